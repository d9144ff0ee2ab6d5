//! A curve as a few rows of bars.

use super::scale::Scale;

const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// One height for each of `width` columns, from points in ascending order of x. Where several
/// fall into a column, the one farthest from the mean stands for them, so narrow peaks survive.
fn resample(points: &[[f64; 2]], across: &Scale, width: usize) -> Vec<f64> {
    let mean = points.iter().map(|p| p[1] / points.len() as f64).sum::<f64>();
    let edge = |column: f64| across.value(column / width as f64);
    let reaching = |column: usize| match column {
        _ if column == width => points.partition_point(|p| p[0] <= across.range[1]),
        _ => points.partition_point(|p| p[0] < edge(column as f64)),
    };
    let height = |column: usize| {
        let (from, to) = (reaching(column), reaching(column + 1));
        let within = points.get(from..to).unwrap_or(&[]).iter().map(|p| p[1]);
        within.max_by(|a, b| (a - mean).abs().total_cmp(&(b - mean).abs())).or_else(|| {
            let (left, right) =
                (points.get(from.saturating_sub(1))?, points.get(from).or(points.last())?);
            let along = (edge(column as f64 + 0.5) - left[0]) / (right[0] - left[0]);
            let along = if along.is_finite() { along.clamp(0.0, 1.0) } else { 0.0 };
            Some(left[1] * (1.0 - along) + right[1] * along)
        })
    };
    (0..width).filter_map(height).collect()
}

/// Rows of bars, the top one first. Only a height of about zero is left blank.
pub fn sparkline(
    points: &[[f64; 2]],
    [across, up]: &[Scale; 2],
    [width, rows]: [usize; 2],
) -> Vec<String> {
    let eighths = |height: f64| {
        let present = height.abs() > 1e-3 * up.range[1].abs();
        let fraction = up.fraction(height).unwrap_or(0.0).clamp(0.0, 1.0);
        ((fraction * (8 * rows) as f64).round() as usize).max(present.into())
    };
    let levels: Vec<_> = resample(points, across, width).into_iter().map(eighths).collect();
    let row = |row: usize| levels.iter().map(|n| BARS[n.saturating_sub(8 * row).min(8)]).collect();
    (0..rows).rev().map(row).collect()
}

/// The end of a time series, with few enough turns for `width` columns to show each.
pub fn legible_end(points: &[[f64; 2]], width: usize) -> &[[f64; 2]] {
    let [lo, hi] = Scale::around(points.iter().map(|p| p[1]), false).range;
    let turns = points.windows(3).enumerate().filter(|(_, p)| {
        let (rise, fall) = (p[1][1] - p[0][1], p[1][1] - p[2][1]);
        rise * fall > 0.0 && rise.abs() > 1e-6 * (hi - lo)
    });
    let start = turns.rev().nth(width / 3).map_or(0, |(at, _)| at + 1);
    &points[start..]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(points: &[[f64; 2]]) -> String {
        let scales = [0, 1].map(|axis| Scale::around(points.iter().map(|p| p[axis]), false));
        sparkline(points, &scales, [8, 1]).remove(0)
    }

    #[test]
    fn a_peak_or_a_dip_one_point_wide_survives() {
        let with = |usual, odd| -> Vec<_> {
            (0..1000).map(|i| [f64::from(i), if i == 300 { odd } else { usual }]).collect()
        };
        assert_eq!(line(&with(0.0, 1.0)), "  █     ");
        assert_eq!(line(&with(2.0, 1.0)), "██▁█████");
    }

    #[test]
    fn a_long_two_cycle_still_looks_like_a_cycle() {
        let points: Vec<_> = (0..1000).map(|i| [f64::from(i), f64::from(1 + i % 2)]).collect();
        let drawn = line(legible_end(&points, 8));
        assert!(drawn.contains('▁') && drawn.contains('█'), "{drawn}");
    }
}
