//! A flow whose rates jump at thresholds, as one smooth piece at a time.
//!
//! Where the rates on both sides lead to a threshold, the state slides along it, with the mixture of
//! the two that keeps it there (Filippov 1988). Crossing one changes a disturbance by the saltation
//! matrix (Aizerman & Gantmakher 1958).

use crate::expr::Machine;
use crate::model::features::Thresholds;
use crate::numerics::linalg::{Lu, Pivot, dot};
use crate::numerics::system::{EventFunction, Saltation, Side};

/// A state lies on a threshold if the gap is below this share of its terms.
const ON: f64 = 1e-9;
/// A sum below this share of its terms is 0.
const CANCELS: f64 = 1e-14;
/// Off a path, sliding draws a state back to its threshold this many times faster than anything
/// else happens. An equilibrium there is then isolated, and its leading eigenvalues are its own.
const PULL: f64 = 1e3;
/// A state can spiral into a threshold, and cross it ever more often. Once this many crossings in a
/// row have each moved it by less than this share, the spiral is damped by switching early.
const SPIRAL: (usize, f64) = (20, 3e-4);
/// How many times that spiral's half-turn it then switches early by.
const LEAD: f64 = 30.0;

/// A point holds the unknowns, `t`, `x` and the patch type.
pub struct Pieces<'a> {
    tapes: &'a Thresholds,
    machines: [Machine<1>; 2],
    sides: Vec<Side>,
    signs: Vec<f64>,
    /// Laid out like the outputs of the tapes.
    results: Vec<f64>,
    /// Whether a path keeps the sides as they are. If not, each state has its own.
    is_held: bool,
    /// For each threshold along which it slides, the least of the speeds at which the sides near it.
    holds: Vec<f64>,
}

impl<'a> Pieces<'a> {
    pub fn new(tapes: &'a Thresholds, values: &[f64]) -> Self {
        Self {
            tapes,
            machines: [&tapes.values, &tapes.with_jacobian].map(|tape| Machine::new(tape, values)),
            sides: Vec::new(),
            signs: Vec::new(),
            results: Vec::new(),
            is_held: false,
            holds: vec![0.0; tapes.count],
        }
    }

    pub fn set_params(&mut self, values: &[f64]) {
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
    }

    pub fn has_jumps(&self) -> bool {
        self.tapes.has_jumps
    }

    /// See `Switching::hold`.
    pub fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.is_held = sides.is_some();
        std::mem::replace(&mut self.sides, sides.unwrap_or_default())
    }

    /// The places among the results of a threshold's gap, its rate and its size.
    fn places(&self, k: usize) -> [usize; 3] {
        [0, 1, 2].map(|kind| self.tapes.rate_count + kind * self.tapes.count + k)
    }

    /// Where the slopes of a result lie.
    fn row(&self, result: usize) -> std::ops::Range<usize> {
        let first = self.tapes.values.outputs() + result * self.tapes.unknowns;
        first..first + self.tapes.unknowns
    }

    /// On one side of each threshold: the lower of those along which it slides, except `raised`.
    fn run(&mut self, point: &[f64], with_slopes: bool, raised: Option<usize>, out: &mut Vec<f64>) {
        let with_slopes = with_slopes || self.sides.iter().any(|side| side.lead > 0.0);
        self.signs.clear();
        self.signs.extend(self.sides.iter().map(|side| if side.slides { -1.0 } else { side.sign }));
        raised.into_iter().for_each(|k| self.signs[k] = 1.0);
        let machine = &mut self.machines[usize::from(with_slopes)];
        machine.run_at(point, &self.signs);
        out.resize(
            [&self.tapes.values, &self.tapes.with_jacobian][usize::from(with_slopes)].outputs(),
            0.0,
        );
        machine.read(0, out);
        for (k, side) in self.sides.iter().enumerate().filter(|(_, side)| side.lead > 0.0) {
            let [gap, rate, _] = self.places(k);
            let steer = out[self.row(rate)][..self.tapes.rate_count].to_vec();
            out[gap] += side.lead * out[rate];
            out[rate] += side.lead * dot(&steer, &out[..steer.len()]);
            for j in 0..self.tapes.unknowns {
                let bend = (0..steer.len()).map(|i| steer[i] * out[self.row(i).start + j]);
                let (bend, own) = (bend.sum::<f64>(), out[self.row(rate).start + j]);
                out[self.row(gap).start + j] += side.lead * own;
                out[self.row(rate).start + j] += side.lead * bend;
            }
        }
    }

    /// Fills in `results` for the present sides.
    fn mix(&mut self, point: &[f64], with_slopes: bool) {
        let mut results = std::mem::take(&mut self.results);
        self.run(point, with_slopes, None, &mut results);
        if self.sides.iter().any(|side| side.slides) {
            self.slide(point, with_slopes, &mut results);
        }
        self.results = results;
    }

    /// Adds to the lower sides' `results` the shares of the upper ones that keep the gaps closed.
    fn slide(&mut self, point: &[f64], with_slopes: bool, results: &mut [f64]) {
        let sliding: Vec<usize> = (0..self.sides.len()).filter(|&k| self.sides[k].slides).collect();
        let mut gains = vec![Vec::new(); sliding.len()];
        for (gain, &k) in gains.iter_mut().zip(&sliding) {
            self.run(point, with_slopes, Some(k), gain);
            gain.iter_mut().zip(&*results).for_each(|(gain, lower)| *gain -= lower);
        }
        let places: Vec<[usize; 3]> = sliding.iter().map(|&k| self.places(k)).collect();
        let lu = Lu::new(sliding.len(), Pivot::Largest, |j, k| gains[k][places[j][1]]);
        let own =
            (0..self.tapes.rate_count).filter_map(|i| results.get(self.row(i).start + i).copied());
        let gentle: f64 = own.clone().filter(|pace| pace.is_finite()).map(f64::abs).sum();
        let nearing = (0..places.len()).map(|j| gains[j][places[j][1]] / results[places[j][2]]);
        let paces = own.chain(nearing).filter(|pace| pace.is_normal()).map(f64::abs);
        let pull = if self.is_held { 0.0 } else { PULL * paces.reduce(f64::max).unwrap_or(1.0) };
        let shares = |results: &[f64], pull: f64, at: &dyn Fn(usize) -> usize| {
            let drift = |&[gap, rate, _]: &[usize; 3]| -results[at(rate)] - pull * results[at(gap)];
            let mut shares: Vec<f64> = places.iter().map(drift).collect();
            lu.solve(&mut shares);
            shares
        };
        for (j, share) in shares(results, pull, &|result| result).into_iter().enumerate() {
            let is_finite = |(_, gain): &(&mut f64, &f64)| gain.is_finite();
            let pairs = results.iter_mut().zip(&gains[j]).filter(is_finite);
            // Round-off in a rate that cancels would pass for maxima and minima.
            let sum = |a: f64, b: f64| if (a + b).abs() < CANCELS * a.abs() { 0.0 } else { a + b };
            pairs.for_each(|(result, gain)| *result = sum(*result, share * gain));
            self.holds[sliding[j]] = [share, 1.0 - share]
                .map(|part| -part * gains[j][places[j][1]])
                .into_iter()
                .fold(f64::INFINITY, f64::min);
        }
        for j in (0..self.tapes.unknowns).filter(|_| with_slopes) {
            // On a path too, round-off that takes a disturbance off the threshold has to fade.
            let changes =
                shares(results, pull.max(2.0 * gentle), &|result| self.row(result).start + j);
            for (i, (change, gain)) in (0..self.tapes.rate_count)
                .flat_map(|i| changes.iter().zip(&gains).map(move |pair| (i, pair)))
            {
                results[self.row(i).start + j] += change * gain[i];
            }
        }
    }

    /// The number of thresholds along which a state that is on no path slides.
    pub fn sliding(&mut self, point: &[f64]) -> usize {
        self.sides = vec![Side::default(); self.tapes.count];
        (0..self.tapes.count).for_each(|k| self.decide(point, k, false));
        self.sides.iter().filter(|side| side.slides).count()
    }

    /// For each threshold, the unknowns on it that are nearest to those of `point`, relatively.
    pub fn nearest(&mut self, point: &[f64]) -> Vec<Vec<f64>> {
        let (moving, count) =
            (self.tapes.rate_count, if self.has_jumps() { self.tapes.count } else { 0 });
        let onto = |k: usize| {
            let mut point = point.to_vec();
            for _ in 0..8 {
                self.sliding(&point);
                self.mix(&point, true);
                let gap = self.places(k)[0];
                let slopes = &self.results[self.row(gap)][..moving];
                let way: Vec<f64> = slopes.iter().zip(&point).map(|(s, u)| s * u * u).collect();
                let length = self.results[gap] / dot(slopes, &way);
                point.iter_mut().zip(way).for_each(|(u, way)| *u -= length * way);
            }
            (self.sliding(&point) > 0).then(|| point[..moving].to_vec())
        };
        (0..count).filter_map(onto).collect()
    }

    /// The rates, and if asked their slopes. Answers false where the plain equations are to be read:
    /// off a path and off the thresholds, or where a side has no value beyond its own ground.
    pub fn evaluate(&mut self, point: &[f64], out: &mut [f64], slopes: Option<&mut [f64]>) -> bool {
        if !self.is_held && self.sliding(point) == 0 {
            return false;
        }
        self.mix(point, slopes.is_some());
        out.copy_from_slice(&self.results[..out.len()]);
        if let Some(slopes) = slopes {
            slopes.copy_from_slice(&self.results[self.row(0).start..][..slopes.len()]);
        }
        self.results[..self.tapes.rate_count].iter().all(|rate| rate.is_finite())
    }

    pub fn margins(&mut self, point: &[f64]) -> Vec<EventFunction> {
        self.mix(point, false);
        let margin = |(k, side): (usize, &Side)| {
            let [gap, rate, size] = self.places(k).map(|place| self.results[place]);
            match side.sign {
                _ if side.slides => {
                    EventFunction { value: self.holds[k], rate: 0.0, size: self.holds[k].abs() }
                }
                0.0 => EventFunction { value: -gap.abs(), rate: 0.0, size },
                sign => EventFunction { value: sign * gap, rate: sign * rate, size },
            }
        };
        self.sides.iter().enumerate().map(margin).collect()
    }

    /// The gap to a threshold, its rate and its size, on the side with this sign.
    fn on_side(&mut self, point: &[f64], k: usize, sign: f64) -> [f64; 3] {
        (self.sides[k].sign, self.sides[k].slides) = (sign, false);
        self.mix(point, false);
        self.places(k).map(|place| self.results[place])
    }

    /// Takes the side of a threshold that the state is on, or if `is_on` it, is bound for.
    fn decide(&mut self, point: &[f64], k: usize, is_on: bool) {
        let [gap, rate, size] = self.on_side(point, k, 0.0);
        let own = if gap == 0.0 { 0.0 } else { gap.signum() };
        self.sides[k].sign = own;
        let rests = gap == 0.0 && rate == 0.0;
        if !(is_on || gap.abs() <= ON * size) || (rests && self.is_held) {
            return;
        }
        let [below, above] = [-1.0, 1.0].map(|sign| self.on_side(point, k, sign)[1]);
        self.sides[k].slides = (below > 0.0 || (rests && below == 0.0)) && above < 0.0;
        self.sides[k].sign = match (below > 0.0, above < 0.0) {
            (true, _) => 1.0,
            (_, true) => -1.0,
            _ if gap == 0.0 => rate.signum(),
            _ => own,
        };
    }

    /// Takes the sides that hold from here on. Those of a path that has `reached` a threshold may
    /// change its disturbances.
    pub fn switch(&mut self, point: &[f64], reached: Option<usize>) -> Option<Saltation> {
        let is_new = self.sides.is_empty();
        self.sides.resize(self.tapes.count, Side::default());
        let crossed = reached.filter(|&k| !self.sides[k].slides && self.has_jumps());
        let before = crossed.map(|k| {
            self.mix(point, true);
            let ([gap, rate, _], all) = (self.places(k), &self.results);
            let delay: Vec<f64> =
                all[self.row(gap)].iter().map(|slope| slope / all[rate]).collect();
            (all[..self.tapes.rate_count].to_vec(), delay)
        });
        // A lead moves the threshold away from the state.
        let reached = reached.filter(|_| !crossed.is_some_and(|k| self.starts_to_lead(point, k)));
        // One that it leaves goes first, so that the others are judged without its mixture.
        for k in reached.into_iter().chain(0..self.tapes.count) {
            let is_on = Some(k) == reached || (reached.is_some() && self.sides[k].slides);
            self.decide(point, k, is_on);
        }
        if let Some(k) = (0..self.tapes.count).find(|&k| is_new && self.sides[k].slides) {
            // A path that starts on a threshold has as good as just reached it.
            self.on_side(point, k, -1.0);
            return self.switch(point, Some(k));
        }
        let (rates, delay) = before.filter(|(_, delay)| delay.iter().all(|v| v.is_finite()))?;
        self.mix(point, false);
        let change = self.results.iter().zip(rates).map(|(after, before)| after - before).collect();
        Some(Saltation { change, delay })
    }

    /// Notes a crossing, whose rates are in `results`.
    fn starts_to_lead(&mut self, point: &[f64], k: usize) -> bool {
        let (side, time) = (&mut self.sides[k], self.tapes.unknowns);
        let (last, count) = std::mem::replace(&mut side.crossed, (point.to_vec(), 0));
        let is_near = |i: usize| {
            let way = (self.results[i] * (point[time] - last[time])).abs();
            way.max((point[i] - last[i]).abs()) <= SPIRAL.1 * point[i].abs()
        };
        if !last.is_empty() && (0..self.tapes.rate_count).all(is_near) {
            side.crossed.1 = count + 1;
        }
        let starts = side.crossed.1 >= SPIRAL.0 && side.lead == 0.0 && point[time] > last[time];
        if starts {
            side.lead = LEAD * (point[time] - last[time]);
        }
        starts
    }
}
