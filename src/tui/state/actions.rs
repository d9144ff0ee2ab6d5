//! What the keys do.

use std::time::Instant;

use crossterm::event::Event;

use super::keys::{self, Action};
use super::overrides::{Stride, exact, nudged};
use super::prompt::Purpose;
use super::{BEAT, Effect, Origin, Pane, Phase, Prompt, State, Tone};
use crate::runner::Parameter;
use crate::source::Error;
use crate::store::Extent;
use crate::tui::files::unused_name;

impl State {
    pub fn input(&mut self, event: Event) {
        match event {
            Event::Key(key) => {
                self.notice = None;
                match keys::action(key) {
                    // In a prompt, Ctrl-C leaves the prompt and `q` is a letter.
                    Some(action @ (Action::Suspend | Action::Redraw)) => self.act(action),
                    _ if self.prompt.is_some() => self.answer(key),
                    Some(action) => self.act(action),
                    None => {}
                }
            }
            // Outside a prompt a paste is ignored, so that its letters do not act as keys.
            Event::Paste(text) => self.paste(&text),
            Event::Mouse(mouse) if self.prompt.is_none() => self.point(mouse),
            _ => {}
        }
    }

    fn act(&mut self, action: Action) {
        let pane = self.active();
        match action {
            Action::Down(rows) => self.down(pane, rows),
            Action::Page(halves) => {
                let half = (self.seen[pane].body.height as isize / 2).max(1);
                self.down(pane, halves * half);
            }
            Action::Across { right, far } => self.across(pane, right, far),
            Action::Cycle(by) => self.cycle(by),
            Action::Focus(Pane::Help) => {
                self.helping = !self.helping || self.topic.take().is_some();
                (self.topic, self.places[Pane::Help].row) = (None, 0);
            }
            Action::Back | Action::Enter | Action::Zoom if self.helping => {
                self.helping = false;
            }
            Action::Back | Action::Enter | Action::ListCharts
                if self.listing && self.zoomed && pane == Pane::Charts =>
            {
                self.listing = false
            }
            Action::ListCharts => {
                self.focus_on(Pane::Charts);
                self.listing = self.applies(Pane::Charts);
                self.zoomed |= self.listing;
            }
            Action::Focus(wanted) => self.focus_on(wanted),
            Action::Enter if pane == Pane::Parameters => self.act(Action::Type),
            Action::Enter if pane == Pane::Experiments => {
                self.zoomed = false;
                self.cycle(1);
            }
            Action::Enter | Action::Zoom => self.toggle_zoom(),
            Action::Back => self.back(),
            Action::Pick(by) => self.pick(by),
            Action::Filter => {
                self.focus_on(Pane::Experiments);
                self.prompt = Some(Prompt::new(Purpose::Filter, self.catalogue.filter.clone()));
            }
            Action::Parameter(by) => self.down(Pane::Parameters, by),
            Action::Nudge { up, stride } => self.nudge(up, stride),
            Action::Type => {
                if let Some((name, value)) = self.changeable() {
                    self.prompt = Some(Prompt::new(Purpose::Value(name), exact(value)));
                }
            }
            Action::Reset { all } => self.reset(all),
            Action::Reseed => self.reseed(),
            Action::Sweep => self.sweep(),
            Action::Rank => self.rank(),
            Action::Verify => self.verify(),
            Action::TakeFit => self.take_fit(),
            Action::StartPath => self.start_path(None),
            Action::BothHalves => self.both_halves ^= true,
            Action::LookUp => self.prompt = Some(Prompt::new(Purpose::Topic, String::new())),
            Action::Write => self.write(),
            Action::Pin => self.pin(),
            Action::Scrub(by) => {
                self.next_beat = None;
                self.scrub(by);
            }
            Action::Play => self.play(),
            Action::Scale => {
                let picture = self.show_picture();
                self.places[picture].other_scale ^= true;
            }
            Action::Map if self.plane_snapshot().is_some() => {
                self.focus_on(Pane::Profiles);
                self.zoomed = true;
            }
            Action::Map if self.has_moments() => {
                self.mapped ^= true;
                self.focus_on(Pane::Profiles);
                self.show_picture();
            }
            Action::Map => self.hint("there are no profiles in time to map"),
            Action::Magnify(closer) if pane.is_picture() => {
                self.places[pane].window = self.seen[pane].closer.filter(|_| closer);
                self.places[pane].window_y = self.seen[pane].closer_y;
            }
            Action::Magnify(_) => self.hint("zoom a chart first"),
            Action::Edit => self.edit(),
            Action::Copy => self.copy(pane),
            Action::Export(extent) => self.offer_export(extent),
            Action::Cancel if self.bench.runs.is_running() => self.stop(),
            Action::Cancel => self.rerun(),
            Action::Theme => self.effects.push_back(Effect::NextTheme),
            Action::Redraw => self.effects.push_back(Effect::Redraw),
            Action::Suspend => self.effects.push_back(Effect::Suspend),
            Action::Quit => self.effects.push_back(Effect::Quit),
        }
    }

    /// The one that nudges apply to.
    pub fn parameter(&self) -> Option<&Parameter> {
        let parameters = &self.bench.parameters;
        parameters.get(self.places[Pane::Parameters].row).or(parameters.last())
    }

    /// Its name and value, if it can be changed. Otherwise the footer says why not.
    pub(super) fn changeable(&mut self) -> Option<(String, f64)> {
        let found = self.parameter().map(|parameter| (parameter.name.clone(), parameter.value));
        match found {
            None => self.hint("there are no parameters to change"),
            Some(_) if self.bench.experiment.is_none() => self.hint("stored results are read-only"),
            Some(_) if self.bench.error.is_some() => self.hint("mend the file first (e edits it)"),
            Some(_) => return found,
        }
        None
    }

    pub(super) fn nudge(&mut self, up: bool, stride: Stride) {
        if let Some((name, value)) = self.changeable() {
            let value = exact(nudged(value, up, stride));
            if let Err(error) = self.set(&name, &value) {
                self.complain(&format!("{name} cannot be {value}"), &error);
            }
        }
    }

    fn reseed(&mut self) {
        match self.bench.parameters.iter().position(|parameter| parameter.name == "seed") {
            Some(row) => self.places[Pane::Parameters].row = row,
            None => return self.hint("nothing here is drawn at random, so there is no seed"),
        }
        if let Some((name, value)) = self.changeable()
            && let Err(error) = self.set(&name, &exact(value.floor() + 1.0))
        {
            self.complain("the seed cannot be changed", &error);
        }
    }

    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
        self.bench.set(&[(name.into(), value.into())]).map(|()| self.rerun())
    }

    fn reset(&mut self, all: bool) {
        let name = if all && self.bench.experiment.is_some() {
            Some(String::new())
        } else {
            self.changeable().map(|own| own.0)
        };
        let Some(name) = name else { return };
        match self.bench.reset((!all).then_some(&name)) {
            Ok(true) => self.rerun(),
            Ok(false) if all => self.hint("nothing is overridden"),
            Ok(false) => self.hint(format!("{name} is not overridden; R resets all")),
            Err(error) => self.complain(&format!("{name} cannot be reset alone"), &error),
        }
    }

    fn write(&mut self) {
        let bench = &self.bench;
        match (&bench.origin, bench.bytes.clone(), bench.bytes_with_overrides()) {
            _ if bench.override_count() + bench.added.len() == 0 => {
                self.hint("there are no overrides to write")
            }
            (Some(Origin::BuiltIn(..)), ..) => self.hint("this is built in; e copies it to a file"),
            (Some(Origin::File(file)), Some(expected), Some(bytes)) if bench.error.is_none() => {
                self.effects.push_back(Effect::Rewrite { file: file.clone(), expected, bytes });
            }
            _ => self.announce(Tone::Bad, "not written: the file has changed and has an error"),
        }
    }

    fn pin(&mut self) {
        let runs = &mut self.bench.runs;
        match (runs.pinned.take(), runs.finished.clone(), runs.phase) {
            (Some(_), ..) => self.hint("unpinned"),
            (None, Some(report), Phase::Done(_)) => {
                runs.pinned = Some((runs.count, report));
                self.hint("pinned: later runs are compared with this one");
            }
            _ => self.hint("only a finished run can be pinned"),
        }
    }

    fn play(&mut self) {
        if !self.has_moments() {
            self.hint("there are no profiles in time to play");
        } else if self.next_beat.take().is_none() {
            self.moment.get_or_insert(0);
            self.next_beat = Some(Instant::now() + BEAT);
        }
    }

    fn edit(&mut self) {
        match &self.bench.origin {
            Some(Origin::File(file)) => {
                let at = self.bench.error.as_ref().and_then(Error::position);
                self.effects.push_back(Effect::Edit(file.clone(), at));
            }
            Some(origin @ Origin::BuiltIn(example)) => {
                let file = unused_name(&origin.name(), ".ron");
                self.prompt = Some(Prompt::new(Purpose::CopyOut(example), file));
            }
            Some(Origin::Results(_)) => self.hint("stored results are read-only"),
            None => self.hint("there is no file to edit"),
        }
    }

    fn offer_export(&mut self, extent: Extent) {
        let (bench, runs) = (&self.bench, &self.bench.runs);
        match (&bench.origin, bench.experiment.clone(), runs.finished.clone(), runs.phase) {
            (Some(Origin::Results(_)), ..) => self.hint("these results are already in a folder"),
            (_, Some(own), ..) if extent == Extent::OwnFigures && !own.has_figures() => {
                self.hint("the file has no `figures`; x exports every chart")
            }
            (Some(origin), Some(experiment), Some(report), Phase::Done(_)) => {
                let folder = unused_name(&format!("results/{}", origin.name()), "");
                self.prompt = Some(Prompt::new(
                    Purpose::Export(Box::new(experiment), report, extent),
                    folder,
                ));
            }
            _ => self.hint("only a finished run can be exported"),
        }
    }
}
