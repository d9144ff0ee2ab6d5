//! Values on a grid as a coloured map, with its colour bar.

use plotters::style::RGBColor;

use super::axes::{LABEL_SIZE, Plot, widest};
use super::colours::{self, DIVERGING, MISSING, SEQUENTIAL};
use super::scale::Scale;
use super::scene::{Frame, Raster, Scene};
use crate::report::{Chart, Heat, ticks};

const BAR_GAP: i32 = 50;
const BAR: i32 = 70;

/// The cells along one axis, whose centres need be neither sorted nor evenly spaced.
pub struct Cells {
    /// Ascending and warped, one more than there are cells.
    pub edges: Vec<f64>,
    /// For each cell, its index in the map.
    indices: Vec<usize>,
}

impl Cells {
    pub fn along(scale: &Scale, centres: &[f64]) -> Self {
        let placed = centres.iter().enumerate().filter_map(|(i, x)| Some((scale.warp(*x)?, i)));
        let mut placed: Vec<_> = placed.collect();
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (at, indices): (Vec<f64>, Vec<usize>) = placed.into_iter().unzip();
        let mut edges: Vec<f64> = at.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        if let (Some(first), Some(last)) = (at.first(), at.last()) {
            let alone = if *first == 0.0 { 0.5 } else { 0.1 * first.abs() };
            let before = edges.first().map_or(alone, |edge| edge - first);
            let after = edges.last().map_or(alone, |edge| last - edge);
            edges.insert(0, first - before);
            edges.push(last + after);
        }
        Self { edges, indices }
    }

    /// For each of `count` pixels along the axis, the cell that it shows.
    fn under_pixels(&self, scale: &Scale, count: usize) -> Vec<Option<usize>> {
        let cell = |pixel: usize| {
            let at = scale.at((pixel as f64 + 0.5) / count as f64);
            self.indices
                .get(self.edges.partition_point(|edge| *edge <= at).checked_sub(1)?)
                .copied()
        };
        (0..count).map(cell).collect()
    }
}

/// How values become colours.
pub enum Shading {
    Classes,
    /// `zero` is where 0 lies on the scale, if the values have both signs.
    Ramp {
        scale: Scale,
        zero: Option<f64>,
    },
}

impl Shading {
    /// That of the chart's grid of values or of its map, if it has either.
    pub fn of(chart: &Chart) -> Option<Self> {
        match (&chart.heat, &chart.map) {
            (Some(heat), _) if !heat.classes.is_empty() => Some(Self::Classes),
            (Some(heat), _) => Some(Self::over(heat.values.iter().flatten().copied())),
            (None, map) => Some(Self::over(map.as_ref()?.raster.range().into_iter().flatten())),
        }
    }

    fn over(values: impl Iterator<Item = f64>) -> Self {
        let (mut scale, mut values) = (Scale::new(false), values.peekable());
        if values.peek().is_none() {
            return Self::Classes;
        }
        for value in values {
            scale.include(scale.warp(value).unwrap_or(0.0));
        }
        let scale = scale.padded(0.0);
        Self::Ramp { scale, zero: scale.fraction(0.0).filter(|at| (1e-3..0.999).contains(at)) }
    }

    /// The room that the colour bar takes to the right of the plot.
    pub fn bar_width(&self) -> i32 {
        match self {
            Self::Classes => 0,
            Self::Ramp { scale, .. } => BAR_GAP + BAR + widest(&scale.labels(5)) + LABEL_SIZE + 80,
        }
    }

    /// The values that the colour bar labels, without any at its very ends.
    pub fn round_values(&self) -> Vec<f64> {
        let Self::Ramp { scale, .. } = self else { return Vec::new() };
        let mut values = ticks(scale.at(0.0), scale.at(1.0), false, 5);
        values.retain(|&value| scale.fraction(value).is_some_and(|at| (0.02..0.98).contains(&at)));
        values
    }

    pub fn colour(&self, value: Option<f64>) -> RGBColor {
        match (self, value) {
            (_, None) => MISSING,
            (Self::Classes, Some(class)) => colours::tint(class as usize),
            (Self::Ramp { scale, zero }, Some(value)) => {
                let at = scale.fraction(value).unwrap_or(0.0);
                match *zero {
                    None => colours::along(SEQUENTIAL, at),
                    Some(zero) if at < zero => colours::along(DIVERGING, 0.5 * at / zero),
                    Some(zero) => colours::along(DIVERGING, 1.0 - 0.5 * (1.0 - at) / (1.0 - zero)),
                }
            }
        }
    }
}

pub fn draw(scene: &mut Scene, plot: &Plot, heat: &Heat, shading: &Shading) {
    let mut raster = Raster::blank(plot.frame);
    let columns = Cells::along(&plot.x, &heat.xs).under_pixels(&plot.x, raster.columns);
    let rows = Cells::along(&plot.y, &heat.ys).under_pixels(&plot.y, raster.rows);
    let colours: Vec<_> = heat.values.iter().map(|value| shading.colour(*value)).collect();
    for (row, j) in (0..).zip(rows.iter().rev()) {
        for (column, i) in (0..).zip(&columns) {
            if let Some(colour) = i.zip(*j).and_then(|(i, j)| colours.get(j * heat.xs.len() + i)) {
                raster.set(column, row, *colour);
            }
        }
    }
    scene.rasters.push(raster);
    colour_bar(scene, plot, &heat.label, shading);
}

pub fn colour_bar(scene: &mut Scene, plot: &Plot, label: &str, shading: &Shading) {
    if let Shading::Ramp { scale, .. } = shading {
        const BANDS: u8 = 96;
        let left = plot.frame.right + BAR_GAP;
        let bar = Frame { left, right: left + BAR, ..plot.frame };
        for band in (0..BANDS).map(f64::from) {
            // Each band reaches to the top and the next covers it, which leaves no seams.
            let bottom = bar.up(band / f64::from(BANDS));
            let value = scale.at((band + 0.5) / f64::from(BANDS));
            scene.block(Frame { bottom, ..bar }, shading.colour(Some(value)));
        }
        scene.side_axis(bar, 1, scale.labels(5), label);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_given_out_of_order_are_drawn_in_their_places() {
        let mut scale = Scale::new(false);
        let cells = Cells::along(&scale, &[5.0, 1.0, 3.0]);
        assert_eq!(cells.edges, [0.0, 2.0, 4.0, 6.0]);
        [0.0, 8.0].into_iter().for_each(|edge| scale.include(edge));
        assert_eq!(cells.under_pixels(&scale, 4), [Some(1), Some(2), Some(0), None]);
    }
}
