//! The state and its drawing, driven by keys without a terminal or a thread.

mod behaviour;
mod maps;
mod screens;
mod specimen;

use std::path::{Path, PathBuf};
use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::state::{Effect, Job, State};
use super::theme::Theme;
use super::view;
use crate::report::Report;

const FILE: &str = "lab/first.ron";
const TEXT: &str = r#"// A specimen.
(
    params: (eta: 1.7, lambda: 2, mu: 4),
    model: Map(next: (R: "eta*R/(1 + R) - C", C: "lambda*R*C/(1 + mu*C)")),
)
"#;

/// A workbench whose runs all end at once, with a specimen for their report.
struct Rig {
    state: State,
    area: Rect,
    specimen: fn(f64) -> Report,
}

impl Rig {
    fn new(specimen: fn(f64) -> Report, (width, height): (u16, u16)) -> Self {
        let files = ["lab/classics/fisher.ron", "lab/classics/ricker.ron", FILE];
        let theme = Theme::parse("default", b"()").unwrap();
        let state = State::new(theme, Vec::new(), files.map(PathBuf::from).to_vec());
        let mut rig = Self { state, area: Rect::new(0, 0, width, height), specimen };
        rig.save(TEXT);
        rig
    }

    fn save(&mut self, text: &str) -> &mut Self {
        self.state.saved(Path::new(FILE), Ok(text.into()));
        self.finish_runs();
        self
    }

    fn finish_runs(&mut self) {
        for effect in std::mem::take(&mut self.state.effects) {
            if let Effect::Run(job, Job::Compute(experiment)) = effect {
                let report = (self.specimen)(experiment.parameters()[1].value);
                self.state.finished(job, Ok(report), Duration::from_millis(38));
            } else {
                self.state.effects.push_back(effect);
            }
        }
    }

    /// Presses keys and leaves the runs that they start unfinished.
    fn press_only(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            let code = match key {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                '\x1b' => KeyCode::Esc,
                _ => KeyCode::Char(key),
            };
            self.draw();
            self.state.input(Event::Key(KeyEvent::from(code)));
        }
        self
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            self.press_only(&key.to_string()).finish_runs();
        }
        self
    }

    fn draw(&mut self) -> Buffer {
        let mut buffer = Buffer::empty(self.area);
        self.state.seen = view::draw(&self.state, &mut buffer);
        buffer
    }

    fn screen(&mut self) -> String {
        let rows = self.draw().content;
        let rows = rows.chunks(usize::from(self.area.width).max(1));
        let line = |row: &[ratatui::buffer::Cell]| {
            row.iter().map(|cell| cell.symbol()).collect::<String>()
        };
        rows.map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }
}
