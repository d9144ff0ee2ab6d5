//! One column of a table as a function of another: `interpolate` and `lookup`.
//!
//! With rows (xᵢ, yᵢ) in ascending order, and xᵢ ≤ a < xᵢ₊₁,
//!
//! ```text
//! lookup(a) = yᵢ,    interpolate(a) = yᵢ + (yᵢ₊₁ − yᵢ)·(a − xᵢ)/(xᵢ₊₁ − xᵢ).
//! ```
//!
//! Both are constant before the first row and after the last.

use std::sync::Arc;

use super::{Graph, Id, Interval, Op, Table, Tabulated, Uses};

/// Over more pieces than this, the bounds are those of the whole curve, so that they take no long loop.
const MOST_PIECES_EXAMINED: usize = 16;
/// The most rows of a curve that is written out, each of which is a threshold that the solvers watch.
pub const MOST_ROWS_WRITTEN_OUT: usize = 1000;

/// How a curve goes from one row to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joining {
    Linear,
    Steps,
}

#[derive(Debug, PartialEq)]
pub struct Curve {
    /// The arguments at which it jumps or bends, ascending.
    breaks: Vec<f64>,
    /// Its value before the first break, followed by that at each break.
    values: Vec<f64>,
    /// The arguments of its first and its last row, which need not be breaks.
    span: Interval,
    /// The least and the greatest of the `values`.
    range: Interval,
    /// Its derivative if it is linear between breaks, and `None` if it is constant there.
    slopes: Option<Arc<Curve>>,
}

impl Curve {
    /// The curve through these `rows`, of which there is at least one, and whose arguments rise strictly. Rows
    /// within a level stretch are left out, since no solver needs to stop there.
    pub fn new(rows: &[[f64; 2]], joining: Joining) -> Self {
        let (mut breaks, mut values) = (Vec::new(), vec![rows[0][1]]);
        for (index, &[argument, value]) in rows.iter().enumerate() {
            let has_changed = value != rows[index.saturating_sub(1)][1];
            let will_change = rows.get(index + 1).is_some_and(|next| next[1] != value);
            if has_changed || (will_change && joining == Joining::Linear) {
                breaks.push(argument);
                values.push(value);
            }
        }
        let slopes = (joining == Joining::Linear).then(|| {
            let mut slopes = vec![0.0; values.len()];
            for piece in 1..breaks.len() {
                let rise = values[piece + 1] - values[piece];
                slopes[piece] = rise / (breaks[piece] - breaks[piece - 1]);
            }
            Arc::new(Self::steps(breaks.clone(), slopes))
        });
        Self {
            slopes,
            span: range_of(rows.iter().map(|row| row[0])),
            ..Self::steps(breaks, values)
        }
    }

    fn steps(breaks: Vec<f64>, values: Vec<f64>) -> Self {
        let [span, range] = [&breaks, &values].map(|numbers| range_of(numbers.iter().copied()));
        Self { span, range, breaks, values, slopes: None }
    }

    /// The curve that counts the `breaks` at or before its argument, and so labels the pieces between them.
    pub fn counting(breaks: &[f64]) -> Self {
        Self::steps(breaks.to_vec(), (0..=breaks.len()).map(|count| count as f64).collect())
    }

    /// The number of breaks at or before `argument`.
    fn piece(&self, argument: f64) -> usize {
        self.breaks.partition_point(|&place| place <= argument)
    }

    fn value_in(&self, piece: usize, argument: f64) -> f64 {
        let start = self.values[piece];
        match &self.slopes {
            _ if argument.is_nan() => f64::NAN,
            Some(slopes) if slopes.values[piece] != 0.0 => {
                let end = self.values[piece + 1];
                let value = start + slopes.values[piece] * (argument - self.breaks[piece - 1]);
                // Round-off must not carry it past the next row, as below a rate of 0.
                value.clamp(start.min(end), start.max(end))
            }
            _ => start,
        }
    }
}

fn range_of(values: impl Iterator<Item = f64>) -> Interval {
    values.fold(f64::NAN.into(), |Interval { low, high }, value| Interval {
        low: low.min(value),
        high: high.max(value),
    })
}

impl Tabulated for Curve {
    fn value(&self, [argument, _]: [f64; 2]) -> f64 {
        self.value_in(self.piece(argument), argument)
    }

    fn bounds(&self, [Interval { low, high }, _]: [Interval; 2]) -> Interval {
        let [first, last] = [low, high].map(|end| self.piece(end));
        if first > last || last - first > MOST_PIECES_EXAMINED {
            return self.range;
        }
        let ends = [self.value_in(first, low), self.value_in(last, high)];
        range_of(self.values[first + 1..last + 1].iter().copied().chain(ends))
    }

    fn breaks(&self, argument: usize) -> &[f64] {
        if argument == 0 { &self.breaks } else { &[] }
    }

    fn span(&self, _: usize) -> Interval {
        self.span
    }

    fn derivative(&self, argument: usize) -> Option<Table> {
        self.slopes.clone().filter(|_| argument == 0).map(|slopes| slopes as Table)
    }
}

impl Graph {
    /// Builds `curve(argument)`. Returns `None` if it has to be written out, and has too many rows for that.
    ///
    /// A break in a density, or a jump that moves through space, cannot be found before a run. The solvers treat
    /// those in comparisons and in `min`, so there the curve is written out in such terms.
    pub fn curve(&mut self, curve: &Arc<Curve>, argument: Id) -> Option<Id> {
        let uses = self.uses(argument);
        let has_moving_jumps =
            curve.slopes.is_none() && uses.any(Uses::PLACE) && uses.any(Uses::TIME);
        if uses.any(Uses::STATE) || has_moving_jumps || curve.breaks.is_empty() {
            (curve.breaks.len() <= MOST_ROWS_WRITTEN_OUT).then(|| self.written_out(curve, argument))
        } else {
            Some(self.tabulated(&(Arc::clone(curve) as Table), [argument, Id::ZERO]))
        }
    }

    /// Builds Σ yᵢ·(sᵢ − sᵢ₊₁), where sᵢ goes from 0 to 1 as the curve goes from yᵢ₋₁ to yᵢ. At most two terms
    /// are not 0, so nothing cancels.
    fn written_out(&mut self, curve: &Curve, argument: Id) -> Id {
        let (mut sum, mut share) = (Id::ZERO, Id::ONE);
        for (index, &value) in curve.values.iter().enumerate() {
            let next_share = match (curve.breaks.get(index), &curve.slopes) {
                (None, _) => Id::ZERO,
                // A linear curve has the same value before its first break as at it.
                (Some(_), Some(_)) if index == 0 => continue,
                (Some(&end), Some(_)) => self.ramp(argument, [curve.breaks[index - 1], end]),
                (Some(&place), None) => {
                    let place = self.constant(place);
                    self.binary(Op::AtMost, place, argument)
                }
            };
            let (value, weight) = (self.constant(value), self.binary(Op::Sub, share, next_share));
            let term = self.binary(Op::Mul, value, weight);
            sum = self.binary(Op::Add, sum, term);
            share = next_share;
        }
        sum
    }

    /// Builds the line from 0 at `start` to 1 at `end`, level beyond both. Its slope at either is that on the right.
    fn ramp(&mut self, argument: Id, [start, end]: [f64; 2]) -> Id {
        let [to_start, to_end] = [start, end].map(|place| {
            let place = self.constant(place);
            self.binary(Op::Min, place, argument)
        });
        let (covered, length) =
            (self.binary(Op::Sub, to_end, to_start), self.constant(end - start));
        self.binary(Op::Div, covered, length)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::expr::{Interpreter, Tape, Var};
    use crate::testing::seeded;

    /// The definition, by a plain search, with the slope on the right.
    fn plain(rows: &[[f64; 2]], joining: Joining, at: f64) -> [f64; 2] {
        let Some(row) = rows.iter().rposition(|row| row[0] <= at) else { return [rows[0][1], 0.0] };
        match (rows[row], rows.get(row + 1), joining) {
            ([x, y], Some([next_x, next_y]), Joining::Linear) => {
                let slope = (next_y - y) / (next_x - x);
                [y + slope * (at - x), slope]
            }
            ([_, y], ..) => [y, 0.0],
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        // Whole numbers make level stretches common, and put arguments exactly on rows.
        #[test]
        fn tabulated_and_written_out_curves_match_the_definition_and_their_bounds(
            steps in prop::collection::vec((1..4_u8, -2..3_i8), 1..30),
            quarters in -8..240_i32,
            reach in [0.0..30.0_f64, 0.0..30.0],
        ) {
            let mut rows: Vec<[f64; 2]> = Vec::new();
            for (gap, value) in steps {
                rows.push([rows.last().map_or(0.0, |row| row[0]) + f64::from(gap), 0.1 * f64::from(value)]);
            }
            let at = 0.25 * f64::from(quarters);
            for joining in [Joining::Linear, Joining::Steps] {
                for variable in [Var::Time, Var::State(0)] {
                    let mut graph = Graph::default();
                    let argument = graph.var(variable);
                    let value = graph.curve(&Arc::new(Curve::new(&rows, joining)), argument).unwrap();
                    let slope = graph.jacobian(&[value], &[argument])[0];
                    for (output, expected) in [value, slope].into_iter().zip(plain(&rows, joining, at)) {
                        let tape = Tape::compile(&graph, &[argument], &[output]);
                        let found = tape.value(&[], &[at]);
                        prop_assert!((found - expected).abs() < 1e-14, "{joining:?} {variable:?}");
                        let mut bounds = Interpreter::<Interval>::new(&tape, &[]);
                        bounds.run(|_, _| Interval { low: at - reach[0], high: at + reach[1] });
                        prop_assert!(bounds.output(0).low <= found && found <= bounds.output(0).high);
                    }
                }
            }
        }
    }
}
