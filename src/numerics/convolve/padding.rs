//! Boundary conditions for a convolution, by the method of images.
//!
//! The line is placed within a longer, empty one and convolved there as if it were unbounded. What
//! lands beyond an edge is then dropped, mirrored or wrapped back into the line.
//!
//! ```text
//! | left padding | the line | right padding |
//! 0              before     before + len    padded_len
//! ```

use crate::execution::simd::sum;

/// The empty cells that are added at each end, whatever the kernel. The recursions of `exponential`
/// need at least 16.
const MARGIN: usize = 24;
/// The padded length is a multiple of this, so that the recursions step by whole vectors.
const ALIGNMENT: usize = 8;

/// What becomes of the mass that crosses an end of the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// It is lost.
    Absorbing,
    /// It lands at its mirror image in that end.
    Reflecting,
    /// It comes in at the opposite end.
    Periodic,
}

impl Edge {
    /// The most line lengths beyond this edge that are folded back, given the `opposite` edge.
    fn image_count(self, opposite: Edge) -> usize {
        match (self, opposite) {
            (Edge::Absorbing, _) => 0,
            (_, Edge::Absorbing) => 1,
            _ => usize::MAX,
        }
    }

    /// Whether the line's image with this index, counted outwards from 0, runs backwards.
    fn mirrors(self, image: usize) -> bool {
        self == Edge::Reflecting && image.is_multiple_of(2)
    }
}

/// How far a kernel carries, in cells.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    /// The distance beyond which the remaining mass is lost in round-off.
    pub core: f64,
    /// The distance beyond which the kernel underflows.
    pub full: f64,
}

/// Places a line within a longer, empty one, and folds back what lands beyond its edges.
#[derive(Clone, Copy, Debug)]
pub struct Padding {
    /// The length of the line itself.
    len: usize,
    /// The left and right edges.
    edges: [Edge; 2],
    /// The number of padding cells to the left of the line.
    pub(super) before: usize,
    /// The length of the padded line, a multiple of eight.
    pub padded_len: usize,
    /// The number of cells by which the sources are moved to the right as they are placed.
    shift: isize,
    /// Whether the kernel's core outreaches the padding of a line that loses no mass. It then goes
    /// many times round the line, so the mass that is missing can be spread evenly.
    restores_mass: bool,
}

/// The most cells that the kernel's reach may add at one end of a line of this length. This bounds
/// the cost of a very wide kernel.
fn padding_limit(len: f64) -> f64 {
    // Every line may have two lengths, which is one period of its reflections, and a few cells.
    const LENGTHS_ALWAYS_ALLOWED: f64 = 2.0;
    const CELLS_ALWAYS_ALLOWED: f64 = 4096.0;
    // A short line may have many more lengths, as long as those are cheap.
    const LENGTHS_IF_CHEAP: f64 = 32.0;
    const CHEAP_CELLS: f64 = 65536.0;

    let if_cheap = (LENGTHS_IF_CHEAP * len).min(CHEAP_CELLS);
    (LENGTHS_ALWAYS_ALLOWED * len).max(if_cheap).max(CELLS_ALWAYS_ALLOWED)
}

impl Padding {
    /// The padding for `len` sources that first move by a whole number of cells, `shift`, and are
    /// then convolved with a kernel of this `reach`.
    pub fn new(len: usize, edges: [Edge; 2], reach: Reach, shift: f64) -> Self {
        let length = len as f64;
        let conserves_mass = !edges.contains(&Edge::Absorbing);
        let shift = if conserves_mass {
            // Reflected and periodic images both repeat after two lengths.
            shift % (2.0 * length)
        } else {
            let farthest = length + reach.full.min(length);
            shift.clamp(-farthest, farthest)
        };
        let limit = padding_limit(length);
        let [before, after] = edges.map(|edge| {
            let needed = match edge {
                Edge::Absorbing => 0.0,
                Edge::Reflecting | Edge::Periodic => reach.full.min(length + reach.core),
            };
            (needed.min(limit) + shift.abs()) as usize + MARGIN
        });
        Self {
            len,
            edges,
            before,
            padded_len: (before + len + after).next_multiple_of(ALIGNMENT),
            shift: shift as isize,
            restores_mass: conserves_mass && reach.core > limit,
        }
    }

    /// Copies `values` to their shifted place in `padded`, with `fill` around them.
    pub fn place(&self, values: &[f64], fill: f64, padded: &mut Vec<f64>) {
        padded.clear();
        padded.resize(self.before.saturating_add_signed(self.shift), fill);
        padded.extend_from_slice(values);
        padded.resize(self.padded_len, fill);
    }

    /// Folds `padded`, the convolution on the padded line, into `out`. The unpadded `sources` give
    /// the mass to restore where the padding was too short.
    pub fn fold(&self, sources: &[f64], padded: &[f64], out: &mut [f64]) {
        let len = self.len;
        let [left_edge, right_edge] = self.edges;
        let (left, remainder) = padded.split_at(self.before);
        let (inside, right) = remainder.split_at(len);
        out.copy_from_slice(inside);

        let left_images = left.rchunks(len).take(left_edge.image_count(right_edge));
        for (index, image) in left_images.enumerate() {
            if left_edge.mirrors(index) {
                add(&mut out[..image.len()], image.iter().rev());
            } else {
                add(&mut out[len - image.len()..], image.iter());
            }
        }
        let right_images = right.chunks(len).take(right_edge.image_count(left_edge));
        for (index, image) in right_images.enumerate() {
            if right_edge.mirrors(index) {
                add(&mut out[len - image.len()..], image.iter().rev());
            } else {
                add(&mut out[..image.len()], image.iter());
            }
        }

        if self.restores_mass {
            let missing_per_cell = (sum(sources) - sum(out)) / len as f64;
            for value in out {
                *value += missing_per_cell;
            }
        }
    }
}

/// Adds `values` to `totals`, one to each.
fn add<'a>(totals: &mut [f64], values: impl Iterator<Item = &'a f64>) {
    for (total, value) in totals.iter_mut().zip(values) {
        *total += value;
    }
}
