//! What tells a chart's curves apart without colour, and their values at the cursor.

use super::scale::Scale;
use crate::report::{Chart, Series, Style, number};
use crate::tui::text::{Line, phrase, plain, span};
use crate::tui::theme::Theme;

const DOTS: [char; 4] = ['●', '■', '▲', '◆'];
const RINGS: [char; 3] = ['○', '□', '△'];
const MARKS: [char; 5] = ['◇', '□', '△', '○', '▽'];

/// The pieces of a chart that share a label and a style.
pub struct Curve<'a> {
    pub label: &'a str,
    pub style: Style,
    pub colour: usize,
    pub pieces: Vec<&'a Series>,
    /// For dots and marks their shape. For a line, a letter that is written on it if another
    /// line looks the same.
    pub sign: Option<char>,
}

pub fn curves(chart: &Chart) -> Vec<Curve<'_>> {
    let mut curves: Vec<Curve> = Vec::new();
    for series in &chart.series {
        let Series { label, style, colour, .. } = series;
        match curves.iter_mut().find(|curve| curve.label == label && curve.style == *style) {
            Some(curve) => curve.pieces.push(series),
            None => curves.push(Curve {
                label,
                style: *style,
                colour: *colour,
                pieces: vec![series],
                sign: None,
            }),
        }
    }
    for style in [Style::Line, Style::Dashed, Style::Dots, Style::Marks, Style::Rings] {
        let mut alike: Vec<_> = curves.iter_mut().filter(|curve| curve.style == style).collect();
        let initial = |curve: &Curve| curve.label.chars().next().filter(char::is_ascii_alphabetic);
        let mut initials: Vec<_> = alike.iter().filter_map(|curve| initial(curve)).collect();
        initials.sort();
        initials.dedup();
        let count = alike.len();
        for (n, curve) in alike.iter_mut().enumerate() {
            curve.sign = match style {
                Style::Dots => Some(DOTS[n % DOTS.len()]),
                Style::Marks => Some(MARKS[n % MARKS.len()]),
                Style::Rings => Some(RINGS[n % RINGS.len()]),
                _ if count == 1 => None,
                _ if initials.len() == count => initial(curve),
                Style::Line => ('a'..='z').nth(n % 26),
                _ => ('A'..='Z').nth(n % 26),
            };
        }
    }
    curves
}

impl Curve<'_> {
    pub fn points(&self) -> impl Iterator<Item = [f64; 2]> {
        self.pieces.iter().flat_map(|piece| piece.points.iter().copied())
    }

    /// A sample of the curve, and its label.
    pub fn entry(&self, theme: &Theme) -> Line {
        let sample = match (self.style, self.sign.filter(|sign| sign.to_string() != self.label)) {
            (Style::Bar, _) => "█".into(),
            (Style::Area, _) => "··".into(),
            (Style::Line | Style::Thin, sign) => format!("─{}", sign.unwrap_or('─')),
            (Style::Dashed | Style::Dotted, sign) => format!("╌{}", sign.unwrap_or('╌')),
            (_, sign) => sign.unwrap_or('⠪').to_string(),
        };
        phrase([span(sample, theme.series(self.colour)), plain(self.label)])
    }

    /// The heights of a line at `x`, or of the points in the cursor's column, in words.
    pub fn reading(&self, x: f64, [across, up]: &[Scale; 2], columns: usize) -> Option<String> {
        let mut heights: Vec<f64> = self.points().filter(|p| p[0] == x).map(|p| p[1]).collect();
        if self.style.is_line() {
            let segments = self.pieces.iter().flat_map(|piece| piece.points.windows(2));
            let crossing =
                segments.filter(|s| s[0][0].min(s[1][0]) < x && x < s[0][0].max(s[1][0]));
            heights.extend(crossing.filter_map(|s| {
                let [from, here, to] = [s[0][0], x, s[1][0]].map(|x| across.fraction(x));
                let along = (here? - from?) / (to? - from?);
                let between = up.fraction(s[0][1])? * (1.0 - along) + up.fraction(s[1][1])? * along;
                // The way through the scale must not turn a level line at 0 into 1e-15.
                Some(up.value(between).clamp(s[0][1].min(s[1][1]), s[0][1].max(s[1][1])))
            }));
        } else if heights.is_empty() {
            let column = across.cell(x, columns);
            heights.extend(
                self.points().filter(|p| across.cell(p[0], columns) == column).map(|p| p[1]),
            );
        }
        heights.sort_by(f64::total_cmp);
        heights.dedup_by(|a, b| (*a - *b).abs() <= 1e-6 * a.abs());
        let written = |height: &f64| number(*height, 6);
        match &heights[..] {
            [] => None,
            [lowest, _, _, .., highest] => {
                Some(format!("{} … {}", written(lowest), written(highest)))
            }
            few => Some(few.iter().map(written).collect::<Vec<_>>().join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cursor_reads_every_branch_of_a_folded_curve() {
        let mut chart = Chart::new("fold", "", "x", "y");
        chart.add("branch", Style::Line, 0, [[0.0, 0.0], [4.0, 2.0], [0.0, 4.0]]);
        let scales = [Scale::around([0.0, 4.0], false); 2];
        assert_eq!(curves(&chart)[0].reading(1.0, &scales, 40).unwrap(), "0.5, 3.5");
        assert_eq!(curves(&chart)[0].reading(5.0, &scales, 40), None);
    }
}
