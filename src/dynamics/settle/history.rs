//! The latest states of a sequence, and the lags at which they repeat.

pub struct History {
    /// A ring of entries, each a time and then a state.
    entries: Vec<f64>,
    width: usize,
    capacity: usize,
    /// Entries so far, including those forgotten.
    pub count: usize,
    /// The largest magnitude of each unknown so far.
    pub largest: Vec<f64>,
    /// The magnitude below which differences in each unknown do not count.
    pub floors: Vec<f64>,
}

/// The fewest pairs of states that a lag is judged on, where there are that many.
const PAIRS: usize = 4;
/// What still falls below this share of what it has been is dying out.
pub const GONE: f64 = 1e-9;

impl History {
    pub fn new(size: usize, capacity: usize) -> Self {
        let zeros = vec![0.0; size];
        Self {
            entries: Vec::new(),
            width: size + 1,
            capacity,
            count: 0,
            largest: zeros.clone(),
            floors: zeros,
        }
    }

    pub fn push(&mut self, time: f64, state: &[f64]) {
        if self.count < self.capacity {
            self.entries.push(time);
            self.entries.extend_from_slice(state);
        } else {
            let entry = &mut self.entries[self.count % self.capacity * self.width..][..self.width];
            entry[0] = time;
            entry[1..].copy_from_slice(state);
        }
        self.largest.iter_mut().zip(state).for_each(|(most, u)| *most = most.max(u.abs()));
        self.count += 1;
    }

    pub fn len(&self) -> usize {
        self.count.min(self.capacity)
    }

    fn entry(&self, back: usize) -> &[f64] {
        let index = self.count - 1 - back;
        let index = if index < self.capacity { index } else { index % self.capacity };
        &self.entries[index * self.width..][..self.width]
    }

    /// The time `back` entries before the latest.
    pub fn time(&self, back: usize) -> f64 {
        self.entry(back)[0]
    }

    pub fn state(&self, back: usize) -> &[f64] {
        &self.entry(back)[1..]
    }

    /// An unknown's largest magnitude in the latest quarter of the entries, or in an earlier one.
    fn most(&self, unknown: usize, earlier: usize) -> f64 {
        let quarter = self.len().div_ceil(4);
        (earlier * quarter..((earlier + 1) * quarter).min(self.len()))
            .fold(0.0, |most: f64, k| most.max(self.state(k)[unknown].abs()))
    }

    /// Whether it is falling and below this share of what it has been, and so on its way out.
    fn is_leaving(&self, unknown: usize, recent: f64, negligible: f64) -> bool {
        recent < negligible * self.largest[unknown] && recent < 0.99 * self.most(unknown, 1)
    }

    pub fn is_dying(&self, unknown: usize) -> bool {
        self.state(0)[unknown].abs() < GONE * self.largest[unknown]
            && self.is_leaving(unknown, self.most(unknown, 0), GONE)
    }

    /// A state with 0 for what is dying out.
    pub fn survivors(&self, back: usize) -> Vec<f64> {
        let all = self.state(back).iter().enumerate();
        all.map(|(unknown, &u)| if self.is_dying(unknown) { 0.0 } else { u }).collect()
    }

    /// What each unknown's differences are measured against: its recent magnitude, unless it is on
    /// its way out.
    pub fn scales(&self, negligible: f64) -> Vec<f64> {
        let scale = |i: usize| match self.most(i, 0) {
            recent if self.is_leaving(i, recent, negligible) => self.largest[i],
            recent => recent.max(self.floors[i]).max(f64::MIN_POSITIVE),
        };
        (0..self.width - 1).map(scale).collect()
    }

    /// How far the states from `back` on differ from those `lag` earlier. It stops at `enough`.
    fn mismatch(&self, scales: &[f64], lag: usize, back: usize, enough: f64) -> f64 {
        let mut worst: f64 = 0.0;
        for k in (back..self.len() - lag).take(lag.max(PAIRS)) {
            worst = worst.max(distance(self.state(k), self.state(k + lag), scales));
            if worst >= enough {
                break;
            }
        }
        worst
    }

    /// The lags whose mismatch is below `near` and well below that of every shorter lag, each with
    /// its mismatch and the least of those of the shorter ones.
    fn records(&self, scales: &[f64], near: f64) -> Vec<(usize, f64, f64)> {
        let (mut records, mut least) = (Vec::new(), f64::INFINITY);
        for lag in 1..=self.len() / 4 {
            let mismatch = self.mismatch(scales, lag, 0, least.min(near));
            if mismatch < near.min(0.3 * least) {
                records.push((lag, mismatch, least));
            }
            least = least.min(mismatch);
        }
        records
    }

    /// Lags at which the sequence nearly repeats, and ever more nearly.
    pub fn candidates(&self, near: f64) -> impl Iterator<Item = usize> {
        let (scales, quarter) = (self.scales(near), self.len() / 4);
        self.records(&scales, near).into_iter().map(|record| record.0).filter(move |&lag| {
            let mismatch = |k: usize| distance(self.state(k), self.state(k + lag), &scales);
            let [last, before, first] = [0, 1, 2].map(|part| {
                (part * quarter..(part + 1) * quarter).map(mismatch).fold(0.0, f64::max)
            });
            last < 1e-7 || (last < near && last < before && before < first)
        })
    }

    /// The lag at which the sequence has settled, if all the change still to come is within
    /// `tolerance`, or the mismatch is mere `noise`. A decaying alternation matches well at twice
    /// its lag, but what it has yet to lose is then as large as the mismatch at the shorter one.
    pub fn repeat(&self, tolerance: f64, noise: f64) -> Option<usize> {
        let (scales, half) = (self.scales(GONE), self.len() / 2);
        let settled = |&(lag, now, shorter): &(usize, f64, f64)| {
            let then = self.mismatch(&scales, lag, half, f64::INFINITY);
            let laps = (half / lag) as f64;
            if now <= noise && now <= 2.0 * then {
                return shorter > 100.0 * noise.max(now * laps);
            }
            let remaining = now / (1.0 - (now / then).powf(laps.recip()));
            now < then && remaining < tolerance && shorter > 100.0 * remaining
        };
        self.records(&scales, 1e4 * tolerance.max(noise))
            .into_iter()
            .find(settled)
            .map(|record| record.0)
    }
}

pub fn distance(a: &[f64], b: &[f64], scales: &[f64]) -> f64 {
    (0..a.len()).fold(0.0, |most: f64, i| most.max((a[i] - b[i]).abs() / scales[i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repeat_of(term: impl Fn(i32) -> f64) -> Option<usize> {
        let mut history = History::new(1, 256);
        (0..1000).for_each(|t| history.push(f64::from(t), &[term(t)]));
        history.repeat(1e-5, 1e-13)
    }

    #[test]
    fn a_slowly_decaying_alternation_is_not_a_period_of_two() {
        assert_eq!(repeat_of(|t| 1.0 + 1e-3 * (-0.9999f64).powi(t)), None);
        assert_eq!(repeat_of(|t| 1.0 + 1e-3 * (-0.98f64).powi(t)), Some(1));
        assert_eq!(repeat_of(|t| 1.0 + 1e-3 * (-1f64).powi(t)), Some(2));
    }

    #[test]
    fn a_rare_species_that_grows_has_not_settled() {
        assert_eq!(repeat_of(|t| 1e-200 * 1.01f64.powi(t)), None);
    }
}
