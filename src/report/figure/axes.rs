//! The frame of a plot, its axes, and the sizes of text.

use super::colours::INK;
use super::font;
use super::scale::Scale;
use super::scene::{Anchor, Frame, Point, Scene};
use crate::report::clipped;

pub const MARGIN: i32 = 50;
pub const TITLE_SIZE: i32 = 84;
pub const LABEL_SIZE: i32 = 76;
pub const TICK_SIZE: i32 = 64;
pub const TICK_LENGTH: i32 = 20;
pub const RULE: u32 = 4;

/// The frame in which the data lie, and its scales.
pub struct Plot {
    pub frame: Frame,
    pub x: Scale,
    pub y: Scale,
}

impl Plot {
    fn shares(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        Some([self.x.unbounded(x)?, self.y.unbounded(y)?])
    }

    fn at(&self, [across, up]: [f64; 2]) -> Point {
        (self.frame.across(across.clamp(0.0, 1.0)), self.frame.up(up.clamp(0.0, 1.0)))
    }

    /// Where a point goes on the page, unless the axes have no place for it.
    pub fn place(&self, point: [f64; 2]) -> Option<Point> {
        let own = self.shares(point)?;
        clipped(own, own).map(|_| self.at(own))
    }

    /// The nearest place within the frame.
    pub fn nearest(&self, point: [f64; 2]) -> Option<Point> {
        self.shares(point).map(|own| self.at(own))
    }

    /// The direction on the page from one point to another, of length 1.
    pub fn heading(&self, from: [f64; 2], to: [f64; 2]) -> Option<[f64; 2]> {
        let (from, to, Frame { left, top, right, bottom }) =
            (self.shares(from)?, self.shares(to)?, self.frame);
        let way = [
            (to[0] - from[0]) * f64::from(right - left),
            (to[1] - from[1]) * f64::from(top - bottom),
        ];
        Some(way[0].hypot(way[1]))
            .filter(|own| own.is_normal())
            .map(|length| way.map(|own| own / length))
    }

    /// The places of a line, with a `None` wherever it leaves the frame.
    pub fn line(&self, points: &[[f64; 2]]) -> Vec<Option<Point>> {
        let (mut places, mut previous) = (Vec::new(), None);
        for point in points.iter().map(|own| self.shares(*own)) {
            let ends = point
                .and_then(|to| clipped(previous.unwrap_or(to), to))
                .map(|own| own.map(|end| Some(self.at(end))));
            let [from, to] = ends.unwrap_or([None; 2]);
            if places.last() != Some(&from) {
                places.extend([None, from]);
            }
            places.push(to);
            previous = point;
        }
        places
    }
}

impl Frame {
    pub fn across(&self, fraction: f64) -> i32 {
        self.left + (fraction * f64::from(self.right - self.left)).round() as i32
    }

    pub fn up(&self, fraction: f64) -> i32 {
        self.bottom - (fraction * f64::from(self.bottom - self.top)).round() as i32
    }
}

impl Scene {
    pub fn bottom_axis(&mut self, frame: Frame, labels: Vec<(f64, String)>, name: &str) {
        let below = frame.bottom + TICK_LENGTH;
        for (at, label) in labels {
            let x = frame.across(at);
            self.path([(x, frame.bottom), (x, below)], RULE, INK);
            let x = x.min(self.width - 10 - font::width(&label, TICK_SIZE) / 2);
            self.text(label, (x, below + TICK_SIZE * 9 / 10), TICK_SIZE, Anchor::Middle);
        }
        let (name, size) = font::shrink(name, LABEL_SIZE, frame.right - frame.left);
        let at = (frame.across(0.5), self.height - MARGIN - LABEL_SIZE / 2);
        self.text(name, at, size, Anchor::Middle);
    }

    /// Ticks, labels and a name to the left of the frame if `side` is −1, to the right if 1.
    pub fn side_axis(&mut self, frame: Frame, side: i32, labels: Vec<(f64, String)>, name: &str) {
        let (edge, anchor) =
            if side < 0 { (frame.left, Anchor::End) } else { (frame.right, Anchor::Start) };
        let beyond = TICK_LENGTH + 16 + widest(&labels) + 44 + LABEL_SIZE / 2;
        for (at, label) in labels {
            let y = frame.up(at);
            self.path([(edge, y), (edge + side * TICK_LENGTH, y)], RULE, INK);
            // Digits are taller than the lower-case letters by which a label is placed.
            let at = (edge + side * (TICK_LENGTH + 16), y + TICK_SIZE / 11);
            self.text(label, at, TICK_SIZE, anchor);
        }
        let (name, size) = font::shrink(name, LABEL_SIZE, frame.bottom - frame.top + 200);
        self.text(name, (edge + side * beyond, frame.up(0.5)), size, Anchor::Upwards);
    }
}

pub fn widest(labels: &[(f64, String)]) -> i32 {
    labels.iter().map(|(_, label)| font::width(label, TICK_SIZE)).max().unwrap_or(0)
}
