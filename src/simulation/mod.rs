//! A state that the caller steps. It never reads the linear theory.

mod layout;
mod levels;
mod margins;
mod plateau;
mod recorder;
mod remarks;
mod scales;
mod wake;

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

pub use layout::{Coverage, Layout, Rescaling};
pub use recorder::Recorder;
pub use scales::Scales;

use self::levels::Cuts;
use self::margins::{Margins, with_spare};
use self::plateau::Plateau;
use self::wake::Wake;
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::Spreader;
use crate::discretize::line::flow::{Accuracy, Cycle, Steps};
use crate::discretize::line::grid::{Densities, End, Fold, Grid, Moment};
use crate::discretize::line::start::Start;
use crate::discretize::point;
use crate::discretize::point::{Mixed, Trajectory};
use crate::execution::simd::{all_sound, peak};
use crate::execution::{strips, task};
use crate::experiment::Boundary;
use crate::model::Clock;
use crate::report::{Profiles, number};

/// Time steps of a flow after which it counts as stuck.
const MOST_STEPS: usize = 20_000_000;
/// The most points of a fixed grid on the whole line, and how much wider each is than the last.
const WIDEST: usize = 1 << 20;
pub const WIDENING: usize = 3;
/// The relative error of a well-mixed step, and its share of a mesh's error if that is more.
const MIXED_ERROR: [f64; 2] = [1e-10, 1e-4];
/// A well-mixed step costs this many cells for each unknown.
const MIXED_WORK: f64 = 300.0;
/// The relative difference from the far state that is a disturbance, and the same where
/// interpolation across a kernel's rates leaves ripples even on uniform ground.
const RIPPLE: [f64; 2] = [1e-8, 1e-4];
/// Tails are cut at e^(−L) of the peak, with L at most just short of underflow. Under plain
/// diffusion a cut reaches the front after about L² time scales, so L may start at the first number
/// and grow as the second times the root of the time.
const DEEPEST_CUT: f64 = 621.7;
const CUT: [f64; 2] = [32.0, 5.0];
/// The L of a grid that moves with an erratic front on uniform ground. It slows that by a share of about 10/L², which is small
/// beside the chance in such runs.
const MOVING_CUT: f64 = 120.0;
/// The most under plain diffusion. It slows a front by at most π²/(2·L²) after some L² time scales.
const PLAIN_CUT: f64 = 250.0;
/// What a ripple adds to L for each of its length scales, since the tail has to cross its poor ground.
const RIPPLE_CUT: f64 = 4.0;

enum Engine<'a> {
    WellMixed(RefCell<(Box<dyn Mixed + 'a>, Box<Trajectory>)>),
    Spatial(Box<Cycle<'a>>),
}

pub struct Simulation<'a> {
    pub layout: &'a Layout<'a>,
    pub level: usize,
    pub grid: Arc<Grid>,
    pub t: f64,
    u: Densities,
    next: Densities,
    engine: Engine<'a>,
    margins: Margins,
    wake: Option<Wake>,
    plateau: Option<Plateau>,
    /// The means that a far cell follows, if the others hold individuals.
    means: Option<point::Cycle<'a>>,
    cuts: Cuts,
    /// The quiet cells at each end.
    quiet: [usize; 2],
    may_cut_tails: bool,
    pub steps: usize,

    /// When and where the population first neared the end of a fixed grid.
    crowded: Option<[f64; 2]>,
    negative: Vec<bool>,
    /// The first peak of each species, and which one first gathered in a cell or two, when and where.
    first_peaks: Vec<f64>,
    spike: Option<(usize, [f64; 2])>,
    warnings: Vec<String>,
}

/// The L whose cut cannot reach a front by time `t`, under plain diffusion.
fn plain_cut(layout: &Layout, t: f64) -> f64 {
    CUT[0] + CUT[1] * (t * layout.case.season() / layout.scales.flow_time).sqrt()
}

impl<'a> Simulation<'a> {
    pub fn new(layout: &'a Layout<'a>, level: usize, widening: f64) -> Result<Self, Halt> {
        let (case, n) = (&layout.case, layout.case.model.species().len());
        let mut cuts = Cuts::default();
        let grid = Arc::new(if case.model.is_spatial() {
            layout.cut(layout.grid(level, widening)?, level, &mut cuts)?
        } else {
            Grid::point()
        });
        let mut u = Densities::zeros(n, grid.len());
        let engine = if case.model.is_spatial() {
            for (species, values) in u.each_mut().enumerate() {
                values.copy_from_slice(&Start::new(case, species, layout.compression).on(&grid)?);
                for (side, cell) in [(0, 0), (1, grid.len() - 1)] {
                    let far =
                        layout.outlines[species].far[side].filter(|_| grid.ends[side] == End::Far);
                    values[cell] = far.unwrap_or(values[cell]);
                }
            }
            let accuracy = Accuracy {
                length: layout.scales.lengths[0],
                time: layout.scales.flow_time,
                longest_step: match layout.is_watched {
                    true => grid.spacing * case.season() / layout.frame.abs(),
                    false => layout.scales.longest_step,
                },
                tolerance: layout.tolerance(level),
                follows_tails: layout.keeps_tails && !layout.is_sharp(),
                softens: true,
                draws: case.model.has_individuals(),
                is_fourth_order: case.patches().is_none() && !case.model.has_individuals(),
                is_implicit: false,
                typical: layout.typical.clone(),
            };
            Engine::Spatial(Box::new(Cycle::new(&layout.in_frame(), &grid, accuracy)))
        } else {
            let mut system = case.realised(level)?;
            let (start, tolerance) =
                (system.start()?, MIXED_ERROR[0].max(MIXED_ERROR[1] * system.mesh_error()));
            u.flat_mut().copy_from_slice(&system.species(&start));
            let path = Box::new(Trajectory::new(&mut *system, &start, tolerance));
            Engine::WellMixed(RefCell::new((system, path)))
        };
        task::checkpoint();
        let ripple = RIPPLE[usize::from(case.model.called().any(|kernel| !kernel.is_constant()))];
        let mut margins = Margins::new(n, ripple, layout.repeat(level));
        margins.is_restless = case.model.has_individuals();
        let mut simulation = Self {
            wake: layout.followed.as_ref().zip(layout.behind).map(|(of, side)| Wake::new(of, side)),
            plateau: layout.may_fold().then(|| Plateau::new(ripple)),
            means: (margins.is_restless && grid.is_endless())
                .then(|| point::Cycle::at(case, 0.0, 0)),
            layout,
            level,
            quiet: grid.ends.map(|end| if end == End::Far { 0 } else { usize::MAX }),
            grid,
            t: 0.0,
            first_peaks: u.each().map(peak).collect(),
            spike: None,
            next: u.clone(),
            u,
            engine,
            margins,
            cuts,
            may_cut_tails: layout.diffuses_plainly(),
            steps: 0,
            crowded: None,
            negative: vec![false; n],
            warnings: Vec::new(),
        };
        simulation.note_negatives();
        Ok(simulation)
    }

    pub fn now(&self) -> Moment<'_> {
        Moment { grid: &self.grid, t: self.t, u: self.u.flat() }
    }

    /// The species of a well-mixed flow at a time within the last step.
    pub fn within(&self, t: f64) -> Option<Vec<f64>> {
        let Engine::WellMixed(own) = &self.engine else { return None };
        let (system, path) = &mut *own.borrow_mut();
        let u = path.within(&mut **system, t).0;
        Some(system.species_at(t, u))
    }

    /// Points times species times steps, weighted by the cost of the method. Points that are folded
    /// count, so that the accuracy which is asked of a run does not depend on that saving.
    pub fn work(&self) -> f64 {
        match &self.engine {
            Engine::WellMixed(own) => {
                MIXED_WORK * (self.steps * own.borrow().1.state().len()) as f64
            }
            Engine::Spatial(cycle) => cycle.work,
        }
    }

    /// The share of its speed that the cut in its tail may have cost a steady front.
    pub fn slowing(&self) -> f64 {
        let is_felt =
            self.may_cut_tails && self.wake.is_none() && plain_cut(self.layout, self.t) > PLAIN_CUT;
        if is_felt { 0.5 * (std::f64::consts::PI / PLAIN_CUT).powi(2) } else { 0.0 }
    }

    pub fn has_ended(&self) -> bool {
        self.layout.case.until.is_some_and(|until| self.t >= until)
    }

    pub fn can_widen(&self) -> bool {
        self.layout.coverage == Coverage::Fixed && WIDENING * self.u.flat().len() <= WIDEST
    }

    /// Whether the population has reached the end of a fixed grid that a wider one could replace.
    pub fn is_outgrown(&self) -> bool {
        self.crowded.is_some() && self.can_widen()
    }

    pub fn clock(&self) -> Clock {
        self.layout.case.model.clock()
    }

    /// The sum of these species in each cell.
    pub fn total_of(&self, species: &[usize]) -> Cow<'_, [f64]> {
        let mut total = Cow::Borrowed(self.u.of(species[0]));
        for &other in &species[1..] {
            total
                .to_mut()
                .iter_mut()
                .zip(self.u.of(other))
                .for_each(|(total, more)| *total += more);
        }
        total
    }

    pub fn step(&mut self) -> Result<(), Halt> {
        loop {
            let t = self.attempt()?;
            let sound = strips::all(self.next.flat(), all_sound);
            if !sound {
                self.refuse_blow_up()?;
            }
            let quiet = match self.quiet_at(t) {
                Ok(quiet) => quiet,
                Err(more) => {
                    self.grow(more)?;
                    continue;
                }
            };
            std::mem::swap(&mut self.u, &mut self.next);
            (self.t, self.steps, self.quiet) = (t, self.steps + 1, quiet);
            if !sound {
                self.note_negatives();
            }
            if self.layout.coverage == Coverage::Fixed
                && self.crowded.is_none()
                && self.is_crowded()
            {
                self.crowded = Some([t, self.grid.span()[1]]);
            }
            if self.clock() == Clock::Flow && self.steps > MOST_STEPS {
                let t = number(t, 6);
                return Err(Halt::failed(format!(
                    "the solver gave up at t = {t}, after {MOST_STEPS} steps"
                )));
            }
            self.move_frame();
            self.note_spike();
            self.look_behind();
            let leap = if self.means.is_some() { self.leap() } else { 0 };
            let more = self.margins.cells_needed(&self.grid, quiet, leap);
            return if more == [0; 2] { Ok(()) } else { self.grow(more) };
        }
    }

    /// The sum of a measure over the kernels' calls.
    fn over_kernels(&self, measure: impl Fn(&Spreader) -> f64) -> f64 {
        let Engine::Spatial(cycle) = &self.engine else { return 0.0 };
        cycle.spreaders().map(measure).sum::<f64>().min(1e12)
    }

    fn leap(&self) -> usize {
        self.over_kernels(|spreader| spreader.leap) as usize
    }

    /// The cells within which the kernels set down nearly all that they move.
    fn reach(&self) -> f64 {
        self.over_kernels(|spreader| spreader.core.max(spreader.leap))
    }

    fn look_behind(&mut self) {
        let Some(mut wake) = self.wake.take() else { return };
        wake.look(self.layout, &self.grid, &self.total_of(&wake.of), self.reach());
        self.wake = Some(wake);
    }

    /// Whether nothing has come near the fold in the next state.
    fn is_fold_sound(&mut self) -> bool {
        let (case, reach) = (&self.layout.case, self.reach() + self.leap() as f64);
        let Some(plateau) = &mut self.plateau else { return true };
        let drift = case.movements.iter().fold(0.0, |most, own| peak(&own.drift).max(most));
        let carried = if case.model.has_season() { drift * case.season() } else { 0.0 };
        plateau.allow_for((reach + carried / self.grid.spacing).min(1e12) as usize);
        plateau.holds(&self.grid, &self.next)
    }

    /// The quiet cells at each end of the next state. If it has reached an end, so that the step
    /// must be taken again, the error has the cells to add.
    fn quiet_at(&mut self, t: f64) -> Result<[usize; 2], [usize; 2]> {
        if self.layout.coverage != Coverage::Growing {
            return Ok([usize::MAX; 2]);
        }
        // A population that leaps clean over the end of the grid leaves no trace there.
        let leap = self.leap();
        if self.quiet.iter().any(|&cells| cells < leap) {
            return Err(self.quiet.map(|cells| if cells < leap { 2 * leap } else { 0 }));
        }
        let plain = plain_cut(self.layout, t);
        let depth = match (&self.wake, self.layout.ripple) {
            (Some(_), None) => MOVING_CUT,
            (Some(_), Some(ripple)) if !self.layout.case.model.has_kernels() => {
                MOVING_CUT.max(plain) + RIPPLE_CUT * ripple / self.layout.scales.lengths[0]
            }
            (None, _) if self.may_cut_tails => plain.min(PLAIN_CUT),
            _ => f64::INFINITY,
        };
        let depths =
            [0, 1].map(|side| if self.layout.behind == Some(side) { CUT[0] } else { depth });
        let shares = depths.map(|depth| (-depth.min(DEEPEST_CUT)).exp());
        if let Engine::Spatial(cycle) = &mut self.engine {
            cycle.steppers().for_each(|own| own.norm.cut = shares[0].min(shares[1]));
        }
        let mut quiet = self.margins.quiet(&self.grid, &mut self.next, shares);
        if !self.is_fold_sound() {
            return Err([0; 2]);
        }
        self.wake
            .iter()
            .filter(|wake| wake.is_long())
            .for_each(|wake| quiet[wake.side] = usize::MAX);
        let least = self.margins.least_quiet();
        match quiet.map(|cells| if cells < least { 64 + self.grid.len() / 2 } else { 0 }) {
            [0, 0] => Ok(quiet),
            more => Err(more),
        }
    }

    /// Computes the next state and returns its time, without taking the step.
    fn attempt(&mut self) -> Result<f64, Halt> {
        let limit = self.layout.case.until.unwrap_or((2.0 * self.t).max(self.layout.scales.time));
        match &mut self.engine {
            Engine::WellMixed(own) => {
                let (system, path) = own.get_mut();
                path.step(&mut **system, limit)?;
                self.next.flat_mut().copy_from_slice(&system.species_at(path.time(), path.state()));
                Ok(path.time())
            }
            Engine::Spatial(cycle) => {
                cycle.stands_for = (self.grid.len() + with_spare(self.grid.hidden())) as f64
                    / self.grid.len() as f64;
                let end = cycle.advance(
                    (self.t, limit),
                    self.u.flat(),
                    Steps::Next,
                    self.next.flat_mut(),
                )?;
                self.average_far_cells().map(|()| end)
            }
        }
    }

    /// A far cell stands for so much ground that chance averages out in it.
    fn average_far_cells(&mut self) -> Result<(), Halt> {
        let Some(means) = &mut self.means else { return Ok(()) };
        for cell in [0, self.grid.len() - 1] {
            if self.u.each().any(|u| u[cell] != 0.0) {
                let (state, mut next) = (self.u.in_cell(cell), self.next.in_cell(cell));
                means.move_to(self.grid.at[cell], 0);
                means.evaluate(self.t, &state, &mut next, None)?;
                self.next.each_mut().zip(next).for_each(|(u, mean)| u[cell] = mean);
            }
        }
        Ok(())
    }

    /// Also drops or folds the cells that the run can do without.
    fn grow(&mut self, more: [usize; 2]) -> Result<(), Halt> {
        let more = self.margins.rounded(more);
        let fewer = self.wake.as_mut().map_or([0; 2], Wake::surplus);
        let first = self.grid.first + fewer[0] as i64 - more[0] as i64;
        let (mut fold, mut len) = (None, self.grid.even().len());
        if let Some(plateau) = &self.plateau {
            let [left, right] = self.quiet.map(|cells| if cells < len { cells } else { 0 });
            (fold, self.u) = plateau.refold(&self.grid, &self.u, left..(len - right).max(left));
            len = self.u.cells();
        }
        let len = len + more[0] + more[1] - fewer[0] - fewer[1];
        let mut even = self.layout.window(self.level, first, len)?;
        if let Some(wake) =
            self.wake.as_ref().filter(|own| own.is_long() && self.layout.ripple.is_some())
        {
            // Left to itself on good ground, a far cell would hold more than any other can.
            even.ends[wake.side] = End::Edge(Boundary::Reflecting);
        }
        if let Some(fold) = fold {
            even.fold = Some(Fold { cell: fold.cell + more[0], ..fold });
            even.lay_out(0.0);
        }
        let grid = self.layout.cut(even, self.level, &mut self.cuts)?;
        self.u = match self.layout.case.model.ground {
            Some(_) => self.u.regridded(grid.len(), |cell| self.grid.cell_of(grid.at[cell])),
            None if fewer != [0; 2] => {
                let (shift, last) = (first - self.grid.first, self.u.cells() as i64 - 1);
                self.u.regridded(len, |cell| (cell as i64 + shift).clamp(0, last) as usize)
            }
            None => self.margins.widened(&self.u, more),
        };
        self.next = Densities::zeros(self.negative.len(), grid.len());
        self.grid = Arc::new(grid);
        self.quiet = [0, 1].map(|side| self.quiet[side].saturating_add(more[side]));
        if let Engine::Spatial(cycle) = &mut self.engine {
            cycle.regrid(&self.grid);
        }
        self.move_frame();
        Ok(())
    }

    /// Puts the cells where the shared drift has taken them. The equations cannot tell.
    fn move_frame(&mut self) {
        if self.layout.frame != 0.0 {
            Arc::make_mut(&mut self.grid).lay_out(self.layout.frame * self.t);
        }
    }

    /// The state's profile in age, if it has one.
    fn age_profile(&mut self) -> Option<Profiles> {
        let Engine::WellMixed(own) = &mut self.engine else { return None };
        let (system, path) = own.get_mut();
        system.profile(self.t, path.state())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::with_case;

    #[test]
    fn a_flow_gives_up_after_the_most_steps_on_every_kind_of_grid() {
        let fisher = r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1))"#;
        for (text, coverage) in [
            (r#"model: Ode(rates: (u: "u*(1 - u)"))"#.to_owned(), Coverage::WellMixed),
            (format!("{fisher}, space: (from: -9, to: 9)"), Coverage::Bounded),
            (fisher.to_owned(), Coverage::Growing),
            (fisher.replace("(1 - u)", "(2 + sin(x) - u) + 0.1"), Coverage::Fixed),
        ] {
            with_case(&format!("({text})"), |case| {
                let layout = Layout::new(case.clone(), None, Rescaling::None).unwrap();
                assert_eq!(layout.coverage, coverage);
                let mut simulation = Simulation::new(&layout, 0, 1.0).unwrap();
                simulation.steps = MOST_STEPS - 1;
                assert!(simulation.step().is_ok());
                assert!(matches!(simulation.step(), Err(Halt::Failed(_))), "{coverage:?}");
            });
        }
    }
}
