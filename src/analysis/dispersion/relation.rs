//! Evaluates the dispersion relation, and samples it over all wavenumbers that matter.
//!
//! The stability margin σ(k) of a wavenumber k is the largest Re λ(k) for a flow, and the largest
//! |λ(k)| − 1 for a map. Waves with σ(k) > 0 grow.

use crate::diagnostic::Halt;
use crate::dynamics::spectrum::stability_margin;
use crate::invasion::linearisation::{RefinedSymbol, Symbol};
use crate::model::Case;
use crate::numerics::linalg::Complex;
use crate::numerics::{evenly_spaced, roots};

/// The scan starts at this wavenumber, in units of 1/(the longest length of movement). Movement has
/// hardly any effect on longer waves.
const FIRST_WAVENUMBER: f64 = 1e-3;
/// The scan ends at this wavenumber, in units of 1/(the shortest length of movement). Movement has
/// done all that it can by then.
const LAST_WAVENUMBER: f64 = 1e3;
/// The density of the samples between those, which are evenly spaced in log k.
const SAMPLES_PER_DECADE: f64 = 25.0;
/// The most such samples, however far apart the lengths of movement are.
const MAX_LOGARITHMIC_SAMPLES: f64 = 600.0;
/// The transform of a kernel with an edge or a shift oscillates in k, so a model with kernels gets
/// this many evenly spaced samples besides.
const KERNEL_SAMPLES: u32 = 160;
/// The spacing of those samples, in units of 1/(the longest length of movement).
const KERNEL_SPACING: f64 = 0.125;
/// The number of local maxima, from the highest down, that are located exactly.
const REFINED_MAXIMA: usize = 6;
/// The relative error allowed in the wavenumber of such a maximum.
const MAXIMUM_TOLERANCE: f64 = 1e-9;

/// The stability margin at one wavenumber.
#[derive(Clone, Copy)]
pub struct Sample {
    pub wavenumber: f64,
    pub margin: f64,
}

/// The eigenvalues of the linearized equations, as a function of the wavenumber.
pub struct DispersionRelation<'a> {
    /// The symbol of the linearized equations.
    pub symbol: &'a Symbol,
    /// The indices of the state variables that are perturbed, which are all of them.
    variables: Vec<usize>,
    /// The shortest of the lengths over which individuals move.
    pub shortest_length: f64,
    /// The longest of those lengths.
    pub longest_length: f64,
}

impl<'a> DispersionRelation<'a> {
    /// The relation, once any season is cut into time steps that are fine enough for the waves on
    /// which movement acts.
    pub fn refined(case: &Case, symbols: &'a mut RefinedSymbol) -> Result<Self, Halt> {
        let variables: Vec<usize> = (0..case.model.setup.states.len()).collect();
        let [shortest_length, longest_length] =
            symbols.finest().length_scales().unwrap_or([1.0; 2]);
        for wavenumber in [0.0, longest_length.recip(), shortest_length.recip()] {
            symbols.extrapolate(|symbol| largest_margin(symbol, &variables, wavenumber))?;
        }
        Ok(Self { symbol: symbols.finest(), variables, shortest_length, longest_length })
    }

    /// The eigenvalues λ(k). There are none where the symbol is not finite.
    pub fn eigenvalues(&self, wavenumber: f64) -> Vec<Complex> {
        self.symbol.eigenvalues_at_wavenumber(&self.variables, wavenumber).unwrap_or_default()
    }

    /// The stability margin σ(k), which is NaN where the symbol is not finite.
    pub fn margin(&self, wavenumber: f64) -> f64 {
        largest_margin(self.symbol, &self.variables, wavenumber)
    }

    /// Samples σ(k) in ascending order of k from 0, with a sample exactly on each of its highest
    /// local maxima. Returns `None` if σ is not a number at one of them.
    pub fn scan(&self) -> Option<Vec<Sample>> {
        let sample_at = |wavenumber| Sample { wavenumber, margin: self.margin(wavenumber) };
        let mut samples: Vec<Sample> = self.wavenumbers().into_iter().map(sample_at).collect();

        let mut brackets: Vec<[Sample; 3]> = samples
            .array_windows()
            .filter(|[left, middle, right]| {
                middle.margin > left.margin && middle.margin >= right.margin
            })
            .copied()
            .collect();
        brackets.sort_by(|[_, a, _], [_, b, _]| b.margin.total_cmp(&a.margin));
        for bracket in brackets.into_iter().take(REFINED_MAXIMA) {
            samples.push(self.local_maximum(bracket));
        }
        samples.sort_by(|a, b| a.wavenumber.total_cmp(&b.wavenumber));

        if samples.iter().any(|sample| sample.margin.is_nan()) { None } else { Some(samples) }
    }

    /// The wavenumbers at which the scan begins by sampling σ, in ascending order.
    fn wavenumbers(&self) -> Vec<f64> {
        let first = FIRST_WAVENUMBER / self.longest_length;
        let last = LAST_WAVENUMBER / self.shortest_length;
        let decades = (last / first).log10();
        let count = (SAMPLES_PER_DECADE * decades).min(MAX_LOGARITHMIC_SAMPLES) as usize;

        let mut wavenumbers = vec![0.0];
        for index in 0..count {
            wavenumbers.push(evenly_spaced(first.ln(), last.ln(), index, count).exp());
        }
        if self.symbol.has_kernels() {
            for index in 1..KERNEL_SAMPLES {
                wavenumbers.push(KERNEL_SPACING * f64::from(index) / self.longest_length);
            }
        }
        wavenumbers.sort_by(f64::total_cmp);
        wavenumbers
    }

    /// Locates the maximum of σ that three samples bracket.
    fn local_maximum(&self, [left, middle, right]: [Sample; 3]) -> Sample {
        let [wavenumber, negated_margin] = roots::minimum(
            [left.wavenumber, right.wavenumber],
            [middle.wavenumber, -middle.margin],
            MAXIMUM_TOLERANCE * middle.wavenumber,
            |wavenumber| -self.margin(wavenumber),
        );
        Sample { wavenumber, margin: -negated_margin }
    }
}

/// The stability margin of the least stable eigenvalue of a symbol at one wavenumber.
fn largest_margin(symbol: &Symbol, variables: &[usize], wavenumber: f64) -> f64 {
    let eigenvalues = symbol.eigenvalues_at_wavenumber(variables, wavenumber).unwrap_or_default();
    let margins = eigenvalues.iter().map(|&eigenvalue| stability_margin(symbol.clock, eigenvalue));
    margins.reduce(f64::max).unwrap_or(f64::NAN)
}
