//! Fields that several analyses have: a guess at a state, some species, a range of a parameter.

use crate::experiment::{Fields, Formula, Item, Reader, Setting};
use crate::model::{Case, Model};
use crate::numerics::between;
use crate::source::Problem;

/// Theory, simulation and the field have these colours wherever they meet.
pub const SPEED_COLOURS: [usize; 3] = [1, 0, 2];

/// In the chart of a front's speed: the plain speeds, by their label and by the other name that a
/// figure may call them; and the series that a figure leaves out unless its legend names them.
pub const PACE_LABELS: [&str; 2] = ["at each time", "measured"];
pub const GUIDE_LABELS: [&str; 2] = ["fit", "measured: the long run"];

/// `near` or `into`. A species that it leaves out is absent.
pub struct Guess(pub Vec<(usize, Formula)>);

impl Guess {
    pub fn read(reader: &mut Reader, fields: Fields, name: &str) -> Result<Option<Self>, Problem> {
        fields.get(name).map(|item| Self::of(reader, item)).transpose()
    }

    pub fn of(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let entries = item.entries().map_err(|problem| {
            let named = item.text().ok().filter(|own| reader.species(own, item.span).is_ok());
            let name = named.or(reader.names.states.first().map(String::as_str)).unwrap_or("N");
            Problem { help: format!("give the densities, as in `({name}: 1)`"), ..problem }
        })?;
        Ok(Self(reader.indexed(entries, Setting::Number, Reader::species)))
    }

    /// A value for each species.
    pub fn values(&self, case: &Case) -> Result<Vec<f64>, Problem> {
        crate::discretize::densities(case, &self.0)
    }
}

/// `of`: one species or a list of them.
pub fn read_species(reader: &mut Reader, item: &Item) -> Result<Vec<usize>, Problem> {
    let found = Reader::listed(item, "species", &reader.names.states[..reader.names.observed]);
    let all = reader.attempt(found).unwrap_or(vec![0]);
    if all.is_empty() {
        Err(item.expected("at least one species", "such as `of: \"N\"`"))
    } else {
        Ok(all)
    }
}

/// Refuses an analysis of space on a model that has none.
pub fn need_space(
    model: &Model,
    item: &Item,
    analysis: &str,
    instead: &str,
) -> Result<(), Problem> {
    let help = format!(
        "it applies to `Integrodifference`, `ReactionDiffusion`, and `SemiDiscrete` with `diffusion`, `drift` or `kernels`; {instead}"
    );
    if model.is_spatial() {
        Ok(())
    } else {
        Err(Problem::new(
            item.span,
            format!("`{analysis}` needs space, and this model has none"),
            help,
        ))
    }
}

/// No more points than a chart can show, keeping the last, and the highs and lows of each stretch.
pub fn thinned(points: &[[f64; 2]]) -> impl Iterator<Item = [f64; 2]> {
    let extremes = |stretch: &[[f64; 2]]| {
        let by_height = |a: &&[f64; 2], b: &&[f64; 2]| a[1].total_cmp(&b[1]);
        let mut both: Vec<[f64; 2]> = stretch
            .iter()
            .min_by(by_height)
            .into_iter()
            .chain(stretch.iter().max_by(by_height))
            .copied()
            .collect();
        both.sort_by(|a, b| a[0].total_cmp(&b[0]));
        both.dedup();
        both
    };
    let (earlier, last) = points.split_at(points.len().saturating_sub(1));
    earlier
        .chunks(points.len().div_ceil(1000).max(1))
        .flat_map(extremes)
        .chain(last.iter().copied())
}

/// `prefix.NAME` for each species.
pub fn per_species<'a>(
    prefix: &'a str,
    species: &'a [String],
) -> impl Iterator<Item = String> + 'a {
    species.iter().map(move |name| format!("{prefix}.{name}"))
}

pub fn names(list: &[&str]) -> Vec<String> {
    list.iter().map(|name| (*name).to_owned()).collect()
}

/// `param`, `from` and `to`.
pub struct Range {
    pub param: usize,
    pub name: String,
    ends: [Formula; 2],
}

impl Range {
    pub fn read(reader: &mut Reader, fields: Fields) -> Result<Self, Problem> {
        let item = fields.need("param")?;
        let ends = [reader.number(fields.need("from")?), reader.number(fields.need("to")?)];
        Ok(Self { param: reader.param(&item.name()?, item.span)?, name: item.name()?, ends })
    }

    pub fn ends(&self, case: &Case) -> Result<[f64; 2], Problem> {
        let from = self.ends[0].finite(&case.values, "from")?;
        Ok([
            from,
            self.ends[1].checked(&case.values, "to", "different from `from`", |to| {
                (to - from).is_normal()
            })?,
        ])
    }
}

/// The `index`th of `count` values that are evenly spaced on a logarithmic scale, exact at the ends.
pub fn between_logarithmic(from: f64, to: f64, index: usize, count: usize) -> f64 {
    match index {
        0 => from,
        _ if index + 1 == count => to,
        _ => 10f64.powf(between(from.log10(), to.log10(), index, count)),
    }
}
