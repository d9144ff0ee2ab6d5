//! How a number is written for people, in messages and in reports.

/// `x` to at most `digits` significant digits, with an exponent only if it is very large or small.
pub fn number(x: f64, digits: usize) -> String {
    if x == 0.0 || !x.is_finite() {
        return format!("{}", x + 0.0);
    }
    let rounded: f64 = format!("{x:.*e}", digits.max(1) - 1).parse().unwrap_or(x);
    if (1e-4..1e7).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// A place in the plane, as `(x, y)`. It has digits enough for coordinates of millions of metres.
pub fn place([x, y]: [f64; 2]) -> String {
    format!("({}, {})", number(x, 8), number(y, 8))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits() {
        assert_eq!(number(0.968_242_514, 6), "0.968243");
        assert_eq!(number(-1.0e-16, 3), "-1e-16");
        assert_eq!(number(2414.5, 3), "2410");
        assert_eq!(number(-0.0, 3), "0");
    }
}
