//! Fits each family of kernels to a sample, and ranks the fits by Akaike's information criterion,
//!
//!   AIC = 2k − 2 ln L,
//!
//! where k is the number of parameters and L the maximized likelihood. Only the differences ΔAIC from
//! the best fit have a meaning (Burnham & Anderson 2002).

use rayon::prelude::*;

use super::distribution::DistanceSample;
use crate::data::{Family, Fit};
use crate::diagnostic::Diagnostic;
use crate::execution::task::Task;

/// A fit whose ΔAIC is below this has about as much support as the best (Burnham & Anderson 2002).
const SIMILAR_SUPPORT: f64 = 2.0;

/// One family of kernels, as a model of the sample.
pub struct Candidate {
    pub family: Family,
    /// Its fit, or why it has none.
    pub fit: Result<Fit, Diagnostic>,
}

/// What the fits say of the speed of an invasion. A fat-tailed kernel has no moment generating
/// function, and with it a front accelerates.
pub enum TailVerdict {
    /// All fits that have good support give a finite speed.
    Thin,
    /// The best fit gives a finite speed, but this fat-tailed family fits about as well.
    Ambiguous(Family),
    /// The best fit is fat-tailed.
    Fat,
}

/// The fits of all families, of which at least one exists.
pub struct ModelSelection {
    /// The candidates, in the order of `Family::ALL`.
    pub candidates: Vec<Candidate>,
    /// The fits that exist, in ascending order of AIC.
    pub ranked: Vec<Fit>,
}

impl ModelSelection {
    /// Fits the families in parallel. `None` if none of them can be fitted.
    pub fn of(sample: &DistanceSample) -> Option<Self> {
        let task = Task::current();
        let fit_family = |&family: &Family| {
            let fit = task.enter(|| family.fit(&sample.frequencies, sample.is_planar));
            Candidate { family, fit: fit.map_err(Diagnostic::from) }
        };
        let candidates: Vec<Candidate> = Family::ALL.par_iter().map(fit_family).collect();
        let fits = candidates.iter().filter_map(|candidate| candidate.fit.as_ref().ok());
        let mut ranked: Vec<Fit> = fits.cloned().collect();
        ranked.sort_by(|a, b| a.aic().total_cmp(&b.aic()));
        if ranked.is_empty() { None } else { Some(Self { candidates, ranked }) }
    }

    /// The fit with the least AIC.
    pub fn best(&self) -> &Fit {
        &self.ranked[0]
    }

    /// The difference ΔAIC of a fit from the best one.
    pub fn delta_aic(&self, fit: &Fit) -> f64 {
        fit.aic() - self.best().aic()
    }

    pub fn tail_verdict(&self) -> TailVerdict {
        if self.best().is_fat() {
            return TailVerdict::Fat;
        }
        let max_aic = self.best().aic() + SIMILAR_SUPPORT;
        match self.ranked.iter().find(|fit| fit.is_fat() && fit.aic() < max_aic) {
            Some(rival) => TailVerdict::Ambiguous(rival.family),
            None => TailVerdict::Thin,
        }
    }
}
