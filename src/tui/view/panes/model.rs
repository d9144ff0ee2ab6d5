//! The model's equations. Zoomed, the file's whole text.

use ratatui::style::Style;

use super::Detail;
use crate::tui::state::State;
use crate::tui::text::{Line, plain, span};

/// Pieces of at most `width` characters, broken after a space or a sign where that wastes little.
fn broken(text: &str, width: usize, indent: usize) -> Vec<String> {
    let (mut rest, mut pieces): (Vec<char>, Vec<String>) =
        (text.replace('\t', "    ").chars().collect(), Vec::new());
    while rest.len() > width && width > 2 * indent + 1 {
        let end = (width / 2..width)
            .rfind(|&own| " ,*/".contains(rest[own]))
            .map_or(width, |own| own + 1);
        pieces.push(rest.splice(..end, std::iter::repeat_n(' ', indent)).collect());
    }
    pieces.push(rest.into_iter().collect());
    pieces
}

pub fn source(state: &State, width: usize) -> Vec<Line> {
    let (faint, mut lines) = (state.theme.faint, Vec::new());
    for (line, number) in state.bench.text.lines().zip(1..) {
        let mut is_comment = false;
        for (row, piece) in broken(line, width.saturating_sub(4), 4).into_iter().enumerate() {
            let (code, comment) = piece.split_at(if is_comment {
                0
            } else {
                piece.find("//").unwrap_or(piece.len())
            });
            is_comment |= !comment.is_empty();
            let gutter = if row == 0 { format!("{number:>3} ") } else { " ".repeat(4) };
            lines.push(Line::from(vec![span(gutter, faint), plain(code), span(comment, faint)]));
        }
    }
    lines
}

pub fn lines(state: &State, width: usize, detail: Detail) -> Vec<Line> {
    match &state.bench.experiment {
        Some(experiment) if detail < Detail::Zoomed => {
            let pieces =
                experiment.equations().iter().take(200).flat_map(|own| broken(own, width, 2));
            pieces.map(|own| span(own, Style::new()).into()).collect()
        }
        _ => source(state, width),
    }
}
