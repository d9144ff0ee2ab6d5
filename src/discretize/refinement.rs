//! The one loop that repeats a computation at finer levels, of a grid or of a mesh in age or time.

use std::ops::Range;

use super::interface::Resolution;
use crate::diagnostic::{Diagnostic, Halt};

/// Levels in a row on which a computation may fail before that is its outcome. A coarse level may
/// lack what finer ones have.
const FAILURES: usize = 3;

pub struct Converged<T> {
    pub finest: T,
    pub level: usize,
    pub coarser: Option<T>,
    /// The error of `finest`, if that is beyond the tolerance.
    pub doubt: Option<f64>,
}

/// Goes through `levels` until `error(coarser, finest)` is within `tolerance`, or until `compute`
/// has no finer result to give. That is given the level, and the last result with its level.
pub fn converge<T>(
    levels: Range<usize>,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<Option<T>, Halt>,
    error: impl Fn(Option<&T>, &T) -> f64,
) -> Result<Converged<T>, Halt> {
    let (mut best, mut failures): (Option<Converged<T>>, Vec<Halt>) = (None, Vec::new());
    for level in levels {
        match compute(level, best.as_ref().map(|best| (&best.finest, best.level))) {
            Ok(None) => break,
            Ok(Some(finest)) => {
                let coarser = best.map(|best| best.finest);
                let doubt = Some(error(coarser.as_ref(), &finest)).filter(|e| !(*e <= tolerance));
                best = Some(Converged { finest, level, coarser, doubt });
                failures.clear();
                if doubt.is_none() {
                    break;
                }
            }
            Err(halt @ Halt::Refused(_)) => return Err(halt),
            Err(halt) if failures.len() + 1 == FAILURES => return Err(halt),
            Err(halt) => failures.push(halt),
        }
    }
    best.ok_or_else(|| failures.pop().unwrap_or(Halt::Failed(Diagnostic::NoLevel)))
}

/// Repeats `compute` on the levels of a discretization, until the `difference` of two results is
/// within `tolerance`. It is given the level, and the last result with its level.
pub fn on_levels<T>(
    resolution: Resolution,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<T, Halt>,
    difference: impl Fn(&T, &T) -> f64,
) -> Result<Converged<T>, Halt> {
    let alone = if resolution.is_exact() { 0.0 } else { f64::INFINITY };
    let error = |coarser: Option<&T>, finest: &T| coarser.map_or(alone, |c| difference(c, finest));
    converge(0..resolution.levels, tolerance, |level, last| compute(level, last).map(Some), error)
}
