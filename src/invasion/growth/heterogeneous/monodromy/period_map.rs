//! The period map P: the equations on a grid, advanced through one period.
//!
//! Its time steps are chosen once and then kept, and are halved along with the cells. So P is a
//! smooth function of the state, and one extrapolation covers the errors in space and in time.

use std::sync::Arc;

use super::arch;
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::ConvolutionOperator;
use crate::discretize::line::flow::{GridPropagator, StepSelection, SteppingOptions};
use crate::discretize::line::grid::{Densities, Grid};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::invasion::growth::heterogeneous::operator::Settings;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::system::Clock;

/// The passes through a period in which time steps are chosen. The second has the invader in the
/// shape that the first has left it.
const STEP_CHOICE_PASSES: usize = 2;

/// Where the time steps of a pass through the period come from.
#[derive(Clone, Copy, PartialEq)]
enum StepControl {
    /// They are chosen by an error estimate, and recorded.
    Adaptive,
    /// They are the recorded ones.
    Recorded,
}

/// The equations on one grid, with fixed time steps through one period.
pub struct PeriodMap<'a> {
    equations: GridPropagator<'a>,
    clock: Clock,
    /// The times that cut the period into subintervals, with its beginning and its end.
    times: Vec<f64>,
    /// The ends of the time steps: through the period of an endless flow, or through the seasons of
    /// one year.
    step_ends: Vec<f64>,
}

impl<'a> PeriodMap<'a> {
    /// The map on `grid`, with time steps that have these ends.
    pub fn new(
        case: &Case<'a>,
        settings: &Settings,
        grid: &Arc<Grid>,
        step_ends: Vec<f64>,
    ) -> Self {
        let options = SteppingOptions {
            length_scale: settings.length_scale,
            time_scale: case.flow_time_per_cycle() / settings.rate_scale,
            ..SteppingOptions::smooth(case, grid, &settings.guess)
        };
        Self {
            equations: GridPropagator::new(case, grid, options),
            clock: case.model.clock(),
            times: settings.times.clone(),
            step_ends,
        }
    }

    /// The length T of the period.
    pub fn period(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    /// The number of subintervals in the period.
    pub fn subintervals(&self) -> usize {
        self.times.len() - 1
    }

    pub fn step_ends(&self) -> &[f64] {
        &self.step_ends
    }

    /// From now on, takes the densities of the stages in `block` to be multiples of e^(−sx).
    pub fn set_exponential_weight(&mut self, block: &[usize], s: f64) {
        self.equations.set_exponential_weight(block, s);
    }

    /// Whether some kernel has no moment generating function at the weight that is set.
    pub fn has_divergent_kernel(&self) -> bool {
        self.equations.convolutions().any(ConvolutionOperator::diverges)
    }

    /// P(`state`), in which the `rare` species stay in their linear regime however much they grow.
    pub fn apply(&mut self, state: &Densities, rare: &[usize]) -> Result<Densities, Halt> {
        self.advance_period(state, rare, StepControl::Recorded)
    }

    /// Advances `state` through one year of a map, counted from the beginning of the period.
    pub fn advance_year(&mut self, year: f64, state: &mut Densities) -> Result<(), Halt> {
        let t = self.times[0] + year;
        self.advance([t, t + 1.0], state, StepControl::Recorded)
    }

    /// The mean of each species over the `grid` and over one period from a `state`. It is by the trapezoidal rule, on
    /// the censuses of a map or the time steps of a flow.
    pub fn means_over_period(&mut self, state: &Densities, grid: &Grid) -> Result<Vec<f64>, Halt> {
        let is_flow = self.clock == Clock::Flow;
        let ends = if is_flow && !self.step_ends.is_empty() {
            self.step_ends.clone()
        } else {
            self.times[1..].to_vec()
        };
        let means = |state: &Densities| {
            state.profiles().map(|profile| grid.mean(profile)).collect::<Vec<f64>>()
        };
        let (mut state, mut t) = (state.clone(), self.times[0]);
        let mut sums = vec![0.0; means(&state).len()];
        for end in ends {
            let before = means(&state);
            self.advance([t, end], &mut state, StepControl::Recorded)?;
            for ((sum, before), after) in sums.iter_mut().zip(before).zip(means(&state)) {
                *sum += 0.5 * (before + after) * (end - t) / self.period();
            }
            t = end;
        }
        Ok(sums)
    }

    /// Chooses time steps that suit this `resident`, with the `founders` rare beside it.
    pub fn choose_steps(&mut self, resident: &Densities, founders: &[usize]) -> Result<(), Halt> {
        let mut invader = arch(founders.len(), resident.cells());
        for _ in 0..STEP_CHOICE_PASSES {
            let height = peak(invader.flat());
            if height > 0.0 {
                let densities: Vec<f64> =
                    invader.flat().iter().map(|density| RARE * (density / height)).collect();
                let mut state = resident.clone();
                state.replace(founders, &densities);
                self.step_ends.clear();
                invader =
                    self.advance_period(&state, founders, StepControl::Adaptive)?.select(founders);
            }
        }
        Ok(())
    }

    /// Advances through every subinterval. The `rare` species are scaled back to `RARE` between
    /// those, and get the product of the factors back at the end.
    fn advance_period(
        &mut self,
        initial: &Densities,
        rare: &[usize],
        control: StepControl,
    ) -> Result<Densities, Halt> {
        let mut state = initial.clone();
        let mut growth_factor = 1.0;
        for subinterval in 0..self.subintervals() {
            if subinterval > 0 {
                growth_factor *= renormalise(&mut state, rare);
            }
            let span = [self.times[subinterval], self.times[subinterval + 1]];
            self.advance(span, &mut state, control)?;
        }
        for &species in rare {
            for density in state.profile_mut(species) {
                *density *= growth_factor;
            }
        }
        Ok(state)
    }

    /// Advances `state` through one subinterval. Every year of a map takes the steps that were
    /// chosen in the first.
    fn advance(
        &mut self,
        [from, to]: [f64; 2],
        state: &mut Densities,
        control: StepControl,
    ) -> Result<(), Halt> {
        task::checkpoint();
        let is_flow = self.clock == Clock::Flow;
        let steps = if control == StepControl::Adaptive && (is_flow || self.step_ends.is_empty()) {
            StepSelection::Recorded(&mut self.step_ends)
        } else if is_flow {
            let first = self.step_ends.partition_point(|&end| end <= from);
            StepSelection::Prescribed(&self.step_ends[first..])
        } else {
            StepSelection::Prescribed(&self.step_ends)
        };
        let initial = state.clone();
        self.equations.advance((from, to), initial.flat(), steps, state.flat_mut())?;
        Ok(())
    }
}

/// Scales the `rare` species so that their peak is `RARE`, and returns the factor that it was above
/// that. If they have vanished, the factor is 1.
fn renormalise(state: &mut Densities, rare: &[usize]) -> f64 {
    let height = rare.iter().map(|&species| peak(state.profile(species))).fold(0.0, f64::max);
    let factor = if height > 0.0 { height / RARE } else { 1.0 };
    for &species in rare {
        for density in state.profile_mut(species) {
            *density /= factor;
        }
    }
    factor
}
