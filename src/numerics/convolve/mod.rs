//! Convolutions on equal cells that keep the relative accuracy of every point.
//!
//! Each method maps a line to a line of the same length and drops what leaves it. `Padding` gives
//! that line its edges. All lengths and rates here are in cells.

mod correlate;
mod exponential;
mod laplace;
mod rows;
mod stencil;
#[cfg(test)]
mod tests;
mod tiles;
mod varying;

pub use exponential::Exponential;
pub use laplace::{Beyond, spread_laplace};
pub use rows::spread_rows;
pub use stencil::Stencil;
pub use varying::Varying;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Absorbing,
    Reflecting,
    Periodic,
}

/// How far a kernel carries, in cells.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    /// To where the remaining mass is lost in round-off.
    pub core: f64,
    /// To where it underflows.
    pub full: f64,
}

/// Places a line within a longer, empty one, and folds back what lands beyond its edges.
#[derive(Clone, Copy, Debug)]
pub struct Padding {
    len: usize,
    edges: [Edge; 2],
    before: usize,
    /// The length of the padded line, a multiple of eight.
    pub total: usize,
    shift: isize,
    /// The kernel reaches many times round a closed line, so the rest of it is spread evenly.
    overflows: bool,
}

impl Padding {
    /// For sources that first move by a whole number of cells, `shift`.
    pub fn new(len: usize, edges: [Edge; 2], reach: Reach, shift: f64) -> Self {
        let (n, closed) = (len as f64, !edges.contains(&Edge::Absorbing));
        let shift = if closed {
            shift % (2.0 * n)
        } else {
            shift.clamp(-n - reach.full.min(n), n + reach.full.min(n))
        };
        let most = (2.0 * n).max((32.0 * n).min(65536.0)).max(4096.0);
        let needed = |edge: Edge| match edge {
            Edge::Absorbing => 0.0,
            Edge::Reflecting | Edge::Periodic => reach.full.min(n + reach.core),
        };
        let [before, after] =
            edges.map(|edge| (needed(edge).min(most) + shift.abs()) as usize + 24);
        let total = (before + len + after).next_multiple_of(8);
        Self {
            len,
            edges,
            before,
            total,
            shift: shift as isize,
            overflows: closed && reach.core > most,
        }
    }

    /// Copies the sources into `padded`, with `fill` around them.
    pub fn place(&self, values: &[f64], fill: f64, padded: &mut Vec<f64>) {
        padded.clear();
        padded.resize(self.before.saturating_add_signed(self.shift), fill);
        padded.extend_from_slice(values);
        padded.resize(self.total, fill);
    }

    pub fn fold(&self, sources: &[f64], padded: &[f64], out: &mut [f64]) {
        let (left, rest) = padded.split_at(self.before);
        let (inside, right) = rest.split_at(self.len);
        out.copy_from_slice(inside);
        let mut add = |piece: &[f64], mirrored: bool, at_start: bool| {
            let from = if at_start { 0 } else { self.len - piece.len() };
            let target = out[from..from + piece.len()].iter_mut();
            match mirrored {
                true => target.zip(piece.iter().rev()).for_each(|(sum, v)| *sum += v),
                false => target.zip(piece).for_each(|(sum, v)| *sum += v),
            }
        };
        for side in 0..2 {
            let laps = match (self.edges[side], self.edges[1 - side]) {
                (Edge::Absorbing, _) => 0,
                (_, Edge::Absorbing) => 1,
                _ => usize::MAX,
            };
            let pieces: &mut dyn Iterator<Item = &[f64]> =
                if side == 0 { &mut left.rchunks(self.len) } else { &mut right.chunks(self.len) };
            for (lap, piece) in pieces.take(laps).enumerate() {
                let mirrored = self.edges[side] == Edge::Reflecting && lap % 2 == 0;
                add(piece, mirrored, mirrored == (side == 0));
            }
        }
        if self.overflows {
            let rest = (crate::execution::simd::sum(sources) - crate::execution::simd::sum(out))
                / self.len as f64;
            out.iter_mut().for_each(|value| *value += rest);
        }
    }
}
