//! Bootstrap resamples of a front's surveys.
//!
//! A front keeps what it gains by chance, so its positions are not independent, but its increments
//! are. Each increment Δx over a time Δt has the residual e = (Δx − c·Δt)/√Δt, where c is the drift.
//! A resample keeps the dates, and rebuilds the path from residuals that are drawn with replacement.

use super::estimate::{RandomWalk, mean_path};
use crate::numerics::uniform_hash;

/// The points [t, x], which are in order of time, along a path with resampled increments. Points of
/// one date move together.
pub fn with_resampled_increments(points: &[[f64; 2]], seed: u32) -> Vec<[f64; 2]> {
    let path = mean_path(points);
    if path.len() < 3 {
        return points.to_vec();
    }
    let drift = RandomWalk::of(points).drift;
    let residuals = residuals(&path, drift);
    let mut resampled = Vec::with_capacity(points.len());
    let [mut last_time, mut position] = path[0];
    let dates = points.chunk_by(|[a, _], [b, _]| a == b);
    for (turn, (simultaneous, &[time, observed])) in dates.zip(&path).enumerate() {
        let share = uniform_hash(&[u64::from(seed), turn as u64]);
        let residual = residuals[(share * residuals.len() as f64) as usize];
        position += drift * (time - last_time) + residual * (time - last_time).sqrt();
        last_time = time;
        resampled.extend(simultaneous.iter().map(|&[t, x]| [t, x - observed + position]));
    }
    resampled
}

/// The residuals of the n increments. They are centred, and widened by √(n/(n − 1)) to make up for the
/// degree of freedom that the drift has taken.
fn residuals(path: &[[f64; 2]], drift: f64) -> Vec<f64> {
    let mut residuals = Vec::new();
    for &[[t0, x0], [t1, x1]] in path.array_windows() {
        residuals.push((x1 - x0 - drift * (t1 - t0)) / (t1 - t0).sqrt());
    }
    let count = residuals.len() as f64;
    let mean = residuals.iter().sum::<f64>() / count;
    for residual in &mut residuals {
        *residual = (*residual - mean) * (count / (count - 1.0)).sqrt();
    }
    residuals
}
