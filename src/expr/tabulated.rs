//! Data as a function within an expression, such as a column of a table against another.
//!
//! The graph keeps a list of such functions, and `Op::Lookup` and `Op::Interpolate` name one by its place
//! there. The data are thus neither parameters nor nodes, and an evaluation costs one search in them.
//!
//! To add a kind of data, implement [`Tabulated`] and call `Graph::tabulated`. Tapes, derivatives, interval
//! bounds and the search for breakpoints need nothing more.

use std::fmt::Debug;
use std::sync::Arc;

use super::Interval;

/// A function of one or two arguments that is given by data. An argument that it does not take is 0.
pub trait Tabulated: Debug + Send + Sync {
    fn value(&self, at: [f64; 2]) -> f64;

    /// Bounds on `value` over a box. They may be loose, except within one piece.
    fn bounds(&self, over: [Interval; 2]) -> Interval;

    /// The ascending values of this argument, 0 or 1, that part its pieces: there it may jump or bend. A break
    /// belongs to the piece that follows it.
    fn breaks(&self, argument: usize) -> &[f64];

    /// The range of this argument for which there are data.
    fn span(&self, argument: usize) -> Interval {
        let breaks = self.breaks(argument);
        let end = |end: Option<&f64>| end.copied().unwrap_or(f64::NAN);
        Interval { low: end(breaks.first()), high: end(breaks.last()) }
    }

    /// Its derivative in this argument, or `None` if it changes with that only by jumps.
    fn derivative(&self, _argument: usize) -> Option<Table> {
        None
    }
}

pub type Table = Arc<dyn Tabulated>;

/// The place of a tabulated function in the list of a graph, and of each tape that is compiled from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TableId(pub(super) u16);

impl TableId {
    pub(super) fn index(self) -> usize {
        self.0.into()
    }
}

/// Evaluates a `table` in each lane. Neighbouring lanes often have the same arguments, and share one search.
#[inline(never)]
pub(super) fn read_lanes(table: Option<&Table>, a: &[f64], b: &[f64], out: &mut [f64]) {
    let Some(table) = table else { return out.fill(f64::NAN) };
    for lane in 0..out.len() {
        let is_repeated = lane > 0 && a[lane] == a[lane - 1] && b[lane] == b[lane - 1];
        out[lane] = if is_repeated { out[lane - 1] } else { table.value([a[lane], b[lane]]) };
    }
}
