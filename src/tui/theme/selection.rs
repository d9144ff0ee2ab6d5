//! Which theme is in use: the first choice, the next one, and the file that is watched for it.

use std::path::PathBuf;

use super::{Choice, Theme};
use crate::source::Error;
use crate::tui::variable;

pub struct Selection {
    choices: Vec<Choice>,
    current: usize,
}

impl Selection {
    /// `wanted` is the name or path given on the command line.
    pub fn open(wanted: Option<String>) -> Result<Self, Error> {
        let config = variable("XDG_CONFIG_HOME").map(PathBuf::from);
        let config = config.or_else(|| Some(std::env::home_dir()?.join(".config")));
        let folders = [config.map(|config| config.join("wavebench/themes")), Some("themes".into())];
        let mut choices = Choice::all(&folders.into_iter().flatten().collect::<Vec<_>>());
        let wanted = wanted.or_else(|| variable("WAVEBENCH_THEME"));
        let fallback = if lacks_unicode() { "ascii" } else { "terminal" };
        let current = Choice::find(&mut choices, wanted.as_deref().unwrap_or(fallback))?;
        Ok(Self { choices, current })
    }

    pub fn current(&self) -> &Choice {
        &self.choices[self.current]
    }

    pub fn advance(&mut self) {
        self.current = (self.current + 1) % self.choices.len();
    }

    pub fn load(&self) -> Result<Theme, Error> {
        let theme = self.current().load()?;
        Ok(if variable("NO_COLOR").is_some() { theme.without_colour() } else { theme })
    }
}

/// A locale that names no character set says nothing: SSH often leaves it so.
fn lacks_unicode() -> bool {
    let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable).unwrap_or_default();
    let other_charset = locale.contains('.') && !locale.to_lowercase().contains("utf");
    other_charset || variable("TERM").is_some_and(|term| term == "linux" || term.starts_with("vt"))
}
