//! A case from the text of a file, for the unit tests.

use super::{Case, Model};
use crate::experiment::{Item, Reader, Setup};

pub fn with_case<T>(text: &str, test: impl FnOnce(&Case) -> T) -> T {
    let (file, mut reader) = (Item::parse(text).unwrap(), Reader::default());
    let fields = file.fields(&["params", "model", "space", "initial", "until"]).unwrap();
    let model = Model::new(Setup::read(&mut reader, fields).unwrap(), &mut reader.graph);
    assert!(reader.problems.is_empty(), "{:?}", reader.problems);
    test(&Case::new(&model, model.setup.settings.clone()).unwrap())
}
