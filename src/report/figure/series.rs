//! Series as lines, dashes, dots and marks, thinned to what the page can show.

use std::borrow::Cow;

use plotters::style::{RGBColor, WHITE};

use super::axes::Plot;
use super::colours::{self, INK};
use super::font;
use super::scene::{Anchor, Frame, PIXEL, Point, Raster, Scene, Shape};
use crate::report::{Chart, Series, Style};

const LINE: u32 = 10;
const THIN: u32 = 6;
const DOT: u32 = 19;
/// Half of a bar's height.
const BAR: i32 = 26;
/// The lengths of ink and of space.
const DASHES: [f64; 2] = [44.0, 32.0];
const DOTS: [f64; 2] = [10.0, 18.0];
const NOTE_SIZE: i32 = 54;
/// Of more series, the later ones are not compared with those that they may hide.
const MOST_COMPARED: usize = 24;

/// Whether the series has too many separate points to draw each as a shape.
pub fn is_cloud(series: &Series) -> bool {
    match series.style {
        Style::Cloud => true,
        Style::Dots | Style::Marks | Style::Rings => series.points.len() > 3000,
        _ => false,
    }
}

/// Whether all of `earlier` lies under `later`, on axes that are `sizes` long.
fn covers(later: &Series, earlier: &Series, sizes: [f64; 2]) -> bool {
    let scaled = |point: &[f64; 2]| [point[0] / sizes[0], point[1] / sizes[1]];
    let lies_on = |point: [f64; 2], [a, b]: [[f64; 2]; 2]| {
        let (way, off) = ([b[0] - a[0], b[1] - a[1]], [point[0] - a[0], point[1] - a[1]]);
        let share = ((way[0] * off[0] + way[1] * off[1]) / (way[0] * way[0] + way[1] * way[1]))
            .clamp(0.0, 1.0);
        (off[0] - share * way[0]).hypot(off[1] - share * way[1]) < 2e-3
    };
    let mut samples = earlier.points.iter().step_by(earlier.points.len().div_ceil(12));
    samples.all(|own| {
        later.points.array_windows().any(|[a, b]| lies_on(scaled(own), [scaled(a), scaled(b)]))
    })
}

/// The chart with dashes for each line that would hide an earlier one, as a closed form does the
/// value derived beside it.
pub fn uncovered(chart: &Chart) -> Cow<'_, Chart> {
    let mut shown = Cow::Borrowed(chart);
    let extent = |axis: usize| {
        let all = || chart.series.iter().flat_map(|own| &own.points).map(|point| point[axis]);
        all().fold(f64::MIN, f64::max) - all().fold(f64::MAX, f64::min)
    };
    // On a logarithmic axis, lines that are that near may still be far apart.
    let sizes = [(0, &chart.x), (1, &chart.y)]
        .map(|(index, axis)| extent(index) * if axis.log { 0.05 } else { 1.0 });
    for (index, series) in chart.series.iter().enumerate().take(MOST_COMPARED) {
        let hides = |earlier: &Series| {
            earlier.style == Style::Line
                && earlier.colour != series.colour
                && covers(series, earlier, sizes)
        };
        if series.style == Style::Line
            && !chart.keeps_styles
            && chart.series[..index].iter().any(hides)
        {
            shown.to_mut().series[index].style = Style::Dashed;
        }
    }
    shown
}

/// Whether these are dots along the x axis with no line of their colour for the eye to follow.
fn needs_guide(series: &Series, chart: &Chart) -> bool {
    // Lone dots among lines are what those lines are to be compared with, whatever their colours.
    let is_dots = |own: &&Series| !own.style.is_line();
    if chart.series.len() > 1 && chart.series.iter().filter(is_dots).count() == 1 {
        return false;
    }
    let is_its_line = |other: &Series| other.colour == series.colour && other.style.is_line();
    series.style == Style::Dots
        && !chart.keeps_styles
        && series.points.len() > 2
        && series.points.is_sorted_by(|a, b| a[0] < b[0])
        && !chart.series.iter().any(is_its_line)
}

/// The areas, which lie behind the grid.
pub fn shade(scene: &mut Scene, plot: &Plot, chart: &Chart) {
    for series in chart.series.iter().filter(|own| own.style == Style::Area) {
        let points = series.points.iter().filter_map(|own| plot.nearest(*own)).collect();
        scene.shapes.push(Shape::Wash { points, colour: colours::series(series.colour) });
    }
}

pub fn draw(scene: &mut Scene, plot: &Plot, chart: &Chart) {
    use Style::*;
    let mut ordered: Vec<&Series> = chart.series.iter().filter(|own| own.style != Area).collect();
    let layers = [Arrows, Thin, Bar, Line, Dashed, Dotted, Dots, Cloud, Rings, Marks];
    ordered.sort_by_key(|series| layers.iter().position(|own| *own == series.style));
    for series in ordered {
        let colour = colours::of(chart, series);
        let places = series.points.iter().map(|point| plot.place(*point));
        if is_cloud(series) {
            if scene.rasters.is_empty() {
                scene.rasters.push(Raster::blank(plot.frame));
            }
            places.flatten().for_each(|at| speck(&mut scene.rasters[0], at, colour));
        } else if series.style == Arrows {
            for &[from, to] in series.points.as_chunks().0 {
                plot.place(from)
                    .zip(plot.heading(from, to))
                    .into_iter()
                    .for_each(|(at, way)| arrow(scene, at, way, colour));
            }
        } else if series.style.is_line() {
            for piece in pieces(plot.line(&series.points).into_iter()) {
                if chart.heat.is_some() || chart.map.is_some() {
                    scene.path(piece.clone(), LINE + 10, WHITE);
                }
                line(scene, piece, series.style, colour);
            }
        } else {
            if needs_guide(series, chart) {
                for piece in pieces(plot.line(&series.points).into_iter()) {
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
    let mut taken: Vec<Point> = Vec::new();
    for (at, text) in chart.notes.iter().filter_map(|(at, text)| Some((plot.place(*at)?, text))) {
        let is_free = |own: &Point| {
            own.1 > plot.frame.top
                && taken.iter().all(|other| {
                    (own.0 - other.0).abs() > 150 || (own.1 - other.1).abs() > NOTE_SIZE
                })
        };
        if let Some(own) = [-70, 80, -130]
            .map(|up| (at.0, at.1 + up))
            .into_iter()
            .filter(|own| own.1 < plot.frame.bottom - 20)
            .find(is_free)
        {
            scene.text(font::fit(text, NOTE_SIZE, 400), own, NOTE_SIZE, Anchor::Middle);
            taken.push(own);
        }
    }
}

/// About its middle.
fn arrow(scene: &mut Scene, at: Point, [x, y]: [f64; 2], colour: RGBColor) {
    let moved = |along: f64, aside: f64| {
        (
            at.0 + (along * x - aside * y).round() as i32,
            at.1 + (along * y + aside * x).round() as i32,
        )
    };
    scene.path([moved(-28.0, 0.0), moved(12.0, 0.0)], 4, colour);
    scene.shapes.push(Shape::Polygon {
        points: vec![moved(30.0, 0.0), moved(6.0, 10.0), moved(6.0, -10.0)],
        colour,
    });
}

/// What stands for a series in the legend, between two `ends`.
pub fn sample(scene: &mut Scene, style: Style, colour: RGBColor, ends: [Point; 2]) {
    let middle = ((ends[0].0 + ends[1].0) / 2, ends[0].1);
    match style {
        Style::Arrows => arrow(scene, middle, [1.0, 0.0], colour),
        _ if style.is_line() => line(scene, ends.into(), style, colour),
        _ => point(scene, middle, style, DOT, colour),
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
    let radius = radius + 4 * u32::from(style == Style::Rings);
    scene.shapes.push(Shape::Disc { at, radius, colour });
    scene.shapes.extend((style == Style::Rings).then_some(Shape::Disc {
        at,
        radius: radius * 2 / 3,
        colour: WHITE,
    }));
}

fn line(scene: &mut Scene, points: Vec<Point>, style: Style, colour: RGBColor) {
    let length: f64 = points.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
    if let [at] = points[..] {
        scene.shapes.push(Shape::Disc { at, radius: LINE, colour });
    } else if let (Style::Bar, &[from, .., to]) = (style, &points[..]) {
        scene.block(
            Frame {
                left: from.0.min(to.0),
                right: from.0.max(to.0),
                top: from.1 - BAR,
                bottom: to.1 + BAR,
            },
            colour,
        );
    } else if style == Style::Thin {
        scene.path(points, THIN - 1, colour);
    } else if length > 30_000.0 {
        // A line that crosses the page many times is legible only when thin and unbroken.
        scene.path(points, THIN, colour);
    } else if style != Style::Line {
        dashes(&points, if style == Style::Dotted { DOTS } else { DASHES })
            .into_iter()
            .for_each(|dash| scene.path(dash, LINE - 1, colour));
    } else {
        scene.path(points, LINE, colour);
    }
}

fn distance(a: Point, b: Point) -> f64 {
    f64::from(b.0 - a.0).hypot(f64::from(b.1 - a.1))
}

/// The unbroken stretches of a line. Of successive points within one column of pixels only the
/// first, the extremes and the last are kept, which changes nothing that can be seen.
pub fn pieces(places: impl Iterator<Item = Option<Point>>) -> Vec<Vec<Point>> {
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

fn dashes(points: &[Point], [ink, space]: [f64; 2]) -> Vec<Vec<Point>> {
    let mut dashes = Vec::new();
    let mut dash = points[..1].to_vec();
    // How far it is to the end of this dash or, while `dash` is empty, of this space.
    let mut left = ink;
    for pair in points.windows(2) {
        let (from, to, length) = (pair[0], pair[1], distance(pair[0], pair[1]));
        while left < length {
            let between = |a: i32, b: i32| a + (f64::from(b - a) * left / length).round() as i32;
            dash.push((between(from.0, to.0), between(from.1, to.1)));
            if dash.len() > 1 {
                dashes.push(std::mem::take(&mut dash));
            }
            left += if dash.is_empty() { space } else { ink };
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
        let dashes = dashes(&[(0, 0), (100, 0), (100, 40)], DASHES);
        assert_eq!(dashes, [vec![(0, 0), (44, 0)], vec![(76, 0), (100, 0), (100, 20)]]);
    }
}
