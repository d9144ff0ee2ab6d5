//! Small parts that several analyses share: the fields that they read in the same way (`read`), the
//! names of their results, and what their charts have in common (`present`).

mod observable;
mod present;
mod quantity;
mod read;

pub use observable::Observable;
pub use present::{GUIDE_LABELS, RAW_SPEED_LABELS, SPEED_COLOURS, thinned};
pub use quantity::Bound;
pub use read::{GivenDensities, ParameterRange, read_species, read_watched_species, require_space};

use crate::numerics::evenly_spaced;

/// The result name `prefix.NAME` for each species.
pub fn per_species<'a>(
    prefix: &'a str,
    species: &'a [String],
) -> impl Iterator<Item = String> + 'a {
    species.iter().map(move |name| format!("{prefix}.{name}"))
}

/// A fixed list of result names, in the form that `Analysis::results` returns.
pub fn names(list: &[&str]) -> Vec<String> {
    list.iter().map(|name| (*name).to_owned()).collect()
}

/// The `index`th of `count` values that are evenly spaced on a logarithmic scale. The first is
/// exactly `from`, and the last exactly `to`.
pub fn between_logarithmic(from: f64, to: f64, index: usize, count: usize) -> f64 {
    if index == 0 {
        from
    } else if index + 1 == count {
        to
    } else {
        10f64.powf(evenly_spaced(from.log10(), to.log10(), index, count))
    }
}
