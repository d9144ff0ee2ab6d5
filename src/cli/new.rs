//! `examples` and `new`.

use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::Deserialize;

use super::{Outcome, console};
use crate::source::{Error, quoted};
use crate::{examples, store};

pub fn list() -> Outcome {
    /// Reading just this is much quicker than checking a whole experiment.
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Heading {
        title: String,
    }
    let width = examples::all().iter().map(|example| example.name.len()).max().unwrap_or(0);
    console::print(|out| {
        examples::all().iter().try_for_each(|example| {
            let Heading { title } = ron::from_str(example.text).unwrap_or_default();
            writeln!(out, "{}", format!("{:width$}  {title}", example.name).trim_end())
        })
    })?;
    Ok(0)
}

pub fn create(file: &Path, from: &str) -> Outcome {
    let example = examples::find(from)?;
    let name = file.display();
    if let Some(folder) = file.parent() {
        std::fs::create_dir_all(folder).map_err(store::cannot("make the folder", folder))?;
    }
    match store::create_file(file, example.text.as_bytes()) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            Err(Error::plain(format!("{name} exists already"), "choose another name"))
        }
        other => other.map_err(store::cannot("write", file)),
    }?;
    console::note(&format!(
        "wrote {name}; `wavebench {}` reruns it whenever you save",
        quoted(file)
    ));
    Ok(0)
}
