//! The results of the travelling wave, and its chart.

use super::theory::reason;
use crate::analysis::invader::Direction;
use crate::analysis::wave_speed::analytic::Theory;
use crate::analysis::wave_speed::nonlinear::NoNonlinearSpeed;
use crate::execution::simd::peak;
use crate::report::{Chart, Profiles, Section, Style, Value, number};
use crate::wave::{NoWave, Wave};

/// A larger relative error than this in the wave's speed gets a warning.
const LARGE_ERROR: f64 = 1e-3;
/// The chart ends where every species is within this share of its range from its last value.
const LEVEL_SHARE: f64 = 5e-3;
/// The most points of one curve.
const MOST_POINTS: usize = 400;

/// Sets `nonlinear`, `nonlinear_error` and `theory`. The last is `analytic` unless there is a wave.
pub fn results(wave: &Result<Wave, NoNonlinearSpeed>, theory: &Theory, section: &mut Section) {
    match wave {
        Ok(Wave { speed, speed_scale, .. }) => {
            section.set("nonlinear", speed.value);
            section.set("nonlinear_error", speed.error);
            section.set("theory", speed.value);
            if speed.error > LARGE_ERROR * speed_scale {
                section.warn(format!(
                    "the nonlinear speed is known only to about ±{}",
                    number(speed.error, 2)
                ));
            }
        }
        Err(why) => {
            let missing = Value::missing(describe(*why));
            section.set("nonlinear", missing.clone());
            section.set("nonlinear_error", missing);
            let linear = match &theory.front {
                Ok(front) => front.speed.into(),
                Err(no_front) => {
                    Value::missing(format!("{}, and {}", reason(no_front), describe(*why)))
                }
            };
            section.set("theory", linear);
            if let Some(bounds) = section.reading("analytic").and_then(|reading| reading.bounds) {
                section.censor("theory", bounds);
            }
        }
    }
}

/// Warns that `theory` is only the linear speed, if no wave was found and no simulation has shown the front to be pulled.
pub fn warn_of_lower_bound(theory: &Theory, section: &mut Section) {
    if theory.is_wave_unsolved && theory.speed().is_some() {
        section.warn("no steady wave was found, so `theory` is the linear speed, which a pushed front exceeds; see `measured`");
    }
}

fn describe(why: NoNonlinearSpeed) -> &'static str {
    match why {
        NoNonlinearSpeed::UnevenHabitat => {
            "a wave is solved only where the equations are the same in every place"
        }
        NoNonlinearSpeed::ChangesInTime => {
            "no wave keeps its shape, since the equations change in time"
        }
        NoNonlinearSpeed::Individuals => "no wave of individuals keeps its shape",
        NoNonlinearSpeed::NoSteadyResident => "a wave needs a resident at an equilibrium",
        NoNonlinearSpeed::Accelerates => "no wave keeps its shape, since the front speeds up",
        NoNonlinearSpeed::HeldBack => "the front of another species sets the speed",
        NoNonlinearSpeed::NoSteadyWake => {
            "the densities behind the front come to no equilibrium, so no wave is steady"
        }
        NoNonlinearSpeed::NothingBehind => {
            "no stable state holds the invader, and no pulse was found"
        }
        NoNonlinearSpeed::Unsolved(NoWave::Pulled) => {
            "the front is pulled, so its speed is `analytic`"
        }
        NoNonlinearSpeed::Unsolved(NoWave::DoesNotSettle) => "no steady wave was found",
        NoNonlinearSpeed::Unsolved(NoWave::TooCostly) => "the wave would take too long to solve",
    }
}

/// A sentence for a start that has died away although its wave advances, with a start that would invade.
pub fn larger_start(wave: &Wave, invader: &[usize], species: &[String]) -> String {
    let [from, to] = view(wave);
    let entry = |&own: &usize| {
        format!(
            "{}: \"{}*(abs(x) < {})\"",
            species[own],
            number(peak(&wave.profiles[own]), 2),
            number(to - from, 2)
        )
    };
    format!(
        "The start is too small, for a wave would advance at {}. Try `initial: ({})`.",
        number(wave.speed.value, 5),
        invader.iter().map(entry).collect::<Vec<_>>().join(", ")
    )
}

/// The stretch over which the wave is not level.
fn view(wave: &Wave) -> [f64; 2] {
    let departs = |cell: usize, end: usize| {
        wave.profiles
            .iter()
            .any(|profile| (profile[cell] - profile[end]).abs() > LEVEL_SHARE * peak(profile))
    };
    let last = wave.places.len() - 1;
    let from = (0..=last).find(|&cell| departs(cell, 0)).unwrap_or(0);
    let to = (0..=last).rfind(|&cell| departs(cell, last)).unwrap_or(last);
    [wave.places[from], wave.places[to]]
}

/// The solved wave, over the last simulated profiles if their invader has a front as high as half of it.
pub fn chart(wave: &Wave, invader: &[usize], direction: Direction, profiles: &Profiles) -> Chart {
    let [from, to] = view(wave);
    let shown = from - 0.25 * (to - from)..=to + 0.25 * (to - from);
    let (sign, last) = (direction.sign(), wave.places.len() - 1);
    let presence = |densities: &[Vec<f64>], at: usize| {
        invader
            .iter()
            .map(|&own| (densities[own][at] - wave.profiles[own][last]).abs())
            .sum::<f64>()
    };
    let level = 0.5 * (0..=last).map(|at| presence(&wave.profiles, at)).fold(0.0, f64::max);
    let simulated = profiles.snapshots.last().and_then(|snapshot| {
        let excess = |at: usize| presence(&snapshot.densities, at) - level;
        let mut crossings =
            (1..snapshot.at.len()).filter(|&at| (excess(at - 1) > 0.0) != (excess(at) > 0.0));
        let at = if direction.is_right() { crossings.next_back() } else { crossings.next() }?;
        let fraction = excess(at - 1) / (excess(at - 1) - excess(at));
        Some((snapshot, snapshot.at[at - 1] + fraction * (snapshot.at[at] - snapshot.at[at - 1])))
    });

    let mut chart = Chart::new("wave", "The travelling wave", "x from the front", "density");
    for (species, (name, profile)) in profiles.species.iter().zip(&wave.profiles).enumerate() {
        let solved = wave.places.iter().zip(profile).filter(|(place, _)| shown.contains(place));
        let stride = solved.clone().count().div_ceil(MOST_POINTS).max(1);
        let solved = solved.step_by(stride).map(|(place, &density)| [sign * place, density]);
        chart.add(format!("{name}, solved"), Style::Line, species, solved);
        if let Some((snapshot, front)) = simulated {
            let points =
                snapshot.at.iter().zip(&snapshot.densities[species]).map(|(x, &u)| [x - front, u]);
            let points = points.filter(|[x, _]| shown.contains(&(sign * x)));
            chart.add(format!("{name}, simulated"), Style::Dots, species, points);
        }
    }
    chart
}
