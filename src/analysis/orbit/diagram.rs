//! The outcome of `Orbit`: a slice of the attractor at each of some evenly spaced values of a
//! parameter.

use std::sync::OnceLock;

use super::slice::Slice;
use crate::diagnostic::Halt;
use crate::numerics::evenly_spaced;

/// An orbit diagram. Several threads fill it in, and it can be read while they do.
pub struct OrbitDiagram {
    /// The index of the parameter that is varied.
    pub param: usize,
    /// Its first and its last value.
    ends: [f64; 2],
    /// For each value, its slice or the reason why it has none, once that is known.
    slices: Vec<OnceLock<Result<Slice, Halt>>>,
}

impl OrbitDiagram {
    /// A diagram of `value_count` values, of which none is known yet.
    pub fn new(param: usize, ends: [f64; 2], value_count: usize) -> Self {
        Self { param, ends, slices: (0..value_count).map(|_| OnceLock::new()).collect() }
    }

    pub fn value_count(&self) -> usize {
        self.slices.len()
    }

    /// The `index`th value of the parameter.
    pub fn value(&self, index: usize) -> f64 {
        let [from, to] = self.ends;
        evenly_spaced(from, to, index, self.value_count())
    }

    /// Records what became of the `index`th value.
    pub fn record(&self, index: usize, slice: Result<Slice, Halt>) {
        self.slices[index].get_or_init(|| slice);
    }

    /// The values that are done, in order, each with what became of it.
    pub fn finished(&self) -> impl Iterator<Item = (f64, &Result<Slice, Halt>)> {
        let slices = self.slices.iter().enumerate();
        slices.filter_map(|(index, slice)| Some((self.value(index), slice.get()?)))
    }

    /// The values that have a slice, in order, each with that slice.
    pub fn slices(&self) -> impl Iterator<Item = (f64, &Slice)> {
        self.finished().filter_map(|(value, slice)| Some((value, slice.as_ref().ok()?)))
    }

    /// The values at which the computation halted, in order, each with the reason.
    pub fn failures(&self) -> impl Iterator<Item = (f64, &Halt)> {
        self.finished().filter_map(|(value, slice)| Some((value, slice.as_ref().err()?)))
    }
}
