//! Where the parts of a figure go: the title, the legend beneath it, the plot and its axes.

use super::colours::{GRID, INK};
use super::heat::{self, Shading};
use super::scale::Scale;
use super::scene::{Anchor, Frame, HEIGHT, PIXEL, Point, Scene, WIDTH};
use super::{font, legend, series};
use crate::report::Chart;

pub const MARGIN: i32 = 50;
pub const TITLE_SIZE: i32 = 84;
pub const LABEL_SIZE: i32 = 76;
pub const TICK_SIZE: i32 = 64;
const TICK_LENGTH: i32 = 20;
const RULE: u32 = 4;

/// The frame in which the data lie, and its scales.
pub struct Plot {
    pub frame: Frame,
    pub x: Scale,
    pub y: Scale,
}

impl Plot {
    /// Where a point goes on the page, unless a logarithmic axis has no place for it.
    pub fn place(&self, [x, y]: [f64; 2]) -> Option<Point> {
        Some((self.frame.across(self.x.fraction(x)?), self.frame.up(self.y.fraction(y)?)))
    }
}

impl Frame {
    pub fn across(&self, fraction: f64) -> i32 {
        self.left + (fraction * f64::from(self.right - self.left)).round() as i32
    }

    pub fn up(&self, fraction: f64) -> i32 {
        self.bottom - (fraction * f64::from(self.bottom - self.top)).round() as i32
    }
}

impl Scene {
    pub fn of(chart: &Chart) -> Self {
        let (mut scene, chart) = (Self::default(), &*series::uncovered(chart));
        let (x, y) = scales(chart);
        let shading = chart.heat.as_ref().map(Shading::of);
        let y_labels = y.labels(6);
        let left = MARGIN + LABEL_SIZE + 70 + widest(&y_labels) + TICK_LENGTH;
        let right = WIDTH - MARGIN - shading.as_ref().map_or(0, Shading::bar_width).max(90);

        let mut top = MARGIN;
        if !chart.title.is_empty() {
            let (title, size) = font::shrink(&chart.title, TITLE_SIZE, WIDTH - MARGIN - left);
            scene.text(title, (left, top + TITLE_SIZE * 2 / 3), size, Anchor::Start);
            top += TITLE_SIZE + 50;
        }
        top += legend::draw(&mut scene, chart, (left, top), WIDTH - MARGIN);
        top += 30;
        let bottom = HEIGHT - MARGIN - LABEL_SIZE - TICK_SIZE - TICK_LENGTH - 70;
        let [left, top, right, bottom] = [left, top, right, bottom].map(|v| v / PIXEL * PIXEL);
        let plot = Plot { frame: Frame { left, top, right, bottom }, x, y };

        let x_labels = labels_that_fit(&x, right - left);
        if let (Some(map), Some(shading)) = (&chart.heat, &shading) {
            heat::draw(&mut scene, &plot, map, shading);
        } else if !chart.series.iter().any(series::is_cloud) {
            for x in x_labels.iter().map(|(at, _)| plot.frame.across(*at)) {
                scene.path([(x, top), (x, bottom)], RULE, GRID);
            }
            for y in y_labels.iter().map(|(at, _)| plot.frame.up(*at)) {
                scene.path([(left, y), (right, y)], RULE, GRID);
            }
        }
        scene.path([(left, top), (left, bottom), (right, bottom)], RULE, INK);
        scene.bottom_axis(plot.frame, x_labels, &chart.x.label);
        scene.side_axis(plot.frame, -1, y_labels, &chart.y.label);
        series::draw(&mut scene, &plot, chart);
        scene
    }

    fn bottom_axis(&mut self, frame: Frame, labels: Vec<(f64, String)>, name: &str) {
        let below = frame.bottom + TICK_LENGTH;
        for (at, label) in labels {
            let x = frame.across(at);
            self.path([(x, frame.bottom), (x, below)], RULE, INK);
            let x = x.min(WIDTH - 10 - font::width(&label, TICK_SIZE) / 2);
            self.text(label, (x, below + TICK_SIZE * 9 / 10), TICK_SIZE, Anchor::Middle);
        }
        let (name, size) = font::shrink(name, LABEL_SIZE, frame.right - frame.left);
        let at = (frame.across(0.5), HEIGHT - MARGIN - LABEL_SIZE / 2);
        self.text(name, at, size, Anchor::Middle);
    }

    /// Ticks, labels and a name to the left of the frame if `side` is −1, to the right if 1.
    pub(super) fn side_axis(
        &mut self,
        frame: Frame,
        side: i32,
        labels: Vec<(f64, String)>,
        name: &str,
    ) {
        let (edge, anchor) =
            if side < 0 { (frame.left, Anchor::End) } else { (frame.right, Anchor::Start) };
        let beyond = TICK_LENGTH + 16 + widest(&labels) + 44 + LABEL_SIZE / 2;
        for (at, label) in labels {
            let y = frame.up(at);
            self.path([(edge, y), (edge + side * TICK_LENGTH, y)], RULE, INK);
            // Digits are taller than the lower-case letters by which a label is placed.
            let at = (edge + side * (TICK_LENGTH + 16), y + TICK_SIZE / 11);
            self.text(label, at, TICK_SIZE, anchor);
        }
        let (name, size) = font::shrink(name, LABEL_SIZE, frame.bottom - frame.top + 200);
        self.text(name, (edge + side * beyond, frame.up(0.5)), size, Anchor::Upwards);
    }
}

pub fn widest(labels: &[(f64, String)]) -> i32 {
    labels.iter().map(|(_, label)| font::width(label, TICK_SIZE)).max().unwrap_or(0)
}

/// As many labels along a horizontal axis as leave gaps between them.
fn labels_that_fit(scale: &Scale, length: i32) -> Vec<(f64, String)> {
    let fits = |labels: &Vec<(f64, String)>| {
        let room = f64::from(widest(labels) + TICK_SIZE) / f64::from(length);
        labels.windows(2).all(|pair| pair[1].0 - pair[0].0 >= room)
    };
    (2..=8).rev().map(|about| scale.labels(about)).find(fits).unwrap_or_else(|| scale.labels(1))
}

/// Scales that hold all of the chart, so that nothing has to be clipped.
fn scales(chart: &Chart) -> (Scale, Scale) {
    let (mut x, mut y) = (Scale::new(chart.x.log), Scale::new(chart.y.log));
    for point in chart.series.iter().flat_map(|series| &series.points) {
        if let (Some(across), Some(up)) = (x.warp(point[0]), y.warp(point[1])) {
            x.include(across);
            y.include(up);
        }
    }
    if let Some(map) = &chart.heat {
        for (scale, centres) in [(&mut x, &map.xs), (&mut y, &map.ys)] {
            heat::Cells::along(scale, centres).edges.iter().for_each(|edge| scale.include(*edge));
        }
        return (x.padded(0.0), y.padded(0.0));
    }
    let lines_only = chart.series.iter().all(series::is_line);
    (x.padded(if lines_only { 0.0 } else { 0.02 }), y.grounded().padded(0.04))
}
