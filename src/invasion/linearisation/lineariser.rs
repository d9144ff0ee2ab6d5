//! The Jacobians of every stage along one subinterval of the base trajectory.
//!
//! A map has one Jacobian. A flow is cut into time steps, and has one at each of the two Gauss
//! nodes of every step, as the Magnus method needs them.
//!
//! Equations such as u·v/(u + v) have no value at zero density, so absent species are given a very
//! small one. Two such densities show the limit of each derivative.

use super::base_trajectory::{BaseTrajectory, MAX_SOLVER_STEPS, MESH_TOLERANCE, Subinterval};
use super::stage_jacobian::StageJacobian;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize;
use crate::discretize::Options;
use crate::discretize::point::Cycle;
use crate::dynamics::trajectory::Trajectory;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::linalg::square_matrix;
use crate::numerics::magnus::GAUSS_NODES;
use crate::numerics::system::{Clock, System};

/// The most steps in a time mesh. The Jacobians of all of them are stored.
const MAX_MESH_STEPS: usize = MAX_SOLVER_STEPS / 10;
/// A derivative tends to 0 if going to a far smaller density multiplies it by less than this.
const VANISHING_RATIO: f64 = 0.5;
/// A derivative has no finite limit if going to a far smaller density multiplies it by this or
/// more. The ratio is close to 1 so that a logarithm is caught too.
const DIVERGING_RATIO: f64 = 1.000_001;

/// The Jacobians along one subinterval.
#[derive(Clone)]
pub struct JacobianPath {
    /// For each stage, its Jacobians in order of time. A map or a flow at equilibrium has one.
    pub stages: Vec<Vec<StageJacobian>>,
    /// The lengths of the time steps through the stage that is a flow.
    pub step_lengths: Vec<f64>,
}

impl JacobianPath {
    /// Every Jacobian of every stage.
    pub fn jacobians(&self) -> impl Iterator<Item = &StageJacobian> {
        self.stages.iter().flatten()
    }

    /// The limit for a vanishing density, from the paths at a small density and a far smaller one.
    fn limit(at_small: &Self, mut at_smaller: Self) -> Self {
        for (limit, small) in at_smaller.stages.iter_mut().flatten().zip(at_small.jacobians()) {
            limit.matrix.zip_mut_with(&small.matrix, |derivative, at_small| {
                let ratio = (*derivative / at_small).abs();
                if ratio < VANISHING_RATIO {
                    *derivative = 0.0;
                } else if ratio >= DIVERGING_RATIO {
                    *derivative *= f64::INFINITY;
                }
            });
        }
        at_smaller
    }
}

/// A warning, if the trajectory from this `census` meets a discontinuity of the rates.
pub fn threshold_warning(case: &Case, census: &[f64]) -> Option<InvasionDiagnostic> {
    let meets_threshold = case.model.has_jumps() && Cycle::at(case, 0.0, 0).meets_threshold(census);
    meets_threshold.then_some(InvasionDiagnostic::ThresholdLeftOut)
}

/// Computes the Jacobians along the subintervals of a base trajectory.
pub struct Lineariser<'a> {
    case: &'a Case<'a>,
    /// The well-mixed system.
    system: Cycle<'a>,
    /// The system on a mesh in age, which takes its place if patches age.
    age_structured: Option<Box<dyn System + 'a>>,
    /// For each stage, the machine that evaluates its `StageJacobian`.
    machines: Vec<Machine<1>>,
    /// The relative tolerance to which the resident is integrated.
    tolerance: f64,
}

/// The time steps through one subinterval, and the resident at their Gauss nodes.
struct TimeMesh {
    step_lengths: Vec<f64>,
    /// The times of the nodes, counted from the beginning of the subinterval.
    node_times: Vec<f64>,
    /// The absolute time and the resident's state at each node. It is empty unless the subinterval
    /// is a stretch of flow.
    resident: Vec<(f64, Vec<f64>)>,
}

/// A copy of `state` in which the `rare` unknowns have this density.
fn with_rare(state: &[f64], rare: &[usize], density: f64) -> Vec<f64> {
    let value = |unknown: usize| if rare.contains(&unknown) { density } else { state[unknown] };
    (0..state.len()).map(value).collect()
}

impl<'a> Lineariser<'a> {
    /// Prepares for the subintervals of `trajectory`. `mesh` is the level of the mesh in age.
    pub fn new(case: &'a Case, trajectory: &BaseTrajectory, mesh: usize) -> Result<Self, Halt> {
        let mut age_structured = None;
        let mut machines = Vec::new();
        if case.model.ages.is_some() {
            age_structured = Some(discretize::of(case)?.system(mesh, &Options::default())?);
        } else {
            for stage in case.model.stages.iter() {
                machines.push(Machine::new(&stage.through_calls, &case.values));
            }
        }
        let system = Cycle::at(case, 0.0, 0);
        Ok(Self { case, system, age_structured, machines, tolerance: trajectory.tolerance() })
    }

    /// Sets the random parameters to their values in a subinterval. The other methods need this to
    /// have been done for the subinterval that they are given.
    pub fn set_draws(&mut self, subinterval: &Subinterval) -> Result<(), Halt> {
        if !subinterval.draws.is_empty() {
            let year = self.case.with_draws(&subinterval.draws)?;
            for machine in &mut self.machines {
                machine.bind(|parameter, _| year.values[parameter]);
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

    /// The ends of time steps that resolve the subinterval's flow or season, with the `rare`
    /// unknowns at the density `RARE`. They are counted from its beginning.
    pub fn choose_steps(
        &mut self,
        subinterval: &Subinterval,
        rare: &[usize],
    ) -> Result<Vec<f64>, Halt> {
        let is_map = self.case.model.clock() == Clock::Steps;
        if is_map && self.case.model.is_spatial() {
            return self.system.season_steps(&with_rare(&subinterval.census, rare, RARE));
        }
        if is_map || subinterval.duration == 0.0 {
            return Ok(Vec::new());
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
        Ok(step_ends)
    }

    /// The Jacobians along a subinterval, with the `rare` unknowns at the density `RARE`.
    pub fn path_when_rare(
        &mut self,
        subinterval: &Subinterval,
        step_ends: &[f64],
        rare: &[usize],
    ) -> Result<JacobianPath, Halt> {
        let mesh = self.time_mesh(subinterval, step_ends)?;
        self.path_at_density(subinterval, &mesh, rare, RARE)
    }

    /// The Jacobians along a subinterval, in the limit where the `rare` unknowns vanish.
    pub fn path_in_limit(
        &mut self,
        subinterval: &Subinterval,
        step_ends: &[f64],
        rare: &[usize],
    ) -> Result<JacobianPath, Halt> {
        let mesh = self.time_mesh(subinterval, step_ends)?;
        let at_small = self.path_at_density(subinterval, &mesh, rare, RARE)?;
        if rare.is_empty() {
            return Ok(at_small);
        }
        let at_smaller = self.path_at_density(subinterval, &mesh, rare, RARE * RARE)?;
        Ok(JacobianPath::limit(&at_small, at_smaller))
    }

    /// Places the Gauss nodes in the steps, and integrates the resident alone to each of them.
    fn time_mesh(&mut self, subinterval: &Subinterval, ends: &[f64]) -> Result<TimeMesh, Halt> {
        let mut step_lengths = Vec::with_capacity(ends.len());
        let mut node_times = Vec::with_capacity(GAUSS_NODES.len() * ends.len());
        let mut step_start = 0.0;
        for &end in ends {
            let length = end - step_start;
            step_lengths.push(length);
            node_times.extend(GAUSS_NODES.map(|node| end - (1.0 - node) * length));
            step_start = end;
        }
        let mut resident = Vec::new();
        if self.is_stretch_of_flow(subinterval) {
            let Subinterval { t, census, .. } = subinterval;
            let mut solution = Trajectory::from_time(&mut self.system, *t, census, self.tolerance);
            for time in &node_times {
                solution.advance(&mut self.system, t + time, MAX_SOLVER_STEPS)?;
                resident.push((t + time, solution.state().to_vec()));
            }
        }
        Ok(TimeMesh { step_lengths, node_times, resident })
    }

    /// The Jacobians on a time mesh, with the `rare` unknowns at this density.
    fn path_at_density(
        &mut self,
        subinterval: &Subinterval,
        mesh: &TimeMesh,
        rare: &[usize],
        density: f64,
    ) -> Result<JacobianPath, Halt> {
        let step_lengths = mesh.step_lengths.clone();
        let census = with_rare(&subinterval.census, rare, density);
        let is_stretch_of_flow = self.is_stretch_of_flow(subinterval);
        if !is_stretch_of_flow && !self.case.model.is_spatial() {
            let stages = vec![vec![self.well_mixed_jacobian(subinterval.t, census)?]];
            return Ok(JacobianPath { stages, step_lengths });
        }
        let mut stages = Vec::new();
        for (index, stage) in self.case.model.stages.iter().enumerate() {
            let inputs = if is_stretch_of_flow {
                mesh.resident.iter().map(|(t, u)| (*t, with_rare(u, rare, density))).collect()
            } else {
                self.system.inputs(index, subinterval.t, &census, &mesh.node_times)?
            };
            let machine = &mut self.machines[index];
            let jacobians = inputs.iter().map(|(t, u)| StageJacobian::at(stage, machine, *t, u));
            stages.push(jacobians.collect());
        }
        Ok(JacobianPath { stages, step_lengths })
    }

    /// The Jacobian of the whole well-mixed system, which is all the linearisation of a model
    /// without space.
    fn well_mixed_jacobian(&mut self, t: f64, state: Vec<f64>) -> Result<StageJacobian, Halt> {
        let size = state.len();
        let mut values = vec![0.0; size];
        let mut entries = vec![0.0; size * size];
        let system = self.age_structured.as_deref_mut().unwrap_or(&mut self.system);
        system.evaluate(t, &state, &mut values, Some(&mut entries))?;
        Ok(StageJacobian {
            t,
            state,
            values,
            matrix: square_matrix(size, &entries),
            gradients: None,
        })
    }
}
