//! Where experiments are found: built into the program, or in the user's folders.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::source::{Error, nearest};
use crate::{source, store};

/// One file of `experiments/`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Example {
    /// Its path there without the extension, such as `classics/fisher`.
    pub name: &'static str,
    pub text: &'static str,
    /// The files that it reads, each with its path from the example's folder.
    pub data: &'static [(&'static str, &'static [u8])],
}

impl Example {
    pub fn copy_to(&self, file: &Path) -> Result<(), Error> {
        write_out(self.text, self.data, file)
    }
}

/// Writes an experiment to `file`, and its data beside that. No file is replaced.
pub fn write_out(text: &str, data: &[(&str, &[u8])], file: &Path) -> Result<(), Error> {
    let folder = file.parent().unwrap_or(Path::new(""));
    let exists =
        |path: &Path, help| Error::plain(format!("{} exists already", path.display()), help);
    if file.symlink_metadata().is_ok() {
        return Err(exists(file, "choose another name"));
    }
    let mut wanted: Vec<_> = data.iter().map(|(path, bytes)| (folder.join(path), *bytes)).collect();
    wanted.dedup();
    wanted.retain(|(path, bytes)| !source::read(path).is_ok_and(|own| own == *bytes));
    if let Some((path, _)) = wanted.iter().find(|own| own.0.symlink_metadata().is_ok()) {
        return Err(exists(path, "the example has data of that name; choose another folder"));
    }
    fs::create_dir_all(folder).map_err(store::cannot("make the folder", folder))?;
    wanted.push((file.into(), text.as_bytes()));
    wanted.iter().try_for_each(|(path, bytes)| {
        store::create_file(path, bytes).map_err(store::cannot("write", path))
    })
}

pub fn all() -> &'static [Example] {
    include!(concat!(env!("OUT_DIR"), "/examples.rs"))
}

/// The example with this name. The folder may be left out where that leaves no doubt.
pub fn find(name: &str) -> Result<&'static Example, Error> {
    find_among(all(), name)
}

fn find_among<'a>(examples: &'a [Example], name: &str) -> Result<&'a Example, Error> {
    let name = name.strip_suffix(".ron").unwrap_or(name);
    let name = name.strip_prefix("experiments/").unwrap_or(name);
    if let Some(example) = examples.iter().find(|example| example.name == name) {
        return Ok(example);
    }
    let stem = |example: &Example| example.name.rsplit('/').next().unwrap_or_default();
    let alike: Vec<_> = examples.iter().filter(|example| stem(example) == name).collect();
    match alike[..] {
        [example] => Ok(example),
        [] => {
            let known: Vec<_> = examples.iter().flat_map(|e| [e.name, stem(e)]).collect();
            let help = match nearest(name, &known) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "`wavebench examples` lists them".to_owned(),
            };
            Err(Error::plain(format!("there is no example called `{name}`"), &help))
        }
        _ => {
            let names: Vec<_> = alike.iter().map(|example| example.name).collect();
            let help = format!("choose one of {}", names.join(", "));
            Err(Error::plain(format!("several examples are called `{name}`"), &help))
        }
    }
}

/// The files among `paths`, and the `.ron` files under the folders among them, each once and
/// sorted within each folder. Hidden files, editors' leftovers and the frozen copies in result
/// folders are passed over, unless they are asked for by name.
pub fn experiment_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let mut search = Search::default();
    for path in paths {
        let kind = fs::metadata(path).map_err(|cause| Error::unreadable(path, &cause))?;
        if kind.is_dir() {
            search.folder(path, true).map_err(|cause| Error::unreadable(path, &cause))?;
        } else if search.is_new(path) {
            search.files.push(path.clone());
        }
    }
    Ok(search.files)
}

#[derive(Default)]
struct Search {
    files: Vec<PathBuf>,
    /// With links resolved, so that a loop of them ends.
    seen: HashSet<PathBuf>,
}

impl Search {
    fn is_new(&mut self, path: &Path) -> bool {
        self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()))
    }

    fn folder(&mut self, folder: &Path, asked_for: bool) -> std::io::Result<()> {
        if !self.is_new(folder) {
            return Ok(());
        }
        let mut entries: Vec<_> = fs::read_dir(folder)?.flatten().map(|e| e.path()).collect();
        entries.sort_by_cached_key(|path| (path.is_dir(), path.with_extension("")));
        for path in entries {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with(['.', '#', '~']) || (!asked_for && store::is_frozen_copy(&path)) {
                continue;
            }
            if path.is_dir() {
                // Someone else's closed folder, such as `lost+found`, must not hide the rest.
                let _ = self.folder(&path, false);
            } else if name.ends_with(".ron") && path.is_file() && self.is_new(&path) {
                self.files.push(path);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stem_names_an_example_unless_two_share_it() {
        let examples =
            ["a/wave", "b/wave", "b/cycle"].map(|name| Example { name, text: "", data: &[] });
        assert_eq!(find_among(&examples, "cycle").unwrap().name, "b/cycle");
        assert_eq!(find_among(&examples, "a/wave.ron").unwrap().name, "a/wave");
        let message = |name| find_among(&examples, name).unwrap_err().to_string();
        assert!(message("wave").contains("a/wave, b/wave"));
        assert!(message("cycel").contains("did you mean `cycle`?"));
    }

    #[cfg(unix)]
    #[test]
    fn the_search_skips_leftovers_and_survives_a_loop_of_links() {
        let root = tempfile::tempdir().unwrap();
        let at = |name: &str| root.path().join(name);
        fs::create_dir(at("deep")).unwrap();
        for name in ["b.ron", "a.ron", "deep/c.ron", ".a.ron.swp", "a.ron~", "#a.ron", "x.txt"] {
            fs::write(at(name), "").unwrap();
        }
        std::os::unix::fs::symlink(root.path(), at("deep/up")).unwrap();
        std::os::unix::fs::symlink("nowhere", at("dangling.ron")).unwrap();
        let found = experiment_files(&[root.path().to_owned(), at("a.ron")]).unwrap();
        assert_eq!(found, ["a.ron", "b.ron", "deep/c.ron"].map(at));
    }
}
