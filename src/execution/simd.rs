//! Vector instructions chosen at run time, and elementary functions written to vectorise.
//!
//! Nothing here fuses a multiplication with an addition, so every processor gives the same bits.

/// Runs `work` compiled for the widest vectors that this processor has. Only code that is inlined
/// gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn wide<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// ln 2 in two parts, the first with enough trailing zeros that its multiples are exact.
const LN2_HIGH: f64 = 6.931_471_803_691_238e-1;
const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding 1.5·2^52 rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Splits e^x into 2·half·(1 + rest), with |rest| < 0.42 and `half` a power of two.
#[inline(always)]
fn split_exp(x: f64) -> (f64, f64) {
    let x = if x < -708.0 { -708.0 } else { x };
    let x = if x > 709.9 { 709.9 } else { x };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let k = shifted - ROUNDER;
    let r = x - k * LN2_HIGH - k * LN2_LOW;
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (1.0 / 2.0 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    let middle = (1.0 / 720.0 + r * (1.0 / 5040.0)) + r2 * (1.0 / 40320.0 + r * (1.0 / 362_880.0));
    let high = (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0))
        + r2 * (1.0 / 479_001_600.0 + r * (1.0 / 6_227_020_800.0));
    let half = f64::from_bits(shifted.to_bits().wrapping_add(1022) << 52);
    (half, r + r2 * (low + r4 * (middle + r4 * high)))
}

/// e^x to about one unit in the last place; 0 where the result would be subnormal.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (half, rest) = split_exp(x);
    if x < -708.0 { 0.0 } else { (1.0 + rest) * half * 2.0 }
}

/// e^x − 1, accurate also for tiny x.
#[inline(always)]
pub fn expm1(x: f64) -> f64 {
    let (half, rest) = split_exp(x);
    (half * rest + (half - 0.5)) * 2.0
}

/// The natural logarithm, from the series of 2·atanh((m − 1)/(m + 1)) for m within √2 of 1.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    let tiny = x < f64::MIN_POSITIVE;
    let scaled = if tiny { x * (1u64 << 54) as f64 } else { x };
    let bits = scaled.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let biased = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - ROUNDER;
    let k = biased - if tiny { 1077.0 } else { 1023.0 };
    let f = f64::from_bits((bits & ((1 << 52) - 1)) + ROOT_HALF) - 1.0;
    let s = f / (2.0 + f);
    let (z, z2) = (s * s, (s * s) * (s * s));
    let odd =
        2.0 / 3.0 + z2 * (2.0 / 7.0 + z2 * (2.0 / 11.0 + z2 * (2.0 / 15.0 + z2 * (2.0 / 19.0))));
    let even =
        2.0 / 5.0 + z2 * (2.0 / 9.0 + z2 * (2.0 / 13.0 + z2 * (2.0 / 17.0 + z2 * (2.0 / 21.0))));
    let value = k * LN2_HIGH + (f - (s * (f - (z * odd + z2 * even)) - k * LN2_LOW));
    let value = if x == f64::INFINITY { x } else { value };
    let otherwise = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    if x > 0.0 { value } else { otherwise }
}

/// ln(1 + x), accurate also for tiny x.
#[inline(always)]
pub fn log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    let lost = (x - (sum - 1.0)) / sum;
    ln(sum) + if lost.is_finite() { lost } else { 0.0 }
}

/// a^b, with a relative error of about |b·ln a| units in the last place.
#[inline(always)]
pub fn pow(a: f64, b: f64) -> f64 {
    let size = if b == 0.0 { 1.0 } else { exp(b * ln(a.abs())) };
    let odd = b - 2.0 * (0.5 * b).floor();
    let sign = if odd == 1.0 { -1.0 } else { f64::NAN };
    if (a < 0.0) & (odd != 0.0) { sign * size } else { size }
}

/// The larger of two numbers in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Joins the `term` of each value in sixteen interleaved strands, which vectorises.
#[inline(always)]
pub fn reduce(
    values: &[f64],
    start: f64,
    term: impl Fn(f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut strands = [start; 16];
    for chunk in chunks {
        for lane in 0..16 {
            strands[lane] = join(strands[lane], term(chunk[lane]));
        }
    }
    let tail = rest.iter().fold(start, |sum, &v| join(sum, term(v)));
    strands.iter().fold(tail, |sum, &v| join(sum, v))
}

/// The largest magnitude, ignoring NaN.
pub fn peak(values: &[f64]) -> f64 {
    wide(
        #[inline(always)]
        || reduce(values, 0.0, f64::abs, |most, v| larger(v, most)),
    )
}

pub fn sum(values: &[f64]) -> f64 {
    wide(
        #[inline(always)]
        || reduce(values, 0.0, |v| v, |a, b| a + b),
    )
}

/// Whether every value is finite and none is negative, in one pass.
pub fn all_finite_and_nonnegative(values: &[f64]) -> bool {
    0.0 == wide(
        #[inline(always)]
        || reduce(values, 0.0, |v| v.abs() - v, |a, b| a + b),
    )
}

/// The smallest value, ignoring NaN.
pub fn least(values: &[f64]) -> f64 {
    wide(
        #[inline(always)]
        || reduce(values, f64::INFINITY, |v| v, |least, v| smaller(v, least)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agree(got: f64, expect: f64) -> bool {
        got == expect || (got.is_nan() && expect.is_nan()) || (got / expect - 1.0).abs() < 7e-16
    }

    #[test]
    fn powers_match_the_standard_library() {
        for a in [0.0, 1e-90, 0.3, 1.0, 7.0, -0.3, -7.0, f64::NAN] {
            for b in [0.0, 0.7, 1.0, 2.0, 3.0, -1.0, -2.5] {
                let (got, expect) = (pow(a, b), a.powf(b));
                assert!(agree(got, expect) || (got / expect - 1.0).abs() < 2e-13, "{a}^{b}");
            }
        }
    }

    #[test]
    fn elementary_functions_match_the_standard_library() {
        let magnitudes = (-30_000..285).map(|k| 10f64.powf(f64::from(k) / 100.0));
        let special = [0.0, 1.0, 800.0, f64::INFINITY, f64::NAN];
        let near_one = (0..2000).map(|k| f64::from(k) / 997.0);
        for x in magnitudes.chain(special).chain(near_one).flat_map(|x| [x, -x]) {
            assert!(agree(exp(x), x.exp()), "exp {x}");
            assert!(agree(expm1(x), x.exp_m1()), "expm1 {x}");
            assert!(agree(ln(x), x.ln()), "ln {x}");
            assert!(agree(log1p(x), x.ln_1p()), "log1p {x}");
        }
        assert!(agree(ln(1e-320), 1e-320f64.ln()) && agree(ln(1e308), 1e308f64.ln()));
    }
}
