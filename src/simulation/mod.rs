//! A run through time that observers watch, whether the model is well mixed, or lives on a line or in the plane.
//!
//! A `Layout` is the plan that all levels of refinement share. A `Simulation` is the run on one level,
//! which its caller steps, and a `Recorder` keeps snapshots of it. None of them reads the linear
//! theory, so a simulation is an independent check on that.

mod film;
mod layout;
mod recorder;
mod recording;
mod well_mixed;

use std::ops::Deref;
use std::sync::Arc;

pub use film::{Film, Frame};
pub use layout::{Coverage, Grids, Layout};
pub use recorder::Recorder;
pub use recording::{ProfileAxis, Recording};

pub use well_mixed::WORK_PER_UNKNOWN;

use self::well_mixed::WellMixedRun;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::grid::{Densities, Grid};
pub use crate::discretize::line::layout::Rescaling;
pub use crate::discretize::line::run::WIDENING;
use crate::discretize::line::run::{LineRun, RunState};
pub use crate::discretize::line::scales::Scales;
use crate::discretize::plane::reduction::total;
use crate::discretize::plane::run::PlaneRun;
use crate::numerics::system::Clock;

/// The run that does the work.
enum Run<'a> {
    WellMixed(Box<WellMixedRun<'a>>),
    Line(Box<LineRun<'a>>),
    /// Its state has the time and the steps of the run, and no species.
    Plane(Box<PlaneRun<'a>>, RunState),
}

/// A run on one level of refinement. It dereferences to its `RunState`, so observers can read `t`,
/// `steps`, `grid` and the densities, and can change none of them. In the plane, the grid and the densities are
/// those of `plane` instead.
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
            Run::Plane(_, state) => state,
        }
    }
}

impl<'a> Simulation<'a> {
    /// The run at t = 0. A fixed grid on the whole line gets `widening` times its usual margins.
    pub fn new(layout: &'a Layout<'a>, level: usize, widening: f64) -> Result<Self, Halt> {
        let run = match (layout.line(), layout.plane()) {
            (Some(line), _) => Run::Line(Box::new(LineRun::new(line, level, widening)?)),
            (_, Some(plane)) => {
                let clock = RunState::initial(Arc::new(Grid::point()), Densities::zeros(0, 1));
                Run::Plane(Box::new(PlaneRun::new(plane, level)?), clock)
            }
            _ => Run::WellMixed(Box::new(WellMixedRun::new(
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
            Run::Plane(run, clock) => {
                let stepped = run.step(stop);
                (clock.t, clock.steps) = (run.t, run.steps);
                stepped
            }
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
            Run::Line(_) | Run::Plane(..) => None,
        }
    }

    /// The cost of the run so far: cells times species times steps, weighted by the cost of the method.
    pub fn work(&self) -> f64 {
        match &self.run {
            Run::WellMixed(run) => run.work(),
            Run::Line(run) => run.work(),
            Run::Plane(run, _) => run.work(),
        }
    }

    /// The run in the plane, if the model lives there. Its `grid` has each cell's centre and area, and `u` the densities.
    pub fn plane(&self) -> Option<&PlaneRun<'a>> {
        if let Run::Plane(run, _) = &self.run { Some(run) } else { None }
    }

    /// The width of its cells.
    pub fn spacing(&self) -> f64 {
        self.plane().map_or(self.grid.spacing, |run| run.grid.lattice.spacing[0])
    }

    /// The sum of these `species` at a `place`, of which a line reads only the first coordinate.
    pub fn density_at(&self, species: &[usize], place: [f64; 2]) -> f64 {
        let on_line = |&species: &usize| self.grid.value_at(self.u.profile(species), place[0]);
        self.plane()
            .map_or_else(|| species.iter().map(on_line).sum(), |run| run.density_at(species, place))
    }

    /// The integral of the sum of these `species` over its grid.
    pub fn population(&self, species: &[usize]) -> f64 {
        match self.plane() {
            Some(run) => species.iter().map(|&species| total(&run.grid, &run.u[species])).sum(),
            None => self.grid.total(&self.total_of(species)),
        }
    }

    /// The run on the line, if the model lives on one.
    fn line(&self) -> Option<&LineRun<'a>> {
        match &self.run {
            Run::WellMixed(_) | Run::Plane(..) => None,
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
            Run::Line(_) | Run::Plane(..) => None,
        }
    }

    /// The reasons to doubt the run so far.
    pub fn warnings(&mut self) -> Vec<Diagnostic> {
        match &mut self.run {
            Run::WellMixed(run) => run.warnings(),
            Run::Line(run) => run.warnings().into_iter().map(Diagnostic::from).collect(),
            Run::Plane(run, _) => run.warnings().into_iter().map(Diagnostic::from).collect(),
        }
    }

    /// The grid, the methods and the shortcuts that were used.
    pub fn log(&mut self) -> Vec<Diagnostic> {
        match &mut self.run {
            Run::WellMixed(run) => vec![run.summary().into()],
            Run::Line(run) => run.log().into_iter().map(Diagnostic::from).collect(),
            Run::Plane(run, _) => run.log().into_iter().map(Diagnostic::from).collect(),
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
                    Run::Plane(..) => unreachable!(),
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
