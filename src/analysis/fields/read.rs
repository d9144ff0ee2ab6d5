//! Reads the fields that several analyses have: densities of species, a list of species, and the
//! range of a parameter.

use crate::discretize::densities;
use crate::experiment::{Fields, Formula, Item, Reader, Setting};
use crate::model::{Case, Model};
use crate::source::Problem;

/// A state as a file gives it, in a field such as `near` or `into`: pairs of a species' index and
/// the formula for its density. A species that is left out is absent.
pub struct GivenDensities(pub Vec<(usize, Formula)>);

impl GivenDensities {
    /// Reads the field `name`, if it is there.
    pub fn read(reader: &mut Reader, fields: Fields, name: &str) -> Result<Option<Self>, Problem> {
        fields.get(name).map(|item| Self::of(reader, item)).transpose()
    }

    /// Reads an item such as `(N: 1, P: 0.1)`.
    pub fn of(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let setting = if reader.guesses_are_profiles { Setting::Initial } else { Setting::Number };
        match item.entries() {
            Ok(entries) => Ok(Self(reader.indexed(entries, setting, Reader::species))),
            Err(problem) => {
                // Whoever wrote only the name of a species is shown an example with that species.
                let named = item.text().ok().filter(|text| reader.species(text, item.span).is_ok());
                let first_species = reader.names.states.first().map(String::as_str);
                let name = named.or(first_species).unwrap_or("N");
                Err(Problem { help: format!("give the densities, as in `({name}: 1)`"), ..problem })
            }
        }
    }

    /// The density of each species, with the parameters of this case.
    pub fn values(&self, case: &Case) -> Result<Vec<f64>, Problem> {
        densities(case, &self.0)
    }
}

/// Reads a field such as `of`, which names one species or a list of them, and returns their indices.
pub fn read_species(reader: &mut Reader, item: &Item) -> Result<Vec<usize>, Problem> {
    let listed = Reader::listed(item, "species", &reader.names.states[..reader.names.observed]);
    // The reader keeps the problem of an unknown name. The first species stands in for it, so that
    // the rest of the file is still checked.
    let species = reader.attempt(listed).unwrap_or(vec![0]);
    if species.is_empty() {
        return Err(item.expected("at least one species", "such as `of: \"N\"`"));
    }
    Ok(species)
}

/// Reads the field `of`, which a model of one species may leave out.
pub fn read_watched_species(
    reader: &mut Reader,
    model: &Model,
    fields: Fields,
) -> Result<Vec<usize>, Problem> {
    if model.species().len() == 1 && fields.get("of").is_none() {
        return Ok(vec![0]);
    }
    read_species(reader, fields.need("of")?)
}

/// Refuses a spatial `analysis` on a model that has no space. `instead` is advice on what to use.
pub fn require_space(
    model: &Model,
    item: &Item,
    analysis: &str,
    instead: &str,
) -> Result<(), Problem> {
    if model.is_spatial() {
        return Ok(());
    }
    let message = format!("`{analysis}` needs space, and this model has none");
    let help = format!(
        "it applies to `Integrodifference`, `ReactionDiffusion`, and `SemiDiscrete` with \
         `diffusion`, `drift` or `kernels`; {instead}"
    );
    Err(Problem::new(item.span, message, help))
}

/// The interval over which an analysis varies one parameter: the fields `param`, `from` and `to`.
pub struct ParameterRange {
    /// The index of the parameter.
    pub param: usize,
    /// The name of the parameter.
    pub name: String,
    /// The formula for its first value.
    from: Formula,
    /// The formula for its last value, which may lie below the first.
    to: Formula,
}

impl ParameterRange {
    pub fn read(reader: &mut Reader, fields: Fields) -> Result<Self, Problem> {
        let item = fields.need("param")?;
        let from = reader.number(fields.need("from")?);
        let to = reader.number(fields.need("to")?);
        let name = item.name()?;
        Ok(Self { param: reader.param(&name, item.span)?, name, from, to })
    }

    /// The values of `from` and `to` in this case. They have to be finite, and to differ.
    pub fn ends(&self, case: &Case) -> Result<[f64; 2], Problem> {
        let from = self.from.finite(&case.values, "from")?;
        let differs = |to: f64| (to - from).is_normal();
        let to = self.to.checked(&case.values, "to", "different from `from`", differs)?;
        Ok([from, to])
    }
}
