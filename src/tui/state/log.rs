//! What has happened, for the log pane and the footer.

use std::collections::VecDeque;

use crate::source::Error;

const KEPT: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    /// What wavebench chose: a grid, a method.
    Detail,
    Good,
    Warning,
    Bad,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub tone: Tone,
    pub text: String,
}

/// The latest notes, oldest first.
#[derive(Default)]
pub struct Log(VecDeque<Note>);

impl Log {
    pub fn add(&mut self, tone: Tone, text: impl Into<String>) {
        if self.0.len() == KEPT {
            self.0.pop_front();
        }
        self.0.push_back(Note { tone, text: text.into() });
    }

    pub fn notes(&self) -> &VecDeque<Note> {
        &self.0
    }
}

/// An error's first message and its advice, on one line.
pub fn gist(error: &Error) -> String {
    let text = error.to_string();
    let mut lines = text.lines();
    let message = lines.next().unwrap_or("").trim_start_matches("error: ");
    let advice = match error.position() {
        Some(_) => lines.nth(2).and_then(|line| line.split_once("^ ")).map(|(_, advice)| advice),
        None => lines.next(),
    };
    match advice.map(str::trim).filter(|advice| !advice.is_empty()) {
        Some(advice) => format!("{message}; {advice}"),
        None => message.into(),
    }
}
