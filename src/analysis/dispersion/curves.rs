//! Tabulates the eigenvalues over the wavenumbers that are worth drawing.

use super::relation::DispersionRelation;
use super::verdict::{LeadingWave, UnstableBand, Verdict};
use crate::numerics::evenly_spaced;
use crate::numerics::system::Clock;

/// The number of evenly spaced wavenumbers in the table.
const WAVENUMBER_COUNT: usize = 241;
/// An eigenvalue counts as complex if its imaginary part is more than this share of its modulus.
const COMPLEX_THRESHOLD: f64 = 1e-9;
/// The table reaches this multiple of the upper edge of an unstable band. A band without an upper
/// edge is taken to end at this multiple of its lower one.
const REACH_BEYOND_BAND: f64 = 2.0;
/// Without such a band, it reaches at least this multiple of the leading wavenumber.
const REACH_BEYOND_LEADING: f64 = 2.5;
/// With kernels it also reaches this multiple of 1/(the shortest length of movement), which takes
/// in the first negative lobe of a transform.
const REACH_WITH_KERNELS: f64 = 8.0;
/// Without kernels it reaches this multiple of 1/(the geometric mean of the lengths of movement).
const REACH_WITH_DIFFUSION: f64 = 2.0;

/// An eigenvalue as one real number.
#[derive(Clone, Copy)]
pub struct Mode {
    /// The real part, or the modulus for a complex eigenvalue of a map. A real eigenvalue keeps its
    /// sign.
    pub value: f64,
    /// Whether the value is such a modulus.
    pub is_modulus: bool,
}

/// The eigenvalues at one wavenumber.
pub struct Spectrum {
    pub wavenumber: f64,
    /// The eigenvalues in descending order of value.
    pub modes: Vec<Mode>,
}

/// The eigenvalues at evenly spaced wavenumbers.
pub struct EigenvalueCurves {
    pub clock: Clock,
    /// The number of curves, which is that of the species.
    pub count: usize,
    /// The largest wavenumber. The smallest is 0.
    pub last_wavenumber: f64,
    /// The spectra, in ascending order of wavenumber.
    pub spectra: Vec<Spectrum>,
}

impl EigenvalueCurves {
    pub fn of(relation: &DispersionRelation, verdict: &Verdict, species_count: usize) -> Self {
        let last_wavenumber = last_wavenumber(relation, verdict);
        let spectra = (0..WAVENUMBER_COUNT)
            .map(|index| evenly_spaced(0.0, last_wavenumber, index, WAVENUMBER_COUNT))
            .map(|wavenumber| spectrum_at(relation, wavenumber, species_count))
            .collect();
        Self { clock: relation.symbol.clock, count: species_count, last_wavenumber, spectra }
    }
}

/// How far the table has to reach to show the unstable band, or else the effect of movement.
fn last_wavenumber(relation: &DispersionRelation, verdict: &Verdict) -> f64 {
    if let Some(UnstableBand { from, to, .. }) = verdict.band {
        let upper_edge = to.unwrap_or(REACH_BEYOND_BAND * from);
        if upper_edge > 0.0 {
            return REACH_BEYOND_BAND * upper_edge;
        }
    }
    let for_movement = if relation.symbol.has_kernels() {
        REACH_WITH_KERNELS / relation.shortest_length
    } else {
        REACH_WITH_DIFFUSION / (relation.shortest_length * relation.longest_length).sqrt()
    };
    let for_leading_wave = match verdict.leading_wave {
        LeadingWave::At(wavenumber) => REACH_BEYOND_LEADING * wavenumber,
        LeadingWave::ShortWaveLimit | LeadingWave::Unbounded => 0.0,
    };
    for_movement.max(for_leading_wave)
}

/// The eigenvalues at one wavenumber. If there are several for each species, they are thinned
/// evenly to about one for each.
fn spectrum_at(relation: &DispersionRelation, wavenumber: f64, species_count: usize) -> Spectrum {
    let is_map = relation.symbol.clock == Clock::Steps;
    let mut modes = Vec::new();
    for eigenvalue in relation.eigenvalues(wavenumber) {
        let is_modulus = is_map && eigenvalue.im.abs() > COMPLEX_THRESHOLD * eigenvalue.norm();
        let value = if is_modulus { eigenvalue.norm() } else { eigenvalue.re };
        modes.push(Mode { value, is_modulus });
    }
    modes.sort_by(|a, b| b.value.total_cmp(&a.value));
    let stride = (modes.len() / species_count).max(1);
    Spectrum { wavenumber, modes: modes.into_iter().step_by(stride).collect() }
}
