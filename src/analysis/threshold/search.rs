//! Brackets and locates a sign change of an expression f(p) as one parameter p varies.
//!
//! Each value of f takes a run of the analyses that it reads, and may be undefined. A truth value
//! counts as +1 or −1, so that it changes sign too.

use rayon::prelude::*;

use crate::analysis::fields::between_logarithmic;
use crate::analysis::{Context, Row};
use crate::model::Case;
use crate::numerics::{evenly_spaced, roots};
use crate::report::Value;

/// A range of positive values is scanned on a logarithmic scale if the natural logarithms of its
/// ends differ by more than this, which is a factor of about 20.
const LOGARITHMIC_SPAN: f64 = 3.0;
/// The expression is discontinuous if, right beside the root, it is still larger than this fraction
/// of its size at the ends of the bracket.
const JUMP_FRACTION: f64 = 0.01;

/// Where the values of the expression come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// They are cheap and accurate.
    Theory,
    /// They are expensive, and have a discretization error.
    Simulation,
}

/// How much effort the search spends.
pub struct Policy {
    /// The number of evenly spaced samples in the scan.
    scan_points: usize,
    /// The number of bisections towards each edge of the set on which the expression is defined.
    edge_bisections: usize,
    /// The relative tolerance of the root.
    pub tolerance: f64,
}

impl Method {
    pub fn policy(self) -> Policy {
        match self {
            Self::Theory => Policy { scan_points: 17, edge_bisections: 30, tolerance: 1e-12 },
            Self::Simulation => Policy { scan_points: 7, edge_bisections: 6, tolerance: 1e-6 },
        }
    }
}

/// The expression at one value of the parameter.
pub struct Sample {
    /// The value of the parameter.
    pub at: f64,
    /// The value of the expression as a signed number, or NaN where it is undefined.
    pub value: f64,
    /// The run that gave the value.
    pub row: Row,
}

impl Sample {
    /// The value of the expression as the run gave it.
    pub fn result(&self) -> &Value {
        &self.row.values[0]
    }

    fn is_defined(&self) -> bool {
        !self.value.is_nan()
    }

    /// Whether the expression is defined and not 0.
    fn has_sign(&self) -> bool {
        self.value.abs() > 0.0
    }
}

/// Two samples between which the expression changes sign, or at one of which it is 0.
#[derive(Clone, Copy)]
pub struct Bracket<'a> {
    pub from: &'a Sample,
    pub to: &'a Sample,
}

impl Bracket<'_> {
    pub fn midpoint(self) -> f64 {
        0.5 * (self.from.at + self.to.at)
    }

    pub fn width(self) -> f64 {
        (self.to.at - self.from.at).abs()
    }
}

/// Why a scan found no bracket.
pub enum NoBracket<'a> {
    /// The expression is undefined at every sample, of which this is the first.
    Undefined(&'a Sample),
    /// It keeps its sign between the first and the last sample at which it is defined.
    SameSign { first: &'a Sample, last: &'a Sample },
}

/// A located sign change.
pub struct Root {
    /// The value of the parameter.
    pub at: f64,
    /// The last sample that the root finder took, if it needed any.
    pub last_sample: Option<Sample>,
}

/// How the expression gets from one sign to the other.
#[derive(Clone, Copy, PartialEq)]
pub enum Continuity {
    /// It passes through zero, or is of a kind that is expected to jump.
    AsExpected,
    /// It jumps across zero, although it is a number from theory.
    UnexpectedJump,
}

/// An interval with the expression defined at one end and undefined at the other.
struct Edge {
    defined: f64,
    undefined: f64,
}

/// The search for a threshold in one case.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub case: &'a Case<'a>,
    pub context: &'a Context<'a>,
    /// The index of the parameter that varies.
    pub param: usize,
    /// The values `from` and `to`, either of which may be the larger.
    pub range: [f64; 2],
    pub method: Method,
}

impl Search<'_> {
    /// Evaluates the expression with the parameter at this value.
    pub fn sample(&self, at: f64) -> Sample {
        let row = Row::evaluate(self.case, self.context, &[(self.param, at)], 1);
        let value = match row.values[0] {
            Value::Number(value) => value,
            Value::Bool(true) => 1.0,
            Value::Bool(false) => -1.0,
            Value::Text(_) | Value::Missing(_) => f64::NAN,
        };
        Sample { at, value, row }
    }

    /// Samples the range, in order from its start. If that shows no sign change, one may hide beside
    /// a stretch where the expression is undefined, so the scan closes in on the edges of those.
    pub fn scan(&self) -> Vec<Sample> {
        let [from, to] = self.range;
        let count = self.method.policy().scan_points;
        let is_logarithmic = from > 0.0 && to > 0.0 && (to / from).ln().abs() > LOGARITHMIC_SPAN;
        let spaced = if is_logarithmic { between_logarithmic } else { evenly_spaced };
        let sample_at = |index: usize| self.sample(spaced(from, to, index, count));
        let mut samples: Vec<Sample> = (0..count).into_par_iter().map(sample_at).collect();
        if brackets(&samples).is_empty() {
            for edge in edges(&samples) {
                self.bisect(edge, &mut samples);
            }
            samples.sort_by(|a, b| (a.at - from).abs().total_cmp(&(b.at - from).abs()));
        }
        samples
    }

    /// Closes in on an edge by bisection, and adds each new sample to `samples`.
    fn bisect(&self, mut edge: Edge, samples: &mut Vec<Sample>) {
        for _ in 0..self.method.policy().edge_bisections {
            let middle = self.sample(0.5 * (edge.defined + edge.undefined));
            if middle.is_defined() {
                edge.defined = middle.at;
            } else {
                edge.undefined = middle.at;
            }
            samples.push(middle);
        }
    }

    /// Locates the root in a bracket. The error is a sample on the way at which the expression is
    /// undefined.
    pub fn locate(&self, bracket: Bracket, relative_tolerance: f64) -> Result<Root, Box<Sample>> {
        let Bracket { from, to } = bracket;
        let tolerance = from.at.abs().max(to.at.abs()) * relative_tolerance;
        let mut last_sample = None;
        let at = roots::zero([from.at, from.value], [to.at, to.value], tolerance, |at| {
            let sample = self.sample(at);
            if sample.is_defined() {
                Ok(last_sample.insert(sample).value)
            } else {
                Err(Box::new(sample))
            }
        })?;
        Ok(Root { at, last_sample })
    }

    /// Whether the root depends on a grid in space, which no enclosing analysis is refining already.
    pub fn needs_finer_grids(&self) -> bool {
        self.method == Method::Simulation
            && self.case.model.is_spatial()
            && self.case.settings.finer == 0
    }

    /// Tells a zero from a jump. A truth value always jumps, and so, rightly, does the outcome of a
    /// long simulation.
    pub fn continuity(&self, root: &Root, bracket: Bracket) -> Continuity {
        let size = bracket.from.value.abs().max(bracket.to.value.abs());
        if let Some(sample) = &root.last_sample
            && self.method == Method::Theory
            && !matches!(sample.result(), Value::Bool(_))
            && sample.value.abs() > JUMP_FRACTION * size
        {
            Continuity::UnexpectedJump
        } else {
            Continuity::AsExpected
        }
    }
}

/// The intervals between neighbouring samples in which the expression ceases to be defined.
fn edges(samples: &[Sample]) -> Vec<Edge> {
    let mut edges = Vec::new();
    for [a, b] in samples.array_windows() {
        match (a.is_defined(), b.is_defined()) {
            (true, false) => edges.push(Edge { defined: a.at, undefined: b.at }),
            (false, true) => edges.push(Edge { defined: b.at, undefined: a.at }),
            _ => {}
        }
    }
    edges
}

/// The pairs of samples between which the sign changes, in order. If there are none, an isolated
/// zero at either end of the range counts.
pub fn brackets(samples: &[Sample]) -> Vec<Bracket<'_>> {
    let signed: Vec<&Sample> = samples.iter().filter(|sample| sample.has_sign()).collect();
    let mut brackets = Vec::new();
    for &[from, to] in signed.array_windows() {
        if from.value * to.value.signum() < 0.0 {
            brackets.push(Bracket { from, to });
        }
    }
    if brackets.is_empty()
        && let [first, second, .., second_last, last] = samples
    {
        for (end, neighbour) in [(first, second), (last, second_last)] {
            if end.value == 0.0 && neighbour.has_sign() {
                brackets.push(Bracket { from: end, to: neighbour });
            }
        }
    }
    brackets
}

/// Explains a scan that has no bracket.
pub fn why_no_bracket(samples: &[Sample]) -> NoBracket<'_> {
    let first = samples.iter().find(|sample| sample.is_defined());
    let last = samples.iter().rfind(|sample| sample.is_defined());
    match first.zip(last) {
        Some((first, last)) => NoBracket::SameSign { first, last },
        None => NoBracket::Undefined(&samples[0]),
    }
}
