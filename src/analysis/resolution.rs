//! Repeats a computation on finer meshes in age, until two of them agree.

use crate::model::{Case, Halt};
use crate::report::{Section, number};

/// Meshes in a row on which a computation may fail before that is its outcome.
const FAILURES: usize = 3;

pub struct Resolved<T> {
    pub finest: T,
    pub detail: usize,
    pub coarser: Option<T>,
    /// How far those two differ, if by more than the tolerance.
    pub doubt: Option<f64>,
}

/// `compute` is given the detail, and the last result with its detail. A model with nothing to
/// discretise is computed once.
pub fn resolve<T>(
    case: &Case,
    tolerance: f64,
    mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<T, Halt>,
    difference: impl Fn(&T, &T) -> f64,
) -> Result<Resolved<T>, Halt> {
    let (mut best, mut failures): (Option<Resolved<T>>, Vec<Halt>) = (None, Vec::new());
    for detail in 0..case.details() {
        match compute(detail, best.as_ref().map(|best| (&best.finest, best.detail))) {
            Ok(finest) => {
                let coarser = best.map(|best| best.finest);
                let gap = coarser.as_ref().map_or(f64::INFINITY, |c| difference(c, &finest));
                let agreed = gap <= tolerance || case.details() == 1;
                best = Some(Resolved { finest, detail, coarser, doubt: (!agreed).then_some(gap) });
                failures.clear();
                if agreed {
                    break;
                }
            }
            Err(halt @ (Halt::Cancelled | Halt::Refused(_))) => return Err(halt),
            Err(halt) if failures.len() + 1 == FAILURES => return Err(halt),
            Err(halt) => failures.push(halt),
        }
    }
    best.ok_or_else(|| failures.pop().unwrap_or(Halt::Cancelled))
}

pub fn unresolved(doubt: f64) -> String {
    let how = match doubt {
        ..1.0 => format!("differ by {}, relatively", number(doubt, 2)),
        _ => "do not agree".into(),
    };
    format!("the resolution in age has not converged: the two finest meshes {how}")
}

impl<T> Resolved<T> {
    /// Logs the mesh, and warns if it was not fine enough.
    pub fn report(&self, case: &Case, section: &mut Section) {
        if case.details() > 1 {
            section.log.push(format!("mesh in age {} of {}", self.detail + 1, case.details()));
        }
        self.doubt.into_iter().for_each(|doubt| section.warn(unresolved(doubt)));
    }
}

/// The largest relative difference. Values that are round-off beside the others do not count.
pub fn disagreement(a: &[f64], b: &[f64]) -> f64 {
    let floor = a.iter().fold(f64::MIN_POSITIVE, |most, a| most.max(1e-7 * a.abs()));
    let gap = |(a, b): (&f64, &f64)| (a - b).abs() / a.abs().max(b.abs()).max(floor);
    a.iter().zip(b).map(gap).fold(0.0, f64::max)
}
