//! One open experiment: its text, the user's overrides, and its runs.

use std::path::Path;

use super::overrides::{self, Override};
use super::{Origin, Runs};
use crate::data::Files;
use crate::runner::{Addition, Experiment, Parameter};
use crate::source::{self, Encoding, Error};

#[derive(Default)]
pub struct Bench {
    pub origin: Option<Origin>,
    /// As last read, whether or not it could be parsed.
    pub bytes: Option<Vec<u8>>,
    pub text: String,
    encoding: Option<Encoding>,
    pub files: Files,
    /// From the last text that could be parsed, without overrides.
    written: Option<Experiment>,
    /// The same with them.
    pub experiment: Option<Experiment>,
    pub parameters: Vec<Parameter>,
    overrides: Vec<Override>,
    /// The analyses that keys have added, and the starts of paths in the phase plane.
    pub added: Vec<Addition>,
    pub picked: Vec<[f64; 2]>,
    /// What messages call the file.
    name: String,
    /// Why the file as it is now cannot be run.
    pub error: Option<Error>,
    pub runs: Runs,
}

impl Bench {
    pub fn new(origin: Origin) -> Self {
        Self { origin: Some(origin), ..Self::default() }
    }

    /// What is worth keeping while another experiment is open, if anything is.
    pub fn parked(self) -> Option<Self> {
        let Self { origin, overrides, runs, .. } = self;
        let wanted = !overrides.is_empty() || runs.pinned.is_some();
        wanted.then(|| Self { origin, overrides, runs: runs.only_pinned(), ..Self::default() })
    }

    /// Takes in the file's new contents. Returns what had to go with the old ones.
    pub fn read(&mut self, name: &str, bytes: Vec<u8>) -> Result<Vec<String>, Error> {
        let (text, encoding) = source::decode(name, self.bytes.insert(bytes))?;
        (self.text, self.encoding) = (text, Some(encoding));
        let files = match &self.origin {
            Some(Origin::BuiltIn(example)) => Files::built_in(example.data),
            other => Files::beside(other.as_ref().map_or(Path::new(""), Origin::path)),
        };
        self.files = files.after(std::mem::take(&mut self.files));
        let written = Experiment::decoded(name, &self.text, encoding, &mut self.files)?;
        let (kept, mut dropped) = overrides::surviving(&self.overrides, &written.parameters());
        if self.written.as_ref().is_some_and(Experiment::has_defaults) && !written.has_defaults() {
            dropped.push(
                "`analyses` replaces the default ones; `keep_defaults: true` keeps them".into(),
            );
        }
        self.added.retain(|own| !written.has_analysis(&own.0));
        (self.written, self.name) = (Some(written), name.into());
        if let Err(error) = self.apply(kept) {
            dropped.push(format!("the overrides no longer fit: {}", super::log::gist(&error)));
            self.added.clear();
            self.apply(Vec::new())?;
        }
        Ok(dropped)
    }

    /// Overrides each named parameter with a number or an expression. An error changes nothing.
    pub fn set(&mut self, pairs: &[(String, String)]) -> Result<(), Error> {
        let Some(mut trial) = self.experiment.clone() else { return Ok(()) };
        trial.set_all(pairs)?;
        let is_set = |name: &String| pairs.iter().any(|(own, _)| own == name);
        let mut wanted = self.overrides.clone();
        wanted.retain(|kept| !is_set(&kept.name));
        let differs = |p: &Parameter| is_set(&p.name) && (p.dependent || p.value != p.in_file);
        wanted.extend(trial.parameters().into_iter().filter(differs).map(Override::of));
        self.apply(wanted)
    }

    /// Takes back one override, or all. Returns whether there was any to take back.
    pub fn reset(&mut self, name: Option<&str>) -> Result<bool, Error> {
        let mut wanted = self.overrides.clone();
        wanted.retain(|kept| name.is_some_and(|name| kept.name != name));
        let mut any = wanted.len() < self.overrides.len();
        if name.is_none() {
            any |= !(std::mem::take(&mut self.added).is_empty()
                & std::mem::take(&mut self.picked).is_empty());
        }
        self.apply(wanted).map(|()| any)
    }

    fn apply(&mut self, wanted: Vec<Override>) -> Result<(), Error> {
        let Some(mut experiment) = self.written.clone() else { return Ok(()) };
        if let Some(encoding) = self.encoding.filter(|_| !self.added.is_empty()) {
            experiment = Experiment::decoded(
                &self.name,
                &experiment.text_adding(&self.added),
                encoding,
                &mut self.files,
            )?;
        }
        experiment.start_paths(&self.picked);
        if !wanted.is_empty() {
            experiment.set_all(&wanted.iter().map(Override::setting).collect::<Vec<_>>())?;
        }
        self.parameters = experiment.parameters();
        (self.experiment, self.overrides) = (Some(experiment), wanted);
        Ok(())
    }

    /// Adds analyses that the file lacks, in place of any of those names that keys added before. An
    /// error changes nothing.
    pub fn add(&mut self, mut analyses: Vec<Addition>) -> Result<(), Error> {
        analyses.retain(|own| self.written.as_ref().is_some_and(|file| !file.has_analysis(&own.0)));
        let before = self.added.clone();
        self.added.retain(|own| analyses.iter().all(|new| new.0 != own.0));
        self.added.append(&mut analyses);
        self.apply(self.overrides.clone()).inspect_err(|_| self.added = before)
    }

    /// Starts a path in the phase plane.
    pub fn pick(&mut self, point: [f64; 2]) {
        self.picked.push(point);
        self.experiment.iter_mut().for_each(|own| own.start_paths(&self.picked));
    }

    pub fn override_count(&self) -> usize {
        self.overrides.len()
    }

    /// The file's bytes with the overrides written in, in the file's own encoding.
    pub fn bytes_with_overrides(&self) -> Option<Vec<u8>> {
        Some(self.encoding?.encode(&self.experiment.as_ref()?.text_with_overrides()))
    }

    /// The shell command that runs this file with its overrides, if it has any.
    pub fn command(&self) -> Option<String> {
        let Some(Origin::File(file)) = &self.origin else { return None };
        let mut words = vec![format!("wavebench run {}", source::quoted(file))];
        let settings = self.overrides.iter().map(Override::setting);
        words.extend(settings.map(|(name, value)| format!("--set {name}={value}")));
        (!self.overrides.is_empty()).then(|| words.join(" "))
    }
}
