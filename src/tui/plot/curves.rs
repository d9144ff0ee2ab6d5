//! A chart's curves, marks and notes, within its axes.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::legend::{self, Curve};
use super::raster::Raster;
use super::scale::Scale;
use crate::report::{Chart, Series, Style};
use crate::tui::text::{put, span};
use crate::tui::theme::Theme;

/// Anticlockwise from the right.
const ARROWS: [&str; 8] = ["→", "↗", "↑", "↖", "←", "↙", "↓", "↘"];
/// The columns and rows that an arrow keeps to itself.
const ARROW_ROOM: [usize; 2] = [4, 2];

pub struct Ink<'a> {
    pub chart: &'a Chart,
    pub theme: &'a Theme,
    pub scales: [Scale; 2],
    pub field: Rect,
}

impl Ink<'_> {
    fn size(&self) -> [usize; 2] {
        [self.field.width.into(), self.field.height.into()]
    }

    fn place(&self, point: &[f64; 2]) -> Option<[f64; 2]> {
        Some([self.scales[0].fraction(point[0])?, self.scales[1].fraction(point[1])?])
    }

    fn cell(&self, point: [f64; 2]) -> Option<[usize; 2]> {
        let [columns, rows] = self.size();
        Some([
            self.scales[0].cell(point[0], columns)?,
            rows.checked_sub(1 + self.scales[1].cell(point[1], rows)?)?,
        ])
    }

    fn trace(&self, raster: &mut Raster, curve: &Curve, dashed: bool) {
        match curve.style {
            Style::Arrows | Style::Area | Style::Bar => {}
            style if style.is_line() => curve
                .pieces
                .iter()
                .for_each(|piece| raster.curve(piece.points.iter().map(|p| self.place(p)), dashed)),
            _ => curve.points().filter_map(|p| self.place(&p)).for_each(|p| raster.dot(p)),
        }
    }

    /// What is drawn in whole cells, behind the dots.
    fn behind(&self, series: &Series, buffer: &mut Buffer) {
        let ([columns, rows], style) = (self.size(), self.theme.series(series.colour));
        match (series.style, &series.points[..]) {
            (Style::Bar, &[from, to])
                if let (Some(from), Some(to)) = (self.cell(from), self.cell(to)) =>
            {
                put(
                    buffer,
                    self.field,
                    [from[0].min(to[0]), from[1]],
                    span("█".repeat(from[0].abs_diff(to[0]) + 1), style),
                );
            }
            (Style::Arrows, points) => {
                let mut taken: Vec<[usize; 2]> = Vec::new();
                for [from, to] in points.as_chunks().0 {
                    let (Some(cell), Some(from), Some(to)) =
                        (self.cell(*from), self.place(from), self.place(to))
                    else {
                        continue;
                    };
                    if taken.iter().all(|own| {
                        (0..2).any(|axis| own[axis].abs_diff(cell[axis]) >= ARROW_ROOM[axis])
                    }) {
                        // A cell is about twice as high as it is wide.
                        let angle = ((to[1] - from[1]) * 2.0 * rows as f64)
                            .atan2((to[0] - from[0]) * columns as f64);
                        let eighths = (angle / std::f64::consts::FRAC_PI_4).round().rem_euclid(8.0);
                        put(
                            buffer,
                            self.field,
                            cell,
                            span(ARROWS[eighths as usize], self.theme.faint),
                        );
                        taken.push(cell);
                    }
                }
            }
            (Style::Area, points) => {
                let corners: Vec<[f64; 2]> =
                    points.iter().filter_map(|own| self.place(own)).collect();
                let sides = || corners.iter().zip(corners.iter().cycle().skip(1));
                for (row, column) in (0..rows)
                    .flat_map(|row| (row % 2..columns).step_by(2).map(move |column| (row, column)))
                {
                    let [x, y] = [
                        (column as f64 + 0.5) / columns as f64,
                        1.0 - (row as f64 + 0.5) / rows as f64,
                    ];
                    let crossed = sides().filter(|(a, b)| {
                        (a[1] > y) != (b[1] > y)
                            && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
                    });
                    if crossed.count() % 2 == 1 {
                        put(buffer, self.field, [column, row], span("·", style));
                    }
                }
            }
            _ => {}
        }
    }

    /// `pinned` is drawn faintly behind.
    pub fn draw(&self, curves: &[Curve], pinned: Option<&Chart>, buffer: &mut Buffer) {
        let mut raster = Raster::new(self.field);
        self.chart.series.iter().for_each(|series| self.behind(series, buffer));
        for curve in pinned.map(legend::curves).unwrap_or_default() {
            self.trace(&mut raster, &curve, true);
        }
        raster.flush(buffer, self.theme.faint, false);
        // Shapes for very many dots would cover each other and the lines.
        let is_shapes = |curve: &&Curve| {
            !curve.style.is_line()
                && curve.sign.is_some()
                && curve.points().count() <= self.size()[0]
        };
        let mut traced: Vec<&Curve> = curves.iter().filter(|curve| !is_shapes(curve)).collect();
        traced.sort_by_key(|curve| curve.style != Style::Thin);
        for (n, curve) in traced.into_iter().enumerate() {
            self.trace(&mut raster, curve, matches!(curve.style, Style::Dashed | Style::Dotted));
            raster.flush(buffer, self.theme.series(curve.colour), n > 0);
        }
        for (at, text) in &self.chart.notes {
            let place =
                self.cell(*at).map(|[column, row]| [column, if row == 0 { 1 } else { row - 1 }]);
            place
                .into_iter()
                .for_each(|place| put(buffer, self.field, place, span(text, self.theme.accent)));
        }
        // Shapes come last, so that no line's letter hides a measurement.
        let (shapes, lines): (Vec<_>, Vec<_>) =
            curves.iter().enumerate().partition(|(_, curve)| is_shapes(curve));
        for (n, curve) in lines.into_iter().chain(shapes) {
            let Some(sign) = curve.sign else { continue };
            let mut cells: Vec<_> = curve.points().filter_map(|own| self.cell(own)).collect();
            if !is_shapes(&curve) {
                // One letter to a line, and each line's at another place along it.
                cells.dedup();
                let at = cells.len() * (n + 1) / (curves.len() + 1);
                cells = cells.get(at).into_iter().copied().collect();
            }
            for cell in cells {
                put(
                    buffer,
                    self.field,
                    cell,
                    span(sign.to_string(), self.theme.series(curve.colour)),
                );
            }
        }
    }
}
