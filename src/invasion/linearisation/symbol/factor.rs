//! One factor of the symbol: the linearisation over one subinterval of the base trajectory.
//!
//! Its transfer matrix Φ(s) is the product of those of its stages. A map's is its symbol. A flow's
//! is the propagator of w′ = (A(t, s) + diag(D·s² + v·s))·w, where D and v are that flow's
//! constant coefficients of diffusion and drift.

use ndarray::{Array2, Axis};

use super::NEGLIGIBLE_DENSITY;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize::line::typical_movement::movements_at;
use crate::invasion::linearisation::stage_jacobian::StageJacobian;
use crate::model::movement::Movement;
use crate::model::{Case, Model};
use crate::numerics::linalg::{Complex, Matrix, eigenvalues};
use crate::numerics::magnus::{GAUSS_NODES, Scalar, matrix_product, propagator};
use crate::numerics::perron::LogScaled;
use crate::numerics::system::Clock;

/// The linearisation of one stage at one time.
pub struct Node {
    pub jacobian: StageJacobian,
    /// For each of the stage's kernel calls, its index among those of the whole symbol.
    pub calls: Vec<usize>,
}

impl Node {
    /// The stage's symbol for a real `s`. `moments` has the moment generating function at `s` of
    /// every kernel call of the whole symbol.
    fn symbol(&self, variables: &[usize], s: f64, moments: &[LogScaled]) -> Array2<LogScaled> {
        let convolve = |call: usize, _, change: LogScaled| change * moments[self.calls[call]];
        self.jacobian.symbol(variables, s.into(), convolve)
    }

    /// The coefficients of diffusion and drift of each state variable here, in this `stage`.
    fn movements(&self, case: &Case, stage: usize) -> Vec<Movement> {
        movements_at(case, stage, &self.jacobian.state, [self.jacobian.t, 0.0])
    }

    /// Checks that fluxes which depend on the state give a well-posed linearisation here.
    fn check_fluxes(&self, case: &Case, stage: usize) -> Result<(), Halt> {
        if self.jacobian.gradients.is_none() {
            return Ok(());
        }
        let is_backward = |movement: &Movement| movement.diffusion[0] < -NEGLIGIBLE_DENSITY;
        if let Some(index) = self.movements(case, stage).iter().position(is_backward) {
            let variable = case.model.setup.states[index].clone();
            return Err(Halt::missing(InvasionDiagnostic::NegativeDiffusion { variable }));
        }
        if !self.jacobian.has_finite_fluxes() {
            return Err(Halt::missing(InvasionDiagnostic::MovementHasNoLimit));
        }
        Ok(())
    }
}

/// The linearisation of one stage over one subinterval.
pub struct LinearStage {
    /// Its nodes in order of time. A map or a flow at equilibrium has one.
    pub nodes: Vec<Node>,
    /// The lengths of its time steps, if it takes any.
    pub step_lengths: Vec<f64>,
    /// The coefficients of diffusion and drift of each state variable, at its first node. It is empty
    /// unless the stage is a flow in space.
    movements: Vec<Movement>,
}

impl LinearStage {
    /// Gathers the nodes of the model's stage with this `index`, unless movement is ill-posed at one
    /// of them.
    pub fn new(
        case: &Case,
        index: usize,
        nodes: Vec<Node>,
        step_lengths: Vec<f64>,
    ) -> Result<Self, Halt> {
        for node in &nodes {
            node.check_fluxes(case, index)?;
        }
        let movements = nodes[0].movements(case, index);
        Ok(Self { nodes, step_lengths, movements })
    }

    /// Adds D·s² + v·s to the diagonal of a flow's `rates`. Fluxes that vary are in those already.
    pub fn add_movement<T: Scalar>(&self, variables: &[usize], s: T, rates: &mut Array2<T>) {
        let movements = variables.iter().filter_map(|&variable| self.movements.get(variable));
        for (rate, movement) in rates.diag_mut().iter_mut().zip(movements) {
            let diffusion = movement.diffusion[0];
            let drift = movement.drift[0];
            if !movement.varies && (diffusion > 0.0 || drift != 0.0) {
                *rate = *rate + (T::from(diffusion) * s + T::from(drift)) * s;
            }
        }
    }

    /// The matrix A(t, s) + diag(D·s² + v·s) at one node of a flow, for a real `s`.
    pub fn rate_matrix(
        &self,
        node: &Node,
        variables: &[usize],
        s: f64,
        moments: &[LogScaled],
    ) -> Matrix {
        let mut rates = node.symbol(variables, s, moments).mapv(LogScaled::value);
        self.add_movement(variables, s, &mut rates);
        rates
    }

    /// The stage's own transfer matrix for a real `s`. `moments` is as in `Node::symbol`.
    fn transfer_matrix(
        &self,
        variables: &[usize],
        s: f64,
        moments: &[LogScaled],
    ) -> Array2<LogScaled> {
        if let [map] = &self.nodes[..] {
            return map.symbol(variables, s, moments);
        }
        let rates: Vec<Matrix> =
            self.nodes.iter().map(|node| self.rate_matrix(node, variables, s, moments)).collect();
        let (scaled, log_scale) = propagator(&self.step_lengths, &rates);
        scaled.mapv(|entry| {
            if (entry + log_scale).is_finite() {
                LogScaled::from(entry) * LogScaled::exp(log_scale)
            } else {
                // Finite rates give NaN only by overflow.
                LogScaled::exp(f64::INFINITY)
            }
        })
    }

    /// The moduli of the eigenvalues and of the diagonal of the well-mixed Jacobian at the first
    /// node, apart from those that are 0.
    fn characteristic_rates(&self, clock: Clock) -> Vec<f64> {
        let variables: Vec<usize> = (0..self.movements.len()).collect();
        let jacobian = self.nodes[0].jacobian.well_mixed(&variables);
        let spectrum = eigenvalues(&jacobian).unwrap_or_default();
        let mut rates: Vec<f64> = spectrum.into_iter().map(Complex::norm).collect();
        rates.extend(jacobian.diag().iter().map(|entry| entry.abs()));
        rates.retain(|rate| rate.is_normal());
        let season: f64 = self.step_lengths.iter().sum();
        if clock == Clock::Steps && season > 0.0 {
            // In a season, nothing slower than the season itself shows.
            rates.retain(|rate| rate * season >= 1.0);
            rates.push(season.recip());
        }
        rates
    }
}

/// The linearisation over one subinterval. The default stands for one that is left out.
#[derive(Default)]
pub struct Factor {
    /// The stages, in the order in which they are applied.
    pub stages: Vec<LinearStage>,
    /// The duration of the subinterval.
    pub duration: f64,
}

impl Factor {
    /// Whether the subinterval is left out.
    pub fn is_omitted(&self) -> bool {
        self.stages.is_empty()
    }

    /// The only stage of a model in continuous time.
    pub fn endless_flow(&self) -> &LinearStage {
        &self.stages[Model::ENDLESS_FLOW]
    }

    /// The Jacobian at every node of every stage.
    pub fn jacobians(&self) -> impl Iterator<Item = &StageJacobian> {
        self.stages.iter().flat_map(|stage| &stage.nodes).map(|node| &node.jacobian)
    }

    /// The product of the matrices that `stage_matrix` gives for the stages, restricted to those of
    /// `variables` that outlast a cycle.
    pub fn compose_stages<T: Scalar>(
        &self,
        variables: &[usize],
        mut stage_matrix: impl FnMut(&LinearStage) -> Array2<T>,
    ) -> Array2<T> {
        let mut composed = stage_matrix(&self.stages[0]);
        for stage in &self.stages[1..] {
            composed = matrix_product(&stage_matrix(stage), &composed);
        }
        // The outputs of the last stage are the species, which come first among the variables.
        let species = self.stages[self.stages.len() - 1].nodes[0].jacobian.outputs();
        if variables.iter().all(|&variable| variable < species) {
            return composed;
        }
        let kept: Vec<usize> = (0..variables.len()).filter(|&at| variables[at] < species).collect();
        composed.select(Axis(0), &kept).select(Axis(1), &kept)
    }

    /// The transfer matrix Φ(s) for a real `s`. `moments` is as in `Node::symbol`.
    pub fn transfer_matrix(
        &self,
        variables: &[usize],
        s: f64,
        moments: &[LogScaled],
    ) -> Array2<LogScaled> {
        self.compose_stages(variables, |stage| stage.transfer_matrix(variables, s, moments))
    }

    /// The time average of the state over a stretch of an endless flow, by the two-point Gauss rule.
    pub fn mean_state(&self) -> Vec<f64> {
        let flow = self.endless_flow();
        let mean = |variable: usize| {
            let terms = flow.nodes.iter().enumerate().map(|(index, node)| {
                0.5 * flow.step_lengths[index / GAUSS_NODES.len()] * node.jacobian.state[variable]
            });
            terms.sum::<f64>() / self.duration
        };
        (0..flow.nodes[0].jacobian.state.len()).map(mean).collect()
    }

    /// The lengths over which diffusion and drift spread each variable in each flow, at each of that
    /// flow's characteristic rates. If it has none, the subinterval's own duration sets the rate.
    pub fn movement_lengths(&self, clock: Clock) -> Vec<f64> {
        let mut lengths = Vec::new();
        for flow in self.stages.iter().filter(|stage| !stage.movements.is_empty()) {
            let mut rates = flow.characteristic_rates(clock);
            if rates.is_empty() {
                rates.push(if self.duration > 0.0 { self.duration.recip() } else { 1.0 });
            }
            for movement in &flow.movements {
                lengths.extend(rates.iter().map(|&rate| movement.length_scale(0, rate, false)));
            }
        }
        lengths
    }
}
