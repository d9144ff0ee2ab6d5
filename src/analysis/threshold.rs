//! `Threshold`: the parameter value at which an expression changes sign.

use rayon::prelude::*;

use super::fields::{Range, between_logarithmic, names};
use super::{Analysis, Context, Expression, Kind, Row, Turn};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Halt, Model};
use crate::numerics::{between, roots};
use crate::report::{Section, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind { turn: Turn::Later, ..Kind::new("Threshold", read) };

struct Threshold {
    range: Range,
    zero: [Expression; 1],
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "zero"])?;
    let zero = [Expression::read(reader, fields.need("zero")?)];
    Ok(Box::new(Threshold { range: Range::read(reader, fields)?, zero }))
}

/// The expression at one value of the parameter.
struct Sample {
    at: f64,
    /// NaN where it is missing. False is −1, so that a truth changes sign too.
    value: f64,
    row: Row,
}

impl Threshold {
    fn sample(&self, case: &Case, context: &Context, at: f64) -> Result<Sample, Halt> {
        let row = Row::at(case, context, &[(self.range.param, at)], 1)?;
        let value = match row.values[0] {
            Value::Number(value) => value,
            Value::Bool(truth) => f64::from(i8::from(truth) * 2 - 1),
            _ => f64::NAN,
        };
        Ok(Sample { at, value, row })
    }

    /// Samples in order across the range, closing in on each edge of where the expression exists.
    fn scan(
        &self,
        case: &Case,
        context: &Context,
        [from, to]: [f64; 2],
    ) -> Result<Vec<Sample>, Halt> {
        let (count, halvings) = if context.simulated[0] { (7, 6) } else { (17, 30) };
        let spread = if from > 0.0 && to > 0.0 && (to / from).ln().abs() > 3.0 {
            between_logarithmic
        } else {
            between
        };
        let samples = (0..count)
            .into_par_iter()
            .map(|i| self.sample(case, context, spread(from, to, i, count)));
        let mut samples: Vec<Sample> = samples.collect::<Result<_, _>>()?;
        let edges: Vec<_> = samples
            .windows(2)
            .filter(|w| w[0].value.is_nan() != w[1].value.is_nan())
            .map(|w| (w[0].at, w[1].at, w[0].value.is_nan()))
            .collect();
        if brackets(&samples).is_empty() {
            for (mut first, mut second, first_missing) in edges {
                for _ in 0..halvings {
                    let middle = self.sample(case, context, 0.5 * (first + second))?;
                    *(if middle.value.is_nan() == first_missing {
                        &mut first
                    } else {
                        &mut second
                    }) = middle.at;
                    samples.push(middle);
                }
            }
            samples.sort_by(|a, b| (a.at - from).abs().total_cmp(&(b.at - from).abs()));
        }
        Ok(samples)
    }

    fn missing(&self, sample: &Sample) -> Halt {
        let why = if let Value::Missing(why) = &sample.row.values[0] {
            why
        } else {
            "it is not a number"
        };
        let text = format!(
            "`{}` is missing at {} = {}: {why}",
            self.zero[0].text,
            self.range.name,
            number(sample.at, 7)
        );
        if sample.row.failure.is_some() { Halt::Failed(text) } else { Halt::Missing(text) }
    }
}

/// The pairs of samples between which the sign changes. A zero at either end of the range counts.
fn brackets(samples: &[Sample]) -> Vec<[&Sample; 2]> {
    let signed: Vec<&Sample> = samples.iter().filter(|s| s.value.abs() > 0.0).collect();
    let mut all: Vec<_> = signed
        .windows(2)
        .filter(|w| w[0].value * w[1].value.signum() < 0.0)
        .map(|w| [w[0], w[1]])
        .collect();
    if let ([], [first, second, .., before, last]) = (&all[..], samples) {
        let lone_zero = |[end, beside]: &[&Sample; 2]| end.value == 0.0 && beside.value.abs() > 0.0;
        all.extend([[first, second], [last, before]].into_iter().filter(lone_zero));
    }
    all
}

impl Analysis for Threshold {
    fn results(&self) -> Vec<String> {
        names(&["at"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn expressions(&self) -> &[Expression] {
        &self.zero
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let (ends, name, text) = (self.range.ends(case)?, &self.range.name, &self.zero[0].text);
        let samples = self.scan(case, context, ends)?;
        let brackets = brackets(&samples);
        let Some([a, b]) = brackets.first() else {
            let known: Vec<&Sample> = samples.iter().filter(|s| !s.value.is_nan()).collect();
            let Some((first, last)) = known.first().zip(known.last()) else {
                return Err(self.missing(&samples[0]));
            };
            let at = |s: &Sample| format!("{} at {name} = {}", s.row.values[0], number(s.at, 7));
            let [from, to] = ends.map(|end| number(end, 7));
            let why = format!(
                "`{text}` does not change sign for {name} from {from} to {to}: it is {} and {}",
                at(first),
                at(last)
            );
            section.warn(&why);
            return Err(Halt::Missing(why));
        };
        if let Some([c, d]) = brackets.get(1) {
            let [c, d] = [c, d].map(|s| number(s.at, 4));
            section.warn(format!("`{text}` changes sign more than once; this is the first, and the next lies between {name} = {c} and {d}"));
        }
        let tolerance =
            a.at.abs().max(b.at.abs()) * if context.simulated[0] { 1e-6 } else { 1e-12 };
        let mut last = None;
        let at = roots::zero([a.at, a.value], [b.at, b.value], tolerance, |at| {
            let sample = last.insert(self.sample(case, context, at)?);
            if sample.value.is_nan() { Err(self.missing(sample)) } else { Ok(sample.value) }
        })?;
        section.set("at", at);
        if let Some(last) = last {
            let is_truth = matches!(last.row.values[0], Value::Bool(_));
            if !is_truth && last.value.abs() > 0.01 * a.value.abs().max(b.value.abs()) {
                section.warn(format!("`{text}` jumps there, and does not pass through zero"));
            }
            last.row
                .warnings
                .iter()
                .for_each(|warning| section.warn(format!("at the threshold, {warning}")));
        }
        Ok(())
    }
}
