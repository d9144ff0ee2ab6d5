//! Where the parts of a figure go: the title, the legend beneath it, the plot and its axes.

use super::axes::{LABEL_SIZE, MARGIN, Plot, RULE, TICK_LENGTH, TICK_SIZE, TITLE_SIZE, widest};
use super::colours::{GRID, INK};
use super::heat::{self, Shading};
use super::scale::Scale;
use super::scene::{Anchor, Frame, MILLIMETRE, PIXEL, Scene};
use super::{font, legend, map, series};
use crate::report::{Axis, Chart, Map, Style};

/// In millimetres: a figure unless it says, and each of its panels.
const USUAL: [[f64; 2]; 2] = [[160.0, 100.0], [90.0, 75.0]];
/// The least side of a plot, however much its labels take.
const LEAST: i32 = 200;
/// In millimetres: the most and the least that a figure which is to scale takes, unless it says.
const TO_SCALE: [[f64; 2]; 2] = [[160.0, 130.0], [110.0, 60.0]];

impl Scene {
    pub fn of(chart: &Chart) -> Self {
        let counts =
            [chart.panels.first().map_or(0, Vec::len), chart.panels.len()].map(|own| own as f64);
        if chart.panels.is_empty() {
            let usual = || if chart.is_to_scale { Self::size_to_scale(chart) } else { USUAL[0] };
            return Self::single(chart, chart.size.unwrap_or_else(usual));
        }
        let size = chart.size.unwrap_or([0, 1].map(|axis| counts[axis] * USUAL[1][axis]));
        let (mut scene, mut letters) = (Self::blank(size), ('a'..='z').cycle());
        let top = scene.title(&chart.title, MARGIN) - MARGIN;
        let each = [size[0] / counts[0], (size[1] - f64::from(top) / MILLIMETRE) / counts[1]];
        for (row, panels) in (0..).zip(&chart.panels) {
            for (column, panel) in (0..).zip(panels) {
                let title = format!("({}) {}", letters.next().unwrap_or('a'), panel.title);
                let panel = Self::single(&Chart { title, ..panel.clone() }, each);
                let corner = (column * panel.width, top + row * panel.height);
                scene.insert(panel, corner);
            }
        }
        scene
    }

    /// Returns how far down the page is then taken.
    fn title(&mut self, title: &str, left: i32) -> i32 {
        let (title, size) = font::shrink(title, TITLE_SIZE, self.width - MARGIN - left);
        let height = if title.is_empty() { 0 } else { TITLE_SIZE + 50 };
        self.text(title, (left, MARGIN + TITLE_SIZE * 2 / 3), size, Anchor::Start);
        MARGIN + height
    }

    /// The size of a page that has no room to spare around a plot that is to scale.
    fn size_to_scale(chart: &Chart) -> [f64; 2] {
        let [most, least] = TO_SCALE;
        let (plot, _) = Self::blank(most).headed(chart, Shading::of(chart).as_ref());
        let spare = plot.spare_room().map(|room| f64::from(room) / MILLIMETRE);
        [0, 1].map(|axis| (most[axis] - spare[axis]).round().max(least[axis]))
    }

    /// Draws the title and the legend. Returns the largest plot beneath them, and the labels of its vertical axis.
    fn headed(&mut self, chart: &Chart, shading: Option<&Shading>) -> (Plot, Vec<(f64, String)>) {
        let (width, height) = (self.width, self.height);
        let (x, y) = scales(chart);
        let y_labels =
            named(&chart.y, &y).unwrap_or_else(|| y.labels(if height < 1600 { 4 } else { 6 }));
        let left = (MARGIN + LABEL_SIZE + 70 + widest(&y_labels) + TICK_LENGTH).min(width / 2);
        let right =
            (width - MARGIN - shading.map_or(0, Shading::bar_width).max(90)).max(left + LEAST);

        // A narrow figure needs its whole width for words.
        let indent = if width < 2400 { MARGIN } else { left };
        let top = self.title(&chart.title, indent);
        let bottom = height - MARGIN - LABEL_SIZE - TICK_SIZE - TICK_LENGTH - 70;
        let top = (top + legend::draw(self, chart, (indent, top), width - MARGIN) + 30)
            .min(bottom - LEAST);
        let [left, top, right, bottom] = [left, top, right, bottom].map(|v| v / PIXEL * PIXEL);
        (Plot { frame: Frame { left, top, right, bottom }, x, y }, y_labels)
    }

    fn single(chart: &Chart, size: [f64; 2]) -> Self {
        let (mut scene, chart) = (Self::blank(size), &*series::uncovered(chart));
        let shading = Shading::of(chart);
        let (mut plot, mut y_labels) = scene.headed(chart, shading.as_ref());
        if chart.is_to_scale {
            let [across, up] = plot.spare_room();
            plot.frame.right -= across;
            plot.frame.top += up;
            let most = ((plot.frame.bottom - plot.frame.top) / (2 * TICK_SIZE)).max(1) as usize;
            y_labels =
                y_labels.iter().step_by(y_labels.len().div_ceil(most).max(1)).cloned().collect();
        }
        let Frame { left, top, right, bottom } = plot.frame;

        let x_labels = labels_that_fit(&plot.x, right - left);
        series::shade(&mut scene, &plot, chart);
        if let (Some(map), Some(shading)) = (&chart.heat, &shading) {
            heat::draw(&mut scene, &plot, map, shading);
        } else if let (Some(map), Some(shading)) = (&chart.map, &shading) {
            map::draw(&mut scene, &plot, map, shading);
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

impl Plot {
    /// How much too wide or too high its frame is for a unit to be as long on both axes. One of the two is 0.
    fn spare_room(&self) -> [i32; 2] {
        let sides = [self.frame.right - self.frame.left, self.frame.bottom - self.frame.top];
        let lengths = [&self.x, &self.y].map(|scale| scale.at(1.0) - scale.at(0.0));
        let unit = (f64::from(sides[0]) / lengths[0]).min(f64::from(sides[1]) / lengths[1]);
        [0, 1].map(|axis| {
            let needed = ((unit * lengths[axis]).round() as i32).max(LEAST / 4);
            (sides[axis] - needed).max(0) / PIXEL * PIXEL
        })
    }
}

fn named(axis: &Axis, scale: &Scale) -> Option<Vec<(f64, String)>> {
    let place =
        |(at, name): (f64, String)| Some((scale.fraction(at)?, font::fit(&name, TICK_SIZE, 700)));
    Some(axis.named_ticks()?.into_iter().filter_map(place).collect())
}

/// As many labels along a horizontal axis as leave gaps between them.
fn labels_that_fit(scale: &Scale, length: i32) -> Vec<(f64, String)> {
    let fits = |labels: &Vec<(f64, String)>| {
        let room = f64::from(widest(labels) + TICK_SIZE) / f64::from(length);
        labels.windows(2).all(|pair| pair[1].0 - pair[0].0 >= room)
    };
    (2..=8).rev().map(|about| scale.labels(about)).find(fits).unwrap_or_else(|| scale.labels(1))
}

/// Scales that hold all of the chart, unless its axes say otherwise.
fn scales(chart: &Chart) -> (Scale, Scale) {
    let (mut x, mut y) = (Scale::new(chart.x.log), Scale::new(chart.y.log));
    let is_within =
        |point: &&[f64; 2]| chart.x.range.is_none_or(|[from, to]| (from..=to).contains(&point[0]));
    for point in chart.series.iter().flat_map(|series| &series.points).filter(is_within) {
        if let (Some(across), Some(up)) = (x.warp(point[0]), y.warp(point[1])) {
            x.include(across);
            y.include(up);
        }
    }
    for [across, up] in chart.map.iter().flat_map(Map::corners) {
        x.include(across);
        y.include(up);
    }
    if chart.is_to_scale {
        let margin = if chart.map.is_some() { 0.0 } else { 0.04 };
        return (x.padded(margin).within(chart.x.range), y.padded(margin).within(chart.y.range));
    }
    if let Some(map) = &chart.heat {
        for (scale, centres) in [(&mut x, &map.xs), (&mut y, &map.ys)] {
            heat::Cells::along(scale, centres).edges.iter().for_each(|edge| scale.include(*edge));
        }
        return (x.padded(0.0).within(chart.x.range), y.padded(0.0).within(chart.y.range));
    }
    let lines_only = chart
        .series
        .iter()
        .all(|own| own.style != Style::Bar && (own.style.is_line() || own.style == Style::Area));
    (
        x.padded(if lines_only { 0.0 } else { 0.02 }).within(chart.x.range),
        y.grounded().padded(0.04).within(chart.y.range),
    )
}
