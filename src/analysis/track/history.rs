//! Two records of the tracked values during one run: a dense time series for the user, and sparse
//! checkpoints that tell whether the values have settled.

/// Once the time series has this many samples, every other one is dropped.
const MAX_SAMPLES: usize = 200_000;
/// The times of successive checkpoints grow by at least this factor.
const CHECKPOINT_GROWTH: f64 = 1.25;
/// The values have settled if they agree at so many of the latest checkpoints, which span about a
/// doubling of the time.
const SETTLED_CHECKPOINTS: usize = 4;
/// Values agree if their relative difference is below this.
const SETTLED_TOLERANCE: f64 = 1e-6;
/// A value that has died away is measured against this fraction of the largest size that it had.
const DECAYED_FRACTION: f64 = 1e-4;

/// The tracked values at one time.
#[derive(Clone)]
pub struct Sample {
    pub time: f64,
    /// The value of each expression, which is NaN where it has none.
    pub values: Vec<f64>,
}

/// The tracked values through time, in bounded memory.
pub struct TimeSeries {
    /// The number of expressions.
    width: usize,
    /// The time and then the values of one sample after another.
    numbers: Vec<f64>,
    /// The least time between samples, which grows whenever the series is thinned.
    min_interval: f64,
}

impl TimeSeries {
    /// An empty series for so many expressions.
    pub fn new(width: usize) -> Self {
        Self { width, numbers: Vec::new(), min_interval: 0.0 }
    }

    /// The time and the values of each sample.
    pub fn samples(&self) -> impl Iterator<Item = (f64, &[f64])> {
        self.numbers.chunks_exact(1 + self.width).map(|sample| (sample[0], &sample[1..]))
    }

    /// The time of the latest sample.
    pub fn latest_time(&self) -> Option<f64> {
        let start = self.numbers.len().checked_sub(1 + self.width)?;
        Some(self.numbers[start])
    }

    /// Whether a sample is wanted at this time, if samples are to be at least `interval` apart.
    pub fn is_due(&self, time: f64, interval: f64) -> bool {
        self.latest_time().is_none_or(|latest| time >= latest + self.min_interval.max(interval))
    }

    pub fn push(&mut self, sample: &Sample) {
        self.numbers.push(sample.time);
        self.numbers.extend(&sample.values);
    }

    /// If the series is full at this time, drops every other sample and takes them half as often.
    pub fn thin_if_full(&mut self, time: f64) {
        let stride = 1 + self.width;
        if self.numbers.len() >= MAX_SAMPLES * stride {
            self.numbers = self.numbers.chunks(stride).step_by(2).flatten().copied().collect();
            self.min_interval = (2.0 * time / MAX_SAMPLES as f64).max(2.0 * self.min_interval);
        }
    }
}

/// Samples at times in geometric progression.
#[derive(Default)]
pub struct Checkpoints {
    samples: Vec<Sample>,
}

impl Checkpoints {
    /// Whether a checkpoint is wanted at this time. The first is the initial condition, and the
    /// second comes after one `time_scale`.
    pub fn is_due(&self, time: f64, time_scale: f64) -> bool {
        let latest = self.samples.last();
        latest.is_none_or(|latest| time >= (CHECKPOINT_GROWTH * latest.time).max(time_scale))
    }

    pub fn push(&mut self, sample: Sample) {
        self.samples.push(sample);
    }

    /// The largest relative difference |a − b| / (|a| + ε·m) between two samples, where m is the
    /// largest size of that value at any checkpoint and ε is `DECAYED_FRACTION`. Where the quotient is
    /// undefined, it counts as 1 if only one of the two values is finite, and otherwise as 0.
    pub fn distance(&self, a: &Sample, b: &Sample) -> f64 {
        let mut distance: f64 = 0.0;
        for (index, (a, b)) in a.values.iter().zip(&b.values).enumerate() {
            let sizes = self.samples.iter().map(|sample| sample.values[index].abs());
            let largest_size = sizes.fold(0.0, f64::max);
            let difference = (a - b).abs() / (a.abs() + DECAYED_FRACTION * largest_size);
            if !difference.is_nan() {
                distance = distance.max(difference);
            } else if a.is_finite() != b.is_finite() {
                distance = distance.max(1.0);
            }
        }
        distance
    }

    /// Whether a sample differs from the latest checkpoint, or there is no checkpoint yet.
    pub fn differs_from_latest(&self, sample: &Sample) -> bool {
        self.samples.last().is_none_or(|latest| self.distance(latest, sample) >= SETTLED_TOLERANCE)
    }

    /// Whether some value is still what it was at the start, as at a place that nothing has reached.
    pub fn is_untouched(&self, index: usize) -> bool {
        let first = self.samples[0].values[index];
        self.samples
            .iter()
            .all(|sample| (sample.values[index] - first).abs() <= SETTLED_TOLERANCE * first.abs())
    }

    /// Whether each value that has not settled moves one way, at a pace that changes from one of the latest
    /// checkpoints to the next by less than this factor.
    pub fn approach_limits(&self, largest_ratio: f64) -> bool {
        let Some(first) = self.samples.len().checked_sub(SETTLED_CHECKPOINTS) else { return false };
        let recent = &self.samples[first..];
        (0..recent[0].values.len()).all(|index| {
            let change = |[a, b]: &[Sample; 2]| b.values[index] - a.values[index];
            let paces: Vec<f64> = recent
                .array_windows()
                .map(|pair| change(pair) / (pair[1].time - pair[0].time))
                .collect();
            let has_settled =
                |pair| !(change(pair).abs() > SETTLED_TOLERANCE * recent[0].values[index].abs());
            recent.array_windows().all(has_settled)
                || paces
                    .array_windows()
                    .all(|[earlier, later]| (0.0..largest_ratio).contains(&(later / earlier)))
        })
    }

    /// Whether the values change by less from the last checkpoint but one to the last than they did some before.
    pub fn changes_shrink(&self) -> bool {
        let Some(first) = self.samples.len().checked_sub(SETTLED_CHECKPOINTS) else { return false };
        let [first, second, .., last_but_one, last] = &self.samples[first..] else { return false };
        self.distance(last, last_but_one) < self.distance(second, first)
    }

    /// Whether the latest checkpoints agree within this multiple of the usual tolerance. The initial condition is
    /// never among them.
    pub fn have_settled(&self, slack: f64) -> bool {
        let count = self.samples.len();
        if count <= SETTLED_CHECKPOINTS {
            return false;
        }
        let latest = &self.samples[count - 1];
        let recent = &self.samples[count - SETTLED_CHECKPOINTS..];
        recent.iter().all(|sample| self.distance(latest, sample) < slack * SETTLED_TOLERANCE)
    }
}
