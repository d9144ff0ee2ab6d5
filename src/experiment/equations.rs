//! A file's model as lines of equations, in the user's own words.

use super::Item;
use super::tree::Kind;

/// `file` is as it was written, before its indices are expanded.
pub fn equations(file: &Item, text: &str) -> Vec<String> {
    let field = |name: &str| {
        file.entries().unwrap_or_default().iter().find(|own| own.name == name).map(|own| &own.item)
    };
    let written = |item: &Item| {
        item.text()
            .unwrap_or(&text[item.span.range()])
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    let model = match field("model").map(|own| &own.kind) {
        Some(Kind::Tagged(_, inner)) => inner.entries().unwrap_or_default(),
        _ => &[],
    };
    let mut lines = Vec::new();
    for (field, item) in model
        .iter()
        .map(|own| (own.name.as_str(), &own.item))
        .chain(field("define").map(|own| ("define", own)))
    {
        let Ok(entries) = item.entries() else {
            lines.push(format!("{field} = {}", written(item)));
            continue;
        };
        lines.extend(entries.iter().map(|entry| {
            match (field, &entry.name, written(&entry.item)) {
                ("rates" | "totals" | "local", name, value) => format!("{name}' = {value}"),
                ("next" | "pulse", name, value) => format!("{name} → {value}"),
                ("kernels" | "define", name, value) => format!("{name} = {value}"),
                ("means", name, value) => format!("{name} = mean of {value}"),
                (_, name, value) => format!("{field} of {name} = {value}"),
            }
        }));
    }
    lines
}
