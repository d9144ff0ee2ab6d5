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
        if plan.nodes.entries[entry].kind.takes_picks {
            settings.picked.as_flattened().iter().for_each(|own| add(&own.to_le_bytes()));
        }
        let mut nodes = vec![entry];
        for at in 0.. {
            let Some(&node) = nodes.get(at) else { break };
            add(plan.wordings[node].text.as_bytes());
            for other in plan.nodes.needs(node) {
                if !nodes.contains(&other) {
                    nodes.push(other);
                }
            }
        }
        // The analyses that the entry waits for see the parameters before it replaces them.
        let waits = !plan.nodes.awaited_by(entry).is_empty();
        let replaced = if waits { Vec::new() } else { plan.nodes.entries[entry].replaces() };
        let params = &settings.params;
        for (index, (name, definition)) in
            params.names().iter().zip(params.definitions()).enumerate()
        {
            add(name.as_bytes());
            add(definition
                .map_or("", |formula| &plan.source.text[formula.span.range()])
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
    let in_time =
        section.plane.iter().flat_map(|plane| &plane.snapshots).flat_map(|shot| &shot.densities);
    let rasters =
        section.charts.iter().flat_map(|chart| &chart.map).map(|map| &map.raster).chain(in_time);
    cells
        .chain(rasters.map(|raster| raster.values.len()))
        .chain(points)
        .chain(maps)
        .chain(snapshots.map(|shot| shot.at.len() * (1 + shot.densities.len())))
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Report;
    use crate::runner::{Experiment, Options};

    const TEXT: &str = r#"(
        params: (r: 0.8, K: 100, sd: 2, top: "2*r"),
        define: (offspring: "N*exp(r*(1 - N/K))"),
        model: Integrodifference(kernels: (k: Gaussian(sd: "sd")), next: (N: "k(offspring)")),
        initial: (N: "10*exp(-x^2)"),
        until: 30,
        analyses: (
            speed: WaveSpeed(),
            total: Track(values: (all: "space_total(N)")),
            rest: Equilibrium(near: (N: "K")),
            fixed: With(params: (r: 1.5), run: WaveSpeed(level: 1)),
            scaled: With(params: (r: "r/2"), run: Invasion()),
            by_r: Sweep(over: (r: Linear(from: 0.5, to: 1, points: 3)), show: ["excess"]),
            upto: Sweep(over: (r: Values([0.1, "top"])), show: ["scaled.growth"]),
            flip: Threshold(param: "r", from: 1.2, to: 3, zero: "rest.leading - 1"),
        ),
        derive: (excess: "speed.analytic - sd"),
        checks: [(value: "rest.at.N", expect: "K")],
    )"#;

    fn run(experiment: &Experiment, cache: Option<&Cache>) -> Report {
        experiment.run_with(&Options { pictures: true, cache, ..Options::default() }).unwrap()
    }

    #[test]
    fn a_rerun_equals_a_fresh_run_and_reuses_what_the_edit_left_alone() {
        let all = "speed total rest fixed scaled by_r upto flip";
        let edits = [
            ("(\n", "// A comment.\n(\n", all),
            ("expect: \"K\"", "expect: 3", all),
            ("r: 0.8", "r: 0.9", "by_r flip"),
            ("K: 100", "K: 50", ""),
            ("\"2*r\"", "\"3*r\"", ""),
            ("N*exp(r", "N*exp(1.01*r", ""),
            ("until: 30", "until: 32", ""),
            ("10*exp", "20*exp", ""),
            ("analytic - sd", "analytic + sd", "speed total rest fixed scaled upto flip"),
            ("\"r/2\"", "\"r/3\"", "speed total rest fixed by_r flip"),
            ("space_total", "space_max", "speed rest fixed scaled by_r upto flip"),
            ("WaveSpeed()", "WaveSpeed(level: 2)", "total rest fixed scaled upto flip"),
        ];
        let (cache, mut text) = (Cache::default(), TEXT.to_owned());
        let mut before = run(&Experiment::parse("a.ron", &text).unwrap(), Some(&cache));
        for (old, new, kept) in edits {
            text = text.replacen(old, new, 1);
            let experiment = Experiment::parse("a.ron", &text).unwrap();
            let after = run(&experiment, Some(&cache));
            assert!(after.errors().is_empty() && after == run(&experiment, None), "{new}");
            for name in kept.split_whitespace() {
                let reused =
                    std::ptr::eq(before.section(name).unwrap(), after.section(name).unwrap());
                assert!(reused, "{name} after {new}");
            }
            before = after;
        }
    }

    #[test]
    fn an_override_is_not_answered_from_the_run_without_it() {
        let cache = Cache::default();
        let mut experiment = Experiment::parse("a.ron", TEXT).unwrap();
        let first = run(&experiment, Some(&cache));
        for name in ["top", "r", "sd"] {
            experiment.set(name, 1.1).unwrap();
            let after = run(&experiment, Some(&cache));
            assert!(after != first && after == run(&experiment, None), "{name}");
        }
    }
}
