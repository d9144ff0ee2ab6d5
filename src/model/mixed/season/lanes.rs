//! Seasons of many cases at once, one in each vector lane.

use super::Tapes;
use crate::expr::Machine;
use crate::numerics::flush;
use crate::numerics::ode::{LANES, Lanes, integrate_lanes};

pub struct Seasons<'a> {
    tapes: &'a Tapes,
    rates: Machine<LANES>,
    pulse: Machine<LANES>,
    params: Vec<Lanes>,
    /// Whether the machines have yet to take up `params`.
    stale: bool,
    census: Vec<Lanes>,
    /// 0 in a lane that is idle.
    length: Lanes,
    number: Lanes,
    first_step: Lanes,
}

#[inline(always)]
fn run(machine: &mut Machine<LANES>, y: &[Lanes], census: &[Lanes], t: &Lanes) {
    machine.run(
        #[inline(always)]
        |input, register| {
            *register = *y.get(input).or_else(|| census.get(input - y.len())).unwrap_or(t);
        },
    );
}

impl<'a> Seasons<'a> {
    pub const LANES: usize = LANES;

    /// All lanes start idle.
    pub fn new(tapes: &'a Tapes, values: &[f64]) -> Self {
        Self {
            tapes,
            rates: Machine::new(&tapes.rates, values),
            pulse: Machine::new(&tapes.pulse, values),
            params: values.iter().map(|&value| [value; LANES]).collect(),
            stale: false,
            census: vec![[0.0; LANES]; tapes.species],
            length: [0.0; LANES],
            number: [0.0; LANES],
            first_step: [0.0; LANES],
        }
    }

    /// Starts a lane afresh, with a case's `values` and its first census.
    pub fn load(&mut self, lane: usize, values: &[f64], census: &[f64]) {
        self.params.iter_mut().zip(values).for_each(|(lanes, value)| lanes[lane] = *value);
        self.census.iter_mut().zip(census).for_each(|(lanes, value)| lanes[lane] = *value);
        self.length[lane] = self.tapes.season.tape.value(values, &[]);
        (self.number[lane], self.first_step[lane]) = (0.0, 0.02 * self.length[lane]);
        self.stale = true;
    }

    pub fn idle(&mut self, lane: usize) {
        self.length[lane] = 0.0;
    }

    pub fn read(&self, lane: usize, census: &mut [f64]) {
        census.iter_mut().zip(&self.census).for_each(|(value, lanes)| *value = lanes[lane]);
    }

    /// One season in every lane. Returns where that gave a finite census; it does not where the
    /// equations are stiff or blow up.
    pub fn step(&mut self, tolerance: f64) -> [bool; LANES] {
        let Self { tapes, rates, pulse, params, census, .. } = self;
        if std::mem::take(&mut self.stale) {
            rates.bind(|param, lane| params[param][lane]);
            pulse.bind(|param, lane| params[param][lane]);
        }
        let start = |i: usize| if tapes.is_census(i) { census[i] } else { [0.0; LANES] };
        let mut y: Vec<Lanes> = (0..tapes.logarithmic.len()).map(start).collect();
        let mut sound = integrate_lanes(
            &mut y,
            &tapes.logarithmic,
            &self.length,
            &mut self.first_step,
            tolerance,
            #[inline(always)]
            |t, y, out| {
                run(rates, y, census, t);
                out.iter_mut().enumerate().for_each(|(i, out)| *out = *rates.output(i));
            },
        );
        run(pulse, &y, census, &self.number);
        for (i, lanes) in census.iter_mut().enumerate() {
            *lanes = pulse.output(i).map(flush);
            (0..LANES).for_each(|lane| sound[lane] &= lanes[lane].is_finite());
        }
        self.number.iter_mut().for_each(|number| *number += 1.0);
        sound
    }
}
