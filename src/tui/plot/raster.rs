//! A drawing surface of braille dots, two across and four down in each cell.
//! Positions are fractions of its width and height, from the lower left corner.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use crate::report::clipped;

/// Braille numbers its dots down the left side, down the right, and then along the bottom.
const DOTS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

pub struct Raster {
    area: Rect,
    cells: Vec<u8>,
}

impl Raster {
    pub fn new(area: Rect) -> Self {
        Self { area, cells: vec![0; usize::from(area.width) * usize::from(area.height)] }
    }

    fn size(&self) -> [f64; 2] {
        [2.0 * f64::from(self.area.width), 4.0 * f64::from(self.area.height)]
    }

    /// The dot's column and its row from the top.
    fn locate(&self, point: [f64; 2]) -> Option<[usize; 2]> {
        let [width, height] = self.size();
        let inside =
            point.iter().all(|f| (-1e-9..=1.0 + 1e-9).contains(f)) && !self.cells.is_empty();
        let index = |fraction: f64, size: f64| (fraction * size).min(size - 1.0) as usize;
        inside.then(|| [index(point[0], width), height as usize - 1 - index(point[1], height)])
    }

    fn set(&mut self, [x, y]: [usize; 2]) {
        self.cells[y / 4 * usize::from(self.area.width) + x / 2] |= DOTS[y % 4][x % 2];
    }

    pub fn dot(&mut self, point: [f64; 2]) {
        if let Some(dot) = self.locate(point) {
            self.set(dot);
        }
    }

    /// Joins the points in order. A `None` breaks the curve.
    pub fn curve(&mut self, points: impl Iterator<Item = Option<[f64; 2]>>, dashed: bool) {
        let (mut previous, mut last_dot, mut walked) = (None, None, 0);
        for point in points {
            let ends = point.and_then(|to| clipped(previous.unwrap_or(to), to));
            previous = point;
            let Some([from, to]) = ends else { continue };
            let span = |axis: usize| (to[axis] - from[axis]).abs() * self.size()[axis];
            let steps = span(0).max(span(1)).ceil().max(1.0) as usize;
            for step in 0..=steps {
                let along = step as f64 / steps as f64;
                let dot =
                    self.locate([0, 1].map(|axis| from[axis] + along * (to[axis] - from[axis])));
                let Some(dot) = dot.filter(|dot| last_dot != Some(*dot)) else { continue };
                if !dashed || walked % 6 < 3 {
                    self.set(dot);
                }
                (last_dot, walked) = (Some(dot), walked + 1);
            }
        }
    }

    /// Moves the dots onto the screen, and leaves the surface empty. They join any dots there if
    /// `blend`, and replace them otherwise.
    pub fn flush(&mut self, buffer: &mut Buffer, style: Style, blend: bool) {
        for (position, dots) in self.area.positions().zip(&mut self.cells) {
            let Some(cell) = buffer.cell_mut(position).filter(|_| *dots != 0) else { continue };
            let below = cell.symbol().chars().next().and_then(dots_of).filter(|_| blend);
            let dots = std::mem::take(dots) | below.unwrap_or(0);
            cell.reset();
            cell.set_char(char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' ')).set_style(style);
        }
    }
}

fn dots_of(symbol: char) -> Option<u8> {
    u32::from(symbol).checked_sub(0x2800)?.try_into().ok()
}

/// The ASCII character that looks most like this braille one.
pub fn braille_as_ascii(symbol: char) -> Option<char> {
    let dots = dots_of(symbol)?;
    Some(match DOTS.map(|[left, right]| dots & (left | right) != 0) {
        [true, true, true, true] => '|',
        [true, _, false, false] => '\'',
        [false, _, _, false] => '-',
        [false, false, _, true] => '.',
        _ => ':',
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_from_far_outside_is_drawn_only_inside() {
        let area = Rect::new(0, 0, 3, 1);
        let (mut raster, mut buffer) = (Raster::new(area), Buffer::empty(area));
        raster.curve([Some([-1e6, 0.9]), Some([0.6, 0.9])].into_iter(), false);
        raster.flush(&mut buffer, Style::new(), false);
        assert_eq!(buffer, Buffer::with_lines(["⠉⠉ "]));
    }
}
