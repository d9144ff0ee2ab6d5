//! The same file in other words: its densities in another unit, and its species in the opposite order.
//!
//! No result may depend on either. Each expression still reads a species in the file's own unit, so only the
//! numbers that give a state variable its value are converted.

use super::tree::{Entry, Item, Kind};

/// The fields whose expressions are densities, or rates of change of densities.
const OF_DENSITIES: [&str; 17] = [
    "rates", "next", "totals", "pulse", "local", "means", "reset", "initial", "into", "near",
    "starts", "within", "level", "reaches", "falls_to", "x_range", "y_range",
];
/// The fields of the file that hold such fields, or edges that hold densities.
const WITH_DENSITIES: [&str; 4] = ["model", "initial", "space", "analyses"];
/// The fields whose entries have names that the user has chosen, and that may be any of those above.
const OF_OWN_NAMES: [&str; 6] = ["params", "values", "over", "show", "draw", "match"];
/// The fields of a model that declare species in an order that has no meaning.
const IN_ANY_ORDER: [&str; 4] = ["rates", "next", "totals", "local"];

/// How a file is restated.
#[derive(Clone, Copy)]
pub struct Restatement {
    /// The value that a density of 1 in the file gets.
    pub unit: f64,
    /// Whether the species are declared in the opposite order.
    pub is_reversed: bool,
}

impl Default for Restatement {
    fn default() -> Self {
        Self { unit: 1.0, is_reversed: false }
    }
}

impl Restatement {
    /// Restates a whole `file` whose indices have been expanded.
    pub fn apply(self, file: &mut Item) {
        for field in
            entries_of(file).iter_mut().filter(|own| WITH_DENSITIES.contains(&own.name.as_str()))
        {
            match field.name.as_str() {
                "initial" => self.convert(&mut field.item),
                "analyses" => entries_of(&mut field.item)
                    .iter_mut()
                    .for_each(|own| self.search(&mut own.item)),
                "model" => self.restate_model(&mut field.item),
                _ => self.search(&mut field.item),
            }
        }
    }

    fn restate_model(self, model: &mut Item) {
        for Entry { name, item, .. } in entries_of(model) {
            if OF_DENSITIES.contains(&name.as_str()) {
                self.convert(item);
            }
            if self.is_reversed && IN_ANY_ORDER.contains(&name.as_str()) {
                entries_of(item).reverse();
            }
        }
    }

    /// Converts the densities anywhere within an `item`.
    fn search(self, item: &mut Item) {
        match &mut item.kind {
            Kind::Tagged(tag, held) if tag == "Fixed" || tag == "Inflow" => self.convert(held),
            Kind::Record(entries) => {
                for Entry { name, item, .. } in entries {
                    // The `starts` of a phase plane are states, and those of a fit are a number of them.
                    let is_count = name == "starts" && children_of(item).is_empty();
                    if OF_DENSITIES.contains(&name.as_str()) && !is_count {
                        self.convert(item);
                    } else if !OF_OWN_NAMES.contains(&name.as_str()) {
                        self.search(item);
                    }
                }
            }
            _ => children_of(item).into_iter().for_each(|child| self.search(child)),
        }
    }

    /// Converts every expression within an `item`.
    fn convert(self, item: &mut Item) {
        item.factor = self.unit;
        children_of(item).into_iter().for_each(|child| self.convert(child));
    }
}

/// The entries of a record, which may have a tag.
fn entries_of(item: &mut Item) -> &mut [Entry] {
    match &mut item.kind {
        Kind::Record(entries) => entries,
        Kind::Tagged(_, inner) => entries_of(inner),
        _ => &mut [],
    }
}

/// The items directly within an `item`.
fn children_of(item: &mut Item) -> Vec<&mut Item> {
    match &mut item.kind {
        Kind::Number(_) | Kind::Text { .. } | Kind::Word(_) => Vec::new(),
        Kind::List(items) | Kind::Tuple(items) => items.iter_mut().collect(),
        Kind::Record(entries) => entries.iter_mut().map(|entry| &mut entry.item).collect(),
        Kind::Tagged(_, inner) => vec![inner],
    }
}
