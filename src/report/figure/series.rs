//! Series as lines, dashes, dots and marks, thinned to what the page can show.

use std::borrow::Cow;

use plotters::style::{RGBColor, WHITE};

use super::axes::Plot;
use super::colours::{self, INK};
use super::scene::{PIXEL, Point, Raster, Scene, Shape};
use crate::report::{Chart, Series, Style};

const LINE: u32 = 10;
const THIN: u32 = 6;
const DOT: u32 = 19;
const DASH: f64 = 44.0;
const SPACE: f64 = 32.0;

/// Whether the series has too many separate points to draw each as a shape.
pub fn is_cloud(series: &Series) -> bool {
    match series.style {
        Style::Cloud => true,
        Style::Dots | Style::Marks => series.points.len() > 3000,
        Style::Line | Style::Dashed | Style::Bar => false,
    }
}

/// The chart with dashes for each line that would hide an earlier one, as a closed form does the
/// value derived beside it.
pub fn uncovered(chart: &Chart) -> Cow<'_, Chart> {
    let mut shown = Cow::Borrowed(chart);
    let is_close =
        |([x, y], [a, b]): (&[f64; 2], &[f64; 2])| x == a && (y - b).abs() <= 1e-4 * y.abs();
    for (index, series) in chart.series.iter().enumerate() {
        let hides = |earlier: &Series| {
            earlier.style == Style::Line
                && earlier.points.len() == series.points.len()
                && earlier.points.iter().zip(&series.points).all(is_close)
        };
        if series.style == Style::Line && chart.series[..index].iter().any(hides) {
            shown.to_mut().series[index].style = Style::Dashed;
        }
    }
    shown
}

/// Whether these are dots along the x axis with no line of their colour for the eye to follow.
fn needs_guide(series: &Series, chart: &Chart) -> bool {
    let is_its_line = |other: &Series| other.colour == series.colour && is_line(other);
    series.style == Style::Dots
        && series.points.len() > 2
        && series.points.is_sorted_by(|a, b| a[0] < b[0])
        && !chart.series.iter().any(is_its_line)
}

pub fn is_line(series: &Series) -> bool {
    matches!(series.style, Style::Line | Style::Dashed)
}

pub fn draw(scene: &mut Scene, plot: &Plot, chart: &Chart) {
    let mut ordered: Vec<&Series> = chart.series.iter().collect();
    ordered.sort_by_key(|series| series.style as u8);
    for series in ordered {
        let colour = colours::series(series.colour);
        let places = series.points.iter().map(|point| plot.place(*point));
        if is_cloud(series) {
            let raster = scene.raster.get_or_insert_with(|| Raster::blank(plot.frame));
            places.flatten().for_each(|at| speck(raster, at, colour));
        } else if is_line(series) {
            for piece in pieces(places) {
                if chart.heat.is_some() {
                    scene.path(piece.clone(), LINE + 10, WHITE);
                }
                line(scene, piece, series.style, colour);
            }
        } else {
            if needs_guide(series, chart) {
                for piece in pieces(places.clone()) {
                    scene.path(piece, THIN, colours::tint(series.colour));
                }
            }
            let radius = match series.points.len() {
                ..=60 => DOT,
                61..=250 => 12,
                _ => 7,
            };
            places.flatten().for_each(|at| point(scene, at, series.style, radius, colour));
        }
    }
}

/// What stands for a series in the legend, between two `ends`.
pub fn sample(scene: &mut Scene, style: Style, colour: RGBColor, ends: [Point; 2]) {
    match style {
        Style::Line | Style::Dashed => line(scene, ends.into(), style, colour),
        _ => point(scene, ((ends[0].0 + ends[1].0) / 2, ends[0].1), style, DOT, colour),
    }
}

fn speck(raster: &mut Raster, at: Point, colour: RGBColor) {
    let (column, row) = ((at.0 - raster.corner.0) / PIXEL, (at.1 - raster.corner.1) / PIXEL);
    for index in 0..9 {
        raster.set(column + index % 3 - 1, row + index / 3 - 1, colour);
    }
}

fn point(scene: &mut Scene, at: Point, style: Style, radius: u32, colour: RGBColor) {
    if style == Style::Marks {
        for (r, colour) in [(36, INK), (28, colour)] {
            let points = [(r, 0), (0, r), (-r, 0), (0, -r)].map(|(x, y)| (at.0 + x, at.1 + y));
            scene.shapes.push(Shape::Polygon { points: points.into(), colour });
        }
        return;
    }
    // A white rim sets a measurement off from the line that predicts it.
    if radius == DOT {
        scene.shapes.push(Shape::Disc { at, radius: radius + 5, colour: WHITE });
    }
    scene.shapes.push(Shape::Disc { at, radius, colour });
}

fn line(scene: &mut Scene, points: Vec<Point>, style: Style, colour: RGBColor) {
    let length: f64 = points.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
    if let [at] = points[..] {
        scene.shapes.push(Shape::Disc { at, radius: LINE, colour });
    } else if length > 30_000.0 {
        // A line that crosses the page many times is legible only when thin and unbroken.
        scene.path(points, THIN, colour);
    } else if style == Style::Dashed {
        dashes(&points).into_iter().for_each(|dash| scene.path(dash, LINE - 1, colour));
    } else {
        scene.path(points, LINE, colour);
    }
}

fn distance(a: Point, b: Point) -> f64 {
    f64::from(b.0 - a.0).hypot(f64::from(b.1 - a.1))
}

/// The unbroken stretches of a line. Of successive points within one column of pixels only the
/// first, the extremes and the last are kept, which changes nothing that can be seen.
fn pieces(places: impl Iterator<Item = Option<Point>>) -> Vec<Vec<Point>> {
    let places: Vec<_> = places.collect();
    let stretches = places.split(Option::is_none).filter(|stretch| !stretch.is_empty());
    let thin = |stretch: &[Option<Point>]| {
        let mut kept: Vec<Point> = Vec::new();
        let column = |at: &Option<Point>| at.map(|(x, _)| x / PIXEL);
        for run in stretch.chunk_by(|a, b| column(a) == column(b)) {
            let height = |index: &usize| run[*index].map(|(_, y)| y);
            let (top, bottom) =
                ((0..run.len()).min_by_key(height), (0..run.len()).max_by_key(height));
            let mut chosen = [0, top.unwrap_or(0), bottom.unwrap_or(0), run.len() - 1];
            chosen.sort_unstable();
            for at in chosen.into_iter().filter_map(|index| run[index]) {
                match &mut kept[..] {
                    [.., last] if *last == at => {}
                    [.., a, b] if a.1 == b.1 && b.1 == at.1 && a.0 < b.0 && b.0 < at.0 => *b = at,
                    _ => kept.push(at),
                }
            }
        }
        kept
    };
    stretches.map(thin).collect()
}

fn dashes(points: &[Point]) -> Vec<Vec<Point>> {
    let mut dashes = Vec::new();
    let mut dash = points[..1].to_vec();
    // How far it is to the end of this dash or, while `dash` is empty, of this space.
    let mut left = DASH;
    for pair in points.windows(2) {
        let (from, to, length) = (pair[0], pair[1], distance(pair[0], pair[1]));
        while left < length {
            let between = |a: i32, b: i32| a + (f64::from(b - a) * left / length).round() as i32;
            dash.push((between(from.0, to.0), between(from.1, to.1)));
            if dash.len() > 1 {
                dashes.push(std::mem::take(&mut dash));
            }
            left += if dash.is_empty() { SPACE } else { DASH };
        }
        left -= length;
        if !dash.is_empty() {
            dash.push(to);
        }
    }
    dashes.extend((dash.len() > 1).then_some(dash));
    dashes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dashes_keep_their_length_around_a_corner() {
        let dashes = dashes(&[(0, 0), (100, 0), (100, 40)]);
        assert_eq!(dashes, [vec![(0, 0), (44, 0)], vec![(76, 0), (100, 0), (100, 20)]]);
    }
}
