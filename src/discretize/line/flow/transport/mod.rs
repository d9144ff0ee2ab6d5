//! The transport term of the finite-volume scheme, for all species.
//!
//! Diffusion, motility and drift change the density in cell i at the rate
//!
//! ```text
//! Tᵢ = (Aᵢ·Fᵢ − Aᵢ₊₁·Fᵢ₊₁)/Vᵢ
//! ```
//!
//! where F is the numerical flux through a face, A the area of that face, and V the cell's volume.

mod jacobian;

use jacobian::FluxDerivative;

use super::boundary::{BoundaryCondition, LEFT, RIGHT, cells_beside};
use super::coefficients::{Term, VaryingCoefficients};
use super::numerical_flux::{NumericalFlux, WeightedLink};
use super::two_point::FaceCoefficients;
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::discretize::line::convolution::ConvolutionOperator;
use crate::discretize::line::grid::{End, Grid, GridState};
use crate::execution::simd::{larger, peak, wide};
use crate::execution::{strips, task};
use crate::model::Case;

/// The error of a time step may take a diffusive coefficient below 0 by this share of the largest
/// net diffusivity so far, without the problem counting as ill-posed.
const NEGATIVE_DIFFUSION_SLACK: f64 = 1e-3;
/// The spectral radius of the fourth-order diffusion stencil, 16/3·D/Δx², over that of the
/// two-point flux, 4·D/Δx². The same factor is allowed for the upwind stencil.
const HIGH_ORDER_STIFFNESS: f64 = 4.0 / 3.0;

/// The sizes of the cells and the faces of a grid.
#[derive(Default)]
struct Geometry {
    /// One over the volume of each cell. It is 0 for a far cell, which transport does not change.
    inverse_volumes: Vec<f64>,
    /// The area of each face in radial symmetry. It is empty on a line, where all areas are 1.
    face_areas: Vec<f64>,
}

impl Geometry {
    fn new(grid: &Grid) -> Self {
        let cells = grid.len();
        let inverse_volume = |(width, &x): (&f64, &f64)| (width * grid.face_area(x)).recip();
        let mut inverse_volumes: Vec<f64> =
            grid.widths.iter().zip(&grid.centres).map(inverse_volume).collect();
        if grid.ends[LEFT] == End::Far {
            inverse_volumes[0] = 0.0;
        }
        if grid.ends[RIGHT] == End::Far {
            inverse_volumes[cells - 1] = 0.0;
        }
        let face_areas = if grid.is_radial {
            (0..cells + 1).map(|face| grid.face_area(grid.face(face))).collect()
        } else {
            Vec::new()
        };
        Self { inverse_volumes, face_areas }
    }

    fn face_area(&self, face: usize) -> f64 {
        self.face_areas.get(face).copied().unwrap_or(1.0)
    }

    /// The area of both faces of a cell, divided by its volume.
    fn surface_to_volume(&self, cell: usize) -> f64 {
        self.inverse_volumes[cell] * (self.face_area(cell) + self.face_area(cell + 1))
    }

    /// Gershgorin's bound on the spectral radius of the transport by a flux with constant
    /// coefficients: the largest over the cells of Σ A·(|forward| + |backward|)/V on their two faces.
    fn spectral_bound(&self, flux: &NumericalFlux) -> f64 {
        let FaceCoefficients { forward, backward } = &flux.two_point;
        let exchange =
            |face: usize| self.face_area(face) * (forward[face].abs() + backward[face].abs());
        let mut bound = 0.0f64;
        for (cell, inverse_volume) in self.inverse_volumes.iter().enumerate() {
            bound = bound.max(inverse_volume * (exchange(cell) + exchange(cell + 1)));
        }
        if flux.is_high_order { bound * HIGH_ORDER_STIFFNESS } else { bound }
    }

    /// Adds (Aᵢ·Fᵢ − Aᵢ₊₁·Fᵢ₊₁)/Vᵢ to the `rates` of the cells from `first` on. The `fluxes` through
    /// their faces are left multiplied by the areas.
    #[inline(always)]
    fn add_net_inflow(&self, first: usize, fluxes: &mut [f64], rates: &mut [f64]) {
        let areas = self.face_areas.get(first..).unwrap_or_default();
        for (flux, area) in fluxes.iter_mut().zip(areas) {
            *flux *= area;
        }
        let cells = rates.len();
        let inverse_volumes = &self.inverse_volumes[first..][..cells];
        let (entering, leaving) = (&fluxes[..cells], &fluxes[1..][..cells]);
        for i in 0..cells {
            rates[i] += inverse_volumes[i] * (entering[i] - leaving[i]);
        }
    }
}

/// Vectors that are kept from one evaluation to the next, so that none allocates.
#[derive(Default)]
struct Scratch {
    /// The densities with their ghost cells.
    padded: Vec<f64>,
    /// One value for each face.
    per_face: Vec<f64>,
}

/// The transport operator of all species on one grid.
pub struct Transport<'a> {
    /// The names of the species, for diagnostics.
    names: &'a [String],
    /// The numerical flux of each species.
    fluxes: Vec<NumericalFlux>,
    /// The coefficients that depend on the state, `x` or `t`, if there are any.
    varying: Option<VaryingCoefficients<'a>>,
    /// If the edges change in time, the case that has them and the time to which the fluxes have followed them.
    changing_edges: Option<(Case<'a>, f64)>,
    /// How the fluxes depend on the state through those coefficients, at the last linearisation.
    derivatives: Vec<FluxDerivative>,
    /// The sizes of the present grid's cells and faces.
    geometry: Geometry,
    /// A bound on the spectral radius: the fastest rate at which transport damps a pattern.
    pub stiffness: f64,
    /// The same bound for the species with constant coefficients alone.
    constant_stiffness: f64,
    /// The version of the varying coefficients that was last checked.
    checked_version: usize,
    /// For each face, the larger ratio of surface to volume of its two cells. It is empty unless
    /// coefficients vary.
    surface_to_volume: Vec<f64>,
    /// Working space for a grid that is not divided among threads.
    scratch: Scratch,
}

impl<'a> Transport<'a> {
    /// Builds the operator of one stage on a grid. Unless it `is_fourth_order`, all fluxes are
    /// two-point fluxes.
    pub fn new(case: &Case<'a>, stage: usize, is_fourth_order: bool, grid: &Grid) -> Self {
        let fluxes: Vec<NumericalFlux> = (0..case.movements.in_stage(stage).len())
            .map(|species| NumericalFlux::new(case, stage, species, is_fourth_order, grid))
            .collect();
        let conditions: Vec<_> = fluxes.iter().map(|flux| flux.conditions).collect();
        let varying = case.model.stages[stage]
            .fluxes
            .as_ref()
            .map(|compiled| VaryingCoefficients::new(case, compiled, &conditions));
        let mut transport = Self {
            names: &case.model.setup.states,
            fluxes,
            varying,
            changing_edges: case.edges().change_in_time().then(|| (case.clone(), 0.0)),
            derivatives: Vec::new(),
            geometry: Geometry::default(),
            stiffness: 0.0,
            constant_stiffness: 0.0,
            checked_version: 0,
            surface_to_volume: Vec::new(),
            scratch: Scratch::default(),
        };
        transport.regrid(grid);
        transport
    }

    /// Moves to a new grid that has the same boundary conditions.
    pub fn regrid(&mut self, grid: &Grid) {
        for flux in &mut self.fluxes {
            flux.regrid(grid);
        }
        self.geometry = Geometry::new(grid);
        task::checkpoint();

        self.constant_stiffness = 0.0;
        for flux in self.fluxes.iter().filter(|flux| flux.varying_index.is_none()) {
            let bound = self.geometry.spectral_bound(flux);
            self.constant_stiffness = self.constant_stiffness.max(bound);
        }
        self.stiffness = self.constant_stiffness;

        if let Some(coefficients) = &mut self.varying {
            coefficients.regrid(grid);
            let of_cell = |cell: usize| self.geometry.surface_to_volume(cell);
            self.surface_to_volume = (0..grid.len() + 1)
                .map(|face| peak(&cells_beside(face, grid.len()).map(of_cell)))
                .collect();
        }
    }

    /// Brings the boundary conditions to the time of a `state`. It fails if a rate of leaking has turned negative.
    fn follow_edges(&mut self, GridState { grid, t, .. }: GridState) -> Result<(), Halt> {
        let Some((case, followed_to)) = self.changing_edges.as_mut().filter(|own| own.1 != t)
        else {
            return Ok(());
        };
        *followed_to = t;
        for (species, flux) in self.fluxes.iter_mut().enumerate() {
            flux.follow_edges(case, grid, species, t);
            let leaks_in = |own: &BoundaryCondition| matches!(own, BoundaryCondition::Exchange { leak, .. } if *leak < 0.0);
            if flux.conditions.iter().any(leaks_in) {
                return Err(Halt::failed(LineDiagnostic::NegativeLeak {
                    species: self.names[species].clone(),
                    t,
                }));
            }
        }
        if let Some(coefficients) = &mut self.varying {
            coefficients.set_conditions(self.fluxes.iter().map(|flux| flux.conditions));
        }
        Ok(())
    }

    /// Whether the flux of one species depends on the density of another, as in cross-diffusion.
    pub fn couples_species(&self) -> bool {
        let Some(coefficients) = &self.varying else { return false };
        let compiled = coefficients.fluxes;
        compiled.local_dependencies.iter().any(|&species| compiled.moving_states != [species])
    }

    /// The convolution operators that the coefficients call.
    pub fn convolutions(&self) -> impl Iterator<Item = &ConvolutionOperator<'a>> {
        self.varying.iter().flat_map(|coefficients| coefficients.calls.convolutions())
    }

    /// From now on the densities of these `species`, and of no others, are e^(−sx) times their
    /// profiles on the grid. The grid must be periodic.
    pub fn set_exponential_weight(&mut self, species: &[usize], s: f64) {
        for (index, flux) in self.fluxes.iter_mut().enumerate() {
            flux.decay_rate = if species.contains(&index) { s } else { 0.0 };
        }
    }

    /// Fails if diffusion is negative in this state, and otherwise updates the `stiffness` for it.
    pub fn check_coefficients(&mut self, state: GridState) -> Result<(), Halt> {
        self.follow_edges(state)?;
        let Some(coefficients) = &mut self.varying else { return Ok(()) };
        coefficients.update(state)?;
        if self.checked_version == coefficients.version {
            return Ok(());
        }
        self.checked_version = coefficients.version;
        self.stiffness = self.constant_stiffness;
        for (index, &species) in coefficients.fluxes.moving_states.iter().enumerate() {
            let diffusivities = coefficients.at_faces(index, Term::NetDiffusivity)[LEFT];
            let flux = &mut self.fluxes[species];
            flux.largest_diffusivity = flux.largest_diffusivity.max(peak(diffusivities));
            let least_allowed = -NEGATIVE_DIFFUSION_SLACK * flux.largest_diffusivity;
            coefficients.check_well_posed(
                index,
                least_allowed,
                &self.names[species],
                state.grid,
            )?;

            let rates = &mut self.scratch.per_face;
            let bound = varying_spectral_bound(coefficients, index, &self.surface_to_volume, rates);
            self.stiffness = self.stiffness.max(bound);
        }
        Ok(())
    }

    /// Adds the transport term to the `rates`, which hold the species one after another.
    pub fn add_to_rates(&mut self, state: GridState, rates: &mut [f64]) -> Result<(), Halt> {
        self.follow_edges(state)?;
        if let Some(coefficients) = &mut self.varying {
            coefficients.update(state)?;
        }
        let grid = state.grid;
        let varying = self.varying.as_ref();
        let geometry = &self.geometry;
        let rows = state.u.chunks_exact(grid.len()).zip(rates.chunks_exact_mut(grid.len()));
        for (flux, (u, rates)) in self.fluxes.iter_mut().zip(rows) {
            if !flux.moves() {
                continue;
            }
            if let Some(coefficients) = varying {
                flux.update(coefficients, grid);
            }
            let flux = &*flux;
            add_exponential_weight(flux, grid, geometry, u, rates);
            task::checkpoint();
            strips::each_with(rates, &mut self.scratch, |scratch, first, rates| {
                let padded = flux.padded(grid, u, first..first + rates.len(), &mut scratch.padded);
                let face_fluxes = &mut scratch.per_face;
                face_fluxes.resize(rates.len() + 1, 0.0);
                wide(
                    #[inline(always)]
                    || {
                        flux.evaluate(grid, varying, first, padded, face_fluxes);
                        geometry.add_net_inflow(first, face_fluxes, rates);
                    },
                );
            });
        }
        Ok(())
    }
}

/// Adds to the `rates` what an exponential weight changes in the transport of the profile `u`.
///
/// If the weight falls by the factor r from one cell to the next, then what arrives from the left
/// counts r times in the profile, and what arrives from the right 1/r times. The flux itself has
/// counted each once.
fn add_exponential_weight(
    flux: &NumericalFlux,
    grid: &Grid,
    geometry: &Geometry,
    u: &[f64],
    rates: &mut [f64],
) {
    let inverse_volumes = &geometry.inverse_volumes;
    for WeightedLink { left, right, weight_ratio } in flux.weighted_links(grid) {
        let face = flux.at_face(left + 1);
        rates[right] += inverse_volumes[right] * face.forward * (weight_ratio - 1.0) * u[left];
        rates[left] +=
            inverse_volumes[left] * face.backward * (weight_ratio.recip() - 1.0) * u[right];
    }
}

/// A bound on the spectral radius of the transport of the species with this `index` among the
/// varying coefficients. It is the largest over the faces of (surface/volume)·(2·D/Δx + 4/3·|v|),
/// where D is the net diffusivity. The vector `rates` is working space.
fn varying_spectral_bound(
    coefficients: &VaryingCoefficients,
    index: usize,
    surface_to_volume: &[f64],
    rates: &mut Vec<f64>,
) -> f64 {
    let faces = surface_to_volume.len();
    let [left, right] = coefficients.at_faces(index, Term::NetDiffusivity);
    let (left, right) = (&left[..faces], &right[..faces]);
    let drifts = &coefficients.at_faces(index, Term::Drift)[LEFT][..faces];
    let inverse_distances = &coefficients.inverse_distances[..faces];
    rates.resize(faces, 0.0);
    let rates = &mut rates[..faces];
    for face in 0..faces {
        // A boundary node is twice as near as a centre, but it is not an unknown.
        let unknowns = if face == 0 || face + 1 == faces { 1.0 } else { 2.0 };
        let diffusive = unknowns * larger(left[face], right[face]) * inverse_distances[face];
        let advective = HIGH_ORDER_STIFFNESS * drifts[face].abs();
        rates[face] = surface_to_volume[face] * (diffusive + advective);
    }
    peak(rates)
}
