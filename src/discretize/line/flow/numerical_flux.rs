//! The numerical flux of one species through all the faces of a grid.
//!
//! | Scheme | Diffusion and motility | Drift |
//! |---|---|---|
//! | Low order | The two-point flux | Part of the same flux |
//! | High order, constant coefficients | The fourth-order stencil | Fifth-order upwind |
//! | High order, varying coefficients | The two-point flux without drift | Fifth-order upwind |
//!
//! The high-order schemes fall back on the two-point flux between unequal cells and at some ends.
//! Matrices are always built from the two-point flux.

use std::ops::Range;

use super::boundary::{BoundaryCondition, LEFT, RIGHT, cells_beside};
use super::coefficients::{Term, VaryingCoefficients};
use super::stencils::{self, GHOST_CELLS};
use super::two_point::{FaceCoefficients, HalfCell, TwoPointFlux};
use crate::discretize::line::grid::{End, Grid};
use crate::discretize::line::habitat::has_borders_in;
use crate::execution::simd::wide;
use crate::execution::task;
use crate::expr::Id;
use crate::model::Case;
use crate::model::movement::Movement;

/// How one species moves, and the coefficients of its flux on the present grid.
pub struct NumericalFlux {
    /// The species's coefficients in each patch type, which apply unless they vary.
    movement: Movement,
    /// The species's position among those with varying coefficients, or `None` if its are constant.
    pub varying_index: Option<usize>,
    /// The boundary conditions at the left and the right end.
    pub conditions: [BoundaryCondition; 2],
    /// Whether the species has a diffusion coefficient or a motility.
    diffuses: bool,
    /// Whether the species has a drift.
    drifts: bool,
    /// Whether the high-order stencils are used wherever they hold.
    pub is_high_order: bool,
    /// The s of the exponential weight: the density is e^(−sx) times the profile on the grid. Unless
    /// it is 0, the grid must be periodic.
    pub decay_rate: f64,
    /// The two-point flux at each face, without the inflows.
    pub two_point: FaceCoefficients,
    /// The `inflow` of the two-point flux at the left and the right end.
    inflows: [f64; 2],
    /// The version of the varying coefficients from which `two_point` was last computed in full.
    two_point_version: usize,
    /// The two-point flux without drift, for the high-order scheme with varying coefficients.
    diffusive: FaceCoefficients,
    /// The version of the varying coefficients from which `diffusive` was computed.
    diffusive_version: usize,
    /// The largest net diffusivity that the species has had so far, if that varies.
    pub largest_diffusivity: f64,
}

/// Two neighbouring cells of a periodic grid, for a profile with an exponential weight.
pub struct WeightedLink {
    /// The cell on the left.
    pub left: usize,
    /// The cell on the right.
    pub right: usize,
    /// The weight e^(−sx) at the left centre divided by that at the right one.
    pub weight_ratio: f64,
}

impl NumericalFlux {
    /// Selects the scheme for a species in one stage. It is ready for use after [`Self::regrid`].
    pub fn new(
        case: &Case,
        stage: usize,
        species: usize,
        is_fourth_order: bool,
        grid: &Grid,
    ) -> Self {
        let model = case.model;
        let movement = case.movements.in_stage(stage)[species];
        let flux = &model.setup.dynamics.stages[stage].fluxes()[species];
        let [has_diffusion, has_motility, has_drift] =
            flux.formulas().map(|formula| formula.id != Id::ZERO);
        let (diffuses, drifts) = if movement.varies {
            (has_diffusion || has_motility, has_drift)
        } else {
            (movement.diffuses(), movement.drift != [0.0; 2])
        };
        // Only the two-point flux has the right jump in density where the coefficients have one.
        let density_may_jump = movement.varies && has_borders_in(case, stage) && diffuses;
        let varying_index = model.stages[stage]
            .fluxes
            .as_ref()
            .and_then(|fluxes| fluxes.moving_states.iter().position(|&moving| moving == species));
        let conditions = BoundaryCondition::at_ends(case, grid, species, &movement, 0.0);
        // No ghost cell gives the gradient that an exchange asks for.
        let exchanges =
            conditions.iter().any(|own| matches!(own, BoundaryCondition::Exchange { .. }));
        Self {
            movement,
            varying_index,
            conditions,
            diffuses,
            drifts,
            is_high_order: is_fourth_order && !density_may_jump && !exchanges && !grid.has_drain(),
            decay_rate: 0.0,
            two_point: FaceCoefficients::default(),
            inflows: [0.0; 2],
            two_point_version: 0,
            diffusive: FaceCoefficients::default(),
            diffusive_version: 0,
            largest_diffusivity: 0.0,
        }
    }

    /// Whether the species has any flux.
    pub fn moves(&self) -> bool {
        self.diffuses || self.drifts
    }

    /// The two-point flux through one face.
    pub fn at_face(&self, face: usize) -> TwoPointFlux {
        let FaceCoefficients { forward, backward } = &self.two_point;
        let inflow = if face == 0 {
            self.inflows[LEFT]
        } else if face == forward.len() - 1 {
            self.inflows[RIGHT]
        } else {
            0.0
        };
        TwoPointFlux { forward: forward[face], backward: backward[face], inflow }
    }

    /// Computes the two-point flux through one face from the half cells beside it.
    fn set_face(&mut self, face: usize, halves: [HalfCell; 2]) {
        let cells = self.two_point.forward.len() - 1;
        let flux = TwoPointFlux::at_face(halves, self.conditions, face, cells);
        self.two_point.forward[face] = flux.forward;
        self.two_point.backward[face] = flux.backward;
        if face == 0 {
            self.inflows[LEFT] = flux.inflow;
        } else if face == cells {
            self.inflows[RIGHT] = flux.inflow;
        }
    }

    /// Moves to a new grid, and computes the two-point fluxes there if the coefficients are constant.
    pub fn regrid(&mut self, grid: &Grid) {
        let cells = grid.len();
        self.two_point.resize(cells + 1);
        self.set_constant_faces(grid, 0..cells + 1);
    }

    /// Takes the conditions that the edges of a `case` have for this `species` at the time `t`.
    pub fn follow_edges(&mut self, case: &Case, grid: &Grid, species: usize, t: f64) {
        self.conditions = BoundaryCondition::at_ends(case, grid, species, &self.movement, t);
        self.set_constant_faces(grid, [0, grid.len()].into_iter());
    }

    /// Computes the two-point fluxes through these `faces`, if the coefficients are constant.
    fn set_constant_faces(&mut self, grid: &Grid, faces: impl Iterator<Item = usize>) {
        let cells = grid.len();
        if self.varying_index.is_some() {
            return;
        }
        let Movement { diffusion, drift, jump, .. } = self.movement;
        let half_of = |cell: usize, face: usize| {
            let patch = grid.patch[cell] as usize;
            HalfCell {
                diffusion: diffusion[patch],
                drift: drift[patch],
                length: grid.diffusion_length(cell, face),
                weight: if patch == 0 { 1.0 } else { jump },
                motility_factor: 1.0,
            }
        };
        for face in faces {
            task::checkpoint_at(face);
            self.set_face(face, cells_beside(face, cells).map(|cell| half_of(cell, face)));
        }
    }

    /// Brings the two-point flux at every face up to date with the varying coefficients.
    pub fn update_two_point(&mut self, coefficients: &VaryingCoefficients, grid: &Grid) {
        let Some(index) = self.varying_index else { return };
        if self.two_point_version == coefficients.version {
            return;
        }
        self.two_point_version = coefficients.version;
        let faces = grid.len() + 1;
        let forward = &mut self.two_point.forward[..faces];
        let backward = &mut self.two_point.backward[..faces];
        wide(
            #[inline(always)]
            || {
                let halves_at = coefficients.half_cells(index, faces);
                for face in 0..faces {
                    let flux = TwoPointFlux::interior(halves_at(face));
                    forward[face] = flux.forward;
                    backward[face] = flux.backward;
                }
            },
        );
        let halves_at = coefficients.half_cells(index, faces);
        for end in [0, grid.len()] {
            self.set_face(end, halves_at(end));
        }
    }

    /// Brings up to date only what [`Self::evaluate`] reads. In the high-order scheme that spares
    /// the exponentials of the two-point flux at nearly all faces.
    pub fn update(&mut self, coefficients: &VaryingCoefficients, grid: &Grid) {
        if !self.is_high_order {
            self.update_two_point(coefficients, grid);
            return;
        }
        let Some(index) = self.varying_index else { return };
        if self.diffusive_version == coefficients.version {
            return;
        }
        self.diffusive_version = coefficients.version;
        let halves_at = coefficients.half_cells(index, grid.len() + 1);
        for face in self.fallback_faces(grid) {
            self.set_face(face, halves_at(face));
        }
        wide(
            #[inline(always)]
            || coefficients.diffusive_fluxes(index, &mut self.diffusive),
        );
    }

    /// The faces at which the high-order scheme falls back on the two-point flux.
    ///
    /// The stencils need equal cells, so they fail near the cuts of a grid, and perhaps across the
    /// ends of a periodic grid with cuts. Ghost cells impose a boundary condition only on constant
    /// diffusion, so any other flux through an end is a two-point flux too.
    fn fallback_faces<'g>(&self, grid: &'g Grid) -> impl Iterator<Item = usize> + use<'g> {
        let cells = grid.len();
        let stretches = grid.origin.iter().flat_map(|origin| &origin.stretches);
        let near_cuts = stretches.flat_map(move |stretch| {
            let first = stretch.cells.start.saturating_sub(GHOST_CELLS);
            first..=cells.min(stretch.cells.end + GHOST_CELLS)
        });
        let faces_per_end = if grid.is_periodic() {
            if grid.origin.is_some() { GHOST_CELLS } else { 0 }
        } else if self.drifts || self.varying_index.is_some() {
            1
        } else {
            0
        };
        near_cuts.chain((0..faces_per_end).flat_map(move |depth| [depth, cells - depth]))
    }

    /// Every pair of neighbouring cells if the profile has an exponential weight, and else none.
    pub fn weighted_links(&self, grid: &Grid) -> impl Iterator<Item = WeightedLink> {
        let links = if self.decay_rate == 0.0 { 0 } else { grid.len() };
        (0..links).map(move |left| {
            let right = (left + 1) % grid.len();
            let exponent = 0.5 * self.decay_rate * (grid.widths[left] + grid.widths[right]);
            WeightedLink { left, right, weight_ratio: exponent.exp() }
        })
    }

    /// The densities of these `cells` and of [`GHOST_CELLS`] more on each side. They are copied to
    /// the `buffer` only if some lie beyond an end of the grid.
    pub fn padded<'u>(
        &self,
        grid: &Grid,
        u: &'u [f64],
        cells: Range<usize>,
        buffer: &'u mut Vec<f64>,
    ) -> &'u [f64] {
        let end = cells.end + GHOST_CELLS;
        if cells.start >= GHOST_CELLS && end <= u.len() {
            return &u[cells.start - GHOST_CELLS..end];
        }
        buffer.clear();
        for depth in (0..GHOST_CELLS.saturating_sub(cells.start)).rev() {
            buffer.push(self.ghost_density(grid, u, LEFT, depth));
        }
        buffer.extend_from_slice(&u[cells.start.saturating_sub(GHOST_CELLS)..u.len().min(end)]);
        for depth in 0..end.saturating_sub(u.len()) {
            buffer.push(self.ghost_density(grid, u, RIGHT, depth));
        }
        buffer
    }

    /// The density in a ghost cell beyond the end on this `side`, where `depth` 0 touches the end.
    ///
    /// The profile is continued periodically, as an odd function about a Dirichlet value, as a
    /// constant beyond a far end, and else as an even function. A Dirichlet value does not count at
    /// an end through which the species only drifts out.
    #[inline(always)]
    fn ghost_density(&self, grid: &Grid, u: &[f64], side: usize, depth: usize) -> f64 {
        let inside = |side: usize, depth: usize| {
            let depth = depth % u.len();
            if side == LEFT { u[depth] } else { u[u.len() - 1 - depth] }
        };
        let opposite_side = if side == LEFT { RIGHT } else { LEFT };
        match self.conditions[side] {
            BoundaryCondition::Periodic => inside(opposite_side, depth),
            BoundaryCondition::Dirichlet(density) if self.diffuses || self.inflows[side] != 0.0 => {
                2.0 * density - inside(side, depth)
            }
            _ if grid.ends[side] == End::Far => inside(side, 0),
            _ => inside(side, depth),
        }
    }

    /// Writes the `fluxes` through the faces from `first` on, given the `padded` densities of the
    /// cells between those faces.
    #[inline(always)]
    pub fn evaluate(
        &self,
        grid: &Grid,
        varying: Option<&VaryingCoefficients>,
        first: usize,
        padded: &[f64],
        fluxes: &mut [f64],
    ) {
        let count = fluxes.len();
        let left = &padded[GHOST_CELLS - 1..][..count];
        let right = &padded[GHOST_CELLS..][..count];
        if !self.is_high_order {
            self.two_point.apply(first, left, right, fluxes);
            fluxes[0] += if first == 0 { self.inflows[LEFT] } else { 0.0 };
            fluxes[count - 1] += if first + count > grid.len() { self.inflows[RIGHT] } else { 0.0 };
            return;
        }

        if let (Some(coefficients), Some(index)) = (varying, self.varying_index) {
            let term = |term: Term| coefficients.at_faces(index, term).map(|side| &side[first..]);
            self.diffusive.apply(first, left, right, fluxes);
            if self.drifts {
                stencils::add_varying_drift(padded, term(Term::Drift), fluxes);
            }
            if coefficients.fluxes.has_nonlinear_drift[index] {
                stencils::add_steepening(padded, term(Term::Steepening)[LEFT], fluxes);
            }
        } else {
            // The high-order scheme is used only without patches, so the first patch type is all.
            let Movement { diffusion: [diffusion, _], drift: [drift, _], .. } = self.movement;
            if self.diffuses {
                stencils::set_diffusion(padded, diffusion / grid.spacing, fluxes);
            } else {
                fluxes.fill(0.0);
            }
            if self.drifts {
                stencils::add_uniform_drift(padded, drift, fluxes);
            }
        }

        for face in self.fallback_faces(grid) {
            if (first..first + count).contains(&face) {
                let i = face - first;
                fluxes[i] = self.at_face(face).value(left[i], right[i]);
            }
        }
    }
}
