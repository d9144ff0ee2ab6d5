//! A map of the plane: its values in colour, its coast, and its contours.

use plotters::style::{RGBColor, WHITE};

use super::axes::{Plot, RULE};
use super::colours::{INK, MISSING};
use super::font;
use super::heat::{self, Shading};
use super::scene::{Anchor, Frame, Point, Raster, Scene};
use super::series::pieces;
use crate::numerics::contour::zero_contours;
use crate::report::{Map, number};

/// Contours are traced on at most so many cells along each axis, which keeps an SVG small.
const CONTOUR_CELLS: usize = 300;
/// Contours that cross more than this share of the cells are a tangle that would hide the colours, as on a
/// map of single individuals.
const MOST_CROSSED: f64 = 0.5;
const CONTOUR_LABEL: i32 = 46;
/// A contour has a label if it spans more than this on the page, and the label is this far from all others.
const LABEL_ROOM: i32 = 170;

pub fn draw(scene: &mut Scene, plot: &Plot, map: &Map, shading: &Shading) {
    scene.rasters.push(painted(plot, map, shading));
    let levels = if map.levels.is_empty() { shading.round_values() } else { map.levels.clone() };
    let mut labelled = Vec::new();
    let mut labels = Vec::new();
    for (level, curves) in contours(map, &levels) {
        let lines = curves.iter().flat_map(|curve| pieces(plot.line(curve).into_iter()));
        let lines: Vec<Vec<Point>> = lines.collect();
        if let Some(at) = place_for_label(&lines, &labelled, plot.frame) {
            labelled.push(at);
            labels.push((number(level, 4).replace('-', "−"), at));
        }
        lines.into_iter().for_each(|line| scene.path(line, RULE, WHITE));
    }
    for (text, (x, y)) in labels {
        let reach = font::width(&text, CONTOUR_LABEL) / 2 + 8;
        scene
            .block(Frame { left: x - reach, top: y - 30, right: x + reach, bottom: y + 22 }, WHITE);
        scene.text(text, (x, y), CONTOUR_LABEL, Anchor::Middle);
    }
    heat::colour_bar(scene, plot, &map.label, shading);
}

/// The map's pixels. The sea is white, and the coast is a line of ink on its side of the border.
fn painted(plot: &Plot, map: &Map, shading: &Shading) -> Raster {
    let mut raster = Raster::blank(plot.frame);
    let (columns, rows) = (raster.columns, raster.rows);
    let range = [&plot.x, &plot.y].map(|scale| [scale.at(0.0), scale.at(1.0)]);
    let values = map.pixels(range, [columns, rows]);
    let is_land = |column: usize, row: usize| {
        column < columns && row < rows && !values[row * columns + column].is_nan()
    };
    for (index, &value) in values.iter().enumerate() {
        let (column, row) = (index % columns, index / columns);
        let is_beside_land = || {
            let near = |at: usize| at.saturating_sub(1)..=at + 1;
            near(row).any(|row| near(column).any(|column| is_land(column, row)))
        };
        let colour: RGBColor = match value {
            _ if value.is_finite() => shading.colour(Some(value)),
            _ if value.is_infinite() => MISSING,
            _ if is_beside_land() => INK,
            _ => continue,
        };
        raster.set(column as i32, (rows - 1 - row) as i32, colour);
    }
    raster
}

/// Each level with its curves.
fn contours(map: &Map, levels: &[f64]) -> Vec<(f64, Vec<Vec<[f64; 2]>>)> {
    let raster = map.raster.within(CONTOUR_CELLS);
    let cells = &raster.cells;
    let [columns, rows] = cells.counts;
    let centres =
        [0, 1].map(|axis| (0..cells.counts[axis]).map(|at| cells.centre(axis, at)).collect());
    let of_level = |&level: &f64| {
        let by_columns = (0..columns).flat_map(|column| (0..rows).map(move |row| [column, row]));
        let excess = by_columns.map(|cell| raster.value(cell) - level);
        let excess: Vec<f64> =
            excess.map(|own| if own.is_finite() { own } else { f64::NAN }).collect();
        (level, zero_contours(&centres, &excess, |_| f64::NAN, 0))
    };
    let all: Vec<_> = levels.iter().map(of_level).collect();
    let crossings: usize = all.iter().flat_map(|(_, curves)| curves).map(Vec::len).sum();
    if crossings as f64 > MOST_CROSSED * cells.count() as f64 { Vec::new() } else { all }
}

/// A point on the longest of some `lines` that is well within the `frame`, and away from those `taken`.
fn place_for_label(lines: &[Vec<Point>], taken: &[Point], frame: Frame) -> Option<Point> {
    let longest = lines.iter().max_by_key(|line| line.len())?;
    let are_apart = |a: &Point, b: &Point| (a.0 - b.0).abs().max((a.1 - b.1).abs()) > LABEL_ROOM;
    let is_free = |at: &&Point| {
        let clearance =
            [at.0 - frame.left, frame.right - at.0, at.1 - frame.top, frame.bottom - at.1];
        clearance.iter().all(|&room| room > LABEL_ROOM / 2)
            && taken.iter().all(|other| are_apart(at, other))
    };
    let is_long = longest.iter().any(|point| are_apart(point, &longest[0]));
    let (first_half, second_half) = longest.split_at(longest.len() / 2);
    second_half.iter().chain(first_half).find(is_free).copied().filter(|_| is_long)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::raster::{Cells, Raster};

    fn map_of(value: impl Fn(f64, f64) -> f64) -> Map {
        let cells = Cells { from: [-2.0, -1.0], size: [0.05, 0.025], counts: [80, 80], crs: None };
        let at = |index: usize| value(cells.centre(0, index % 80), cells.centre(1, index / 80));
        Map::new("u", Raster { values: (0..cells.count()).map(at).collect(), cells })
    }

    #[test]
    fn the_contour_of_a_cone_is_a_circle_and_ends_at_the_coast() {
        let map = map_of(|x, y| if x < -0.3 { f64::NAN } else { (x - 0.2).hypot(y) });
        let [(_, curves)] = &contours(&map, &[0.8])[..] else { panic!("not one level") };
        let [arc] = &curves[..] else { panic!("not one curve") };
        assert!(arc.iter().all(|[x, y]| *x > -0.3 && ((x - 0.2).hypot(*y) - 0.8).abs() < 1e-3));
        assert!(arc.len() > 100 && arc.first() != arc.last());
    }

    #[test]
    fn noise_has_no_contours() {
        let map = map_of(|x, y| crate::numerics::uniform_hash(&[x.to_bits(), y.to_bits()]));
        assert!(contours(&map, &[0.5]).is_empty());
    }
}
