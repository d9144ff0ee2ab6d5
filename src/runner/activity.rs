//! What a long run is busy with, how far that is, and how long it may still take.

use std::time::Duration;

use unicode_width::UnicodeWidthStr;

use super::plan::Plan;
use super::supervisor::{Running, Subject};
use crate::execution::task::{Measure, Reading};
use crate::report::{Status, number};

/// A row that has taken this long is worth naming.
const SLOW_ROW: Duration = Duration::from_secs(1);
/// Longer estimates say nothing more.
const YEAR: f64 = 365.0 * 86_400.0;

/// The analysis that has been running for longest.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Activity {
    /// Its name, or those of all that share its simulation.
    pub name: String,
    /// Where it is, the most general first: `2/3 rows`, `T = 50`, `t = 12 of 50`, `grid 2`.
    pub details: Vec<String>,
    /// How much of it is done, from 0 to 1.
    pub share: Option<f64>,
    pub left: TimeLeft,
    /// Since the whole run began.
    pub elapsed: Duration,
}

/// In seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum TimeLeft {
    #[default]
    Unknown,
    About(f64),
    /// More work of unknown length may follow.
    AtLeast(f64),
    /// The time limit strikes then.
    AtMost(f64),
}

/// With an exponent wherever that saves room.
fn brief(x: f64, digits: usize) -> String {
    let plain = number(x, digits);
    let short = plain.parse::<f64>().map(|rounded| format!("{rounded:e}")).ok();
    short.filter(|short| short.len() + 1 < plain.len()).unwrap_or(plain)
}

impl TimeLeft {
    fn seconds(self) -> Option<f64> {
        match self {
            Self::Unknown => None,
            Self::About(left) | Self::AtLeast(left) | Self::AtMost(left) => Some(left),
        }
    }

    /// For work that has taken `elapsed` to get `done`, and has `more` to do.
    fn at_this_pace(elapsed: Duration, done: f64, more: f64) -> Self {
        let left = elapsed.as_secs_f64() * more.max(0.0) / done;
        if left.is_finite() && done > 0.0 { Self::About(left) } else { Self::Unknown }
    }

    fn within(self, limit: Option<Duration>, running: &Running) -> Self {
        match limit.map(|limit| limit.saturating_sub(running.started.elapsed()).as_secs_f64()) {
            Some(most) if self.seconds().is_none_or(|left| left > most) => Self::AtMost(most),
            _ => self,
        }
    }
}

impl Activity {
    /// `status` gives what an entry has last said of itself. `None` between two analyses.
    pub(super) fn of(
        all: &[Running],
        plan: &Plan,
        limit: Option<Duration>,
        status: impl Fn(usize) -> Option<Status>,
    ) -> Option<Self> {
        let is_open = |entry: &&usize| {
            matches!(status(**entry), Some(Status::Waiting | Status::Running { .. }))
        };
        let (running, entries) = all.iter().find_map(|running| {
            let Subject::Entries(entries) = &running.subject else { return None };
            let open: Vec<usize> = entries.iter().filter(is_open).copied().collect();
            (!open.is_empty()).then_some((running, open))
        })?;
        let points: Vec<Self> = (all.iter())
            .filter_map(|point| Self::of_point(point, entries[0], plan, limit))
            .collect();
        let mut activity = match (running.task.reading(), status(entries[0])) {
            (Some(reading), _) => Self::of_stage(&reading, &points),
            (None, Some(Status::Running { done, total })) => Self::of_count(running, done, total),
            (None, _) => Self::default(),
        };
        if !plan.nodes.entries[entries[0]].has_rows() {
            activity.left = activity.left.within(limit, running);
        }
        let slowest = points.into_iter().next().filter(|point| point.elapsed >= SLOW_ROW);
        activity.details.extend(slowest.into_iter().flat_map(|point| point.details));
        let names: Vec<&str> = entries.iter().map(|&own| &*plan.nodes.entries[own].name).collect();
        Some(Self { name: names.join(", "), ..activity })
    }

    fn of_point(
        running: &Running,
        entry: usize,
        plan: &Plan,
        limit: Option<Duration>,
    ) -> Option<Self> {
        let values = match &running.subject {
            Subject::Point(owner, values) if *owner == entry => values,
            _ => return None,
        };
        let names = plan.model.setup.settings.params.names();
        let setting =
            |&(param, value): &(usize, f64)| format!("{} = {}", names[param], brief(value, 4));
        let mut own =
            running.task.reading().map_or_else(Self::default, |r| Self::of_stage(&r, &[]));
        own.details.insert(0, values.iter().map(setting).collect::<Vec<_>>().join(", "));
        Some(Self {
            left: own.left.within(limit, running),
            elapsed: running.started.elapsed(),
            ..own
        })
    }

    fn of_count(running: &Running, done: usize, total: usize) -> Self {
        if total == 0 {
            let details = Vec::from_iter((done > 0).then(|| format!("{done} found")));
            return Self { details, ..Self::default() };
        }
        let (elapsed, more) = (running.started.elapsed(), total.saturating_sub(done));
        Self {
            details: vec![format!("{done}/{total}")],
            share: Some(done as f64 / total as f64),
            left: TimeLeft::at_this_pace(elapsed, done as f64, more as f64),
            ..Self::default()
        }
    }

    /// `points` are the rows under way.
    fn of_stage(reading: &Reading, points: &[Self]) -> Self {
        let Reading { stage, elapsed, time, rows: [computed, stored] } = reading;
        let (place, share, left) = match stage.measure {
            Measure::Time { from, to: Some(to) } => (
                format!("t = {} of {}", brief(*time, 3), brief(to, 4)),
                Some((time - from) / (to - from)),
                TimeLeft::at_this_pace(*elapsed, time - from, to - time),
            ),
            Measure::Time { .. } => (format!("t = {}", brief(*time, 3)), None, TimeLeft::Unknown),
            Measure::Rows(total) => {
                let (done, more) = (computed + stored, total.saturating_sub(computed + stored));
                let slowest =
                    points.iter().map(|point| point.left).fold(TimeLeft::Unknown, |a, b| {
                        if b.seconds() > a.seconds() { b } else { a }
                    });
                let pace = TimeLeft::at_this_pace(*elapsed, *computed as f64, more as f64);
                let left = match slowest {
                    // The pace so far says nothing of the last rows, which are the slow ones.
                    _ if more <= points.len() => slowest,
                    TimeLeft::About(own) | TimeLeft::AtLeast(own) if Some(own) > pace.seconds() => {
                        TimeLeft::AtLeast(own)
                    }
                    _ => pace,
                };
                (format!("{done}/{total} rows"), Some(done as f64 / total as f64), left)
            }
        };
        Self {
            details: [place, stage.name.clone()]
                .into_iter()
                .filter(|own| !own.is_empty())
                .collect(),
            share: share.filter(|share| share.is_finite()).map(|share| share.clamp(0.0, 1.0)),
            left: match left {
                TimeLeft::About(left) if stage.has_sequel => TimeLeft::AtLeast(left),
                other => other,
            },
            ..Self::default()
        }
    }

    /// Such as `about 3 min left`.
    fn time_left(&self) -> String {
        let rough = |seconds: f64| match seconds {
            ..90.0 => format!("{} s", seconds.ceil().max(1.0)),
            ..5400.0 => format!("{:.0} min", seconds / 60.0),
            ..172_800.0 => format!("{:.0} h", seconds / 3600.0),
            _ => format!("{:.0} days", seconds / 86_400.0),
        };
        match self.left {
            TimeLeft::Unknown => "time left unknown".into(),
            TimeLeft::About(YEAR..) | TimeLeft::AtLeast(YEAR..) => "over a year left".into(),
            TimeLeft::About(left) => format!("about {} left", rough(left)),
            TimeLeft::AtLeast(left) => format!("at least {} left", rough(left)),
            TimeLeft::AtMost(left) => format!("at most {} left", rough(left)),
        }
    }

    /// Its name, how far it is, the time left, and as many other details as fit into `width`. One
    /// that was cut off could show a wrong number.
    pub fn line(&self, width: usize) -> String {
        let (first, rest) = self.details.split_at(self.details.len().min(1));
        let mut line =
            format!("{}: {}", self.name, [first, &[self.time_left()]].concat().join(", "));
        for longer in rest.iter().map(|detail| format!(", {detail}")) {
            if line.width() + longer.width() > width {
                break;
            }
            line += &longer;
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::execution::task::Stage;

    fn after_a_minute(stage: Stage, time: f64, rows: [usize; 2], points: &[TimeLeft]) -> String {
        let reading = Reading { stage, elapsed: Duration::from_secs(60), time, rows };
        let points: Vec<_> =
            points.iter().map(|&left| Activity { left, ..Activity::default() }).collect();
        Activity { name: "a".into(), ..Activity::of_stage(&reading, &points) }.line(80)
    }

    #[test]
    fn a_run_through_time_goes_on_at_its_pace_so_far() {
        let line = |stage| after_a_minute(stage, 30.0, [0; 2], &[]);
        let stage = Stage::in_time("grid 2", 20.0, Some(70.0));
        assert_eq!(line(stage.clone()), "a: t = 30 of 70, at least 4 min left, grid 2");
        assert_eq!(line(stage.last()), "a: t = 30 of 70, about 4 min left, grid 2");
        assert_eq!(line(Stage::in_time("", 0.0, None)), "a: t = 30, time left unknown");
    }

    #[test]
    fn a_sweep_is_timed_by_the_rows_that_it_computed_and_by_its_slowest() {
        let stage = Stage { name: String::new(), measure: Measure::Rows(100), has_sequel: false };
        let line = |rows, point| after_a_minute(stage.clone(), 0.0, rows, &[point]);
        assert_eq!(line([10, 60], TimeLeft::AtLeast(2.0)), "a: 70/100 rows, about 3 min left");
        assert_eq!(line([10, 60], TimeLeft::AtMost(900.0)), "a: 70/100 rows, about 3 min left");
        assert_eq!(line([10, 60], TimeLeft::About(900.0)), "a: 70/100 rows, at least 15 min left");
        assert_eq!(line([99, 0], TimeLeft::AtMost(20.0)), "a: 99/100 rows, at most 20 s left");
        assert_eq!(line([99, 0], TimeLeft::Unknown), "a: 99/100 rows, time left unknown");
    }
}
