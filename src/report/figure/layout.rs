//! Where the parts of a figure go: the title, the legend beneath it, the plot and its axes.

use super::axes::{LABEL_SIZE, MARGIN, Plot, RULE, TICK_LENGTH, TICK_SIZE, TITLE_SIZE, widest};
use super::colours::{GRID, INK};
use super::heat::{self, Shading};
use super::scale::Scale;
use super::scene::{Anchor, Frame, HEIGHT, PIXEL, Scene, WIDTH};
use super::{font, legend, series};
use crate::report::Chart;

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
