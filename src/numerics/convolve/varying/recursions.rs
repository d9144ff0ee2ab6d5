//! The recursions of many fixed rates along one line, vectorised across the rates.
//!
//! Each source j shares the amplitude aⱼ of its tail among ten nodes, with the Lagrange weights ℓₖ
//! at its position uⱼ. With ρₖ = e^(−bₖ), a rightward sweep then advances for each node k
//!
//! ```text
//! Sₖ[i] = ρₖ·Sₖ[i − 1] + ℓₖ(uᵢ)·aᵢ       which is Σₙ ρₖⁿ·(ℓₖ·a)[i − n],
//! Mₖ[i] = ρₖ·(Mₖ[i − 1] + Sₖ[i − 1])     which is Σₙ n·ρₖⁿ·(ℓₖ·a)[i − n].
//! ```
//!
//! Cell i receives Σₖ Sₖ from a Laplace kernel. From a double gamma kernel whose tail starts at the
//! distance d, it receives Σₖ (d·Sₖ + Mₖ).
//!
//! The line is taken a chunk of cells at a time. The inputs ℓₖ(uᵢ)·aᵢ of a chunk fill a small table
//! with a row for each cell and a column for each node. Each group of nodes then runs down that
//! table with its state in registers.

use pulp::{Arch, Simd, WithSimd};

use crate::execution::task;
use crate::numerics::convolve::exponential::ExponentialKernel;
use crate::numerics::flush;

/// The number of nodes through which each source's rate is interpolated.
pub const STENCIL_NODES: usize = 10;
/// The interpolated rate lies between the stencil's node with this index and the next.
pub const CENTRE_NODE: f64 = (STENCIL_NODES / 2 - 1) as f64;
/// The number of rates whose recursions are held in registers together.
pub const RATES_PER_GROUP: usize = 32;
/// The number of cells whose inputs are tabulated together; no table is kept for the whole line.
const CHUNK: usize = 32;
/// The sum over the rates is kept in this many partial sums whatever the width of the vectors, so
/// that every processor gives the same bits.
const PARTIAL_SUMS: usize = 8;

/// Adds the tails on one side of all sources to `out`, with the tail of source i starting in cell i.
///
/// `decays` has ρₖ for each node, in whole groups. For each source, `amplitudes` has the amplitude
/// of its tail. The whole part of its entry in `positions` is the first node of its stencil, and the
/// fractional part is its place in the stencil's central interval.
pub fn sweep<const IS_RIGHTWARD: bool>(
    kernel: ExponentialKernel,
    decays: &[f64],
    positions: &[f64],
    amplitudes: &[f64],
    out: &mut [f64],
) {
    const DOUBLE_GAMMA: bool = true;
    const LAPLACE: bool = false;
    let [to_left, to_right] = kernel.tail_distances();
    let distance = if IS_RIGHTWARD { to_right } else { to_left };
    let arch = Arch::new();
    if kernel.is_double_gamma {
        let sweep =
            Sweep::<IS_RIGHTWARD, DOUBLE_GAMMA> { decays, distance, positions, amplitudes, out };
        arch.dispatch(sweep);
    } else {
        let sweep = Sweep::<IS_RIGHTWARD, LAPLACE> { decays, distance, positions, amplitudes, out };
        arch.dispatch(sweep);
    }
}

/// The arguments of [`sweep`], in the form that `pulp` compiles for each instruction set.
struct Sweep<'a, const IS_RIGHTWARD: bool, const IS_DOUBLE_GAMMA: bool> {
    decays: &'a [f64],
    /// The distance d from the kernel's kink to the first sample of the tail.
    distance: f64,
    positions: &'a [f64],
    amplitudes: &'a [f64],
    out: &'a mut [f64],
}

/// The state of the recursions of one group of nodes.
#[derive(Clone, Copy, Default)]
struct GroupState {
    /// The sums Sₖ.
    sums: [f64; RATES_PER_GROUP],
    /// The first moments Mₖ, which stay zero for a Laplace kernel.
    moments: [f64; RATES_PER_GROUP],
}

impl<const IS_RIGHTWARD: bool, const IS_DOUBLE_GAMMA: bool> WithSimd
    for Sweep<'_, IS_RIGHTWARD, IS_DOUBLE_GAMMA>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let node_count = self.decays.len();
        let group_decays = self.decays.as_chunks::<RATES_PER_GROUP>().0;
        let len = self.amplitudes.len().min(self.out.len());
        let chunks = len.div_ceil(CHUNK);
        // The table is all zeros between chunks, since `advance` clears what it reads.
        let mut table = vec![0.0; CHUNK * node_count];
        let mut states = vec![GroupState::default(); node_count / RATES_PER_GROUP];
        let mut states_are_zero = true;
        for chunk in 0..chunks {
            task::checkpoint_at(chunk * CHUNK);
            let first = CHUNK * if IS_RIGHTWARD { chunk } else { chunks - 1 - chunk };
            let count = CHUNK.min(len - first);
            let mut amplitudes = [0.0; CHUNK];
            amplitudes[..count].copy_from_slice(&self.amplitudes[first..first + count]);
            if states_are_zero && amplitudes == [0.0; CHUNK] {
                continue;
            }
            let mut positions = [0.0; CHUNK];
            positions[..count].copy_from_slice(&self.positions[first..first + count]);

            let inputs = lagrange_inputs(&positions, &amplitudes);
            for (i, row) in table.chunks_exact_mut(node_count).enumerate() {
                // The conversion is cheaper by way of `i32`.
                let stencil = &mut row[positions[i] as i32 as usize..][..STENCIL_NODES];
                for k in 0..STENCIL_NODES {
                    stencil[k] = inputs[k][i];
                }
            }

            let mut received = [[0.0; PARTIAL_SUMS]; CHUNK];
            states_are_zero = true;
            for (group, (stored, decays)) in states.iter_mut().zip(group_decays).enumerate() {
                let mut state = *stored;
                for step in 0..CHUNK {
                    let i = if IS_RIGHTWARD { step } else { CHUNK - 1 - step };
                    let first_input = i * node_count + group * RATES_PER_GROUP;
                    advance::<S, IS_DOUBLE_GAMMA>(
                        simd,
                        decays,
                        self.distance,
                        &mut table[first_input..][..RATES_PER_GROUP],
                        &mut state,
                        &mut received[i],
                    );
                }
                for k in 0..RATES_PER_GROUP {
                    stored.sums[k] = flush(state.sums[k]);
                    stored.moments[k] = flush(state.moments[k]);
                    states_are_zero &= (stored.sums[k] == 0.0) & (stored.moments[k] == 0.0);
                }
            }

            for (out, parts) in self.out[first..first + count].iter_mut().zip(&received) {
                let even = (parts[0] + parts[4]) + (parts[2] + parts[6]);
                let odd = (parts[1] + parts[5]) + (parts[3] + parts[7]);
                *out += even + odd;
            }
        }
    }
}

/// The products ℓₖ(x)·a for each node k of the stencil and each source of a chunk, indexed in that
/// order. Here ℓₖ(x) = Πⱼ (x − j)/(k − j) over j ≠ k, and x is the source's place in its stencil.
///
/// The factors with j < k are gathered in one pass and those with j > k in another, so that nothing
/// is divided by x − k.
#[inline(always)]
fn lagrange_inputs(
    positions: &[f64; CHUNK],
    amplitudes: &[f64; CHUNK],
) -> [[f64; CHUNK]; STENCIL_NODES] {
    /// The products Πⱼ (k − j) over j ≠ k, which are (−1)⁹⁻ᵏ·k!·(9 − k)!.
    #[rustfmt::skip]
    const DENOMINATORS: [f64; STENCIL_NODES] =
        [-362_880.0, 40320.0, -10080.0, 4320.0, -2880.0, 2880.0, -4320.0, 10080.0, -40320.0, 362_880.0];
    let mut x = [0.0; CHUNK];
    for i in 0..CHUNK {
        x[i] = positions[i] - positions[i].floor() + CENTRE_NODE;
    }
    let mut inputs = [[0.0; CHUNK]; STENCIL_NODES];
    let mut lower_factors = *amplitudes;
    for k in 0..STENCIL_NODES {
        inputs[k] = lower_factors;
        for i in 0..CHUNK {
            lower_factors[i] *= x[i] - k as f64;
        }
    }
    let mut upper_factors = [1.0; CHUNK];
    for k in (0..STENCIL_NODES).rev() {
        for i in 0..CHUNK {
            inputs[k][i] *= upper_factors[i] * DENOMINATORS[k].recip();
            upper_factors[i] *= x[i] - k as f64;
        }
    }
    inputs
}

/// Advances a group of recursions by one cell, clears their `inputs`, and adds what the cell
/// receives from them to its partial sums, `received`.
#[inline(always)]
fn advance<S: Simd, const IS_DOUBLE_GAMMA: bool>(
    simd: S,
    decays: &[f64; RATES_PER_GROUP],
    distance: f64,
    inputs: &mut [f64],
    state: &mut GroupState,
    received: &mut [f64; PARTIAL_SUMS],
) {
    const TERMS_PER_SUM: usize = RATES_PER_GROUP / PARTIAL_SUMS;
    // From here on, each slice is indexed by whole vectors.
    let decays = S::as_simd_f64s(decays).0;
    let inputs = S::as_mut_simd_f64s(inputs).0;
    let sums = S::as_mut_simd_f64s(&mut state.sums).0;
    let moments = S::as_mut_simd_f64s(&mut state.moments).0;
    let received = S::as_mut_simd_f64s(received).0;
    for vector in 0..received.len() {
        let mut terms = [simd.splat_f64s(0.0); TERMS_PER_SUM];
        for term in 0..TERMS_PER_SUM {
            let k = term * received.len() + vector;
            if IS_DOUBLE_GAMMA {
                moments[k] = simd.mul_f64s(decays[k], simd.add_f64s(moments[k], sums[k]));
            }
            sums[k] = simd.add_f64s(simd.mul_f64s(decays[k], sums[k]), inputs[k]);
            inputs[k] = simd.splat_f64s(0.0);
            terms[term] = if IS_DOUBLE_GAMMA {
                simd.add_f64s(simd.mul_f64s(simd.splat_f64s(distance), sums[k]), moments[k])
            } else {
                sums[k]
            };
        }
        let [a, b, c, d] = terms;
        let total = simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d));
        received[vector] = simd.add_f64s(received[vector], total);
    }
}
