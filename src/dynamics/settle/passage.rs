//! A flow followed through the turning points of its species, and the map from peak to peak.

use crate::diagnostic::Halt;
use crate::dynamics::trajectory::{MOST_STEPS, Trajectory};
use crate::execution::task;
use crate::numerics::roots;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// Within this share of a step, a line leads to a turn as exactly as the step would.
const NEAR_TURN: f64 = 1e-6;

pub struct Passage {
    pub path: Trajectory,
    pub species: Vec<f64>,
    /// The same at the start of the last step.
    earlier: Vec<f64>,
    /// The rates of the species now, and at the start of the last step.
    rates: [Vec<f64>; 2],
    pub before: f64,
    /// Whether the species are the first unknowns.
    is_plain: bool,
}

impl Passage {
    pub fn new(system: &mut dyn System, t: f64, start: &[f64], tolerance: f64) -> Self {
        let path = Trajectory::from_time(system, t, start, tolerance);
        let rates = system.species_rates(t, start, path.rates());
        Self {
            is_plain: (0..rates.len())
                .all(|species| system.info().unknown_of(species) == Some(species)),
            path,
            species: system.species_at(t, start),
            earlier: vec![0.0; rates.len()],
            rates: [rates.clone(), rates],
            before: t,
        }
    }

    pub fn step(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        self.before = self.path.time();
        self.path.step(system, limit)?;
        let (t, u) = (self.path.time(), self.path.state());
        self.rates.swap(0, 1);
        std::mem::swap(&mut self.species, &mut self.earlier);
        if self.is_plain {
            for (i, (species, rate)) in self.species.iter_mut().zip(&mut self.rates[0]).enumerate()
            {
                (*species, *rate) = (u[i], self.path.rates()[i]);
            }
        } else {
            self.species = system.species_at(t, u);
            self.rates[0] = system.species_rates(t, u, self.path.rates());
        }
        Ok(())
    }

    /// A `step` of a long run, which can be cancelled, gives up in the end, and explains a failure.
    pub fn advance(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        self.path.check(MOST_STEPS)?;
        self.step(system, limit).map_err(|halt| self.path.explain(system, halt))
    }

    /// Whether the species passed a maximum in the last step.
    pub fn peaked(&self, species: usize) -> bool {
        self.rates[1][species] > 0.0 && self.rates[0][species] <= 0.0
    }

    pub fn dipped(&self, species: usize) -> bool {
        self.rates[1][species] < 0.0 && self.rates[0][species] >= 0.0
    }

    /// `turn` within a stride, by secants from where the cubic through its ends turns. `None` if
    /// they do not close in at once.
    fn smooth_turn(&mut self, system: &mut dyn System, species: usize) -> Option<(f64, Vec<f64>)> {
        let (h, rise) =
            (self.path.time() - self.before, self.species[species] - self.earlier[species]);
        let [last, first] = [0, 1].map(|end| self.rates[end][species]);
        let (square, cube) = (3.0 * rise / h - 2.0 * first - last, first + last - 2.0 * rise / h);
        let bend = (square * square - 3.0 * cube * first).sqrt().copysign(-first);
        let (mut share, mut slope, mut known) = (-first / (square + bend), 2.0 * bend, None);
        for _ in 0..4 {
            (0.0..=1.0).contains(&share).then_some(())?;
            let (u, rates) = self.path.within(system, self.before + share * h);
            if let Some([other, rate]) = known.replace([share, rates[species]]) {
                slope = (rates[species] - rate) / (share - other);
            }
            let way = -rates[species] / slope;
            share += way;
            if way.abs() < NEAR_TURN && (0.0..=1.0).contains(&share) {
                let there = u.iter().zip(rates).map(|(u, rate)| u + way * h * rate);
                return Some((self.before + share * h, there.collect()));
            }
        }
        None
    }

    /// The time and the unknowns at which the species peaked or dipped in the last step.
    pub fn turn(&mut self, system: &mut dyn System, species: usize) -> (f64, Vec<f64>) {
        if system.info().allows_high_order
            && let Some(found) = self.smooth_turn(system, species)
        {
            return found;
        }
        let (from, to) =
            ([self.before, self.rates[1][species]], [self.path.time(), self.rates[0][species]]);
        let rate = |t: f64| {
            let (u, rates) = self.path.within(system, t);
            let rate = if self.is_plain {
                rates[species]
            } else {
                system.species_rates(t, u, rates)[species]
            };
            if rate.is_finite() { Ok(rate) } else { Err(()) }
        };
        match roots::zero(from, to, 1e-9 * (to[0] - from[0]), rate) {
            Ok(t) => (t, self.path.within(system, t).0.to_vec()),
            Err(()) => (to[0], self.path.state().to_vec()),
        }
    }
}

/// The map from one maximum of a species to the next.
pub struct Returns<'a> {
    info: Info,
    pub flow: &'a mut dyn System,
    pub marker: usize,
    pub tolerance: f64,
    /// The magnitudes below which an unknown counts as small.
    pub floors: &'a [f64],
    /// The time and the steps after which no return is expected.
    pub most: (f64, usize),
}

impl Returns<'_> {
    /// The time that it takes to come back, and the unknowns then.
    pub fn lap(&mut self, u: &[f64]) -> Result<(f64, Vec<f64>), Halt> {
        let (mut passage, mut dipped) = (Passage::new(self.flow, 0.0, u, self.tolerance), false);
        task::checkpoint();
        while passage.path.time() < self.most.0 && passage.path.steps() < self.most.1 {
            passage.step(self.flow, self.most.0)?;
            dipped |= passage.dipped(self.marker);
            if dipped && passage.peaked(self.marker) {
                return Ok(passage.turn(self.flow, self.marker));
            }
        }
        Err(Halt::Missing("it does not come back".into()))
    }
}

impl<'a> Returns<'a> {
    pub fn new(
        flow: &'a mut dyn System,
        marker: usize,
        tolerance: f64,
        floors: &'a [f64],
        most: (f64, usize),
    ) -> Self {
        let Info { size, variables, species, totals, .. } = flow.info().clone();
        let info = Info {
            evaluation_error: 10.0 * tolerance,
            totals,
            ..Info::with_variables(Clock::Steps, size, variables, species)
        };
        Self { info, flow, marker, tolerance, floors, most }
    }

    /// The Jacobian is by differences. It only steers Newton's method and gives a rate of decay.
    fn evaluate(
        &mut self,
        _: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        out.copy_from_slice(&self.lap(u)?.1);
        let Some(jacobian) = jacobian else { return Ok(()) };
        for j in 0..u.len() {
            let mut moved = u.to_vec();
            let step = self.tolerance.sqrt() * u[j].abs().max(self.floors[j]).max(1e-100);
            moved[j] += step;
            let after = self.lap(&moved)?.1;
            for i in 0..u.len() {
                // Beside the other species' error, the effect of a very rare one does not show.
                let hidden = i != j && (after[i] - out[i]).abs() < self.tolerance * out[i].abs();
                jacobian[i * u.len() + j] = if hidden { 0.0 } else { (after[i] - out[i]) / step };
            }
        }
        Ok(())
    }
}

impl System for Returns<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())))
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.flow.set_params(values)
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.flow.observables()
    }
}
