//! The panes, where the user is in each, and what the last drawing showed of each.

use std::ops::{Index, IndexMut};

use ratatui::layout::Rect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Experiments,
    Parameters,
    Profiles,
    Speeds,
    Stability,
    Results,
    Charts,
    Tables,
    Checks,
    Log,
    Problems,
    Model,
    Help,
}

impl Pane {
    /// In the order of their keys.
    pub const ALL: [Self; 13] = [
        Self::Experiments,
        Self::Parameters,
        Self::Profiles,
        Self::Speeds,
        Self::Stability,
        Self::Results,
        Self::Charts,
        Self::Tables,
        Self::Checks,
        Self::Log,
        Self::Problems,
        Self::Model,
        Self::Help,
    ];

    /// The key that leads to this pane.
    pub fn key(self) -> char {
        char::from(b"1234567890!f?"[self as usize])
    }

    pub fn is_picture(self) -> bool {
        matches!(self, Self::Profiles | Self::Charts)
    }
}

#[derive(Clone, Debug, Default)]
pub struct PerPane<T>([T; Pane::ALL.len()]);

impl<T> Index<Pane> for PerPane<T> {
    type Output = T;

    fn index(&self, pane: Pane) -> &T {
        &self.0[pane as usize]
    }
}

impl<T> IndexMut<Pane> for PerPane<T> {
    fn index_mut(&mut self, pane: Pane) -> &mut T {
        &mut self.0[pane as usize]
    }
}

/// Where the user is in a pane. The drawing takes anything out of range as the nearest in range.
#[derive(Clone, Debug, Default)]
pub struct Place {
    /// The selected row, or else the first in view. In the log, the lines hidden below.
    pub row: usize,
    /// The first column in view of a table, or the species of a map.
    pub column: usize,
    /// The name of the chosen chart, table or simulation.
    pub pick: Option<String>,
    /// In a chart's own coordinates.
    pub cursor: [Option<f64>; 2],
    /// The magnified stretch of a chart's horizontal axis.
    pub window: Option<[f64; 2]>,
    /// That of the vertical axis, in a chart that is to scale.
    pub window_y: Option<[f64; 2]>,
    /// The vertical axis is logarithmic if the chart's own is not, and the other way round.
    pub other_scale: bool,
}

/// What the last drawing showed of a pane, so that keys and clicks mean what the user saw.
#[derive(Clone, Debug, Default)]
pub struct Seen {
    /// With its title. For a folded pane, its tab.
    pub area: Rect,
    /// Its rows or its picture.
    pub body: Rect,
    pub first_row: usize,
    /// The largest values of `Place::row` and `Place::column` that make a difference.
    pub last_row: usize,
    pub last_column: usize,
    /// Where a chart's cursor can stand, along each axis in ascending order of value.
    pub stops: [Vec<Stop>; 2],
    /// The stretch of the horizontal axis to show after magnifying.
    pub closer: Option<[f64; 2]>,
    /// That of the vertical axis, in a chart that is to scale.
    pub closer_y: Option<[f64; 2]>,
    /// Where the cursor stands, if it has both coordinates.
    pub pointed: Option<[f64; 2]>,
    /// The list of charts.
    pub list: Rect,
    pub timeline: Rect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stop {
    /// A column or row of the screen.
    pub cell: u16,
    pub value: f64,
}

impl Stop {
    /// The place in `stops` of the one nearest to `value`.
    pub fn nearest(stops: &[Self], value: f64) -> Option<usize> {
        let distance = |i: &usize| (stops[*i].value - value).abs();
        (0..stops.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }
}
