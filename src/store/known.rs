//! The rows of one sweep that were computed earlier, packed so that a million of them take a
//! fraction of the memory of the table that they will fill.

use std::collections::HashMap;

use super::cell::{Cell, Texts};
use crate::report::{ArrivalMaps, Bounds, Value};
use crate::runner::Row;

/// A number is kept as its bits. Numbers are finite, so the bits of a NaN are free to hold an
/// index into the other values.
const OTHER: u64 = 0x7FF8 << 48;

/// What a row holds beside its values. Most rows have the same, which is then kept once.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Notes {
    pub failure: Option<String>,
    pub warnings: Vec<String>,
    pub bounds: Box<[(usize, Bounds)]>,
}

#[derive(Default)]
pub struct Known {
    /// For each row of the sweep, 0 if it is unknown, else its place in `remarked` from 1.
    places: Vec<u32>,
    width: usize,
    cells: Vec<u64>,
    /// For each known row, an index into `remarks`.
    remarked: Vec<u32>,
    /// The time limit of each row that was stopped at one.
    stopped: HashMap<usize, f64>,
    /// The maps of each row that has any.
    pub arrivals: HashMap<usize, ArrivalMaps>,
    others: Vec<Value>,
    remarks: Vec<Notes>,
    texts: Texts,
    recent_remarks: HashMap<Notes, u32>,
}

impl Known {
    /// Keeps a row, unless it differs in width from the others, or is known from a run that had as
    /// long for it. Returns whether it did.
    pub fn insert(
        &mut self,
        row: usize,
        cells: Vec<Cell>,
        remarks: Notes,
        stopped_after: Option<f64>,
    ) -> bool {
        if self.remarked.is_empty() {
            self.width = cells.len();
        }
        let had_longer = |before: &f64| stopped_after.is_none_or(|now| now > *before);
        let is_news = !self.has(row) || self.stopped.get(&row).is_some_and(had_longer);
        if !is_news || cells.len() != self.width {
            return false;
        }
        match stopped_after {
            Some(limit) => self.stopped.insert(row, limit),
            None => self.stopped.remove(&row),
        };
        for cell in cells {
            let bits = match self.texts.share(cell) {
                Value::Number(x) => x.to_bits(),
                other => OTHER | self.index_of(other) as u64,
            };
            self.cells.push(bits);
        }
        if self.recent_remarks.len() >= 4096 {
            self.recent_remarks.clear();
        }
        let index = self.recent_remarks.entry(remarks).or_insert_with_key(|remarks| {
            self.remarks.push(remarks.clone());
            self.remarks.len() as u32 - 1
        });
        self.remarked.push(*index);
        if self.places.len() <= row {
            self.places.resize(row + 1, 0);
        }
        self.places[row] = self.remarked.len() as u32;
        true
    }

    /// How many rows failed, and how many of those at a time limit.
    pub fn failures(&self) -> (usize, usize) {
        let places = self.places.iter().filter_map(|place| place.checked_sub(1));
        let has_failed =
            |&place: &u32| self.remarks[self.remarked[place as usize] as usize].failure.is_some();
        (places.filter(has_failed).count(), self.stopped.len())
    }

    fn index_of(&mut self, value: Value) -> usize {
        let recent = self.others.len().saturating_sub(16)..self.others.len();
        recent.rev().find(|index| self.others[*index] == value).unwrap_or_else(|| {
            self.others.push(value);
            self.others.len() - 1
        })
    }

    pub fn has(&self, row: usize) -> bool {
        self.places.get(row).is_some_and(|place| *place > 0)
    }

    pub fn get(&self, row: usize) -> Option<Row> {
        let place = self.places.get(row)?.checked_sub(1)? as usize;
        let unpack = |bits: &u64| match f64::from_bits(*bits) {
            x if x.is_nan() => self.others[(bits ^ OTHER) as usize].clone(),
            x => Value::Number(x),
        };
        let values = self.cells[place * self.width..][..self.width].iter().map(unpack).collect();
        let Notes { failure, warnings, bounds } =
            self.remarks[self.remarked[place] as usize].clone();
        Some(Row {
            values,
            bounds,
            failure,
            warnings,
            stopped_after: self.stopped.get(&row).copied(),
            arrivals: self.arrivals.get(&row).cloned().unwrap_or_default(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_as_they_went_in_and_repeats_are_kept_once() {
        let row = |n: usize| Row {
            values: vec![(n as f64 / -7.0).into(), (n % 4 == 1).into(), Value::missing("why")],
            bounds: [(2, Bounds::above(50.0))].into(),
            failure: (n == 5).then(|| "blew up".to_owned()),
            warnings: vec!["coarse".to_owned()],
            stopped_after: (n == 5).then_some(2.0),
            ..Row::default()
        };
        let mut known = Known::default();
        for n in (1..1000).step_by(2).rev() {
            let Row { values, bounds, failure, warnings, stopped_after, .. } = row(n);
            known.insert(
                n,
                values.into_iter().map(Cell).collect(),
                Notes { failure, warnings, bounds },
                stopped_after,
            );
        }
        for n in 0..1002 {
            assert_eq!(known.get(n), (n % 2 == 1 && n < 1000).then(|| row(n)));
        }
        assert_eq!((known.others.len(), known.remarks.len()), (3, 2));
    }
}
