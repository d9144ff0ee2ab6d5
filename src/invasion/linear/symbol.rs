//! The symbol: how the linearisation about a uniform resident acts on e^(−sx). It is the product of
//! the stages' matrices along the resident's route, or at rest an endless flow's matrix of rates.
//!
//! Real s gives spreading speeds, and imaginary s the dispersion relation.

use ndarray::{Array2, Axis};

use super::route::{BATCHES, Lap, UNLIKELY};
use super::{Order, Path, Slopes};
use crate::diagnostic::Halt;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::kernel::{Dispersal, Kernel};
use crate::model::movement::Movement;
use crate::model::{Case, Clock};
use crate::numerics::chance::mean_of;
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Complex, Matrix, complex_eigenvalues, dot, eigenvalues};
use crate::numerics::magnus::{Entry, product, propagator};
use crate::numerics::perron::{LogScaled, log_radius};

/// The relative step of the difference by which a kernel's transform depends on a species.
const DIFFERENCE: f64 = 1e-5;
/// An argument below this is that of a rare invader, so a change in its kernel moves nobody.
const NOBODY: f64 = 1e-50;
/// The most laps from which lengths are read.
const TRIED: usize = 16;

/// A kernel at some state.
struct Call {
    kernel: Kernel,
    /// A state variable, the kernel a little to either side in it, and the distance between those.
    sensitivities: Vec<(usize, [Kernel; 2], f64)>,
}

/// Slopes, and for each of their calls its place among the symbol's.
type Node = (Slopes, Vec<usize>);

/// The linearisation in one lap. It has no stages if the lap is left out.
#[derive(Default)]
struct Factor {
    stages: Vec<Vec<Node>>,
    widths: Vec<f64>,
    movements: Vec<Movement>,
    span: f64,
}

pub struct Symbol {
    pub clock: Clock,
    factors: Vec<Factor>,
    order: Order,
    calls: Vec<Call>,
    /// For each kernel that never changes, its place among those.
    fixed: Vec<Option<usize>>,
}

impl Call {
    /// Without an `argument`, no dispersion relation will be asked for.
    fn new(
        case: &Case,
        dispersal: &Dispersal,
        slopes: &Slopes,
        argument: Option<f64>,
    ) -> Result<Self, Halt> {
        let (state, at) =
            (&slopes.state, |state: &[f64]| dispersal.at(&case.values, state, [slopes.t, 0.0]));
        let kernel = at(state).map_err(|problem| match dispersal.is_constant() {
            true => Halt::Refused(problem),
            false => Halt::missing(format!("at the uniform state, {}", problem.message)),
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
        let matters = !dispersal.is_constant() && argument.is_some_and(|own| own.abs() > NOBODY);
        let sensitivities = (0..state.len()).filter(|_| matters).filter_map(sensitivity).collect();
        Ok(Self { kernel, sensitivities })
    }
}

impl Factor {
    fn slopes(&self) -> impl Iterator<Item = &Slopes> {
        self.stages.iter().flatten().map(|node| &node.0)
    }

    /// Adds D·s² + v·s to the diagonal of a flow's rates, for the fluxes that are not in those already.
    fn moving<T: Entry>(&self, among: &[usize], s: T, mut rates: Array2<T>) -> Array2<T> {
        let movements = among.iter().filter_map(|&state| self.movements.get(state));
        for (rate, own) in rates.diag_mut().iter_mut().zip(movements) {
            if !own.varies && (own.diffusion[0] > 0.0 || own.drift[0] != 0.0) {
                *rate = *rate + (T::from(own.diffusion[0]) * s + T::from(own.drift[0])) * s;
            }
        }
        rates
    }

    /// The product of each stage's `matrix`, among those of `among` that outlast a cycle.
    fn cycle<T: Entry>(
        &self,
        among: &[usize],
        matrix: impl FnMut(&Vec<Node>) -> Array2<T>,
    ) -> Array2<T> {
        let whole = self.stages.iter().map(matrix).reduce(|so_far, next| product(&next, &so_far));
        let whole = whole.unwrap_or_else(|| Array2::from_elem((0, 0), T::from(0.0)));
        let species = self.stages[self.stages.len() - 1][0].0.outputs();
        if among.iter().all(|&state| state < species) {
            return whole;
        }
        let kept: Vec<usize> = (0..among.len()).filter(|&index| among[index] < species).collect();
        whole.select(Axis(0), &kept).select(Axis(1), &kept)
    }

    /// What it multiplies the shape e^(−sx) by. `moments` are those of the symbol's calls.
    fn transfer(&self, among: &[usize], s: f64, moments: &[LogScaled]) -> Array2<LogScaled> {
        self.cycle(among, |nodes| match &nodes[..] {
            [map] => through(map, among, s, moments),
            flow => {
                let rates: Vec<Matrix> =
                    flow.iter().map(|node| self.rates(node, among, s, moments)).collect();
                let (matrix, log) = propagator(&self.widths, &rates);
                // Finite slopes give what is not a number only by overflow.
                matrix.mapv(|v| match (v + log).is_finite() {
                    true => LogScaled::from(v) * LogScaled::exp(log),
                    false => LogScaled::exp(f64::INFINITY),
                })
            }
        })
    }

    fn rates(&self, node: &Node, among: &[usize], s: f64, moments: &[LogScaled]) -> Matrix {
        self.moving(among, s, through(node, among, s, moments).mapv(LogScaled::value))
    }

    /// The lengths over which diffusion and drift spread a population that changes at its own rates.
    fn lengths(&self, clock: Clock) -> Vec<f64> {
        let jacobian = self.stages[0][0].0.mixed(&(0..self.movements.len()).collect::<Vec<_>>());
        let moduli = eigenvalues(&jacobian).unwrap_or_default().into_iter().map(Complex::norm);
        let own = jacobian.diag().into_iter().map(|v| v.abs());
        // In a season, nothing slower than the season itself shows.
        let season =
            Some(self.widths.iter().sum::<f64>()).filter(|&own| own > 0.0 && clock == Clock::Steps);
        let counts = |rate: &f64| rate.is_normal() && season.is_none_or(|own| *rate * own >= 1.0);
        let mut rates: Vec<f64> =
            moduli.chain(own).filter(counts).chain(season.map(f64::recip)).collect();
        rates.extend(rates.is_empty().then_some(if self.span > 0.0 {
            self.span.recip()
        } else {
            1.0
        }));
        let lengths = |own: &Movement| {
            rates.iter().map(|&rate| own.length(0, rate, false)).collect::<Vec<_>>()
        };
        self.movements.iter().flat_map(lengths).collect()
    }
}

fn through(
    (slopes, calls): &Node,
    among: &[usize],
    s: f64,
    moments: &[LogScaled],
) -> Array2<LogScaled> {
    slopes.through(among, s.into(), |call, _, sum: LogScaled| sum * moments[calls[call]])
}

/// The coefficients at the first of a flow's `nodes`, if at all of them they make sense.
fn movements(case: &Case, nodes: &[Node]) -> Result<Vec<Movement>, Halt> {
    let at = |(slopes, _): &Node| case.movements_at(&slopes.state, [slopes.t, 0.0]);
    for node in nodes.iter().filter(|node| node.0.gradients.is_some()) {
        if let Some(state) = at(node).iter().position(|own| own.diffusion[0] < -NOBODY) {
            let name = &case.model.setup.states[state];
            return Err(Halt::missing(format!(
                "at the uniform state the diffusion of `{name}` is negative, so the equations are ill-posed"
            )));
        } else if !node.0.moves_finitely() {
            return Err(Halt::Missing(
                "movement has no finite limit as a species becomes rare".into(),
            ));
        }
    }
    Ok(at(&nodes[0]))
}

/// The mean growth of a vector under the matrices in this `order`, with the standard error that its
/// batches show. It is the top Lyapunov exponent (Furstenberg & Kesten 1960).
fn growth_of_sample(matrices: &[Array2<LogScaled>], order: &[usize], span: f64) -> Estimate {
    let largest =
        |all: &Array2<LogScaled>| all.iter().fold(f64::NEG_INFINITY, |most, v| most.max(v.log()));
    let scale = |matrix: &Array2<LogScaled>| {
        let log = largest(matrix);
        (matrix.iter().map(|&v| (v * LogScaled::exp(-log)).value()).collect::<Vec<_>>(), log)
    };
    let (scaled, n): (Vec<_>, _) = (matrices.iter().map(scale).collect(), matrices[0].nrows());
    let (mut vector, mut next, mut means) = (vec![1.0; n], vec![0.0; n], Vec::new());
    for batch in order.chunks(order.len() / (BATCHES + 1)) {
        let mut total = 0.0;
        for (matrix, log) in batch.iter().map(|&lap| &scaled[lap]) {
            if !log.is_finite() {
                return Estimate { value: *log, error: 0.0 };
            }
            next.iter_mut()
                .zip(matrix.chunks_exact(n))
                .for_each(|(own, row)| *own = dot(row, &vector));
            let height = next.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
            if height == 0.0 {
                return Estimate { value: f64::NEG_INFINITY, error: 0.0 };
            }
            vector.iter_mut().zip(&next).for_each(|(own, next)| *own = next / height);
            total += log + height.ln();
        }
        means.push(total / (span * batch.len() as f64));
    }
    mean_of(&means[1..])
}

/// The mean of the years' `growths`, and how far a coarser rule is from it.
fn growth_by_weights(growths: &[f64], weights: &[[f64; 2]]) -> Estimate {
    let counted = || {
        let all = growths.iter().zip(weights);
        all.filter(|(growth, weights)| growth.is_finite() || weights[0] >= UNLIKELY)
    };
    let [value, coarser] = [0, 1].map(|rule| {
        let sum: f64 = counted().map(|(growth, weights)| growth * weights[rule]).sum();
        sum / counted().map(|(_, weights)| weights[rule]).sum::<f64>()
    });
    Estimate { value, error: if value.is_finite() { (value - coarser).abs() } else { 0.0 } }
}

impl Symbol {
    /// Without any laps yet.
    pub(super) fn new(case: &Case, order: Order) -> Self {
        let fixed = vec![None; case.model.kernels.len()];
        Self { clock: case.model.clock(), factors: Vec::new(), order, calls: Vec::new(), fixed }
    }

    pub(super) fn add(&mut self, case: &Case, lap: &Lap, path: Path) -> Result<(), Halt> {
        let is_drawn = !lap.draws.is_empty() && case.model.has_random_coefficients;
        let year = is_drawn.then(|| case.with_draws(&lap.draws)).transpose()?;
        let (case, mut stages) =
            (year.as_ref().unwrap_or(case), Vec::with_capacity(path.stages.len()));
        for (kernel, fixed) in case.model.kernels.iter().zip(&mut self.fixed) {
            *fixed = fixed.filter(|_| !is_drawn || !kernel.is_random(&case.model.setup));
        }
        for (stage, all) in case.model.stages.iter().zip(path.stages) {
            let mut nodes: Vec<Node> = Vec::with_capacity(all.len());
            for slopes in all {
                let mut own = Vec::new();
                for (call, &kernel) in stage.calls.iter().enumerate() {
                    own.push(self.fixed[kernel].unwrap_or(self.calls.len()));
                    if self.fixed[kernel].is_none() {
                        let dispersal = &case.model.kernels[kernel];
                        let argument = Some(slopes.argument(call))
                            .filter(|_| matches!(self.order, Order::Cyclic));
                        self.calls.push(Call::new(case, dispersal, &slopes, argument)?);
                        self.fixed[kernel] =
                            dispersal.is_constant().then_some(self.calls.len() - 1);
                    }
                }
                nodes.push((slopes, own));
            }
            stages.push(nodes);
        }
        let movements = movements(case, &stages[0])?;
        self.factors.push(Factor { stages, widths: path.widths, movements, span: lap.span });
        Ok(())
    }

    /// In place of `add`, for a lap that is left out.
    pub(super) fn skip(&mut self) {
        self.factors.push(Factor::default());
    }

    /// The laps that have a share in the long run.
    fn likely(&self) -> impl Iterator<Item = &Factor> {
        let is_likely =
            |lap: usize| !matches!(&self.order, Order::Weighted(all) if all[lap][0] < UNLIKELY);
        self.factors.iter().enumerate().filter(move |own| is_likely(own.0)).map(|own| own.1)
    }

    pub fn has_kernels(&self) -> bool {
        !self.calls.is_empty()
    }

    /// After which it repeats, unless it is a flow at rest or never does.
    pub fn period(&self) -> Option<f64> {
        let time: f64 = self.factors.iter().map(|factor| factor.span).sum();
        (matches!(self.order, Order::Cyclic) && time > 0.0).then_some(time)
    }

    fn is_at_rest(&self) -> bool {
        self.clock == Clock::Flow && self.factors[0].span == 0.0
    }

    /// The mean state in a stretch of flow.
    pub(super) fn mean_in(&self, lap: usize) -> Vec<f64> {
        let (factor, size) = (&self.factors[lap], self.factors[lap].stages[0][0].0.state.len());
        let term = |s: usize| {
            let nodes = factor.slopes().enumerate();
            nodes.map(|(node, own)| 0.5 * factor.widths[node / 2] * own.state[s]).sum::<f64>()
        };
        (0..size).map(|s| term(s) / factor.span).collect()
    }

    /// For each state variable, the largest magnitude that it takes.
    pub fn sizes(&self) -> Vec<f64> {
        let mut sizes: Vec<f64> = Vec::new();
        for own in self.likely().flat_map(Factor::slopes) {
            sizes.resize(sizes.len().max(own.state.len()), 0.0);
            sizes.iter_mut().zip(&own.state).for_each(|(size, u)| *size = size.max(u.abs()));
        }
        sizes
    }

    /// For each pair among this many state variables, the slope that is largest in magnitude anywhere
    /// on the route, or one that is not a number. Only gradients feel `s`.
    pub fn strongest(&self, count: usize, s: f64) -> Matrix {
        let (everyone, mut most) = ((0..count).collect::<Vec<_>>(), Matrix::zeros((count, count)));
        for own in self.likely().flat_map(Factor::slopes) {
            let stronger = |most: &mut f64, &slope: &f64| {
                *most = if slope.is_nan() || slope.abs() > most.abs() { slope } else { *most }
            };
            most.zip_mut_with(&own.through(&everyone, s, |_, _, sum| sum), stronger);
        }
        most
    }

    /// Whether some step turns these state variables negative.
    pub fn turns_negative(&self, among: &[usize]) -> bool {
        let maps = self.likely().flat_map(|factor| &factor.stages).filter(|nodes| nodes.len() == 1);
        let mut entries = maps.flat_map(|nodes| nodes[0].0.mixed(among));
        self.clock == Clock::Steps && entries.any(|slope| slope < 0.0)
    }

    /// For each call of each stage in the first lap, the logarithm of its moment generating function.
    /// `None` if one changes within its stage.
    pub fn log_moments(&self, s: f64) -> Option<Vec<f64>> {
        let is_fixed = |nodes: &Vec<Node>| nodes.iter().all(|node| node.1 == nodes[0].1);
        let calls = self.factors[0].stages.iter().flat_map(|nodes| &nodes[0].1);
        let all = calls.map(|&call| self.calls[call].kernel.log_moment(s));
        self.factors[0].stages.iter().all(is_fixed).then(|| all.collect())
    }

    /// The least and the greatest length at which movement matters; `None` if nothing moves.
    pub fn lengths(&self) -> Option<[f64; 2]> {
        let tried = self.likely().step_by(self.factors.len().div_ceil(TRIED));
        let moved = tried.flat_map(|factor| factor.lengths(self.clock));
        let spread =
            self.calls.iter().flat_map(|call| [call.kernel.width(), call.kernel.shift.abs()]);
        let all = moved.chain(spread).filter(|length| length.is_normal());
        all.map(|length| [length; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// The logarithmic growth rate of these state variables in the shape e^(−sx). It is infinite
    /// where a kernel has no moment generating function, and NaN if it cannot be found. The error is
    /// that of a sample or of a quadrature, which is no use for more than one variable.
    pub fn exponent(&self, among: &[usize], s: f64) -> Estimate {
        if let (&[state], true) = (among, self.is_at_rest())
            && let (slopes, movement) =
                (&self.factors[0].stages[0][0].0, self.factors[0].movements.get(state))
            && slopes.values.len() == slopes.outputs()
            && slopes.matrix[[state, state]].is_finite()
        {
            // One stage without calls or gradients needs no matrix.
            let moving = movement.map_or(0.0, |own| (own.diffusion[0] * s + own.drift[0]) * s);
            return Estimate { value: slopes.matrix[[state, state]] + moving, error: 0.0 };
        }
        let moments: Vec<_> =
            self.calls.iter().map(|call| LogScaled::exp(call.kernel.log_moment(s))).collect();
        let (first, exact) = (&self.factors[0], |value: f64| Estimate { value, error: 0.0 });
        let transfer = |factor: &Factor| {
            task::checkpoint();
            factor.transfer(among, s, &moments)
        };
        match &self.order {
            _ if self.is_at_rest() => {
                let rates = first.rates(&first.stages[0][0], among, s, &moments);
                exact(match eigenvalues(&rates) {
                    Some(all) => all.iter().fold(f64::NEG_INFINITY, |most, z| most.max(z.re)),
                    None if rates.iter().any(|rate| *rate == f64::INFINITY) => f64::INFINITY,
                    None => f64::NAN,
                })
            }
            Order::Cyclic => {
                let later =
                    |so_far, factor| product(&transfer(factor), &so_far).mapv(LogScaled::tidy);
                let whole = self.factors[1..].iter().fold(transfer(first), later);
                exact(log_radius(&whole) / self.period().unwrap_or(1.0))
            }
            Order::Sampled(order) => growth_of_sample(
                &self.factors.iter().map(transfer).collect::<Vec<_>>(),
                order,
                first.span,
            ),
            Order::Weighted(weights) => {
                let all: Vec<_> = self
                    .factors
                    .iter()
                    .map(|own| (!own.stages.is_empty()).then(|| transfer(own)))
                    .collect();
                let growths = all.iter().map(|own| own.as_ref().map_or(f64::NAN, log_radius));
                let found = growth_by_weights(&growths.collect::<Vec<_>>(), weights);
                let is_single = all.iter().flatten().all(|matrix| matrix.len() <= 1);
                Estimate { error: if is_single { found.error } else { f64::INFINITY }, ..found }
            }
        }
    }

    /// The eigenvalues for a wave of this wavenumber among these state variables, per step or unit of
    /// time, on a route that repeats. With drift or a shift, their conjugates come too.
    pub fn modes(&self, among: &[usize], wavenumber: f64) -> Option<Vec<Complex>> {
        let transforms: Vec<Complex> =
            self.calls.iter().map(|call| call.kernel.fourier(wavenumber)).collect();
        let through = |(slopes, calls): &Node| {
            slopes.through(among, Complex::new(0.0, wavenumber), |call, state, sum: Complex| {
                let own = self.calls[calls[call]].sensitivities.iter().find(|own| own.0 == state);
                let slope = own.map_or(Complex::ZERO, |(_, [low, high], gap)| {
                    (high.fourier(wavenumber) - low.fourier(wavenumber)) / gap
                });
                sum * transforms[calls[call]] + slope * slopes.argument(call)
            })
        };
        // The product so far, and the logarithm of a factor on it.
        let (mut whole, mut log): (Option<Array2<Complex>>, f64) = (None, 0.0);
        for factor in &self.factors {
            let rates =
                |node: &Node| factor.moving(among, Complex::new(0.0, wavenumber), through(node));
            let own = factor.cycle(among, |nodes| match &nodes[..] {
                [flow] if self.clock == Clock::Flow => rates(flow),
                [map] => through(map),
                flow => {
                    let (matrix, more) =
                        propagator(&factor.widths, &flow.iter().map(rates).collect::<Vec<_>>());
                    log += more;
                    matrix
                }
            });
            whole = Some(whole.map_or(own.clone(), |so_far| {
                let next = product(&own, &so_far);
                let size = next.fold(f64::MIN_POSITIVE, |most, z| most.max(z.l1_norm()));
                log += size.ln();
                next / size
            }));
        }
        let (all, time) = (complex_eigenvalues(&whole?)?, self.period().unwrap_or(0.0));
        let per_unit = |z: Complex| match self.clock {
            Clock::Flow if time == 0.0 => z,
            Clock::Flow => {
                (Complex::new(z.norm().max(f64::MIN_POSITIVE).ln(), z.arg()) + log) / time
            }
            Clock::Steps if time == 1.0 => z * log.exp(),
            Clock::Steps => z.powf(time.recip()) * (log / time).exp(),
        };
        Some(all.into_iter().map(per_unit).collect())
    }
}
