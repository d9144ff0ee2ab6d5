//! Shares the screen among the panes.
//!
//! There are one, two or three columns, by width. In each, panes get the rows that they need in
//! order of importance, then the rows that they would like, and pictures take what is left. A
//! pane that gets none is folded into a tab on the bottom border. Neighbours share their borders:
//! a pane's area holds its title row and both side borders, and the row below belongs to the next.

use ratatui::layout::Rect;

use super::panes;
use crate::tui::state::{Pane, State};
use crate::tui::text::{split_columns, split_rows};

const TWO_COLUMNS: u16 = 76;
const THREE_COLUMNS: u16 = 140;
const FEW_FILES: usize = 8;
const EQUATIONS: u16 = 44;
/// What two columns of results need before the equations get any more.
const TWO_RESULTS: u16 = 134;

const BY_NEED: [Pane; 12] = {
    use Pane::*;
    [
        Problems,
        Speeds,
        Profiles,
        Parameters,
        Stability,
        Results,
        Experiments,
        Checks,
        Log,
        Charts,
        Tables,
        Model,
    ]
};
const BY_WISH: [Pane; 12] = {
    use Pane::*;
    [
        Speeds,
        Stability,
        Parameters,
        Charts,
        Problems,
        Profiles,
        Results,
        Experiments,
        Model,
        Checks,
        Tables,
        Log,
    ]
};
const FROM_THE_TOP: [Pane; 12] = {
    use Pane::*;
    [
        Experiments,
        Parameters,
        Model,
        Profiles,
        Speeds,
        Stability,
        Results,
        Charts,
        Tables,
        Checks,
        Problems,
        Log,
    ]
};

/// The room for a pane's content.
pub fn inside(area: Rect) -> Rect {
    let (_, below_title) = split_rows(area, 1);
    let (_, right_of_border) = split_columns(below_title, 2);
    Rect { width: right_of_border.width.saturating_sub(2), ..right_of_border }
}

pub struct Plan {
    pub area: Rect,
    pub panes: Vec<(Pane, Rect)>,
    pub folded: Vec<Pane>,
}

pub fn plan(state: &State, area: Rect) -> Plan {
    let mut plan = Plan { area, panes: Vec::new(), folded: Vec::new() };
    let mut free = Rect { height: area.height.saturating_sub(1), ..area };
    let mut rest: Vec<_> = FROM_THE_TOP.into_iter().filter(|pane| state.applies(*pane)).collect();
    let (active, alone) = (state.active(), state.zoomed || state.helping);
    if state.bench.error.is_some() && !state.helping && !(alone && active == Pane::Problems) {
        let wish = panes::want(state, Pane::Problems, inner_width(free)).wish + 1;
        let height = wish.min(usize::from(free.height) / 2).max(3).min(free.height.into()) as u16;
        plan.panes.push((Pane::Problems, Rect { height, ..free }));
        (free.y, free.height) = (free.y + height, free.height - height);
        rest.retain(|pane| *pane != Pane::Problems);
    }
    if alone {
        plan.panes.push((active, free));
    } else {
        for (column, members) in columns(state, free, rest) {
            let mut y = column.y;
            for (pane, height) in stack(state, &members, column) {
                plan.panes.push((pane, Rect { y, height, ..column }));
                y += height;
            }
        }
    }
    plan.panes.retain(|(_, area)| !area.is_empty());
    let is_folded =
        |pane: &Pane| state.applies(*pane) && plan.panes.iter().all(|(shown, _)| shown != pane);
    plan.folded = Pane::ALL.into_iter().filter(is_folded).filter(|_| !state.helping).collect();
    plan
}

fn inner_width(area: Rect) -> usize {
    inside(area).width.into()
}

fn columns(state: &State, area: Rect, panes: Vec<Pane>) -> Vec<(Rect, Vec<Pane>)> {
    if area.width < TWO_COLUMNS {
        return vec![(area, panes)];
    }
    let split = |area: Rect, width: u16| {
        (
            Rect { width, ..area },
            Rect { x: area.x + width - 1, width: area.width - width + 1, ..area },
        )
    };
    let longest = state.catalogue.entries().iter().map(|entry| entry.name.chars().count()).max();
    let wanted = longest.unwrap_or(0).saturating_add(8).min(34) as u16;
    // A short list leaves its column to the equations.
    let spare = if area.width < THREE_COLUMNS { EQUATIONS } else { area.width - TWO_RESULTS };
    let wanted =
        if state.catalogue.entries().len() <= FEW_FILES { EQUATIONS.min(spare) } else { wanted };
    let (side, main) = split(area, wanted.min(area.width / 4).max(23));
    let (lists, results) = panes
        .into_iter()
        .partition(|pane| matches!(pane, Pane::Experiments | Pane::Parameters | Pane::Model));
    let results: Vec<Pane> = results;
    if area.width < THREE_COLUMNS || !results.iter().any(|pane| pane.is_picture()) {
        return vec![(side, lists), (main, results)];
    }
    let (middle, right) = split(main, main.width - (main.width / 2).clamp(60, 80));
    let (pictures, texts) = results.into_iter().partition(|pane| pane.is_picture());
    vec![(side, lists), (middle, pictures), (right, texts)]
}

/// The height of each pane that is not folded, with its title.
fn stack(state: &State, members: &[Pane], column: Rect) -> Vec<(Pane, u16)> {
    let active = state.active();
    let wants: Vec<_> =
        members.iter().map(|pane| panes::want(state, *pane, inner_width(column))).collect();
    let place = |pane: Pane| members.iter().position(|member| *member == pane);
    let (mut heights, mut spare) = (vec![0; members.len()], usize::from(column.height));
    for i in [active].into_iter().chain(BY_NEED).filter_map(place) {
        let least = if members[i] == active { 1 } else { 2 };
        if heights[i] == 0 && wants[i].need > 0 && spare >= least {
            heights[i] = spare.min(wants[i].need + 1);
            spare -= heights[i];
        }
    }
    for i in BY_WISH.into_iter().filter_map(place).filter(|i| wants[*i].wish > 0) {
        let more = (wants[i].wish + 1).saturating_sub(heights[i]);
        let useful = if members[i] == active { wants[i].wish } else { wants[i].useful };
        let more = match heights[i] {
            _ if more <= spare => more,
            0 => 0,
            height => (useful + 1).saturating_sub(height).min(spare),
        };
        (heights[i], spare) = (heights[i] + more, spare - more);
    }
    let open = |pane: &Pane| place(*pane).filter(|i| heights[*i] > 0);
    let mut growing: Vec<_> = [Pane::Profiles, Pane::Charts].iter().filter_map(open).collect();
    if growing.is_empty() {
        growing.extend(
            [Pane::Log, Pane::Model, Pane::Parameters].iter().chain(&BY_NEED).find_map(open),
        );
    }
    for _ in 0..spare {
        if let Some(&shortest) = growing.iter().min_by_key(|i| heights[**i]) {
            heights[shortest] += 1;
        }
    }
    members
        .iter()
        .zip(heights)
        .filter(|(_, height)| *height > 0)
        .map(|(pane, h)| (*pane, h as u16))
        .collect()
}
