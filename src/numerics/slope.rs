//! The derivative of a function that can only be evaluated, by differences over ever shorter steps
//! and their extrapolation (Ridders 1982).

use super::fit::{Estimate, richardson};

pub enum Slope {
    Smooth(Estimate),
    /// Those to the left and to the right, which differ.
    Kink([f64; 2]),
    /// The function has no value on either side.
    Missing,
}

pub struct Steps {
    pub first: f64,
    pub halvings: usize,
    /// It stops at this relative error, or at this absolute one.
    pub enough: [f64; 2],
    /// Whether to keep to the right.
    pub is_forward: bool,
}

/// `change(h)` is f(x + h) − f(x), or NaN.
pub fn slope<E>(steps: &Steps, mut change: impl FnMut(f64) -> Result<f64, E>) -> Result<Slope, E> {
    let (mut sides, mut best): ([Vec<f64>; 2], Option<Estimate>) = Default::default();
    let mut kink = None;
    for step in (0..=steps.halvings).map(|halving| steps.first / f64::from(1 << halving)) {
        for (quotients, h) in
            sides.iter_mut().zip([-step, step]).skip(usize::from(steps.is_forward))
        {
            match change(h)? / h {
                quotient if quotient.is_finite() => quotients.push(quotient),
                _ => quotients.clear(),
            }
        }
        let [left, right] = sides.each_ref().map(|own| richardson(own, &[1, 2, 3]));
        let mut central: Vec<f64> =
            sides[0].iter().rev().zip(sides[1].iter().rev()).map(|(a, b)| 0.5 * (a + b)).collect();
        central.reverse();
        let found = match central.len() {
            0 | 1 => {
                if left.error < right.error {
                    left
                } else {
                    right
                }
            }
            _ => {
                // At a kink the central quotients agree, on the mean of the two slopes.
                let (own, gap) = (richardson(&central, &[2, 4]), (right.value - left.value).abs());
                kink =
                    (gap > 100.0 * (left.error + right.error)).then_some([left.value, right.value]);
                Estimate { error: own.error.max(0.5 * gap), ..own }
            }
        };
        if found.error < best.map_or(f64::INFINITY, |best| best.error) {
            best = Some(found);
        }
        if found.error <= (steps.enough[0] * found.value.abs()).max(steps.enough[1]) {
            return Ok(Slope::Smooth(found));
        }
    }
    Ok(kink.map_or(best.map_or(Slope::Missing, Slope::Smooth), Slope::Kink))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn at_zero(f: impl Fn(f64) -> f64) -> Slope {
        let steps = Steps { first: 1e-3, halvings: 12, enough: [1e-8, 0.0], is_forward: false };
        slope::<()>(&steps, |h| Ok(f(h) - f(0.0))).unwrap()
    }

    #[test]
    fn a_slope_is_found_beside_a_kink_or_an_edge_and_not_on_a_kink() {
        let all: [fn(f64) -> f64; 3] = [f64::exp, |x| (x + 1e-4).abs(), |x| x.sqrt().powi(2).exp()];
        for f in all {
            let Slope::Smooth(found) = at_zero(f) else { panic!("no slope") };
            assert_close(found.value, 1.0, 1e-8);
        }
        let Slope::Kink([left, right]) = at_zero(|x| x.exp().max(1.0)) else { panic!("no kink") };
        assert_close(right - left, 1.0, 1e-6);
    }
}
