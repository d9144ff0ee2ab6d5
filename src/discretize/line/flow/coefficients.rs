//! The coefficients D, μ and v of fluxes that depend on the state, `x` or `t`, on both sides of
//! each face.
//!
//! They are evaluated between the two cells' densities, so that a population can enter empty habitat in
//! which it has no diffusion. Each side has its own cell's `x` and static species, so that a jump in the
//! habitat stays sharp.
//!
//! Values are kept at *nodes*: the centres of the cells, and one more beyond each end. Cell i is
//! node i + 1, so face i lies between the nodes i and i + 1. On a periodic grid an outer node is the
//! cell at the opposite end. Otherwise it lies on the boundary and has no width.

use super::boundary::{BoundaryCondition, LEFT, RIGHT, cells_beside};
use super::two_point::{FaceCoefficients, HalfCell};
use crate::diagnostic::Halt;
use crate::diagnostic::line::{DiffusiveTerm, LineDiagnostic};
use crate::discretize::line::barriers::DiffusionProfile;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::{all_finite_and_nonnegative, larger, peak};
use crate::expr::{BLOCK, Column, Field, Machine};
use crate::model::Case;
use crate::model::compiled::VaryingFluxes;
use crate::model::tiny::NEAR_ZERO;

/// A motility counts as at least this share of that across the face, because it is divided by.
const LEAST_MOTILITY: f64 = 1e-12;
/// A boundary node lies this share of a cell inside the grid, where the habitat is still the cell's.
const BOUNDARY_INSET: f64 = 1e-9;
/// The increment of a finite difference is this share of the density.
const RELATIVE_INCREMENT: f64 = 1e-7;
/// This share of the peak density is added to each increment, so that an empty cell has one too.
const LEAST_INCREMENT: f64 = 1e-10;

/// What is computed at the faces for each species, in the order of the outputs of `Fluxes::at_faces`.
#[derive(Clone, Copy)]
pub enum Term {
    /// The diffusion coefficient D.
    Diffusion,
    /// The motility μ.
    Motility,
    /// The drift v.
    Drift,
    /// Minus the derivative of the whole flux by ∂u/∂x.
    NetDiffusivity,
    /// The product u·∂v/∂u, by which a perturbation outruns the drift.
    Steepening,
}

impl Term {
    /// The number of terms for each species.
    const COUNT: usize = 5;
}

/// How the values of one species at the nodes follow from the state.
struct NodeRule {
    /// Lower densities are raised to this, so that the coefficients have a value.
    least_density: f64,
    /// The boundary conditions at the left and the right end.
    conditions: [BoundaryCondition; 2],
}

/// The subexpressions that do not depend on the state. They are the last inputs of the tapes.
struct ExternalInputs {
    /// The index of the first of them among the inputs.
    first_input: usize,
    /// Computes and holds those that depend on `t` alone, which come first.
    forcing: Machine<1>,
    /// The number of those.
    forcing_count: usize,
    /// Computes those that depend on `x` alone.
    habitat_machine: Machine<BLOCK>,
    /// The values of each of those at the nodes.
    habitat: Vec<Vec<f64>>,
}

impl ExternalInputs {
    /// The values of a tape's `input` from the node `first_node` on.
    #[inline(always)]
    fn column(&self, input: usize, first_node: usize) -> Column<'_> {
        match input.checked_sub(self.first_input + self.forcing_count) {
            Some(part) => Column::Each(&self.habitat[part][first_node..]),
            None => Column::Same(self.forcing.output(input - self.first_input)[0]),
        }
    }
}

/// The varying coefficients of all the species that have some, for one state on one grid.
///
/// Its methods name a species by its `index` in the list of those.
pub struct VaryingCoefficients<'a> {
    /// The compiled expressions.
    pub fluxes: &'a VaryingFluxes,
    /// Evaluates the kernels and the functions over space that the expressions call.
    pub calls: Evaluator<'a>,
    /// Counts the evaluations, so that what is derived from the coefficients can be kept between them.
    pub version: usize,
    /// For each face, one over the distance between its two nodes.
    pub inverse_distances: Vec<f64>,
    /// Runs `Fluxes::at_centres`.
    centre_machine: Machine<BLOCK>,
    /// Runs `Fluxes::at_faces`.
    face_machine: Machine<BLOCK>,
    /// The inputs that depend on `t` or `x` alone.
    external: ExternalInputs,
    /// A rule for each species of the model.
    node_rules: Vec<NodeRule>,
    /// The time of the last evaluation, or NaN if there has been none on this grid.
    t: f64,
    /// The width of each node's cell.
    node_widths: Vec<f64>,
    /// On the left and the right side of each face, the length that diffusion has to cross.
    half_lengths: [Vec<f64>; 2],
    /// Finds barriers, if the coefficients depend on `x`.
    diffusion_profile: Option<DiffusionProfile<'a>>,
    /// The pairs `[index, face]` of a species and a face across which it does not diffuse.
    closed_faces: Vec<[usize; 2]>,
    /// At the nodes: the density of each species, and then the result of each call.
    node_inputs: Vec<Vec<f64>>,
    /// At the nodes: each motility, and then each quantity that is differenced across the faces.
    node_outputs: Vec<Vec<f64>>,
    /// At the faces: the mean of each of the `node_inputs`, and then each difference.
    face_inputs: Vec<Vec<f64>>,
    /// On the left and the right side of the faces: every [`Term`] of each species. The right side
    /// is computed only if the habitat can make it differ.
    face_outputs: [Vec<Vec<f64>>; 2],
}

/// Runs a `machine` at `len` points, where `column` gives each input, and stores each output.
fn tabulate<'c>(
    machine: &mut Machine<BLOCK>,
    len: usize,
    column: impl Fn(usize) -> Column<'c>,
    outputs: &mut [Vec<f64>],
) {
    for output in outputs.iter_mut() {
        output.resize(len, 0.0);
    }
    machine.over(
        len,
        column,
        #[inline(always)]
        |output, first, values| outputs[output][first..][..values.len()].copy_from_slice(values),
    );
}

impl<'a> VaryingCoefficients<'a> {
    /// Binds the parameters, given the boundary `conditions` of every species. The result is ready
    /// for use after [`Self::regrid`].
    pub fn new(
        case: &Case<'a>,
        fluxes: &'a VaryingFluxes,
        conditions: &[[BoundaryCondition; 2]],
    ) -> Self {
        let mut node_rules = Vec::new();
        for (&is_signed, &conditions) in case.model.setup.signed.iter().zip(conditions) {
            let least_density = if is_signed { f64::NEG_INFINITY } else { NEAR_ZERO };
            node_rules.push(NodeRule { least_density, conditions });
        }
        let node_input_count = conditions.len() + fluxes.call_count;
        let face_input_count = node_input_count + fluxes.differences.len();
        let empty_rows = |count: usize| vec![Vec::new(); count];
        Self {
            fluxes,
            calls: Evaluator::new(&fluxes.calls, &case.model.kernels, &case.values),
            version: 0,
            inverse_distances: Vec::new(),
            centre_machine: Machine::new(&fluxes.at_centres, &case.values),
            face_machine: Machine::new(&fluxes.at_faces, &case.values),
            external: ExternalInputs {
                first_input: face_input_count,
                forcing: Machine::new(&fluxes.time_parts, &case.values),
                forcing_count: fluxes.time_parts.outputs(),
                habitat_machine: Machine::new(&fluxes.habitat_parts, &case.values),
                habitat: empty_rows(fluxes.habitat_parts.outputs()),
            },
            node_rules,
            t: f64::NAN,
            node_widths: Vec::new(),
            half_lengths: Default::default(),
            diffusion_profile: DiffusionProfile::new(case, fluxes),
            closed_faces: Vec::new(),
            node_inputs: empty_rows(node_input_count),
            node_outputs: empty_rows(fluxes.at_centres.outputs()),
            face_inputs: empty_rows(face_input_count),
            face_outputs: [LEFT, RIGHT].map(|_| empty_rows(fluxes.at_faces.outputs())),
        }
    }

    /// Lays the nodes on a new grid, and evaluates the habitat there.
    pub fn regrid(&mut self, grid: &Grid) {
        let cells = grid.len();
        let (outer_positions, outer_widths) = if grid.is_periodic() {
            ([grid.centres[cells - 1], grid.centres[0]], [grid.widths[cells - 1], grid.widths[0]])
        } else {
            let inset = BOUNDARY_INSET * grid.spacing;
            ([grid.face(0) + inset, grid.face(cells) - inset], [0.0; 2])
        };
        let with_outer =
            |inner: &[f64], [left, right]: [f64; 2]| [&[left], inner, &[right]].concat();
        let positions = with_outer(&grid.centres, outer_positions);
        self.node_widths = with_outer(&grid.widths, outer_widths);
        self.inverse_distances =
            self.node_widths.array_windows().map(|[left, right]| 2.0 / (left + right)).collect();
        self.half_lengths = [LEFT, RIGHT].map(|side| {
            let length = |face: usize| {
                let is_outside = self.node_widths[face + side] == 0.0;
                let cell = cells_beside(face, cells)[side];
                if is_outside { 0.0 } else { grid.diffusion_length(cell, face) }
            };
            (0..=cells).map(length).collect()
        });
        if let Some(profile) = &mut self.diffusion_profile {
            let faces: Vec<f64> = (0..=cells).map(|face| grid.face(face)).collect();
            self.closed_faces = profile.closed_faces(&faces);
        }
        for values in &mut self.node_inputs {
            values.resize(positions.len(), 0.0);
        }
        let ExternalInputs { habitat_machine, habitat, .. } = &mut self.external;
        tabulate(habitat_machine, positions.len(), |_| Column::Each(&positions), habitat);
        self.t = f64::NAN;
    }

    /// Takes new boundary `conditions` for each species.
    pub fn set_conditions(&mut self, conditions: impl Iterator<Item = [BoundaryCondition; 2]>) {
        self.node_rules.iter_mut().zip(conditions).for_each(|(rule, own)| rule.conditions = own);
        self.t = f64::NAN;
    }

    /// The number of cells of the grid.
    fn cells(&self) -> usize {
        self.node_widths.len() - 2
    }

    /// Evaluates the coefficients for this state, unless they are already known for it.
    pub fn update(&mut self, state: GridState) -> Result<(), Halt> {
        if self.fluxes.is_constant_in_time && !self.t.is_nan() {
            return Ok(());
        }
        let mut has_changed = self.t != state.t;
        self.t = state.t;
        let (densities, call_results) = self.node_inputs.split_at_mut(self.node_rules.len());
        for (species, (nodes, rule)) in densities.iter_mut().zip(&self.node_rules).enumerate() {
            let least_density = rule.least_density;
            for (node, &u) in nodes[1..].iter_mut().zip(state.species(species)) {
                let density = larger(u, least_density);
                has_changed |= *node != density;
                *node = density;
            }
        }
        if has_changed {
            self.calls.run(state, |call, first, values| {
                call_results[call][1 + first..][..values.len()].copy_from_slice(values)
            })?;
            self.evaluate();
        }
        Ok(())
    }

    /// Computes everything else from the `node_inputs` of the cells.
    fn evaluate(&mut self) {
        self.version += 1;
        self.fill_outer_nodes();
        self.external.forcing.run_at(&[self.t], &[]);
        self.evaluate_at_nodes();
        self.fill_face_inputs();
        self.evaluate_at_faces(LEFT);
        if self.fluxes.reads_habitat() {
            self.evaluate_at_faces(RIGHT);
        }
    }

    /// Gives each outer node its Dirichlet value, the value at the opposite end of a periodic grid,
    /// or else the value of the cell next to it.
    fn fill_outer_nodes(&mut self) {
        let cells = self.cells();
        for (input, nodes) in self.node_inputs.iter_mut().enumerate() {
            for side in [LEFT, RIGHT] {
                let (outer, adjacent, opposite) =
                    if side == LEFT { (0, 1, cells) } else { (cells + 1, cells, 1) };
                let is_periodic = self.node_widths[outer] > 0.0;
                nodes[outer] = if let Some(rule) = self.node_rules.get(input)
                    && let BoundaryCondition::Dirichlet(density) = rule.conditions[side]
                {
                    density.max(rule.least_density)
                } else if is_periodic {
                    nodes[opposite]
                } else {
                    nodes[adjacent]
                };
            }
        }
    }

    /// Computes the `node_outputs`.
    fn evaluate_at_nodes(&mut self) {
        let column = |input: usize| match self.node_inputs.get(input) {
            Some(values) => Column::Each(values),
            None => self.external.column(input, 0),
        };
        tabulate(&mut self.centre_machine, self.node_widths.len(), column, &mut self.node_outputs);
    }

    /// Computes the means and the differences across each face. A difference is a gradient, or else
    /// the size of the change by which a condition is softened.
    fn fill_face_inputs(&mut self) {
        let (means, differences) = self.face_inputs.split_at_mut(self.node_inputs.len());
        for (means, nodes) in means.iter_mut().zip(&self.node_inputs) {
            means.clear();
            means.extend(nodes.iter().zip(&nodes[1..]).map(|(left, right)| 0.5 * (left + right)));
        }
        let arguments = &self.node_outputs[self.fluxes.moving_states.len()..];
        for (index, out) in differences.iter_mut().enumerate() {
            let nodes = &arguments[index];
            let changes = nodes.iter().zip(&nodes[1..]).map(|(left, right)| right - left);
            out.clear();
            if self.fluxes.differences[index] == Field::Gradient {
                let pairs = changes.zip(&self.inverse_distances);
                out.extend(pairs.map(|(change, inverse_distance)| change * inverse_distance));
            } else {
                out.extend(changes.map(f64::abs));
            }
        }
    }

    /// Computes the `face_outputs` on one side of the faces, with the habitat of the node there.
    fn evaluate_at_faces(&mut self, side: usize) {
        let faces = self.cells() + 1;
        let column = |input: usize| match self.face_inputs.get(input) {
            Some(_) if self.fluxes.static_dependencies.contains(&input) => {
                Column::Each(&self.node_inputs[input][side..])
            }
            Some(values) => Column::Each(values),
            None => self.external.column(input, side),
        };
        let outputs = &mut self.face_outputs[side];
        tabulate(&mut self.face_machine, faces, column, outputs);
        for &[index, face] in &self.closed_faces {
            for term in [Term::Diffusion, Term::Motility] {
                outputs[Term::COUNT * index + term as usize][face] = 0.0;
            }
        }
    }

    /// One term of a species's flux, on the left and on the right side of every face.
    pub fn at_faces(&self, index: usize, term: Term) -> [&[f64]; 2] {
        let output = Term::COUNT * index + term as usize;
        let right_side = if self.fluxes.reads_habitat() { RIGHT } else { LEFT };
        [&self.face_outputs[LEFT][output], &self.face_outputs[right_side][output]]
    }

    /// Fails if a diffusive coefficient of the species with this `name` is NaN or below
    /// `least_allowed` at some face. The diagnostic gives the face at which it is lowest.
    pub fn check_well_posed(
        &self,
        index: usize,
        least_allowed: f64,
        name: &str,
        grid: &Grid,
    ) -> Result<(), Halt> {
        for (term, coefficient) in [
            (Term::Diffusion, DiffusiveTerm::Diffusion),
            (Term::Motility, DiffusiveTerm::Motility),
            (Term::NetDiffusivity, DiffusiveTerm::NetDiffusivity),
        ] {
            for values in self.at_faces(index, term) {
                if all_finite_and_nonnegative(values) {
                    continue;
                }
                let too_low = (0..values.len()).filter(|&face| !(values[face] >= least_allowed));
                if let Some(face) = too_low.min_by(|&a, &b| values[a].total_cmp(&values[b])) {
                    return Err(Halt::failed(LineDiagnostic::NegativeCoefficient {
                        coefficient,
                        species: name.to_owned(),
                        t: self.t,
                        x: grid.face(face),
                        value: values[face],
                    }));
                }
            }
        }
        Ok(())
    }

    /// A function that gives the two half cells beside any of the grid's `faces`, for one species.
    ///
    /// Diffusion alone keeps u continuous at a face, and motility alone keeps μ·u so. With D̄ the
    /// mean of D on the two sides, each half has the diffusion coefficient D + μ, the weight
    /// w = D̄ + μ, and the motility factor φ = (D̄ + μ at the cell's centre)/w.
    #[inline(always)]
    pub fn half_cells(&self, index: usize, faces: usize) -> impl Fn(usize) -> [HalfCell; 2] {
        // With lengths that the compiler knows, loops over the faces vectorise.
        let values = |term: Term, side: usize| &self.at_faces(index, term)[side][..faces];
        let diffusions = [values(Term::Diffusion, LEFT), values(Term::Diffusion, RIGHT)];
        let motilities = [values(Term::Motility, LEFT), values(Term::Motility, RIGHT)];
        let drifts = [values(Term::Drift, LEFT), values(Term::Drift, RIGHT)];
        let at_nodes = &self.node_outputs[index];
        let centre_motilities = [&at_nodes[..faces], &at_nodes[1..][..faces]];
        let lengths = [&self.half_lengths[LEFT][..faces], &self.half_lengths[RIGHT][..faces]];
        #[inline(always)]
        move |face| {
            let positive = |values: &[f64]| larger(values[face], 0.0);
            let diffusion = [positive(diffusions[LEFT]), positive(diffusions[RIGHT])];
            let motility = [positive(motilities[LEFT]), positive(motilities[RIGHT])];
            let mean_diffusion = 0.5 * (diffusion[LEFT] + diffusion[RIGHT]);
            let only_drifts = mean_diffusion + motility[LEFT] + motility[RIGHT] == 0.0;
            let half = |side: usize, opposite_side: usize| {
                let motility = larger(motility[side], LEAST_MOTILITY * motility[opposite_side]);
                let weight = if only_drifts { 1.0 } else { mean_diffusion + motility };
                HalfCell {
                    diffusion: diffusion[side] + motility,
                    drift: drifts[side][face],
                    length: lengths[side][face],
                    weight,
                    motility_factor: if only_drifts {
                        1.0
                    } else {
                        (mean_diffusion + positive(centre_motilities[side])) / weight
                    },
                }
            };
            [half(LEFT, RIGHT), half(RIGHT, LEFT)]
        }
    }

    /// Computes a species's two-point flux without its drift, as if every face were an interior one:
    ///
    /// ```text
    /// F = (w_L·φ_L·u_L − w_R·φ_R·u_R)/(ℓ_L·w_L/D_L + ℓ_R·w_R/D_R)
    /// ```
    ///
    /// Where the coefficients do not depend on `x`, that is ((D + μ_L)·u_L − (D + μ_R)·u_R)/Δx, with
    /// the motilities at the two centres.
    #[inline(always)]
    pub fn diffusive_fluxes(&self, index: usize, out: &mut FaceCoefficients) {
        let faces = self.inverse_distances.len();
        out.resize(faces);
        let forward = &mut out.forward[..faces];
        let backward = &mut out.backward[..faces];
        if self.fluxes.reads_habitat() {
            let halves_at = self.half_cells(index, faces);
            for face in 0..faces {
                let [left, right] = halves_at(face);
                let resistance = left.length * left.weight / left.diffusion
                    + right.length * right.weight / right.diffusion;
                forward[face] = left.weight * left.motility_factor / resistance;
                backward[face] = right.weight * right.motility_factor / resistance;
            }
        } else {
            let inverse_distances = &self.inverse_distances[..];
            let diffusions = &self.at_faces(index, Term::Diffusion)[LEFT][..faces];
            let motilities = &self.node_outputs[index][..=faces];
            for face in 0..faces {
                let diffusion = larger(diffusions[face], 0.0);
                let left_motility = larger(motilities[face], 0.0);
                let right_motility = larger(motilities[face + 1], 0.0);
                forward[face] = inverse_distances[face] * (diffusion + left_motility);
                backward[face] = inverse_distances[face] * (diffusion + right_motility);
            }
        }
    }

    /// Perturbs the density of one of the model's species, for finite differences.
    ///
    /// The cells are coloured so that no two of one colour share a face. That takes two colours, or
    /// three on a periodic grid with an odd number of cells. For each colour, `visit` gets the
    /// coefficients with the density raised in its cells, and the increment in every cell. The
    /// results of the calls are held fixed, and afterwards the coefficients are as before.
    pub fn perturb(&mut self, species: usize, mut visit: impl FnMut(&Self, &[f64])) {
        let cells = self.cells();
        let unperturbed = self.node_inputs[species].clone();
        let height = peak(&unperturbed);
        let floor = if height > 0.0 { LEAST_INCREMENT * height } else { RELATIVE_INCREMENT };
        let is_periodic = self.node_widths[0] > 0.0;
        let colours = if is_periodic && cells % 2 == 1 { 3 } else { 2 };
        let colour_of = |cell: usize| if colours == 3 && cell + 1 == cells { 2 } else { cell % 2 };

        let mut increments = vec![0.0; cells];
        for colour in 0..colours {
            for cell in 0..cells {
                let density = unperturbed[cell + 1];
                increments[cell] = if colour_of(cell) == colour {
                    RELATIVE_INCREMENT * density.abs() + floor
                } else {
                    0.0
                };
                self.node_inputs[species][cell + 1] = density + increments[cell];
            }
            self.evaluate();
            visit(self, &increments);
        }
        self.node_inputs[species] = unperturbed;
        self.evaluate();
    }
}
