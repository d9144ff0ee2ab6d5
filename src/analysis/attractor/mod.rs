//! `Attractor`: where the well-mixed model ends up, from the file's start.

mod lyapunov;
mod multiplier;
mod pictures;
mod window;

use self::window::{Ranges, Window};
use super::fields::{names, per_species};
use super::resolution::{report_mesh, start_on};
use super::stability::VANISHES;
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::refinement::on_levels;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::settle::{Ending, Iterated, Lengths, MOST_STEPS, Plan, settle, skip};
use crate::dynamics::spectrum::{spectrum, stability_margin};
use crate::experiment::{Item, Reader, limits};
use crate::model::{Case, Model};
use crate::numerics::linalg::{Matrix, square_matrix};
use crate::numerics::system::{Clock, System};
use crate::report::{Presentation, Section, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["series", "phase", "seasons"],
    shown: Presentation { omits_missing: true, ..Presentation::PLAIN },
    ..Kind::new("Attractor", read)
};

/// Steps in which to find a period, if an evaluation has an effort of 1.
const PATIENCE: usize = 1 << 17;
/// The solver's tolerance where only averages over a long path matter.
const ROUGH: f64 = 1e-7;
/// The share of the laps of a cycle in which a disturbance finds its direction.
const WARM_UP: f64 = 0.25;
/// A path that an underflow has stranded is judged from this share of the time of that on.
const BEFORE_UNDERFLOW: f64 = 0.02;

struct Attractor {
    lengths: Lengths,
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let lengths = Lengths::read(reader, item.fields(&["discard", "keep"])?);
    Ok(Box::new(Attractor { lengths, species: model.species().to_vec() }))
}

struct Found {
    ending: Ending,
    window: Window,
    ranges: Ranges,
    /// The exponent and its standard error, or why there is none.
    lyapunov: Result<[f64; 2], String>,
    /// Whether that is yet to be found. Without a period it costs the most, and no coarser mesh needs it.
    owes_exponent: bool,
    taper: Option<f64>,
    /// Why its end is none, if it stays there only because a species has underflowed.
    stranded: Option<String>,
    held: Held,
    warnings: Vec<String>,
}

impl Found {
    fn is_chaotic(&self) -> bool {
        let clear =
            |[value, error]: [f64; 2]| value > 4.0 * error && value * self.window.span > 10.0;
        self.ending.period.is_none() && self.lyapunov.clone().is_ok_and(clear)
    }

    /// How far the results on two meshes differ. Averages without a period are rough on any.
    fn difference(&self, other: &Self) -> f64 {
        let (a, b) = (&self.ranges, &other.ranges);
        let floor = 1e-7 * crate::execution::simd::peak(&b.max);
        let gap = |i: usize| {
            let gaps = [a.min[i] - b.min[i], a.max[i] - b.max[i], a.mean[i] - b.mean[i]];
            crate::execution::simd::peak(&gaps)
                / b.max[i].abs().max(b.min[i].abs()).max(floor).max(1e-300)
        };
        let ranges = (0..a.min.len()).map(gap).fold(0.0, f64::max);
        match (self.ending.period, other.ending.period) {
            (Some(p), Some(q)) => ranges.max((p - q).abs() / p.max(q).max(1e-300)),
            (None, None) => 4e-3 * ranges,
            _ => f64::INFINITY,
        }
    }
}

/// The exponent at rest, or of a map's cycle, from the eigenvalues.
fn exponent_of_cycle(system: &mut dyn System, ending: &Ending) -> Result<f64, Halt> {
    let (n, clock, times) = (system.info().size, system.info().clock, ending.visits.len().max(1));
    if system.sliding(&ending.state) >= system.info().reduced(Matrix::zeros((n, n))).nrows() {
        return Ok(f64::NEG_INFINITY);
    }
    let mut slopes = vec![0.0; n * n];
    let mut map = Iterated::new(system, times);
    map.evaluate(ending.time, &ending.state, &mut vec![0.0; n], Some(&mut slopes))?;
    let all = spectrum(clock, &system.info().reduced(square_matrix(n, &slopes)))?;
    let size = all.iter().fold(0.0, |most: f64, z| most.max(z.norm()));
    Ok(match stability_margin(clock, all[0]) {
        beyond if beyond.abs() < 100.0 * system.info().evaluation_error * size => 0.0,
        _ if clock == Clock::Steps => all[0].norm().ln() / times as f64,
        beyond => beyond,
    })
}

fn find(
    case: &Case,
    (discretization, level): (&dyn Discretization, usize),
    start: &[f64],
    [discard, keep]: [Option<f64>; 2],
) -> Result<Found, Halt> {
    let mut options =
        Options { tolerance: 1e-10, ..Options::holding(HeldTotals::OfSpecies(start.to_vec())) };
    let system = &mut *discretization.system(level, &options)?;
    let (steps, forced) = (system.info().clock == Clock::Steps, case.model.is_forced);
    let (from, given) = (discard.unwrap_or(0.0), discard.zip(keep));
    let plan = Plan {
        patience: (PATIENCE / system.info().cost).max(if steps { 2048 } else { 60_000 }),
        until: given
            .map(|(discard, keep)| discard + keep)
            .or(case.until.filter(|until| *until > from)),
        in_full: given.is_some(),
        forced: forced.then(|| case.periods().timing()),
        // Without Newton's method, a forced flow needs many laps more than it needs digits.
        tolerance: (1e-3 * system.info().discretization_error).max(if steps || !forced {
            1e-10
        } else {
            1e-8
        }),
        accuracy: 0.0,
    };
    let (first, negative) = skip(system, start, from, plan.tolerance)?;
    let mut ending = settle(system, (from, &first), &plan)?;
    // If the path has not kept the totals, they are none.
    let mut held = Held::new(case, system, None);
    if system.info().totals.as_deref().is_some_and(|totals| !totals.are_kept_at(&ending.state)) {
        (options.totals, held) = (HeldTotals::None, Held::default());
    }
    let mut warnings: Vec<String> = negative.or(ending.warning.clone()).into_iter().collect();
    warnings.extend(
        plan.forced
            .filter(|_| plan.until.is_none())
            .and_then(|own| own.early_end_warning(ending.time))
            .as_ref()
            .map(super::wording::describe),
    );
    let mut window = Window {
        from: ending.time,
        state: ending.state.clone(),
        span: keep.or(ending.period).unwrap_or(3.0 * (ending.time - from)),
        tolerance: plan.tolerance,
        most_steps: if steps { limits::STEPS } else { MOST_STEPS },
    };
    match (given, plan.until.filter(|_| ending.period.is_none())) {
        (Some(_), _) => (window.from, window.state) = (from, first),
        (None, Some(until)) => {
            let half = if steps { (0.5 * until).floor() } else { 0.5 * until };
            window.from = discard.or(keep.map(|keep| (until - keep).max(0.0))).unwrap_or(half);
            window.state = skip(system, start, window.from, plan.tolerance)?.0;
            window.span = until - window.from;
            warnings.push(format!(
                "no period shows by `until`, so the results are those from t = {} to {}",
                number(window.from, 6),
                number(until, 6),
            ));
        }
        (None, None) if ending.period.is_none() => window.tolerance = ROUGH,
        (None, None) => {}
    }
    let system =
        &mut *discretization.system(level, &Options { tolerance: window.tolerance, ..options })?;
    let exact = keep.is_none() && ending.period.is_some_and(|period| steps || period == 0.0);
    let mut ranges = match &ending.visits[..] {
        _ if !exact => window.ranges(system)?,
        [] => Ranges::of(system, ending.time, std::slice::from_ref(&ending.state)),
        visits => Ranges::of(system, ending.time, visits),
    };
    let taper = plan.until.is_none().then_some(0.0);
    let mut along = |window: &Window, taper: Option<f64>| {
        lyapunov::exponent(system, window, &ranges.largest, taper)
    };
    let laps = |period: f64| Window {
        from: ending.time,
        state: ending.state.clone(),
        span: period * if steps { (plan.patience as f64 / 8.0 / period).ceil() } else { 64.0 },
        tolerance: ROUGH,
        ..window
    };
    let owes_exponent = ending.period.is_none() && !discretization.resolution().is_exact();
    let lyapunov = match ending.period {
        None if owes_exponent => Err(Halt::Missing("the mesh is not the last".into())),
        None => along(&window, taper),
        Some(period) if forced && period > 0.0 => along(&laps(period), Some(WARM_UP)),
        // At rest, the forcing may still change how fast a disturbance fades.
        Some(_) if forced => {
            let period = plan.forced.and_then(|timing| timing.period);
            along(&laps(period.unwrap_or(ending.time / 64.0)), Some(WARM_UP))
        }
        Some(period) if steps || period == 0.0 => {
            exponent_of_cycle(system, &ending).map(|value| [value, 0.0])
        }
        // A disturbance along a cycle neither grows nor fades. An absent species may grow.
        Some(period) if ranges.largest.contains(&0.0) => along(&laps(period), Some(WARM_UP))
            .map(|[value, _]| [if value * period > 1e-3 { value } else { 0.0 }, 0.0]),
        Some(_) => Ok([0.0, 0.0]),
    };
    let mut lyapunov = judged(lyapunov, system.info().clock)?;
    let is_left = ending.period.is_some() && given.is_none() && is_unstable(&lyapunov, &ending);
    let faded = ending
        .underflow
        .map(|at| (system.info().variables[at.species].unknowns.start, at.time))
        .filter(|&(unknown, _)| is_left && ending.state[unknown] == 0.0);
    let stranded = faded.map(|(unknown, time)| {
        let (name, time) = (system.info().name(unknown), number(time, 4));
        format!("`{name}` falls below 1e-290 at t = {time}, near a state that the path would leave again")
    });
    if let (Some((_, time)), Some(why)) = (faded, &stranded) {
        window.from = from.max((BEFORE_UNDERFLOW * time).floor());
        window.state = skip(system, start, window.from, plan.tolerance)?.0;
        window.span = time - window.from;
        ranges = window.ranges(system)?;
        (ending.period, lyapunov) = (None, Err(why.clone()));
    }
    Ok(Found { ending, window, ranges, lyapunov, owes_exponent, taper, stranded, held, warnings })
}

/// An exponent, or why there is none. Only a halt that ends the analysis is passed on.
fn judged(
    exponent: Result<[f64; 2], Halt>,
    clock: Clock,
) -> Result<Result<[f64; 2], String>, Halt> {
    let least = if clock == Clock::Steps { -300.0 } else { f64::MIN };
    Ok(match exponent {
        Ok([value, _]) if value < least => Err(VANISHES.into()),
        Ok(found) => Ok(found),
        Err(Halt::Missing(why) | Halt::Failed(why)) => Err(format!(
            "a disturbance cannot be followed: {}",
            crate::analysis::wording::describe(&why)
        )),
        Err(halt) => return Err(halt),
    })
}

fn is_unstable(lyapunov: &Result<[f64; 2], String>, ending: &Ending) -> bool {
    lyapunov.as_ref().is_ok_and(|[value, error]| *value > (4.0 * error).max(1e-6 / ending.time))
}

/// The period or why there is none, and a sentence on the attractor.
fn conclude(found: &Found, case: &Case, section: &mut Section) -> (Value, String) {
    let forced = case.model.is_forced;
    let [lyapunov, error] = found.lyapunov.clone().unwrap_or([0.0; 2]);
    if let Some(why) = &found.stranded {
        section.warn(format!("{why}; the ranges and means are those until then"));
        let sentence =
            "It comes ever closer to extinctions without settling, as on a heteroclinic cycle.";
        return (Value::missing(why), sentence.into());
    }
    let Some(period) = found.ending.period else {
        let by = number(found.ending.time, 4);
        let fading = lyapunov < -4.0 * error && lyapunov * found.window.span < -0.1;
        return if found.is_chaotic() {
            let exponent = format!("{} ± {}", number(lyapunov, 3), number(error, 1));
            let sentence = format!(
                "It never repeats, and nearby paths part at the rate {exponent}, as in chaos."
            );
            (Value::missing("the path is aperiodic"), sentence)
        } else if case.is_random() && !found.ranges.drifts() {
            let sentence = "It follows the random years, so it never repeats; the ranges and means are those of one long run.";
            (Value::missing("the years are random"), sentence.into())
        } else if fading && (!forced || found.ranges.drifts()) {
            section.warn(format!(
                "disturbances fade but no period shows by t = {by}, so it may not have settled"
            ));
            (
                Value::missing(format!("none shows by t = {by}")),
                "It has not been seen to repeat.".into(),
            )
        } else {
            if let Some(species) = found.ranges.sinking().filter(|_| !found.ranges.drifts()) {
                let name = &case.model.species()[species];
                section.warn(format!("the troughs of `{name}` still deepen at t = {by}, as on the way to a heteroclinic cycle"));
            } else if found.ranges.drifts() {
                section.warn(format!(
                    "the species still drift at t = {by}, so these are not final values"
                ));
            }
            let sentence = "It does not repeat, and nearby paths do not part: it is quasi-periodic, or still drifts.";
            (Value::missing(format!("none shows by t = {by}")), sentence.into())
        };
    };
    if is_unstable(&found.lyapunov, &found.ending) {
        let cause = "it lacks a species that could invade, or the path lies exactly on it";
        section.warn(format!(
            "this end is unstable: {}",
            found.ending.extinction.as_ref().map_or(cause.into(), super::wording::describe)
        ));
    }
    let sentence = match case.model.clock() {
        Clock::Steps if period > 1.0 => format!("It settles on a cycle of {period} steps."),
        Clock::Flow if period > 0.0 => {
            format!("It settles on a cycle of period {}.", number(period, 6))
        }
        _ => "It comes to rest.".into(),
    };
    (period.into(), sentence)
}

impl Attractor {
    fn provide(&self, found: &Found, context: &Context, section: &Section) {
        let period = found.ending.period.map(|period| ("period".into(), period.into()));
        context.provide(section, &|| period.iter().cloned().chain(self.ranges(found)).collect());
    }

    fn ranges(&self, found: &Found) -> Vec<(String, Value)> {
        let Ranges { min, max, mean, .. } = &found.ranges;
        let named = |(kind, values): (&'static str, &Vec<f64>)| {
            Vec::from_iter(
                per_species(kind, &self.species).zip(values.iter().map(|&own| own.into())),
            )
        };
        [("min", min), ("max", max), ("mean", mean)].into_iter().flat_map(named).collect()
    }
}

impl Analysis for Attractor {
    fn results(&self) -> Vec<String> {
        let ranges =
            ["min", "max", "mean"].into_iter().flat_map(|kind| per_species(kind, &self.species));
        names(&["period", "lyapunov", "multiplier"]).into_iter().chain(ranges).collect()
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.lengths.values(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let lengths = self.lengths.values(case)?;
        let timeless = lengths == [None; 2] && case.until.is_none() && !case.model.is_forced;
        let discretization = &*discretize::of(case)?;
        let compute = |mesh, coarser: Option<(&Found, usize)>| {
            let system = &mut *discretization.system(mesh, &Options::default())?;
            coarser.into_iter().for_each(|(found, _)| self.provide(found, context, section));
            let end =
                coarser.map(|(found, mesh)| (&found.ending.state[..], found.ending.period, mesh));
            let start = start_on(discretization, mesh, system, end.filter(|_| timeless))?;
            find(case, (discretization, mesh), &start, lengths)
        };
        let mut resolved = on_levels(discretization.resolution(), 2e-4, compute, Found::difference)
            .inspect_err(|halt| {
                if context.keep == Keep::Pictures && matches!(halt, Halt::Failed(_)) {
                    section.charts.extend(pictures::until_failure(case));
                }
            })?;
        if let found @ Found { owes_exponent: true, .. } = &mut resolved.finest {
            self.provide(found, context, section);
            let (system, largest) = (
                &mut *discretization.system(resolved.level, &Options::default())?,
                &found.ranges.largest,
            );
            let exponent = lyapunov::exponent(system, &found.window, largest, found.taper);
            found.lyapunov = judged(exponent, system.info().clock)?;
        }
        report_mesh(&resolved, discretization.resolution(), section);
        let found = &resolved.finest;
        found.warnings.iter().for_each(|warning| section.warn(warning));
        let (period, summary) = conclude(found, case, section);
        section.set("period", period);
        section
            .set("lyapunov", found.lyapunov.as_ref().map_or_else(Value::missing, |l| l[0].into()));
        let multiplier = multiplier::of(case, &found.ending, &found.ranges.largest);
        section.set(
            "multiplier",
            multiplier
                .map_or_else(|halt| Value::missing(super::wording::reason(&halt)), Value::from),
        );
        section.values.extend(self.ranges(found));
        if context.keep >= Keep::Tables {
            section.summary = summary;
            section.log.push(format!(
                "followed to t = {}",
                number(found.window.to().max(found.ending.time), 4)
            ));
        }
        found.held.report(section);
        if context.keep == Keep::Pictures {
            pictures::draw(case, resolved.level, found, section)?;
        }
        Ok(())
    }
}
