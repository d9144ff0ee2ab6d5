//! The coefficients of an invader's linear equations on periodic ground, as Fourier series.
//!
//! They are sampled on the Fibonacci lattice (k/N, k·g/N) of the periodic cell (after Sloan & Joe 1994). It favours no
//! axis, so it places a jump far better than a square grid of as many points. The coefficient of the mode (i, j) is then
//! entry i + j·g of one discrete Fourier transform.

use rustfft::FftPlanner;

use crate::diagnostic::invasion::PlaneObstacle;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::expr::Machine;
use crate::model::tiny::RARE;
use crate::model::{Case, Mosaic, Operator};
use crate::numerics::linalg::Complex;
use crate::numerics::uniform_hash;

/// N and g, which are successive Fibonacci numbers.
const POINTS: usize = 46368;
const STRIDE: usize = 28657;
/// Below this a value is of the order of the invader's density, and above its inverse it has no limit.
const NEGLIGIBLE: f64 = 1e-20;
/// Two values are the same if they differ by less than this share.
const SAME: f64 = 1e-9;
/// The resident is at rest if it changes by less than this share of itself, at a typical rate.
const AT_REST: f64 = 1e-6;

/// One derivative. Rows are the equations and then the arguments of the operators, and columns are the state
/// variables and then the results of the operators.
pub struct Coefficient {
    pub row: usize,
    pub column: usize,
    /// Its transform on the lattice, or only its value if it is the same everywhere.
    spectrum: Vec<Complex>,
}

impl Coefficient {
    pub fn as_constant(&self) -> Option<f64> {
        (self.spectrum.len() == 1).then(|| self.spectrum[0].re)
    }

    pub fn root_mean_square(&self) -> f64 {
        self.spectrum.iter().map(Complex::norm_sqr).sum::<f64>().sqrt()
    }

    /// The amplitude of a Fourier mode.
    pub fn mode(&self, [i, j]: [isize; 2]) -> Complex {
        self.spectrum[(i + j * STRIDE as isize).rem_euclid(self.spectrum.len() as isize) as usize]
    }

    /// The share of its variance that lies in modes beyond these `orders`.
    pub fn share_beyond(&self, [along_x, along_y]: [isize; 2]) -> f64 {
        let variance: f64 = self.spectrum[1..].iter().map(Complex::norm_sqr).sum();
        let modes = (-along_x..=along_x).flat_map(|i| (-along_y..=along_y).map(move |j| [i, j]));
        let within: f64 =
            modes.filter(|&mode| mode != [0, 0]).map(|mode| self.mode(mode).norm_sqr()).sum();
        if self.as_constant().is_some() { 0.0 } else { 1.0 - within / variance }
    }
}

/// The derivatives that are not 0, where the state variables have the values of a `resident`, which must be at rest
/// everywhere. Those of the resident's own variables, and of operators that it alone enters, are among them.
pub fn sample(
    case: &Case,
    mosaic: &Mosaic,
    resident: &[f64],
    rate_scale: f64,
) -> Result<Vec<Coefficient>, PlaneObstacle> {
    let size = resident.len() + mosaic.operators.len();
    let entries: Vec<usize> = mosaic.tape.nonzero().filter(|&output| output >= size).collect();
    let mut machine = Machine::<1>::new(&mosaic.tape, &case.values);
    let mut samples = vec![Vec::with_capacity(POINTS); entries.len()];
    let mut first_values = Vec::new();
    for point in 0..POINTS {
        task::checkpoint();
        // The mix of the invader's stages differs from point to point, and must not matter.
        let rare = |(variable, &density): (usize, &f64)| match density {
            0.0 => RARE * (0.5 + uniform_hash(&[variable as u64, point as u64])),
            _ => density,
        };
        let state: Vec<f64> = resident.iter().enumerate().map(rare).collect();
        machine.run_at(&state, &place(point, mosaic.periods));
        let values: Vec<f64> =
            (0..size).map(|row| without_traces(machine.output(row)[0])).collect();
        if point == 0 {
            first_values.clone_from(&values);
        }
        let (outputs, arguments) = values.split_at(resident.len());
        let neutral = case.model.clock().neutral();
        let is_at_rest = |(output, density): (&f64, &f64)| {
            (output - neutral * density).abs() <= AT_REST * rate_scale * density.abs()
        };
        let is_even = |((argument, first), operator): ((&f64, &f64), &Operator)| {
            matches!(operator, Operator::Gradient(_))
                || (argument - first).abs() <= SAME * first.abs()
        };
        let firsts = &first_values[resident.len()..];
        if !outputs.iter().zip(resident).all(is_at_rest)
            || !arguments.iter().zip(firsts).zip(&mosaic.operators).all(is_even)
        {
            return Err(PlaneObstacle::UnevenResident);
        }
        for (samples, &output) in samples.iter_mut().zip(&entries) {
            samples.push(without_traces(machine.output(output)[0]));
        }
    }
    let transform = FftPlanner::new().plan_fft_forward(POINTS);
    let mut coefficients = Vec::new();
    for (samples, output) in samples
        .into_iter()
        .zip(entries)
        .filter(|(samples, _)| samples.iter().any(|&value| value != 0.0))
    {
        let largest = peak(&samples);
        let is_constant =
            samples.iter().all(|value| (value - samples[0]).abs() <= f64::EPSILON * largest);
        let mut spectrum: Vec<Complex> =
            samples.iter().map(|value| (value / POINTS as f64).into()).collect();
        if is_constant {
            spectrum = vec![samples[0].into()];
        } else {
            transform.process(&mut spectrum);
        }
        coefficients.push(Coefficient { row: output / size - 1, column: output % size, spectrum });
    }
    Ok(coefficients)
}

/// A point of the lattice. All are moved a little, so that none lies on a border at a round share of a period.
fn place(point: usize, periods: [Option<f64>; 2]) -> [f64; 2] {
    let steps = [point, point * STRIDE % POINTS];
    [0, 1].map(|axis| periods[axis].unwrap_or(0.0) * (steps[axis] as f64 + 0.5) / POINTS as f64)
}

fn without_traces(value: f64) -> f64 {
    match value.abs() {
        size if size < NEGLIGIBLE => 0.0,
        size if size > NEGLIGIBLE.recip() => f64::NAN,
        _ => value,
    }
}
