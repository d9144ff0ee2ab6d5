//! The source keeps to what `docs/architecture.md` says of it.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

type Module = Vec<String>;

/// Each module's code, without its comments and tests.
fn modules(folder: &Path, module: &Module, all: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if stem == "mod" {
            module.clone()
        } else {
            [&module[..], std::slice::from_ref(&stem)].concat()
        };
        if ["tests", "testing", "lib", "main"].contains(&stem.as_str()) {
        } else if path.is_dir() {
            modules(&path, &own, all);
        } else {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            all.insert(own, lines.filter(|line| !line.trim().starts_with("//")).collect());
        }
    }
}

fn source() -> BTreeMap<Module, String> {
    let mut all = BTreeMap::new();
    modules(&Path::new(ROOT).join("src"), &Vec::new(), &mut all);
    all
}

/// Adds the paths that `text` starts with, such as `a::{b, c::d}`, and returns the rest.
fn paths<'a>(text: &'a str, mut prefix: Module, all: &mut Vec<Module>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = paths(rest, prefix.clone(), all);
            rest = rest[rest.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return &rest.trim_start()[1..];
    }
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap());
    match name {
        "crate" => prefix.clear(),
        "super" => drop(prefix.pop()),
        "self" => {}
        _ => prefix.push(name.into()),
    }
    match rest.strip_prefix("::") {
        Some(rest) => paths(rest, prefix, all),
        None => {
            all.push(prefix);
            rest
        }
    }
}

/// The full paths that a module names after each `marker`, or from it on if that is part of them.
fn named(module: &Module, code: &str, marker: &str) -> Vec<Module> {
    let mut all = Vec::new();
    for (at, _) in code.match_indices(marker).filter(|(at, _)| !code[..*at].ends_with(':')) {
        let from = at + if marker.ends_with("::") { 0 } else { marker.len() };
        paths(&code[from..], module.clone(), &mut all);
    }
    all
}

fn imports(module: &Module, code: &str) -> Vec<Module> {
    [named(module, code, "crate::"), named(module, code, "super::")].concat()
}

#[test]
fn a_module_uses_only_those_above_it_in_the_table() {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| Module")).skip(2);
    let cells: Vec<&str> = rows.map_while(|line| line.split('|').nth(1)).collect();
    let row = |name: &str| cells.iter().position(|cell| cell.contains(&format!("`{name}`")));
    for (module, code) in source() {
        let own = row(&module[0]).unwrap_or_else(|| panic!("the table lacks {module:?}"));
        for path in imports(&module, &code).iter().filter(|path| path.first() != module.first()) {
            assert!(row(&path[0]).is_some_and(|other| other < own), "{module:?} uses {path:?}");
        }
    }
}

#[test]
fn no_files_or_folders_side_by_side_import_each_other() {
    let source = source();
    // What a folder hands on from one of its parts counts as that part's.
    let mut homes = BTreeMap::new();
    for (module, code) in &source {
        for path in
            named(module, code, "pub use ").into_iter().filter(|path| path.starts_with(module))
        {
            homes.insert(
                [&module[..], &path[path.len() - 1..]].concat(),
                path[..=module.len()].to_vec(),
            );
        }
    }
    let mut edges = BTreeSet::new();
    for (module, code) in &source {
        for path in imports(module, code) {
            let shared = module.iter().zip(&path).take_while(|(a, b)| a == b).count();
            if let (Some(from), Some(to)) = (module.get(..=shared), path.get(..=shared)) {
                edges.insert((from.to_vec(), homes.get(to).cloned().unwrap_or(to.to_vec())));
            }
        }
    }
    edges.retain(|(from, to)| from != to);
    assert!(edges.len() > 300, "the imports were not found");
    // Whatever imports nothing that is left, or is imported by nothing, is in no circle.
    loop {
        let (before, (from, to)): (_, (BTreeSet<_>, BTreeSet<_>)) =
            (edges.len(), edges.iter().cloned().unzip());
        edges.retain(|edge| to.contains(&edge.0) && from.contains(&edge.1));
        if edges.len() == before {
            break;
        }
    }
    let circles: Vec<_> =
        edges.iter().map(|(a, b)| format!("{} → {}", a.join("::"), b.join("::"))).collect();
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn only_the_reader_knows_a_family_and_only_its_own_file_an_analysis_by_name() {
    let source = source();
    let declared =
        |code: &String| Some(code.split("Kind::new(").nth(1)?.split(',').next()?.to_owned());
    let analyses: Vec<String> = source.values().filter_map(declared).collect();
    assert!(analyses.len() >= 14);
    let families =
        ["Map", "Ode", "SemiDiscrete", "Integrodifference", "ReactionDiffusion", "PatchAge"];
    for (module, code) in &source {
        let family = families.iter().find(|name| code.contains(&format!("\"{name}\"")));
        assert!(family.is_none() || module[0] == "experiment", "{module:?} names {family:?}");
        let analysis = analyses.iter().find(|name| code.contains(*name));
        assert!(analysis.is_none() || module[0] == "analysis", "{module:?} names {analysis:?}");
    }
}

/// The layers that compute, and leave all wording to `analysis`.
const CORE: [&str; 7] =
    ["numerics", "model", "dynamics", "discretize", "simulation", "invasion", "wave"];

/// The modules for which `is_fault` holds, by name.
fn faults(is_fault: impl Fn(&Module, &str) -> bool) -> Vec<String> {
    let faulty = source().into_iter().filter(|(module, code)| is_fault(module, code));
    faulty.map(|(module, _)| module.join("::")).collect()
}

/// Whether some string literal in the code has three words in a row.
fn has_prose(code: &str) -> bool {
    let is_word = |word: &&str| word.len() > 1 && word.chars().all(|c| c.is_ascii_alphabetic());
    let mut literals = code.split('"').skip(1).step_by(2);
    literals.any(|literal| {
        let words: Vec<&str> = literal.split(' ').collect();
        words.windows(3).any(|three| three.iter().all(is_word))
    })
}

#[test]
fn the_core_writes_no_prose_and_knows_no_report() {
    assert!(
        has_prose(r#"Err(format!("`{name}` blows up at t = {t}"))"#)
            && !has_prose(r#""det J > 0""#)
    );
    let faults = faults(|module, code| {
        let uses_report = imports(module, code).iter().any(|path| path[0] == "report");
        CORE.contains(&module[0].as_str()) && (has_prose(code) || uses_report)
    });
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn only_the_wiring_and_the_presentation_of_an_analysis_touch_its_section() {
    let faults = faults(|module, code| {
        let presents = module.iter().any(|name| name == "present");
        // An observer is the wiring between a simulation and a presentation.
        // The plane has wiring of its own.
        let is_wiring =
            module.len() <= 2 || ["observer", "plane"].contains(&module[module.len() - 1].as_str());
        let is_output = |path: &Module| {
            path[0] == "report"
                && ["Section", "Chart", "Table"].contains(&path[path.len() - 1].as_str())
        };
        module[0] == "analysis"
            && !presents
            && !is_wiring
            && imports(module, code).iter().any(is_output)
    });
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn only_its_own_file_gives_case_methods() {
    let homes = faults(|_, code| {
        code.contains("impl Case")
            || code.contains("> Case<'a> {") && code.contains("impl<'a> Case")
    });
    assert_eq!(homes, ["model::case"]);
}

#[test]
fn no_solver_or_analysis_asks_whether_a_model_has_ages() {
    let faults = faults(|module, code| {
        let may_ask = ["experiment", "model", "discretize"].contains(&module[0].as_str());
        !may_ask && (code.contains("model.ages") || code.contains("Structure::Ages"))
    });
    assert!(faults.is_empty(), "{faults:#?}");
}
