//! A slice of an orbit diagram, which is the attractor at one value of the parameter, and how much
//! work goes into finding one.

use crate::diagnostic::Diagnostic;
use crate::discretize::Resolution;
use crate::dynamics::attractor::{LimitSet, SearchPlan};
use crate::model::Case;
use crate::numerics::system::{Clock, Info, System};

/// The number of states or maxima that are kept where no period shows, unless `keep` is given.
pub const DEFAULT_KEEP: usize = 100;
/// The relative error allowed within one step of a map, as in the integration of its season.
pub const MAP_TOLERANCE: f64 = 1e-5;
/// The relative error allowed in one step of a flow, unless a mesh is much less accurate than this.
const FLOW_TOLERANCE: f64 = 1e-8;
/// On such a mesh, the error allowed in a step is this share of the mesh's own error.
const SHARE_OF_MESH_ERROR: f64 = 0.01;
/// The relative error allowed in the states of a cycle, which is far less than a chart can show.
const CYCLE_ACCURACY: f64 = 1e-5;

/// How many steps are spent on the search for a period. A diagram has many values, so this is less
/// than a single attractor gets.
struct StepBudget {
    /// The steps for equations of cost 1. Costlier ones get fewer in proportion.
    at_unit_cost: usize,
    /// The fewest steps, however costly the equations are.
    minimum: usize,
}

const MAP_BUDGET: StepBudget = StepBudget { at_unit_cost: 4096, minimum: 256 };
/// The steps of a flow are counted as those of a method of order 5.
const FLOW_BUDGET: StepBudget = StepBudget { at_unit_cost: 32_000, minimum: 20_000 };
/// One step of order 8 goes about as far as this many of order 5.
const STEPS_PER_HIGH_ORDER_STEP: usize = 3;

impl StepBudget {
    fn steps(&self, cost: usize) -> usize {
        (self.at_unit_cost / cost).max(self.minimum)
    }
}

/// The attractor at one value of the parameter.
#[derive(Default)]
pub struct Slice {
    /// The period in steps, or in time for a flow, whose equilibrium has the period 0. It is `None`
    /// if no period shows.
    pub period: Option<f64>,
    /// The values of the requested species, point after point.
    pub points: Vec<f64>,
    pub warning: Option<SliceWarning>,
    /// The unknowns at which the search for a period ended. A finer mesh can start from them.
    pub final_state: Vec<f64>,
}

/// A reason to doubt a slice.
pub enum SliceWarning {
    /// Something befell the trajectory, such as a density that turned negative.
    Trajectory(Diagnostic),
    /// The slices on the two finest meshes still differ by this relative error.
    Unresolved { resolution: Resolution, error: f64 },
}

impl Slice {
    /// The slice of a trajectory that had this ending, as yet without its points.
    ///
    /// An equilibrium that was reached only through underflow is none of the equations, so it has no
    /// period. `earlier_negative` is the warning of a negative density that the ending does not know
    /// of, such as one in the discarded transient.
    pub fn from_ending(
        ending: LimitSet,
        earlier_negative: Option<Diagnostic>,
        clock: Clock,
        plan: &SearchPlan,
    ) -> Self {
        let is_equilibrium = ending.period == Some(clock.neutral()) && plan.forcing.is_none();
        let underflow = if is_equilibrium { ending.reversible_underflow } else { None };
        let period = if underflow.is_some() { None } else { ending.period };
        let warning = earlier_negative.or(ending.negative_density).or(underflow);
        Self {
            period,
            points: Vec::new(),
            warning: warning.map(SliceWarning::Trajectory),
            final_state: ending.state,
        }
    }
}

/// What the file asks of each value of the parameter.
#[derive(Clone, Copy)]
pub struct SliceRequest<'a> {
    /// The species that make up a point. The points of a flow are at the maxima of the first.
    pub species: &'a [usize],
    /// The length of the transient that is discarded, in steps or in time.
    pub discard: Option<f64>,
    /// The length of what is then kept if no period shows, in steps or in time.
    pub keep: Option<f64>,
}

impl SliceRequest<'_> {
    /// How long and how accurately to search for a period of a system with this `info`.
    pub fn plan(&self, case: &Case, info: &Info) -> SearchPlan {
        let (patience, tolerance, keep) = match info.clock {
            Clock::Steps => {
                // The states that are kept come from the second half of the search.
                let steps_for_keep = 2 * self.keep.unwrap_or(0.0) as usize;
                let patience = MAP_BUDGET.steps(info.cost).max(steps_for_keep);
                (patience, MAP_TOLERANCE, self.keep.or(Some(DEFAULT_KEEP as f64)))
            }
            Clock::Flow => {
                let mut patience = FLOW_BUDGET.steps(info.cost);
                if info.allows_high_order {
                    patience /= STEPS_PER_HIGH_ORDER_STEP;
                }
                let mesh_tolerance = SHARE_OF_MESH_ERROR * info.discretization_error;
                (patience, mesh_tolerance.max(FLOW_TOLERANCE), self.keep)
            }
        };
        let until = self.discard.zip(keep).map(|(discard, keep)| discard + keep);
        SearchPlan {
            max_steps: patience,
            until,
            runs_in_full: until.is_some(),
            forcing: case.model.is_forced.then(|| case.periods().timing()),
            tolerance,
            accuracy: CYCLE_ACCURACY,
        }
    }

    /// The slice of a map: the states of its cycle, or its latest states if no period shows. See
    /// [`Slice::from_ending`] for the arguments.
    pub fn slice_of_map(
        &self,
        system: &mut dyn System,
        mut ending: LimitSet,
        earlier_negative: Option<Diagnostic>,
        plan: &SearchPlan,
    ) -> Slice {
        let time = ending.time;
        let visits = std::mem::take(&mut ending.iterates);
        let mut slice = Slice::from_ending(ending, earlier_negative, Clock::Steps, plan);
        let keep = self.keep.map_or(DEFAULT_KEEP, |keep| keep as usize);
        let first_kept = if slice.period.is_some() { 0 } else { visits.len().saturating_sub(keep) };
        for state in &visits[first_kept..] {
            match system.observables() {
                Some(mesh) => self.push_point(&mesh.observe(time, state), &mut slice.points),
                None => self.push_point(state, &mut slice.points),
            }
        }
        slice
    }

    /// Appends one point to those of a slice, given the `values` of all species there.
    pub fn push_point(&self, values: &[f64], points: &mut Vec<f64>) {
        points.extend(self.species.iter().map(|&species| values[species]));
    }
}
