//! `import`.

use std::io::Write;
use std::path::Path;

use super::{Outcome, console, new};
use crate::builtin::examples;
use crate::import;
use crate::runner::Experiment;
use crate::source::{self, Source};

pub fn import(file: &Path, to: Option<&Path>) -> Outcome {
    let name = file.display().to_string();
    let (text, encoding) = source::decode(&name, &source::read(file)?)?;
    let imported = import::import(&Source { name: name.clone(), text })?;
    let note = "this is the file as it would be imported, and nothing was written";
    Experiment::parse(&format!("{name}, imported"), &imported.text)
        .map_err(|error| error.noting(note))?;
    imported.warnings.iter().chain(&encoding.doubt()).for_each(|warning| console::warn(warning));
    let Some(to) = to else {
        return console::print(|out| out.write_all(imported.text.as_bytes())).map(|()| 0);
    };
    examples::write_out(&imported.text, &[], to)?;
    new::announce(to);
    Ok(0)
}
