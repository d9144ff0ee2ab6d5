//! A flow of fixed length, as a map from the census u₀ to the densities at its end.
//!
//! The solver integrates the variables y of the season's tapes, of which some are logarithms:
//!
//! ```text
//! dy/dt = r(t, y, u₀)  for 0 ≤ t ≤ T,    densities = d(y(T), u₀).
//! ```
//!
//! The Jacobian of that map is ∂d/∂y·S + ∂d/∂u₀, where S = ∂y/∂u₀ comes from the variational
//! equations. In the `Coordinates` that a `Season` is given, the time is the number of the step. Its
//! equations read the time since it began.

mod equations;
mod flow;
mod sensitivity;

use self::flow::{Augmentation, SeasonFlow};
use self::sensitivity::Columns;
use crate::diagnostic::Halt;
use crate::diagnostic::age::AgeDiagnostic;
use crate::diagnostic::trajectory::Breakdown;
use crate::model::compiled::season::SeasonTapes;
use crate::model::features::AxisFeatures;
use crate::model::slots::Coordinates;
use crate::numerics::ode::{FailureCause, Solver, StepFailure};

/// The solver's tolerance, unless a caller allows a larger error.
const BEST_TOLERANCE: f64 = 1e-11;
/// The tolerance for choosing a mesh in time, whose steps callers halve as they need.
const MESH_TOLERANCE: f64 = 1e-6;
/// A tolerance above this asks only for a rough answer, which is not worth a long wait.
const ROUGH_TOLERANCE: f64 = 1e-5;
/// The most time steps that an integration may take.
const MOST_STEPS: usize = 200_000;
/// The most time steps for a rough answer, and in a mesh.
const MOST_ROUGH_STEPS: usize = MOST_STEPS / 100;
/// The number of equal intervals at whose ends a trajectory is sampled, in each season.
const SAMPLED_INTERVALS: usize = 60;

/// The species in the course of one season, or of several that are laid end to end.
pub struct SeasonTrajectory {
    /// The total length of the seasons.
    duration: f64,
    /// The average of each species over that time.
    pub means: Vec<f64>,
    /// The share of that time which has passed, and the species then. Where two seasons meet, there
    /// is a point for the end of the one and a point for the beginning of the other.
    pub points: Vec<(f64, Vec<f64>)>,
}

impl SeasonTrajectory {
    /// Adds a `later` season at the end.
    pub(super) fn append(&mut self, later: Self) {
        let duration = self.duration + later.duration;
        let earlier_share = self.duration / duration;
        let later_share = 1.0 - earlier_share;
        self.duration = duration;
        for (mean, later_mean) in self.means.iter_mut().zip(later.means) {
            *mean = earlier_share * *mean + later_share * later_mean;
        }
        for (share, _) in &mut self.points {
            *share *= earlier_share;
        }
        for (share, species) in later.points {
            self.points.push((earlier_share + later_share * share, species));
        }
    }
}

/// One season, with values for its parameters.
pub struct Season<'a> {
    /// The differential equations that the solver sees.
    flow: SeasonFlow<'a>,
    /// The names of the variables, for saying which one the solver could not follow.
    names: &'a [String],
    /// The relative error that the solver may make.
    tolerance: f64,
    /// The columns of its Jacobian that are wanted.
    columns: Columns,
}

impl<'a> Season<'a> {
    /// About how many times one season evaluates its equations.
    pub const TYPICAL_EVALUATIONS: usize = 100;

    /// Binds a season whose rates have these `time_features`, and whose variables have these `names`.
    pub fn new(
        tapes: &'a SeasonTapes,
        time_features: Option<&'a AxisFeatures>,
        names: &'a [String],
        params: &[f64],
        tolerance: f64,
    ) -> Self {
        let flow = SeasonFlow::new(tapes, time_features, params);
        Self { flow, names, tolerance: tolerance.max(BEST_TOLERANCE), columns: Columns::All }
    }

    /// From now on, its Jacobian is right only in the columns of the species that are present.
    pub fn ignore_absent_species(&mut self) {
        self.columns = Columns::OfPresentSpecies;
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        self.flow.bind(params);
    }

    /// How long the season lasts.
    pub fn length(&self) -> f64 {
        self.flow.length()
    }

    /// The relative error that its results may have.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Writes the species and totals at the end of the season to `out`, and if asked their Jacobian
    /// with respect to the `census`, row after row.
    pub fn apply(
        &mut self,
        at: Coordinates<f64>,
        census: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let augmentation = if jacobian.is_some() {
            Augmentation::Sensitivities(self.columns)
        } else {
            Augmentation::None
        };
        let mut solver = self.flow.begin(at, census, augmentation, self.tolerance);
        self.advance(&mut solver, at.time, self.length())?;
        match jacobian {
            Some(jacobian) => self.flow.densities_with_jacobian(&solver.y, out, jacobian),
            None => self.flow.densities(&solver.y, out),
        }
        Ok(())
    }

    /// Each of `times`, which must ascend, with the species and totals then.
    pub fn states_at(
        &mut self,
        at: Coordinates<f64>,
        census: &[f64],
        times: &[f64],
    ) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        let mut solver = self.flow.begin(at, census, Augmentation::None, self.tolerance);
        let mut states = Vec::with_capacity(times.len());
        for &time in times {
            self.advance(&mut solver, at.time, time)?;
            states.push((time, self.densities(&solver, self.flow.variables())));
        }
        Ok(states)
    }

    /// The ends of the time steps in which a solver of modest accuracy crosses the season.
    pub fn step_ends(&mut self, at: Coordinates<f64>, census: &[f64]) -> Result<Vec<f64>, Halt> {
        let length = self.length();
        let mut solver = self.flow.begin(at, census, Augmentation::None, MESH_TOLERANCE);
        let mut ends = Vec::new();
        while solver.t < length
            && ends.len() < MOST_ROUGH_STEPS
            && solver.step(&mut self.flow, length).is_ok()
        {
            ends.push(solver.t);
        }
        // If the solver stopped short, this either finishes the season or says why it cannot.
        self.advance(&mut solver, at.time, length)?;
        if ends.last() != Some(&length) {
            ends.push(length);
        }
        Ok(ends)
    }

    /// Whether the season from this `census` meets a threshold at which its rates jump.
    pub fn meets_threshold(&mut self, at: Coordinates<f64>, census: &[f64]) -> bool {
        self.flow.has_thresholds()
            && self.step_ends(at, census).is_ok()
            && self.flow.has_met_threshold()
    }

    /// The trajectory from this `census`, of which the first `species` entries are the species.
    pub fn trajectory(
        &mut self,
        at: Coordinates<f64>,
        census: &[f64],
        species: usize,
    ) -> Result<SeasonTrajectory, Halt> {
        let duration = self.length();
        let mut solver = self.flow.begin(at, census, Augmentation::Integrals, self.tolerance);
        let mut points = vec![(0.0, census.iter().copied().take(species).collect())];
        for interval in 1..=SAMPLED_INTERVALS {
            let share = interval as f64 / SAMPLED_INTERVALS as f64;
            self.advance(&mut solver, at.time, share * duration)?;
            points.push((share, self.densities(&solver, species)));
        }
        let integrals = solver.y[self.flow.variables()..].iter().take(species);
        let means = integrals.map(|integral| integral / duration).collect();
        Ok(SeasonTrajectory { duration, means, points })
    }

    /// The first `count` of the species and totals, at the solver's present state.
    fn densities(&mut self, solver: &Solver, count: usize) -> Vec<f64> {
        let mut densities = vec![0.0; count];
        self.flow.densities(&solver.y, &mut densities);
        densities
    }

    /// Integrates up to the time `to` within the season of this `step`.
    fn advance(&mut self, solver: &mut Solver, step: f64, to: f64) -> Result<(), Halt> {
        let is_rough = self.tolerance > ROUGH_TOLERANCE;
        let most_steps = if is_rough { MOST_ROUGH_STEPS } else { MOST_STEPS };
        let outcome = solver.advance(&mut self.flow, to, most_steps);
        outcome.map_err(|failure| self.diagnose(solver, step, failure))
    }

    /// Says which variable the solver could not follow in the season of this `step`, and why.
    fn diagnose(&mut self, solver: &Solver, step: f64, failure: StepFailure) -> Halt {
        let variable = self.flow.variable_of(failure.unknown);
        Halt::failed(AgeDiagnostic::SeasonFailed {
            variable: self.names[variable].clone(),
            breakdown: match failure.cause {
                FailureCause::BlowUp => Breakdown::BlowUp,
                FailureCause::NotANumber => Breakdown::NotANumber,
                FailureCause::TooFast => Breakdown::TooFast,
            },
            time: failure.time,
            step,
            value: self.densities(solver, self.flow.variables())[variable],
        })
    }
}
