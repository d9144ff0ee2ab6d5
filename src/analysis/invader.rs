//! `of` and `into`: who invades, and a guess at the resident community.

use super::fields::{Guess, per_species, read_species};
use super::resident::{Resident, described};
use crate::diagnostic::Halt;
use crate::discretize::line::start::Start;
use crate::discretize::point::refine;
use crate::experiment::{Fields, Initial, Reader};
use crate::invasion::rare::{Question, Rare, is_uniform, rare};
use crate::model::Case;
use crate::numerics::fit::Estimate;
use crate::numerics::scatter;
use crate::report::{Section, Value, number};
use crate::source::Problem;

/// The start far ahead stands for an equilibrium if it is within this share of the front's height of it.
const NEAR_REST: f64 = 0.2;
/// The share by which an unstable resident is disturbed, to see where it goes.
const NUDGE: f64 = 0.02;
const UNSTABLE: &str = "the resident community is itself unstable, so the invader meets it only for a while and linear theory may not hold";

pub struct Invader {
    of: Option<Vec<usize>>,
    into: Option<Guess>,
}

#[derive(Clone)]
pub struct Parties {
    pub of: Vec<usize>,
    pub guess: Vec<f64>,
    /// Of a front between two states of the same species: the sum of `of` far ahead in the start,
    /// and 1 if it is higher behind the front or −1 if lower.
    pub displacement: Option<[f64; 2]>,
    /// Whether the file names `of`, and whether it gives the guess.
    is_named: bool,
    is_told: bool,
    /// For each species, whether the start holds it anywhere, or differs anywhere from what it displaces.
    seeded: Vec<bool>,
    /// See `Question::totals`.
    totals: Option<Vec<f64>>,
}

/// Of species that are present far ahead, at an equilibrium, and in another state behind.
fn displacement(
    case: &Case,
    starts: &mut [Start],
    of: &[usize],
    ahead: &[f64],
) -> Option<[f64; 2]> {
    let is_there = of.iter().any(|&s| ahead[s] != 0.0 && !starts[s].is_uniform());
    (is_there && case.patches().is_none()).then_some(())?;
    let system = &mut *case.mixed(0).ok()?;
    system.hold_totals(Some(ahead));
    let rest = refine(system, ahead)?;
    let sum = |state: &[f64]| of.iter().map(|&s| state[s]).sum::<f64>();
    let rise: f64 = of.iter().map(|&s| starts[s].furthest_from(ahead[s]) - ahead[s]).sum();
    let is_near = (sum(&rest) - sum(ahead)).abs() < NEAR_REST * rise.abs();
    (is_near && of.iter().any(|&s| rest[s] != 0.0)).then_some([sum(ahead), rise.signum()])
}

impl Invader {
    pub fn read(reader: &mut Reader, fields: Fields) -> Result<Self, Problem> {
        let of = fields.get("of").map(|item| read_species(reader, item)).transpose()?;
        Ok(Self { of, into: Guess::read(reader, fields, "into")? })
    }

    /// `front` is true for one that faces right, and `None` if the invader is spread evenly.
    pub fn parties(&self, case: &Case, front: Option<bool>) -> Result<Parties, Halt> {
        let n = case.model.species().len();
        let mut starts: Vec<Start> = (0..n).map(|species| Start::new(case, species, 1.0)).collect();
        let into = self.into.as_ref().map(|into| into.values(case)).transpose()?;
        let ahead: Vec<f64> = match &into {
            _ if case.model.is_spatial() => {
                let own = |s: usize| match (&into, &case.settings.initial[s]) {
                    (Some(into), Initial::Default) => into[s],
                    _ => starts[s].ahead(front.unwrap_or(true)),
                };
                (0..n).map(own).collect()
            }
            Some(into) => into.clone(),
            None => {
                case.mixed(0).and_then(|mut own| own.start().map(|start| own.species(&start)))?
            }
        };
        let mut guess = into.unwrap_or_else(|| ahead.clone());
        let is_absent = |&s: &usize| guess[s] == 0.0 && (front.is_some() || case.inflow(s) == 0.0);
        let absent: Vec<usize> = (0..n).filter(is_absent).collect();
        let varying = (0..n).find(|&s| !starts[s].is_uniform() && front.is_some());
        let is_plain = |of: &[usize], starts: &[Start]| {
            of.iter().any(|&s| !starts[s].is_uniform()) || varying.is_none_or(|s| guess[s] == 0.0)
        };
        let (of, is_sure) = match (&self.of, varying) {
            (Some(of), _) => (of.clone(), true),
            _ if n == 1 => (vec![0], true),
            _ if !absent.is_empty() && is_plain(&absent, &starts) => (absent.clone(), true),
            (None, varying) => (varying.into_iter().collect(), false),
        };
        let is_present = of.iter().any(|&s| guess[s] != 0.0) && front.is_some();
        let displacement =
            is_present.then(|| displacement(case, &mut starts, &of, &ahead)).flatten();
        let of = if is_sure || displacement.is_some() { of } else { absent };
        if of.is_empty() {
            let why =
                "no species starts at zero far ahead, so none is the invader; name one with `of`";
            return Err(Halt::Missing(why.into()));
        } else if displacement.is_none() {
            of.iter().for_each(|&species| guess[species] = 0.0);
        }
        let is_seeded = |start: &mut Start| {
            !start.is_uniform() || (displacement.is_none() && start.at(0.0) != 0.0)
        };
        let totals = match case.model.is_spatial() {
            true => Some(
                (0..n)
                    .map(|s| if displacement.is_none() && of.contains(&s) { 0.0 } else { ahead[s] })
                    .collect(),
            ),
            false => Some(guess.clone()).filter(|_| !case.settings.has_start()),
        };
        Ok(Parties {
            seeded: starts.iter_mut().map(is_seeded).collect(),
            is_named: self.of.is_some(),
            is_told: self.into.is_some(),
            of,
            guess,
            displacement,
            totals,
        })
    }

    /// The species that `into` settles and `initial` leaves out, which then start as residents.
    pub fn left_to_start(&self, case: &Case, parties: &Parties) -> Vec<usize> {
        let is_left = |s: &usize| {
            matches!(case.settings.initial[*s], Initial::Default) && !parties.of.contains(s)
        };
        (0..parties.guess.len()).filter(|_| self.into.is_some()).filter(is_left).collect()
    }
}

impl Parties {
    /// If the invader spreads from the start, the absent species in that start can feed it.
    pub fn rare<'a>(&self, case: &'a Case, spreading: bool) -> Result<Rare<'a>, Halt> {
        let are_all = !spreading || self.is_named || !self.of.iter().any(|&s| self.seeded[s]);
        let is_seeded =
            |s: usize| (self.seeded[s] && spreading) || (are_all && self.of.contains(&s));
        let question = Question {
            of: &self.of,
            seeded: &(0..self.seeded.len()).map(is_seeded).collect::<Vec<_>>(),
            guess: &self.guess,
            regime: None,
            is_told: self.is_told,
            totals: self.totals.as_deref(),
            displaces: self.displacement.is_some(),
            within_space: !spreading,
        };
        let is_followed = is_uniform(case, question.within_space) && !question.displaces;
        if question.displaces {
            case.need_constant_in_time("linear theory of a front between two states")?;
        }
        let beside = |resident: Resident| {
            let question =
                Question { guess: &resident.guess, regime: resident.regime.as_ref(), ..question };
            let mut rare = rare(case, &question)?;
            rare.warnings.extend(resident.warnings);
            Ok::<_, Halt>(rare)
        };
        let resident = match is_followed {
            true => Resident::of(case, &self.guess, self.is_told)?,
            false => Resident::near(&self.guess),
        };
        let state = resident.regime.as_ref().map(|regime| regime.state.clone());
        let mut found = beside(resident)?;
        if found.is_unstable {
            let nudged = |(u, k): (&f64, u64)| u * (1.0 + NUDGE * scatter(&[k]));
            let start: Vec<f64> =
                state.as_ref().unwrap_or(&found.resident).iter().zip(0..).map(nudged).collect();
            let later = is_followed.then(|| Resident::of(case, &start, false).and_then(beside));
            let more = match later.map(|later| later.and_then(growth_on_attractor)) {
                more => more.and_then(Result::ok).unwrap_or_default(),
            };
            found.warnings.push(format!("{UNSTABLE}{more}"));
        }
        Ok(found)
    }

    /// Sets `invader`, `resident.NAME` and `period`, from theory if there is any.
    pub fn report(&self, case: &Case, rare: Option<&Rare>, section: &mut Section) {
        let names = case.model.species();
        let counts = |s: &&usize| {
            rare.filter(|_| case.model.dimension().is_some())
                .is_none_or(|rare| rare.groups.members.iter().any(|group| group.contains(s)))
        };
        let own: Vec<&str> = self.of.iter().filter(counts).map(|&s| names[s].as_str()).collect();
        section.set("invader", own.join(", ").as_str());
        let density = |species: usize| match rare {
            Some(rare) => rare.resident[species].into(),
            None if self.guess[species] == 0.0 => 0.0.into(),
            None => Value::missing("linear theory has found no resident"),
        };
        per_species("resident", names).zip(0..).for_each(|(name, s)| section.set(name, density(s)));
        let why = match rare {
            Some(_) if case.is_random() => "the years are random",
            Some(_) => "the resident never repeats",
            None => "linear theory has found no resident",
        };
        section.set(
            "period",
            rare.and_then(|rare| rare.period).map_or(Value::missing(why), Value::from),
        );
    }
}

/// The end of the warning about an unstable resident, which has gone on to `rare`.
fn growth_on_attractor(mut rare: Rare) -> Result<String, Halt> {
    let growth = report_growth(&mut rare, &mut Section::default())?
        .into_iter()
        .fold(f64::NEG_INFINITY, f64::max);
    let (course, digits) = (described(rare.period), if rare.is_sampled { 2 } else { 6 });
    Ok(match rare.is_unstable || !growth.is_finite() {
        true => String::new(),
        false => {
            format!("; it goes on to {course}, on which the growth is {}", number(growth, digits))
        }
    })
}

/// A sample gets a warning if twice its standard error is more than this share of its result.
pub const ROUGH_SAMPLE: f64 = 0.05;
/// Growth within this share of a typical rate is round-off.
const NEUTRAL: f64 = 1e-13;
pub const SOARS: &str =
    "the invader's growth per head has no finite limit, and rises for ever as it becomes rare";

/// Sets `growth` and `growth_error`, and returns each group's.
pub fn report_growth(rare: &mut Rare, section: &mut Section) -> Result<Vec<f64>, Halt> {
    std::mem::take(&mut rare.warnings).into_iter().for_each(|warning| section.warn(warning));
    let all = (0..rare.groups.members.len()).map(|group| (rare.exponent)(group, 0.0));
    let mut all: Vec<Estimate> = all.collect::<Result<_, _>>()?;
    all.iter_mut()
        .filter(|own| own.value.abs() <= NEUTRAL * rare.rate)
        .for_each(|own| own.value = 0.0);
    let Some(best) = all
        .iter()
        .max_by(|a, b| a.value.total_cmp(&b.value))
        .filter(|_| all.iter().all(|growth| !growth.value.is_nan()))
    else {
        return Err(Halt::Failed("the eigenvalues of the rare invader could not be found".into()));
    };
    let (error, allowed) = match rare.is_sampled {
        true => (2.0 * best.error, ROUGH_SAMPLE * best.value.abs()),
        false => (best.error, (1e-3 * best.value.abs()).max(1e-5 * rare.rate)),
    };
    if best.value.is_finite() && error > allowed {
        let sign = if error > best.value.abs() { ", so its sign is in doubt" } else { "" };
        section.warn(format!("the growth rate is known only to about ±{}{sign}", number(error, 2)));
    }
    section.set(
        "growth",
        match best.value {
            f64::INFINITY => Value::missing(SOARS),
            f64::NEG_INFINITY => Value::missing(
                "a rare invader leaves no offspring, so its logarithmic growth is −∞",
            ),
            value => value.into(),
        },
    );
    section.set("growth_error", if rare.is_sampled { best.error } else { 0.0 });
    Ok(all.iter().map(|growth| growth.value).collect())
}
