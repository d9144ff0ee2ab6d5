//! The one line of typing in the footer: a value, a filter or a path.

use std::sync::Arc;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::log::gist;
use super::{Effect, Note, Pane, State, Tone};
use crate::builtin::examples::Example;
use crate::builtin::reference;
use crate::report::Report;
use crate::runner::Experiment;
use crate::source::printable;
use crate::store::Extent;
use crate::tui::files::typed_path;

const LONGEST: usize = 1000;

pub enum Purpose {
    Filter,
    /// Of the reference.
    Topic,
    /// Of the parameter with this name.
    Value(String),
    Export(Box<Experiment>, Arc<Report>, Extent),
    CopyOut(&'static Example),
}

pub struct Prompt {
    purpose: Purpose,
    /// The text on either side of the cursor.
    pub before: String,
    pub after: String,
    /// The text is an offer, which typing replaces.
    pub offered: bool,
}

impl Prompt {
    pub(super) fn new(purpose: Purpose, offer: String) -> Self {
        Self { purpose, before: offer, after: String::new(), offered: true }
    }

    pub fn label(&self) -> String {
        match &self.purpose {
            Purpose::Filter => "filter:".into(),
            Purpose::Topic => "look up (Enter for all):".into(),
            Purpose::Value(name) => format!("{name} ="),
            Purpose::Export(..) => "export to folder:".into(),
            Purpose::CopyOut(_) => "copy this example to:".into(),
        }
    }

    fn text(&self) -> String {
        format!("{}{}", self.before, self.after).trim().into()
    }

    fn insert(&mut self, text: &str) {
        if std::mem::take(&mut self.offered) {
            self.before.clear();
        }
        let room = LONGEST.saturating_sub(self.before.len() + self.after.len());
        self.before += &printable(&text.chars().take(room).collect::<String>());
    }

    fn edit(&mut self, key: KeyEvent) {
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        match (key.code, control) {
            (KeyCode::Char(c), false) => self.insert(&c.to_string()),
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = self.before.pop(),
            (KeyCode::Delete, _) => self.after = self.after.chars().skip(1).collect(),
            (KeyCode::Left, _) => self.after.insert_str(0, &String::from_iter(self.before.pop())),
            (KeyCode::Right, _) if !self.after.is_empty() => self.before.push(self.after.remove(0)),
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => {
                self.after.insert_str(0, &std::mem::take(&mut self.before));
            }
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => {
                self.before += &std::mem::take(&mut self.after);
            }
            (KeyCode::Char('u'), true) => self.before.clear(),
            (KeyCode::Char('w'), true) => {
                let word = self.before.trim_end_matches([' ', '/']).rfind([' ', '/']);
                self.before.truncate(word.map_or(0, |at| at + 1));
            }
            _ => {}
        }
        self.offered = false;
    }
}

impl State {
    pub(super) fn answer(&mut self, key: KeyEvent) {
        let Some(mut prompt) = self.prompt.take() else { return };
        let filtering = matches!(prompt.purpose, Purpose::Filter);
        match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
            (KeyCode::Esc, _) | (KeyCode::Char('c'), true) => {
                if filtering {
                    self.catalogue.filter.clear();
                }
                return;
            }
            (KeyCode::Enter, _) | (KeyCode::Char('j'), true) => return self.accept(prompt),
            (KeyCode::Down, _) if filtering => self.down(Pane::Experiments, 1),
            (KeyCode::Up, _) if filtering => self.down(Pane::Experiments, -1),
            _ => prompt.edit(key),
        }
        self.keep(prompt);
    }

    pub(super) fn paste(&mut self, text: &str) {
        if let Some(mut prompt) = self.prompt.take() {
            prompt.insert(text);
            self.keep(prompt);
        }
    }

    /// Leaves the prompt open. A filter applies as it is typed.
    fn keep(&mut self, prompt: Prompt) {
        if matches!(prompt.purpose, Purpose::Filter) {
            self.catalogue.filter = prompt.text();
            self.down(Pane::Experiments, 0);
        }
        self.prompt = Some(prompt);
    }

    fn accept(&mut self, prompt: Prompt) {
        let text = prompt.text();
        match prompt.purpose {
            Purpose::Filter => {}
            Purpose::Topic => {
                match if text.is_empty() { Ok(reference::whole()) } else { reference::about(&text) }
                {
                    Ok(blocks) => {
                        (self.topic, self.helping, self.places[Pane::Help].row) =
                            (Some(blocks), true, 0)
                    }
                    Err(error) => {
                        (self.notice, self.prompt) =
                            (Some(Note { tone: Tone::Bad, text: gist(&error) }), Some(prompt))
                    }
                }
            }
            _ if text.is_empty() => {}
            Purpose::Value(_) if prompt.offered => {}
            Purpose::Value(ref name) => {
                if let Err(error) = self.set(name, &text) {
                    self.notice = Some(Note { tone: Tone::Bad, text: gist(&error) });
                    self.prompt = Some(prompt);
                }
            }
            Purpose::Export(experiment, report, extent) => {
                self.hint(format!("exporting to {text} …"));
                self.effects.push_back(Effect::Export(
                    *experiment,
                    report,
                    extent,
                    typed_path(&text),
                ));
            }
            Purpose::CopyOut(example) => {
                self.effects.push_back(Effect::CopyOut(typed_path(&text), example));
            }
        }
    }
}
