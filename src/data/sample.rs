//! The rows of a table that an experiment uses, a column of them, and their resamples.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use super::DataFile;
use crate::numerics::uniform_hash;
use crate::source::number;

/// With fewer sampling units than this, a percentile interval is plainly too narrow.
pub const MIN_RELIABLE_UNITS: usize = 15;

/// Which rows count, and how often. It travels as the value of a hidden parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Draw {
    Whole,
    /// Whole, but an empirical kernel leaves out its largest distance.
    WithoutFarthest,
    /// With replacement: rows, or the groups that have one value in a column (Efron 1979).
    Resample {
        seed: u32,
        groups: Option<u16>,
    },
}

impl Draw {
    pub fn to_number(self) -> f64 {
        match self {
            Self::Whole => 0.0,
            Self::WithoutFarthest => -1.0,
            Self::Resample { seed, groups } => {
                (u64::from(seed) << 20 | groups.map_or(1, |own| u64::from(own) + 2)) as f64
            }
        }
    }

    pub fn from_number(number: f64) -> Self {
        match number as i64 {
            0 => Self::Whole,
            ..0 => Self::WithoutFarthest,
            bits => Self::Resample {
                seed: (bits >> 20) as u32,
                groups: (bits as u32 & 0xF_FFFF).checked_sub(2).map(|own| own as u16),
            },
        }
    }
}

pub struct Selection {
    pub name: String,
    pub file: Arc<DataFile>,
    /// Those of the table that `where` keeps.
    pub rows: Vec<u32>,
    /// The number of further rows that it would keep, if they did not sum up others.
    pub summaries: usize,
    /// For each column, if it is ever asked for.
    groups: Vec<OnceLock<Groups>>,
}

struct Groups {
    /// For each row. Those without a label come last, and each is a group of its own.
    of: Vec<u32>,
    labelled: usize,
    count: usize,
}

impl Selection {
    pub fn new(name: &str, file: Arc<DataFile>, rows: Vec<u32>, summaries: usize) -> Self {
        let groups = (0..file.table.width).map(|_| OnceLock::new()).collect();
        Self { name: name.into(), file, rows, summaries, groups }
    }

    fn groups(&self, column: usize) -> &Groups {
        self.groups[column].get_or_init(|| {
            let label = |row: &u32| self.file.table.word(*row as usize, column);
            let mut known = HashMap::new();
            for label in self.rows.iter().filter_map(label) {
                let next = known.len() as u32;
                known.entry(label).or_insert(next);
            }
            let mut unlabelled = known.len() as u32..;
            let of = self
                .rows
                .iter()
                .filter_map(|row| label(row).map(|own| known[own]).or_else(|| unlabelled.next()))
                .collect();
            Groups { of, labelled: known.len(), count: unlabelled.start as usize }
        })
    }

    /// The number of sampling units: the distinct labels in a column of groups, or else the rows.
    pub fn units(&self, group_column: Option<usize>) -> usize {
        group_column.map_or(self.rows.len(), |column| self.groups(column).labelled)
    }

    /// The index of each row's group, by its label in this column.
    pub fn group_of_rows(&self, column: usize) -> &[u32] {
        &self.groups(column).of
    }

    /// How often each row counts.
    pub fn counts(&self, draw: Draw) -> Vec<u32> {
        let Draw::Resample { seed, groups } = draw else { return vec![1; self.rows.len()] };
        let groups = groups.map(|column| self.groups(column.into()));
        let (labelled, count) =
            groups.map_or((0, self.rows.len()), |own| (own.labelled, own.count));
        let mut counts = vec![0; count];
        for among in [0..labelled, labelled..count] {
            for turn in among.clone() {
                let share = uniform_hash(&[u64::from(seed) << 32 | turn as u64]);
                counts[among.start + (share * among.len() as f64) as usize] += 1;
            }
        }
        match groups {
            Some(groups) => groups.of.iter().map(|&group| counts[group as usize]).collect(),
            None => counts,
        }
    }
}

/// A number for each row of a selection.
pub struct Column {
    /// The expression, as typed.
    pub text: String,
    pub selection: Arc<Selection>,
    /// The parameter that holds the selection's `Draw`.
    pub param: usize,
    /// NaN where it is missing.
    pub values: Vec<f64>,
    /// The rows that have a value, by rising value and by rising magnitude.
    orders: [OnceLock<Vec<u32>>; 2],
}

impl std::fmt::Debug for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl Column {
    pub fn new(text: &str, selection: Arc<Selection>, param: usize, values: Vec<f64>) -> Self {
        Self { text: text.into(), selection, param, values, orders: Default::default() }
    }

    /// Such as `` `d.count` is 2.5 on line 7 of counts.csv ``, for a row of the selection.
    pub fn describe(&self, row: usize) -> String {
        let table = &self.selection.file.table;
        let line = table.lines[self.selection.rows[row] as usize];
        format!(
            "`{}` is {} on line {line} of {}",
            self.text,
            number(self.values[row], 10),
            table.name
        )
    }

    pub fn draw(&self, params: &[f64]) -> Draw {
        Draw::from_number(params[self.param])
    }

    /// The distinct values, ascending, each with its count.
    pub fn tally(&self, draw: Draw) -> Vec<[f64; 2]> {
        self.ordered(draw, &self.orders[0], |value| value)
    }

    /// The same of their magnitudes.
    pub fn distances(&self, draw: Draw) -> Vec<[f64; 2]> {
        self.ordered(draw, &self.orders[1], f64::abs)
    }

    fn ordered(
        &self,
        draw: Draw,
        order: &OnceLock<Vec<u32>>,
        key: fn(f64) -> f64,
    ) -> Vec<[f64; 2]> {
        let value = |row: u32| key(self.values[row as usize]);
        let order = order.get_or_init(|| {
            let mut rows: Vec<u32> =
                (0..self.values.len() as u32).filter(|&row| !value(row).is_nan()).collect();
            rows.sort_unstable_by(|&a, &b| value(a).total_cmp(&value(b)));
            rows
        });
        let (counts, mut all) = (self.selection.counts(draw), Vec::<[f64; 2]>::new());
        for &row in order {
            match (all.last_mut(), f64::from(counts[row as usize])) {
                (Some(last), count) if last[0] == value(row) => last[1] += count,
                (_, count) => all.push([value(row), count]),
            }
        }
        all.retain(|own| own[1] > 0.0);
        all
    }

    /// `mean`, `sd`, `median`, `count`, `sum`, `min` or `max`; `None` with too few values.
    pub fn statistic(&self, name: &str, draw: Draw) -> Option<f64> {
        let all = self.tally(draw);
        let total = |term: &dyn Fn(f64) -> f64| {
            all.iter().map(|[value, count]| count * term(*value)).sum::<f64>()
        };
        let (count, sum) = (total(&|_| 1.0), total(&|value| value));
        let ranked = |rank: f64| {
            let mut below = 0.0;
            all.iter()
                .find(|own| {
                    below += own[1];
                    below > rank
                })
                .map(|own| own[0])
        };
        let middle = 0.5 * (count - 1.0);
        let value = match name {
            "count" => count,
            "sum" => sum,
            "mean" => sum / count,
            "sd" if count < 2.0 => return None,
            "sd" => (total(&|value| (value - sum / count).powi(2)) / (count - 1.0)).sqrt(),
            "median" => 0.5 * (ranked(middle.floor())? + ranked(middle.ceil())?),
            "min" => all.first()?[0],
            _ => all.last()?[0],
        };
        value.is_finite().then_some(value)
    }
}
