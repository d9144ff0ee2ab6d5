//! Long lines are cut into strips, which fit the cache and are shared among the threads.
//!
//! The cuts depend on the length alone, so no result depends on the threads.

use rayon::prelude::*;

use super::task;
use super::task::Task;

const STRIP: usize = 1 << 13;
/// On a shorter line, waking a thread costs about what it saves.
const LONG: usize = 1 << 17;

pub fn is_long(len: usize) -> bool {
    len >= LONG
}

/// The cells in each strip of a line.
pub fn width(len: usize) -> usize {
    if is_long(len) { STRIP } else { len.max(1) }
}

/// Does `work` on each strip, with something that each thread has from `prepare`.
pub fn map_with<T: Send, S, R: Send>(
    strips: impl ExactSizeIterator<Item = T>,
    prepare: impl Fn() -> S + Send + Sync,
    work: impl Fn(&mut S, T) -> R + Send + Sync,
) -> Vec<R> {
    if strips.len() <= 1 {
        return strips.map(|strip| work(&mut prepare(), strip)).collect();
    }
    let (task, all) = (Task::current(), strips.collect::<Vec<_>>());
    let guarded = |own: &mut S, strip| {
        task.enter(|| {
            task::checkpoint();
            work(own, strip)
        })
    };
    all.into_par_iter().map_init(prepare, guarded).collect()
}

pub fn map<T: Send, R: Send>(
    strips: impl ExactSizeIterator<Item = T>,
    work: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    map_with(strips, || (), |(), strip| work(strip))
}

/// Calls `work` with each strip of `line`, the place of its first cell, and room for its own use.
/// A short line gets this `room`.
#[inline]
pub fn each_with<S: Default>(
    line: &mut [f64],
    room: &mut S,
    work: impl Fn(&mut S, usize, &mut [f64]) + Send + Sync,
) {
    if !is_long(line.len()) {
        return work(room, 0, line);
    }
    map_with(line.chunks_mut(STRIP).enumerate(), S::default, |room, (index, strip)| {
        work(room, index * STRIP, strip)
    });
}

#[inline]
pub fn each(line: &mut [f64], work: impl Fn(usize, &mut [f64]) + Send + Sync) {
    each_with(line, &mut (), |(), first, strip| work(first, strip));
}

/// Whether `test` holds of every strip.
#[inline]
pub fn all(line: &[f64], test: impl Fn(&[f64]) -> bool + Send + Sync) -> bool {
    if is_long(line.len()) { !map(line.chunks(STRIP), test).contains(&false) } else { test(line) }
}

/// Does the work on the two halves of a line of this length.
#[inline]
pub fn both(len: usize, first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    if is_long(len) {
        let task = Task::current();
        rayon::join(|| task.enter(first), || task.enter(second));
    } else {
        first();
        second();
    }
}
