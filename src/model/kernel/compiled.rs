//! A kernel of the file with its formulas compiled, from which kernels with values are made.

use std::sync::{Arc, Mutex, OnceLock};

use super::empirical::Empirical;
use super::evaluated::{EvaluatedKernel, Representation};
use super::function::KernelFunction;
use super::profile::Profile;
use super::wald::Wald;
use crate::data::Draw;
use crate::experiment::{KernelSpec, Setup, Shape, Tail};
use crate::expr::{Graph, Id, Machine, Tape, Uses, Var};
use crate::numerics::density::{Density, DensityFault};
use crate::source::Problem;

/// A kernel whose fields are still formulas.
pub struct CompiledKernel {
    /// The kernel as the file states it.
    pub spec: KernelSpec,
    /// Computes the fields from `t`, `x` and the state variables.
    field_tape: Arc<Tape>,
    /// Computes a custom density from `z` and the fields.
    density_tape: Arc<Tape>,
    /// The last projection from the plane, which is kept because it is expensive.
    last_projection: Mutex<Option<Projection>>,
}

/// The density along the line of a kernel in the plane.
struct Projection {
    /// The parameters and fields that it was made from.
    inputs: Vec<f64>,
    /// The marginal density.
    density: Arc<Density>,
}

impl CompiledKernel {
    /// Compiles a kernel of a model that has so many state variables.
    pub fn new(spec: &KernelSpec, state_count: usize, graph: &mut Graph) -> Self {
        let fields: Vec<Id> = spec.fields.iter().map(|(_, formula)| formula.id).collect();
        let mut field_inputs = vec![graph.var(Var::Time), graph.var(Var::Place)];
        field_inputs.extend(graph.states(state_count));

        // The density computes for itself a field that follows from parameters alone. The offset
        // stands in for such a field, so that the others keep their places among the inputs.
        let offset = graph.var(Var::Offset);
        let mut density_inputs = vec![offset];
        for &field in &fields {
            density_inputs.push(if graph.uses(field) == Uses::NONE { offset } else { field });
        }
        let density = if let Shape::Custom(density) = spec.shape { density } else { Id::ZERO };
        Self {
            spec: spec.clone(),
            field_tape: Tape::compile(graph, &field_inputs, &fields),
            density_tape: Tape::compile(graph, &density_inputs, &[density]),
            last_projection: Mutex::default(),
        }
    }

    /// The tape of a custom density, not normalised. Its inputs are `z` and then the fields.
    pub fn density_tape(&self) -> &Arc<Tape> {
        &self.density_tape
    }

    /// Whether the kernel reads a number that is drawn for each step.
    pub fn is_random(&self, setup: &Setup) -> bool {
        setup.is_random(self.field_tape.params().chain(self.density_tape.params()))
    }

    /// Whether each set of fields needs quadratures of its own, which are slow.
    pub fn needs_quadrature(&self) -> bool {
        matches!(self.spec.shape, Shape::ExponentialPower | Shape::Custom(_))
    }

    /// Whether the kernel is the same for every source and at all times, under one set of parameters.
    pub fn is_constant(&self) -> bool {
        self.spec.fields.iter().all(|(_, formula)| formula.inputs.is_empty())
    }

    /// Whether the kernel is an even function whatever the parameters are.
    pub fn is_always_even(&self) -> bool {
        self.spec.is_even && self.spec.fields.last().is_some_and(|(_, shift)| shift.id == Id::ZERO)
    }

    /// Whether field number `index` can have this value.
    pub fn allows(&self, index: usize, value: f64) -> bool {
        let (name, _) = self.spec.fields[index];
        value.is_finite() && (value > 0.0 || KernelSpec::is_signed(name))
    }

    /// The values of the fields at the `point` `[t, x]`, where the state variables have these values.
    pub fn fields_at(&self, params: &[f64], state: &[f64], point: [f64; 2]) -> Vec<f64> {
        let mut fields = vec![0.0; self.spec.fields.len()];
        Machine::<1>::new(&self.field_tape, params).eval(&[&point, state].concat(), &mut fields);
        fields
    }

    /// The kernel at the `point` `[t, x]`, where the state variables have these values.
    pub fn evaluate_at(
        &self,
        params: &[f64],
        state: &[f64],
        point: [f64; 2],
    ) -> Result<EvaluatedKernel, Problem> {
        self.with_fields(params, &self.fields_at(params, state, point))
    }

    /// The kernel whose fields have these values, of which the last is the shift.
    pub fn with_fields(&self, params: &[f64], fields: &[f64]) -> Result<EvaluatedKernel, Problem> {
        for (index, &value) in fields.iter().enumerate() {
            if !self.allows(index, value) {
                return Err(self.spec.refuse_field(index, value));
            }
        }
        let params_read = self.density_tape.params().max().map_or(0, |last| last + 1);
        let function = KernelFunction {
            profile: Profile::new(self.spec.shape, fields),
            is_planar: self.spec.is_planar,
            tape: Arc::clone(&self.density_tape),
            params: params[..params_read].into(),
            fields: fields.into(),
        };
        Ok(EvaluatedKernel {
            shift: fields[fields.len() - 1],
            representation: self.represent(&function)?,
            function,
            has_fat_family: self.spec.tail == Tail::Fat,
        })
    }

    /// Finds where the transforms of a kernel come from, and tabulates its density if they need that.
    fn represent(&self, function: &KernelFunction) -> Result<Representation, Problem> {
        let KernelFunction { profile, is_planar, ref fields, .. } = *function;
        if let (Some(column), &[scale, draw, ..]) = (&self.spec.sample, &fields[..]) {
            return Empirical::new(column, Draw::from_number(draw), scale, is_planar)
                .map(Representation::Sample)
                .ok_or_else(|| self.spec.refuse_motionless_sample(column));
        }
        if self.spec.tail == Tail::Wald
            && let Some(wald) = Wald::new(fields, is_planar)
        {
            return Ok(Representation::Wald { wald, density: OnceLock::new() });
        }
        let density = match profile {
            _ if is_planar => self.project(function),
            Profile::ExponentialPower { .. } | Profile::Custom => function.tabulate(),
            _ => return Ok(Representation::ClosedForm),
        };
        density.map(Representation::Tabulated).map_err(|fault| self.spec.refuse_density(fault))
    }

    /// The density along the line of a kernel in the plane. The last one is used again if it can be.
    fn project(&self, function: &KernelFunction) -> Result<Arc<Density>, DensityFault> {
        let params = self.density_tape.params().map(|param| function.params[param]);
        let inputs: Vec<f64> = params.chain(function.fields.iter().copied()).collect();
        if let Ok(last) = self.last_projection.lock()
            && let Some(projection) = last.as_ref().filter(|projection| projection.inputs == inputs)
        {
            return Ok(Arc::clone(&projection.density));
        }
        // The lock is not held meanwhile, so that other threads can make their own projections.
        let density = function.tabulate()?;
        if let Ok(mut last) = self.last_projection.lock() {
            *last = Some(Projection { inputs, density: Arc::clone(&density) });
        }
        Ok(density)
    }
}
