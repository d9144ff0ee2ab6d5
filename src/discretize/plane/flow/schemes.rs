//! The explicit schemes that take one time step of a flow.
//!
//! The strong-stability-preserving schemes of third order, with 4 and with 9 stages (after Ketcheson 2008), are
//! means of forward Euler steps. So no density becomes negative, and a tail keeps its relative accuracy. Chebyshev's
//! scheme of second order (after Sommeijer, Shampine & Verwer 1998) goes about s²/3 Euler steps far with s stages,
//! but promises neither, and is for states without tails.

use std::ops::Range;

use super::rates::{Ground, Rates};
use crate::discretize::plane::dispersal::Setback;
use crate::execution::simd::wide;
use crate::numerics::flush;

/// The damping of Chebyshev's scheme, which keeps its region of stability from pinching onto the real axis.
const DAMPING: f64 = 2.0 / 13.0;
/// With s stages it is stable for eigenvalues down to −(s² − 1) times this, over the step.
const CHEBYSHEV_REACH: f64 = 0.65;

#[derive(Clone, Copy, PartialEq)]
pub enum Scheme {
    /// It has the square of this number of stages, which is 2 or 3.
    Positive(usize),
    /// It has this number of stages.
    Chebyshev(usize),
}

/// One step from the time `t`.
pub struct Step<'a> {
    pub t: f64,
    pub length: f64,
    /// The state at its start, and the rates in that.
    pub u: &'a [Vec<f64>],
    pub rates: &'a [Vec<f64>],
}

impl Scheme {
    /// The Chebyshev scheme that is stable where the step times the spectral radius is this `stiffness`.
    pub fn chebyshev(stiffness: f64) -> Self {
        Self::Chebyshev(((1.0 + stiffness / CHEBYSHEV_REACH).sqrt().ceil() as usize).max(2))
    }

    /// The evaluations of the rates that a step takes.
    pub fn stages(self) -> usize {
        match self {
            Self::Positive(root) => root * root,
            Self::Chebyshev(stages) => stages,
        }
    }

    /// The Euler steps that a step of a positive scheme with this `root` spans.
    pub fn euler_steps(root: usize) -> f64 {
        (root * root - root) as f64
    }

    /// Takes a `step`, and leaves the new state in the first of the two `rooms`.
    pub fn take(
        self,
        rates: &mut Rates,
        ground: &mut Ground,
        step: &Step,
        rooms: &mut [Vec<Vec<f64>>; 2],
    ) -> Result<(), Setback> {
        match self {
            Self::Positive(root) => positive(root, rates, ground, step, rooms),
            Self::Chebyshev(stages) => chebyshev(stages, rates, ground, step, rooms),
        }
    }
}

/// Replaces each `out[i]` by the `value` of the `inputs` there and of itself, with nothing so small that it would be slow
/// to compute on.
#[inline(always)]
fn assign<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    value: impl Fn([f64; N], f64) -> f64,
) {
    wide(
        #[inline(always)]
        move || {
            // With lengths that are known to be equal, the loop has no checks and vectorises.
            let (count, mut inputs) = (out.len(), inputs);
            for input in 0..N {
                inputs[input] = &inputs[input][..count];
            }
            for i in 0..count {
                let mut here = [0.0; N];
                for input in 0..N {
                    here[input] = inputs[input][i];
                }
                out[i] = flush(value(here, out[i]));
            }
        },
    );
}

/// Writes u + length·F(u) for the start of a `step` to `out`.
fn first_euler_step(ground: &Ground, step: &Step, length: f64, out: &mut [Vec<f64>]) {
    let tiles = &*ground.tiles;
    tiles.in_bands(
        out,
        || (),
        |(), mut band| {
            for span in tiles.spans(band.index) {
                for variable in 0..step.u.len() {
                    let (u, rates) =
                        (&step.u[variable][span.clone()], &step.rates[variable][span.clone()]);
                    assign(band.output(variable, span.clone()), [u, rates], move |[u, rate], _| {
                        u + length * rate
                    });
                }
            }
        },
    );
}

fn positive(
    root: usize,
    rates: &mut Rates,
    ground: &mut Ground,
    step: &Step,
    rooms: &mut [Vec<Vec<f64>>; 2],
) -> Result<(), Setback> {
    let euler = step.length / Scheme::euler_steps(root);
    // One stage is averaged with the state after none or one Euler step, which is made again rather than kept.
    let (averaged_stage, early) = (root * (root + 1) / 2, (root - 2) as f64 * euler);
    let early_share = root as f64 / (2 * root - 1) as f64;
    first_euler_step(ground, step, euler, &mut rooms[0]);
    let mut elapsed = euler;
    for stage in 2..=root * root {
        let [latest, next] = &mut *rooms;
        let write = |variable: usize, cells: Range<usize>, change: &[f64], out: &mut [f64]| {
            let latest = &latest[variable][cells.clone()];
            if stage != averaged_stage {
                return assign(out, [latest, change], move |[latest, change], _| {
                    latest + euler * change
                });
            }
            let (u, first_change) =
                (&step.u[variable][cells.clone()], &step.rates[variable][cells]);
            assign(
                out,
                [latest, change, u, first_change],
                move |[latest, change, u, first_change], _| {
                    let late = latest + euler * change;
                    late + early_share * ((u + early * first_change) - late)
                },
            );
        };
        rates.combine(ground, (step.t + elapsed, latest), next, write)?;
        rooms.swap(0, 1);
        elapsed += euler;
        if stage == averaged_stage {
            elapsed += early_share * (early - elapsed);
        }
    }
    Ok(())
}

fn chebyshev(
    stages: usize,
    rates: &mut Rates,
    ground: &mut Ground,
    step: &Step,
    rooms: &mut [Vec<Vec<f64>>; 2],
) -> Result<(), Setback> {
    // Chebyshev's polynomials at w0, each with its first two derivatives.
    let w0 = 1.0 + DAMPING / (stages * stages) as f64;
    let mut polynomials = vec![[1.0, 0.0, 0.0], [w0, 1.0, 0.0]];
    for j in 2..=stages {
        let ([value, slope, bend], before) = (polynomials[j - 1], polynomials[j - 2]);
        let next =
            [2.0 * w0 * value, 2.0 * value + 2.0 * w0 * slope, 4.0 * slope + 2.0 * w0 * bend];
        polynomials.push([0, 1, 2].map(|order| next[order] - before[order]));
    }
    let w1 = polynomials[stages][1] / polynomials[stages][2];
    let b = |j: usize| polynomials[j.max(2)][2] / polynomials[j.max(2)][1].powi(2);
    // The share of the step that has passed after each stage.
    let passed =
        |j: usize| if j == 1 { b(1) * w1 } else { w1 * polynomials[j][2] / polynomials[j][1] };

    first_euler_step(ground, step, passed(1) * step.length, &mut rooms[0]);
    for j in 2..=stages {
        let (mu, nu) = (2.0 * w0 * b(j) / b(j - 1), -b(j) / b(j - 2));
        let of_latest = 2.0 * w1 * b(j) / b(j - 1) * step.length;
        let of_first = -(1.0 - b(j - 1) * polynomials[j - 1][0]) * of_latest;
        // Each stage takes the place of the last but one.
        let [latest, next] = &mut *rooms;
        let write = |variable: usize, cells: Range<usize>, change: &[f64], out: &mut [f64]| {
            let latest = &latest[variable][cells.clone()];
            let (u, first_change) =
                (&step.u[variable][cells.clone()], &step.rates[variable][cells]);
            assign(
                out,
                [latest, change, u, first_change],
                move |[latest, change, u, first_change], older| {
                    let drift = mu * (latest - u) + if j == 2 { 0.0 } else { nu * (older - u) };
                    u + (drift + (of_latest * change + of_first * first_change))
                },
            );
        };
        rates.combine(ground, (step.t + passed(j - 1) * step.length, latest), next, write)?;
        rooms.swap(0, 1);
    }
    Ok(())
}
