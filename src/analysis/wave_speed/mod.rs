//! `WaveSpeed`: the speed of a front from linear theory, and beside it from simulation.

mod analytic;
mod curvature;
mod estimate;
mod front;
mod history;
mod passages;
mod record;
mod refinement;
mod tail;
mod tracker;
mod verdict;
mod wording;

use self::analytic::Theory;
use self::curvature::Curvature;
use self::front::Front;
use self::record::{Prospect, Setting};
use super::fields::{names, need_space, per_species};
use super::invader::Invader;
use super::observe::Request;
use super::{Analysis, Context, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Formula, Initial, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Rows, Section, Topic};
use crate::simulation::{Layout, Rescaling};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["speed", "position", "profiles"],
    shown: Presentation { topic: Topic::Speed, ..Presentation::of_rows(Rows::Course) },
    ..Kind::new("WaveSpeed", read)
};

const ANALYTIC: [&str; 6] =
    ["analytic", "analytic_error", "decay", "growth", "growth_error", "invader"];
const MEASURED: [&str; 8] =
    ["measured", "uncertainty", "difference", "mean", "slowest", "fastest", "position", "verdict"];

/// A level below this lies in the far tail, which remembers the start.
const FAR_TAIL: f64 = 1e-9;
/// An erratic front that is followed for more time scales than this gets a grid that moves with it.
const LONG_RUN: f64 = 200.0;
/// Beyond this many, the far tails of any front cost too much to be kept unread.
const VERY_LONG_RUN: f64 = 500.0;

struct WaveSpeed {
    invader: Invader,
    level: Option<Formula>,
    over: Option<[Formula; 2]>,
    right: bool,
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "into", "level", "over", "direction"])?;
    need_space(model, item, "WaveSpeed", "use `Invasion` for the growth of a rare invader")?;
    let over = reader.pair(fields.get("over"), "over: (40, 80)")?;
    let right = fields
        .get("direction")
        .map(|item| item.choice("direction", &["Right", "Left"]))
        .transpose()?
        != Some(1);
    if !right && model.setup.is_radial {
        let message =
            "in radial space only a front that moves outwards has a speed in the long run";
        return Err(Problem::new(
            fields.need("direction")?.span,
            message,
            "leave out `direction`; `Arrival` and `Track` can follow one that closes in",
        ));
    }
    Ok(Box::new(WaveSpeed {
        invader: Invader::read(reader, fields)?,
        level: fields.get("level").map(|item| reader.number(item)),
        over,
        right,
        species: model.species().to_vec(),
    }))
}

impl WaveSpeed {
    fn sign(&self) -> f64 {
        if self.right { 1.0 } else { -1.0 }
    }

    fn level(&self, case: &Case) -> Result<Option<f64>, Problem> {
        let value = |level: &Formula| match case.model.setup.signed.contains(&true) {
            true => level.finite(&case.values, "level"),
            false => level.positive(&case.values, "level"),
        };
        self.level.as_ref().map(value).transpose()
    }

    fn window(&self, case: &Case) -> Result<Option<[f64; 2]>, Problem> {
        let Some([from, to]) = &self.over else { return Ok(None) };
        let from = from
            .checked(&case.values, "over", "zero or positive at its start", |from| from >= 0.0)?;
        let fits = |to: f64| to > from && case.until.is_none_or(|until| to <= until);
        Ok(Some([
            from,
            to.checked(
                &case.values,
                "over",
                "later at its end than at its start, and no later than `until`",
                fits,
            )?,
        ]))
    }
}

impl Analysis for WaveSpeed {
    fn results(&self) -> Vec<String> {
        let resident = per_species("resident", &self.species).collect();
        [names(&ANALYTIC), resident, names(&["period"]), names(&MEASURED)].concat()
    }

    fn simulated(&self, result: &str) -> bool {
        MEASURED.contains(&result)
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.level(case).and(self.window(case)).map(drop)
    }

    fn run(&self, case: &Case, _: &Context, section: &mut Section) -> Result<(), Halt> {
        let parties = self.invader.parties(case, Some(self.right))?;
        Theory::of(case, &parties, self.sign(), section).map(drop)
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        _: &Context,
        section: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let (parties, level, window) = (
            self.invader.parties(&case, Some(self.right))?,
            self.level(&case)?,
            self.window(&case)?,
        );
        // Between two states, it is measured from the one ahead.
        let level = level
            .map(|level| parties.displacement.map_or(level, |[ahead, way]| way * (level - ahead)));
        if level.is_some_and(|level| level <= 0.0) {
            return Err(Halt::Missing(
                "`level` does not lie between the states ahead of the front and behind it".into(),
            ));
        }
        let theory = Theory::of(&case, &parties, self.sign(), section)?;
        let rest = theory.resident.as_ref().filter(|_| theory.period == Some(0.0));
        let (resident, mut settings) = (rest.unwrap_or(&parties.guess), case.settings.clone());
        let has_individuals = case.model.has_individuals();
        let is_erratic = has_individuals || case.is_random() || theory.period.is_none();
        let left = self.invader.left_to_start(&case, &parties).into_iter();
        settings.start_from(left.map(|species| (species, Initial::Uniform(resident[species]))));
        let rescaling = match theory.prospect {
            _ if case.until.is_some()
                || has_individuals
                || window.is_some()
                || level.is_some_and(|level| level < FAR_TAIL) =>
            {
                Rescaling::None
            }
            Prospect::Grows | Prospect::Unbounded => Rescaling::Fit,
            Prospect::Declines | Prospect::Unknown => Rescaling::Narrow,
        };
        let layout = Layout::new(case.with_settings(settings)?, Some(&parties.of), rescaling)?;
        let is_long = case.until.is_none_or(|until| until > LONG_RUN * layout.scales.own_time);
        let is_rippled = layout.ripple.is_some()
            && case.until.is_none()
            && theory.speed().is_some_and(|own| own > 0.0);
        let is_near = level.is_none_or(|level| level >= FAR_TAIL) && parties.displacement.is_none();
        let is_cut = is_near
            && case.until.is_some_and(|until| until > VERY_LONG_RUN * layout.scales.own_time)
            && theory.speed().is_some_and(|own| own > 0.0);
        let layout = match (is_erratic || is_rippled) && is_long && is_near {
            true => layout.following(&parties.of, self.right),
            false if is_cut && layout.may_fold() => layout.without_far_tails().facing(self.right),
            false => layout.facing(self.right),
        };
        // The front keeps the rhythm of the resident, which may be slower than that of any forcing.
        let mut scales = layout.scales;
        scales.timing.period = theory.period.filter(|&own| own > 0.0).or(scales.timing.period);
        let setting = Setting {
            prospect: theory.prospect,
            clock: case.model.clock(),
            scales,
            is_erratic,

            cell: case.cell(),
            has_flow: case.model.has_flow(),
            ripple: layout.ripple,
            drift: self.sign() * layout.frame,
            curvature: Curvature::of(&layout),
            has_fat_tail: layout.has_fat_tail(usize::from(self.right)),
            has_jumping_map: case.model.has_jumping_map(),
            has_dispersing_map: case.model.has_dispersing_map(),
            displacement: parties.displacement,
            window,
            has_end: case.until.is_some(),
            level,
        };
        let observer = Box::new(Front::new(parties, self.sign(), setting, theory));
        Ok(Some(Request { layout, observer }))
    }
}
