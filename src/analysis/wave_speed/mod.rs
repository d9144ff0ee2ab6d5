//! `WaveSpeed`: the speed of a front from theory, and beside it from simulation.
//!
//! `analytic` computes the linear spreading speed, and `nonlinear` that of the travelling wave. `plan` lays out a
//! simulation that suits the first.
//! On each grid of that simulation, `front` then takes these steps:
//!
//! 1. `tracker` keeps a `record` of the front's positions, until `stopping` finds it long enough.
//! 2. `estimate` reads the speed in the long run from that record, by the `fits`.
//! 3. `refinement` extrapolates the speeds of successive grids.
//! 4. `verdict` compares the result with linear theory, and `caveats` lists what is in doubt.
//!
//! Only the last step sees the analytic speed, so the measured one cannot depend on it. `present`
//! turns the outcomes into results, warnings and charts. In the `plane` theory has a folder of its own, and the
//! front is followed along a `ray`.

mod analytic;
mod caveats;
mod curvature;
mod estimate;
mod fits;
mod front;
mod history;
mod nonlinear;
mod observer;
mod passages;
mod plan;
mod plane;
mod present;
mod ray;
mod record;
mod refinement;
mod setting;
mod stopping;
mod tail;
mod tracker;
mod verdict;

use self::analytic::Theory;
use self::front::FrontStudy;
use self::observer::FrontObserver;
use self::plan::{Plan, Target};
use self::plane::{Fronts, PlaneTheory};
use self::present::charts::Outline;
use self::present::measurement::MEASURED_RESULTS;
use self::setting::Prospect;
use super::fields::{names, per_species, require_space};
use super::invader::{Direction, Introduction, Invader, Parties};
use super::observe::Request;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Fields, Formula, Item, Reader};
use crate::model::{Case, Model, unit_vector};
use crate::report::{Presentation, Rows, Section, Topic};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["speed", "position", "profiles", "wave", "shape"],
    shown: Presentation { topic: Topic::Speed, ..Presentation::of_rows(Rows::Course) },
    ..Kind::new("WaveSpeed", read)
};

/// The results of linear theory, apart from those that describe the resident.
const ANALYTIC_RESULTS: [&str; 6] =
    ["analytic", "analytic_error", "decay", "growth", "growth_error", "invader"];
/// The results that need the travelling wave.
const WAVE_RESULTS: [&str; 3] = ["nonlinear", "nonlinear_error", "theory"];

/// The analysis as a file asks for it.
struct WaveSpeed {
    /// The fields `of` and `into`.
    invader: Invader,
    /// The invader's density that marks the front.
    level: Option<Formula>,
    /// The first and the last time of the window in which the plain speeds are taken.
    over: Option<[Formula; 2]>,
    /// The way that the front faces. In the plane that is to the right along the ray.
    direction: Direction,
    /// In the plane, the ray's angle in degrees anticlockwise from the x axis.
    angle: Option<Formula>,
    /// The names of the model's species.
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "into", "level", "over", "direction"])?;
    require_space(model, item, "WaveSpeed", "use `Invasion` for the growth of a rare invader")?;
    let over = reader.pair(fields.get("over"), "over: (40, 80)")?;
    let angle = model.is_in_plane().then(|| read_angle(reader, fields)).transpose()?;
    let direction = if angle.is_some() { Direction::Right } else { read_direction(model, fields)? };
    Ok(Box::new(WaveSpeed {
        invader: Invader::read(reader, fields)?,
        level: fields.get("level").map(|item| reader.number(item)),
        over,
        direction,
        angle,
        species: model.species().to_vec(),
    }))
}

/// Reads `direction` in the plane, which is along the x axis unless the file says otherwise.
fn read_angle(reader: &mut Reader, fields: Fields) -> Result<Formula, Problem> {
    match fields.get("direction") {
        Some(word) if word.choice("direction", &["Right", "Left"]).is_ok() => {
            let help = "write degrees anticlockwise from the x axis, as in `direction: 180`";
            Err(word.expected("an angle, since this model lives in the plane", help))
        }
        Some(angle) => Ok(reader.number(angle)),
        None => Ok(reader.constant(0.0, fields.span)),
    }
}

/// Reads `direction`, which is to the right unless the file says otherwise.
fn read_direction(model: &Model, fields: Fields) -> Result<Direction, Problem> {
    let Some(item) = fields.get("direction") else { return Ok(Direction::Right) };
    let choice = item.choice("direction", &["Right", "Left"])?;
    let direction = if choice == 0 { Direction::Right } else { Direction::Left };
    if direction == Direction::Left && model.setup.is_radial {
        return Err(Problem::new(
            item.span,
            "in radial space only a front that moves outwards has a speed in the long run",
            "leave out `direction`; `Arrival` and `Track` can follow one that closes in",
        ));
    }
    Ok(direction)
}

impl WaveSpeed {
    /// The value of `level`. It has to be positive unless the model has a variable with a sign.
    fn level(&self, case: &Case) -> Result<Option<f64>, Problem> {
        let Some(level) = &self.level else { return Ok(None) };
        if case.model.setup.signed.contains(&true) {
            level.finite(&case.values, "level").map(Some)
        } else {
            level.positive(&case.values, "level").map(Some)
        }
    }

    /// The first and the last time of `over`.
    fn window(&self, case: &Case) -> Result<Option<[f64; 2]>, Problem> {
        let Some([from, to]) = &self.over else { return Ok(None) };
        let rule = "zero or positive at its start";
        let from = from.checked(&case.values, "over", rule, |from| from >= 0.0)?;
        let rule = "later at its end than at its start, and no later than `until`";
        let is_valid = |to: f64| to > from && case.until.is_none_or(|until| to <= until);
        let to = to.checked(&case.values, "over", rule, is_valid)?;
        Ok(Some([from, to]))
    }

    /// What the simulation is to measure in this case.
    fn target(&self, case: &Case, parties: &Parties) -> Result<Target, Halt> {
        let mut level = self.level(case)?;
        let window = self.window(case)?;
        if let Some(displacement) = parties.displacement {
            level = level.map(|density| displacement.deviation(density));
        }
        if level.is_some_and(|level| level <= 0.0) {
            return Err(present::level_outside_front());
        }
        Ok(Target {
            direction: self.direction,
            heading: self.angle(case)?.map(unit_vector),
            level,
            window,
        })
    }

    /// The angle of the ray, in the plane.
    fn angle(&self, case: &Case) -> Result<Option<f64>, Problem> {
        self.angle.as_ref().map(|angle| angle.finite(&case.values, "direction")).transpose()
    }

    /// Computes linear theory along the ray with this `angle`. Its warnings, results and chart go in the section.
    fn report_theory_of_ray(
        &self,
        case: &Case,
        angle: f64,
        context: &Context,
        section: &mut Section,
    ) -> Result<(Parties, Theory), Halt> {
        let fronts = Fronts::new(case, &self.invader, angle)?;
        let mut warnings = Vec::new();
        let theory = PlaneTheory::of(&fronts, angle, &mut warnings);
        present::theory::resident_warnings(&warnings, section);
        let theory = theory?;
        plane::present::theory(case, &theory, section);
        if context.keep == Keep::Pictures && theory.straight.is_some() {
            context.show_provisional(section, &Vec::new);
            present::charts::add_outline(Outline::Predicted, plane::outline(&fronts), section);
        }
        Ok((fronts.parties, theory.ray))
    }

    /// Computes linear theory and, if it is wanted, the wave. Their warnings and results go in the section.
    fn report_theory(
        &self,
        case: &Case,
        parties: &Parties,
        context: &Context,
        section: &mut Section,
    ) -> Result<Theory, Halt> {
        let mut warnings = Vec::new();
        let theory = Theory::of(case, parties, self.direction, &mut warnings);
        // These stand even if the file is then refused.
        present::theory::resident_warnings(&warnings, section);
        let mut theory = theory?;
        present::theory::results(case, &theory, section);
        if context.wants_costly_results {
            context.show_provisional(section, &Vec::new);
            let wave = nonlinear::travelling_wave(case, &theory, self.direction);
            present::wave::results(&wave, &theory, section);
            theory.is_wave_unsolved = wave.as_ref().is_err_and(|why| why.leaves_speed_open());
            theory.wave = wave.ok();
        }
        Ok(theory)
    }
}

impl Analysis for WaveSpeed {
    fn results(&self) -> Vec<String> {
        let mut results = names(&ANALYTIC_RESULTS);
        results.extend(self.angle.is_some().then(|| "straight".into()));
        results.extend(per_species("resident", &self.species));
        results.push("period".into());
        results.extend(names(if self.angle.is_none() { &WAVE_RESULTS } else { &[] }));
        results.extend(names(&MEASURED_RESULTS));
        results
    }

    fn simulated(&self, result: &str) -> bool {
        MEASURED_RESULTS.contains(&result)
    }

    fn is_costly(&self, result: &str) -> bool {
        WAVE_RESULTS.contains(&result)
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.level(case)?;
        self.window(case)?;
        self.angle(case)?;
        Ok(())
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        if let Some(angle) = self.angle(case)? {
            return self.report_theory_of_ray(case, angle, context, section).map(drop);
        }
        let parties = self.invader.parties(case, Introduction::Front(self.direction))?;
        let theory = self.report_theory(case, &parties, context, section)?;
        present::wave::warn_of_lower_bound(&theory, section);
        Ok(())
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        context: &Context,
        section: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let (parties, target, theory) = if let Some(angle) = self.angle(&case)? {
            let (parties, theory) = self.report_theory_of_ray(&case, angle, context, section)?;
            if theory.prospect() == Prospect::Unbounded {
                plane::present::unbounded(section);
                return Ok(None);
            }
            let target = self.target(&case, &parties)?;
            (parties, target, theory)
        } else {
            let parties = self.invader.parties(&case, Introduction::Front(self.direction))?;
            let target = self.target(&case, &parties)?;
            let theory = self.report_theory(&case, &parties, context, section)?;
            (parties, target, theory)
        };
        let Plan { layout, setting } = Plan::new(case, &self.invader, &parties, &theory, target)?;
        let observer = FrontObserver::new(FrontStudy::new(theory, setting));
        Ok(Some(Request { layout, observer: Box::new(observer) }))
    }
}
