//! Growth per head has no root at extinction and is often nearly linear, so that a start may be wrong
//! by many orders of magnitude.

use crate::dynamics::steady::held;
use crate::numerics::linalg::{Lu, Pivot};
use crate::numerics::system::{Clock, System};

/// Newton's method on the growth per head of the unknowns that are not 0. With `logarithmic`, its steps
/// are taken in their logarithms.
pub fn per_head(system: &mut dyn System, mut u: Vec<f64>, logarithmic: bool) -> Option<Vec<f64>> {
    let (n, steps) = (u.len(), system.info().clock == Clock::Steps);
    let present: Vec<usize> = (0..n).filter(|&i| u[i] != 0.0).collect();
    let (mut out, mut jacobian, mut lu) = (vec![0.0; n], vec![0.0; n * n], Lu::default());
    let (mut rows, mut change) = (Vec::new(), Vec::new());
    let mut overshoots = 0;
    for _ in 0..40 {
        held(system, &u, &mut out, Some(&mut jacobian)).ok()?;
        rows.clear();
        change.clear();
        for &i in &present {
            let (base, growth, own) = match out[i] / u[i] {
                ratio if steps && ratio > 0.0 => (out[i], ratio.ln(), 1.0),
                ratio => (u[i], ratio - f64::from(u8::from(steps)), ratio),
            };
            let slope =
                |&j: &usize| jacobian[i * n + j] * u[j] / base - if i == j { own } else { 0.0 };
            let first = rows.len();
            rows.extend(present.iter().map(slope));
            let size = rows[first..].iter().fold(1e-200, |most: f64, slope| most.max(slope.abs()));
            rows[first..].iter_mut().for_each(|slope| *slope /= size);
            change.push(-growth / size);
        }
        lu.factor(present.len(), Pivot::Largest, |i, j| rows[i * present.len() + j]);
        lu.regularise(1e-14);
        lu.solve(&mut change);
        change.iter().all(|share| !share.is_nan()).then_some(())?;
        for (&i, &share) in present.iter().zip(&change) {
            u[i] *= match share {
                _ if logarithmic => share.clamp(-2.5, 2.5).exp(),
                ..=-0.999_999_999 => 0.03,
                _ => 1.0 + share.min(1e4),
            };
        }
        overshoots += usize::from(change.iter().any(|&share| share <= -0.999));
        if change.iter().all(|share| share.abs() < 1e-3) {
            return Some(u);
        }
        (overshoots < 12).then_some(())?;
    }
    None
}
