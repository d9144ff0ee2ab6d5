//! The way to an attractor, its phase portrait, the course of its seasons and its profiles in age.

use std::sync::Arc;

use super::Found;
use super::window::DRAWN;
use crate::analysis::resolution;
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::point::Cycle;
use crate::discretize::{Options, Purpose};
use crate::dynamics::settle::{Passage, moment};
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::model::Case;
use crate::numerics::system::{Clock, System};
use crate::report::{Chart, Profiles, Section, Style};

/// About as many steps of a map, and swings of a flow, as a chart can show apart.
const STEPS: f64 = 120.0;
const SWINGS: usize = 24;
const SNAPSHOTS: usize = 24;

/// Times with the species then. Every other one is dropped whenever there are too many.
#[derive(Default)]
struct Record {
    rows: Vec<(f64, Vec<f64>)>,
    halvings: u32,
}

impl Record {
    fn add(&mut self, step: usize, time: f64, species: &[f64]) {
        if step.trailing_zeros() >= self.halvings {
            self.rows.push((time, species.to_vec()));
        }
        if self.rows.len() > DRAWN {
            self.rows = std::mem::take(&mut self.rows).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
    }

    fn chart(&self, case: &Case, name: &str, title: &str) -> Chart {
        let mut chart = Chart::new(name, title, "t", "density");
        for (i, species) in case.model.species().iter().enumerate() {
            chart.add(species, Style::Line, i, self.rows.iter().map(|(time, row)| [*time, row[i]]));
        }
        chart
    }
}

/// The path from the start, for as long as it says something new, or until it fails.
fn approach(case: &Case, mesh: usize, found: Option<&Found>) -> Result<Record, Halt> {
    let discretization = discretize::of(case)?;
    let system = &mut *discretization.system(mesh.min(2), &Options::within(1e-8))?;
    let (start, mut record) = (discretization.initial(mesh.min(2))?, Record::default());
    record.add(0, 0.0, &system.species(&start));
    let period = found.and_then(|found| found.ending.period);
    let arrival = found.map_or(f64::INFINITY, |found| found.ending.time);
    if system.info().clock == Clock::Steps {
        let enough = (arrival + 3.0 * period.unwrap_or(0.0)).clamp(30.0, STEPS);
        let end = case.until.unwrap_or(if found.is_some() { enough } else { DRAWN as f64 });
        let mut path = Trajectory::new(system, &start, 0.0);
        while path.time() < end && path.step(system, end).is_ok() {
            record.add(path.steps(), path.time(), path.state());
        }
        return Ok(record);
    }
    let (mut passage, first) =
        (Passage::new(system, 0.0, &start, 1e-7), moment(system, 0.0, &start)?);
    let end = case.until.unwrap_or(arrival + 2.0 * period.unwrap_or(0.0));
    let (mut peaks, most) =
        (vec![0; passage.species.len()], if case.until.is_some() { 250 } else { 5 } * DRAWN);
    while passage.path.time() < end && passage.path.check(most).is_ok() {
        let now = passage.path.time();
        if passage.step(system, end.min(now + 0.05 * first + 0.01 * now)).is_err() {
            break;
        }
        record.add(passage.path.steps(), passage.path.time(), &passage.species);
        (0..peaks.len()).for_each(|i| peaks[i] += usize::from(passage.peaked(i)));
        if case.until.is_none() && period != Some(0.0) && peaks.iter().any(|&count| count > SWINGS)
        {
            break;
        }
    }
    if let (Some(found), Some(0.0), None) = (found, period, case.until) {
        let rest = &found.ranges.mean;
        let away = |row: &[f64], i: usize| (row[i] - rest[i]).abs();
        let farthest = |i: usize| record.rows.iter().map(|row| away(&row.1, i)).fold(0.0, f64::max);
        let visible: Vec<f64> =
            (0..rest.len()).map(|i| 0.01 * farthest(i) + 1e-6 * rest[i].abs()).collect();
        let moving =
            record.rows.iter().rfind(|row| (0..rest.len()).any(|i| away(&row.1, i) > visible[i]));
        let end = 1.5 * moving.map_or(0.0, |row| row.0).max(first);
        record.rows.retain(|row| row.0 <= end);
    }
    Ok(record)
}

/// The chart of a run that failed, as far as it got.
pub fn until_failure(case: &Case) -> Option<Chart> {
    Some(approach(case, 0, None).ok()?.chart(case, "series", "From the start"))
}

/// Two species against each other, or a lone one against its next value or its rate.
fn phase(case: &Case, system: &dyn System, found: &Found, approach: &Record) -> Chart {
    let (names, steps) = (case.model.species(), case.model.clock() == Clock::Steps);
    // Means over patches tend to move together, so beside one the last species says more.
    let second = if system.info().unknown_of(0).is_none() { names.len() - 1 } else { 1 };
    let lone = if steps { format!("next {}", names[0]) } else { format!("rate of {}", names[0]) };
    let mut chart = Chart::new(
        "phase",
        "Phase portrait",
        &names[0],
        if names.len() > 1 { &names[second] } else { &lone },
    );
    let (rows, points) = (&approach.rows, &found.ranges.points);
    let at_rest = found.ending.period == Some(0.0);
    let style = match found.ending.period {
        _ if !steps && !at_rest => Style::Line,
        Some(_) => Style::Marks,
        None => Style::Cloud,
    };
    if names.len() > 1 {
        if at_rest || (steps && found.ending.period == Some(1.0)) {
            let way = rows.iter().map(|(_, row)| [row[0], row[second]]);
            chart.add("approach", if steps { Style::Dots } else { Style::Dashed }, 1, way);
        }
        chart.add("attractor", style, 0, points.iter().map(|row| [row[0], row[second]]));
    } else if steps {
        let wrapped = points.first().filter(|_| found.ending.period == Some(points.len() as f64));
        let pairs = points.iter().zip(points[1..].iter().chain(wrapped));
        chart.add(
            "approach",
            Style::Dots,
            1,
            rows.windows(2).map(|pair| [pair[0].1[0], pair[1].1[0]]),
        );
        chart.add("attractor", style, 0, pairs.map(|(now, next)| [now[0], next[0]]));
    } else {
        let point = |pair: &[(f64, Vec<f64>)]| {
            let [(from, a), (to, b)] = [&pair[0], &pair[1]];
            [0.5 * (a[0] + b[0]), (b[0] - a[0]) / (to - from)]
        };
        chart.add("approach", Style::Line, 1, rows.windows(2).map(point));
        chart.add(
            "attractor",
            style,
            0,
            points.iter().take(usize::from(at_rest)).map(|row| [row[0], 0.0]),
        );
    }
    chart
}

/// A few seasons on the attractor, with the jumps at their ends.
fn seasons(case: &Case, found: &Found) -> Result<Option<Chart>, Halt> {
    if !case.model.has_season() {
        return Ok(None);
    }
    let mut system = Cycle::at(case, 0.0, 0);
    let count = found.ending.period.map_or(12, |period| (2 * period as usize).clamp(4, 16));
    let (mut u, mut record) = (found.ending.state.clone(), Record::default());
    for season in (0..count).map(|season| season as f64) {
        let time = found.ending.time + season;
        let Some(course) = system.course(time, &u)? else { return Ok(None) };
        record.rows.extend(course.points.into_iter().map(|(share, row)| (season + share, row)));
        system.evaluate(time, &u.clone(), &mut u, None)?;
    }
    let mut chart = record.chart(case, "seasons", "Within the seasons");
    chart.x.label = "seasons".into();
    Ok(Some(chart))
}

/// The profile at rest, or through one period.
fn profiles(case: &Case, mesh: usize, found: &Found) -> Result<Option<Profiles>, Halt> {
    let Found { ending, window, .. } = found;
    let Some(steady) =
        resolution::profiles(&*discretize::of(case)?, mesh, ending.time, &ending.state)
    else {
        return Ok(None);
    };
    if ending.period == Some(0.0) {
        return Ok(Some(steady));
    }
    let (shown, level) = (&*discretize::for_purpose(case, Purpose::Simulation)?, mesh.min(2));
    let system = &mut *shown.system(level, &Options::default())?;
    let start = shown.transfer(&ending.state, mesh, level);
    let mut path = Trajectory::from_time(system, ending.time, &start, 1e-5);
    // The ages start as a guess, which is gone once the oldest patches have been reset.
    let span = ending.period.unwrap_or(steady.view[1].min(window.span));
    let from = ending.time + span * (steady.view[1] / span).ceil().clamp(2.0, 20.0);
    let mut all = Profiles { snapshots: Vec::new(), view: [0.0; 2], ..steady };
    for snapshot in 1..=SNAPSHOTS {
        path.advance(system, from + span * snapshot as f64 / SNAPSHOTS as f64, 20_000)?;
        if let Some(profile) = resolution::profiles(shown, level, path.time(), path.state()) {
            all.view[1] = all.view[1].max(profile.view[1]);
            all.snapshots.extend(profile.snapshots);
        }
    }
    Ok(Some(all).filter(|all| !all.snapshots.is_empty()))
}

/// A picture that cannot be drawn is left out; the results stand without it.
pub fn draw(case: &Case, mesh: usize, found: &Found, section: &mut Section) -> Result<(), Halt> {
    let approach = approach(case, mesh, Some(found))?;
    section.charts.push(approach.chart(case, "series", "From the start"));
    section.charts.extend(seasons(case, found).ok().flatten());
    section.charts.push(phase(
        case,
        &*discretize::of(case)?.system(mesh, &Options::default())?,
        found,
        &approach,
    ));
    section.profiles = profiles(case, mesh, found).ok().flatten().map(Arc::new);
    task::checkpoint();
    Ok(())
}
