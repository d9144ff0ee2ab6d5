//! The stages of one cycle, applied one after another.
//!
//! Each stage reads what the one before it gives. With the stages F₁, …, Fₘ and their Jacobians Jₖ,
//! each taken at the input of its stage, the cycle and its Jacobian are
//!
//! ```text
//! F = Fₘ ∘ … ∘ F₁,    J = Jₘ · … · J₁.
//! ```
//!
//! Any number of the stages may be seasons. A flow without end is always the only stage, and its F
//! gives the rates. In the `Coordinates` that these functions take, the time is the number of the
//! step, or the time of such a flow.

use super::chain_rule::compose;
use super::machines::MachinePair;
use super::season::Season;
use crate::diagnostic::Halt;
use crate::discretize::interface::Options;
use crate::experiment::Individuals;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::CompiledStage;
use crate::model::slots::Coordinates;
use crate::numerics::linalg::Matrix;

/// One stage, with values for its parameters.
enum BoundStage<'a> {
    /// A map, or the rates of a flow without end.
    Equations(MachinePair),
    /// A flow of fixed length.
    Season(Box<Season<'a>>),
    /// A map that draws individuals at random, and so has no Jacobian.
    Stochastic(StochasticMap<'a>),
}

impl BoundStage<'_> {
    /// Writes the results of the stage to `out`, and if asked their Jacobian, row after row.
    #[inline]
    fn apply(
        &mut self,
        at: Coordinates<f64>,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        match self {
            Self::Equations(machines) => {
                machines.evaluate(u, &at.into_array(), out, jacobian);
                Ok(())
            }
            Self::Season(season) => season.apply(at, u, out, jacobian),
            Self::Stochastic(map) => map.draw(at.time, u, out),
        }
    }
}

/// A map whose results are random numbers of individuals.
struct StochasticMap<'a> {
    /// Gives the next state, and then the arguments of the draws.
    machine: Machine<1>,
    /// The draws as the file has them, which know what arguments they allow.
    individuals: &'a Individuals,
}

impl StochasticMap<'_> {
    /// Draws the state that follows `u` in step `t`. Halts if a draw has an impossible argument.
    #[inline(never)]
    fn draw(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.machine.run_at(u, &[t]);
        self.machine.read(0, out);
        if out.iter().any(|value| value.is_nan()) {
            let argument = |index: usize| self.machine.output(out.len() + index)[0];
            self.individuals.check(argument, t, &[])?;
        }
        Ok(())
    }
}

/// All stages of a model in their order, with values for their parameters.
pub struct Stages<'a> {
    /// The compiled stages, which say how many results each has.
    compiled: &'a [CompiledStage],
    /// The same stages, ready to be evaluated.
    bound: Vec<BoundStage<'a>>,
}

impl<'a> Stages<'a> {
    /// Binds the stages of `case`. The `options` say how roughly its seasons may be integrated.
    pub fn new(case: &Case<'a>, options: &Options) -> Self {
        let compiled = &case.model.stages[..];
        let names = &case.model.setup.states;
        let bind = |stage: &'a CompiledStage| match stage.season() {
            Some(tapes) => BoundStage::Season(Box::new(Season::new(
                tapes,
                stage.time_features.as_ref(),
                names,
                &case.values,
                options.tolerance,
            ))),
            None => BoundStage::Equations(MachinePair::new(
                &stage.values,
                &stage.with_jacobian,
                &case.values,
            )),
        };
        let mut bound: Vec<BoundStage> = compiled.iter().map(bind).collect();
        // Only the first stage reads the census. What is 0 at a later one may depend on other species.
        if options.ignores_absent_species
            && let Some(BoundStage::Season(first)) = bound.first_mut()
        {
            first.ignore_absent_species();
        }
        Self { compiled, bound }
    }

    /// Replaces the last stage by its form with random draws, if `case` has individuals.
    pub fn draw_individuals(&mut self, case: &Case<'a>) {
        if let Some(stochastic) = &case.model.stochastic_stage
            && let Some(individuals) = &case.model.setup.individuals
            && let Some(last) = self.bound.last_mut()
        {
            let machine = Machine::new(&stochastic.tape, &case.values);
            *last = BoundStage::Stochastic(StochasticMap { machine, individuals });
        }
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        for stage in &mut self.bound {
            match stage {
                BoundStage::Equations(machines) => machines.set_params(params),
                BoundStage::Season(season) => season.set_params(params),
                BoundStage::Stochastic(map) => map.machine.bind(|param, _| params[param]),
            }
        }
    }

    /// The stages that are seasons, in order.
    pub fn seasons(&self) -> impl Iterator<Item = &Season<'a>> {
        self.bound.iter().filter_map(|stage| match stage {
            BoundStage::Season(season) => Some(&**season),
            BoundStage::Equations(_) | BoundStage::Stochastic(_) => None,
        })
    }

    /// Writes F(u) to `out`, and if asked its Jacobian, row after row.
    #[inline]
    pub fn evaluate(
        &mut self,
        at: Coordinates<f64>,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        if let [only] = &mut self.bound[..] {
            return only.apply(at, u, out, jacobian);
        }
        let next = match jacobian {
            Some(jacobian) => self.linearize(at, u, jacobian)?,
            None => self.state_before(self.bound.len(), at, u)?,
        };
        out.copy_from_slice(&next);
        Ok(())
    }

    /// Returns F(u), and writes the product of the stages' Jacobians to `jacobian`.
    fn linearize(
        &mut self,
        at: Coordinates<f64>,
        u: &[f64],
        jacobian: &mut [f64],
    ) -> Result<Vec<f64>, Halt> {
        let mut state = u.to_vec();
        // The Jacobian of `state` with respect to `u`, once a stage has been applied.
        let mut product: Option<Matrix> = None;
        for (stage, compiled) in self.bound.iter_mut().zip(self.compiled) {
            let mut next = vec![0.0; compiled.outputs];
            let mut factor = Matrix::zeros((next.len(), state.len()));
            stage.apply(at, &state, &mut next, factor.as_slice_mut())?;
            product = Some(match &product {
                Some(earlier) => compose(&factor, earlier),
                None => factor,
            });
            state = next;
        }
        if let Some(product) = product {
            jacobian.copy_from_slice(product.as_slice().unwrap_or_default());
        }
        Ok(state)
    }

    /// The results of the stage with this index, if it is given `state`.
    fn state_after(
        &mut self,
        stage: usize,
        at: Coordinates<f64>,
        state: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let mut next = vec![0.0; self.compiled[stage].outputs];
        self.bound[stage].apply(at, state, &mut next, None)?;
        Ok(next)
    }

    /// What the stages before `stage` make of the census `u`.
    fn state_before(
        &mut self,
        stage: usize,
        at: Coordinates<f64>,
        u: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let mut state = u.to_vec();
        for earlier in 0..stage {
            state = self.state_after(earlier, at, &state)?;
        }
        Ok(state)
    }

    /// The time and the state that a stage reads in the cycle from the census `u`. A season reads
    /// one state at each of `times`, which are counted from its own beginning.
    pub fn inputs(
        &mut self,
        stage: usize,
        at: Coordinates<f64>,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        let state = self.state_before(stage, at, u)?;
        match &mut self.bound[stage] {
            BoundStage::Season(season) => season.states_at(at, &state, times),
            BoundStage::Equations(_) | BoundStage::Stochastic(_) => Ok(vec![(at.time, state)]),
        }
    }

    /// Calls `visit` with each season in order, and with the state from which it starts in the cycle
    /// from the census `u`. Stages are applied only as far as a later season needs their results.
    pub fn visit_seasons(
        &mut self,
        at: Coordinates<f64>,
        u: &[f64],
        mut visit: impl FnMut(&mut Season<'a>, &[f64]) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let Some(last) = self.compiled.iter().rposition(|stage| stage.season().is_some()) else {
            return Ok(());
        };
        let mut state = u.to_vec();
        for stage in 0..=last {
            if let BoundStage::Season(season) = &mut self.bound[stage] {
                visit(season, &state)?;
            }
            if stage < last {
                state = self.state_after(stage, at, &state)?;
            }
        }
        Ok(())
    }
}
