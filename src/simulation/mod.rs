//! A run through time that observers watch, whether the model is well mixed or lives on the line.
//!
//! A `Layout` is the plan that all levels of refinement share. A `Simulation` is the run on one level,
//! which its caller steps, and a `Recorder` keeps snapshots of it. None of them reads the linear
//! theory, so a simulation is an independent check on that.

mod layout;
mod recorder;
mod recording;
mod well_mixed;

use std::ops::Deref;

pub use layout::{Coverage, Layout};
pub use recorder::Recorder;
pub use recording::{ProfileAxis, Recording};

pub use well_mixed::WORK_PER_UNKNOWN;

use self::well_mixed::WellMixedRun;
use crate::diagnostic::{Diagnostic, Halt};
pub use crate::discretize::line::layout::Rescaling;
pub use crate::discretize::line::run::WIDENING;
use crate::discretize::line::run::{LineRun, RunState};
pub use crate::discretize::line::scales::Scales;
use crate::numerics::system::Clock;

/// The run that does the work.
enum Run<'a> {
    WellMixed(Box<WellMixedRun<'a>>),
    Line(Box<LineRun<'a>>),
}

/// A run on one level of refinement. It dereferences to its `RunState`, so observers can read `t`,
/// `steps`, `grid` and the densities, and can change none of them.
pub struct Simulation<'a> {
    /// The plan that it follows.
    pub layout: &'a Layout<'a>,
    /// The level of refinement of its grid or mesh.
    pub level: usize,
    run: Run<'a>,
}

impl Deref for Simulation<'_> {
    type Target = RunState;

    fn deref(&self) -> &RunState {
        match &self.run {
            Run::WellMixed(run) => &run.state,
            Run::Line(run) => &run.state,
        }
    }
}

impl<'a> Simulation<'a> {
    /// The run at t = 0. A fixed grid on the whole line gets `widening` times its usual margins.
    pub fn new(layout: &'a Layout<'a>, level: usize, widening: f64) -> Result<Self, Halt> {
        let run = match layout.line() {
            Some(line) => Run::Line(Box::new(LineRun::new(line, level, widening)?)),
            None => Run::WellMixed(Box::new(WellMixedRun::new(
                &layout.case,
                layout.scales.time,
                level,
            )?)),
        };
        Ok(Self { layout, level, run })
    }

    /// Takes one step of a map, or one time step of a flow.
    pub fn step(&mut self) -> Result<(), Halt> {
        self.step_towards(f64::INFINITY)
    }

    /// The same, but a time step ends at the time `stop` at the latest.
    pub fn step_towards(&mut self, stop: f64) -> Result<(), Halt> {
        match &mut self.run {
            Run::WellMixed(run) => run.step(stop),
            Run::Line(run) => run.step(stop),
        }
    }

    /// Whether time passes in steps or flows.
    pub fn clock(&self) -> Clock {
        self.layout.case.model.clock()
    }

    /// Whether the file's `until` has been reached.
    pub fn has_ended(&self) -> bool {
        self.layout.case.until.is_some_and(|until| self.t >= until)
    }

    /// The species of a well-mixed flow at a time within the last step, from its dense output.
    pub fn species_within_step(&self, t: f64) -> Option<Vec<f64>> {
        match &self.run {
            Run::WellMixed(run) => Some(run.species_within_step(t)),
            Run::Line(_) => None,
        }
    }

    /// The cost of the run so far: cells times species times steps, weighted by the cost of the method.
    pub fn work(&self) -> f64 {
        match &self.run {
            Run::WellMixed(run) => run.work(),
            Run::Line(run) => run.work(),
        }
    }

    /// The run on the line, unless the model is well mixed.
    fn line(&self) -> Option<&LineRun<'a>> {
        match &self.run {
            Run::WellMixed(_) => None,
            Run::Line(run) => Some(run),
        }
    }

    /// The share of its speed that the cut in its tail may have cost a steady front.
    pub fn slowing_by_tail_cut(&self) -> f64 {
        self.line().map_or(0.0, LineRun::slowing)
    }

    /// Whether the grid is a fixed one on the whole line that a wider one could replace.
    pub fn can_widen(&self) -> bool {
        self.line().is_some_and(LineRun::can_widen)
    }

    /// Whether the population has reached the end of such a grid.
    pub fn is_outgrown(&self) -> bool {
        self.line().is_some_and(LineRun::is_outgrown)
    }

    /// Whether a species has gathered in a cell or two, which only a finer grid can tell from a collapse.
    pub fn has_spike(&self) -> bool {
        self.line().is_some_and(LineRun::has_spike)
    }

    /// The place of the front that the grid follows, if it follows one.
    fn followed_front(&self) -> Option<f64> {
        self.line()?.followed_front()
    }

    /// The present profile in patch age, if the model has one.
    fn age_profile(&mut self) -> Option<Recording> {
        match &mut self.run {
            Run::WellMixed(run) => run.age_profile(),
            Run::Line(_) => None,
        }
    }

    /// The reasons to doubt the run so far.
    pub fn warnings(&mut self) -> Vec<Diagnostic> {
        match &mut self.run {
            Run::WellMixed(run) => run.warnings(),
            Run::Line(run) => run.warnings().into_iter().map(Diagnostic::from).collect(),
        }
    }

    /// The grid, the methods and the shortcuts that were used.
    pub fn log(&mut self) -> Vec<Diagnostic> {
        match &mut self.run {
            Run::WellMixed(run) => vec![run.summary().into()],
            Run::Line(run) => run.log().into_iter().map(Diagnostic::from).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discretize::line::run::MOST_STEPS;
    use crate::model::testing::with_case;

    const FISHER: &str = r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1))"#;

    #[test]
    fn a_flow_gives_up_after_the_most_steps_on_every_kind_of_grid() {
        for (text, coverage) in [
            (r#"model: Ode(rates: (u: "u*(1 - u)"))"#.to_owned(), Coverage::WellMixed),
            (format!("{FISHER}, space: (from: -9, to: 9)"), Coverage::Bounded),
            (FISHER.to_owned(), Coverage::Growing),
            (FISHER.replace("(1 - u)", "(2 + sin(x) - u) + 0.1"), Coverage::Fixed),
        ] {
            with_case(&format!("({text})"), |case| {
                let layout = Layout::new(case.clone(), None, Rescaling::None).unwrap();
                assert_eq!(layout.coverage, coverage);
                let mut simulation = Simulation::new(&layout, 0, 1.0).unwrap();
                match &mut simulation.run {
                    Run::WellMixed(run) => run.state.steps = MOST_STEPS - 1,
                    Run::Line(run) => run.state.steps = MOST_STEPS - 1,
                }
                assert!(simulation.step().is_ok());
                assert!(matches!(simulation.step(), Err(Halt::Failed(_))), "{coverage:?}");
            });
        }
    }

    #[test]
    fn layouts_are_alike_unless_a_need_changes_a_shortcut() {
        with_case(&format!("({FISHER})"), |case| {
            let layout = || Layout::new(case.clone(), None, Rescaling::None).unwrap();
            assert!(layout().is_like(&layout().watching_one_place()));
            assert!(layout().is_like(&layout().facing(true)));
            assert!(!layout().is_like(&layout().on_both_sides()));
            assert!(!layout().is_like(&layout().without_far_tails()));
            assert!(!layout().is_like(&layout().following(&[0], true)));
        });
    }
}
