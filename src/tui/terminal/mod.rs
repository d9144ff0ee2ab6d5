//! The real terminal: what comes from it, what goes to it, and how fast.

mod input;
mod pace;
mod screen;
#[cfg(unix)]
pub mod signals;

pub use input::Input;
pub use pace::{Pace, Urgency};
pub use screen::Screen;
