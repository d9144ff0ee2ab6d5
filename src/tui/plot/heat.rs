//! Maps: values on a grid as shades, which say as much without their colours.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::scale::Scale;
use crate::report::{Heat, number};
use crate::tui::text::{Line, Span, gap, phrase, plain, put, span};
use crate::tui::theme::Theme;

pub const SHADES: [char; 5] = ['·', '░', '▒', '▓', '█'];
/// Where values have both signs, the negative ones get these, so that zero shows as a border.
const NEGATIVE: [char; 2] = ['=', '-'];
const PATTERNS: [char; 8] = ['░', '█', '/', '▒', '+', '▓', '\\', 'o'];

pub struct Map<'a> {
    heat: &'a Heat,
    values: Scale,
    theme: &'a Theme,
}

impl<'a> Map<'a> {
    pub fn new(heat: &'a Heat, log: bool, theme: &'a Theme) -> Self {
        Self {
            heat,
            values: Scale::around(heat.values.iter().flatten().copied(), log).grounded(),
            theme,
        }
    }

    fn has_both_signs(&self) -> bool {
        let [lo, hi] = self.values.range;
        -lo > 1e-6 * hi && hi > -1e-6 * lo && lo < 0.0 && hi > 0.0
    }

    fn shade(&self, value: f64) -> Span {
        let among = |glyphs: &[char], fraction: f64| {
            glyphs[((fraction * glyphs.len() as f64) as usize).min(glyphs.len() - 1)].to_string()
        };
        if !self.heat.classes.is_empty() {
            let class = value as usize;
            return span(PATTERNS[class % PATTERNS.len()].to_string(), self.theme.series(class));
        }
        let ([lo, hi], fraction) = (self.values.range, self.values.fraction(value).unwrap_or(0.0));
        let glyph = match self.has_both_signs() {
            true if value < 0.0 => among(&NEGATIVE, 1.0 - value / lo),
            true => among(&SHADES[1..], value / hi),
            false => among(&SHADES, fraction),
        };
        span(glyph, self.theme.heat(fraction))
    }

    /// The value at the grid point nearest to a place.
    fn at(&self, column: usize, row: usize) -> Option<f64> {
        *self.heat.values.get(row * self.heat.xs.len() + column)?
    }

    /// The scale on which the outermost grid points get whole cells.
    pub fn scale(grid: &[f64], log: bool) -> Scale {
        let tight = Scale::around(grid.iter().copied(), log);
        let margin =
            if (2..40).contains(&grid.len()) { 0.5 / (grid.len() - 1) as f64 } else { 0.0 };
        Scale::around([tight.value(-margin), tight.value(1.0 + margin)], log)
    }

    pub fn draw(&self, scales: &[Scale; 2], area: Rect, buffer: &mut Buffer) {
        let columns = nearest_in_each_cell(&self.heat.xs, &scales[0], area.width.into());
        let rows = nearest_in_each_cell(&self.heat.ys, &scales[1], area.height.into());
        for (y, row) in rows.iter().rev().enumerate() {
            let shade = |column: &usize| self.at(*column, *row).map_or(gap(1), |v| self.shade(v));
            put(buffer, area, [0, y], columns.iter().map(shade).collect::<Line>());
        }
    }

    pub fn legend(&self) -> Vec<Line> {
        if !self.heat.classes.is_empty() {
            let entry = |(class, name)| phrase([self.shade(class as f64), plain(name)]);
            return self.heat.classes.iter().enumerate().map(entry).collect();
        }
        let [lo, hi] = self.values.range.map(|end| plain(number(end, 3)));
        let ramp: Line = (0..10)
            .map(|step| self.shade(self.values.value((f64::from(step) + 0.5) / 10.0)))
            .collect();
        let signs =
            span(if self.has_both_signs() { "(= - below 0)" } else { "" }, self.theme.faint);
        vec![phrase([plain(&self.heat.label).into(), lo.into(), ramp, hi.into(), signs.into()])]
    }

    /// The value at a grid point, in words.
    pub fn reading(&self, [x, y]: [f64; 2]) -> Line {
        let place = |grid: &[f64], value| grid.iter().position(|known| *known == value);
        let place = place(&self.heat.xs, x).zip(place(&self.heat.ys, y));
        let text = place.and_then(|(column, row)| self.at(column, row)).map(|value| {
            self.heat.classes.get(value as usize).cloned().unwrap_or_else(|| number(value, 6))
        });
        plain(format!("{} = {}", self.heat.label, text.as_deref().unwrap_or("missing"))).into()
    }
}

/// For each of `count` cells along `scale`, the place of the nearest point of `grid`, which need
/// not be in order.
fn nearest_in_each_cell(grid: &[f64], scale: &Scale, count: usize) -> Vec<usize> {
    let placed = grid.iter().enumerate().filter_map(|(i, v)| Some((scale.fraction(*v)?, i)));
    let mut placed: Vec<_> = placed.collect();
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let nearest = |cell: usize| {
        let centre = (cell as f64 + 0.5) / count as f64;
        let above = placed.partition_point(|(fraction, _)| *fraction < centre);
        let pair = placed.iter().skip(above.saturating_sub(1)).take(2);
        pair.min_by(|a, b| (a.0 - centre).abs().total_cmp(&(b.0 - centre).abs())).map(|p| p.1)
    };
    (0..count).filter_map(nearest).collect()
}
