//! Moving between panes, within them and through time, by keys and by mouse.

use crossterm::event::{MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::keys::END;
use super::overrides::Stride;
use super::{Pane, Place, Row, State, Stop};

/// How much further a move with Shift goes.
const FAR: isize = 8;

fn moved(from: usize, by: isize, last: usize) -> usize {
    from.min(last).saturating_add_signed(by).min(last)
}

impl State {
    pub(super) fn focus_on(&mut self, pane: Pane) {
        self.helping = false;
        // A pane may be asked for before the first results have come.
        if self.applies(pane) || self.bench.runs.is_first() {
            self.focus = pane;
        } else {
            self.hint("that pane has nothing to show for this experiment");
        }
    }

    pub(super) fn cycle(&mut self, by: isize) {
        let (count, here) = (Pane::ALL.len() as isize, self.active() as isize);
        let mut onward = (1..count).map(|n| Pane::ALL[(here + n * by).rem_euclid(count) as usize]);
        self.focus_on(onward.find(|pane| self.applies(*pane)).unwrap_or(self.focus));
    }

    pub(super) fn toggle_zoom(&mut self) {
        (self.zoomed, self.listing) = (!self.zoomed, false);
        self.tidy();
    }

    /// Takes cursors off the charts, and scrolls text back to where the overview wants it.
    fn tidy(&mut self) {
        for pane in Pane::ALL {
            let place = &mut self.places[pane];
            (place.cursor, place.window) = ([None; 2], None);
            if !matches!(pane, Pane::Parameters | Pane::Tables) {
                place.row = 0;
            }
        }
    }

    pub(super) fn back(&mut self) {
        self.tidy();
        if self.zoomed {
            self.zoomed = false;
        } else if !self.catalogue.filter.is_empty() {
            self.catalogue.filter.clear();
        } else {
            self.focus = Pane::Experiments;
        }
    }

    /// Goes to the picture that a key for pictures means, zooming it if it is too small for axes.
    pub(super) fn show_picture(&mut self) -> Pane {
        let candidates = [self.active(), Pane::Profiles, Pane::Charts];
        let picture = candidates.into_iter().find(|pane| pane.is_picture() && self.applies(*pane));
        let picture = picture.unwrap_or(Pane::Charts);
        self.focus_on(picture);
        self.zoomed |= self.applies(picture) && self.seen[picture].stops[0].is_empty();
        picture
    }

    pub(super) fn down(&mut self, pane: Pane, rows: isize) {
        let (row, last) = (self.places[pane].row, self.seen[pane].last_row);
        match pane {
            Pane::Experiments => {
                let matching = self.catalogue.matching();
                let open = self.bench.origin.as_ref();
                let here = matching.iter().position(|entry| Some(&entry.origin) == open);
                let there = here.map_or(0, |here| moved(here, rows, matching.len() - 1));
                if let Some(origin) = matching.get(there).map(|entry| entry.origin.clone()) {
                    self.open(origin);
                }
            }
            Pane::Parameters => {
                self.places[pane].row = moved(row, rows, self.bench.parameters.len().max(1) - 1);
            }
            Pane::Profiles if self.zoomed && self.plane_snapshot().is_some() => {
                self.move_cursor(pane, 1, -rows);
            }
            // On a map, time and the second parameter run upwards.
            Pane::Profiles => {
                self.next_beat = None;
                self.scrub(if rows.abs() == END { rows } else { -rows });
            }
            Pane::Charts
                if self.zoomed && !self.listing && !self.seen[pane].stops[1].is_empty() =>
            {
                self.move_cursor(pane, 1, -rows);
            }
            Pane::Charts => self.pick_in(pane, rows.signum()),
            Pane::Log => self.places[pane].row = moved(row, -rows, last),
            _ => self.places[pane].row = moved(row, rows, last),
        }
    }

    pub(super) fn across(&mut self, pane: Pane, right: bool, far: bool) {
        let by = if right { 1 } else { -1 } * if far { FAR } else { 1 };
        match pane {
            Pane::Parameters => {
                self.nudge(right, if far { Stride::Coarse } else { Stride::Normal })
            }
            Pane::Profiles | Pane::Charts if self.zoomed => self.move_cursor(pane, 0, by),
            Pane::Profiles => self.down(pane, -by),
            Pane::Charts => self.pick_in(pane, by.signum()),
            Pane::Tables => {
                let column = &mut self.places[pane].column;
                *column = moved(*column, by, self.seen[pane].last_column);
            }
            Pane::Help => {}
            _ => self.cycle(by.signum()),
        }
    }

    fn move_cursor(&mut self, pane: Pane, axis: usize, by: isize) {
        let (stops, cursor) = (&self.seen[pane].stops[axis], &mut self.places[pane].cursor[axis]);
        let there = match cursor.and_then(|value| Stop::nearest(stops, value)) {
            Some(here) => moved(here, by, stops.len() - 1),
            None => stops.len() / 2,
        };
        *cursor = stops.get(there).map(|stop| stop.value);
    }

    pub(super) fn scrub(&mut self, by: isize) {
        self.moment = self.times().and_then(|(times, here)| {
            let last = times.len() - 1;
            Some(moved(here, by, last)).filter(|there| *there < last)
        });
    }

    /// Shows another exhibit in the active pane, or else another chart.
    pub(super) fn pick(&mut self, by: isize) {
        let pane = match self.active() {
            pane @ (Pane::Profiles | Pane::Tables) => pane,
            _ => Pane::Charts,
        };
        let in_view = self.seen[pane].body.height > 0;
        self.focus_on(pane);
        let species = self.mapped_species();
        let next_species = self.places[pane].column.checked_add_signed(by);
        match next_species.filter(|next| pane == Pane::Profiles && *next < species) {
            Some(next) => self.places[pane].column = next,
            None if in_view => self.pick_in(pane, by),
            None => {}
        }
    }

    fn pick_in(&mut self, pane: Pane, by: isize) {
        let other_scale = pane == Pane::Profiles && self.places[pane].other_scale;
        self.places[pane] =
            Place { pick: self.neighbour(pane, by), other_scale, ..Place::default() };
    }

    pub(super) fn point(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let under = Pane::ALL.into_iter().find(|pane| self.seen[*pane].area.contains(at));
        let Some(pane) = under else { return };
        let notch = match pane {
            Pane::Experiments | Pane::Parameters | Pane::Profiles | Pane::Charts => 1,
            _ => 3,
        };
        match mouse.kind {
            MouseEventKind::ScrollDown => self.down(pane, notch),
            MouseEventKind::ScrollUp => self.down(pane, -notch),
            MouseEventKind::Down(MouseButton::Left) if pane == Pane::Help => self.helping = false,
            MouseEventKind::Down(MouseButton::Left) => {
                if pane == self.active() && at.y == self.seen[pane].area.y {
                    self.toggle_zoom();
                }
                let was_active = pane == self.active();
                self.focus_on(pane);
                self.touch(pane, at);
                if let (Pane::Charts, [Some(x), Some(y)]) = (pane, self.places[pane].cursor)
                    && was_active
                    && self.seen[pane].body.contains(at)
                    && self.shows_plane()
                {
                    self.start_path(Some([x, y]));
                }
            }
            MouseEventKind::Drag(MouseButton::Left) if pane.is_picture() => self.touch(pane, at),
            _ => {}
        }
    }

    fn touch(&mut self, pane: Pane, at: Position) {
        let seen = &self.seen[pane];
        if seen.timeline.contains(at) {
            let along =
                f64::from(at.x - seen.timeline.x) / f64::from(seen.timeline.width.max(2) - 1);
            if let Some((times, here)) = self.times() {
                let there = along * (times.len() - 1) as f64;
                self.next_beat = None;
                self.scrub(there.round() as isize - here as isize);
            }
        } else if seen.list.contains(at) {
            let (row, chosen) = (
                seen.first_row + usize::from(at.y - seen.list.y),
                self.chart().map(|own| (own.place, own.count)),
            );
            if let Some((place, _)) = chosen.filter(|own| row < own.1) {
                self.pick_in(pane, row as isize - place as isize);
            }
        } else if seen.body.contains(at) {
            let row = seen.first_row + usize::from(at.y - seen.body.y);
            match pane {
                Pane::Experiments => {
                    if let Some(Row::Entry(entry)) = self.catalogue.rows().get(row) {
                        self.open(entry.origin.clone());
                    }
                }
                Pane::Parameters | Pane::Tables if row <= seen.last_row => {
                    self.places[pane].row = row;
                }
                Pane::Profiles | Pane::Charts => {
                    self.places[pane].cursor = [(0, at.x), (1, at.y)].map(|(axis, cell)| {
                        let stops = seen.stops[axis].iter();
                        stops.min_by_key(|stop| stop.cell.abs_diff(cell)).map(|stop| stop.value)
                    });
                    if let (Some((profiles, _)), Pane::Profiles, Some(time)) =
                        (self.snapshot(), pane, self.places[pane].cursor[1])
                    {
                        self.moment = profiles.snapshots.iter().position(|s| s.time >= time);
                    }
                }
                _ => {}
            }
        }
    }
}
