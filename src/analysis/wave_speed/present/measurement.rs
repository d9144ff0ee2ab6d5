//! The results, warnings and log lines of a measured front.

use super::{caveats, theory, verdict, wave};
use crate::analysis::wave_speed::analytic::Theory;
use crate::analysis::wave_speed::estimate::{Absence, Motion};
use crate::analysis::wave_speed::front::Findings;
use crate::analysis::wave_speed::history::POSITION;
use crate::analysis::wave_speed::record::Record;
use crate::analysis::wave_speed::verdict::Verdict;
use crate::model::Case;
use crate::report::{Bounds, Section, Value, number};

/// The results that need a simulation.
pub const MEASURED_RESULTS: [&str; 8] =
    ["measured", "uncertainty", "difference", "mean", "slowest", "fastest", "position", "verdict"];

/// The results that a run under way can offer, from its provisional speed.
pub fn provisional_results(speed: Option<f64>) -> Vec<(String, Value)> {
    match speed {
        Some(speed) => vec![("measured".into(), speed.into())],
        None => Vec::new(),
    }
}

/// Sets every result that needs a simulation, and adds the summary, the warnings and the log.
pub fn results(findings: &Findings, record: &Record, theory: &Theory, section: &mut Section) {
    let missing = Value::missing(why_missing(findings.reading.motion, record));
    if let Some(speed) = findings.speed {
        section.set("measured", speed.value);
        section.set("uncertainty", speed.error);
        section.set("difference", relative_difference(speed.value, theory));
    } else {
        set_each(["measured", "uncertainty", "difference"], &missing, section);
        if matches!(findings.reading.motion, Motion::Accelerating) {
            section.censor("measured", Bounds::INFINITE);
        }
    }

    if let Some(speeds) = findings.reading.plain_speeds {
        section.set("mean", speeds.mean);
        section.set("slowest", speeds.slowest);
        section.set("fastest", speeds.fastest);
    } else if record.points.len() > 2 && record.setting.window.is_some() {
        let unseen = Value::missing("the front was not seen in the window `over`");
        set_each(["mean", "slowest", "fastest"], &unseen, section);
    } else {
        set_each(["mean", "slowest", "fastest"], &missing, section);
    }

    let position = match record.points.last() {
        Some(last) if record.has_front => (record.setting.direction.sign() * last[POSITION]).into(),
        _ => missing,
    };
    section.set("position", position);
    section.set("verdict", verdict::word(findings.verdict));
    section.summary = verdict::summary(findings.verdict, record, theory.speed());

    for &caveat in &findings.caveats.warnings {
        section.warn(caveats::describe(caveat, record));
    }
    if findings.verdict == Verdict::Pushed {
        wave::warn_of_lower_bound(theory, section);
    }
    for &caveat in &findings.caveats.notes {
        section.log.push(caveats::describe(caveat, record));
    }
    let level = match record.setting.displacement {
        Some(displacement) => displacement.density(record.level),
        None => record.level,
    };
    section.log.push(format!("the front is where the invader crosses {}", number(level, 4)));
}

/// Adds to the summary how to start the invader, if it has died away although its wave advances.
pub fn advise_on_start(findings: &Findings, theory: &Theory, case: &Case, section: &mut Section) {
    if let Some(wave) = theory.wave.as_ref().filter(|wave| wave.speed.value > wave.speed.error)
        && findings.verdict == Verdict::Absent(Absence::DiesAway)
        && theory.parties.displacement.is_none()
    {
        let advice = wave::larger_start(wave, &theory.parties.invader, case.model.species());
        section.summary = format!("{} {advice}", section.summary);
    }
}

/// Gives each of the named results the same value.
fn set_each(names: [&str; 3], value: &Value, section: &mut Section) {
    for name in names {
        section.set(name, value.clone());
    }
}

/// Says why a result of a front with this motion is missing, for those that are.
fn why_missing(motion: Motion, record: &Record) -> String {
    match motion {
        Motion::Absent(absence) => verdict::why_absent(absence, record),
        Motion::Accelerating => "the front accelerates, so it has no speed in the long run".into(),
        Motion::Steady(_) | Motion::Fluctuating(_) => {
            "the front is gone by the end of the run".into()
        }
    }
}

/// The result `difference`, which is measured/analytic − 1.
fn relative_difference(measured: f64, theory: &Theory) -> Value {
    match &theory.front {
        Ok(front) if front.speed == 0.0 => Value::missing("the analytic speed is 0"),
        Ok(front) => (measured / front.speed - 1.0).into(),
        Err(no_front) => Value::missing(theory::reason(no_front)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::invader::{Direction, LinearFront, Parties};
    use crate::analysis::wave_speed::caveats::Evidence;
    use crate::analysis::wave_speed::estimate::estimate;
    use crate::analysis::wave_speed::verdict::Verdict;
    use crate::numerics::fit::Estimate;

    #[test]
    fn a_front_that_faces_left_and_nears_the_edge_is_reported_so() {
        let mut record = Record::synthetic(50, 0.1, |t| 3.0 * t);
        record.is_near_edge = true;
        record.setting.has_fixed_end = true;
        record.setting.direction = Direction::Left;
        let theory = Theory {
            parties: Parties::default(),
            is_held_back: false,
            spreads_as_one: true,
            community: None,
            growth: None,
            front: Ok(LinearFront { speed: 2.0, decay: 1.0 }),
            standard_error: 0.0,
            significant_error: None,
            wave: None,
            is_wave_unsolved: false,
        };
        let reading = estimate(&mut record);
        let speed = Some(Estimate { value: 3.0, error: 0.001 });
        let verdict = Verdict::Pushed;
        let evidence = Evidence {
            theory: &theory,
            record: &record,
            reading,
            speed,
            verdict,
            is_too_coarse: false,
            forcing: record.setting.scales.timing,
            initial_decay: None,
        };
        let caveats = evidence.caveats();
        let findings = Findings { reading, speed, verdict, caveats, is_settled: true };

        let mut section = Section::default();
        results(&findings, &record, &theory, &mut section);
        let values = ["difference", "mean", "position", "verdict"]
            .map(|name| section.value(name).unwrap().to_string());
        assert_eq!(values, ["0.5", "3", "-150", "pushed"]);
        assert_eq!(
            section.warnings,
            ["the front nears the edge at t = 50, which ends the measurement"]
        );
    }
}
