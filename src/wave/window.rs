//! The equal cells on which a wave is sought, and profiles on them. The resident lies in the last cell.

use super::problem::WaveProblem;
use crate::execution::simd::peak;

/// A stretch of the moving frame about ξ = 0.
#[derive(Clone, Copy)]
pub struct Window {
    /// The width of a cell.
    pub spacing: f64,
    /// The numbers of cells behind ξ = 0 and ahead of it.
    pub cells: [usize; 2],
}

/// The index in `Window::cells` of the side behind the front.
pub const BEHIND: usize = 0;
/// That of the side ahead.
pub const AHEAD: usize = 1;

impl Window {
    pub fn len(self) -> usize {
        self.cells[BEHIND] + self.cells[AHEAD]
    }

    /// The position ξ of a cell's centre.
    pub fn place(self, cell: usize) -> f64 {
        (cell as f64 - self.cells[BEHIND] as f64 + 0.5) * self.spacing
    }

    /// The position ξ as a fractional index of cells.
    pub fn index(self, place: f64) -> f64 {
        place / self.spacing + self.cells[BEHIND] as f64 - 0.5
    }

    /// The distance from ξ = 0 to the end on one side.
    pub fn reach(self, side: usize) -> f64 {
        self.cells[side] as f64 * self.spacing
    }

    /// The same stretch in cells half as wide.
    pub fn halved(self) -> Self {
        Self { spacing: 0.5 * self.spacing, cells: self.cells.map(|cells| 2 * cells) }
    }

    /// The window that reaches twice as far on one side.
    pub fn widened(mut self, side: usize) -> Self {
        self.cells[side] *= 2;
        self
    }
}

/// A guess at a wave, or the wave itself.
#[derive(Clone)]
pub struct Shape {
    pub window: Window,
    /// The profiles of the species, one after another.
    pub u: Vec<f64>,
    pub speed: f64,
}

impl Shape {
    pub fn profiles(&self) -> impl Iterator<Item = &[f64]> {
        self.u.chunks_exact(self.window.len())
    }

    /// In each cell, how far the invader's densities lie from those of the resident.
    pub fn presence(&self, problem: &WaveProblem) -> Vec<f64> {
        let cells = self.window.len();
        let deviation = |species: usize, cell: usize| {
            (self.u[species * cells + cell] - problem.ahead[species]).abs()
        };
        (0..cells)
            .map(|cell| problem.invader.iter().map(|&species| deviation(species, cell)).sum())
            .collect()
    }

    /// The foremost place at which the invader's presence is this `share` of its peak.
    pub fn front(&self, problem: &WaveProblem, share: f64) -> Option<f64> {
        let presence = self.presence(problem);
        let level = share * peak(&presence);
        let cell = presence.iter().rposition(|&own| own > level)?;
        let fraction = (presence[cell] - level) / (presence[cell] - presence.get(cell + 1)?);
        Some(self.window.place(cell) + fraction * self.window.spacing)
    }

    /// The same shape on another `window`, whose ξ = 0 lies at the place `origin` of this one. The `resident` lies in
    /// the last cell, and beyond this window.
    pub fn resampled(&self, window: Window, origin: f64, nodes: usize, resident: &[f64]) -> Self {
        let mut u = Vec::with_capacity(resident.len() * window.len());
        for (profile, &resident) in self.profiles().zip(resident) {
            u.extend((0..window.len()).map(|cell| {
                let index = self.window.index(window.place(cell) + origin);
                let is_beyond = cell + 1 == window.len() || index >= (profile.len() - 1) as f64;
                if is_beyond { resident } else { Stencil::at(index, nodes).apply(profile, 0) }
            }));
        }
        Self { window, u, speed: self.speed }
    }
}

/// The most cells that a stencil reads.
const MOST_NODES: usize = 6;

/// A weighted sum of neighbouring cells. Beyond its ends a profile keeps its last value.
#[derive(Clone, Copy)]
pub struct Stencil {
    /// The offset of the first cell that is read.
    first: isize,
    weights: [f64; MOST_NODES],
}

impl Stencil {
    /// Lagrange's interpolation through so many `nodes`, at this fractional offset.
    pub fn at(offset: f64, nodes: usize) -> Self {
        let first = offset.floor() + 1.0 - (nodes / 2) as f64;
        let weight = |node: usize| {
            let others = (0..nodes).filter(|&other| other != node);
            others
                .map(|other| (offset - first - other as f64) / (node as f64 - other as f64))
                .product()
        };
        Self {
            first: first as isize,
            weights: std::array::from_fn(|node| if node < nodes { weight(node) } else { 0.0 }),
        }
    }

    /// The derivative for cells of this `spacing`, from more cells on the side from which a frame with this `speed`
    /// carries the profile. A `one_sided` stencil reads only that side, so that empty ground stays empty. It is of
    /// second order, and the other of fifth.
    pub fn slope(spacing: f64, speed: f64, one_sided: bool) -> Self {
        let (first, mut weights) = if one_sided {
            (0, [-1.5, 2.0, -0.5, 0.0, 0.0, 0.0])
        } else {
            (-2, [3.0, -30.0, -20.0, 60.0, -15.0, 2.0].map(|weight| weight / 60.0))
        };
        if speed >= 0.0 {
            return Self { first, weights: weights.map(|weight| weight / spacing) };
        }
        weights.reverse();
        Self {
            first: 1 - MOST_NODES as isize - first,
            weights: weights.map(|weight| -weight / spacing),
        }
    }

    /// The cells that it reads about a `cell` in a profile of so many `cells`, with their weights.
    #[inline(always)]
    pub fn terms(self, cell: usize, cells: usize) -> impl Iterator<Item = (usize, f64)> {
        let start = (cell as isize).saturating_add(self.first);
        let source =
            move |node: isize| start.saturating_add(node).clamp(0, cells as isize - 1) as usize;
        (0..).zip(self.weights).map(move |(node, weight)| (source(node), weight))
    }

    #[inline(always)]
    fn apply(self, profile: &[f64], cell: usize) -> f64 {
        self.terms(cell, profile.len()).map(|(source, weight)| weight * profile[source]).sum()
    }

    /// Applies it about every cell of the profiles in `u`, which have so many `cells` each.
    pub fn over(self, u: &[f64], cells: usize) -> Vec<f64> {
        let mut out = Vec::with_capacity(u.len());
        for profile in u.chunks_exact(cells) {
            out.extend((0..cells).map(|cell| self.apply(profile, cell)));
        }
        out
    }
}
