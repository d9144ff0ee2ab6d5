//! Lists every `.ron` file under `experiments/`, and the data that it names, for `src/examples.rs` to embed.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn Error>> {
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
        for path in source.split('"').filter(|own| own.ends_with(".csv")) {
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
