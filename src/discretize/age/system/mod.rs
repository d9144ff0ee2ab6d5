//! Patches that age, as a flow on one mesh in the rank z.
//!
//! With the well-mixed species N, the local variables x and their means M over the patches,
//!
//! ```text
//! dN/dt = f(t, M, N),    ∂x/∂t = g(t, M, N, x, age) − v·∂x/∂z,    M = ∫ m(t, M, N, x, age)·e^(−z) dz,
//! ```
//!
//! where each mean reads only the means before it. The unknowns are the well-mixed species, and then
//! each field at every node. The fields are the local variables, and last the age if it is carried. The
//! age obeys the same equation with g = 1, and is reset to 0. Results call both M and N species.

mod jacobian;
mod states;

use std::sync::Arc;

use super::cohort;
use super::mesh::Mesh;
use super::sampler::{PatchStates, Sampler, Wanted};
use crate::diagnostic::age::AgeDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::model::features::BreakpointSchedule;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{
    Breakpoint, Clock, Events, Info, Jacobian, Observables, Switching, System, Variable,
};

/// The relative round-off in the rates, which are sums over many nodes.
const EVALUATION_ERROR: f64 = 1e-14;
/// The relative error that a mesh may leave in a result.
const DISCRETIZATION_ERROR: f64 = 1e-4;
/// A node that stands for less than this share of the patches may have a larger error, in proportion.
const FULL_ACCURACY_WEIGHT: f64 = 0.1;
/// No node may have more than this many times the error of the others.
const LARGEST_ERROR_RATIO: f64 = 100.0;

/// The choices that the systems of all levels share.
#[derive(Clone)]
pub struct Scheme {
    /// The ranks at which elements have to meet, because the equations switch at those ages.
    pub breaks: Vec<f64>,
    /// Whether the ages are among the unknowns. They must be if an equation reads them.
    pub carries_ages: bool,
    /// Whether the equations keep all local variables from turning negative. A polynomial can
    /// still dip below 0 beside a sharp front, and nonlinear rates must not feed on that error.
    pub locals_are_densities: bool,
}

/// Where the unknowns lie.
#[derive(Clone, Copy)]
struct Layout {
    /// The number of well-mixed species, which come first.
    well_mixed: usize,
    /// The number of fields.
    fields: usize,
    /// The number of nodes.
    nodes: usize,
}

impl Layout {
    /// The unknown that is a field at the first node. Its values at the other nodes follow.
    fn first_of(self, field: usize) -> usize {
        self.well_mixed + field * self.nodes
    }

    /// The number of unknowns.
    fn size(self) -> usize {
        self.first_of(self.fields)
    }
}

/// The flow of a patch-age model on one mesh.
pub struct PatchAgeSystem<'a> {
    /// What is known of the flow without evaluating it.
    info: Info,
    /// The compiled equations.
    tapes: &'a AgeTapes,
    /// The model and the values of its parameters.
    case: Case<'a>,
    /// The level of the mesh.
    level: usize,
    /// The choices that do not depend on that level.
    scheme: Scheme,
    /// The mesh in rank.
    mesh: Arc<Mesh>,
    /// Where the unknowns lie.
    layout: Layout,
    /// The breakpoints of the equations in time, if they have any.
    schedule: Option<BreakpointSchedule>,
    /// Gives the expression that each mean averages.
    means: Vec<Sampler<'a>>,
    /// Gives the rates of the local variables, and then the disturbance rate.
    on_patch: Sampler<'a>,
    /// Gives the rates of the well-mixed species, and then the reset values. It has one node.
    shared: Sampler<'a>,
    /// The means and then the well-mixed species, at the last state.
    species: Vec<f64>,
    /// The fields of the last state with negative densities set to 0. It is empty if there were none.
    clipped_fields: Vec<f64>,
    /// The transport blocks of the last state whose rates were evaluated.
    blocks: Vec<f64>,
    /// A row for each species, with its derivatives with respect to the unknowns and then to `t`.
    gradients: Matrix,
    /// A row for each species, with the derivatives of all rates with respect to it.
    responses: Matrix,
}

/// The `Info` of the flow whose unknowns have this `layout`.
fn describe_unknowns(tapes: &AgeTapes, case: &Case, layout: Layout) -> Info {
    let setup = &case.model.setup;
    let means = tapes.means.len();
    let variable = |state: usize| {
        let unknowns = match state.checked_sub(tapes.observed) {
            Some(field) => layout.first_of(field)..layout.first_of(field + 1),
            None if state < means => 0..0,
            None => state - means..state - means + 1,
        };
        let name = setup.states.get(state).map_or("age", String::as_str).into();
        Variable { name, is_signed: setup.signed.get(state) == Some(&true), unknowns }
    };
    let variables = (0..tapes.observed + layout.fields).map(variable).collect();
    Info {
        evaluation_error: EVALUATION_ERROR,
        discretization_error: DISCRETIZATION_ERROR,
        cost: layout.size(),
        ..Info::with_variables(Clock::Flow, layout.size(), variables, tapes.observed)
    }
}

impl<'a> PatchAgeSystem<'a> {
    /// The flow of `case`, whose equations are `tapes`, on the mesh of this level.
    pub fn new(tapes: &'a AgeTapes, case: &Case<'a>, level: usize, scheme: Scheme) -> Self {
        let mesh = Mesh::at_level(level, &scheme.breaks);
        let layout = Layout {
            well_mixed: tapes.observed - tapes.means.len(),
            fields: if scheme.carries_ages { tapes.locals + 1 } else { tapes.locals },
            nodes: mesh.nodes(),
        };
        let at_nodes = |group| Sampler::new(tapes, group, &case.values, layout.nodes);
        Self {
            info: describe_unknowns(tapes, case, layout),
            tapes,
            case: case.clone(),
            level,
            scheme,
            mesh,
            layout,
            schedule: case.breakpoint_schedule(),
            means: tapes.means.iter().map(at_nodes).collect(),
            on_patch: at_nodes(&tapes.on_patch),
            shared: Sampler::new(tapes, &tapes.shared, &case.values, 1),
            species: vec![0.0; tapes.observed],
            clipped_fields: Vec::new(),
            blocks: Vec::new(),
            gradients: Matrix::zeros((tapes.observed, layout.size() + 1)),
            responses: Matrix::zeros((tapes.observed, layout.size())),
        }
    }

    /// Fills in `clipped_fields` and `species` for the state `u`, and if wanted the `gradients`.
    fn update_species(&mut self, t: f64, u: &[f64], wanted: Wanted) {
        let (well_mixed, fields) = u.split_at(self.layout.well_mixed);
        self.clipped_fields.clear();
        if self.scheme.locals_are_densities && fields.iter().any(|&x| x < 0.0) {
            self.clipped_fields.extend(fields.iter().map(|&x| if x < 0.0 { 0.0 } else { x }));
        }
        self.species[self.means.len()..].copy_from_slice(well_mixed);
        let clipped_fields = &self.clipped_fields;
        for (mean, sampler) in self.means.iter_mut().enumerate() {
            sampler.run(PatchStates { t, species: &self.species, fields, clipped_fields }, wanted);
            self.species[mean] = self.mesh.mean(sampler.output(0));
        }
        if wanted == Wanted::Derivatives {
            self.update_gradients();
        }
    }

    /// Evaluates the species and all the model's equations at the state `u`.
    fn sample_equations(&mut self, t: f64, u: &[f64], wanted: Wanted) {
        self.update_species(t, u, wanted);
        let patches = PatchStates {
            t,
            species: &self.species,
            fields: &u[self.layout.well_mixed..],
            clipped_fields: &self.clipped_fields,
        };
        self.on_patch.run(patches, wanted);
        self.shared.run(patches, wanted);
    }

    /// The disturbance rate at each node, in the state that was last sampled.
    fn disturbance(&self) -> &[f64] {
        self.on_patch.output(self.tapes.locals)
    }

    /// The value to which a field is reset, in the state that was last sampled.
    fn reset_value(&self, field: usize) -> f64 {
        let is_age = field == self.tapes.locals;
        if is_age { 0.0 } else { self.shared.output(self.layout.well_mixed + field)[0] }
    }

    /// Adds to `out` what ageing and disturbance do to every field, given the transport `blocks`.
    fn add_transport(&self, blocks: &[f64], u: &[f64], out: &mut [f64]) {
        let Layout { well_mixed, nodes, .. } = self.layout;
        let fields = u[well_mixed..].chunks(nodes).zip(out[well_mixed..].chunks_mut(nodes));
        for (field, (x, rates)) in fields.enumerate() {
            self.mesh.add_transport(blocks, x, self.reset_value(field), rates);
        }
    }

    /// Writes the rates to `out`. If derivatives are wanted, the Jacobian can be assembled afterwards.
    fn rates(&mut self, t: f64, u: &[f64], out: &mut [f64], wanted: Wanted) {
        self.sample_equations(t, u, wanted);
        let (species_rates, field_rates) = out.split_at_mut(self.layout.well_mixed);
        for (species, rate) in species_rates.iter_mut().enumerate() {
            *rate = self.shared.output(species)[0];
        }
        for (field, rates) in field_rates.chunks_mut(self.layout.nodes).enumerate() {
            if field < self.tapes.locals {
                rates.copy_from_slice(self.on_patch.output(field));
            } else {
                rates.fill(1.0);
            }
        }
        self.mesh.transport_blocks(self.on_patch.output(self.tapes.locals), &mut self.blocks);
        self.add_transport(&self.blocks, u, out);
    }

    /// Moves the breaks of the mesh to where the present parameters put them. The unknowns have to
    /// stay as many as they were, so a break that has gone is replaced by one beyond all patches.
    fn move_breaks(&mut self) {
        let moved = cohort::break_ranks(self.tapes, &self.case);
        let spare = (1..).map(|k| cohort::FINAL_HAZARD + f64::from(k));
        self.scheme.breaks =
            moved.into_iter().chain(spare).take(self.scheme.breaks.len()).collect();
        self.mesh = Mesh::at_level(self.level, &self.scheme.breaks);
    }
}

impl System for PatchAgeSystem<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.rates(t, u, out, Wanted::Values);
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.rates(t, u, out, Wanted::Derivatives);
        if jacobian.needs_entries() {
            self.write_dense_jacobian(u, jacobian.write_dense(u.len()));
        } else {
            jacobian.write_structured(Box::new(self.bordered_jacobian(u)));
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.breakpoint_schedule();
        if !self.scheme.breaks.is_empty() {
            self.move_breaks();
        }
        for sampler in self.means.iter_mut().chain([&mut self.on_patch, &mut self.shared]) {
            sampler.set_params(values);
        }
        Ok(())
    }

    /// A node matters only through the averages, so its error counts against the mean magnitude of
    /// its field.
    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        let Layout { well_mixed, nodes, .. } = self.layout;
        let weights = &self.mesh.weights;
        let fields = u[well_mixed..].chunks(nodes).zip(floors[well_mixed..].chunks_mut(nodes));
        for (x, floors) in fields {
            let magnitude: f64 = x.iter().zip(weights).map(|(x, weight)| x.abs() * weight).sum();
            for (floor, weight) in floors.iter_mut().zip(weights) {
                let ratio = (FULL_ACCURACY_WEIGHT / weight).clamp(1.0, LARGEST_ERROR_RATIO);
                *floor = magnitude * ratio;
            }
        }
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        if self.schedule.is_some() { Some(self) } else { None }
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        Some(self)
    }
}

impl Events for PatchAgeSystem<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |schedule| schedule.next(t, limit))
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        None
    }
}

impl Observables for PatchAgeSystem<'_> {
    fn observe(&mut self, t: f64, u: &[f64]) -> Vec<f64> {
        self.update_species(t, u, Wanted::Values);
        self.species.clone()
    }

    fn observed_rates(&mut self, t: f64, u: &[f64], rates: &[f64]) -> Vec<f64> {
        self.update_species(t, u, Wanted::Derivatives);
        let mut observed = Vec::with_capacity(self.species.len());
        for gradient in self.gradients.rows() {
            // The last derivative is that with respect to t, whose own rate is 1.
            let terms = gradient.iter().zip(rates.iter().chain(&[1.0]));
            observed.push(terms.map(|(derivative, rate)| derivative * rate).sum());
        }
        observed
    }

    fn lift(&mut self, species: &[f64]) -> Vec<f64> {
        self.settled_state(species)
    }

    fn flaw(&mut self, t: f64, u: &[f64]) -> Option<Diagnostic> {
        self.sample_equations(t, u, Wanted::Values);
        let is_negative = self.mesh.mean(self.disturbance()) < 0.0;
        is_negative.then(|| AgeDiagnostic::NegativeDisturbance.into())
    }
}
