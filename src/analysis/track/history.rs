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

    /// Whether the latest checkpoints agree. The initial condition is never among them.
    pub fn have_settled(&self) -> bool {
        let count = self.samples.len();
        if count <= SETTLED_CHECKPOINTS {
            return false;
        }
        let latest = &self.samples[count - 1];
        let recent = &self.samples[count - SETTLED_CHECKPOINTS..];
        recent.iter().all(|sample| self.distance(latest, sample) < SETTLED_TOLERANCE)
    }
}
