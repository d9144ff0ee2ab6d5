//! Usual values of the coefficients that vary, by which grids and runs are sized.

use crate::discretize::point::{Cycle, Trajectory};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::model::features::Probe;
use crate::model::movement::Movement;
use crate::model::tiny::RARE;
use crate::numerics::between;

/// Diffusion that is this many times slower than its fastest gets no grid of its own.
const SLOWEST: f64 = 16.0;
/// The times at which the coefficients are tried.
const TIMES: usize = 7;
/// The steps for which a well-mixed state is followed, their relative error, and the factor by which
/// it may grow in them.
const STEPS: usize = 100;
const ROUGH: f64 = 1e-3;
const UNCHECKED: f64 = 1e15;

impl Case<'_> {
    /// As they are in a uniform `state` at `[t, x]`.
    pub fn movements_at(&self, state: &[f64], point: [f64; 2]) -> Vec<Movement> {
        let mut all = self.movements.clone();
        if let Some(fluxes) = self.model.varying_fluxes() {
            let mut inputs = state.to_vec();
            inputs.resize(all.len(), 0.0);
            for (mover, own) in fluxes.in_uniform_state(&self.values, &inputs, point) {
                all[mover] = Movement::plain(own, true);
            }
        }
        all
    }

    /// The highest densities that a population reaches from `start` if it is well mixed at `x`,
    /// unless it grows without bound.
    fn crowded(&self, start: &[f64], x: f64) -> Option<Vec<f64>> {
        let system = &mut Cycle::at(self, x, 0);
        let (mut path, mut highest) = (Trajectory::new(system, start, ROUGH), start.to_vec());
        let end = self.until.unwrap_or(f64::MAX.sqrt());
        while path.steps() < STEPS && path.time() < end && path.step(system, end).is_ok() {
            highest.iter_mut().zip(path.state()).for_each(|(most, u)| *most = most.max(*u));
        }
        (peak(&highest) < UNCHECKED * peak(start)).then_some(highest)
    }

    /// With `movements` that suit these `states` and `places`, and the crowd that the fullest leads to.
    pub fn surveyed(&self, states: &[Vec<f64>], places: &[Probe]) -> Self {
        let mut case = self.clone();
        if self.model.varying_fluxes().is_none() {
            return case;
        }
        let timing = self.timing();
        let span = match self.model.has_season() {
            true => self.season(),
            false => timing.period.or(self.until).unwrap_or(timing.onset),
        };
        let fullest =
            states.iter().rev().max_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum()));
        let crowd = fullest.zip(places.first()).and_then(|(state, x)| self.crowded(state, x.at));
        let mut tried = Vec::new();
        for state in states.iter().chain(&crowd) {
            let state: Vec<f64> = state.iter().map(|&u| if u == 0.0 { RARE } else { u }).collect();
            let times = (0..TIMES).map(|k| between(0.0, span, k, TIMES));
            let points = times.flat_map(|t| places.iter().map(move |x| [t, x.at]));
            tried.extend(points.map(|point| self.movements_at(&state, point)));
        }
        for (state, movement) in case.movements.iter_mut().enumerate().filter(|own| own.1.varies) {
            let finite = |value: fn(&Movement) -> f64| {
                tried
                    .iter()
                    .map(move |all| value(&all[state]))
                    .filter(|own| own.abs() < RARE.sqrt().recip())
            };
            let [least, most] = [f64::min, f64::max]
                .map(|pick| finite(|own| own.diffusion[0]).reduce(pick).unwrap_or(0.0));
            let drift = finite(|own| own.drift[0].abs()).fold(0.0, f64::max);
            let most = if most > RARE.sqrt() { most } else { 0.0 };
            (movement.diffusion, movement.drift) =
                ([least.clamp(most / SLOWEST, most), most], [drift; 2]);
        }
        case
    }
}
