//! A run of a model without space: a trajectory that is shown to observers as a grid of one cell.

use std::cell::RefCell;
use std::sync::Arc;

use super::recording::{Profile, ProfileAxis, Recording};
use crate::diagnostic::simulation::SimulationDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize;
use crate::discretize::line::grid::{Densities, Grid};
use crate::discretize::line::run::{Negatives, RunState, Signs};
use crate::discretize::{Discretization, Options, Purpose};
use crate::dynamics::trajectory::Trajectory;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::linalg::eigenvalues;
use crate::numerics::system::{Clock, Jacobian, System};

/// The relative error allowed in a time step.
const STEP_TOLERANCE: f64 = 1e-10;
/// On a mesh in age, a step may have this share of the mesh's error if that is more.
const SHARE_OF_MESH_ERROR: f64 = 1e-4;
/// A step costs as much for each unknown as this many cells of a grid do.
pub const WORK_PER_UNKNOWN: f64 = 300.0;
/// An eigenvalue below this share of the largest counts as zero, like that of a conserved total.
const NEGLIGIBLE_RATE: f64 = 1e-10;

/// The equations, and their solution so far.
struct Solver<'a> {
    system: Box<dyn System + 'a>,
    trajectory: Trajectory,
}

/// A well-mixed simulation that its caller steps.
pub(super) struct WellMixedRun<'a> {
    /// The case that is simulated.
    case: &'a Case<'a>,
    /// How the case is made finite, and the level of that which is simulated.
    discretization: Box<dyn Discretization<'a> + 'a>,
    mesh: usize,
    /// Its time scale, which bounds the first steps of a run without an end.
    time_scale: f64,
    /// Observers ask for dense output through a shared reference, and that evaluates the equations.
    solver: RefCell<Solver<'a>>,
    /// Where the run has got to.
    pub state: RunState,
    /// The species after the step that is being taken.
    next: Densities,
    /// The species that have been negative.
    negatives: Negatives,
}

impl<'a> WellMixedRun<'a> {
    /// The run at t = 0 on this mesh.
    pub fn new(case: &'a Case<'a>, time_scale: f64, mesh: usize) -> Result<Self, Halt> {
        let discretization = discretize::for_purpose(case, Purpose::Simulation)?;
        let mut system = discretization.system(mesh, &Options::default())?;
        let initial = discretization.initial(mesh)?;
        let tolerance =
            STEP_TOLERANCE.max(SHARE_OF_MESH_ERROR * system.info().discretization_error);
        let mut u = Densities::zeros(case.model.species().len(), 1);
        u.flat_mut().copy_from_slice(&system.species(&initial));
        let trajectory = Trajectory::new(&mut *system, &initial, tolerance);
        task::checkpoint();

        let state = RunState::initial(Arc::new(Grid::point()), u);
        let mut negatives = Negatives::default();
        negatives.note(case, &state);
        let solver = RefCell::new(Solver { system, trajectory });
        Ok(Self {
            case,
            discretization,
            mesh,
            time_scale,
            solver,
            next: state.u.clone(),
            state,
            negatives,
        })
    }

    /// Takes one step of a map, or one time step of a flow that ends at the time `stop` at the latest.
    pub fn step(&mut self, stop: f64) -> Result<(), Halt> {
        let Solver { system, trajectory } = self.solver.get_mut();
        let limit = self.state.step_limit(self.case, self.time_scale).min(stop);
        trajectory.step(&mut **system, limit)?;
        let t = trajectory.time();
        self.next.flat_mut().copy_from_slice(&system.species_at(t, trajectory.state()));
        let signs = self.state.check_next(self.case, &self.next)?;
        self.state.accept(t, &mut self.next);
        if signs == Signs::MaybeNegative {
            self.negatives.note(self.case, &self.state);
        }
        self.state.check_step_count(self.case)
    }

    /// The species at a time within the last step.
    pub fn species_within_step(&self, t: f64) -> Vec<f64> {
        let Solver { system, trajectory } = &mut *self.solver.borrow_mut();
        let unknowns = trajectory.within(&mut **system, t).0;
        system.species_at(t, unknowns)
    }

    /// The cost of the run so far, in the units of `Simulation::work`.
    pub fn work(&self) -> f64 {
        let unknowns = self.solver.borrow().trajectory.state().len();
        WORK_PER_UNKNOWN * (self.state.steps * unknowns) as f64
    }

    /// The present profile in patch age, if the model has one.
    pub fn age_profile(&mut self) -> Option<Recording> {
        let (t, unknowns) = (self.state.t, self.solver.get_mut().trajectory.state());
        let discretize::Profile { at, quantities } =
            self.discretization.profile(self.mesh, t, unknowns)?;
        let (names, densities) = quantities.into_iter().unzip();
        let view = [*at.first()?, *at.last()?];
        let profiles = vec![Profile { t, at, densities }];
        Some(Recording { axis: ProfileAxis::PatchAge, names, profiles, view })
    }

    /// The reasons to doubt the run so far.
    pub fn warnings(&mut self) -> Vec<Diagnostic> {
        let Solver { system, trajectory } = self.solver.get_mut();
        let negatives = self.negatives.warnings.iter().cloned().map(Diagnostic::from);
        negatives.chain(trajectory.reversible_underflow(&mut **system)).collect()
    }

    /// The run's entry in the log.
    pub fn summary(&self) -> SimulationDiagnostic {
        SimulationDiagnostic::WellMixedSummary { steps: self.state.steps, t: self.state.t }
    }
}

/// The slowest time scale 1/|λ| among the eigenvalues of the Jacobian at the initial condition. If all
/// are zero, the forcing gives the time scale. That of a map is one step.
pub(super) fn slowest_time_scale(case: &Case) -> Result<f64, Halt> {
    let discretization = discretize::of(case)?;
    let mut system = discretization.system(0, &Options::default())?;
    let initial = discretization.initial(0)?;
    if case.model.clock() == Clock::Steps {
        return Ok(1.0);
    }
    let mut jacobian = Jacobian::dense();
    if system.linearize(0.0, &initial, &mut vec![0.0; initial.len()], &mut jacobian).is_err() {
        return Ok(1.0);
    }
    let spectrum = eigenvalues(jacobian.matrix()).unwrap_or_default();
    let rates: Vec<f64> = spectrum.iter().map(|eigenvalue| eigenvalue.norm()).collect();
    let negligible = NEGLIGIBLE_RATE * peak(&rates);
    if let Some(slowest) = rates.into_iter().filter(|&rate| rate > negligible).reduce(f64::min) {
        return Ok(slowest.recip());
    }
    let timing = case.periods().timing();
    Ok(timing.period.unwrap_or(if timing.onset > 0.0 { timing.onset } else { 1.0 }))
}
