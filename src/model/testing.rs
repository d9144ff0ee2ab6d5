//! Makes a case from the text of a file, for the unit tests.

use super::{Case, Model};
use crate::experiment::{Item, Reader, Setup};

/// Compiles `text`, which must be a valid file without analyses, and runs `test` on its case.
pub fn with_case<T>(text: &str, test: impl FnOnce(&Case) -> T) -> T {
    let file = Item::parse(text).unwrap();
    let fields = file.fields(&["params", "model", "space", "initial", "until"]).unwrap();
    let mut reader = Reader::default();
    let setup = Setup::read(&mut reader, fields).unwrap();
    let model = Model::new(setup, &mut reader.graph);
    assert!(reader.problems.is_empty(), "{:?}", reader.problems);
    test(&Case::new(&model, model.setup.settings.clone()).unwrap())
}
