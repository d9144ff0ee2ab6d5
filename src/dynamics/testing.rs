//! Systems for unit tests.

use crate::discretize::{self, Options};
use crate::model::testing::with_case;
use crate::numerics::system::System;

/// Runs `test` on the system of a `model`, which is written as in a file.
pub fn with_system<T>(model: &str, test: impl FnOnce(&mut dyn System) -> T) -> T {
    with_case(&format!("(model: {model})"), |case| {
        let mut system = discretize::of(case).unwrap().system(0, &Options::default()).unwrap();
        test(&mut *system)
    })
}
