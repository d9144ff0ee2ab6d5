//! `Threshold`: the parameter value at which an expression changes sign.

use rayon::prelude::*;

use super::fields::{Range, between_logarithmic, names};
use super::{Analysis, Context, Expression, Kind, Row, Turn};
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::experiment::{Item, Reader, Settings};
use crate::model::{Case, Model};
use crate::numerics::{between, roots};
use crate::report::{Section, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind { turn: Turn::Later, ..Kind::new("Threshold", read) };

/// The relative error of a threshold from theory, and of one from simulations.
const TOLERANCE: [f64; 2] = [1e-12, 1e-6];
/// One from simulations in space is found again without so many of the coarsest grids, until it moves
/// by less than the first share, which leaves about a fifth of that. The second gets a warning.
const FINER: [usize; 4] = [0, 2, 4, 6];
const GRID_ERROR: [f64; 2] = [4e-3, 1e-2];
/// It is placed to this share on each grid, and sought on the next within this share and ever more.
const ON_GRID: f64 = 5e-5;
const FIRST_REACH: f64 = 2e-3;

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

    /// The zero between two samples, and the last sample on the way to it.
    fn between(
        &self,
        case: &Case,
        context: &Context,
        [a, b]: [&Sample; 2],
        share: f64,
    ) -> Result<(f64, Option<Sample>), Halt> {
        let (tolerance, mut last) = (a.at.abs().max(b.at.abs()) * share, None);
        let at = roots::zero([a.at, a.value], [b.at, b.value], tolerance, |at| {
            let sample = last.insert(self.sample(case, context, at)?);
            if sample.value.is_nan() { Err(self.missing(sample)) } else { Ok(sample.value) }
        })?;
        Ok((at, last))
    }

    /// The same on ever finer grids. Simulations that agree on the outcome to either side of a
    /// threshold may all be too coarse to place it.
    fn on_finer_grids(
        &self,
        case: &Case,
        context: &Context,
        [a, b]: [&Sample; 2],
        section: &mut Section,
    ) -> Result<(f64, Option<Sample>), Halt> {
        let blank = section.clone();
        let has_points = case.domain.is_some_and(|domain| domain.points.is_some());
        let size = |at: f64| at.abs().max(0.01 * (b.at - a.at).abs());
        let compute = |level: usize, coarser: Option<(&(f64, Option<Sample>), usize)>| {
            let Some((&(near, _), _)) = coarser else {
                return self.between(case, context, [a, b], ON_GRID).map(Some);
            };
            context.provide(&blank, &|| vec![("at".into(), near.into())]);
            let case =
                &case.with_settings(Settings { finer: FINER[level], ..case.settings.clone() })?;
            let here = self.sample(case, context, near)?;
            let end = if (here.value > 0.0) == (a.value > 0.0) { b.at } else { a.at };
            let reaches =
                std::iter::successors(Some(FIRST_REACH * size(near)), |own| Some(4.0 * own));
            for reach in reaches.take_while(|reach| *reach < 4.0 * (b.at - a.at).abs()) {
                let [from, to] = self.range.ends(case)?;
                let at = (near + reach.copysign(end - near)).clamp(from.min(to), from.max(to));
                let there = self.sample(case, context, at)?;
                if here.value * there.value <= 0.0 {
                    return self.between(case, context, [&here, &there], ON_GRID).map(Some);
                }
            }
            Ok(None)
        };
        let moved = |coarser: Option<&(f64, _)>, finer: &(f64, _)| {
            coarser.map_or(f64::INFINITY, |own| (own.0 - finer.0).abs() / size(finer.0))
        };
        let found =
            converge(0..if has_points { 2 } else { FINER.len() }, GRID_ERROR[0], compute, moved)?;
        match found.doubt.filter(|doubt| *doubt > GRID_ERROR[1]) {
            Some(f64::INFINITY) => {
                section.warn("on a finer grid the threshold is not found again; give more `points`")
            }
            Some(doubt) => section.warn(format!(
                "the threshold still moves by {}% on a finer grid; give more `points`",
                number(100.0 * doubt, 2)
            )),
            None => {}
        }
        // The file's own `points` stand.
        Ok(found.coarser.filter(|_| has_points).unwrap_or(found.finest))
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
        if sample.row.failure.is_some() { Halt::failed(text) } else { Halt::missing(text) }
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
            return Err(Halt::missing(why));
        };
        if let Some([c, d]) = brackets.get(1) {
            let [c, d] = [c, d].map(|s| number(s.at, 4));
            section.warn(format!("`{text}` changes sign more than once; this is the first, and the next lies between {name} = {c} and {d}"));
        }
        if context.simulated[0] {
            context.provide(section, &|| vec![("at".into(), (0.5 * (a.at + b.at)).into())]);
        }
        let (at, last) = match context.simulated[0] {
            true if case.model.is_spatial() && case.settings.finer == 0 => {
                self.on_finer_grids(case, context, [a, b], section)?
            }
            is_simulated => {
                self.between(case, context, [a, b], TOLERANCE[usize::from(is_simulated)])?
            }
        };
        section.set("at", at);
        if let Some(last) = last {
            let is_truth = matches!(last.row.values[0], Value::Bool(_));
            // The outcome of a long simulation leaps at a threshold, as it should.
            if !is_truth
                && !context.simulated[0]
                && last.value.abs() > 0.01 * a.value.abs().max(b.value.abs())
            {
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
