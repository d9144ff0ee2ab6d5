//! How movement changes the density of one species in each cell, given those of its four neighbours:
//!
//! ```text
//! du/dt = Σ weight·(u_neighbour − u) − net·u + source.
//! ```
//!
//! In this form a uniform state stays uniform to the last bit, so round-off seeds no pattern.

use std::ops::Range;

use crate::discretize::plane::grid::Grid;
use crate::execution::simd::wide;
use crate::experiment::Boundary;
use crate::model::edges::EdgeCondition;

/// What one side of a cell adds to that sum.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub weight: f64,
    pub net: f64,
    pub source: f64,
}

/// The rates per head at which individuals cross one side of a cell: out of it, and into it from beyond.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub outward: f64,
    pub inward: f64,
}

impl Crossing {
    /// The link to a neighbour.
    pub fn to_neighbour(self) -> Link {
        Link { weight: self.inward, net: self.outward - self.inward, source: 0.0 }
    }

    /// The link to a place where the density is held at a `value`, this `share` of the way to the next centre. The
    /// density beyond is that of the straight line through it.
    pub fn to_held(self, value: f64, share: f64) -> Link {
        let inward = self.inward.max(0.0);
        Link {
            weight: 0.0,
            net: self.outward + inward * (share.recip() - 1.0),
            source: inward * value / share,
        }
    }

    /// The link across an edge of the rectangle that is not periodic, for cells of this `spacing`. The edge may have
    /// a `condition` for the species.
    pub fn to_edge(self, edge: Boundary, condition: Option<EdgeCondition>, spacing: f64) -> Link {
        let Self { outward, inward } = self;
        match (edge, condition) {
            (_, Some(EdgeCondition::Held(value))) => self.to_held(value, 0.5),
            (_, Some(EdgeCondition::Exchange { leak, inflow })) => {
                let (leak, inflow) = (leak / spacing, inflow / spacing);
                if inward <= 0.0 {
                    return Link { weight: 0.0, net: leak, source: inflow };
                }
                // The density on the edge is the one at which the flux from within equals that of the rule.
                let passing = inward / (inward + 0.5 * leak);
                Link {
                    weight: 0.0,
                    net: 0.5 * leak * (outward + inward) / inward * passing,
                    source: inflow * passing,
                }
            }
            (Boundary::Absorbing, _) => self.to_held(0.0, 0.5),
            (Boundary::Outflow, _) => Link { net: outward - inward, ..Link::default() },
            _ => Link::default(),
        }
    }
}

impl Link {
    pub fn scaled(self, factor: f64) -> Self {
        Self { weight: factor * self.weight, net: factor * self.net, source: factor * self.source }
    }

    /// The rate per head at which the cell loses individuals across it.
    pub fn loss(self) -> f64 {
        self.weight + self.net
    }
}

/// The links of all cells. Sides are in the order left, right, bottom and top.
pub enum Stencil {
    /// All cells have the `inner` links, except on the sides where they touch an edge.
    Uniform { inner: [Link; 4], at_edges: [Link; 4] },
    Varying {
        /// For each cell the weight of each side, and last the sum of the net rates.
        columns: Box<[Vec<f64>; 5]>,
        /// The cells that have a source, in ascending order, with that.
        sources: Vec<(usize, f64)>,
    },
}

impl Stencil {
    /// The weights of a cell's sides, and then its net rate and its source unless that is listed apart.
    #[inline(always)]
    fn of_cell(&self, grid: &Grid, [column, row]: [usize; 2]) -> [f64; 6] {
        let [width, height] = grid.lattice.counts;
        match self {
            Self::Uniform { inner, at_edges } => {
                let touches = [column == 0, column + 1 == width, row == 0, row + 1 == height];
                let [a, b, c, d] = [0, 1, 2, 3]
                    .map(|side| if touches[side] { at_edges[side] } else { inner[side] });
                let net = (a.net + b.net) + (c.net + d.net);
                [
                    a.weight,
                    b.weight,
                    c.weight,
                    d.weight,
                    net,
                    a.source + b.source + c.source + d.source,
                ]
            }
            Self::Varying { columns, .. } => {
                let [a, b, c, d, net] =
                    columns.each_ref().map(|values| values[row * width + column]);
                [a, b, c, d, net, 0.0]
            }
        }
    }

    /// Adds the change of the densities `u` in some consecutive `cells` to their `rates`.
    pub fn add_to(&self, grid: &Grid, u: &[f64], cells: Range<usize>, rates: &mut [f64]) {
        let [width, height] = grid.lattice.counts;
        for (row, columns) in grid.lattice.rows_of(cells.clone()) {
            // Across an edge that does not wrap the weight is 0, so any neighbour will do there.
            let [below, own, above] =
                [row + height - 1, row, row + 1].map(|row| &u[row % height * width..][..width]);
            let rates = &mut rates[row * width + columns.start - cells.start..][..columns.len()];
            let inner = columns.start.max(1)..columns.end.min(width - 1);
            for column in
                [0, width - 1].into_iter().take(width).filter(|column| columns.contains(column))
            {
                let [a, b, c, d, net, source] = self.of_cell(grid, [column, row]);
                let around = [
                    own[(column + width - 1) % width],
                    own[(column + 1) % width],
                    below[column],
                    above[column],
                ];
                rates[column - columns.start] +=
                    change([a, b, c, d], net, around, own[column]) + source;
            }
            if inner.is_empty() {
                continue;
            }
            let (first, count) = (inner.start, inner.len());
            let rates = &mut rates[first - columns.start..][..count];
            let [left, middle, right] =
                [first - 1, first, first + 1].map(|from| &own[from..][..count]);
            let [below, above] = [below, above].map(|values| &values[first..][..count]);
            wide(
                #[inline(always)]
                || match self {
                    Self::Uniform { .. } => {
                        let [a, b, c, d, net, source] = self.of_cell(grid, [first, row]);
                        let count = rates.len();
                        let (left, middle, right) =
                            (&left[..count], &middle[..count], &right[..count]);
                        let (below, above) = (&below[..count], &above[..count]);
                        for i in 0..count {
                            rates[i] += change(
                                [a, b, c, d],
                                net,
                                [left[i], right[i], below[i], above[i]],
                                middle[i],
                            ) + source;
                        }
                    }
                    Self::Varying { columns, .. } => {
                        let (count, cell) = (rates.len(), row * width + first);
                        let (a, b) = (&columns[0][cell..][..count], &columns[1][cell..][..count]);
                        let (c, d) = (&columns[2][cell..][..count], &columns[3][cell..][..count]);
                        let net = &columns[4][cell..][..count];
                        let (left, middle, right) =
                            (&left[..count], &middle[..count], &right[..count]);
                        let (below, above) = (&below[..count], &above[..count]);
                        for i in 0..count {
                            rates[i] += change(
                                [a[i], b[i], c[i], d[i]],
                                net[i],
                                [left[i], right[i], below[i], above[i]],
                                middle[i],
                            );
                        }
                    }
                },
            );
        }
        if let Self::Varying { sources, .. } = self {
            let later = &sources[sources.partition_point(|(cell, _)| *cell < cells.start)..];
            for (cell, source) in later.iter().take_while(|(cell, _)| *cell < cells.end) {
                rates[cell - cells.start] += source;
            }
        }
    }

    /// Its linear part, without what the edges supply. If `is_transposed`, it is the transpose of that matrix.
    pub fn linear_part(&self, grid: &Grid, is_transposed: bool) -> Self {
        let of = |cell: usize| self.of_cell(grid, grid.lattice.column_and_row(cell));
        let mut columns: Box<[Vec<f64>; 5]> =
            Box::new(std::array::from_fn(|_| vec![0.0; grid.len()]));
        for cell in 0..grid.len() {
            let own = of(cell);
            columns[4][cell] = own[4];
            for side in 0..4 {
                let mirrored = || {
                    grid.lattice
                        .neighbour(cell, side, grid.wraps())
                        .map_or(0.0, |other| of(other)[side ^ 1])
                };
                columns[side][cell] = if is_transposed { mirrored() } else { own[side] };
                columns[4][cell] += own[side] - columns[side][cell];
            }
        }
        Self::Varying { columns, sources: Vec::new() }
    }
}

#[inline(always)]
fn change(weights: [f64; 4], net: f64, around: [f64; 4], own: f64) -> f64 {
    let along_x = weights[0] * (around[0] - own) + weights[1] * (around[1] - own);
    let along_y = weights[2] * (around[2] - own) + weights[3] * (around[3] - own);
    (along_x + along_y) - net * own
}
