//! What the charts of several analyses have in common: colours, labels, and the thinning of a long
//! series.

/// The colours of a speed from theory, from simulation and from field data, in that order. Every
/// chart in which they meet uses these.
pub const SPEED_COLOURS: [usize; 3] = [1, 0, 2];

/// The two names of the series of unfitted speeds in the chart of a front's speed: its label, and
/// the other name by which a figure's legend may ask for it.
pub const RAW_SPEED_LABELS: [&str; 2] = ["at each time", "measured"];

/// The series in the chart of a front's speed that a figure leaves out unless its legend names them.
pub const GUIDE_LABELS: [&str; 2] = ["fit", "measured: the long run"];

/// A series is thinned in at most this many stretches, which is about as many as a chart can resolve.
const MAX_STRETCHES: usize = 1000;

/// Thins a series to as many points as a chart can show. It keeps the lowest and the highest point
/// of each stretch, so that an oscillation keeps its envelope, and the last point of all.
pub fn thinned(points: &[[f64; 2]]) -> impl Iterator<Item = [f64; 2]> {
    let stretch_length = points.len().div_ceil(MAX_STRETCHES).max(1);
    let (earlier, last) = points.split_at(points.len().saturating_sub(1));
    earlier.chunks(stretch_length).flat_map(extremes).chain(last.iter().copied())
}

/// The lowest and the highest of some points, from left to right. They may be one point.
fn extremes(stretch: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let by_height = |a: &[f64; 2], b: &[f64; 2]| a[1].total_cmp(&b[1]);
    let lowest = stretch.iter().copied().min_by(by_height);
    let highest = stretch.iter().copied().max_by(by_height);
    let (Some(lowest), Some(highest)) = (lowest, highest) else { return Vec::new() };
    let mut extremes = vec![lowest, highest];
    extremes.sort_by(|a, b| a[0].total_cmp(&b[0]));
    extremes.dedup();
    extremes
}
