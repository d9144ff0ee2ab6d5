//! What to draw, for the terminal and for figures alike. All coordinates are finite.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Chart {
    /// An identifier, unique within its section: `speed`, `series`, `phase`, `sweep`.
    pub name: String,
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// A map beneath the series.
    pub heat: Option<Heat>,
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

impl Chart {
    pub fn new(name: &str, title: impl Into<String>, x: &str, y: &str) -> Self {
        let axis = |label: &str| Axis { label: label.into(), ..Axis::default() };
        Self { name: name.into(), title: title.into(), x: axis(x), y: axis(y), ..Self::default() }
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
