//! The one loop that repeats a computation at finer levels, of a grid or of a mesh in age or time.
//!
//! It stops once two levels in a row agree. If each level halves the spacing h, and the error is a
//! series c₁·h^p₁ + c₂·h^p₂ + …, it can compare the limits for h → 0 that Richardson extrapolation
//! gives, which agree much sooner.

use std::ops::Range;

use super::interface::{Discretization, Resolution};
use crate::diagnostic::{Diagnostic, Halt};
use crate::numerics::fit::{Estimate, richardson};

/// The number of levels in a row on which a computation has to fail before that is its outcome. A
/// coarse level may lack what finer ones have.
const MOST_FAILURES: usize = 3;

/// The outcome of a computation on the finest level that it was taken to.
pub struct Converged<T> {
    pub finest: T,
    /// The level of `finest`.
    pub level: usize,
    /// The outcome before `finest`, if there was one.
    pub coarser: Option<T>,
    /// The error estimate of `finest`, if that is beyond the tolerance.
    pub unresolved_error: Option<f64>,
}

/// Goes through `levels` until `error(coarser, finest)` is within `tolerance`, or until `compute`
/// has no finer outcome to give. `compute` is given the level, and the last outcome with its level.
pub fn converge<T>(
    levels: Range<usize>,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<Option<T>, Halt>,
    error: impl Fn(Option<&T>, &T) -> f64,
) -> Result<Converged<T>, Halt> {
    let mut best: Option<Converged<T>> = None;
    let mut failures: Vec<Halt> = Vec::new();
    for level in levels {
        match compute(level, best.as_ref().map(|best| (&best.finest, best.level))) {
            Ok(None) => break,
            Ok(Some(finest)) => {
                let coarser = best.map(|best| best.finest);
                let estimate = error(coarser.as_ref(), &finest);
                if estimate <= tolerance {
                    return Ok(Converged { finest, level, coarser, unresolved_error: None });
                }
                best = Some(Converged { finest, level, coarser, unresolved_error: Some(estimate) });
                failures.clear();
            }
            Err(halt @ Halt::Refused(_)) => return Err(halt),
            Err(halt) if failures.len() + 1 == MOST_FAILURES => return Err(halt),
            Err(halt) => failures.push(halt),
        }
    }
    best.ok_or_else(|| failures.pop().unwrap_or(Halt::Failed(Diagnostic::NoLevel)))
}

/// Repeats `compute` on the levels of a discretization, until the `difference` of two outcomes, the
/// coarser first, is within `tolerance`. `compute` is given the level, and the last outcome with its
/// level.
pub fn on_levels<T>(
    resolution: Resolution,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<T, Halt>,
    difference: impl Fn(&T, &T) -> f64,
) -> Result<Converged<T>, Halt> {
    let error = |coarser: Option<&T>, finest: &T| match coarser {
        Some(coarser) => difference(coarser, finest),
        None if resolution.is_exact() => 0.0,
        None => f64::INFINITY,
    };
    converge(0..resolution.levels, tolerance, |level, last| compute(level, last).map(Some), error)
}

/// An outcome with numbers that tend to limits as the spacing of the discretization tends to 0.
pub trait Extrapolate {
    /// Lists those numbers. Two outcomes that list equally many must list the same quantities in the
    /// same order.
    fn numbers(&self) -> Vec<f64>;

    /// Replaces those numbers by their limits, which come in the same order, and brings whatever
    /// follows from them up to date.
    fn adopt_limits(&mut self, limits: &[Estimate]);
}

/// Like [`on_levels`], but if the error of the discretization is a series in its spacing, each outcome
/// takes the limits of its numbers over the levels so far. It does so before it is compared, or handed
/// back to `compute`. The tolerance is raised to the discretization's `least_tolerance`.
///
/// The extrapolation starts afresh after a level that failed, and when the count of the numbers
/// changes. The first outcome of a sequence is left as it is.
pub fn on_levels_extrapolated<T: Extrapolate>(
    discretization: &dyn Discretization,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<T, Halt>,
    difference: impl Fn(&T, &T) -> f64,
) -> Result<Converged<T>, Halt> {
    let resolution = discretization.resolution();
    let mut sequences = Sequences::default();
    let extrapolated = |level: usize, last: Option<(&T, usize)>| {
        let mut outcome = compute(level, last)?;
        if !resolution.error_powers.is_empty() {
            sequences.push(level, outcome.numbers());
            if let Some(limits) = sequences.limits(resolution.error_powers) {
                outcome.adopt_limits(&limits);
            }
        }
        Ok(outcome)
    };
    on_levels(resolution, tolerance.max(discretization.least_tolerance()), extrapolated, difference)
}

/// The numbers of the outcomes on consecutive levels, as they were computed.
#[derive(Default)]
struct Sequences {
    /// The numbers of each level, the coarsest first. All levels have equally many.
    by_level: Vec<Vec<f64>>,
    /// The level that would continue them.
    next_level: usize,
}

impl Sequences {
    /// Adds the numbers of a level, and forgets the earlier ones unless these continue them.
    fn push(&mut self, level: usize, numbers: Vec<f64>) {
        let has_same_count = self.by_level.last().is_some_and(|last| last.len() == numbers.len());
        if level != self.next_level || !has_same_count {
            self.by_level.clear();
        }
        self.by_level.push(numbers);
        self.next_level = level + 1;
    }

    /// The limit of each number, once there are two levels to extrapolate from.
    fn limits(&self, error_powers: &[i32]) -> Option<Vec<Estimate>> {
        let [coarsest, _, ..] = &self.by_level[..] else { return None };
        let limit = |index: usize| {
            let sequence: Vec<f64> = self.by_level.iter().map(|numbers| numbers[index]).collect();
            richardson(&sequence, error_powers)
        };
        Some((0..coarsest.len()).map(limit).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discretize::interface::{Options, Profile};
    use crate::dynamics::steady::Guess;
    use crate::experiment::Formula;
    use crate::numerics::system::System;
    use crate::testing::assert_close;

    /// Six levels with the spacings h = 1, 1/2, 1/4 and so on, and no systems.
    struct Halvings {
        error_powers: &'static [i32],
        least_tolerance: f64,
    }

    const EVEN_POWERS: Halvings = Halvings { error_powers: &[2, 4], least_tolerance: 0.0 };

    impl<'a> Discretization<'a> for Halvings {
        fn resolution(&self) -> Resolution {
            let error_powers = self.error_powers;
            Resolution { coordinate: Some("x"), levels: 6, error_powers }
        }

        fn least_tolerance(&self) -> f64 {
            self.least_tolerance
        }

        fn system(&self, _: usize, _: &Options) -> Result<Box<dyn System + 'a>, Halt> {
            Err(Halt::Failed(Diagnostic::NoLevel))
        }

        fn initial(&self, _: usize) -> Result<Vec<f64>, Halt> {
            Ok(Vec::new())
        }

        fn guess(&self, _: usize, _: &[(usize, Formula)]) -> Result<Guess, Halt> {
            Ok(Guess::at_species(Vec::new()))
        }

        fn transfer(&self, u: &[f64], _: usize, _: usize) -> Vec<f64> {
            u.to_vec()
        }

        fn profile(&self, _: usize, _: f64, _: &[f64]) -> Option<Profile> {
            None
        }
    }

    struct Numbers(Vec<f64>);

    impl Extrapolate for Numbers {
        fn numbers(&self) -> Vec<f64> {
            self.0.clone()
        }

        fn adopt_limits(&mut self, limits: &[Estimate]) {
            self.0 = limits.iter().map(|limit| limit.value).collect();
        }
    }

    /// 3 + h² − 2h⁴, whose limit 3 follows exactly from any three levels in a row.
    fn series(level: usize) -> f64 {
        let h = 0.5f64.powi(level as i32);
        3.0 + h * h - 2.0 * h.powi(4)
    }

    /// Refines an outcome that has `count(level)` copies of the series, and fails where that is 0.
    fn refined(halvings: &Halvings, count: impl Fn(usize) -> usize) -> Converged<Numbers> {
        let compute = |level: usize, _: Option<(&Numbers, usize)>| match count(level) {
            0 => Err(Halt::Failed(Diagnostic::NoLevel)),
            count => Ok(Numbers(vec![series(level); count])),
        };
        on_levels_extrapolated(halvings, 1e-12, compute, |a, b| (a.0[0] - b.0[0]).abs()).unwrap()
    }

    #[test]
    fn extrapolation_finds_the_limit_on_three_levels_and_confirms_it_on_the_fourth() {
        let converged = refined(&EVEN_POWERS, |_| 1);
        assert_eq!((converged.level, converged.unresolved_error), (3, None));
        assert_close(converged.finest.0[0], 3.0, 1e-14);
    }

    #[test]
    fn extrapolation_starts_afresh_when_the_count_changes_or_a_level_fails() {
        for counts in [[1, 1, 2, 2, 2, 2], [1, 0, 1, 1, 1, 1]] {
            let converged = refined(&EVEN_POWERS, |level| counts[level]);
            assert_eq!((converged.level, converged.unresolved_error), (5, None));
            assert_close(converged.finest.0[0], 3.0, 1e-14);
        }
    }

    #[test]
    fn without_error_powers_the_numbers_stay_as_computed() {
        let converged = refined(&Halvings { error_powers: &[], ..EVEN_POWERS }, |_| 1);
        assert_eq!(converged.finest.0, [series(5)]);
        assert_eq!(converged.unresolved_error, Some(series(4) - series(5)));
    }

    #[test]
    fn no_more_is_asked_than_the_least_tolerance() {
        // The limit from the first two levels is 3.5, and from the first three it is 3.
        let converged = refined(&Halvings { least_tolerance: 0.6, ..EVEN_POWERS }, |_| 1);
        assert_eq!((converged.level, converged.unresolved_error), (2, None));
    }
}
