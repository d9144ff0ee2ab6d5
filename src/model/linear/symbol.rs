//! The symbol: how the linearisation about a uniform state acts on e^(−sx). It is the product of
//! the stages' matrices along the state's path, or an endless flow's matrix of rates.
//!
//! Real s gives spreading speeds, and imaginary s the dispersion relation.

use ndarray::{Array2, Axis};

use super::{Path, Slopes};
use crate::model::kernel::{Dispersal, Kernel};
use crate::model::patches::Movement;
use crate::model::{Case, Clock, Halt};
use crate::numerics::linalg::{Complex, complex_eigenvalues, eigenvalues};
use crate::numerics::magnus::{Entry, product, propagator};
use crate::numerics::perron::{LogScaled, log_radius};
use crate::simd::peak;

/// The relative step of the difference by which a kernel's transform depends on a species.
const DIFFERENCE: f64 = 1e-5;
/// An argument below this is that of a rare invader, so a change in its kernel moves nobody.
const NOBODY: f64 = 1e-50;

/// A kernel at some state.
struct Call {
    kernel: Kernel,
    /// A state variable, the kernel a little to either side in it, and the distance between those.
    sensitivities: Vec<(usize, [Kernel; 2], f64)>,
}

/// Slopes, and for each of their calls its place among the symbol's.
type Node = (Slopes, Vec<usize>);

pub struct Symbol {
    pub clock: Clock,
    stages: Vec<Vec<Node>>,
    widths: Vec<f64>,
    calls: Vec<Call>,
    movements: Vec<Movement>,
}

impl Call {
    fn new(
        case: &Case,
        dispersal: &Dispersal,
        slopes: &Slopes,
        argument: f64,
    ) -> Result<Self, Halt> {
        let (state, at) =
            (&slopes.state, |state: &[f64]| dispersal.at(&case.values, state, [slopes.t, 0.0]));
        let kernel = at(state).map_err(|problem| match dispersal.is_constant() {
            true => Halt::Refused(problem),
            false => Halt::Missing(format!("at the uniform state, {}", problem.message)),
        })?;
        let sensitivity = |species: usize| {
            let own = state[species].abs();
            let steps = if own < NOBODY { [0.0, peak(state)] } else { [-own, own] };
            let [low, high] = steps.map(|step| {
                let mut moved = state.to_vec();
                moved[species] += DIFFERENCE * step;
                at(&moved).ok()
            });
            Some((species, [low?, high?], DIFFERENCE * (steps[1] - steps[0])))
        };
        let matters = !dispersal.is_constant() && argument.abs() > NOBODY;
        let sensitivities = (0..state.len()).filter(|_| matters).filter_map(sensitivity).collect();
        Ok(Self { kernel, sensitivities })
    }
}

impl Symbol {
    pub fn new(case: &Case, path: Path) -> Result<Self, Halt> {
        let (mut stages, mut calls) = (Vec::new(), Vec::new());
        for (stage, all) in case.model.stages.iter().zip(path.stages) {
            let mut nodes: Vec<Node> = Vec::new();
            for slopes in all {
                let mut own = Vec::new();
                for (call, dispersal) in
                    stage.calls.iter().map(|&k| &case.model.kernels[k]).enumerate()
                {
                    let known = nodes.first().filter(|_| dispersal.is_constant());
                    own.push(known.map_or(calls.len(), |first| first.1[call]));
                    if known.is_none() {
                        calls.push(Call::new(
                            case,
                            dispersal,
                            &slopes,
                            slopes.values[stage.outputs + call],
                        )?);
                    }
                }
                nodes.push((slopes, own));
            }
            stages.push(nodes);
        }
        let (clock, movements) = (case.model.clock(), case.movements.clone());
        Ok(Self { clock, stages, widths: path.widths, calls, movements })
    }

    pub fn has_kernels(&self) -> bool {
        !self.calls.is_empty()
    }

    /// For each call of each stage, the logarithm of its moment generating function. `None` if one
    /// changes within its stage.
    pub fn log_moments(&self, s: f64) -> Option<Vec<f64>> {
        let is_fixed = |nodes: &Vec<Node>| nodes.iter().all(|node| node.1 == nodes[0].1);
        let calls = self.stages.iter().flat_map(|nodes| &nodes[0].1);
        let all = calls.map(|&call| self.calls[call].kernel.log_moment(s));
        self.stages.iter().all(is_fixed).then(|| all.collect())
    }

    /// The least and the greatest length at which movement matters; `None` if nothing moves.
    pub fn lengths(&self) -> Option<[f64; 2]> {
        let jacobian = self.stages[0][0].0.mixed(&(0..self.movements.len()).collect::<Vec<_>>());
        let moduli = eigenvalues(&jacobian).unwrap_or_default().into_iter().map(Complex::norm);
        let own = jacobian.diag().into_iter().map(|v| v.abs());
        let per_season = self.widths.iter().sum::<f64>().recip();
        // In a season, nothing slower than the season itself shows.
        let counts =
            |rate: &f64| rate.is_normal() && (self.widths.is_empty() || *rate >= per_season);
        let mut rates: Vec<f64> = moduli.chain(own).chain([per_season]).filter(counts).collect();
        rates.extend(rates.is_empty().then_some(1.0));
        let moved = self
            .movements
            .iter()
            .flat_map(|own| rates.iter().map(|&rate| own.length(0, rate, false)));
        let spread =
            self.calls.iter().flat_map(|call| [call.kernel.width(), call.kernel.shift.abs()]);
        let all = moved.chain(spread).filter(|length| length.is_normal());
        all.map(|length| [length; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// Adds D·s² + v·s to the diagonal of a flow's rates.
    fn moving<T: Entry>(&self, among: &[usize], s: T, mut rates: Array2<T>) -> Array2<T> {
        let movements = among.iter().filter_map(|&state| self.movements.get(state));
        for (rate, own) in rates.diag_mut().iter_mut().zip(movements) {
            if own.diffusion[0] > 0.0 || own.drift[0] != 0.0 {
                *rate = *rate + (T::from(own.diffusion[0]) * s + T::from(own.drift[0])) * s;
            }
        }
        rates
    }

    /// The product of each stage's `matrix`, among those of `among` that outlast a cycle.
    fn cycle<T: Entry>(&self, among: &[usize], matrix: impl Fn(&[Node]) -> Array2<T>) -> Array2<T> {
        let later = self.stages[1..].iter().map(|nodes| matrix(nodes));
        let whole = later.fold(matrix(&self.stages[0]), |so_far, next| product(&next, &so_far));
        let species = self.stages[self.stages.len() - 1][0].0.outputs();
        let kept: Vec<usize> = (0..among.len()).filter(|&index| among[index] < species).collect();
        if kept.len() == among.len() {
            whole
        } else {
            whole.select(Axis(0), &kept).select(Axis(1), &kept)
        }
    }

    /// The logarithmic growth rate of these state variables in the shape e^(−sx). It is infinite
    /// where a kernel has no moment generating function, and NaN if it cannot be found.
    pub fn exponent(&self, among: &[usize], s: f64) -> f64 {
        let moments: Vec<_> =
            self.calls.iter().map(|call| LogScaled::exp(call.kernel.log_moment(s))).collect();
        let through = |(slopes, calls): &Node| {
            slopes.through(among, |call, _, sum: LogScaled| sum * moments[calls[call]])
        };
        let rates = |node: &Node| self.moving(among, s, through(node).mapv(LogScaled::value));
        if self.clock == Clock::Flow {
            let rates = rates(&self.stages[0][0]);
            return match eigenvalues(&rates) {
                Some(all) => all.iter().fold(f64::NEG_INFINITY, |most, z| most.max(z.re)),
                None if rates.iter().any(|rate| *rate == f64::INFINITY) => f64::INFINITY,
                None => f64::NAN,
            };
        }
        log_radius(&self.cycle(among, |nodes| match nodes {
            [map] => through(map),
            season => {
                let (matrix, log) =
                    propagator(&self.widths, &season.iter().map(rates).collect::<Vec<_>>());
                // Finite slopes give what is not a number only by overflow.
                matrix.mapv(|v| match (v + log).is_finite() {
                    true => LogScaled::from(v) * LogScaled::exp(log),
                    false => LogScaled::exp(f64::INFINITY),
                })
            }
        }))
    }

    /// The eigenvalues for a wave of this wavenumber among these state variables. With drift or a
    /// shift, their conjugates come too.
    pub fn modes(&self, among: &[usize], wavenumber: f64) -> Option<Vec<Complex>> {
        let transforms: Vec<Complex> =
            self.calls.iter().map(|call| call.kernel.fourier(wavenumber)).collect();
        let through = |(slopes, calls): &Node| {
            slopes.through(among, |call, state, sum: Complex| {
                let own = self.calls[calls[call]].sensitivities.iter().find(|own| own.0 == state);
                let slope = own.map_or(Complex::ZERO, |(_, [low, high], gap)| {
                    (high.fourier(wavenumber) - low.fourier(wavenumber)) / gap
                });
                sum * transforms[calls[call]] + slope * slopes.values[slopes.outputs() + call]
            })
        };
        let rates = |node: &Node| self.moving(among, Complex::new(0.0, wavenumber), through(node));
        complex_eigenvalues(&self.cycle(among, |nodes| match nodes {
            [flow] if self.clock == Clock::Flow => rates(flow),
            [map] => through(map),
            season => {
                let (matrix, log) =
                    propagator(&self.widths, &season.iter().map(rates).collect::<Vec<_>>());
                matrix * log.exp()
            }
        }))
    }
}
