//! Keys, clicks and pastes, read on a thread of their own.
//!
//! After each event the thread waits to be asked for the next. While an editor has the terminal
//! nobody asks, so none of its keys are taken from it.

use std::io;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};

/// An Esc is held back for this long, in case it begins an arrow key that the link split.
const HOLD: Duration = Duration::from_millis(40);
/// A `[` this soon after an Esc is still the rest of such a key.
const STRAGGLE: Duration = Duration::from_millis(700);

pub struct Input {
    asking: Sender<()>,
}

impl Input {
    /// Calls `deliver` with the first event, or with `None` when the terminal cannot be read.
    pub fn start(deliver: impl Fn(Option<Event>) + Send + 'static) -> Self {
        let (asking, asked) = channel();
        std::thread::spawn(move || {
            let mut mender = Mender::default();
            loop {
                deliver(next(&mut mender).ok());
                if asked.recv().is_err() {
                    break;
                }
            }
        });
        Self { asking }
    }

    pub fn ask_for_next(&self) {
        let _ = self.asking.send(());
    }
}

fn next(mender: &mut Mender) -> io::Result<Event> {
    loop {
        if let Some(key) = mender.ready.take() {
            return Ok(Event::Key(key));
        }
        if mender.holding && !event::poll(HOLD)? {
            mender.holding = false;
            return Ok(Event::Key(KeyCode::Esc.into()));
        }
        match event::read()? {
            Event::Key(key) if key.is_release() => {}
            Event::Key(key) => {
                if let Some(key) = mender.mend(key, Instant::now()) {
                    return Ok(Event::Key(key));
                }
            }
            other => return Ok(other),
        }
    }
}

/// Joins the pieces of escape sequences, and parts an Esc from a key typed right after it.
#[derive(Default)]
struct Mender {
    last_escape: Option<Instant>,
    /// That Esc has not been passed on.
    holding: bool,
    within_sequence: bool,
    /// To be passed on after the key that `mend` returned.
    ready: Option<KeyEvent>,
}

impl Mender {
    fn mend(&mut self, mut key: KeyEvent, now: Instant) -> Option<KeyEvent> {
        let escape = KeyEvent::from(KeyCode::Esc);
        let recent = self.last_escape.is_some_and(|then| now - then < STRAGGLE);
        let held = std::mem::take(&mut self.holding);
        let within = std::mem::take(&mut self.within_sequence) && recent;
        match key.code {
            KeyCode::Esc => {
                (self.last_escape, self.holding) = (Some(now), true);
                held.then_some(escape)
            }
            KeyCode::Char('0'..='?') if within => {
                self.within_sequence = true;
                None
            }
            KeyCode::Char('[' | 'O') if recent && !within => {
                self.within_sequence = true;
                None
            }
            KeyCode::Char(last) if within => {
                self.last_escape = None;
                let keys = [KeyCode::Up, KeyCode::Down, KeyCode::Right, KeyCode::Left];
                "ABCD".find(last).map(|place| keys[place].into())
            }
            code => {
                self.last_escape = None;
                let joined = key.modifiers == KeyModifiers::ALT && matches!(code, KeyCode::Char(_));
                if !held && !joined {
                    return Some(key);
                }
                key.modifiers.remove(KeyModifiers::ALT);
                self.ready = Some(key);
                Some(escape)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(typed: &str) -> Vec<KeyCode> {
        let (mut mender, now) = (Mender::default(), Instant::now());
        let code = |c| if c == '\x1b' { KeyCode::Esc } else { KeyCode::Char(c) };
        let keys =
            typed.chars().flat_map(|c| [mender.mend(code(c).into(), now), mender.ready.take()]);
        keys.flatten().map(|key| key.code).collect()
    }

    #[test]
    fn an_arrow_key_in_pieces_is_an_arrow_key() {
        assert_eq!(mended("\x1b[B\x1bOAj"), [KeyCode::Down, KeyCode::Up, KeyCode::Char('j')]);
    }

    #[test]
    fn a_mouse_report_in_pieces_presses_no_keys() {
        assert_eq!(mended("\x1b[<0;12;5mq"), [KeyCode::Char('q')]);
    }

    #[test]
    fn a_key_right_after_escape_keeps_both() {
        assert_eq!(mended("\x1bj"), [KeyCode::Esc, KeyCode::Char('j')]);
    }
}
