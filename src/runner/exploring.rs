//! Analyses that the workbench adds at a key, as text for the file.

use super::Experiment;
use crate::report::{Topic, number};

/// A sweep goes between these multiples of the value, and a diagram between these.
const REACH: [[f64; 2]; 2] = [[0.5, 2.0], [0.25, 3.0]];
const SWEPT: usize = 7;

/// The name of an analysis, and its text.
pub type Addition = (String, String);

impl Experiment {
    pub(crate) fn equations(&self) -> &[String] {
        &self.plan.equations
    }

    pub(crate) fn has_defaults(&self) -> bool {
        self.plan.has_defaults
    }

    pub(crate) fn has_analysis(&self, name: &str) -> bool {
        self.plan.nodes.entries.iter().any(|own| own.name == name)
    }

    /// The name of its first wave speed, and what has to be added for it to have one.
    fn speed(&self) -> (String, Vec<Addition>) {
        let found = self
            .plan
            .nodes
            .entries
            .iter()
            .find(|own| own.blank().shown.topic == Topic::Speed && own.replaces().is_empty());
        found.map_or_else(
            || ("front".into(), vec![("front".into(), "WaveSpeed()".into())]),
            |own| (own.name.clone(), Vec::new()),
        )
    }

    /// Analytic against measured speed about this value of a parameter, or without space the
    /// diagram. The last is the one to look at.
    pub(crate) fn sweep_about(&self, param: &str, value: f64) -> Vec<Addition> {
        let is_spatial = self.plan.model.is_spatial();
        let mut ends = if value == 0.0 {
            [0.0, 1.0]
        } else {
            REACH[usize::from(!is_spatial)].map(|own| own * value)
        };
        ends.sort_by(f64::total_cmp);
        let [from, to] = ends.map(|own| number(own, 3));
        if !is_spatial {
            return vec![(
                format!("over_{param}"),
                format!("Diagram(param: \"{param}\", from: {from}, to: {to})"),
            )];
        }
        let (speed, mut all) = self.speed();
        let key = if param.is_ascii() { format!("({param}") } else { format!("{{\"{param}\"") };
        let over = format!(
            "{key}: Linear(from: {from}, to: {to}, points: {SWEPT}){}",
            if param.is_ascii() { ')' } else { '}' }
        );
        all.push((
            format!("over_{param}"),
            format!("Sweep(over: {over}, show: [\"{speed}.analytic\", \"{speed}.measured\"])"),
        ));
        all
    }

    /// Those of the analytic speed, or without space of the last species' mean on the attractor.
    pub(crate) fn sensitivities(&self) -> Vec<Addition> {
        let (of, mut all) = match (self.plan.model.is_spatial(), self.plan.model.species()) {
            (false, [.., last]) => {
                (format!("long_run.mean.{last}"), vec![("long_run".into(), "Attractor()".into())])
            }
            _ => {
                let (speed, all) = self.speed();
                (format!("{speed}.analytic"), all)
            }
        };
        all.push(("levers".into(), format!("Sensitivity(of: \"{of}\")")));
        all
    }

    /// The file's text with these analyses beside those that it has.
    pub(crate) fn text_adding(&self, additions: &[Addition]) -> String {
        let mut text = self.plan.source.text.clone();
        let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let is_quoted = match self.plan.analyses {
            Some(span) => text[span.range()].starts_with('{'),
            None => additions.iter().any(|own| !own.0.is_ascii()),
        };
        let quote = if is_quoted { "\"" } else { "" };
        let entries: String = additions
            .iter()
            .map(|(name, own)| format!("{newline}        {quote}{name}{quote}: {own},"))
            .collect();
        match self.plan.analyses {
            Some(span) => text.insert_str(span.start + 1, &entries),
            None => {
                let [open, close] = if is_quoted { ['{', '}'] } else { ['(', ')'] };
                let keep = if text.contains("keep_defaults") {
                    String::new()
                } else {
                    format!("keep_defaults: true,{newline}    ")
                };
                let fields =
                    format!("analyses: {open}{entries}{newline}    {close},{newline}    {keep}");
                text.insert_str(self.plan.model.setup.model_start, &fields);
            }
        }
        text
    }
}
