//! The workbench's dealings with the user's files: listing, editing and writing them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::builtin::examples;
use crate::{source, store};

/// The experiments under `roots`, and the result folders among them or directly inside them.
/// A root that cannot be read holds none.
pub fn list(roots: &[PathBuf]) -> Vec<PathBuf> {
    let under = |root: &PathBuf| {
        if root.is_dir() {
            let mut found =
                examples::experiment_files(std::slice::from_ref(root)).unwrap_or_default();
            let inside = root.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
            found.retain(|file| !store::is_frozen_copy(file));
            found.extend(inside.chain([root.clone()]).filter(|path| store::is_result_folder(path)));
            found.sort();
            found
        } else {
            vec![root.clone()]
        }
    };
    roots.iter().flat_map(under).collect()
}

/// The command that opens `file` at a line and column. `editor` is as in `$EDITOR`.
pub fn editor_command(editor: &str, file: &Path, at: Option<(usize, usize)>) -> Option<Command> {
    let words = shlex::split(editor)?;
    let (program, arguments) = words.split_first()?;
    let mut command = Command::new(program);
    command.args(arguments);
    // A name that starts with `-` or `+` must not pass for an option.
    let mut target = OsString::from(Path::new(".").join(file));
    if let Some((line, column)) = at {
        match Path::new(program).file_stem()?.to_str()? {
            "code" | "codium" => {
                command.arg("--goto");
                target.push(format!(":{line}:{column}"));
            }
            "hx" | "helix" | "subl" | "zed" => target.push(format!(":{line}:{column}")),
            _ => _ = command.arg(format!("+{line}")),
        }
    }
    command.arg(target);
    Some(command)
}

/// Replaces the contents of `file`, unless they are no longer `expected`.
pub fn rewrite(file: &Path, expected: &[u8], bytes: &[u8]) -> Result<(), String> {
    if source::read(file).ok().as_deref() != Some(expected) {
        return Err("the file has changed meanwhile".into());
    }
    store::replace_file(file, bytes).map_err(|cause| cause.to_string())
}

/// `stem` + `ending`, with a number between them if that is taken.
pub fn unused_name(stem: &str, ending: &str) -> String {
    let numbered = (2..1000).map(|n| format!("{stem}-{n}{ending}"));
    let mut names = std::iter::once(format!("{stem}{ending}")).chain(numbered);
    names.find(|name| Path::new(name).symlink_metadata().is_err()).unwrap_or_default()
}

/// A path as typed at a prompt, where no shell expands `~/`.
pub fn typed_path(text: &str) -> PathBuf {
    match (text.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => text.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_editor_is_told_the_line_in_its_own_way() {
        let arguments = |editor| {
            let command = editor_command(editor, Path::new("-a.ron"), Some((9, 4))).unwrap();
            command.get_args().map(|word| word.to_str().unwrap()).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(arguments("emacs -nw"), "-nw +9 ./-a.ron");
        assert_eq!(arguments("'/my tools/hx'"), "./-a.ron:9:4");
        assert_eq!(arguments("code --wait"), "--wait --goto ./-a.ron:9:4");
    }

    #[test]
    fn a_file_that_changed_meanwhile_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a.ron");
        std::fs::write(&file, "newer").unwrap();
        assert!(rewrite(&file, b"older", b"ours").unwrap_err().contains("changed meanwhile"));
        assert!(examples::all()[0].copy_to(&file).is_err());
        assert_eq!(std::fs::read(&file).unwrap(), b"newer");
    }
}
