//! Draws any `Chart` in text: axes, curves, a map beneath them, a legend and a cursor.

mod curves;
mod heat;
mod legend;
mod plane;
mod raster;
mod scale;
mod sparkline;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::state::{Place, Seen, Stop};
use super::text::{self, Line, phrase, plain, put, span, split_columns, split_rows};
use super::theme::Theme;
use crate::report::{Chart, Style, number};
use heat::Map;
use legend::Curve;
pub use raster::braille_as_ascii;
pub use scale::Scale;
pub use sparkline::{legible_end, sparkline};

pub struct Plot<'a> {
    pub chart: &'a Chart,
    /// Drawn faintly behind it.
    pub pinned: Option<&'a Chart>,
    pub place: &'a Place,
    pub theme: &'a Theme,
    /// Heights that the vertical axis, or a map's colour scale, must hold beside the chart's own.
    pub heights: &'a [f64],
    /// The least width for the vertical axis's labels, so that stacked charts line up.
    pub gutter: usize,
}

impl<'a> Plot<'a> {
    pub fn new(chart: &'a Chart, place: &'a Place, theme: &'a Theme) -> Self {
        Self { chart, pinned: None, place, theme, heights: &[], gutter: 0 }
    }

    fn points(&self) -> impl Iterator<Item = [f64; 2]> {
        let charts = [self.chart].into_iter().chain(self.pinned);
        charts.flat_map(|chart| &chart.series).flat_map(|series| series.points.iter().copied())
    }

    fn scales(&self) -> [Scale; 2] {
        let (x, y) = (&self.chart.x, &self.chart.y);
        let across = match (self.place.window, &self.chart.heat) {
            (Some(window), _) => Scale::around(window, x.log),
            (None, _) if let Some(range) = x.range => Scale::around(range, x.log),
            (None, Some(heat)) => Map::scale(&heat.xs, x.log),
            (None, None) => Scale::around(self.points().map(|p| p[0]), x.log),
        };
        if let Some(range) =
            y.range.filter(|_| !self.place.other_scale && self.place.window.is_none())
        {
            return [across, Scale::around(range, y.log)];
        } else if let Some(heat) = &self.chart.heat {
            return [across, Map::scale(&heat.ys, y.log)];
        }
        let [from, to] = across.range;
        let heights = self.points().filter(|p| (from..=to).contains(&p[0])).map(|p| p[1]);
        let heights = heights.chain(self.heights.iter().copied());
        [across, Scale::around(heights, y.log != self.place.other_scale).widened().grounded()]
    }

    /// Fills in `seen.stops` and `seen.closer`.
    pub fn draw(&self, area: Rect, buffer: &mut Buffer, seen: &mut Seen) {
        if self.chart.is_to_scale {
            return self.draw_to_scale(area, buffer, seen);
        }
        let (scales, curves) = (self.scales(), legend::curves(self.chart));
        let heat = self.chart.heat.as_ref();
        let map = heat.map(|heat| Map::new(heat, self.place.other_scale, self.theme));

        let rows = usize::from(area.height);
        let short = |(at, name): (f64, String)| (at, text::fit(plain(name).into(), 16).to_string());
        let names =
            self.chart.y.named_ticks().map(|all| all.into_iter().rev().map(short).collect());
        let heights = names.unwrap_or_else(|| scales[1].ticks((rows / 4).clamp(2, 8)));
        let gutter = heights.iter().map(|(_, label)| label.len()).fold(self.gutter, usize::max) + 1;
        let columns = usize::from(area.width).saturating_sub(gutter);
        let xs = self.chart.series.iter().flat_map(|series| &series.points).map(|p| p[0]);
        let everywhere = |scale: &Scale, count: usize| {
            let middles = (0..count).map(|cell| scale.value((cell as f64 + 0.5) / count as f64));
            self.chart.is_plane.then(|| middles.collect::<Vec<_>>())
        };
        let xs = heat
            .map(|heat| heat.xs.clone())
            .or(everywhere(&scales[0], columns))
            .unwrap_or_else(|| xs.collect());
        seen.stops[0] = stops(&xs, &scales[0], columns, |cell| area.x + (gutter + cell) as u16);
        let x = snapped(&seen.stops[0], self.place.cursor[0]);

        let entries = self.legend(&curves, map.as_ref(), x, &scales, columns);
        let most = (rows / 5).clamp(1, 4);
        let mut legend = text::flow_within(entries, area.width.into(), 3, most, self.theme.faint);
        let (top, rest) = split_rows(area, legend.len().max(1));
        let (rest, bottom) = split_rows(rest, usize::from(rest.height).saturating_sub(1));
        let (left, field) = split_columns(rest, gutter);
        let rows = usize::from(field.height);
        let ys =
            heat.map(|heat| heat.ys.clone()).or(everywhere(&scales[1], rows)).unwrap_or_default();
        seen.stops[1] = stops(&ys, &scales[1], rows, |cell| field.bottom() - 1 - cell as u16);
        let y = snapped(&seen.stops[1], self.place.cursor[1].or(x.map(|_| scales[1].value(0.5))));
        let centre = x.and_then(|x| scales[0].fraction(x.value)).unwrap_or(0.5).clamp(0.25, 0.75);
        seen.closer = Some([centre - 0.25, centre + 0.25].map(|end| scales[0].value(end)));

        self.vertical_axis(&heights, &scales[1], left, buffer);
        self.horizontal_axis(&scales[0], bottom, gutter, buffer);
        if let Some(map) = &map {
            map.draw(&scales, field, buffer);
        }
        if let Some(x) = x {
            for row in 0..rows {
                put(
                    buffer,
                    field,
                    [usize::from(x.cell - field.x), row],
                    span("┊", self.theme.faint),
                );
            }
        }
        curves::Ink { chart: self.chart, theme: self.theme, scales, field }.draw(
            &curves,
            self.pinned,
            buffer,
        );
        if let (Some(x), Some(y)) = (x, y) {
            seen.pointed = Some([x.value, y.value]);
            put(
                buffer,
                field,
                [x.cell - field.x, y.cell - field.y].map(usize::from),
                span("+", self.theme.selected),
            );
            let at = [(&self.chart.x, x), (&self.chart.y, y)]
                .map(|(axis, at)| self.position(&axis.label, at));
            legend = vec![text::joined(
                at.into_iter().chain(map.as_ref().map(|map| map.reading([x.value, y.value]))),
                &text::gap(3),
            )];
        }
        text::fill(buffer, top, legend);
    }

    fn position(&self, label: &str, stop: Stop) -> Line {
        span(format!("{label} = {}", number(stop.value, 6)), self.theme.accent).into()
    }

    /// With a cursor, it reads out the values there.
    fn legend(
        &self,
        curves: &[Curve],
        map: Option<&Map>,
        x: Option<Stop>,
        scales: &[Scale; 2],
        columns: usize,
    ) -> Vec<Line> {
        let pinned = self.pinned.map(legend::curves).unwrap_or_default();
        let Some(x) = x.filter(|_| map.is_none() && !self.chart.is_plane) else {
            let label = &self.chart.y.label;
            let said = curves.iter().any(|curve| curve.label == label) || label.is_empty();
            let axis = (!said).then(|| span(format!("↑ {label}"), self.theme.faint).into());
            let across = self
                .has_long_name(columns)
                .then(|| span(format!("→ {}", self.chart.x.label), self.theme.faint).into());
            // The dashed stretch of a line needs no entry of its own.
            let is_stretch = |curve: &Curve| {
                let mut lines = curves.iter().filter(|other| other.style == Style::Line);
                curve.style == Style::Dashed && lines.any(|line| line.label == curve.label)
            };
            let own = curves.iter().filter(|curve| !curve.label.is_empty() && !is_stretch(curve));
            let faint = (!pinned.is_empty()).then(|| span("╌╌ pinned", self.theme.faint).into());
            let entries =
                axis.into_iter().chain(across).chain(map.into_iter().flat_map(Map::legend));
            return entries.chain(own.map(|curve| curve.entry(self.theme))).chain(faint).collect();
        };
        let entry = |curve: &Curve| {
            let reading = |curve: &Curve| curve.reading(x.value, scales, columns);
            let then =
                pinned.iter().find(|old| (old.label, old.style) == (curve.label, curve.style));
            let then =
                then.and_then(reading).map(|old| span(format!("(pinned {old})"), self.theme.faint));
            Some(phrase([
                curve.entry(self.theme),
                plain(reading(curve)?).into(),
                then.unwrap_or_default().into(),
            ]))
        };
        [self.position(&self.chart.x.label, x)]
            .into_iter()
            .chain(curves.iter().filter_map(entry))
            .collect()
    }

    fn vertical_axis(
        &self,
        ticks: &[(f64, String)],
        scale: &Scale,
        area: Rect,
        buffer: &mut Buffer,
    ) {
        let (rows, width) = (usize::from(area.height), usize::from(area.width).saturating_sub(1));
        for row in 0..rows {
            let tick =
                ticks.iter().find(|(value, _)| scale.cell(*value, rows) == Some(rows - 1 - row));
            let (label, rule) = tick.map_or(("", "│"), |(_, label)| (label, "┤"));
            let label = span(format!("{label:>width$}"), self.theme.faint);
            put(buffer, area, [0, row], vec![label, span(rule, self.theme.border)]);
        }
    }

    /// Whether the horizontal axis's name would cover its ticks, and so goes in the legend.
    fn has_long_name(&self, columns: usize) -> bool {
        plain(&self.chart.x.label).width() > (columns / 5).max(6)
    }

    /// Each label follows its tick on the axis's own row.
    fn horizontal_axis(&self, scale: &Scale, area: Rect, gutter: usize, buffer: &mut Buffer) {
        let columns = usize::from(area.width).saturating_sub(gutter);
        put(
            buffer,
            area,
            [gutter - 1, 0],
            span(format!("└{}", "─".repeat(columns)), self.theme.border),
        );
        let name = if self.has_long_name(columns) {
            String::new()
        } else {
            format!(" {}", self.chart.x.label)
        };
        let name = text::fit(plain(name).into(), columns);
        let (mut free, end) = (0, columns - name.width());
        for (value, label) in scale.ticks((columns / 12).max(2)) {
            let fits = |cell: &usize| *cell >= free && cell + 1 + label.len() <= end;
            if let Some(cell) = scale.cell(value, columns).filter(fits) {
                free = cell + label.len() + 2;
                let tick = vec![span("┴", self.theme.border), span(label, self.theme.faint)];
                put(buffer, area, [gutter + cell, 0], tick);
            }
        }
        put(buffer, area, [gutter + end, 0], name);
    }
}

/// For each of `count` cells that holds any of `values`, the one nearest to its middle.
fn stops(
    values: &[f64],
    scale: &Scale,
    count: usize,
    on_screen: impl Fn(usize) -> u16,
) -> Vec<Stop> {
    let mut best: Vec<Option<f64>> = vec![None; count];
    let middles: Vec<_> =
        (0..count).map(|cell| scale.value((cell as f64 + 0.5) / count as f64)).collect();
    for (value, cell) in
        values.iter().filter_map(|value| Some((*value, scale.cell(*value, count)?)))
    {
        let off = |value: f64| (value - middles[cell]).abs();
        best[cell] = best[cell].filter(|known| off(*known) <= off(value)).or(Some(value));
    }
    let stop =
        |(cell, value): (usize, Option<f64>)| Some(Stop { cell: on_screen(cell), value: value? });
    best.into_iter().enumerate().filter_map(stop).collect()
}

fn snapped(stops: &[Stop], cursor: Option<f64>) -> Option<Stop> {
    Some(stops[Stop::nearest(stops, cursor?)?])
}
