//! The conditions that single out each kind of bifurcation among the equilibria.
//!
//! The test functions come from the two eigenvalues λ₁ and λ₂ that are nearest to crossing:
//!
//! ```text
//! Fold, branch point, flip:   g = (λ₁ − c)·(λ₂ − c),   where c is 0, 1 or −1
//! Hopf:                       g = λ₁ + λ₂
//! Neimark–Sacker:             g = λ₁·λ₂ − 1
//! ```
//!
//! Unlike the stability margin itself, these stay smooth where the two eigenvalues meet, as at a
//! Bogdanov–Takens point. Unlike a determinant, they do not vary with hundreds of other eigenvalues.
//!
//! Where two branches cross, F is singular along the whole curve. If one of them lacks a species, the
//! curve is followed on that one, where Newton's method leaves the absent unknowns out and is regular.
//! Otherwise the equations are unfolded to F + α·b = 0, with b outside the range of ∂F/∂u. On that
//! smooth manifold the curve consists of the saddle points of α (Moore 1980, The numerical treatment of
//! non-trivial bifurcation points). If symmetry makes several eigenvalues cross together, there is a term
//! α·b for each, and the state is kept from moving along the null vectors, which would break the symmetry.

use ndarray::Axis;

use super::plane::{ParameterPlane, Spectrum};
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::spectrum::stability_margin;
use crate::numerics::linalg::{Complex, Matrix, eigenvalue_near};
use crate::numerics::system::{Clock, Info};

/// In telling which eigenvalue continues a complex one, a distance from the boundary of stability counts
/// this many times more than a change of frequency. The frequency does change along a curve.
const MARGIN_WEIGHT: f64 = 3.0;

/// A slight asymmetry of the state may split a multiple eigenvalue by this share of the largest one.
pub(super) const SPLITTING: f64 = 1e-7;

/// The equations of one curve.
#[derive(Clone)]
pub(super) enum DefiningSystem {
    /// A fold, flip, Hopf or Neimark–Sacker point, at which the equilibria form a smooth surface.
    Regular(Bifurcation),
    /// A branch point at which absent variables can just invade.
    Invasion {
        /// The indices of all variables that are 0 on the curve.
        absent: Vec<usize>,
        /// One of them that is a density, and positive on the stable branch, if there is one.
        invader: Option<usize>,
    },
    /// Any other branch point at which a simple eigenvalue crosses.
    Unfolded,
    /// A branch point at which symmetry makes so many eigenvalues cross together, on the symmetric branch.
    Symmetric { multiplicity: usize },
}

/// The test function of the eigenvalues at one equilibrium.
pub(super) struct EigenvalueTest {
    pub value: f64,
    /// The ratio of that value to the stability margin of λ₁, as both tend to 0.
    pub per_margin: f64,
    /// The eigenvalue λ₁, which is on the boundary if the value is 0.
    pub eigenvalue: Complex,
}

impl DefiningSystem {
    pub fn kind(&self) -> Bifurcation {
        match self {
            Self::Regular(kind) => *kind,
            Self::Invasion { .. } | Self::Unfolded | Self::Symmetric { .. } => Bifurcation::Branch,
        }
    }

    pub fn is_unfolded(&self) -> bool {
        matches!(self, Self::Unfolded)
    }

    /// The number of terms α·b that are added to F, which is the dimension of the null space of ∂F/∂x
    /// beyond the usual two.
    pub fn unfolding_terms(&self) -> usize {
        match self {
            Self::Regular(_) | Self::Invasion { .. } => 0,
            Self::Unfolded => 1,
            Self::Symmetric { multiplicity } => *multiplicity,
        }
    }

    /// The part of the residual's Jacobian that has the critical eigenvalue. For an invasion, it is the
    /// block of the absent unknowns.
    fn critical_block(&self, info: &Info, jacobian: &Matrix) -> Matrix {
        let Self::Invasion { absent, .. } = self else { return info.reduced(jacobian.clone()) };
        let unknowns = unknowns_of(info, absent);
        jacobian.select(Axis(0), &unknowns).select(Axis(1), &unknowns)
    }

    /// The eigenvalues among which the critical one is sought, each listed once.
    pub fn spectrum(&self, plane: &ParameterPlane, jacobian: &Matrix) -> Option<Spectrum> {
        Some(self.distinct(plane.spectrum_of_block(self.critical_block(plane.info(), jacobian))?))
    }

    /// All the eigenvalues, each listed once.
    pub fn whole_spectrum(&self, plane: &ParameterPlane, jacobian: &Matrix) -> Option<Spectrum> {
        Some(self.distinct(plane.spectrum(jacobian)?))
    }

    /// Lists each multiple eigenvalue once, so that those which cross together count as one.
    fn distinct(&self, spectrum: Spectrum) -> Spectrum {
        spectrum.distinct(if matches!(self, Self::Symmetric { .. }) { SPLITTING } else { 0.0 })
    }

    /// The test function g. The critical eigenvalue was `previous` at a point nearby.
    pub fn test(
        &self,
        clock: Clock,
        spectrum: &Spectrum,
        previous: Complex,
    ) -> Option<EigenvalueTest> {
        let (eigenvalue, others) = self.split_off_critical(clock, spectrum, previous)?;
        if self.kind().oscillates() {
            let partner = others[nearest(&others, eigenvalue.conj())?];
            let partner = if eigenvalue.im == 0.0 { partner } else { eigenvalue.conj() };
            let value = match clock {
                Clock::Flow => (eigenvalue + partner).re,
                Clock::Steps => (eigenvalue * partner).re - 1.0,
            };
            return Some(EigenvalueTest { value, per_margin: 2.0, eigenvalue });
        }
        // The sign is that of det(J − c) up to a constant, so it does not jump when another
        // eigenvalue becomes the second nearest.
        let critical = self.real_critical_value(clock);
        let is_below = |z: &&Complex| z.im == 0.0 && z.re < critical;
        let real_count = spectrum.eigenvalues.iter().filter(|z| z.im == 0.0).count();
        let below = spectrum.eigenvalues.iter().filter(is_below).count();
        let beyond = if critical < 0.0 { below } else { real_count - below };
        let second =
            nearest(&others, critical.into()).map_or(1.0, |k| (others[k] - critical).norm());
        let magnitude = (eigenvalue - critical).norm() * second;
        let value = if beyond % 2 == 0 { -magnitude } else { magnitude };
        Some(EigenvalueTest { value, per_margin: second, eigenvalue })
    }

    /// The stability margin of the eigenvalue that is much nearer to `previous` than any other, as a test
    /// function. Inverse iteration finds that one several times faster than the whole spectrum.
    pub fn margin_test(
        &self,
        info: &Info,
        jacobian: &Matrix,
        previous: Complex,
    ) -> Option<EigenvalueTest> {
        let block = self.critical_block(info, jacobian);
        // The residual of a map is F − u, whose eigenvalues are less by 1.
        let shift = info.clock.neutral();
        let entries = block.as_standard_layout();
        let mut eigenvalue =
            eigenvalue_near(block.nrows(), entries.as_slice()?, previous - shift)? + shift;
        if eigenvalue.im.abs() <= SPLITTING * previous.im.abs() {
            eigenvalue.im = 0.0;
        }
        Some(EigenvalueTest {
            value: stability_margin(info.clock, eigenvalue),
            per_margin: 1.0,
            eigenvalue,
        })
    }

    /// The critical eigenvalue, which was `previous` at a point nearby, and all the others.
    pub fn split_off_critical(
        &self,
        clock: Clock,
        spectrum: &Spectrum,
        previous: Complex,
    ) -> Option<(Complex, Vec<Complex>)> {
        let mut others = spectrum.eigenvalues.clone();
        let index = if self.kind().oscillates() {
            index_of_least(&others, |z| {
                (z - previous).norm() + MARGIN_WEIGHT * stability_margin(clock, z).abs()
            })
        } else {
            nearest(&others, self.real_critical_value(clock).into())
        };
        Some((others.remove(index?), others))
    }

    /// The value c at which a real eigenvalue crosses.
    fn real_critical_value(&self, clock: Clock) -> f64 {
        if self.kind() == Bifurcation::Flip { -1.0 } else { clock.neutral() }
    }
}

/// The unknowns that hold these variables.
pub(super) fn unknowns_of(info: &Info, variables: &[usize]) -> Vec<usize> {
    variables.iter().flat_map(|&variable| info.variables[variable].unknowns.clone()).collect()
}

/// The index of the eigenvalue that is nearest to `target`.
pub(super) fn nearest(eigenvalues: &[Complex], target: Complex) -> Option<usize> {
    index_of_least(eigenvalues, |z| (z - target).norm_sqr())
}

fn index_of_least(eigenvalues: &[Complex], cost: impl Fn(Complex) -> f64) -> Option<usize> {
    let costs = eigenvalues.iter().map(|&z| cost(z)).enumerate();
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}
