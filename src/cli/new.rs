//! `examples` and `new`.

use std::io::Write;
use std::path::Path;

use serde::Deserialize;

use super::{Outcome, console};
use crate::builtin::{examples, reference};
use crate::source::quoted;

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
    console::note(
        "a family's name, such as `Ode`, gives a short starter: `wavebench new FILE --from Ode`",
    );
    Ok(0)
}

pub fn create(file: &Path, from: &str) -> Outcome {
    match reference::starter(from) {
        Some(text) => examples::write_out(&text, &[], file),
        None => examples::find(from)?.copy_to(file),
    }?;
    announce(file);
    Ok(0)
}

/// Says that an experiment has been written, and what to do with it.
pub fn announce(file: &Path) {
    let (name, word) = (file.display(), quoted(file));
    console::note(&format!("wrote {name}; `wavebench {word}` reruns it whenever you save"));
}
