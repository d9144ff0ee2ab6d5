//! When a population first reached each place, in the compact form that the rows of `Replicates` carry and store.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::raster::Crs;

/// The code of a place that was not reached.
const NEVER: u16 = u16::MAX;
/// The code of a place that is no habitat.
const OUTSIDE: u16 = u16::MAX - 1;
/// The code of the end of the run. Earlier times have codes in proportion, and steps their own numbers if they fit.
const END: u16 = u16::MAX - 2;

/// Equal cells along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EqualCells {
    /// The outer faces of the first and of the last cell.
    pub span: [f64; 2],
    pub count: usize,
    /// For each end, whether its cell stands for all the ground beyond. Otherwise that is never reached.
    pub continues: [bool; 2],
}

impl EqualCells {
    pub fn width(&self) -> f64 {
        (self.span[1] - self.span[0]) / self.count as f64
    }

    pub fn centres(&self) -> impl Iterator<Item = f64> + Clone + use<> {
        let (from, width) = (self.span[0], self.width());
        (0..self.count).map(move |cell| from + (cell as f64 + 0.5) * width)
    }

    /// The cell that holds a `place` or stands for it, if there is one.
    fn cell_of(&self, place: f64) -> Option<usize> {
        let is_beyond = [place < self.span[0], place > self.span[1]];
        let is_held = (0..2).all(|end| !is_beyond[end] || self.continues[end]);
        let cell = ((place - self.span[0]) / self.width()) as usize;
        is_held.then_some(cell.min(self.count.checked_sub(1)?))
    }
}

/// The time of arrival in each of some equal cells, on a line or in the plane.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrivalMap {
    /// The cells along `x`, and in the plane along `y`.
    pub axes: Vec<EqualCells>,
    /// The end of the run.
    pub until: f64,
    /// Whether time passes in whole steps.
    pub is_stepwise: bool,
    /// What the coordinates mean on the Earth, if they are those of a map.
    pub crs: Option<Crs>,
    /// The code of each cell, with `x` changing fastest.
    codes: Vec<u16>,
}

/// The maps of one run, each with the name of its analysis.
pub type ArrivalMaps = Box<[(String, Arc<ArrivalMap>)]>;

impl ArrivalMap {
    /// The map of these `times`, which are infinite where nothing arrived, and NaN where there is no habitat.
    pub fn new(
        axes: Vec<EqualCells>,
        (until, is_stepwise): (f64, bool),
        times: impl Iterator<Item = f64>,
    ) -> Self {
        let mut map = Self { axes, until, is_stepwise, crs: None, codes: Vec::new() };
        let unit = map.unit();
        let code = |time: f64| match time {
            f64::INFINITY => NEVER,
            _ if time.is_nan() => OUTSIDE,
            _ => ((time / unit).round() as u16).min(END),
        };
        map.codes = times.map(code).collect();
        map
    }

    /// The time from one code to the next.
    fn unit(&self) -> f64 {
        let finest = self.until / f64::from(END);
        if self.is_stepwise { finest.max(1.0) } else { finest }
    }

    /// Whether any place was reached.
    pub fn has_arrivals(&self) -> bool {
        self.codes.iter().any(|&code| code <= END)
    }

    /// The time at a `place`, which has a coordinate for each axis, in the form that `new` takes.
    pub fn time_at(&self, place: &[f64]) -> f64 {
        let mut index = 0;
        for (axis, &coordinate) in self.axes.iter().zip(place).rev() {
            let Some(cell) = axis.cell_of(coordinate) else { return f64::INFINITY };
            index = index * axis.count + cell;
        }
        match self.codes.get(index) {
            Some(&NEVER) => f64::INFINITY,
            Some(&OUTSIDE) | None => f64::NAN,
            Some(&code) => (f64::from(code) * self.unit()).min(self.until),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_come_back_exactly_and_only_an_end_that_continues_stands_for_what_lies_beyond() {
        let axis = EqualCells { span: [0.0, 4.0], count: 4, continues: [true, false] };
        let times = [0.0, 17.0, f64::INFINITY, 30.0];
        let map = ArrivalMap::new(vec![axis], (30.0, true), times.into_iter());
        let read = [-9.0, 1.5, 2.5, 4.0, 4.1].map(|place| map.time_at(&[place]));
        assert_eq!(read, [0.0, 17.0, f64::INFINITY, 30.0, f64::INFINITY]);
    }
}
