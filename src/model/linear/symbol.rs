//! The symbol: how the linearisation about a uniform state acts on e^(−sx).
//!
//! Real s gives spreading speeds, and imaginary s the dispersion relation.

use ndarray::Array2;

use super::Slopes;
use super::slopes::Entry;
use crate::expr::Machine;
use crate::model::kernel::Kernel;
use crate::model::patches::Movement;
use crate::model::{Case, Clock, Halt};
use crate::numerics::linalg::{Complex, Matrix, complex_eigenvalues, eigenvalues};
use crate::numerics::perron::{LogScaled, log_radius};
use crate::simd::peak;

/// The relative step of the difference by which a kernel's transform depends on a species.
const DIFFERENCE: f64 = 1e-5;
/// An argument below this is that of a rare invader, so a change in its kernel moves nobody.
const NOBODY: f64 = 1e-50;

/// A species, the kernel a little to either side of the state in it, and the distance between those.
type Sensitivity = (usize, [Kernel; 2], f64);

pub struct Symbol {
    pub clock: Clock,
    pub slopes: Slopes,
    movements: Vec<Movement>,
    /// For each call.
    kernels: Vec<(Kernel, Vec<Sensitivity>)>,
}

impl Slopes {
    /// Those of a model with space.
    pub fn of(case: &Case, state: &[f64]) -> Self {
        let stage = &case.model.stages[0];
        Self::at(stage, &mut Machine::new(&stage.through_calls, &case.values), 0.0, state)
    }
}

impl Symbol {
    pub fn new(case: &Case, state: &[f64], slopes: Slopes) -> Result<Self, Halt> {
        let mut kernels = Vec::new();
        for (dispersal, argument) in case.model.called().zip(&slopes.values[slopes.outputs()..]) {
            let at = |state: &[f64]| dispersal.at(&case.values, state, [0.0; 2]);
            let kernel = at(state).map_err(|problem| match dispersal.is_constant() {
                true => Halt::Refused(problem),
                false => Halt::Missing(format!("at the uniform state, {}", problem.message)),
            })?;
            let sensitivity = |species: usize| {
                let own = state[species].abs();
                let steps = if own == 0.0 { [0.0, peak(state)] } else { [-own, own] };
                let [low, high] = steps.map(|step| {
                    let mut moved = state.to_vec();
                    moved[species] += DIFFERENCE * step;
                    at(&moved).ok()
                });
                Some((species, [low?, high?], DIFFERENCE * (steps[1] - steps[0])))
            };
            let matters = !dispersal.is_constant() && argument.abs() > NOBODY;
            kernels.push((
                kernel,
                (0..state.len()).filter(|_| matters).filter_map(sensitivity).collect(),
            ));
        }
        Ok(Self { clock: case.model.clock(), slopes, movements: case.movements.clone(), kernels })
    }

    pub fn has_kernels(&self) -> bool {
        !self.kernels.is_empty()
    }

    /// The least and the greatest length at which movement matters; `None` if nothing moves.
    pub fn lengths(&self) -> Option<[f64; 2]> {
        let jacobian = self.slopes.mixed(&(0..self.movements.len()).collect::<Vec<_>>());
        let moduli = eigenvalues(&jacobian).unwrap_or_default().into_iter().map(Complex::norm);
        let mut rates: Vec<f64> = moduli
            .chain(jacobian.diag().iter().map(|v| v.abs()))
            .filter(|r| r.is_normal())
            .collect();
        rates.extend(rates.is_empty().then_some(1.0));
        let moved = self.movements.iter().flat_map(
            |&Movement { diffusion: [d, _], drift: [v, _], .. }| {
                rates
                    .iter()
                    .map(move |rate| if d > 0.0 { (d / rate).sqrt() } else { v.abs() / rate })
            },
        );
        let spread =
            self.kernels.iter().flat_map(|(kernel, _)| [kernel.width(), kernel.shift.abs()]);
        let all = moved.chain(spread).filter(|length| length.is_normal());
        all.map(|length| [length; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// Adds D·s² + v·s to the diagonal.
    fn moving<T: Entry>(&self, among: &[usize], s: T, mut matrix: Array2<T>) -> Array2<T> {
        for (entry, own) in
            matrix.diag_mut().iter_mut().zip(among.iter().filter_map(|&i| self.movements.get(i)))
        {
            if own.diffusion[0] > 0.0 || own.drift[0] != 0.0 {
                *entry = *entry + (T::from(own.diffusion[0]) * s + T::from(own.drift[0])) * s;
            }
        }
        matrix
    }

    /// The logarithmic growth rate of these species in the shape e^(−sx). It is infinite where a
    /// kernel has no moment generating function, and NaN if the eigenvalues cannot be found.
    pub fn exponent(&self, among: &[usize], s: f64) -> f64 {
        let moments: Vec<_> =
            self.kernels.iter().map(|own| LogScaled::exp(own.0.log_moment(s))).collect();
        let matrix = self.slopes.through(among, |call, _, sum: LogScaled| sum * moments[call]);
        if self.clock == Clock::Steps {
            return log_radius(&matrix);
        }
        let rates: Matrix = self.moving(among, s, matrix.mapv(LogScaled::value));
        match eigenvalues(&rates) {
            Some(all) => all.iter().fold(f64::NEG_INFINITY, |most, z| most.max(z.re)),
            None if rates.iter().any(|rate| *rate == f64::INFINITY) => f64::INFINITY,
            None => f64::NAN,
        }
    }

    /// The eigenvalues for a wave of this wavenumber among these species. With drift or a shift,
    /// their conjugates come too.
    pub fn modes(&self, among: &[usize], wavenumber: f64) -> Option<Vec<Complex>> {
        let transforms: Vec<Complex> =
            self.kernels.iter().map(|own| own.0.fourier(wavenumber)).collect();
        let arguments = &self.slopes.values[self.slopes.outputs()..];
        let matrix = self.slopes.through(among, |call, species, sum: Complex| {
            let own = self.kernels[call].1.iter().find(|own| own.0 == species);
            let slope = own.map_or(Complex::ZERO, |(_, [low, high], gap)| {
                (high.fourier(wavenumber) - low.fourier(wavenumber)) / gap
            });
            sum * transforms[call] + slope * arguments[call]
        });
        complex_eigenvalues(&self.moving(among, Complex::new(0.0, wavenumber), matrix))
    }
}
