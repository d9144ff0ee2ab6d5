//! The linear stability of an equilibrium, from its eigenvalues and from the classical conditions.
//!
//! The verdict comes from the stability margin of the leading eigenvalue λ, which is Re λ for a flow
//! and |λ| − 1 for a map. It is marginal if the error of that margin could change its sign. The
//! conditions of Jury and of Routh and Hurwitz say the same in terms of the Jacobian's entries.

mod present;

pub use self::present::{VANISHES, eigenvalue_chart, stretches};
use crate::diagnostic::Halt;
use crate::discretize::refinement::Extrapolate;
use crate::dynamics::spectrum::{jacobian_at, spectrum, stability_margin};
use crate::numerics::criteria::{Criterion, jury, routh_hurwitz};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Complex, Matrix, balanced};
use crate::numerics::system::{Clock, System};
use crate::numerics::uniform_hash;

/// An eigenvalue is uncertain by this multiple of the evaluation error in the largest entry of the
/// balanced Jacobian.
const ROUND_OFF_FACTOR: f64 = 100.0;
/// A margin below this share of that entry, or of 1, is small enough for the equilibrium's own error to
/// matter.
const NEAR_BOUNDARY: f64 = 1e-5;
/// The relative error of an equilibrium at a fold, which is about the square root of round-off.
const FOLD_ERROR: f64 = 4e-8;
/// The number of states within that error at which the margin is computed again.
const PERTURBED_STATES: u64 = 3;
/// A condition is marginal within this share of its terms, if the equilibrium is marginal.
const CONDITION_TOLERANCE_IF_MARGINAL: f64 = 1e-9;
/// A condition is marginal within this share of its terms, if the equilibrium is unstable.
const CONDITION_TOLERANCE_IF_UNSTABLE: f64 = 1e-14;

/// The side of the boundary of stability on which an equilibrium lies, or one condition puts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Stable,
    /// It is too close to the boundary to tell.
    Marginal,
    Unstable,
}

impl Verdict {
    /// The verdict for a stability margin that is known to within `error`.
    fn of_margin(margin: f64, error: f64) -> Self {
        if margin.abs() <= error {
            Self::Marginal
        } else if margin < 0.0 {
            Self::Stable
        } else {
            Self::Unstable
        }
    }
}

/// How an equilibrium answers small perturbations.
pub struct Stability {
    /// The Jacobian, for perturbations that keep the totals which are held.
    pub jacobian: Matrix,
    /// Its eigenvalues, the least stable first.
    pub eigenvalues: Vec<Complex>,
    pub verdict: Verdict,
    clock: Clock,
    /// The number of thresholds on which the equilibrium lies. For each, the Jacobian has an artificial
    /// eigenvalue far below the others, in place of the −∞ with which states reach the threshold.
    thresholds: usize,
    /// The error in the stability margin that comes from round-off and from the equilibrium's own error.
    margin_error: f64,
    /// It is set once the leading eigenvalue has been replaced by its limit on ever finer levels.
    extrapolation: Option<Extrapolation>,
}

/// What is known of a leading eigenvalue that was extrapolated.
#[derive(Clone, Copy)]
struct Extrapolation {
    /// The error estimate of the limit.
    error: f64,
    /// The distance to the nearest eigenvalue that lies beyond that error. It is a scale for the
    /// leading eigenvalue even where that is 0.
    spectral_gap: f64,
}

/// One Jury or Routh–Hurwitz condition, and on which side of it an equilibrium lies.
pub struct TestedCondition {
    pub criterion: Criterion,
    pub verdict: Verdict,
}

impl Stability {
    /// The stability of the equilibrium `u` of `system`.
    pub fn at(system: &mut dyn System, u: &[f64]) -> Result<Self, Halt> {
        let clock = system.info().clock;
        let jacobian = jacobian_at(system, u)?;
        let eigenvalues = spectrum(clock, &jacobian)?;
        let margin = stability_margin(clock, eigenvalues[0]);

        let size =
            balanced(&jacobian).iter().map(|entry| entry.abs()).fold(clock.neutral(), f64::max);
        let mut margin_error = ROUND_OFF_FACTOR * system.info().evaluation_error * size;
        if margin.abs() < NEAR_BOUNDARY * size.max(1.0) {
            margin_error = margin_error.max(margin_change_nearby(system, u, margin)?);
        }
        Ok(Self {
            jacobian,
            eigenvalues,
            verdict: Verdict::of_margin(margin, margin_error),
            clock,
            thresholds: system.sliding(u),
            margin_error,
            extrapolation: None,
        })
    }

    pub fn is_stable(&self) -> bool {
        self.verdict == Verdict::Stable
    }

    /// Whether some perturbations grow while others die away.
    pub fn is_saddle(&self) -> bool {
        let decays = |eigenvalue: &Complex| stability_margin(self.clock, *eigenvalue) < 0.0;
        self.verdict == Verdict::Unstable && self.eigenvalues.iter().any(decays)
    }

    /// Whether the leading eigenvalue is one of a complex pair.
    pub fn oscillates(&self) -> bool {
        self.eigenvalues[0].im != 0.0
    }

    /// Whether the equilibrium lies on a threshold, to which the rates on both sides lead.
    pub fn slides(&self) -> bool {
        self.thresholds > 0
    }

    /// The leading eigenvalue's modulus for a map, and its real part for a flow. That of a marginal
    /// equilibrium is put exactly on the boundary. Returns `None` in place of −∞, which is where
    /// thresholds hold the state from every direction.
    pub fn leading(&self) -> Option<f64> {
        match self.clock {
            Clock::Flow if self.thresholds >= self.eigenvalues.len() => None,
            _ if self.verdict == Verdict::Marginal => Some(self.clock.neutral()),
            Clock::Steps => Some(self.eigenvalues[0].norm()),
            Clock::Flow => Some(self.eigenvalues[0].re),
        }
    }

    /// Whether the leading eigenvalue was extrapolated, and its limit is marginal. A finer level may
    /// then yet decide the verdict.
    pub fn has_marginal_limit(&self) -> bool {
        self.verdict == Verdict::Marginal && self.extrapolation.is_some()
    }

    /// The relative change in the leading eigenvalue since a `coarser` level. A marginal eigenvalue may
    /// be 0, and so cannot be its own scale.
    pub fn change_since(&self, coarser: &Self) -> f64 {
        let leading = self.eigenvalues[0];
        let change = (coarser.eigenvalues[0] - leading).norm();
        match (self.verdict, self.extrapolation) {
            (Verdict::Marginal, Some(Extrapolation { error, spectral_gap })) => {
                change.max(error) / leading.norm().max(spectral_gap)
            }
            (Verdict::Marginal, None) if coarser.verdict == Verdict::Marginal => 0.0,
            _ => change / leading.norm(),
        }
    }

    /// The Jury conditions of a map, or the Routh–Hurwitz conditions of a flow. If the equilibrium is
    /// marginal, so is the condition that comes closest to its boundary.
    pub fn conditions(&self) -> Vec<TestedCondition> {
        let criteria = match self.clock {
            Clock::Steps => jury(&self.jacobian),
            Clock::Flow => routh_hurwitz(&self.jacobian),
        };
        let tolerance = match self.verdict {
            Verdict::Stable => 0.0,
            Verdict::Marginal => {
                let closest = criteria.iter().map(relative_margin).fold(f64::INFINITY, f64::min);
                closest.max(CONDITION_TOLERANCE_IF_MARGINAL)
            }
            Verdict::Unstable => CONDITION_TOLERANCE_IF_UNSTABLE,
        };
        let test = |criterion: Criterion| {
            let verdict =
                if relative_margin(&criterion) <= tolerance || !criterion.margin.is_finite() {
                    Verdict::Marginal
                } else if criterion.margin < 0.0 {
                    Verdict::Unstable
                } else {
                    Verdict::Stable
                };
            TestedCondition { criterion, verdict }
        };
        criteria.into_iter().map(test).collect()
    }
}

/// The numbers are the leading eigenvalue's real part, and its imaginary part if it has one. The
/// verdict follows their limit, and is marginal if the error of that covers the boundary.
impl Extrapolate for Stability {
    fn numbers(&self) -> Vec<f64> {
        let leading = self.eigenvalues[0];
        if self.oscillates() { vec![leading.re, leading.im] } else { vec![leading.re] }
    }

    fn adopt_limits(&mut self, limits: &[Estimate]) {
        let real = limits[0];
        let imaginary = limits.get(1).copied().unwrap_or(Estimate { value: 0.0, error: 0.0 });
        let limit = Complex::new(real.value, imaginary.value);
        // The frequency of a flow has no bearing on its stability.
        let error = match self.clock {
            Clock::Steps => real.error.hypot(imaginary.error),
            Clock::Flow => real.error,
        };
        let margin_error = self.margin_error + error;

        let computed = self.eigenvalues[0];
        let distances = self.eigenvalues.iter().map(|eigenvalue| (eigenvalue - computed).norm());
        let spectral_gap =
            distances.filter(|&distance| distance > margin_error).fold(f64::INFINITY, f64::min);
        for eigenvalue in &mut self.eigenvalues {
            if *eigenvalue == computed {
                *eigenvalue = limit;
            } else if *eigenvalue == computed.conj() {
                *eigenvalue = limit.conj();
            }
        }
        self.verdict = Verdict::of_margin(stability_margin(self.clock, limit), margin_error);
        self.extrapolation = Some(Extrapolation { error, spectral_gap });
    }
}

/// The largest change in the stability `margin` at a few states within the error of the equilibrium `u`.
fn margin_change_nearby(system: &mut dyn System, u: &[f64], margin: f64) -> Result<f64, Halt> {
    let clock = system.info().clock;
    let mut largest: f64 = 0.0;
    for trial in 0..PERTURBED_STATES {
        let perturb = |(i, value): (usize, &f64)| {
            let sign = (uniform_hash(&[trial, i as u64]) - 0.5).signum();
            value * (1.0 + FOLD_ERROR * sign)
        };
        let perturbed: Vec<f64> = u.iter().enumerate().map(perturb).collect();
        if let Ok(eigenvalues) = spectrum(clock, &jacobian_at(system, &perturbed)?) {
            largest = largest.max((stability_margin(clock, eigenvalues[0]) - margin).abs());
        }
    }
    Ok(largest)
}

/// The size of a condition's margin, as a share of its terms.
fn relative_margin(criterion: &Criterion) -> f64 {
    criterion.margin.abs() / criterion.size.max(f64::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discretize::{self, Options};
    use crate::model::testing::with_case;

    #[test]
    fn the_verdict_follows_the_extrapolated_eigenvalue() {
        with_case(r#"(model: Ode(rates: (a: "0.01*a", b: "-b")))"#, |case| {
            let mut system = discretize::of(case).unwrap().system(0, &Options::default()).unwrap();
            for (error, verdict, leading) in
                [(1e-4, Verdict::Stable, -1e-3), (2e-3, Verdict::Marginal, 0.0)]
            {
                let mut stability = Stability::at(&mut *system, &[0.0, 0.0]).unwrap();
                assert_eq!(stability.verdict, Verdict::Unstable);
                stability.adopt_limits(&[Estimate { value: -1e-3, error }]);
                assert_eq!((stability.verdict, stability.leading()), (verdict, Some(leading)));
            }
        });
    }
}
