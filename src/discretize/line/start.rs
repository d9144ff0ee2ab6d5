//! The file's `initial` in space: what it is far away, how far it extends, and its values on a grid.

use std::cell::OnceCell;

use super::grid::{Grid, Segment};
use crate::diagnostic::Halt;
use crate::execution::simd::{exp, peak};
use crate::execution::task;
use crate::experiment::Initial;
use crate::expr::{Machine, Var};
use crate::model::Case;
use crate::model::features::{Probe, Scanner};
use crate::numerics::quadrature::simpson;
use crate::numerics::{between, flush};

/// As far out as a start is ever read.
const FARTHEST: f64 = 1e15;
/// A start with more stops than this has no lone features.
const MOST_STOPS: usize = 5000;
/// The cells over which its mean is taken.
const LEVEL_CELLS: usize = 256;

/// One species's start as a function of place.
pub struct Start<'a> {
    case: &'a Case<'a>,
    species: usize,
    machine: Option<Machine<1>>,
    /// The start is read at this multiple of `x`.
    compression: f64,
    landmarks: OnceCell<Vec<f64>>,
}

/// What a start looks like on the whole line, to the left and to the right.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// Its value far away, or `None` if it never settles.
    pub far: [Option<f64>; 2],
    /// Where it is largest, or furthest from that value.
    pub summit: f64,
    /// Beyond these places it no longer matters. `None` if it is the same everywhere.
    pub extent: Option<[f64; 2]>,
    /// The length over which its tails fall from a tenth to 1e-12 of its height.
    pub taper: f64,
    /// The rate at which a tail falls, if that is no faster than an exponential.
    pub slow_tail: [Option<f64>; 2],
}

impl<'a> Start<'a> {
    pub fn new(case: &'a Case, species: usize, compression: f64) -> Self {
        let machine = if let Initial::Given(formula) = &case.settings.initial[species] {
            Some(Machine::new(&formula.tape, &case.values))
        } else {
            None
        };
        Self { case, species, machine, compression, landmarks: OnceCell::new() }
    }

    fn in_cell(&mut self, x: f64, cell: u64) -> f64 {
        task::checkpoint();
        let x = self.compression * if self.case.model.setup.is_radial { x.abs() } else { x };
        match (&self.case.settings.initial[self.species], &mut self.machine) {
            (Initial::Given(formula), Some(machine)) => {
                machine.run(|input, register| {
                    *register = [self.case.initial_input(self.species, formula, input, x, cell)]
                });
                machine.output(0)[0]
            }
            (Initial::Uniform(value), _) => *value,
            _ => 0.1 * exp(-x * x),
        }
    }

    pub fn at(&mut self, x: f64) -> f64 {
        self.in_cell(x, x.to_bits())
    }

    pub fn is_uniform(&self) -> bool {
        match &self.case.settings.initial[self.species] {
            Initial::Given(formula) => formula.inputs.is_empty(),
            other => matches!(other, Initial::Uniform(_)),
        }
    }

    pub fn is_noisy(&self) -> bool {
        let noisy = |var: &Var| matches!(var, Var::Noise(_));
        matches!(&self.case.settings.initial[self.species], Initial::Given(formula) if formula.inputs.iter().any(noisy))
    }

    /// Its typical value far to one side: exactly 0 if it fades away there.
    pub fn ahead(&mut self, right: bool) -> f64 {
        if self.is_uniform() {
            return self.at(0.0);
        }
        let Some(domain) = self.case.domain else {
            if matches!(self.case.settings.initial[self.species], Initial::Default) {
                return 0.0;
            }
            let sign = if right { 1.0 } else { -1.0 };
            let mut outward = (0..16).map(|power| sign * FARTHEST / 10f64.powi(power));
            let far = outward.find(|&x| self.at(x).is_finite()).unwrap_or(0.0);
            let mut around = |x: f64| {
                (0..8).map(|k| self.at(x * (1.0 - 0.013 * f64::from(k)))).sum::<f64>() / 8.0
            };
            return if around(far).abs() <= 0.5 * around(1e-3 * far).abs() {
                0.0
            } else {
                around(far)
            };
        };
        let (from, to) = if right { (domain.from, domain.to) } else { (domain.to, domain.from) };
        let edge =
            (0..8).map(|k| self.at(to - (to - from) * 1e-3 * (f64::from(k) + 0.5))).sum::<f64>()
                / 8.0;
        let fades = edge == 0.0
            || self.landmarks().into_iter().any(|x| edge.abs() <= 1e-3 * self.at(x).abs());
        if fades { 0.0 } else { edge }
    }

    /// Its value where that is furthest from `density`.
    pub fn furthest_from(&mut self, density: f64) -> f64 {
        let values =
            self.landmarks().into_iter().map(|x| self.at(x)).filter(|value| value.is_finite());
        values.fold(
            density,
            |far, own| if (own - density).abs() > (far - density).abs() { own } else { far },
        )
    }

    /// The uniform density that stands for it: its mean within `space`, or else that far ahead.
    pub fn level(&mut self) -> f64 {
        match self.case.domain.filter(|_| !self.is_uniform()) {
            Some(domain) => {
                let whole = Segment::all(domain, None).unwrap_or_default();
                let grid = domain.grid(&whole, |_| LEVEL_CELLS);
                let values: Vec<f64> = grid.at.iter().map(|&x| self.at(x)).collect();
                grid.mean(&if self.is_noisy() { values } else { self.means(&grid, &values, 0.0).0 })
            }
            None => self.ahead(true),
        }
    }

    /// A place between each two stops of its formula.
    fn features(&self) -> Option<Vec<f64>> {
        let (case, formula) = (self.case, self.case.settings.initial[self.species].formula()?);
        let (_, axis) = case.model.starts.iter().find(|(id, _)| *id == formula.id)?;
        let stops = match case.domain {
            Some(own) => Scanner::new(axis, &case.values).stops(own.from, own.to, MOST_STOPS)?,
            None => axis.landmarks(&case.values, f64::NEG_INFINITY),
        };
        Some(stops.array_windows().map(|&pair| Probe::between(pair).at).collect())
    }

    fn landmarks(&self) -> Vec<f64> {
        self.landmarks.get_or_init(|| self.find_landmarks()).clone()
    }

    /// Ascending places: in its features, and crowded around 0 and each number in the formula.
    fn find_landmarks(&self) -> Vec<f64> {
        let mut numbers = vec![0.0];
        if let Initial::Given(formula) = &self.case.settings.initial[self.species] {
            numbers.extend(
                formula
                    .tape
                    .constants()
                    .chain(formula.params().map(|param| self.case.values[param]))
                    .filter(|v| v.is_normal())
                    .take(12),
            );
        }
        let mut places = self.features().unwrap_or_default();
        for &a in &numbers {
            let offsets = (if a == 0.0 { -45..=45 } else { -15..=-1 })
                .map(|k| 10f64.powf(f64::from(k) / 3.0) * if a == 0.0 { 1.0 } else { a });
            places.extend(offsets.flat_map(|offset| [a - offset, a + offset]));
            places
                .extend(numbers.iter().flat_map(|&b| [a + b, a - b, 0.5 * (a + b), a * b, a / b]));
        }
        places = places
            .into_iter()
            .flat_map(|x| [x / self.compression, -x / self.compression])
            .filter(|x| x.abs() <= FARTHEST)
            .collect();
        if let Some(domain) = self.case.domain {
            places.retain(|x| (domain.from..=domain.to).contains(x));
            places.extend((1..64).map(|index| between(domain.from, domain.to, index, 65)));
        }
        places.sort_by(f64::total_cmp);
        places.dedup();
        places
    }

    pub fn is_even_about(&mut self, middle: f64) -> bool {
        self.is_uniform()
            || (!self.is_noisy()
                && self.landmarks().into_iter().all(|x| self.at(x) == self.at(2.0 * middle - x)))
    }

    pub fn outline(&mut self) -> Outline {
        let ahead = [self.ahead(false), self.ahead(true)];
        let mut outline = Outline {
            far: ahead.map(Some),
            summit: 0.0,
            extent: None,
            taper: 0.0,
            slow_tail: [None; 2],
        };
        if self.is_uniform() {
            return outline;
        }
        let samples: Vec<[f64; 2]> = self
            .landmarks()
            .into_iter()
            .map(|x| [x, self.at(x)])
            .filter(|sample| sample[1].is_finite())
            .collect();
        let rise = |sample: &&[f64; 2]| (sample[1] - ahead[1]).abs();
        let Some(summit) = samples
            .iter()
            .max_by(|a, b| rise(a).total_cmp(&rise(b)).then(b[0].abs().total_cmp(&a[0].abs())))
        else {
            return outline;
        };
        (outline.summit, outline.extent) = (summit[0], Some([summit[0]; 2]));
        if self.case.domain.is_some() {
            return outline;
        }
        let height = samples.iter().fold(0.0, |most: f64, sample| most.max(sample[1].abs()));
        let mut extent = [0.0; 2];
        for side in 0..2 {
            let outward: Vec<[f64; 2]> =
                if side == 1 { samples.clone() } else { samples.iter().rev().copied().collect() };
            let mut fall = |share: f64| {
                let differs = |value: f64| {
                    (value - ahead[side]).abs() > (share * height).max(1e-9 * ahead[side].abs())
                };
                let Some(last) = outward.iter().rposition(|sample| differs(sample[1])) else {
                    return 0.0;
                };
                let (mut inside, mut outside) =
                    (outward[last][0], outward.get(last + 1).map_or(f64::INFINITY, |next| next[0]));
                for _ in (0..16).take_while(|_| last + 1 < outward.len()) {
                    let middle = 0.5 * (inside + outside);
                    *(if differs(self.at(middle)) { &mut inside } else { &mut outside }) = middle;
                }
                outside
            };
            let [shoulder, foot, deep, deeper] = [0.1, 1e-12, 1e-24, 1e-48].map(&mut fall);
            let is_slow = ahead[side] == 0.0
                && !((deeper - deep).abs() < 1.9 * (deep - foot).abs())
                && (deeper - foot).abs() > 1e-3 * deeper.abs();
            outline.slow_tail[side] = (is_slow || (ahead[side] == 0.0 && deeper.is_infinite()))
                .then(|| (55.26 / (deeper - deep).abs()).max(0.0));
            extent[side] = fall(1e-280);
            if extent[side].is_infinite() {
                (outline.far[side], extent[side]) =
                    (None, if shoulder.abs() < 1e-3 * FARTHEST { shoulder } else { 0.0 });
            }
            outline.taper = outline.taper.max((foot - shoulder).abs());
        }
        Outline { extent: Some([extent[0].min(extent[1]), extent[0].max(extent[1])]), ..outline }
    }

    /// Its values at the centres, or its means over the cells if it has features finer than those.
    pub fn on(&mut self, grid: &Grid) -> Result<Vec<f64>, Halt> {
        let values: Vec<f64> = grid
            .at
            .iter()
            .zip(grid.first..)
            .map(|(&x, cell)| flush(self.in_cell(x, cell as u64)))
            .collect();
        if let Some(cell) = values.iter().position(|value| !value.is_finite()) {
            let problem = self
                .case
                .initial_at(
                    self.species,
                    grid.at[cell] * self.compression,
                    (grid.first + cell as i64) as u64,
                )
                .err();
            let place = crate::report::number(grid.at[cell], 6);
            return Err(problem.map_or(
                Halt::Failed(crate::diagnostic::Diagnostic::NoLevel),
                |mut problem| {
                    problem.message = format!("at x = {place}, {}", problem.message);
                    problem.into()
                },
            ));
        } else if self.is_uniform() || self.is_noisy() {
            return Ok(values);
        }
        let (means, misfit) = self.means(grid, &values, 1e-3);
        Ok(if misfit > 0.02 * peak(&means) { self.means(grid, &values, 1e-9).0 } else { values })
    }

    /// The means over the cells, and how far they are from what the `values` at the centres imply.
    /// Cells where those bend by less than the share `flat` of their height keep their values.
    fn means(&mut self, grid: &Grid, values: &[f64], flat: f64) -> (Vec<f64>, f64) {
        let marks: Vec<[f64; 2]> = self
            .landmarks()
            .into_iter()
            .map(|x| [x, self.at(x)])
            .filter(|mark| mark[1].is_finite())
            .collect();
        let (height, last) =
            (marks.iter().fold(peak(values), |most, mark| most.max(mark[1].abs())), grid.len() - 1);
        let (mut means, mut misfit) = (values.to_vec(), 0.0f64);
        let mut next = marks.partition_point(|mark| mark[0] < grid.at[0] - 0.5 * grid.widths[0]);
        for cell in 0..=last {
            task::checkpoint_at(cell);
            let (from, to) =
                (grid.at[cell] - 0.5 * grid.widths[cell], grid.at[cell] + 0.5 * grid.widths[cell]);
            let inside =
                &marks[next..][..marks[next..].iter().take_while(|mark| mark[0] < to).count()];
            next += inside.len();
            let [before, after] = [values[cell.saturating_sub(1)], values[last.min(cell + 1)]];
            let bend = before - 2.0 * values[cell] + after;
            if bend.abs() < flat * height
                && inside
                    .iter()
                    .all(|mark| (mark[1] - values[cell]).abs() <= (after - before).abs())
            {
                continue;
            }
            let cuts: Vec<f64> = std::iter::once(from)
                .chain(inside.iter().map(|mark| mark[0]))
                .chain([to])
                .collect();
            let weighted = &mut |x| self.at(x) * (grid.girth(x) / grid.girth(grid.at[cell]));
            let mean = cuts
                .windows(2)
                .map(|piece| simpson(weighted, piece[0], piece[1], 1e-7 * height))
                .sum::<f64>()
                / (to - from);
            if mean.is_finite() {
                means[cell] = flush(mean);
                let expected =
                    values[cell] + if cell == 0 || cell == last { 0.0 } else { bend / 24.0 };
                misfit = misfit.max((mean - expected).abs());
            }
        }
        (means, misfit)
    }
}
