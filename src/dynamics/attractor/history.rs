//! The latest states of a sequence, and the lags at which they repeat.
//!
//! The *mismatch* at a lag p is the largest relative distance between u(k) and u(k − p), over a few
//! recent k. If it is m now and shrinks by the factor r in every p entries, the change that is still
//! to come is the geometric series m / (1 − r).

/// An unknown that still falls below this share of its largest value is dying out.
pub const DYING_SHARE: f64 = 1e-9;
/// An unknown is falling if it is below this share of what it was a quarter of the history earlier.
const FALLING_SHARE: f64 = 0.99;
/// The fewest pairs of states on which a mismatch is measured, where there are that many.
const MIN_PAIRS: usize = 4;
/// A lag stands out if its mismatch is below this share of that of every shorter lag.
const STANDS_OUT: f64 = 0.3;
/// A mismatch below this need not be seen to shrink.
const CONVERGED_MISMATCH: f64 = 1e-7;
/// A lag is the period only if every shorter one is off by this multiple of the change to come.
const SEPARATION: f64 = 100.0;
/// A lag is not examined if its mismatch is beyond this multiple of the tolerance.
const MAX_MISMATCH_PER_TOLERANCE: f64 = 1e4;
/// A mismatch at the level of noise may have grown by this factor in half of the history.
const NOISE_GROWTH: f64 = 2.0;

/// The latest entries of a sequence of states. An entry is addressed by how far `back` it lies
/// from the latest, which is 0.
pub struct History {
    /// A ring of entries, each a time and then a state.
    entries: Vec<f64>,
    /// The numbers in one entry.
    width: usize,
    /// The most entries that are remembered.
    capacity: usize,
    /// The entries so far, including those forgotten.
    pub count: usize,
    /// The largest magnitude of each unknown so far.
    pub largest: Vec<f64>,
    /// The magnitude below which differences in each unknown do not count.
    pub floors: Vec<f64>,
}

/// A lag at which the sequence repeats clearly better than at any shorter one.
struct Recurrence {
    /// The lag, in entries.
    lag: usize,
    /// Its mismatch now.
    mismatch: f64,
    /// The least mismatch of a shorter lag.
    shorter_mismatch: f64,
}

impl History {
    /// An empty history of states with `size` unknowns.
    pub fn new(size: usize, capacity: usize) -> Self {
        Self {
            entries: Vec::new(),
            width: size + 1,
            capacity,
            count: 0,
            largest: vec![0.0; size],
            floors: vec![0.0; size],
        }
    }

    /// Adds an entry, in place of the oldest if the history is full.
    pub fn push(&mut self, time: f64, state: &[f64]) {
        if self.count < self.capacity {
            self.entries.push(time);
            self.entries.extend_from_slice(state);
        } else {
            let entry = &mut self.entries[self.count % self.capacity * self.width..][..self.width];
            entry[0] = time;
            entry[1..].copy_from_slice(state);
        }
        for (largest, value) in self.largest.iter_mut().zip(state) {
            *largest = largest.max(value.abs());
        }
        self.count += 1;
    }

    /// The number of entries that are remembered.
    pub fn len(&self) -> usize {
        self.count.min(self.capacity)
    }

    fn entry(&self, back: usize) -> &[f64] {
        let index = self.count - 1 - back;
        // The comparison spares a short history the division.
        let index = if index < self.capacity { index } else { index % self.capacity };
        &self.entries[index * self.width..][..self.width]
    }

    /// The time `back` entries before the latest.
    pub fn time(&self, back: usize) -> f64 {
        self.entry(back)[0]
    }

    /// The state `back` entries before the latest.
    pub fn state(&self, back: usize) -> &[f64] {
        &self.entry(back)[1..]
    }

    /// The largest magnitude of an unknown in one quarter of the entries. The latest is quarter 0.
    fn magnitude_in_quarter(&self, unknown: usize, quarter: usize) -> f64 {
        let length = self.len().div_ceil(4);
        let entries = quarter * length..((quarter + 1) * length).min(self.len());
        entries.map(|back| self.state(back)[unknown].abs()).fold(0.0, f64::max)
    }

    /// Whether an unknown with this `recent` magnitude is falling, and below the share `negligible`
    /// of its largest.
    fn is_vanishing(&self, unknown: usize, recent: f64, negligible: f64) -> bool {
        recent < negligible * self.largest[unknown]
            && recent < FALLING_SHARE * self.magnitude_in_quarter(unknown, 1)
    }

    /// Whether an unknown is falling, and below [`DYING_SHARE`] of its largest magnitude.
    pub fn is_dying(&self, unknown: usize) -> bool {
        self.state(0)[unknown].abs() < DYING_SHARE * self.largest[unknown]
            && self.is_vanishing(unknown, self.magnitude_in_quarter(unknown, 0), DYING_SHARE)
    }

    /// A state with 0 for every unknown that is dying out.
    pub fn survivors(&self, back: usize) -> Vec<f64> {
        let values = self.state(back).iter().enumerate();
        values.map(|(unknown, &value)| if self.is_dying(unknown) { 0.0 } else { value }).collect()
    }

    /// What the differences in each unknown are measured against. That is its recent magnitude, or
    /// its largest if it is falling and below the share `negligible` of that.
    pub fn scales(&self, negligible: f64) -> Vec<f64> {
        let scale = |unknown: usize| {
            let recent = self.magnitude_in_quarter(unknown, 0);
            if self.is_vanishing(unknown, recent, negligible) {
                self.largest[unknown]
            } else {
                recent.max(self.floors[unknown]).max(f64::MIN_POSITIVE)
            }
        };
        (0..self.width - 1).map(scale).collect()
    }

    /// The mismatch at `lag` of the states from `back` on. It is not measured beyond `enough`.
    fn mismatch(&self, scales: &[f64], lag: usize, back: usize, enough: f64) -> f64 {
        let mut worst: f64 = 0.0;
        for k in (back..self.len() - lag).take(lag.max(MIN_PAIRS)) {
            worst = worst.max(distance(self.state(k), self.state(k + lag), scales));
            if worst >= enough {
                break;
            }
        }
        worst
    }

    /// The lags that stand out with a mismatch below `max_mismatch`, the shortest first.
    fn recurrences(&self, scales: &[f64], max_mismatch: f64) -> Vec<Recurrence> {
        let mut recurrences = Vec::new();
        let mut least = f64::INFINITY;
        for lag in 1..=self.len() / 4 {
            let mismatch = self.mismatch(scales, lag, 0, least.min(max_mismatch));
            if mismatch < max_mismatch.min(STANDS_OUT * least) {
                recurrences.push(Recurrence { lag, mismatch, shorter_mismatch: least });
            }
            least = least.min(mismatch);
        }
        recurrences
    }

    /// The lags at which the sequence repeats within `max_mismatch`, and ever more closely.
    pub fn candidate_lags(&self, max_mismatch: f64) -> impl Iterator<Item = usize> {
        let scales = self.scales(max_mismatch);
        let length = self.len() / 4;
        let lags = self.recurrences(&scales, max_mismatch).into_iter().map(|found| found.lag);
        lags.filter(move |&lag| {
            let mismatch = |k: usize| distance(self.state(k), self.state(k + lag), &scales);
            let [latest, earlier, earliest] = [0, 1, 2].map(|quarter| {
                (quarter * length..(quarter + 1) * length).map(mismatch).fold(0.0, f64::max)
            });
            latest < CONVERGED_MISMATCH
                || (latest < max_mismatch && latest < earlier && earlier < earliest)
        })
    }

    /// The lag at which the sequence has settled, if all the change still to come is within
    /// `tolerance`, or the mismatch is mere `noise`. A decaying alternation matches well at twice
    /// its lag, but what it has yet to lose is then as large as the mismatch at the shorter one.
    pub fn settled_lag(&self, tolerance: f64, noise: f64) -> Option<usize> {
        let scales = self.scales(DYING_SHARE);
        let half = self.len() / 2;
        let has_settled = |&Recurrence { lag, mismatch, shorter_mismatch }: &Recurrence| {
            let earlier = self.mismatch(&scales, lag, half, f64::INFINITY);
            let periods = (half / lag) as f64;
            if mismatch <= noise && mismatch <= NOISE_GROWTH * earlier {
                return shorter_mismatch > SEPARATION * noise.max(mismatch * periods);
            }
            let remaining = mismatch / (1.0 - (mismatch / earlier).powf(periods.recip()));
            mismatch < earlier && remaining < tolerance && shorter_mismatch > SEPARATION * remaining
        };
        let max_mismatch = MAX_MISMATCH_PER_TOLERANCE * tolerance.max(noise);
        Some(self.recurrences(&scales, max_mismatch).into_iter().find(has_settled)?.lag)
    }
}

/// The largest difference between two states, with each unknown in its own of the `scales`.
pub fn distance(a: &[f64], b: &[f64], scales: &[f64]) -> f64 {
    (0..a.len()).map(|i| (a[i] - b[i]).abs() / scales[i]).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lag at which a sequence with these terms has settled after 1000 of them.
    fn settled_lag_of(term: impl Fn(i32) -> f64) -> Option<usize> {
        let mut history = History::new(1, 256);
        for t in 0..1000 {
            history.push(f64::from(t), &[term(t)]);
        }
        history.settled_lag(1e-5, 1e-13)
    }

    #[test]
    fn a_slowly_decaying_alternation_is_not_a_period_of_two() {
        assert_eq!(settled_lag_of(|t| 1.0 + 1e-3 * (-0.9999f64).powi(t)), None);
        assert_eq!(settled_lag_of(|t| 1.0 + 1e-3 * (-0.98f64).powi(t)), Some(1));
        assert_eq!(settled_lag_of(|t| 1.0 + 1e-3 * (-1f64).powi(t)), Some(2));
    }

    #[test]
    fn a_rare_species_that_grows_has_not_settled() {
        assert_eq!(settled_lag_of(|t| 1e-200 * 1.01f64.powi(t)), None);
    }
}
