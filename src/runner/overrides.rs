//! Parameters set from outside the file.

use std::ops::Range;
use std::sync::Arc;

use super::Experiment;
use crate::data::SavedFile;
use crate::expr::{Graph, Id, Scope, Syntax, flattened};
use crate::source::{Error, Problem, Span};

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub value: f64,
    /// Its value without any override.
    pub in_file: f64,
    pub overridden: bool,
    /// Whether the file defines it in terms of others.
    pub dependent: bool,
}

/// Reads each parameter as its present value.
struct Present<'a>(&'a Experiment);

impl Scope for Present<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, _: Span) -> Result<Id, Problem> {
        Ok(graph.constant(self.0.settings.params.values()[self.0.param(name)?]))
    }

    fn kernels(&self) -> &[String] {
        &[]
    }

    fn text(&self, _: &str, span: Span) -> Result<(), Problem> {
        Err(Problem::new(span, "a parameter is a number", "leave out the quotes"))
    }
}

impl Experiment {
    /// Replaces a parameter of the file. Those that depend on it follow. After an error, the
    /// experiment is as it was.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        self.set_all(&[(name.into(), format!("{value:?}"))])
    }

    /// Each value is an expression, which may use the parameters as they were before.
    pub(crate) fn set_all(&mut self, pairs: &[(String, String)]) -> Result<(), Error> {
        let mut overrides = self.overrides.clone();
        for (name, text) in pairs {
            let refuse = |problem: Problem| {
                Error::plain(
                    format!("cannot set {name} to {text}: {}", problem.message),
                    &problem.help,
                )
            };
            let (index, value) =
                (self.param(name).map_err(refuse)?, self.constant(text).map_err(refuse)?);
            overrides.retain(|(other, _)| *other != index);
            overrides.push((index, value));
        }
        overrides.sort_by_key(|(index, _)| *index);
        let settings = self.plan.model.setup.settings.with_values(&overrides);
        let settings =
            settings.map_err(|problem| Error::located(&self.plan.source, vec![problem]))?;
        self.plan.validate(&settings)?;
        (self.overrides, self.settings) = (overrides, settings);
        Ok(())
    }

    /// The file's parameters, and the seed if it matters and none of those has its name.
    fn settable(&self) -> Vec<usize> {
        let (setup, names) = (&self.plan.model.setup, self.settings.params.names());
        let own = setup.param_places.len();
        let has_seed = setup.has_chance()
            || self.plan.nodes.entries.iter().any(|own| own.replaces().contains(&setup.seed));
        let seed = (has_seed && !names[..own].contains(&names[setup.seed])).then_some(setup.seed);
        (0..own).chain(seed).collect()
    }

    fn param(&self, name: &str) -> Result<usize, Problem> {
        let (all, names) = (self.settable(), self.settings.params.names());
        let (name, known): (_, Vec<&String>) =
            (&flattened(name), all.iter().map(|&index| &names[index]).collect());
        all.into_iter()
            .find(|&index| names[index] == *name)
            .ok_or_else(|| Problem::unknown(Span::default(), "parameter", name, &known))
    }

    fn constant(&self, text: &str) -> Result<f64, Problem> {
        let not_finite = || {
            Problem::new(
                Span::default(),
                "that is not a finite number",
                "give one such as 0.5 or 1/3",
            )
        };
        if let Ok(value) = text.trim().parse::<f64>() {
            return Some(value).filter(|value| value.is_finite()).ok_or_else(not_finite);
        }
        let (mut graph, mut problems) = (Graph::default(), Vec::new());
        let id = Syntax::parse(text, 0)?.lower(&mut graph, &mut Present(self), &mut problems);
        match problems.into_iter().next() {
            Some(problem) => Err(problem),
            None => graph.as_constant(id).filter(|value| value.is_finite()).ok_or_else(not_finite),
        }
    }

    pub(crate) fn parameters(&self) -> Vec<Parameter> {
        let (setup, now) = (&self.plan.model.setup, &self.settings.params);
        let definitions = setup.settings.params.definitions();
        let describe = |index: usize| Parameter {
            name: now.names()[index].clone(),
            value: now.values()[index],
            in_file: setup.settings.params.values()[index],
            overridden: self.overrides.iter().any(|(other, _)| *other == index),
            dependent: definitions[index].is_some(),
        };
        self.settable().into_iter().map(describe).collect()
    }

    /// The file's text with only the overridden numbers changed.
    pub(crate) fn text_with_overrides(&self) -> String {
        self.edited(Vec::new())
    }

    /// The same as a result folder keeps it, and the data files that go with it there.
    pub(crate) fn frozen(&self) -> (String, Vec<Arc<SavedFile>>) {
        let mut files = self.plan.files.clone();
        files.sort_by_key(|own| own.0.start);
        files.dedup_by_key(|own| own.0);
        let paths =
            files.iter().map(|(span, file)| (span.range(), format!("\"{}\"", file.frozen_path())));
        (self.edited(paths.collect()), files.into_iter().map(|own| own.1).collect())
    }

    /// With the overrides and these `edits`.
    fn edited(&self, mut edits: Vec<(Range<usize>, String)>) -> String {
        let (setup, mut text) = (&self.plan.model.setup, self.plan.source.text.clone());
        let edit = |&(index, value): &(usize, f64)| {
            let exact = format!("{value:?}");
            let exact = exact.strip_suffix(".0").unwrap_or(&exact);
            let place = setup.param_places.get(index);
            match place.map(|own| own.value).or(setup.seed_span) {
                // An entry of its own wins over the one for all elements.
                Some(span) if let Some(place) = place.filter(|own| own.is_shared) => {
                    let quote = if is_quoted(&text, place.name) { "\"" } else { "" };
                    (
                        span.end..span.end,
                        format!(", {quote}{}{quote}: {exact}", self.settings.params.names()[index]),
                    )
                }
                Some(span) => (span.range(), exact.to_owned()),
                None => {
                    let before = text[..setup.model_start].rsplit('\n').next().unwrap_or("");
                    let gap =
                        if before.trim().is_empty() { format!("\n{before}") } else { " ".into() };
                    (setup.model_start..setup.model_start, format!("seed: {exact},{gap}"))
                }
            }
        };
        edits.extend(self.overrides.iter().map(edit));
        edits.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
        edits.into_iter().for_each(|(range, new)| text.replace_range(range, &new));
        text
    }
}

fn is_quoted(text: &str, name: Span) -> bool {
    text[..name.start].ends_with('"')
}
