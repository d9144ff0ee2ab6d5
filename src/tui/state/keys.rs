//! Which key means what, and the list of keys that `?` shows.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::Pane;
use super::overrides::Stride;
use crate::store::Extent;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Down by so many rows.
    Down(isize),
    /// Down by so many half pages.
    Page(isize),
    Across {
        right: bool,
        far: bool,
    },
    Cycle(isize),
    Focus(Pane),
    Enter,
    Zoom,
    Back,
    Pick(isize),
    Filter,
    Parameter(isize),
    Nudge {
        up: bool,
        stride: Stride,
    },
    Type,
    Reset {
        all: bool,
    },
    Reseed,
    Sweep,
    Rank,
    Verify,
    TakeFit,
    StartPath,
    ListCharts,
    BothHalves,
    LookUp,
    Write,
    Pin,
    Scrub(isize),
    Play,
    Scale,
    Map,
    Magnify(bool),
    Edit,
    Copy,
    Export(Extent),
    Cancel,
    Theme,
    Redraw,
    Suspend,
    Quit,
}

/// A move this far reaches the end of anything.
pub const END: isize = isize::MAX / 2;

pub fn action(key: KeyEvent) -> Option<Action> {
    use Action::*;
    use KeyCode::Char;
    let far = key.modifiers.contains(KeyModifiers::SHIFT);
    if key.modifiers.contains(KeyModifiers::CONTROL) {
        return Some(match key.code {
            Char('c') => Quit,
            Char('z') => Suspend,
            Char('l') => Redraw,
            Char('d') => Page(1),
            Char('u') => Page(-1),
            Char('f') => Page(2),
            Char('b') => Page(-2),
            Char('j') => Enter,
            _ => return None,
        });
    }
    Some(match key.code {
        KeyCode::Down | Char('j') => Down(1),
        KeyCode::Up | Char('k') => Down(-1),
        KeyCode::End | Char('G') => Down(END),
        KeyCode::Home | Char('g') => Down(-END),
        KeyCode::PageDown => Page(2),
        KeyCode::PageUp => Page(-2),
        KeyCode::Right | Char('l' | 'L') => Across { right: true, far },
        KeyCode::Left | Char('h' | 'H') => Across { right: false, far },
        KeyCode::Tab => Cycle(1),
        KeyCode::BackTab => Cycle(-1),
        KeyCode::Enter => Enter,
        KeyCode::Esc => Back,
        Char('z') => Zoom,
        Char('n') => Pick(1),
        Char('N') => Pick(-1),
        Char('/') => Filter,
        Char('J') => Parameter(1),
        Char('K') => Parameter(-1),
        Char(c @ ('+' | '-')) => Nudge { up: c == '+', stride: Stride::Normal },
        Char(c @ ('>' | '<')) => Nudge { up: c == '>', stride: Stride::Fine },
        Char('=') => Type,
        Char(c @ ('r' | 'R')) => Reset { all: c == 'R' },
        Char('d') => Reseed,
        Char('S') => Sweep,
        Char('E') => Rank,
        Char('V') => Verify,
        Char('F') => TakeFit,
        Char('a') => StartPath,
        Char('C') => ListCharts,
        Char('b') => BothHalves,
        Char(':') => LookUp,
        Char('w') => Write,
        Char('p') => Pin,
        Char('.') => Scrub(1),
        Char(',') => Scrub(-1),
        Char(' ') => Play,
        Char('s') => Scale,
        Char('m') => Map,
        Char(c @ ('i' | 'o')) => Magnify(c == 'i'),
        Char('e') => Edit,
        Char('y') => Copy,
        Char('x') => Export(Extent::Everything),
        Char('X') => Export(Extent::OwnFigures),
        Char('c') => Cancel,
        Char('t') => Theme,
        Char('q') => Quit,
        Char(c) => Focus(Pane::ALL.into_iter().find(|pane| pane.key() == c)?),
        _ => return None,
    })
}

/// Under each heading, keys and what they do.
pub const HELP: [(&str, &[(&str, &str)]); 4] = [
    (
        "Moving",
        &[
            ("↑↓ j k", "move or scroll"),
            ("g G", "first, last (Home, End)"),
            ("^U ^D", "half a page (PgUp, PgDn)"),
            ("Tab 0-9", "go to a pane"),
            ("z Enter", "zoom it to the full screen"),
            ("Esc", "go back"),
            ("/", "filter the experiments"),
            ("f", "the equations; zoomed, the file"),
            (":", "look up a name of the format"),
            ("mouse", "click, drag, scroll"),
        ],
    ),
    (
        "Parameters",
        &[
            ("J K", "choose one, from any pane"),
            ("- +", "nudge it (←→ h l in its pane)"),
            ("< >", "nudge it by a tenth of that"),
            ("H L", "halve, double (in its pane)"),
            ("=", "type a value"),
            ("r R", "reset it, reset all"),
            ("d", "draw again, with a new seed"),
            ("S", "sweep it, or draw its diagram"),
            ("E", "rank all by their elasticities"),
            ("F", "take the fitted values"),
            ("w", "write all that to the file"),
            ("p", "pin this run to compare with"),
        ],
    ),
    (
        "Pictures and tables",
        &[
            ("n N C", "next, previous one; a list"),
            (", .", "back, forward in time"),
            ("Space", "play, pause"),
            ("←→ h l", "move the cursor (H L: far)"),
            ("i o", "magnify there, show all"),
            ("s", "log or linear scale"),
            ("m b", "space-time map; both halves"),
            ("a", "start a path in a phase plane"),
            ("y", "copy the numbers in view"),
        ],
    ),
    (
        "Everything else",
        &[
            ("e", "edit, at the error's line"),
            ("V", "verify every result"),
            ("x X", "export all, or own figures"),
            ("c", "cancel the run, or run again"),
            ("t", "next theme"),
            ("?", "this list"),
            ("^L ^Z", "redraw, suspend"),
            ("q ^C", "quit"),
        ],
    ),
];
