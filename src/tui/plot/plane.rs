//! Charts of the plane, drawn to scale: a map in half blocks, with curves on top of it.
//!
//! A character is taken to be twice as high as it is wide, so each of its halves is a square pixel. The sea keeps the
//! terminal's background. Without colours, and in ASCII, each character is one pixel with a shade.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};

use super::heat::SHADES;
use super::{Plot, Scale, curves, legend};
use crate::report::{Map, number};
use crate::tui::state::{Seen, Stop};
use crate::tui::text::{self, Line, Span, phrase, plain, put, span, split_columns, split_rows};
use crate::tui::theme::Theme;

/// The shade of habitat without a value.
const LACKING: char = '-';
/// A logarithmic colour scale reaches down to this share of its top, so that each colour is about a decade.
const DEPTH: f64 = 1e-6;
/// The digits of a coordinate, which in metres may run to millions.
const DIGITS: usize = 8;
/// The narrowest window, as a share of the whole. It holds a few cells of the largest map.
const NARROWEST: f64 = 1e-4;

/// What a pixel shows. The order decides which half of a block is the foreground.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pixel {
    Sea,
    Lacking,
    /// A step of the colour scale.
    Level(usize),
}

/// How the values of a map become pixels.
struct Palette<'a> {
    map: &'a Map,
    values: Scale,
    theme: &'a Theme,
    /// The colour of each level, or none if shades stand for them.
    colours: Vec<Color>,
}

impl<'a> Palette<'a> {
    fn new(plot: &Plot<'a>, map: &'a Map) -> Self {
        let ends = map.raster.range().into_iter().flatten().chain(plot.heights.iter().copied());
        let linear = Scale::around(ends, false).grounded();
        let [lowest, highest] = linear.range;
        let values = match plot.place.other_scale && highest > 0.0 {
            true => Scale::around([lowest.max(DEPTH * highest), highest], true),
            false => linear,
        };
        let colours = if plot.theme.ascii { Vec::new() } else { plot.theme.heat_colours() };
        Self { map, values, theme: plot.theme, colours }
    }

    fn has_half_blocks(&self) -> bool {
        !self.colours.is_empty()
    }

    fn levels(&self) -> usize {
        if self.has_half_blocks() { self.colours.len() } else { SHADES.len() }
    }

    fn pixel(&self, value: f64) -> Pixel {
        let level = self.values.fraction(value).unwrap_or(0.0) * self.levels() as f64;
        match value {
            _ if value.is_nan() => Pixel::Sea,
            _ if value.is_infinite() => Pixel::Lacking,
            _ => Pixel::Level((level as usize).min(self.levels() - 1)),
        }
    }

    fn colour(&self, pixel: Pixel) -> Color {
        match pixel {
            Pixel::Sea => Color::Reset,
            Pixel::Lacking => self.theme.land.fg.unwrap_or_default(),
            Pixel::Level(level) => self.colours[level],
        }
    }

    /// The character for a pixel above another. A space on a background takes a third of the bytes of a block.
    fn character(&self, upper: Pixel, lower: Pixel) -> Span {
        if !self.has_half_blocks() {
            return match upper {
                Pixel::Sea => plain(" "),
                Pixel::Lacking => span(LACKING.to_string(), self.theme.faint),
                Pixel::Level(level) => {
                    let style = self.theme.heat((level as f64 + 0.5) / SHADES.len() as f64);
                    span(SHADES[level].to_string(), style)
                }
            };
        }
        let behind = Style::new().bg(self.colour(upper.min(lower)));
        match upper.cmp(&lower) {
            std::cmp::Ordering::Equal => span(" ", behind),
            std::cmp::Ordering::Greater => span("▀", behind.fg(self.colour(upper))),
            std::cmp::Ordering::Less => span("▄", behind.fg(self.colour(lower))),
        }
    }

    fn draw(&self, scales: &[Scale; 2], field: Rect, buffer: &mut Buffer) {
        let (columns, depth) = (usize::from(field.width), 1 + usize::from(self.has_half_blocks()));
        let counts = [columns, depth * usize::from(field.height)];
        let values = self.map.pixels(scales.map(|scale| scale.range), counts);
        for (row, values) in values.chunks(depth * columns).rev().enumerate() {
            let halves = values[(depth - 1) * columns..].iter().zip(values);
            let character = |(&upper, &lower)| self.character(self.pixel(upper), self.pixel(lower));
            put(buffer, field, [0, row], halves.map(character).collect::<Line>());
        }
    }

    /// The colour scale, and what stands for a lack of values if there is one.
    fn legend(&self) -> Vec<Line> {
        let sample = |pixel: Pixel| [self.character(pixel, pixel), self.character(pixel, pixel)];
        let ramp: Line = (0..self.levels()).map(Pixel::Level).flat_map(sample).collect();
        let [lowest, highest] = self.values.range.map(|end| plain(number(end, 3)).into());
        let kind = span(if self.values.is_logarithmic() { "(log)" } else { "" }, self.theme.faint);
        let scale = phrase([plain(&self.map.label).into(), lowest, ramp, highest, kind.into()]);
        let lacking = self.map.lacks_values().then(|| {
            phrase([Line::from_iter(sample(Pixel::Lacking)), plain(&self.map.lacking).into()])
        });
        [scale].into_iter().chain(lacking).collect()
    }

    /// The centre of the cell that holds a `place`, and its value in words.
    fn reading(&self, place: [f64; 2]) -> ([f64; 2], Line) {
        let (raster, label) = (&self.map.raster, &self.map.label);
        let words = match raster.at(place) {
            value if value.is_nan() => "outside the habitat".to_owned(),
            value if value.is_infinite() => format!("{label}: {}", self.map.lacking),
            value => format!("{label} = {}", number(value, 6)),
        };
        let centre = |cell: [usize; 2]| [0, 1].map(|axis| raster.cells.centre(axis, cell[axis]));
        (raster.cells.holding(place).map_or(place, centre), plain(words).into())
    }
}

impl Plot<'_> {
    /// Fills in the cursor's stops and the next magnification in `seen`.
    pub(super) fn draw_to_scale(&self, area: Rect, buffer: &mut Buffer, seen: &mut Seen) {
        let palette = self.chart.map.as_ref().map(|map| Palette::new(self, map));
        let curves = legend::curves(self.chart);
        let (top, rest) = split_rows(area, 1);
        let rows = usize::from(rest.height).saturating_sub(1);
        let whole = self.whole_plane();
        let wanted = self.place.window.zip(self.place.window_y).map_or(whole, <[_; 2]>::from);
        let ticks_of = |scale: &Scale| scale.ticks((rows / 4).clamp(2, 8));
        let labels = ticks_of(&Scale::around(wanted[1], false));
        let gutter = labels.iter().map(|(_, label)| label.len()).max().unwrap_or(0) + 1;
        let room = [usize::from(rest.width).saturating_sub(gutter), rows];
        if room.contains(&0) {
            return;
        }
        let (scales, [columns, rows]) = fitted(wanted, whole, room);
        let (rest, below) = split_rows(split_columns(rest, gutter + columns).0, rows);
        let (left, field) = split_columns(rest, gutter);
        let mut labels = ticks_of(&scales[1]);
        labels.retain(|(_, label)| label.len() < gutter);
        self.vertical_axis(&labels, &scales[1], left, buffer);
        self.horizontal_axis(&scales[0], below, gutter, buffer);
        palette.iter().for_each(|palette| palette.draw(&scales, field, buffer));
        let ink = curves::Ink { chart: self.chart, theme: self.theme, scales, field };
        ink.draw(&curves, self.pinned, buffer);

        let depth = 1 + usize::from(palette.as_ref().is_some_and(Palette::has_half_blocks));
        seen.stops = [
            pixel_stops(&scales[0], columns, |pixel| field.x + pixel as u16),
            pixel_stops(&scales[1], depth * rows, |pixel| {
                field.bottom() - 1 - (pixel / depth) as u16
            }),
        ];
        let middle = scales.map(|scale| scale.value(0.5));
        let cursor = [0, 1].map(|axis| {
            let shown = self.place.cursor != [None; 2];
            let at = shown.then(|| self.place.cursor[axis].unwrap_or(middle[axis]));
            super::snapped(&seen.stops[axis], at)
        });
        let heading = if let [Some(x), Some(y)] = cursor {
            seen.pointed = Some([x.value, y.value]);
            let cell = [x.cell - field.x, y.cell - field.y].map(usize::from);
            put(buffer, field, cell, span("+", Style::reset().patch(self.theme.selected)));
            self.readings([x.value, y.value], palette.as_ref())
        } else {
            let scale = palette.iter().flat_map(Palette::legend);
            let named = curves.iter().filter(|curve| !curve.label.is_empty());
            scale.chain(named.map(|curve| curve.entry(self.theme))).collect()
        };
        text::fill(
            buffer,
            top,
            text::flow_within(heading, area.width.into(), 3, 1, self.theme.faint),
        );
        let centre = seen.pointed.unwrap_or(middle);
        [seen.closer, seen.closer_y] = closer(wanted, whole, centre).map(Some);
    }

    /// The ranges of x and y that hold the map and all curves.
    fn whole_plane(&self) -> [[f64; 2]; 2] {
        let corners = self.chart.map.iter().flat_map(Map::corners);
        let points: Vec<[f64; 2]> = corners.chain(self.points()).collect();
        [(0, &self.chart.x), (1, &self.chart.y)].map(|(index, axis)| {
            axis.range
                .unwrap_or(Scale::around(points.iter().map(|point| point[index]), false).range)
        })
    }

    /// The cursor's place, the map's value there, and the colour scale.
    fn readings(&self, place: [f64; 2], palette: Option<&Palette>) -> Vec<Line> {
        let (centre, value) = palette.map(|palette| palette.reading(place)).unzip();
        let axes = [&self.chart.x, &self.chart.y].into_iter().zip(centre.unwrap_or(place));
        let coordinates = axes.map(|(axis, at)| {
            span(format!("{} = {}", axis.label, number(at, DIGITS)), self.theme.accent).into()
        });
        let scale = palette.into_iter().flat_map(Palette::legend);
        coordinates.chain(value).chain(scale).collect()
    }
}

/// Scales with the same unit that show the `wanted` ranges, and their columns and rows within the `room`. Room to spare
/// shows more of the `whole`.
fn fitted(
    wanted: [[f64; 2]; 2],
    whole: [[f64; 2]; 2],
    room: [usize; 2],
) -> ([Scale; 2], [usize; 2]) {
    const SIDES: [f64; 2] = [1.0, 2.0];
    let length = |[from, to]: [f64; 2]| to - from;
    let needed = |axis: usize| length(wanted[axis]) / (SIDES[axis] * room[axis] as f64);
    let unit = needed(0).max(needed(1));
    let counts = [0, 1].map(|axis| {
        ((length(whole[axis]) / (SIDES[axis] * unit)).round() as usize).clamp(1, room[axis])
    });
    let scales = [0, 1].map(|axis| {
        let shown = counts[axis] as f64 * SIDES[axis] * unit;
        Scale::around(about(wanted[axis][0].midpoint(wanted[axis][1]), shown, whole[axis]), false)
    });
    (scales, counts)
}

/// The range of this `length` that is as near to having this `centre` as it can be `within` another.
fn about(centre: f64, length: f64, [from, to]: [f64; 2]) -> [f64; 2] {
    let length = length.min(to - from);
    let start = (centre - 0.5 * length).min(to - length).max(from);
    [start, start + length]
}

/// The ranges that are half as long as those `shown`, about a `centre`.
fn closer(shown: [[f64; 2]; 2], whole: [[f64; 2]; 2], centre: [f64; 2]) -> [[f64; 2]; 2] {
    [0, 1].map(|axis| {
        let least = NARROWEST * (whole[axis][1] - whole[axis][0]);
        about(centre[axis], (0.5 * (shown[axis][1] - shown[axis][0])).max(least), whole[axis])
    })
}

/// A stop at the middle of each of `count` pixels.
fn pixel_stops(scale: &Scale, count: usize, on_screen: impl Fn(usize) -> u16) -> Vec<Stop> {
    let middle = |pixel: usize| scale.value((pixel as f64 + 0.5) / count as f64);
    (0..count).map(|pixel| Stop { cell: on_screen(pixel), value: middle(pixel) }).collect()
}
