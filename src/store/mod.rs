//! Result folders: a frozen experiment, the sweep rows computed so far, and the report in all its
//! forms. `docs/results.md` describes the layout.
//!
//! The manifest lists each file that wavebench wrote, with its digest. No other file is ever
//! replaced or removed, and neither is one of these that has been changed since. No row is removed
//! before a report holds it.

mod appender;
mod atomic;
mod cell;
mod contents;
mod folder;
mod known;
mod lock;
mod manifest;
mod opening;
mod part;
mod publish;
mod rows;
mod shard;
pub mod slurm;
mod stored;
mod succession;
mod survey;

use std::io;
use std::path::Path;

pub use atomic::{create_file, replace_file};
pub use contents::Extent;
pub use folder::{Folder, Frozen};
pub use rows::Rows;
pub use shard::{Shard, ranges};
pub use survey::{Census, State, Survey};

use crate::report::Report;
use crate::runner::Experiment;
use crate::source::{Error, quoted};
use manifest::Manifest;

/// The version of the manifest, the parts and the stored report. Every release reads all earlier
/// ones: `tests/fixtures/` holds what is read of a folder of each.
const FORMAT: u32 = 1;
/// The version of the package, and after a `+` the digest of this build's source. Results may change
/// while the version stays, so stored rows are told apart by both.
static BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("WAVEBENCH_BUILD"));

const EXPERIMENT: &str = "experiment.ron";
pub const JOB: &str = "job.sh";
const MANIFEST: &str = "wavebench.json";
const STORED: &str = "stored.jsonl";
const PARTS: &str = "parts";

pub fn is_result_folder(path: &Path) -> bool {
    path.join(MANIFEST).is_file()
}

/// Whether `file` is the copy of an experiment that wavebench keeps in a result folder.
pub fn is_frozen_copy(file: &Path) -> bool {
    let manifest = |dir| Manifest::read(dir).ok().flatten();
    file.ends_with(EXPERIMENT)
        && file.parent().and_then(manifest).is_some_and(|manifest| manifest.lists(EXPERIMENT))
}

/// Writes `report`, with its tables and figures, and `experiment` to the folder `dir`.
pub fn export(
    experiment: &Experiment,
    report: &Report,
    extent: Extent,
    dir: &Path,
) -> Result<(), Error> {
    // A file without a title is called by its stem, so this name brings the title back.
    let frozen = Frozen::new(experiment, &format!("{}.ron", report.title()));
    Folder::for_report(dir, frozen)?.publish((report, extent), None).map(drop)
}

/// The report that a result folder holds.
pub fn open(dir: &Path) -> Result<Report, Error> {
    let manifest = Manifest::require(dir)?;
    let (path, name) = (dir.join(STORED), quoted(dir));
    if !manifest.lists(STORED) {
        let help = &format!("`wavebench status {name}` says what it lacks");
        return Err(Error::plain(format!("{} holds no report yet", dir.display()), help));
    }
    let digest = manifest::digest_of(&path).map_err(cannot("read", &path))?;
    if !manifest.vouches_for(STORED, &digest) {
        let help = &format!("delete it, and `wavebench run {name} --out {name}` writes it again");
        return Err(Error::plain(format!("{} is damaged", path.display()), help));
    }
    stored::read(&path).map_err(cannot("read", &path))
}

/// Turns the cause of a failure to `act` on `path` into a message.
pub fn cannot<'a>(act: &'a str, path: &'a Path) -> impl Fn(io::Error) -> Error + 'a {
    move |cause| Error::plain(format!("cannot {act} {}: {cause}", path.display()), "")
}

fn too_new(path: &Path, format: u32) -> Error {
    let path = path.display();
    let message = format!("{path} has format {format}, and this wavebench reads up to {FORMAT}");
    Error::plain(message, "install a newer wavebench")
}

fn foreign(path: &Path) -> Error {
    let path = path.display();
    let message =
        format!("{path} is in the way: wavebench did not write it, or it has changed since");
    Error::plain(message, "nothing was replaced; move it away, or choose another folder")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_of_format_1_open_and_read_as_they_did() {
        for name in ["format-1", "format-1-with-data"] {
            let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
            let mut text = Vec::new();
            open(&dir).unwrap().write_text(&mut text, false).unwrap();
            let stored = std::fs::read_to_string(dir.join("report.txt")).unwrap();
            let results = stored.split("\nMethods\n").next().unwrap();
            assert_eq!(String::from_utf8(text).unwrap(), results);
            assert!(Frozen::thaw(&dir).unwrap().0.run().passed());
        }
    }
}
