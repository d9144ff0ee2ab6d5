//! The Jacobians of every stage along one subinterval of the base trajectory.
//!
//! A map has one Jacobian. A flow is cut into time steps, and has one at each of the two Gauss
//! nodes of every step, as the Magnus method needs them.
//!
//! Equations such as u·v/(u + v) have no value at zero density, so absent species are given a very
//! small one. Two such densities show the limit of each derivative.

use super::base_trajectory::{BaseTrajectory, MAX_SOLVER_STEPS, MESH_TOLERANCE, Subinterval};
use super::stage_jacobian::StageJacobian;
use super::time_mesh::TimeMesh;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize;
use crate::discretize::Options;
use crate::discretize::point::WellMixedSystem;
use crate::dynamics::trajectory::Trajectory;
use crate::expr::Machine;
use crate::model::tiny::RARE;
use crate::model::{Case, Model};
use crate::numerics::system::{Clock, Jacobian, System};

/// The most steps in a time mesh. The Jacobians of all of them are stored.
const MAX_MESH_STEPS: usize = MAX_SOLVER_STEPS / 10;
/// A derivative tends to 0 if going to a far smaller density multiplies it by less than this.
const VANISHING_RATIO: f64 = 0.5;
/// A derivative has no finite limit if going to a far smaller density multiplies it by this or
/// more. The ratio is close to 1 so that a logarithm is caught too.
const DIVERGING_RATIO: f64 = 1.000_001;
/// A smaller derivative has not diverged. Terms of the order of the density itself can change it by any ratio.
const LEAST_DIVERGING: f64 = 1e-30;

/// The Jacobians along one stage of a subinterval.
#[derive(Clone)]
pub struct StagePath {
    /// The Jacobians in order of time. A map or a flow at equilibrium has one.
    pub jacobians: Vec<StageJacobian>,
    /// The lengths of the time steps, if the stage takes any.
    pub step_lengths: Vec<f64>,
}

/// The Jacobians along one subinterval.
#[derive(Clone)]
pub struct JacobianPath {
    /// The part of each stage, in order.
    pub stages: Vec<StagePath>,
}

impl JacobianPath {
    /// Every Jacobian of every stage.
    pub fn jacobians(&self) -> impl Iterator<Item = &StageJacobian> {
        self.stages.iter().flat_map(|stage| &stage.jacobians)
    }

    /// The limit for a vanishing density, from the paths at a small density and a far smaller one.
    fn limit(at_small: &Self, mut at_smaller: Self) -> Self {
        let limits = at_smaller.stages.iter_mut().flat_map(|stage| &mut stage.jacobians);
        for (limit, small) in limits.zip(at_small.jacobians()) {
            limit.matrix.zip_mut_with(&small.matrix, |derivative, at_small| {
                let ratio = (*derivative / at_small).abs();
                if ratio < VANISHING_RATIO {
                    *derivative = 0.0;
                } else if ratio >= DIVERGING_RATIO && derivative.abs() > LEAST_DIVERGING {
                    *derivative *= f64::INFINITY;
                }
            });
        }
        at_smaller
    }
}

/// A warning, if the trajectory from this `census` meets a discontinuity of the rates.
pub fn threshold_warning(case: &Case, census: &[f64]) -> Option<InvasionDiagnostic> {
    let meets_threshold =
        case.model.has_jumps() && WellMixedSystem::at(case, 0.0, 0).meets_threshold(census);
    meets_threshold.then_some(InvasionDiagnostic::ThresholdLeftOut)
}

/// Computes the Jacobians along the subintervals of a base trajectory.
pub struct Lineariser<'a> {
    case: &'a Case<'a>,
    /// The well-mixed system.
    system: WellMixedSystem<'a>,
    /// The system on a mesh, which takes its place if a model without space is not finite as it stands.
    discretized: Option<Box<dyn System + 'a>>,
    /// For each stage, the machine that evaluates its `StageJacobian`.
    machines: Vec<Machine<1>>,
    /// How long each stage lasts, under the random parameters that are set.
    durations: Vec<f64>,
    /// The relative tolerance to which the resident is integrated.
    tolerance: f64,
}

/// A time, and the state at that time.
type TimedState = (f64, Vec<f64>);

/// A copy of `state` in which the `rare` unknowns have this density.
fn with_rare(state: &[f64], rare: &[usize], density: f64) -> Vec<f64> {
    let value = |unknown: usize| if rare.contains(&unknown) { density } else { state[unknown] };
    (0..state.len()).map(value).collect()
}

impl<'a> Lineariser<'a> {
    /// Prepares for the subintervals of `trajectory`. `level` is that of the discretization.
    pub fn new(case: &'a Case, trajectory: &BaseTrajectory, level: usize) -> Result<Self, Halt> {
        let mut discretized = None;
        if !case.model.is_spatial() {
            let discretization = discretize::of(case)?;
            if !discretization.resolution().is_exact() {
                discretized = Some(discretization.system(level, &Options::default())?);
            }
        }
        let mut machines = Vec::new();
        if discretized.is_none() {
            for stage in case.model.stages.iter() {
                machines.push(Machine::new(&stage.through_calls, &case.values));
            }
        }
        let system = WellMixedSystem::at(case, 0.0, 0);
        let durations =
            case.model.stages.iter().map(|stage| stage.duration(&case.values)).collect();
        Ok(Self {
            case,
            system,
            discretized,
            machines,
            durations,
            tolerance: trajectory.tolerance(),
        })
    }

    /// Sets the random parameters to their values in a subinterval. The other methods need this to
    /// have been done for the subinterval that they are given.
    pub fn set_draws(&mut self, subinterval: &Subinterval) -> Result<(), Halt> {
        if !subinterval.draws.is_empty() {
            let year = self.case.with_draws(&subinterval.draws)?;
            for machine in &mut self.machines {
                machine.bind(|parameter, _| year.values[parameter]);
            }
            for (duration, stage) in self.durations.iter_mut().zip(&year.model.stages) {
                *duration = stage.duration(&year.values);
            }
            self.system.hold_year(year);
        }
        Ok(())
    }

    /// Whether the subinterval is a stretch of an endless flow, and not a map's step or an
    /// equilibrium.
    fn is_stretch_of_flow(&self, subinterval: &Subinterval) -> bool {
        self.case.model.clock() == Clock::Flow && subinterval.duration > 0.0
    }

    /// Time steps that resolve the subinterval's flow or seasons, with the `rare` unknowns at the
    /// density `RARE`.
    pub fn choose_steps(
        &mut self,
        subinterval: &Subinterval,
        rare: &[usize],
    ) -> Result<TimeMesh, Halt> {
        let is_map = self.case.model.clock() == Clock::Steps;
        if is_map && self.case.model.is_spatial() {
            let ends = self.system.season_steps(&with_rare(&subinterval.census, rare, RARE))?;
            return Ok(TimeMesh::of_cycle(&ends, &self.durations));
        }
        if is_map || subinterval.duration == 0.0 {
            return Ok(TimeMesh::default());
        }
        let system = &mut self.system;
        let initial = with_rare(&subinterval.census, rare, RARE);
        let end = subinterval.t + subinterval.duration;
        let mut solution = Trajectory::from_time(system, subinterval.t, &initial, MESH_TOLERANCE);
        let mut step_ends = Vec::new();
        while solution.time() < end {
            solution.check(MAX_MESH_STEPS)?;
            solution.step(system, end)?;
            step_ends.push(solution.time() - subinterval.t);
        }
        Ok(TimeMesh::of_endless_flow(step_ends))
    }

    /// The Jacobians along a subinterval, with the `rare` unknowns at the density `RARE`.
    pub fn path_when_rare(
        &mut self,
        subinterval: &Subinterval,
        mesh: &TimeMesh,
        rare: &[usize],
    ) -> Result<JacobianPath, Halt> {
        let resident = self.resident_at_nodes(subinterval, mesh)?;
        self.path_at_density(subinterval, mesh, &resident, rare, RARE)
    }

    /// The Jacobians along a subinterval, in the limit where the `rare` unknowns vanish.
    pub fn path_in_limit(
        &mut self,
        subinterval: &Subinterval,
        mesh: &TimeMesh,
        rare: &[usize],
    ) -> Result<JacobianPath, Halt> {
        let resident = self.resident_at_nodes(subinterval, mesh)?;
        let at_small = self.path_at_density(subinterval, mesh, &resident, rare, RARE)?;
        if rare.is_empty() {
            return Ok(at_small);
        }
        let at_smaller = self.path_at_density(subinterval, mesh, &resident, rare, RARE * RARE)?;
        Ok(JacobianPath::limit(&at_small, at_smaller))
    }

    /// Integrates the resident alone to each Gauss node, if the subinterval is a stretch of flow. The
    /// times in the result are absolute.
    fn resident_at_nodes(
        &mut self,
        subinterval: &Subinterval,
        mesh: &TimeMesh,
    ) -> Result<Vec<TimedState>, Halt> {
        let mut resident = Vec::new();
        if self.is_stretch_of_flow(subinterval) {
            let Subinterval { t, census, .. } = subinterval;
            let mut solution = Trajectory::from_time(&mut self.system, *t, census, self.tolerance);
            for time in mesh.node_times(Model::ENDLESS_FLOW) {
                solution.advance(&mut self.system, t + time, MAX_SOLVER_STEPS)?;
                resident.push((t + time, solution.state().to_vec()));
            }
        }
        Ok(resident)
    }

    /// The Jacobians on a time mesh, with the `rare` unknowns at this density. `resident` is the
    /// result of `resident_at_nodes`.
    fn path_at_density(
        &mut self,
        subinterval: &Subinterval,
        mesh: &TimeMesh,
        resident: &[TimedState],
        rare: &[usize],
        density: f64,
    ) -> Result<JacobianPath, Halt> {
        let census = with_rare(&subinterval.census, rare, density);
        let is_stretch_of_flow = self.is_stretch_of_flow(subinterval);
        if !is_stretch_of_flow && !self.case.model.is_spatial() {
            let jacobians = vec![self.well_mixed_jacobian(subinterval.t, census)?];
            let stages = vec![StagePath { jacobians, step_lengths: Vec::new() }];
            return Ok(JacobianPath { stages });
        }
        let mut stages = Vec::new();
        for (index, stage) in self.case.model.stages.iter().enumerate() {
            let inputs = if is_stretch_of_flow {
                resident.iter().map(|(t, u)| (*t, with_rare(u, rare, density))).collect()
            } else {
                self.system.inputs(index, subinterval.t, &census, &mesh.node_times(index))?
            };
            let machine = &mut self.machines[index];
            let jacobians = inputs.iter().map(|(t, u)| StageJacobian::at(stage, machine, *t, u));
            let step_lengths = mesh.step_lengths(index);
            stages.push(StagePath { jacobians: jacobians.collect(), step_lengths });
        }
        Ok(JacobianPath { stages })
    }

    /// The Jacobian of the whole well-mixed system, which is all the linearisation of a model
    /// without space.
    fn well_mixed_jacobian(&mut self, t: f64, state: Vec<f64>) -> Result<StageJacobian, Halt> {
        let mut values = vec![0.0; state.len()];
        let mut jacobian = Jacobian::dense();
        let system = self.discretized.as_deref_mut().unwrap_or(&mut self.system);
        system.linearize(t, &state, &mut values, &mut jacobian)?;
        let matrix = std::mem::take(jacobian.matrix_mut());
        Ok(StageJacobian { t, state, values, matrix, gradients: None })
    }
}
