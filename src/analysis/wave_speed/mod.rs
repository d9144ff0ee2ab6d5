//! `WaveSpeed`: the speed of a front from linear theory, and beside it from simulation.

mod analytic;
mod front;
mod history;
mod strobe;
mod verdict;

use self::front::Front;
use self::verdict::Theory;
use super::fields::{names, need_space};
use super::invader::Invader;
use super::observe::Request;
use super::{Analysis, Context};
use crate::experiment::{Formula, Initial, Item, Reader};
use crate::model::simulation::{Freedom, Layout};
use crate::model::{Case, Halt, Model};
use crate::report::{Section, Value};
use crate::source::Problem;

const ANALYTIC: [&str; 3] = ["analytic", "decay", "growth"];
const MEASURED: [&str; 8] =
    ["measured", "uncertainty", "difference", "mean", "slowest", "fastest", "position", "verdict"];

struct WaveSpeed {
    invader: Invader,
    level: Option<Formula>,
    over: Option<[Formula; 2]>,
    right: bool,
}

pub fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "into", "level", "over", "direction"])?;
    need_space(model, item, "WaveSpeed", "use `Invasion` for the growth of a rare invader")?;
    let over = match fields.get("over").map(|item| (item, item.list())) {
        Some((_, Ok([from, to]))) => Some([reader.number(from), reader.number(to)]),
        Some((item, _)) => return Err(item.expected("two times", "as in `over: (40, 80)`")),
        None => None,
    };
    let right = fields
        .get("direction")
        .map(|item| item.choice("direction", &["Right", "Left"]))
        .transpose()?
        != Some(1);
    Ok(Box::new(WaveSpeed {
        invader: Invader::read(reader, fields)?,
        level: fields.get("level").map(|item| reader.number(item)),
        over,
        right,
    }))
}

impl WaveSpeed {
    fn level(&self, case: &Case) -> Result<Option<f64>, Problem> {
        self.level.as_ref().map(|level| level.positive(&case.values, "level")).transpose()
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
        [names(&ANALYTIC), names(&MEASURED)].concat()
    }

    fn simulated(&self, result: &str) -> bool {
        MEASURED.contains(&result)
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.level(case).and(self.window(case)).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let parties = self.invader.parties(case, self.right)?;
        ANALYTIC.into_iter().for_each(|name| section.set(name, Value::missing("")));
        let why = match parties
            .rare(case, true, context.cancel)
            .and_then(|mut rare| analytic::report(&mut rare, self.right, section))
        {
            Ok(()) => return Ok(()),
            Err(Halt::Missing(why)) => why,
            // The simulation needs no resident equilibrium, and so goes ahead.
            Err(Halt::Failed(why)) => {
                section.warn(&why);
                why
            }
            Err(other) => return Err(other),
        };
        section
            .values
            .iter_mut()
            .filter(|(_, value)| *value == Value::missing(""))
            .for_each(|(_, value)| *value = Value::missing(&why));
        Ok(())
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        context: &Context,
        section: &Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let (parties, level, window) =
            (self.invader.parties(&case, self.right)?, self.level(&case)?, self.window(&case)?);
        let (left, mut settings) =
            (self.invader.left_to_start(&case, &parties), case.settings.clone());
        if !left.is_empty() {
            let resident = parties
                .rare(&case, true, context.cancel)
                .map_or_else(|_| parties.guess.clone(), |rare| rare.resident);
            settings.start_from(
                left.into_iter().map(|species| (species, Initial::Uniform(resident[species]))),
            );
        }
        let theory = Theory::from(section);
        let freedom = match theory.grows {
            _ if case.until.is_some()
                || window.is_some()
                || level.is_some_and(|level| level < 1e-9) =>
            {
                Freedom::None
            }
            Some(true) => Freedom::Fit,
            _ => Freedom::Narrow,
        };
        let layout = Layout::new(case.with_settings(settings)?, Some(&parties.of), freedom)?;
        let observer = Box::new(Front::new(parties.of, self.right, level, window, theory));
        Ok(Some(Request { layout, observer }))
    }
}
