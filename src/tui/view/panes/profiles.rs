//! A simulation's densities: along space or age or over the plane at one time, or against time where there is no
//! space. With little room they are sparklines; with more, charts with axes.

use std::borrow::Cow;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::caption;
use crate::report::{Axis, Chart, PlaneSnapshots, Profiles, Series, Snapshot, number};
use crate::tui::plot::{Plot, Scale, legible_end, sparkline};
use crate::tui::state::gallery::Course;
use crate::tui::state::{Pane, Place, Seen, State};
use crate::tui::text::{
    self, Line, fill, gap, joined, plain, put, span, split_columns, split_rows,
};
use crate::tui::view::want::Want;

/// The fewest rows in which a chart with axes is of use.
const CHART_ROWS: usize = 6;
/// The rows that a map of the plane, or a model over its data, would like in the overview.
const MAP_ROWS: usize = 22;

pub fn want(state: &State) -> Want {
    let curves = match state.course().map(|chosen| chosen.item) {
        Some(Course::Profiles(profiles)) => profiles.species.len(),
        Some(Course::Series(chart)) => chart.series.len(),
        Some(Course::Plane(_) | Course::OverData(_)) => {
            return Want { need: CHART_ROWS, useful: MAP_ROWS / 2, wish: MAP_ROWS };
        }
        None => 0,
    };
    Want { need: curves.min(4) + 1, useful: curves.min(12) + 1, wish: (2 * curves).min(12) + 1 }
}

pub fn note(state: &State) -> Line {
    let time = state.times().filter(|_| state.has_moments()).map(|(times, moment)| {
        let style = if state.moment.is_some() { state.theme.changed } else { Default::default() };
        span(format!("t = {}", number(times[moment], 4)), style).into()
    });
    let name = state.course().map(|chosen| caption(state, &chosen, ""));
    joined(time.into_iter().chain(name), &gap(2))
}

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let Some(chosen) = state.course() else { return String::new() };
    let (place, mut area) = (&state.places[Pane::Profiles], seen.body);
    let (has_axes, snapshot) = (usize::from(area.height) > CHART_ROWS, state.snapshot());
    let time = snapshot.map_or(0.0, |(profiles, moment)| profiles.snapshots[moment].time);
    if let Some((times, moment)) = state.times().filter(|_| has_axes && state.has_moments()) {
        let last_row;
        (area, last_row) = split_rows(area, usize::from(area.height) - 1);
        seen.timeline = timeline(state, &times, moment, last_row, buffer);
        let mapped = snapshot.filter(|_| state.mapped);
        if let Some(map) = mapped.and_then(|(profiles, _)| map(profiles, place.column)) {
            let row = state.moment.or(place.cursor[0].map(|_| moment)).map(|_| time);
            let place = Place { cursor: [place.cursor[0], row], ..place.clone() };
            Plot::new(&map, &place, &state.theme).draw(area, buffer, seen);
            return String::new();
        }
    }
    let note = if place.window.is_some() { "magnified".into() } else { String::new() };
    if let Some((plane, chart)) = state.plane_snapshot() {
        let heights = &colours_over_time(state, plane);
        Plot { heights, ..Plot::new(&chart, place, &state.theme) }.draw(area, buffer, seen);
        return note;
    }
    if let Course::OverData(chart) = chosen.item {
        Plot::new(chart, place, &state.theme).draw(area, buffer, seen);
        return note;
    }
    let tail = place.other_scale && has_axes;
    let Some(chart) = picture(state, chosen.item, time, tail) else { return String::new() };
    let pinned_time = if state.moment.is_some() { time } else { f64::INFINITY };
    let pinned = chosen.pinned.and_then(|course| picture(state, course, pinned_time, tail));
    let pinned = pinned.filter(|pinned| pinned.name == chart.name && *pinned != chart);
    let rows_each = usize::from(area.height) / chart.series.len().max(1);
    if tail || (has_axes && rows_each < CHART_ROWS && state.zoomed) {
        let place = Place { other_scale: place.other_scale && !chart.y.log, ..place.clone() };
        Plot { pinned: pinned.as_deref(), ..Plot::new(&chart, &place, &state.theme) }
            .draw(area, buffer, seen);
    } else if rows_each >= CHART_ROWS {
        stacked(state, &chart, pinned.as_deref(), area, buffer, seen);
    } else {
        return sparklines(state, &chart, area, buffer);
    }
    note
}

/// While the user moves through time, a colour stands for the same density throughout.
fn colours_over_time(state: &State, plane: &PlaneSnapshots) -> Vec<f64> {
    let species = state.places[Pane::Profiles].column.min(plane.species.len() - 1);
    let snapshots = plane.snapshots.iter().filter(|_| state.moment.is_some());
    snapshots.filter_map(|snapshot| snapshot.densities[species].range()).flatten().collect()
}

/// The curves at the snapshot nearest to `time`, or the front's tail if asked for and there is one.
fn picture<'a>(state: &State, course: Course<'a>, time: f64, tail: bool) -> Option<Cow<'a, Chart>> {
    let Profiles { axis, species, snapshots, view, tail: prediction } = match course {
        Course::Series(chart) | Course::OverData(chart) => return Some(Cow::Borrowed(chart)),
        Course::Profiles(profiles) => profiles,
        Course::Plane(_) => return None,
    };
    let is_even = |own: &Snapshot| {
        let is_mirrored = |all: &Vec<f64>, sign: f64| {
            all.iter()
                .zip(all.iter().rev())
                .all(|(a, b)| (a - sign * b).abs() <= 1e-6 * (a.abs() + 1e-9))
        };
        is_mirrored(&own.at, -1.0) && own.densities.iter().all(|all| is_mirrored(all, 1.0))
    };
    let faces_right = prediction.as_ref().is_none_or(|own| own.decay > 0.0);
    let is_halved = !state.both_halves
        && faces_right
        && view[0] == -view[1]
        && snapshots.last().is_some_and(is_even);
    let view = &[if is_halved { 0.0 } else { view[0] }, view[1]];
    let snapshot = snapshots.iter().find(|snapshot| snapshot.time >= time).or(snapshots.last())?;
    let (axis, species, snapshots) = (axis.clone(), species.clone(), vec![snapshot.clone()]);
    let tail = prediction.clone().filter(|_| tail);
    Profiles { axis, species, snapshots, view: *view, tail }.figures().pop().map(Cow::Owned)
}

fn map(profiles: &Profiles, species: usize) -> Option<Chart> {
    let mut maps = profiles.figures();
    maps.retain(|chart| chart.heat.is_some());
    maps.truncate(species + 1);
    maps.pop()
}

/// While the user moves through time, a species keeps the range that it has over the whole run.
fn range_over_time(state: &State, species: &Series) -> Vec<f64> {
    let Some((profiles, _)) = state.snapshot().filter(|_| state.moment.is_some()) else {
        return Vec::new();
    };
    let densities =
        profiles.snapshots.iter().filter_map(|snapshot| snapshot.densities.get(species.colour));
    Scale::around(densities.flatten().copied(), false).range.to_vec()
}

/// A chart for each species, since their densities may be of any sizes.
fn stacked(
    state: &State,
    all: &Chart,
    pinned: Option<&Chart>,
    mut area: Rect,
    buffer: &mut Buffer,
    seen: &mut Seen,
) {
    for (done, series) in all.series.iter().enumerate() {
        let only = |chart: &Chart| Chart {
            x: chart.x.clone(),
            y: Axis { label: String::new(), ..chart.y.clone() },
            series: chart.series.iter().filter(|s| s.label == series.label).cloned().collect(),
            ..Chart::default()
        };
        let (chart, pinned, heights) =
            (only(all), pinned.map(only), range_over_time(state, series));
        let own;
        (own, area) = split_rows(area, usize::from(area.height) / (all.series.len() - done));
        let plot = Plot::new(&chart, &state.places[Pane::Profiles], &state.theme);
        Plot { pinned: pinned.as_ref(), heights: &heights, gutter: 5, ..plot }
            .draw(own, buffer, seen);
    }
}

fn sparklines(state: &State, chart: &Chart, area: Rect, buffer: &mut Buffer) -> String {
    let (theme, width) = (&state.theme, usize::from(area.width));
    let height = usize::from(area.height).saturating_sub(1).max(1);
    let shown = &chart.series[..chart.series.len().min(height)];
    let in_time = state.snapshot().is_none();
    let ends = shown
        .iter()
        .map(|s| if in_time { legible_end(&s.points, width * 3 / 4) } else { &s.points });
    let from = ends.filter_map(|points| Some(points.first()?[0])).fold(f64::MIN, f64::max);
    let to = shown.iter().filter_map(|series| Some(series.points.last()?[0]));
    let across = Scale::around(to.chain([from]), false);
    let curves: Vec<_> =
        shown.iter().map(|s| &s.points[s.points.partition_point(|p| p[0] < from)..]).collect();
    let heights = |series, points: &[[f64; 2]]| {
        Vec::from_iter(points.iter().map(|p| p[1]).chain(range_over_time(state, series)))
    };
    let ranges: Vec<_> = shown
        .iter()
        .zip(&curves)
        .map(|(series, points)| range(&heights(series, points), height >= 2 * shown.len()))
        .collect();

    let names = shown.iter().map(|series| plain(&series.label).width()).max().unwrap_or(0).min(12);
    // Rounded up, so that the bars do not change their width with every digit.
    let numbers = ranges.iter().flatten().map(|text| text.chars().count()).max().unwrap_or(0);
    let width = width.saturating_sub(names + numbers.next_multiple_of(6).min(width / 3) + 2);
    let (labels, rest) = split_columns(area, names + 1);
    let (bars, margin) = split_columns(rest, width + 1);
    let mut top = 0;
    for (n, ((series, points), range)) in shown.iter().zip(curves).zip(ranges).enumerate() {
        let (rows, style) = ((height - top) / (shown.len() - n), theme.series(series.colour));
        let scales = [across, Scale::around(heights(series, points), false).grounded()];
        let lines = sparkline(points, &scales, [width, rows]).into_iter();
        fill(buffer, split_rows(bars, top).1, lines.map(|line| span(line, style).into()));
        put(
            buffer,
            labels,
            [0, top + rows - 1],
            text::fit(span(&series.label, style).into(), names),
        );
        for (row, text) in [top + rows - 1, top].into_iter().zip(range) {
            put(buffer, margin, [0, row], span(text, theme.faint));
        }
        top += rows;
    }
    let [from, to] = across.range.map(|end| Line::from(span(number(end, 4), theme.faint)));
    put(buffer, bars, [0, top], text::spread(from, to, width));
    put(buffer, bars, [width / 2, top], span(&chart.x.label, theme.faint));
    super::out_of_view(0, chart.series.len() - shown.len())
}

/// The least and the greatest height, for a row each or for one together.
fn range(all: &[f64], apart: bool) -> Vec<String> {
    let heights = || all.iter().copied();
    let Some((lo, hi)) = heights().reduce(f64::min).zip(heights().reduce(f64::max)) else {
        return Vec::new();
    };
    let ends =
        |digits| [if lo.abs() < 1e-4 * hi { 0.0 } else { lo }, hi].map(|end| number(end, digits));
    // Bars that differ must not seem to span nothing.
    let [lo, hi] = (3..10).map(ends).find(|[lo, hi]| lo != hi).unwrap_or_else(|| ends(3));
    match apart {
        _ if lo == hi => vec![hi],
        true => vec![lo, hi],
        false => vec![format!("{lo} … {hi}")],
    }
}

/// Returns the track, on which a click chooses a time.
fn timeline(state: &State, times: &[f64], moment: usize, area: Rect, buffer: &mut Buffer) -> Rect {
    let (theme, last) = (&state.theme, times.len() - 1);
    let time = |moment: usize| number(times[moment], 4);
    let (start, end) = (format!("t {} ", time(0)), format!(" {}", time(last)));
    let length = usize::from(area.width).saturating_sub(start.len() + end.len()).max(1);
    let passed = moment * (length - 1) / last;
    let knob = span(if state.next_beat.is_some() { "▸" } else { "●" }, theme.accent);
    let [before, after] = [passed, length - 1 - passed].map(|n| span("─".repeat(n), theme.border));
    let track = split_columns(split_columns(area, start.len()).1, length).0;
    put(
        buffer,
        area,
        [0, 0],
        vec![span(start, theme.faint), before, knob, after, span(end, theme.faint)],
    );
    track
}
