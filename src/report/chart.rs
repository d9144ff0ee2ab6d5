//! What to draw, for the terminal and for figures alike. All coordinates are finite.

use serde::{Deserialize, Serialize};

use super::Map;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Chart {
    /// An identifier, unique within its section: `speed`, `series`, `phase`, `sweep`.
    pub name: String,
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// Values on a grid beneath the series.
    pub heat: Option<Heat>,
    /// A map of the plane beneath the series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map: Option<Map>,
    /// Whether a unit is as long on one axis as on the other.
    #[serde(default)]
    pub is_to_scale: bool,
    /// Words beside points.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<([f64; 2], String)>,
    /// If the colours stand for an order, such as that of times, how many there are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ramp: Option<usize>,
    /// Whether each of its points is a state, from which the user may start a path.
    #[serde(default)]
    pub is_plane: bool,
    /// Whether styles have a meaning here, so that no line may be dashed, and no dots joined, for the eye.
    #[serde(default)]
    pub keeps_styles: bool,
    /// Its width and height on paper, in millimetres.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<[f64; 2]>,
    /// Rows of charts, in place of series.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub panels: Vec<Vec<Chart>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub label: String,
    /// Points at or below zero are left out of a logarithmic axis.
    pub log: bool,
    /// What it shows, if not just all the points.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<[f64; 2]>,
    /// In place of numbers, these stand at 1, 2 and so on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    /// Series with the same label are pieces of one curve and share a legend entry.
    pub label: String,
    pub style: Style,
    /// Series with the same number share a colour, as an analytic line and its measured dots do.
    pub colour: usize,
    pub points: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Style {
    Line,
    /// An unstable stretch, a threshold or a prediction.
    Dashed,
    /// Measurements.
    Dots,
    /// Very many small points, as in an orbit diagram.
    Cloud,
    /// A few special points, such as bifurcations.
    Marks,
    /// A thick line between two points.
    Bar,
    Dotted,
    /// One of many lines, behind the others.
    Thin,
    /// Open dots, for what is unstable.
    Rings,
    /// A direction from each point to the next, in pairs. All are drawn equally long.
    Arrows,
    /// A tint within the polygon of its points.
    Area,
}

impl Style {
    /// Whether its points are joined.
    pub fn is_line(self) -> bool {
        matches!(self, Self::Line | Self::Dashed | Self::Bar | Self::Dotted | Self::Thin)
    }
}

/// Values on a rectangular grid.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heat {
    pub label: String,
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// The value at `(xs[i], ys[j])` is at `j * xs.len() + i`.
    pub values: Vec<Option<f64>>,
    /// If not empty, the values are indices into these names.
    pub classes: Vec<String>,
}

impl Axis {
    /// Its names, each with its place.
    pub fn named_ticks(&self) -> Option<Vec<(f64, String)>> {
        (!self.names.is_empty())
            .then(|| (1..).map(f64::from).zip(self.names.iter().cloned()).collect())
    }
}

impl Chart {
    /// The name of one of several charts of a kind, by its rank from 0: `sweep`, `sweep_2` and so on.
    pub fn numbered(stem: &str, rank: usize) -> String {
        if rank == 0 { stem.into() } else { format!("{stem}_{}", rank + 1) }
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
            && self.heat.is_none()
            && self.map.is_none()
            && self.panels.is_empty()
    }

    pub fn new(name: &str, title: impl Into<String>, x: &str, y: &str) -> Self {
        let axis = |label: &str| Axis { label: label.into(), ..Axis::default() };
        Self { name: name.into(), title: title.into(), x: axis(x), y: axis(y), ..Self::default() }
    }

    /// A chart of the plane without a map, such as one of outlines.
    pub fn to_scale(name: &str, title: impl Into<String>) -> Self {
        Self { is_to_scale: true, ..Self::new(name, title, "x", "y") }
    }

    /// A chart of a map. Series may be added on top of it.
    pub fn of_map(name: &str, title: impl Into<String>, map: Map) -> Self {
        Self { map: Some(map), ..Self::to_scale(name, title) }
    }

    /// Adds the finite ones among `points` as a series, if there are any.
    pub fn add(
        &mut self,
        label: impl Into<String>,
        style: Style,
        colour: usize,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) {
        let points: Vec<_> =
            points.into_iter().filter(|p| p.iter().all(|v| v.is_finite())).collect();
        if !points.is_empty() {
            self.series.push(Series { label: label.into(), style, colour, points });
        }
    }
}

/// The part of a segment that lies in the unit square.
pub fn clipped(from: [f64; 2], to: [f64; 2]) -> Option<[[f64; 2]; 2]> {
    let (mut enter, mut leave) = (0f64, 1f64);
    for axis in 0..2 {
        let change = to[axis] - from[axis];
        if change == 0.0 && !(-1e-9..=1.0 + 1e-9).contains(&from[axis]) {
            return None;
        } else if change != 0.0 {
            let (at_zero, at_one) = (-from[axis] / change, (1.0 - from[axis]) / change);
            (enter, leave) = (enter.max(at_zero.min(at_one)), leave.min(at_zero.max(at_one)));
        }
    }
    let point = |along: f64| [0, 1].map(|axis| from[axis] + along * (to[axis] - from[axis]));
    (enter <= leave).then(|| [point(enter), point(leave)])
}
