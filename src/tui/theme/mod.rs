//! Colours from RON files: the built-in themes, and the user's own.

mod selection;

use std::path::{Path, PathBuf};

use ratatui::style::{Color, Modifier, Style};

use crate::experiment::Item;
use crate::source::{self, Error, Problem, Source, nearest};
pub use selection::Selection;

/// The first is the default, and supplies whatever another theme leaves out.
const BUILT_IN: [(&str, &str); 5] = [
    ("terminal", include_str!("../../../themes/terminal.ron")),
    ("dark", include_str!("../../../themes/dark.ron")),
    ("light", include_str!("../../../themes/light.ron")),
    ("colour-blind", include_str!("../../../themes/colour-blind.ron")),
    ("ascii", include_str!("../../../themes/ascii.ron")),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Theme {
    pub ascii: bool,
    pub text: Style,
    pub faint: Style,
    pub border: Style,
    pub accent: Style,
    pub selected: Style,
    pub good: Style,
    pub warning: Style,
    pub bad: Style,
    pub changed: Style,
    /// Habitat that has no value on a map.
    pub land: Style,
    series: Vec<Style>,
    heat: Vec<Style>,
}

const FIELDS: [&str; 13] = [
    "ascii", "text", "faint", "border", "accent", "selected", "good", "warning", "bad", "changed",
    "series", "heat", "land",
];
const WORDS: [&str; 15] = [
    "black",
    "red",
    "green",
    "yellow",
    "blue",
    "magenta",
    "cyan",
    "gray",
    "white",
    "bold",
    "dim",
    "italic",
    "underlined",
    "reversed",
    "on",
];

/// Such as `"yellow on 17 bold"`.
fn style(item: &Item) -> Result<Style, Problem> {
    let colour = |word: &str| {
        word.parse::<Color>().map_err(|_| {
            let usual = || "use a name such as `red`, a number up to 255, or #rrggbb".to_owned();
            let help =
                nearest(word, &WORDS).map_or_else(usual, |near| format!("did you mean `{near}`?"));
            Problem::new(item.span, format!("`{word}` is not a colour"), help)
        })
    };
    let help = || "write a style in quotes, such as \"yellow on 17 bold\"".into();
    let (mut style, mut words) = (
        Style::new(),
        item.text().map_err(|own| Problem { help: help(), ..own })?.split_whitespace(),
    );
    while let Some(word) = words.next() {
        style = match word {
            "bold" => style.bold(),
            "dim" => style.dim(),
            "italic" => style.italic(),
            "underlined" => style.underlined(),
            "reversed" => style.reversed(),
            "on" => style.bg(colour(words.next().unwrap_or(""))?),
            _ => style.fg(colour(word)?),
        };
    }
    Ok(style)
}

impl Theme {
    /// The theme in the file called `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let (text, _) = source::decode(name, bytes)?;
        let read = |theme: Self, name: &str, text: &str| {
            theme.changed_by(text).map_err(|problem| {
                Error::located(&Source { name: name.into(), text: text.into() }, vec![problem])
            })
        };
        read(read(Self::default(), BUILT_IN[0].0, BUILT_IN[0].1)?, name, &text)
    }

    fn changed_by(self, text: &str) -> Result<Self, Problem> {
        let file = Item::parse(text)?;
        let fields = file.untagged().fields(&FIELDS)?;
        file.unknown_fields().into_iter().next().map_or(Ok(()), Err)?;
        let one = |name, old| fields.get(name).map_or(Ok(old), style);
        let many = |name, old| {
            fields.get(name).map_or(Ok(old), |item: &Item| item.list()?.iter().map(style).collect())
        };
        Ok(Self {
            ascii: fields.get("ascii").map_or(Ok(self.ascii), Item::truth)?,
            text: one("text", self.text)?,
            faint: one("faint", self.faint)?,
            border: one("border", self.border)?,
            accent: one("accent", self.accent)?,
            selected: one("selected", self.selected)?,
            good: one("good", self.good)?,
            warning: one("warning", self.warning)?,
            bad: one("bad", self.bad)?,
            changed: one("changed", self.changed)?,
            land: one("land", self.land)?,
            series: many("series", self.series)?,
            heat: many("heat", self.heat)?,
        })
    }

    /// For `NO_COLOR`: weight and reversal do the work of colour.
    pub fn without_colour(self) -> Self {
        let only = |modifier| Style::new().add_modifier(modifier);
        Self {
            ascii: self.ascii,
            faint: only(Modifier::DIM),
            border: only(Modifier::DIM),
            accent: only(Modifier::BOLD),
            selected: only(Modifier::REVERSED),
            bad: only(Modifier::BOLD),
            ..Self::default()
        }
    }

    /// The style of the curve with this colour number.
    pub fn series(&self, colour: usize) -> Style {
        self.series.get(colour % self.series.len().max(1)).copied().unwrap_or_default()
    }

    /// The style of a map's value at this fraction of its range.
    pub fn heat(&self, fraction: f64) -> Style {
        let step = (fraction * self.heat.len() as f64) as usize;
        self.heat.get(step).or(self.heat.last()).copied().unwrap_or_default()
    }

    /// The colours of a map from low to high. There are none unless there are several to tell apart.
    pub fn heat_colours(&self) -> Vec<Color> {
        let mut colours: Vec<Color> = self.heat.iter().filter_map(|style| style.fg).collect();
        colours.dedup();
        if colours.len() > 1 { colours } else { Vec::new() }
    }
}

/// A theme that can be chosen.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub name: String,
    /// `None` for a built-in theme that no file replaces.
    pub file: Option<PathBuf>,
}

impl Choice {
    /// The built-in themes and the files in `folders`. Of two with one name, the later counts.
    pub fn all(folders: &[PathBuf]) -> Vec<Self> {
        let mut all = BUILT_IN.map(|(name, _)| Self { name: name.into(), file: None }).to_vec();
        for folder in folders {
            let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
            let mut files: Vec<_> = entries.map(|entry| entry.path()).collect();
            files.retain(|file| file.extension().is_some_and(|e| e == "ron") && file.is_file());
            files.sort();
            for choice in files.iter().map(|file| Self::of_file(file)) {
                match all.iter_mut().find(|known| known.name == choice.name) {
                    Some(known) => *known = choice,
                    None => all.push(choice),
                }
            }
        }
        all
    }

    fn of_file(file: &Path) -> Self {
        let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, file: Some(file.into()) }
    }

    /// The place in `all` of the theme with this name. The path of a file is added to `all`.
    pub fn find(all: &mut Vec<Self>, wanted: &str) -> Result<usize, Error> {
        if let Some(place) = all.iter().position(|choice| choice.name == wanted) {
            return Ok(place);
        }
        if Path::new(wanted).is_file() {
            all.push(Self::of_file(Path::new(wanted)));
            return Ok(all.len() - 1);
        }
        let names: Vec<_> = all.iter().map(|choice| choice.name.as_str()).collect();
        let help = match nearest(wanted, &names) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("give the path of a theme file, or one of: {}", names.join(", ")),
        };
        Err(Error::plain(format!("unknown theme `{wanted}`"), &help))
    }

    pub fn load(&self) -> Result<Theme, Error> {
        match &self.file {
            Some(file) => Theme::parse(&file.to_string_lossy(), &source::read(file)?),
            None => {
                let found = BUILT_IN.iter().find(|(name, _)| *name == self.name);
                Theme::parse(&self.name, found.unwrap_or(&BUILT_IN[0]).1.as_bytes())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_themes_load_and_all_differ() {
        let themes: Vec<_> = Choice::all(&[]).iter().map(|choice| choice.load().unwrap()).collect();
        for (i, theme) in themes.iter().enumerate() {
            assert!(!themes[..i].contains(theme), "{}", BUILT_IN[i].0);
        }
    }

    #[test]
    fn what_a_theme_leaves_out_comes_from_the_default() {
        let theme = Theme::parse("t", br##"(good: "#010203 on 17 bold")"##).unwrap();
        assert_eq!(theme.good, Style::new().fg(Color::Rgb(1, 2, 3)).bg(Color::Indexed(17)).bold());
        assert_eq!(theme.warning, Style::new().fg(Color::Yellow));
    }

    #[test]
    fn a_theme_of_format_1_loads() {
        let theme = Theme::parse("t", include_bytes!("../../../tests/fixtures/format-1/theme.ron"));
        assert_ne!(theme.unwrap(), Theme::parse("t", b"()").unwrap());
    }

    #[test]
    fn a_wrong_colour_is_named_with_its_line() {
        let error = Theme::parse("t.ron", b"(\n  good: \"gren\",\n)").unwrap_err().to_string();
        assert!(error.contains("t.ron:2:") && error.contains("`gren` is not a colour"), "{error}");
    }

    #[test]
    fn a_misspelt_theme_gets_a_suggestion() {
        let error = Choice::find(&mut Choice::all(&[]), "color-blind").unwrap_err();
        assert!(error.to_string().contains("did you mean `colour-blind`?"));
    }
}
