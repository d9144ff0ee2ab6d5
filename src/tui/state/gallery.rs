//! Sorts a report's sections, simulations, charts and tables into the panes that show them.

use std::sync::Arc;

use super::{Pane, State};
use crate::report::{Chart, PlaneSnapshots, Profiles, Report, Section, Table, Topic};

/// Something to look at, under a name that is the same from run to run.
pub struct Exhibit<T> {
    pub name: String,
    pub item: T,
}

/// How a simulation went.
#[derive(Clone, Copy)]
pub enum Course<'a> {
    Profiles(&'a Profiles),
    Plane(&'a PlaneSnapshots),
    /// Against time, where there is no space.
    Series(&'a Chart),
    /// The curves of a model over the data that it is fitted to.
    OverData(&'a Chart),
}

/// The exhibit in view, and its counterparts in other runs.
pub struct Chosen<T> {
    pub name: String,
    pub item: T,
    pub place: usize,
    pub count: usize,
    pub previous: Option<T>,
    pub pinned: Option<T>,
}

fn home(section: &Section) -> Pane {
    match section.shown.topic {
        Topic::Speed | Topic::Field => Pane::Speeds,
        Topic::Stability => Pane::Stability,
        Topic::Other => Pane::Results,
    }
}

/// The sections whose values the overview shows in `pane`.
pub fn sections(report: &Report, pane: Pane) -> impl Iterator<Item = &Section> {
    report.sections.iter().map(Arc::as_ref).filter(move |section| home(section) == pane)
}

pub fn courses(report: &Report) -> Vec<Exhibit<Course<'_>>> {
    courses_with(report, "fit")
}

/// The same while parameters are set by hand. A fit then shows the model at their values.
fn courses_by_hand(report: &Report) -> Vec<Exhibit<Course<'_>>> {
    courses_with(report, "present")
}

/// The course of each section that has one. That of a fit is its chart with the name `over_data`.
fn courses_with<'a>(report: &'a Report, over_data: &str) -> Vec<Exhibit<Course<'a>>> {
    let mut courses = Vec::new();
    for section in &report.sections {
        let profiles = section.profiles.as_deref().filter(|found| !found.snapshots.is_empty());
        let plane = section.plane.as_deref().filter(|found| !found.snapshots.is_empty());
        let chart = |name: &str| {
            section.charts.iter().find(|own| own.name == name && !own.series.is_empty())
        };
        let course = (profiles.map(Course::Profiles).or(plane.map(Course::Plane)))
            .or(chart("series").map(Course::Series))
            .or(chart(over_data).map(Course::OverData));
        courses.extend(course.map(|item| Exhibit { name: section.name.clone(), item }));
    }
    courses
}

/// The file's figures come first, and last the charts that repeat what other panes show.
pub fn charts(report: &Report) -> Vec<Exhibit<&Chart>> {
    let figures = report
        .figures
        .iter()
        .filter(|own| own.panels.is_empty())
        .map(|chart| (0, chart.name.clone(), chart));
    let own = report.sections.iter().flat_map(|section| {
        section.charts.iter().map(|chart| {
            let rank = match home(section) {
                _ if chart.name == "series"
                    && section.profiles.is_none()
                    && section.plane.is_none() =>
                {
                    4
                }
                _ if ["fit", "present"].contains(&chart.name.as_str()) => 4,
                _ if chart.is_plane || chart.map.is_some() => 0,
                Pane::Results => 1,
                Pane::Speeds => 2,
                _ => 3,
            };
            (rank, format!("{}.{}", section.name, chart.name), chart)
        })
    });
    let mut ranked: Vec<_> = figures.chain(own).collect();
    ranked.sort_by_key(|(rank, ..)| *rank);
    ranked.into_iter().map(|(_, name, item)| Exhibit { name, item }).collect()
}

/// Those that the stability pane shows too come last.
pub fn tables(report: &Report) -> Vec<Exhibit<&Table>> {
    let homes = [Pane::Results, Pane::Speeds, Pane::Stability];
    let in_order = homes.into_iter().flat_map(|pane| sections(report, pane));
    in_order
        .filter_map(|s| Some(Exhibit { name: s.name.clone(), item: s.table.as_deref()? }))
        .collect()
}

impl State {
    pub fn course(&self) -> Option<Chosen<Course<'_>>> {
        self.chosen(
            Pane::Profiles,
            if self.bench.override_count() > 0 { courses_by_hand } else { courses },
        )
    }

    /// Whether the course in view is a model over its data.
    pub fn shows_data(&self) -> bool {
        self.course().is_some_and(|chosen| matches!(chosen.item, Course::OverData(_)))
    }

    pub fn chart(&self) -> Option<Chosen<&Chart>> {
        self.chosen(Pane::Charts, charts)
    }

    pub fn table(&self) -> Option<Chosen<&Table>> {
        self.chosen(Pane::Tables, tables)
    }

    fn chosen<'a, T>(
        &'a self,
        pane: Pane,
        list: fn(&'a Report) -> Vec<Exhibit<T>>,
    ) -> Option<Chosen<T>> {
        let runs = &self.bench.runs;
        let all = list(runs.shown.as_deref()?);
        let place = self.place_among(pane, all.iter().map(|exhibit| &exhibit.name));
        let count = all.len();
        let Exhibit { name, item } = all.into_iter().nth(place)?;
        let counterpart = |report: Option<&'a Report>| {
            Some(list(report?).into_iter().find(|exhibit| exhibit.name == name)?.item)
        };
        let previous = counterpart(runs.previous.as_deref());
        let pinned = counterpart(runs.pinned_report());
        Some(Chosen { name, item, place, count, previous, pinned })
    }

    /// That of the one that is picked, or of the first that the picked analysis has.
    fn place_among<'a>(&self, pane: Pane, mut names: impl Iterator<Item = &'a String>) -> usize {
        let pick = self.places[pane].pick.as_deref();
        names
            .position(|name| {
                pick.is_some_and(|own| own == name || name.split('.').next() == Some(own))
            })
            .unwrap_or(0)
    }

    /// The name of the exhibit `by` places on from the one in view in `pane`, going round.
    pub(super) fn neighbour(&self, pane: Pane, by: isize) -> Option<String> {
        fn names<T>(exhibits: Vec<Exhibit<T>>) -> Vec<String> {
            exhibits.into_iter().map(|exhibit| exhibit.name).collect()
        }
        let report = self.bench.runs.shown.as_deref()?;
        let names = match pane {
            Pane::Profiles => names(courses(report)),
            Pane::Tables => names(tables(report)),
            _ => names(charts(report)),
        };
        let place = self.place_among(pane, names.iter()) as isize;
        names.get((place + by).checked_rem_euclid(names.len() as isize)? as usize).cloned()
    }

    /// Whether the profiles in view change in time, as those of an equilibrium do not.
    pub fn has_moments(&self) -> bool {
        self.times().is_some_and(|(times, _)| times.len() > 1)
    }

    /// The times of the snapshots in view, on a line or in the plane, and the place of the one that is shown.
    pub fn times(&self) -> Option<(Vec<f64>, usize)> {
        let times: Vec<f64> = match self.course()?.item {
            Course::Profiles(profiles) => profiles.snapshots.iter().map(|shot| shot.time).collect(),
            Course::Plane(plane) => plane.snapshots.iter().map(|shot| shot.time).collect(),
            Course::Series(_) | Course::OverData(_) => return None,
        };
        let last = times.len() - 1;
        Some((times, self.moment.map_or(last, |moment| moment.min(last))))
    }

    /// The snapshots of the plane in view, and the map of the chosen time and species.
    pub fn plane_snapshot(&self) -> Option<(&PlaneSnapshots, Chart)> {
        let Course::Plane(plane) = self.course()?.item else { return None };
        let species = self.places[Pane::Profiles].column.min(plane.species.len().checked_sub(1)?);
        Some((plane, plane.chart(&plane.snapshots[self.times()?.1], species)))
    }

    /// How many species there are to choose from, if the pane of profiles shows a map of one at a time.
    pub fn mapped_species(&self) -> usize {
        match self.course().map(|chosen| chosen.item) {
            Some(Course::Profiles(profiles)) if self.mapped => profiles.species.len(),
            Some(Course::Plane(plane)) => plane.species.len(),
            _ => 0,
        }
    }

    /// The profiles in view, and the place of the snapshot in view.
    pub fn snapshot(&self) -> Option<(&Profiles, usize)> {
        let Course::Profiles(profiles) = self.course()?.item else { return None };
        Some((profiles, self.times()?.1))
    }
}
