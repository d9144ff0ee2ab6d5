//! `of` and `into`: who invades, and a guess at the resident community.

use super::fields::{Guess, read_species};
use crate::experiment::{Fields, Initial, Reader};
use crate::model::rare::{Question, Rare, rare};
use crate::model::start::Start;
use crate::model::{Case, Halt};
use crate::numerics::fit::Estimate;
use crate::report::{Section, Value, number};
use crate::source::Problem;

pub struct Invader {
    of: Option<Vec<usize>>,
    into: Option<Guess>,
}

pub struct Parties {
    pub of: Vec<usize>,
    /// Those of `of` that the start holds somewhere, or all of them if the file names them.
    active: Vec<usize>,
    seeded: Vec<bool>,
    pub guess: Vec<f64>,
}

impl Invader {
    pub fn read(reader: &mut Reader, fields: Fields) -> Result<Self, Problem> {
        let of = fields.get("of").map(|item| read_species(reader, item)).transpose()?;
        Ok(Self { of, into: Guess::read(reader, fields, "into")? })
    }

    /// `right` is the direction in which the resident lies.
    pub fn parties(&self, case: &Case, right: bool) -> Result<Parties, Halt> {
        let n = case.model.species().len();
        let mut starts: Vec<Start> = (0..n).map(|species| Start::new(case, species, 1.0)).collect();
        let mut ahead = || match case.model.is_spatial() {
            true => {
                Ok::<Vec<f64>, Halt>(starts.iter_mut().map(|start| start.ahead(right)).collect())
            }
            false => case
                .mixed(0)
                .and_then(|mut system| system.start().map(|start| system.species(&start))),
        };
        let mut guess = match &self.into {
            Some(into) => into.values(case)?,
            None => ahead()?,
        };
        let of = match (&self.of, &self.into) {
            (Some(of), _) => of.clone(),
            (None, Some(into)) => (0..n).filter(|&s| !into.names(s) || guess[s] == 0.0).collect(),
            (None, None) if n == 1 => vec![0],
            (None, None) => (0..n).filter(|&s| guess[s] == 0.0).collect(),
        };
        if of.is_empty() {
            return Err(Halt::Missing(
                "no species starts at zero far ahead, so none is the invader; name one with `of`"
                    .into(),
            ));
        }
        of.iter().for_each(|&species| guess[species] = 0.0);
        let seeded: Vec<bool> =
            starts.iter_mut().map(|start| !start.is_uniform() || start.at(0.0) != 0.0).collect();
        let active: Vec<usize> = of
            .iter()
            .copied()
            .filter(|&s| self.of.is_some() || seeded[s] || !of.iter().any(|&other| seeded[other]))
            .collect();
        Ok(Parties { of, active, seeded, guess })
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
    pub fn rare<'a>(
        &self,
        case: &'a Case,
        spreading: bool,
        cancel: &'a crate::cancel::Cancel,
    ) -> Result<Rare<'a>, Halt> {
        let seeded: Vec<bool> = self.seeded.iter().map(|&seeded| seeded && spreading).collect();
        let of = if spreading { &self.active } else { &self.of };
        rare(
            case,
            &Question { of, seeded: &seeded, guess: &self.guess, within_space: !spreading },
            cancel,
        )
    }
}

/// Growth within this share of a typical rate is round-off.
pub const NEUTRAL: f64 = 1e-13;
pub const SOARS: &str =
    "the invader's growth per head has no finite limit, and rises for ever as it becomes rare";

/// Sets `growth`, and returns each group's.
pub fn report_growth(rare: &mut Rare, section: &mut Section) -> Result<Vec<f64>, Halt> {
    std::mem::take(&mut rare.warnings).into_iter().for_each(|warning| section.warn(warning));
    let all: Vec<Estimate> =
        (0..rare.groups).map(|group| (rare.exponent)(group, 0.0)).collect::<Result<_, _>>()?;
    let Some(best) = all
        .iter()
        .max_by(|a, b| a.value.total_cmp(&b.value))
        .filter(|_| all.iter().all(|growth| !growth.value.is_nan()))
    else {
        return Err(Halt::Failed("the eigenvalues of the rare invader could not be found".into()));
    };
    if best.value.is_finite() && best.error > (1e-3 * best.value.abs()).max(1e-5 * rare.rate) {
        section.warn(format!(
            "the growth rate is known only to about ±{}, even on the finest grid",
            number(best.error, 2)
        ));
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
    Ok(all.iter().map(|growth| growth.value).collect())
}
