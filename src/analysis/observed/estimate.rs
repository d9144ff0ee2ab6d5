//! Estimates the speed c of a front from its positions x at times t, under two models of the errors.
//!
//! - If each survey errs independently, x = a + c·t + ε, and c is the slope of the least-squares line.
//! - If the front keeps what it gains by chance, x is a random walk with the drift c (Dennis,
//!   Munholland & Scott 1991).
//!
//! All functions take points [t, x] in order of time.

/// The speeds of the two halves of the data differ significantly beyond so many standard errors.
const SIGNIFICANT_ERRORS: f64 = 5.0;
/// Such a difference also matters if it exceeds this fraction of the overall speed.
const NOTABLE_FRACTION: f64 = 0.5;

/// What the observations say of the speed.
pub struct ObservedSpeed {
    /// The number of observations.
    pub count: usize,
    pub regression: Regression,
    pub random_walk: RandomWalk,
    /// The change of speed, if the positions plainly do not lie on a line.
    pub speed_change: Option<SpeedChange>,
}

impl ObservedSpeed {
    /// Estimates the speed, if there are observations at two different times.
    pub fn of(points: &[[f64; 2]]) -> Option<Self> {
        let regression = Regression::of(points)?;
        Some(Self {
            count: points.len(),
            random_walk: RandomWalk::of(points),
            speed_change: SpeedChange::detect(points, regression.slope),
            regression,
        })
    }
}

/// The least-squares line x = x̄ + c·(t − t̄).
pub struct Regression {
    mean_time: f64,
    mean_position: f64,
    /// The slope c = Σ(t − t̄)(x − x̄) / Σ(t − t̄)².
    pub slope: f64,
    /// The standard error √(Σr² / (n − 2) / Σ(t − t̄)²) of the slope, from the residuals r, if n > 2.
    pub standard_error: Option<f64>,
}

impl Regression {
    /// Fits the line, if there are two different times.
    fn of(points: &[[f64; 2]]) -> Option<Self> {
        let [first_time, _] = points.first()?;
        let [last_time, _] = points.last()?;
        if !(first_time < last_time) {
            return None;
        }
        let count = points.len() as f64;
        let mean_time = points.iter().map(|[t, _]| t).sum::<f64>() / count;
        let mean_position = mean_position(points);
        let centred = || points.iter().map(|[t, x]| [t - mean_time, x - mean_position]);
        let time_squares: f64 = centred().map(|[t, _]| t * t).sum();
        let cross_products: f64 = centred().map(|[t, x]| t * x).sum();
        let slope = cross_products / time_squares;
        let residual_squares: f64 = centred().map(|[t, x]| (x - slope * t).powi(2)).sum();
        let standard_error =
            (points.len() > 2).then(|| (residual_squares / (count - 2.0) / time_squares).sqrt());
        Some(Self { mean_time, mean_position, slope, standard_error })
    }

    /// The position on the line at time `t`.
    pub fn position_at(&self, t: f64) -> f64 {
        self.mean_position + self.slope * (t - self.mean_time)
    }
}

fn mean_position(points: &[[f64; 2]]) -> f64 {
    points.iter().map(|[_, x]| x).sum::<f64>() / points.len() as f64
}

/// Each distinct time, with the mean of the positions at it.
pub fn mean_path(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut path = Vec::new();
    for simultaneous in points.chunk_by(|[a, _], [b, _]| a == b) {
        let [time, _] = simultaneous[0];
        path.push([time, mean_position(simultaneous)]);
    }
    path
}

/// A random walk with drift, fitted to the mean position at each of m distinct times.
pub struct RandomWalk {
    /// The drift c, which is the whole displacement divided by the whole duration T.
    pub drift: f64,
    /// The standard error √(σ²/T) of the drift, where σ² = Σ((Δx − c·Δt)² / Δt) / (m − 2), if m > 2.
    pub standard_error: Option<f64>,
}

impl RandomWalk {
    /// Fits the walk to points at two or more different times.
    pub fn of(points: &[[f64; 2]]) -> Self {
        let path = mean_path(points);
        let [first_time, first_position] = path[0];
        let [last_time, last_position] = path[path.len() - 1];
        let duration = last_time - first_time;
        let drift = (last_position - first_position) / duration;
        let mut squares = 0.0;
        for &[[t0, x0], [t1, x1]] in path.array_windows() {
            squares += (x1 - x0 - drift * (t1 - t0)).powi(2) / (t1 - t0);
        }
        let standard_error =
            (path.len() > 2).then(|| (squares / (path.len() - 2) as f64 / duration).sqrt());
        Self { drift, standard_error }
    }
}

/// The least-squares speeds of the earlier and the later half of the observations.
pub struct SpeedChange {
    pub early: f64,
    pub late: f64,
}

impl SpeedChange {
    /// The two speeds, if their difference is both significant and large beside the overall `speed`.
    fn detect(points: &[[f64; 2]], speed: f64) -> Option<Self> {
        let (early_points, late_points) = points.split_at(points.len() / 2);
        let early = Regression::of(early_points)?;
        let late = Regression::of(late_points)?;
        let difference = (late.slope - early.slope).abs();
        let standard_error = early.standard_error?.hypot(late.standard_error?);
        let is_significant = difference > SIGNIFICANT_ERRORS * standard_error;
        let is_notable = difference > NOTABLE_FRACTION * speed.abs();
        (is_significant && is_notable).then_some(Self { early: early.slope, late: late.slope })
    }
}
