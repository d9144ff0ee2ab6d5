//! Results as plain data: values, tables, charts and profiles. Nothing here computes.

mod arrivals;
mod chart;
mod delimited;
mod digest;
mod figure;
mod fronts;
mod json;
mod map;
mod plane_snapshots;
mod presentation;
mod profile_charts;
mod profiles;
mod reading;
mod table;
mod text;
mod ticks;
mod value;
mod verification;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::{Estimates, Usage};
pub use crate::source::number;
pub use arrivals::{ArrivalMap, ArrivalMaps, EqualCells};
pub use chart::{Axis, Chart, Heat, Series, Style, clipped};
pub use figure::{Figure, lettering_warning};
pub use fronts::FrontPath;
pub use map::Map;
pub use plane_snapshots::{PlaneSnapshot, PlaneSnapshots};
pub use presentation::{Presentation, Rows, Topic};
pub use profiles::{Profiles, Snapshot, Tail};
pub use reading::{Bounds, Reading};
pub use table::Table;
pub use text::Ink;
pub use ticks::ticks;
pub use value::Value;
pub use verification::{Movement, Verification};

/// Everything that one run of an experiment found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub(crate) title: String,
    pub(crate) about: String,
    pub(crate) params: Vec<(String, f64)>,
    #[serde(default)]
    pub(crate) data: Vec<Usage>,
    /// One per analysis, in the file's order.
    pub(crate) sections: Vec<Arc<Section>>,
    pub(crate) derived: Vec<(String, Value)>,
    pub(crate) checks: Vec<Check>,
    /// What came of computing the results again in other ways, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) verification: Option<Verification>,
    /// The file's `figures`, which join the charts of several analyses.
    pub(crate) figures: Vec<Chart>,
    /// Warnings about the file as a whole. Each section has its own.
    pub(crate) file_warnings: Vec<String>,
}

/// What one analysis found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Section {
    pub name: String,
    /// The analysis as a file names it (`WaveSpeed`), without `With` or `Homogenized`.
    pub kind: String,
    #[serde(default)]
    pub shown: Presentation,
    pub status: Status,
    /// Results by their short names: `analytic`, `at.R`.
    pub values: Vec<(String, Value)>,
    /// Those of them that are first answers, which a run that is under way will refine.
    #[serde(skip)]
    pub provisional: Vec<String>,
    /// What is known of those that are censored. Only the run itself reads this.
    #[serde(skip)]
    pub bounds: Vec<(String, Bounds)>,
    /// The parameters that it has fitted, for other analyses and for the workbench. They are not stored.
    #[serde(skip)]
    pub estimates: Option<Arc<Estimates>>,
    /// The arrival times of a forecast, which `Replicates` takes from each of its runs.
    #[serde(skip)]
    pub arrivals: Option<Arc<ArrivalMap>>,
    /// The front in its chart of positions, which the report also draws into those of other sections.
    #[serde(skip)]
    pub front: Option<Arc<FrontPath>>,
    /// A sentence that explains the verdict, or nothing.
    pub summary: String,
    /// Jury or Routh–Hurwitz conditions. `table` holds them too.
    pub conditions: Vec<Condition>,
    /// The linear stability of each equilibrium.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rests: Vec<Rest>,
    /// The table that goes by the analysis's name.
    pub table: Option<Arc<Table>>,
    pub charts: Vec<Chart>,
    /// Snapshots in space or in age. Analyses of one simulation may hold the same ones.
    pub profiles: Option<Arc<Profiles>>,
    /// Snapshots in the plane, which may be shared likewise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plane: Option<Arc<PlaneSnapshots>>,
    pub warnings: Vec<String>,
    /// What wavebench chose: grid, method, run length.
    pub log: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Status {
    /// Not started.
    Waiting,
    /// Under way; the section holds what is known so far. `total` is 0 if unknown.
    Running { done: usize, total: usize },
    #[default]
    Done,
    /// The computation failed. What it had found is kept.
    Failed(String),
    /// The file asks for something impossible, which showed only at run time.
    Refused(String),
}

/// An equilibrium, and how it answers small disturbances.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rest {
    /// Such as `R = 1, C = 0`.
    pub place: String,
    /// Such as `stable focus` or `saddle`.
    pub kind: String,
    pub standing: Standing,
    pub conditions: Vec<Condition>,
    /// Real and imaginary parts, the least stable first.
    pub eigenvalues: Vec<[f64; 2]>,
    pub jacobian: Vec<Vec<f64>>,
}

impl Rest {
    /// Such as `−1 ± 2i, −3`.
    pub fn spectrum(&self) -> String {
        let written = |&[re, im]: &[f64; 2]| match im {
            0.0 => number(re, 4),
            _ => format!("{} ± {}i", number(re, 4), number(im, 4)),
        };
        self.eigenvalues
            .iter()
            .filter(|own| own[1] >= 0.0)
            .map(written)
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// One Jury or Routh–Hurwitz condition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// Such as `1 − T + D > 0`.
    pub formula: String,
    /// Positive where the condition holds.
    pub margin: f64,
    pub standing: Standing,
    /// What its failure means: `fold`, `flip` or `oscillation`.
    pub failure: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    Holds,
    Marginal,
    Fails,
}

/// The outcome of one entry of `checks`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    /// The expression as typed.
    pub value: String,
    pub got: Value,
    /// `None` if the value only has to be true.
    pub expect: Option<Value>,
    pub within: f64,
    pub passed: bool,
}

impl Section {
    /// The result with this short name.
    pub fn value(&self, name: &str) -> Option<&Value> {
        self.values.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// The same, or why the analysis has none; `None` if it may yet come.
    pub fn result(&self, name: &str) -> Option<Value> {
        match (self.value(name).filter(|_| !self.is_provisional(name)), &self.status) {
            (_, Status::Waiting) | (None, Status::Running { .. }) => None,
            (Some(value), _) => Some(value.clone()),
            (None, _) => {
                Some(Value::missing(self.error().unwrap_or("the analysis found no such thing")))
            }
        }
    }

    /// The `result`, with its bounds if it is censored.
    pub fn reading(&self, name: &str) -> Option<Reading> {
        let bounds = self.bounds.iter().find(|(key, _)| key == name).map(|(_, bounds)| *bounds);
        Some(Reading { value: self.result(name)?, bounds })
    }

    pub fn is_provisional(&self, name: &str) -> bool {
        self.provisional.iter().any(|own| own == name)
    }

    /// The section under way, with `first` answers for the results that it lacks.
    pub fn so_far(&self, status: Status, first: &[(String, Value)]) -> Self {
        let mut section = Self { status, ..self.clone() };
        for (name, value) in first.iter().filter(|own| self.value(&own.0).is_none()) {
            section.set(name, value.clone());
            section.provisional.push(name.clone());
        }
        section
    }

    pub fn set(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        let (name, value) = (name.into(), value.into());
        self.bounds.retain(|(key, _)| *key != name);
        match self.values.iter_mut().find(|(key, _)| *key == name) {
            Some(entry) => entry.1 = value,
            None => self.values.push((name, value)),
        }
    }

    /// Records that a result which has been set as missing lies within `bounds`.
    pub fn censor(&mut self, name: &str, bounds: Bounds) {
        if bounds != Bounds::UNKNOWN && matches!(self.value(name), Some(Value::Missing(_))) {
            self.bounds.push((name.into(), bounds));
        }
    }

    /// Such as `F, C into R = 1`, if the section concerns an invader.
    pub fn who_invades(&self) -> Option<String> {
        let Value::Text(invader) = self.value("invader")? else { return None };
        let densities = self
            .values
            .iter()
            .filter_map(|(name, value)| Some((name.strip_prefix("resident.")?, value.as_number())));
        let (present, absent): (Vec<_>, Vec<_>) = densities.partition(|own| own.1 != Some(0.0));
        let present: Vec<String> = present
            .iter()
            .map(|(name, density)| {
                density.map_or(name.to_string(), |own| format!("{name} = {}", number(own, 4)))
            })
            .collect();
        let is_other = |name: &&str| invader.split(", ").all(|own| own != *name);
        let absent: Vec<&str> = absent.iter().map(|own| own.0).filter(is_other).collect();
        let resident = if present.is_empty() { "empty ground".into() } else { present.join(", ") };
        let without = if absent.is_empty() { "" } else { ", without " };
        let course = match self.value("period").map(Value::as_number) {
            Some(Some(period)) if period > 0.0 => {
                format!(", over a period of {}", number(period, 4))
            }
            Some(None) if resident.contains('=') => ", on average".into(),
            _ => String::new(),
        };
        Some(format!("{invader} into {resident}{course}{without}{}", absent.join(", ")))
    }

    /// Adds a warning unless it is there already.
    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Why the analysis failed or was refused, if it did or was.
    pub fn error(&self) -> Option<&str> {
        match &self.status {
            Status::Failed(why) | Status::Refused(why) => Some(why),
            _ => None,
        }
    }
}

impl Report {
    /// The experiment's title.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// Every result and derived value under its full name, such as `speed.analytic`.
    pub fn values(&self) -> impl Iterator<Item = (String, &Value)> {
        let results = self.sections.iter().flat_map(|section| {
            section.values.iter().map(|(name, value)| (format!("{}.{name}", section.name), value))
        });
        results.chain(self.derived.iter().map(|(name, value)| (name.clone(), value)))
    }

    /// The result or derived value with this full name.
    pub fn value(&self, name: &str) -> Option<&Value> {
        match name.split_once('.') {
            Some((analysis, result)) => self.section(analysis)?.value(result),
            None => self.derived.iter().find(|(key, _)| key == name).map(|(_, value)| value),
        }
    }

    pub(crate) fn is_provisional(&self, name: &str) -> bool {
        name.split_once('.').is_some_and(|(analysis, result)| {
            self.section(analysis).is_some_and(|section| section.is_provisional(result))
        })
    }

    /// The result with this full name, if it exists and is a number.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.value(name)?.as_number()
    }

    /// The table of the analysis with this name.
    pub fn table(&self, analysis: &str) -> Option<&Table> {
        self.section(analysis)?.table.as_deref()
    }

    /// All warnings. Those of an analysis start with its name.
    pub fn warnings(&self) -> Vec<String> {
        let own = self.sections.iter().flat_map(|section| {
            section.warnings.iter().map(|warning| format!("{}: {warning}", section.name))
        });
        self.file_warnings.iter().cloned().chain(own).collect()
    }

    /// Why each failed analysis failed, each starting with its name.
    pub fn errors(&self) -> Vec<String> {
        let error =
            |section: &Arc<Section>| Some(format!("{}: {}", section.name, section.error()?));
        self.sections.iter().filter_map(error).collect()
    }

    /// Whether every analysis finished and every check passed.
    pub fn passed(&self) -> bool {
        self.exit_code() == 0
    }

    /// 2 if an analysis was refused, else 3 if one failed, else 1 if a check failed or a result has moved,
    /// else 0.
    pub(crate) fn exit_code(&self) -> u8 {
        let any = |test: fn(&Status) -> bool| self.sections.iter().any(|s| test(&s.status));
        if any(|status| matches!(status, Status::Refused(_))) {
            2
        } else if any(|status| matches!(status, Status::Failed(_))) {
            3
        } else {
            u8::from(self.checks.iter().any(|check| !check.passed) || !self.moved().is_empty())
        }
    }

    /// The results that a verification has not confirmed.
    pub(crate) fn moved(&self) -> &[Movement] {
        self.verification.as_ref().map_or(&[], |verification| &verification.moved)
    }

    pub(crate) fn section(&self, name: &str) -> Option<&Section> {
        self.sections.iter().find(|section| section.name == name).map(Arc::as_ref)
    }
}
