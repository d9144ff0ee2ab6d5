//! Lists every `.ron` file under `experiments/`, and the data that it names, for
//! `src/builtin/examples.rs` to embed. It also gives the build a name that changes with its source.

use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rustc-env=WAVEBENCH_BUILD={:016x}", source_digest()?);
    println!("cargo::rerun-if-changed=experiments");
    let mut names = Vec::new();
    let folder = Path::new("experiments");
    if folder.is_dir() {
        collect(folder, "", &mut names)?;
    }
    // Those outside any folder come first, since the introduction is among them.
    names.sort_by_key(|name| (name.contains('/'), name.clone()));
    let mut code = String::from("&[\n");
    for name in names {
        let file = format!("/experiments/{name}.ron");
        let text = format!("include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {file:?}))");
        let (within, mut data) =
            (Path::new(&name).parent().unwrap_or(Path::new("")), String::new());
        let source = fs::read_to_string(&file[1..])?;
        for path in source.split('"').filter(|own| own.ends_with(".csv") || own.ends_with(".asc")) {
            let whole = format!("/experiments/{}", within.join(path).display());
            write!(
                data,
                "({path:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {whole:?}))),"
            )?;
        }
        writeln!(code, "Example {{ name: {name:?}, text: {text}, data: &[{data}] }},")?;
    }
    fs::write(Path::new(&env::var("OUT_DIR")?).join("examples.rs"), code + "]")?;
    Ok(())
}

/// A digest of all that decides the program's results: its source, and the versions of its libraries.
fn source_digest() -> io::Result<u64> {
    let mut hasher = DefaultHasher::new();
    for path in ["src", "Cargo.lock"].map(Path::new) {
        if path.exists() {
            println!("cargo::rerun-if-changed={}", path.display());
            hash_files(path, &mut hasher)?;
        }
    }
    Ok(hasher.finish())
}

/// Hashes a file, or the Rust files under a folder in the order of their names.
fn hash_files(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if path.is_file() {
        fs::read(path)?.hash(hasher);
        return Ok(());
    }
    let mut paths = Vec::new();
    for entry in fs::read_dir(path)? {
        let path = entry?.path();
        if path.is_dir() || (path.is_file() && path.extension().is_some_and(|own| own == "rs")) {
            paths.push(path);
        }
    }
    paths.sort();
    paths.iter().try_for_each(|path| hash_files(path, hasher))
}

fn collect(folder: &Path, prefix: &str, names: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(['.', '#']) {
            continue;
        }
        if entry.file_type()?.is_dir() {
            // A result folder holds a copy of an experiment, which is no example.
            if !entry.path().join("wavebench.json").exists() {
                collect(&entry.path(), &format!("{prefix}{name}/"), names)?;
            }
        } else if let Some(stem) = name.strip_suffix(".ron") {
            names.push(format!("{prefix}{stem}"));
        }
    }
    Ok(())
}
