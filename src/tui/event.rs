//! What reaches the workbench's loop from other threads.

use std::path::PathBuf;

use crate::source::Error;
use crate::tui::worker::Update;

pub enum Event {
    Input(crossterm::event::Event),
    Signal(Signal),
    /// The terminal has taken the last frame.
    Written,
    Listing(Vec<PathBuf>),
    Saved(PathBuf, Result<Vec<u8>, Error>),
    /// A data file, and its stamp.
    DataSaved(PathBuf, Vec<u8>),
    ThemeSaved,
    /// News of the run with this number.
    Run(usize, Update),
    EditorClosed(Result<(), String>),
    Exported(PathBuf, Result<(), Error>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    HangUp,
    Terminate,
    /// From the keyboard while an editor has the terminal, or else from `kill`.
    Interrupt,
    Stop,
    Continue,
}
