//! Round numbers at which to mark an axis.

/// Roughly `about` round numbers from `lo` to `hi`, ascending. The bounds and the ticks are in the
/// data's own units, on a logarithmic axis too. Bounds that make no range give no ticks.
pub fn ticks(lo: f64, hi: f64, log: bool, about: usize) -> Vec<f64> {
    if !(lo.is_finite() && hi.is_finite() && lo <= hi) || (log && lo <= 0.0) {
        return Vec::new();
    }
    let about = about.clamp(1, 1000);
    let mut ticks = if log { logarithmic(lo, hi, about) } else { linear(lo, hi, about) };
    ticks.dedup();
    ticks
}

/// The float nearest to `digits`·10^`exponent`, which a product of floats is not.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

fn linear(lo: f64, hi: f64, about: usize) -> Vec<f64> {
    let rough = (hi / about as f64 - lo / about as f64).min(f64::MAX);
    if rough <= (1e-15 * lo.abs().max(hi.abs())).max(f64::MIN_POSITIVE) {
        return vec![lo];
    }
    let exponent = rough.log10().floor() as i32;
    let multiple = match rough / decimal(1, exponent) {
        ..1.5 => 1,
        ..3.2 => 2,
        ..7.1 => 5,
        _ => 10,
    };
    let step = decimal(multiple, exponent);
    let (first, last) = ((lo / step - 1e-9).ceil() as i64, (hi / step + 1e-9).floor() as i64);
    (first..=last).map(|count| decimal(count * multiple, exponent)).collect()
}

fn logarithmic(lo: f64, hi: f64, about: usize) -> Vec<f64> {
    let decades = hi.log10() - lo.log10();
    let stride = (decades / about as f64).round().max(1.0) as i32;
    let stride = [1, 2, 3, 5, 10, 20, 50, 100].into_iter().find(|s| *s >= stride).unwrap_or(200);
    let multiples: &[i64] = if decades * 2.4 <= about as f64 { &[1, 2, 5] } else { &[1] };
    let ticks: Vec<f64> = (lo.log10().floor() as i32..=hi.log10().ceil() as i32)
        .filter(|exponent| exponent % stride == 0)
        .flat_map(|exponent| multiples.iter().map(move |digits| decimal(*digits, exponent)))
        .filter(|tick| *tick >= lo * (1.0 - 1e-9) && *tick * (1.0 - 1e-9) <= hi)
        .collect();
    if decades < 1.0 && ticks.len() < about.min(3) { linear(lo, hi, about) } else { ticks }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_the_decimals_that_a_person_would_write() {
        assert_eq!(ticks(-0.03, 0.41, false, 5), [0.0, 0.1, 0.2, 0.3, 0.4]);
        assert_eq!(ticks(1e-12, 1.0, true, 4), [1e-12, 1e-9, 1e-6, 1e-3, 1.0]);
        assert_eq!(ticks(1.0, 30.0, true, 6), [1.0, 2.0, 5.0, 10.0, 20.0]);
        assert_eq!(ticks(3.0, 4.0, true, 2), [3.0, 3.5, 4.0]);
    }

    proptest::proptest! {
        #[test]
        fn any_bounds_give_a_few_ascending_ticks(a: f64, b: f64, log: bool, about in 0..12usize) {
            let ticks = ticks(a.min(b), a.max(b), log, about);
            assert!(ticks.len() <= 3 * about + 4, "{ticks:?}");
            assert!(ticks.is_sorted() && ticks.iter().all(|tick| tick.is_finite()), "{ticks:?}");
        }
    }
}
