//! Keeps finished sections, so that a rerun computes only the analyses that an edit touched.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};

use super::demand::Need;
use super::plan::Plan;
use crate::analysis::Keep;
use crate::experiment::Settings;
use crate::report::Section;

const MOST_SECTIONS: usize = 256;
/// Numbers in all tables, charts and profiles together.
const MOST_NUMBERS: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key([u8; 32]);

impl Key {
    /// A digest of all that can change the entry's section.
    pub fn new(plan: &Plan, settings: &Settings, entry: usize, need: Need, keep: Keep) -> Self {
        let mut digest = Sha256::new_with_prefix([need as u8, keep as u8]);
        let mut add = |bytes: &[u8]| {
            digest.update(bytes.len().to_le_bytes());
            digest.update(bytes);
        };
        add(plan.scenario.as_bytes());
        let mut nodes = vec![entry];
        for at in 0.. {
            let Some(&node) = nodes.get(at) else { break };
            add(plan.wordings[node].text.as_bytes());
            for other in plan.needs(node) {
                if !nodes.contains(&other) {
                    nodes.push(other);
                }
            }
        }
        let (params, replaced) = (&settings.params, plan.entries[entry].replaces());
        for (index, name) in params.names().iter().enumerate() {
            add(name.as_bytes());
            let definition = params.dependent().iter().find(|(other, _)| *other == index);
            add(definition
                .map_or("", |(_, formula)| &plan.source.text[formula.span.range()])
                .as_bytes());
            if plan.wordings[entry].params.contains(&index)
                || (definition.is_none() && !replaced.contains(&index))
            {
                add(&params.values()[index].to_le_bytes());
            }
        }
        Self(digest.finalize().into())
    }
}

/// The most recently used come last.
#[derive(Default)]
pub struct Cache(Mutex<VecDeque<(Key, Arc<Section>, usize)>>);

impl Cache {
    pub(super) fn get(&self, key: Key) -> Option<Arc<Section>> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let index = all.iter().position(|entry| entry.0 == key)?;
        let entry = all.remove(index)?;
        all.push_back(entry.clone());
        Some(entry.1)
    }

    pub(super) fn put(&self, key: Key, section: &Arc<Section>) {
        let size = numbers(section);
        if size <= MOST_NUMBERS {
            let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            all.push_back((key, Arc::clone(section), size));
            while all.len() > MOST_SECTIONS
                || all.iter().map(|entry| entry.2).sum::<usize>() > MOST_NUMBERS
            {
                all.pop_front();
            }
        }
    }
}

fn numbers(section: &Section) -> usize {
    let cells = section.table.iter().map(|table| 3 * table.rows().len() * table.columns().len());
    let points =
        section.charts.iter().flat_map(|chart| &chart.series).map(|series| 2 * series.points.len());
    let maps =
        section.charts.iter().flat_map(|chart| &chart.heat).map(|heat| 2 * heat.values.len());
    let snapshots = section.profiles.iter().flat_map(|profiles| &profiles.snapshots);
    cells
        .chain(points)
        .chain(maps)
        .chain(snapshots.map(|shot| shot.at.len() * (1 + shot.densities.len())))
        .sum()
}
