//! The last step: a front's results, warnings and charts, for people.

use std::sync::Arc;

use super::analytic::Theory;
use super::estimate::{Absence, Motion, Reading};
use super::history::speeds;
use super::record::Record;
use super::verdict::{Verdict, comparable, falls_short};
use crate::analysis::Keep;
use crate::analysis::fields::{GUIDE_LABELS, PACE_LABELS, SPEED_COLOURS, thinned};
use crate::numerics::between;
use crate::numerics::fit::Estimate;
use crate::numerics::fit::fitted_slope;
use crate::report::{Chart, Section, Style, Table, Value, number};

/// The fit is drawn on to this multiple of the run, in this colour.
const BEYOND: f64 = 1.4;
const FIT_COLOUR: usize = 4;
/// More speeds than this are drawn as a line.
const MOST_DOTS: usize = 150;
/// The relative uncertainty that gets a warning.
const UNCERTAIN: f64 = 0.01;

fn why_absent(absence: Absence, record: &Record) -> String {
    let t = number(record.t, 4);
    let [first, latest, level] =
        [record.peaks.first, record.peaks.latest, record.level].map(|u| number(u, 3));
    match absence {
        Absence::Nowhere => "the invader is nowhere in `initial`".into(),
        Absence::DiesAway => format!(
            "the invader dies away: by t = {t} its peak has fallen from {first} to {latest}"
        ),
        Absence::FillsTheEnd => {
            "the invader is above the level at the far end too, so it has no front".into()
        }
        Absence::BelowTheLevel => format!(
            "by t = {t} the invader is below the level {level} everywhere: its peak is {latest}"
        ),
        Absence::TooBrief => {
            "the front was seen for too few steps; give it more `until` or `space`".into()
        }
    }
}

/// The result `verdict`, and a sentence that explains it.
fn explained(verdict: Verdict, record: &Record, theory: &Theory) -> (&'static str, String) {
    let (word, sentence) = match verdict {
        Verdict::Absent(absence) => {
            let (why, is_gone) = (
                why_absent(absence, record),
                matches!(absence, Absence::Nowhere | Absence::DiesAway),
            );
            return (
                if is_gone { "no invasion" } else { "unsettled" },
                format!("{}{}.", why[..1].to_uppercase(), &why[1..]),
            );
        }
        Verdict::SlowerThanTheory => {
            let speed = number(theory.speed().unwrap_or(f64::NAN), 5);
            return (
                "unsettled",
                format!("The front is slower than the {speed} of linear theory."),
            );
        }
        Verdict::PulledByStart(rate) => {
            let rate = number(rate, 2);
            return (
                "pulled",
                format!(
                    "The start's flat tail, of rate about {rate}, pulls the front along. `analytic` is the speed from a steeper start."
                ),
            );
        }
        Verdict::FasterThanTheory => (
            "unsettled",
            "The front is faster than linear theory predicts, but its tail is not that of a pushed front.",
        ),
        Verdict::Unbounded => (
            "accelerating",
            "Linear theory has no finite speed, so the front speeds up without limit.",
        ),
        Verdict::Accelerating => {
            ("accelerating", "The front keeps speeding up, so it has no speed in the long run.")
        }
        Verdict::Retreating => {
            ("retreating", "The front moves backwards: the invader loses ground.")
        }
        Verdict::Slowed => (
            "slowed",
            "The front is slower than linear theory, which counts on fractions of an individual far ahead.",
        ),
        Verdict::Carried => {
            ("no invasion", "The front only goes with the drift, and gains no ground within it.")
        }
        Verdict::Standing => ("no invasion", "The front stands still."),
        Verdict::Pulled => (
            "pulled",
            "The rare individuals at the leading edge set the speed, as linear theory predicts.",
        ),
        Verdict::Fluctuating => (
            "fluctuating",
            "The front's speed keeps rising and falling; see `mean`, `slowest` and `fastest`.",
        ),
        Verdict::Pushed => (
            "pushed",
            "The front is faster than linear theory predicts: the population behind it drives it on.",
        ),
        Verdict::PushedUphill if record.setting.displacement.is_some() => {
            ("pushed", "The state ahead is stable, yet the one behind the front displaces it.")
        }
        Verdict::PushedUphill => (
            "pushed",
            "A rare invader does not grow, yet the population behind the front drives it on.",
        ),
        Verdict::Imprecise => ("unsettled", "The run is too short or too coarse to tell."),
        Verdict::WithoutTheory => (
            "unsettled",
            "The front advances steadily, but without linear theory nothing tells whether it is pulled or pushed.",
        ),
    };
    (word, sentence.into())
}

pub struct Findings<'a> {
    pub theory: &'a Theory,
    pub record: &'a Record,
    pub reading: Reading,
    pub speed: Option<Estimate>,
    pub verdict: Verdict,
    pub is_too_coarse: bool,
    /// 1 for a front that faces right, and −1 for one that faces left.
    pub sign: f64,
}

impl Findings<'_> {
    pub fn report(&self, section: &mut Section) {
        let Self { theory, record, reading, speed, .. } = *self;
        let why = match reading.motion {
            Motion::Absent(absence) => why_absent(absence, record),
            Motion::Accelerating => {
                "the front accelerates, so it has no speed in the long run".into()
            }
            Motion::Steady(_) | Motion::Fluctuating(_) => {
                "the front is gone by the end of the run".into()
            }
        };
        let or_why = |value: Option<f64>| value.map_or_else(|| Value::missing(&why), Value::from);
        section.set("measured", or_why(speed.map(|speed| speed.value)));
        section.set("uncertainty", or_why(speed.map(|speed| speed.error)));
        let difference = match (speed, &theory.front) {
            (None, _) => or_why(None),
            (_, Ok([0.0, _])) => Value::missing("the analytic speed is 0"),
            (Some(measured), Ok([analytic, _])) => (measured.value / analytic - 1.0).into(),
            (_, Err(why)) => Value::missing(why),
        };
        section.set("difference", difference);
        let paces = reading.pace.map(|pace| [pace.mean, pace.slowest, pace.fastest]);
        for (index, name) in ["mean", "slowest", "fastest"].into_iter().enumerate() {
            match paces.is_none() && record.points.len() > 2 && record.setting.window.is_some() {
                true => {
                    section.set(name, Value::missing("the front was not seen in the window `over`"))
                }
                false => section.set(name, or_why(paces.map(|all| all[index]))),
            }
        }
        let last = record.points.last().filter(|_| record.has_front);
        section.set("position", or_why(last.map(|last| self.sign * last[1])));
        let word;
        (word, section.summary) = explained(self.verdict, record, theory);
        section.set("verdict", word);
        self.warn(section);
        let level = record
            .setting
            .displacement
            .map_or(record.level, |[ahead, way]| ahead + way * record.level);
        section.log.push(format!("the front is where the invader crosses {}", number(level, 4)));
    }

    /// What is in doubt about the verdict, and what to try.
    fn doubt(&self) -> Option<String> {
        let measured = self.speed.map(|speed| comparable(speed, self.theory.error, self.record));
        let setting = self.record.setting;
        let more = if setting.is_erratic {
            "give it a longer `until`"
        } else {
            "give it more `until`, `space` or `points`"
        };
        let grows = self.theory.speed().is_some_and(|speed| speed > 0.0);
        Some(match (self.verdict, measured) {
            _ if self.is_too_coarse => "the grid is too coarse for this front; give more `points`".into(),
            (Verdict::Absent(Absence::FillsTheEnd), _) => {
                "the invader has no front; start it in one place only, or give a `level` between the two states".into()
            }
            (Verdict::Absent(Absence::BelowTheLevel), _) => {
                "the invader stays below the level, so no speed is measured; give a lower `level`, or more `until`".into()
            }
            (Verdict::Absent(Absence::TooBrief), _) => format!("the front was seen too briefly; {more}"),
            (Verdict::Absent(Absence::DiesAway), _) if grows && setting.cell.is_some() => {
                "the invader dies out although theory lets it spread, as a few individuals may by chance; start with more in `initial`, or see how often with `Replicates`".into()
            }
            (Verdict::Absent(Absence::DiesAway), _) if grows => {
                "the invader dies away although theory lets it spread; see whether `initial` has the resident that theory assumes, or whether the edges drain it".into()
            }
            (Verdict::Imprecise, _) => format!("the measured speed has not settled; {more}"),
            (Verdict::FasterThanTheory, _) => {
                "the front is faster than `analytic`, and not pushed; see whether it meets the resident that theory assumes, and name that in `into`".into()
            }
            (Verdict::SlowerThanTheory, _) if self.record.setting.displacement.is_some() => {
                "the front is slower than `analytic`, since round-off cuts off its tail at a state other than 0; write the equations for the difference from that state".into()
            }
            (_, Some(measured)) if setting.cell.is_none() && falls_short(self.theory.speed(), measured) => {
                "the front is slower than `analytic`; give it more `until`, or see whether it meets another resident than theory assumes, and name that in `into`".into()
            }
            (Verdict::WithoutTheory, _) => {
                "there is no linear theory to check the speed against; see whether it stays the same with a longer `until`".into()
            }
            (_, Some((speed, scale))) if speed.error > UNCERTAIN * scale => {
                format!("the measured speed is known only to ±{}%; {more}", number(100.0 * speed.error / self.record.scale_of(speed.value), 2))
            }
            _ => return None,
        })
    }

    fn warn(&self, section: &mut Section) {
        let (record, t, doubt) = (self.record, number(self.record.t, 4), self.doubt());
        let mut ends = Vec::new();
        if let Some(last) = record.points.last().filter(|_| self.reading.has_retreated) {
            ends.push(format!("the invader has retreated to nothing by t = {t}; its speed is measured up to t = {}", number(last[0], 4)));
        }
        if record.near_edge {
            ends.push(format!("the front nears the edge at t = {t}, which ends the measurement"));
        }
        // An early end matters if it spoils the speed, or if the file asks for a later time.
        let matters = doubt.is_some() || self.speed.is_none() || record.setting.has_end;
        if matters { &mut section.warnings } else { &mut section.log }.append(&mut ends);
        if let Some([from, to]) = record.setting.window
            && let [first, .., last] = record.stepwise([from, to])[..]
            && (first[0] - from).max(to - last[0]) >= (to - from).min(1.0)
        {
            let [first, last] = [first, last].map(|point| number(point[0], 4));
            section.warn(format!(
                "the front was seen only from t = {first} to {last} of the window `over`"
            ));
        }
        section.warnings.extend(doubt);
    }
}

/// The table of positions, and its charts.
pub fn illustrate(record: &Record, theory: &Theory, sign: f64, keep: Keep, section: &mut Section) {
    let points = record.stepwise([0.0, f64::INFINITY]);
    let (speeds, mut table) = (speeds(&points), Table::new(["t", "position", "speed"]));
    for (point, speed) in points.iter().skip(1).zip(&speeds) {
        table.push([point[0], sign * point[1], speed[1]].map(Value::from));
    }
    section.table = Some(Arc::new(table));
    if keep < Keep::Pictures {
        return;
    }
    let mut speed = Chart::new("speed", "Speed of the front", "t", "speed");
    let [of_theory, of_simulation, _] = SPEED_COLOURS;
    let (from, end) =
        speeds.first().zip(speeds.last()).map_or((0.0, 0.0), |(first, last)| (first[0], last[0]));
    let measured = section.value("measured").and_then(Value::as_number);
    let is_smooth = measured.is_some() && !record.fluctuates() && !record.setting.is_erratic;
    let fit = fitted_slope(&points[points.partition_point(|own| own[0] < end / 3.0)..])
        .filter(|_| is_smooth);
    let to = if fit.is_some() { BEYOND * end } else { end };
    let level = |value: Option<f64>| {
        value.filter(|_| from < to).into_iter().flat_map(move |own| [[from, own], [to, own]])
    };
    speed.add("analytic", Style::Dashed, of_theory, level(theory.speed()));
    let style =
        if speeds.len() <= MOST_DOTS && !record.fluctuates() { Style::Dots } else { Style::Line };
    speed.add(PACE_LABELS[0], style, of_simulation, thinned(&speeds));
    let course = (0..40)
        .map(|own| between(end / 3.0, to, own, 40))
        .filter_map(|t| Some([t, fit.as_ref()?(t)]));
    speed.add(GUIDE_LABELS[0], Style::Thin, FIT_COLOUR, course);
    speed.add(GUIDE_LABELS[1], Style::Dotted, FIT_COLOUR, level(measured));
    let mut position = Chart::new("position", "Position of the front", "t", "x");
    position.add("front", Style::Line, of_simulation, thinned(&points).map(|[t, x]| [t, sign * x]));
    section.charts.extend([speed, position].into_iter().filter(|chart| !chart.series.is_empty()));
}

#[cfg(test)]
mod tests {
    use super::super::estimate::estimate;
    use super::super::record::Prospect;
    use super::*;

    #[test]
    fn a_front_that_faces_left_and_nears_the_edge_is_reported_so() {
        let mut record = Record { near_edge: true, ..Record::made_up(50, 0.1, |t| 3.0 * t) };
        record.setting.has_end = true;
        let (reading, speed) = (estimate(&mut record), Some(Estimate { value: 3.0, error: 0.001 }));
        let theory = &Theory {
            prospect: Prospect::Grows,
            front: Ok([2.0, 1.0]),
            error: 0.0,
            resident: None,
            period: Some(0.0),
        };
        let (verdict, mut section) = (Verdict::Pushed, Section::default());
        Findings {
            theory,
            record: &record,
            reading,
            speed,
            verdict,
            is_too_coarse: false,
            sign: -1.0,
        }
        .report(&mut section);
        let values = ["difference", "mean", "position", "verdict"]
            .map(|name| section.value(name).unwrap().to_string());
        assert_eq!(values, ["0.5", "3", "-150", "pushed"]);
        assert_eq!(
            section.warnings,
            ["the front nears the edge at t = 50, which ends the measurement"]
        );
    }
}
