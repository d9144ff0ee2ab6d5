//! The fits among a file's analyses. Another analysis may name one before that has been read.

use super::names::DeclaredFit;
use super::tree::Kind;
use super::{Entry, Item, Reader};
use crate::source::Problem;

/// The value of the field `name`, if the `item` is a record that has one.
fn field<'a>(item: &'a Item, name: &str) -> Option<&'a Item> {
    item.entries().ok()?.iter().find(|entry| entry.name == name).map(|entry| &entry.item)
}

impl Reader {
    /// Notes which of the `analyses` are fits, which have the `fit_tag`. Whatever is wrong with them is reported when they are read.
    pub fn declare_fits(&mut self, analyses: &[Entry], fit_tag: &str) {
        for analysis in analyses {
            let (mut item, mut held) = (Some(&analysis.item), Vec::new());
            while let Some(Item { kind: Kind::Tagged(tag, inner), .. }) = item {
                let entries = field(inner, "params").and_then(|params| params.entries().ok());
                let named = entries.unwrap_or_default().iter();
                let params: Vec<usize> =
                    named.filter_map(|entry| self.param(&entry.name, entry.span).ok()).collect();
                if tag == fit_tag {
                    held.retain(|param| !params.contains(param));
                    self.fits.push(DeclaredFit { name: analysis.name.clone(), params, held });
                    break;
                }
                held.extend(params);
                item = field(inner, "run").or_else(|| inner.only("").ok());
            }
        }
    }

    /// The fit that an `item` names.
    pub fn fit(&self, item: &Item) -> Result<DeclaredFit, Problem> {
        let name = item.name()?;
        if let Some(fit) = self.fits.iter().find(|fit| fit.name == name) {
            return Ok(fit.clone());
        }
        let known: Vec<&String> = self.fits.iter().map(|fit| &fit.name).collect();
        let mut problem = Problem::unknown(item.span, "fit", &name, &known);
        if known.is_empty() {
            problem.help = format!("add `{name}: Fit(…)` to `analyses`");
        }
        Err(problem)
    }
}
