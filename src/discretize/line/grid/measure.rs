//! Numbers read from a profile on a grid.

use super::{End, Grid};
use crate::execution::simd::sum;
use crate::experiment::Boundary;
use crate::numerics::through;

/// Of two interpolations among values whose largest `step` is given, the curve if the profile is smooth.
#[inline]
pub fn smooth_or_straight([line, curve]: [f64; 2], step: f64, is_flat: bool) -> f64 {
    if is_flat || (curve - line).abs() > step.min(0.5 * line.abs()) { line } else { curve }
}

impl Grid {
    /// The place about which a profile is even, if the grid begins there.
    fn axis(&self) -> Option<f64> {
        self.mirror().or((self.is_radial && self.face(0) < 1e-9 * self.widths[0]).then_some(0.0))
    }

    /// The place and index of cell `cell`, which may lie across a mirror or round a ring.
    fn neighbour(&self, cell: isize) -> Option<(f64, usize)> {
        let (len, [from, to]) = (self.len() as isize, self.span());
        match self.axis() {
            _ if (0..len).contains(&cell) => Some((self.at[cell as usize], cell as usize)),
            Some(middle) if (-len..0).contains(&cell) => {
                Some((2.0 * middle - self.at[(-1 - cell) as usize], (-1 - cell) as usize))
            }
            _ if self.is_ring() => {
                let index = cell.rem_euclid(len) as usize;
                Some((self.at[index] + cell.div_euclid(len) as f64 * (to - from), index))
            }
            _ => None,
        }
    }

    /// The places and values of those of these cells that exist and are of this patch type.
    fn points(
        &self,
        values: &[f64],
        cells: std::ops::RangeInclusive<isize>,
        patch: f64,
    ) -> Vec<[f64; 2]> {
        let existing = cells.filter_map(|cell| self.neighbour(cell));
        existing
            .filter(|(_, index)| self.patch[*index] == patch)
            .map(|(x, index)| [x, values[index]])
            .collect()
    }

    /// The cell that holds `x`, or the nearest.
    pub fn cell_of(&self, x: f64) -> usize {
        let after = self.at.partition_point(|&centre| centre < x).min(self.len() - 1);
        if after > 0 && x < self.at[after] - 0.5 * self.widths[after] { after - 1 } else { after }
    }

    /// By a cubic where the profile is smooth, else by a line. It does not look across a border.
    pub fn value_at(&self, values: &[f64], x: f64) -> f64 {
        let x = self.mirror().map_or(x, |middle| middle + (x - middle).abs());
        let cell = self.cell_of(x);
        if [0, self.len() - 1]
            .into_iter()
            .zip(self.ends)
            .any(|(last, end)| cell == last && end == End::Far)
        {
            return values[cell];
        }
        let (left, patch) = (cell as isize - isize::from(x < self.at[cell]), self.patch[cell]);
        let (near, all) = (
            self.points(values, left..=left + 1, patch),
            self.points(values, left - 1..=left + 2, patch),
        );
        let (line, curve) = (through(&near, x), through(&all, x));
        let step = all.windows(2).map(|pair| (pair[1][1] - pair[0][1]).abs()).fold(0.0, f64::max);
        let flat = all.windows(2).any(|pair| {
            pair[0][1] == pair[1][1]
                && pair[0][0] + pair[1][0] != 2.0 * self.axis().unwrap_or(f64::NAN)
        });
        smooth_or_straight([line, curve], step, flat)
    }

    /// The outermost place where the profile, `value(cell)`, crosses `level`.
    pub fn crossing(
        &self,
        value: impl Fn(usize) -> f64,
        level: f64,
        rightward: bool,
    ) -> Option<f64> {
        if let (Some(middle), false) = (self.mirror(), rightward) {
            return self.crossing(value, level, true).map(|x| 2.0 * middle - x);
        }
        let last = self.len() - 1;
        let cell = |inward: usize| if rightward { last - inward } else { inward };
        let outside = value(cell(0)) >= level;
        let inner = (1..=last).find(|&inward| (value(cell(inward)) >= level) != outside)?;
        let points = [inner.saturating_sub(2), inner - 1, inner, last.min(inner + 1)]
            .map(|inward| [value(cell(inward)), self.at[cell(inward)]]);
        let steps = [0, 1, 2].map(|k| (points[k + 1][0] / points[k][0]).ln());
        // A tail is nearly a line in the logarithm, so a cubic in that is very close.
        let smooth = steps.iter().all(|step| (0.5..2.0).contains(&(step / steps[1])));
        Some(match smooth {
            true => through(&points.map(|[v, x]| [(v / level).ln(), x]), 0.0),
            false => through(&points[1..3], level),
        })
    }

    /// By how much a line through each cell's value changes across it, if that line stays between
    /// the values of its neighbours (van Leer 1977).
    pub fn across(&self, values: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for cell in 1..self.len() - 1 {
            let (left, right) = (values[cell] - values[cell - 1], values[cell + 1] - values[cell]);
            let own = (left + right) * self.widths[cell] / (self.at[cell + 1] - self.at[cell - 1]);
            if (left > 0.0) == (right > 0.0) && own.is_finite() {
                out[cell] = own.abs().min(2.0 * left.abs().min(right.abs()));
            }
        }
    }

    /// The integral over the ground that the grid covers.
    pub fn total(&self, values: &[f64]) -> f64 {
        let product = |cell: usize| values[cell] * self.widths[cell] * self.girth(self.at[cell]);
        let products: Vec<f64> = (0..self.len()).map(product).collect();
        sum(&products) * if self.mirror().is_some() { 2.0 } else { 1.0 }
    }

    pub fn mean(&self, values: &[f64]) -> f64 {
        let [from, to] = self.span();
        self.total(values) / (to - from) / self.girth(0.5 * (from + to))
    }

    /// Over the ground from `from` to `to`.
    pub fn mean_between(&self, values: &[f64], from: f64, to: f64) -> f64 {
        let far = if self.is_radial && self.is_endless() { values[self.len() - 1] } else { 0.0 };
        let weighted = values.iter().zip(&self.at).map(|(value, &x)| (value - far) * self.girth(x));
        // Beside a centre, those are odd.
        let line = Self { is_radial: false, ..self.clone() };
        far + line.integral(&weighted.collect::<Vec<_>>(), from, to)
            / (to - from)
            / self.girth(0.5 * (from + to))
    }

    /// The integral from `from` to `to`. Beyond a far end the profile keeps its last value.
    fn integral(&self, values: &[f64], from: f64, to: f64) -> f64 {
        if let Some(middle) = self.mirror().filter(|&middle| from < middle) {
            let image = self.integral(values, middle.max(2.0 * middle - to), 2.0 * middle - from);
            return image + if to > middle { self.integral(values, middle, to) } else { 0.0 };
        }
        let (first, last) = (self.cell_of(from), self.cell_of(to));
        let part = |from: f64, to: f64| (to - from) * self.value_at(values, 0.5 * (from + to));
        if first == last {
            return part(from, to);
        }
        let whole: f64 = (first + 1..last).map(|cell| values[cell] * self.widths[cell]).sum();
        part(from, self.at[first] + 0.5 * self.widths[first])
            + whole
            + part(self.at[last] - 0.5 * self.widths[last], to)
    }

    /// The greatest value if `sign` is 1 and the least if it is −1, between centres if it is smooth.
    pub fn extreme(&self, values: &[f64], sign: f64) -> f64 {
        if values.iter().any(|value| value.is_nan()) {
            return f64::NAN;
        }
        let cell = (0..values.len()).fold(0, |best, cell| {
            if sign * values[cell] > sign * values[best] { cell } else { best }
        });
        let near = |step: isize| {
            let (beside, last) = (cell as isize + step, self.len() as isize - 1);
            let side = usize::from(beside > 0);
            let image = (self.ends[side] == End::Edge(Boundary::Reflecting)).then(|| {
                (2 * last * side as isize + 2 * side as isize - 1 - beside).clamp(0, last) as usize
            });
            let index = self.neighbour(beside).map(|found| found.1).or(image);
            index
                .filter(|&index| self.patch[index] == self.patch[cell])
                .map_or(f64::NAN, |index| values[index])
        };
        let bend = |at: isize| near(at - 1) - 2.0 * near(at) + near(at + 1);
        let smooth = [-1, 1].iter().all(|&at| (0.5..1.5).contains(&(bend(at) / bend(0))));
        let top = values[cell] - (near(1) - near(-1)).powi(2) / (8.0 * bend(0));
        // At a border it lies on the face, which the three cells before it point to.
        let inward = if near(1).is_nan() { -1 } else { 1 };
        let [a, b, c] = [0, inward, 2 * inward].map(near);
        let on_face = near(-inward).is_nan()
            && (0.5..2.0).contains(&((a - b) / (b - c)))
            && self.patch.iter().any(|&patch| patch > 0.0);
        let top = if on_face { (15.0 * a - 10.0 * b + 3.0 * c) / 8.0 } else { top };
        if (smooth || on_face) && top * values[cell] > 0.0 { top } else { values[cell] }
    }
}
