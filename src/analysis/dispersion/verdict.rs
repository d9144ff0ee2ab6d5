//! Reads the stability of a uniform state from samples of its stability margin σ(k): the supremum
//! of σ, where that is reached, and the band of growing waves around it.

use std::convert::Infallible;

use super::relation::{DispersionRelation, Sample};
use super::uniform_state::BaseSolution;
use crate::analysis::stability::Stability;
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::numerics::roots;
use crate::numerics::system::System;

/// The relative error of the eigenvalues about an equilibrium, which is a little above round-off.
const EQUILIBRIUM_NOISE: f64 = 1e-12;
/// The relative error of the eigenvalues about a forced solution, which a solver has integrated.
const FORCED_NOISE: f64 = 1e-8;
/// Growth that gains this factor when the shortest sampled wave is halved has no bound.
const UNBOUNDED_GAIN: f64 = 1.2;
/// The relative error allowed in the wavenumber at an edge of the unstable band.
const EDGE_TOLERANCE: f64 = 1e-12;

/// Which wave is the least stable.
#[derive(Clone, Copy, PartialEq)]
pub enum LeadingWave {
    /// The margin is largest at this wavenumber.
    At(f64),
    /// The margin rises towards a finite limit as k → ∞.
    ShortWaveLimit,
    /// The margin rises without bound as k → ∞, so the equations are ill-posed.
    Unbounded,
}

/// What becomes of the uniform state when it is perturbed.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    /// Waves of every length decay.
    Stable,
    /// No wave grows, but one does not decay either.
    Marginal,
    /// Even a uniform perturbation grows.
    UnstableWhenWellMixed,
    /// The shorter a wave is, the faster it grows.
    UnstableToShortestWaves,
    /// A pattern forms, in which this wavenumber grows fastest.
    Pattern { wavenumber: f64 },
}

/// The interval of growing wavenumbers that holds the leading wave.
pub struct UnstableBand {
    pub from: f64,
    /// The upper edge, or `None` if all shorter waves grow too.
    pub to: Option<f64>,
    /// Whether there are growing waves outside this band as well.
    pub is_one_of_several: bool,
}

/// The stability of a uniform state.
pub struct Verdict {
    /// The supremum over all wavenumbers of |λ| for a map, or of Re λ for a flow. It has no meaning
    /// if the leading wave is `Unbounded`.
    pub leading_eigenvalue: f64,
    pub leading_wave: LeadingWave,
    pub fate: Fate,
    /// The band around the leading wave, if that wave grows.
    pub band: Option<UnstableBand>,
}

impl Verdict {
    /// Judges the `samples` of the relation about `base`. `system` is the well-mixed system.
    pub fn of(
        case: &Case,
        system: &mut dyn System,
        base: &BaseSolution,
        relation: &DispersionRelation,
        samples: &[Sample],
    ) -> Result<Self, Halt> {
        let neutral = case.model.clock().neutral();
        let scan = Scan::new(relation, samples, noise_level(base, relation, neutral));
        let noise = scan.noise;
        let (leading_wave, supremum) = scan.supremum(case);
        let margin = if supremum.abs() <= noise { 0.0 } else { supremum };

        let is_stable =
            margin < -noise || (margin == 0.0 && scan.is_neutral_only_in_totals(system, base)?);
        let fate = if is_stable {
            Fate::Stable
        } else if margin <= noise {
            Fate::Marginal
        } else if samples[0].margin > noise {
            Fate::UnstableWhenWellMixed
        } else if let LeadingWave::At(wavenumber) = leading_wave {
            Fate::Pattern { wavenumber }
        } else {
            Fate::UnstableToShortestWaves
        };
        let band = (margin > noise).then(|| scan.unstable_band());
        Ok(Self { leading_eigenvalue: margin + neutral, leading_wave, fate, band })
    }
}

/// The size below which a margin cannot be told from 0. It is relative to the largest eigenvalue of
/// the well-mixed system, or to the `neutral` eigenvalue if that is larger.
fn noise_level(base: &BaseSolution, relation: &DispersionRelation, neutral: f64) -> f64 {
    let relative_error = match base {
        BaseSolution::Equilibrium(_) => EQUILIBRIUM_NOISE,
        BaseSolution::Forced { .. } => FORCED_NOISE,
    };
    let moduli = relation.eigenvalues(0.0).into_iter().map(|eigenvalue| eigenvalue.norm());
    relative_error * moduli.fold(neutral, f64::max)
}

/// The samples of a relation, with the highest singled out.
struct Scan<'a> {
    relation: &'a DispersionRelation<'a>,
    /// The samples, in ascending order of wavenumber from 0.
    samples: &'a [Sample],
    /// The index of the highest sample.
    highest: usize,
    /// The size below which a margin cannot be told from 0.
    noise: f64,
}

impl<'a> Scan<'a> {
    fn new(relation: &'a DispersionRelation<'a>, samples: &'a [Sample], noise: f64) -> Self {
        let mut highest = 0;
        for (index, sample) in samples.iter().enumerate() {
            // A wave has to beat the uniform perturbation by more than the noise.
            let handicap = if highest == 0 { noise } else { 0.0 };
            if sample.margin > samples[highest].margin + handicap {
                highest = index;
            }
        }
        Self { relation, samples, highest, noise }
    }

    /// The least stable wave and its margin, which may be a limit beyond the last sample.
    fn supremum(&self, case: &Case) -> (LeadingWave, f64) {
        let highest = self.samples[self.highest];
        let last = self.samples[self.samples.len() - 1];
        let is_highest_at_end = self.highest > 0 && highest.margin - last.margin <= self.noise;
        if !is_highest_at_end {
            return (LeadingWave::At(highest.wavenumber), highest.margin);
        }

        let margin_at_double = self.relation.margin(2.0 * last.wavenumber);
        if last.margin > self.noise && margin_at_double > UNBOUNDED_GAIN * last.margin {
            return (LeadingWave::Unbounded, highest.margin);
        }
        let limit = if case.mobility().has_fluxes() {
            // Under diffusion the limit is approached as 1/k², so Richardson extrapolation gives it.
            last.margin + (margin_at_double - last.margin) * 4.0 / 3.0
        } else {
            self.relation.margin(f64::INFINITY)
        };
        (LeadingWave::ShortWaveLimit, limit)
    }

    /// Whether a supremum of 0 is due only to conserved totals. Each of those makes an endlessly
    /// long wave neutral, which does not count against stability.
    fn is_neutral_only_in_totals(
        &self,
        system: &mut dyn System,
        base: &BaseSolution,
    ) -> Result<bool, Halt> {
        if system.info().totals.is_none() {
            return Ok(false);
        }
        let short_wave = self.relation.shortest_length.recip();
        let damps_short_waves = self.relation.margin(short_wave) < -self.noise;
        match base {
            BaseSolution::Equilibrium(state) if damps_short_waves => {
                Ok(Stability::at(system, state)?.is_stable())
            }
            _ => Ok(damps_short_waves),
        }
    }

    /// The band of growing waves around the highest sample.
    fn unstable_band(&self) -> UnstableBand {
        let (longer, shorter) = self.samples.split_at(self.highest);
        let is_damped = |sample: &Sample| sample.margin <= 0.0;
        let from = match longer.iter().rposition(is_damped) {
            Some(index) => self.zero_after(index),
            None => 0.0,
        };
        let to = match shorter.iter().position(is_damped) {
            None | Some(0) => None,
            Some(offset) => Some(self.zero_after(self.highest + offset - 1)),
        };
        UnstableBand { from, to, is_one_of_several: self.band_count() > 1 }
    }

    /// The wavenumber at which σ changes sign between the `index`th sample and the next.
    fn zero_after(&self, index: usize) -> f64 {
        let left = self.samples[index];
        let right = self.samples[index + 1];
        let Ok(wavenumber) = roots::zero(
            [left.wavenumber, left.margin],
            [right.wavenumber, right.margin],
            EDGE_TOLERANCE * right.wavenumber,
            |wavenumber| Ok::<_, Infallible>(self.relation.margin(wavenumber)),
        );
        wavenumber
    }

    /// The number of separate runs of samples that grow.
    fn band_count(&self) -> usize {
        let grows = |sample: &Sample| sample.margin > self.noise;
        let runs = self.samples.chunk_by(|left, right| grows(left) == grows(right));
        runs.filter(|run| grows(&run[0])).count()
    }
}
