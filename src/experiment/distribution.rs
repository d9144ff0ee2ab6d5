//! Reads the distribution of a random number.

use super::{Formula, Item, Reader};
use crate::numerics::random::Law;
use crate::source::Problem;

#[derive(Clone, Debug)]
pub enum Distribution {
    Bernoulli(Formula),
    Normal([Formula; 2]),
    LogNormal([Formula; 2]),
    Uniform([Formula; 2]),
    /// Each value with its weight.
    Choice(Vec<[Formula; 2]>),
}

const KINDS: [(&str, &[&str]); 5] = [
    ("Bernoulli", &["p"]),
    ("Normal", &["mean", "sd"]),
    ("LogNormal", &["mu", "sigma"]),
    ("Uniform", &["from", "to"]),
    ("Choice", &["values", "weights"]),
];

impl Distribution {
    pub fn read(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let (index, inner) = item.tagged("distribution", &KINDS.map(|kind| kind.0))?;
        let (kind, names) = KINDS[index];
        let fields = inner.fields(names)?;
        let mut number = |k: usize| fields.need(names[k]).map(|item| reader.number(item));
        Ok(match kind {
            "Bernoulli" => Self::Bernoulli(number(0)?),
            "Normal" => Self::Normal([number(0)?, number(1)?]),
            "LogNormal" => Self::LogNormal([number(0)?, number(1)?]),
            "Uniform" => Self::Uniform([number(0)?, number(1)?]),
            _ => Self::read_choice(reader, fields.need("values")?, fields.get("weights"))?,
        })
    }

    fn read_choice(
        reader: &mut Reader,
        values: &Item,
        weights: Option<&Item>,
    ) -> Result<Self, Problem> {
        let count = values.list()?.len();
        if count == 0 {
            return Err(values.expected("at least one value", "as in `Choice(values: [0.5, 4])`"));
        }
        let weights = match weights {
            Some(item) if item.list()?.len() != count => {
                let help = "give one for each value, or leave `weights` out for equal ones";
                return Err(item.expected(&format!("{count} weights"), help));
            }
            Some(item) => item.list()?.iter().map(|weight| reader.number(weight)).collect(),
            None => vec![reader.constant(1.0, values.span); count],
        };
        let pairs = values.list()?.iter().zip(weights);
        Ok(Self::Choice(pairs.map(|(value, weight)| [reader.number(value), weight]).collect()))
    }

    pub fn law(&self, params: &[f64]) -> Result<Law, Problem> {
        let size =
            |own: &Formula, name| own.checked(params, name, "zero or positive", |v| v >= 0.0);
        let atoms = |all: Vec<[f64; 2]>| {
            let total: f64 = all.iter().map(|atom| atom[1]).sum();
            let possible = all.into_iter().filter(|atom| atom[1] > 0.0);
            Law::Discrete(possible.map(|[value, weight]| [value, weight / total]).collect())
        };
        Ok(match self {
            Self::Bernoulli(p) => {
                let must = "a probability, from 0 to 1";
                let p = p.checked(params, "p", must, |p| (0.0..=1.0).contains(&p))?;
                atoms(vec![[0.0, 1.0 - p], [1.0, p]])
            }
            Self::Normal([mean, sd]) => {
                Law::Normal { mean: mean.finite(params, "mean")?, sd: size(sd, "sd")? }
            }
            Self::LogNormal([mu, sigma]) => {
                Law::LogNormal { mu: mu.finite(params, "mu")?, sigma: size(sigma, "sigma")? }
            }
            Self::Uniform([from, to]) => {
                let from = from.finite(params, "from")?;
                let to = to.checked(params, "to", "at least `from`", |to| to >= from)?;
                Law::Uniform { from, to }
            }
            Self::Choice(pairs) => {
                let pair = |[value, weight]: &[Formula; 2]| {
                    Ok([value.finite(params, "values")?, size(weight, "weights")?])
                };
                let all: Vec<[f64; 2]> = pairs.iter().map(pair).collect::<Result<_, Problem>>()?;
                if all.iter().all(|atom| atom[1] == 0.0) {
                    let help = "at least one must be positive";
                    return Err(Problem::new(pairs[0][1].span, "all the weights are 0", help));
                }
                atoms(all)
            }
        })
    }
}
