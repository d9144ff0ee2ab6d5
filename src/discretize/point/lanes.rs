//! Seasons and flows of many cases at once, one in each vector lane.

use crate::dynamics::trajectory::Trajectory;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::CompiledStage;
use crate::model::features::{FeatureScanner, narrowest_feature};
use crate::numerics::flush;
use crate::numerics::ode::{Abreast, LANES, Lanes, integrate_lanes};

/// The first step, as a share of the season. Later seasons start from what the last one found.
const FIRST_STEP: f64 = 0.02;
/// A season needs no stops if it has no more stretches than this, and no feature narrower than this
/// share of it.
const MOST_STRETCHES: usize = 16;
const BROAD: f64 = 0.4;

struct Bound<'a> {
    stage: &'a CompiledStage,
    /// What the stage gives, and for a season the rates that lead there.
    results: Machine<LANES>,
    rates: Machine<LANES>,
    /// Of a season; 0 in a lane that is idle.
    length: Lanes,
    first_step: Lanes,
}

pub struct Seasons<'a> {
    stages: Vec<Bound<'a>>,
    params: Vec<Lanes>,
    /// Whether the machines have yet to take up `params`.
    stale: bool,
    census: Vec<Lanes>,
    number: Lanes,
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

    /// For a model with a season that needs no events, on uniform ground and without random years. All lanes start idle.
    pub fn new(case: &Case<'a>) -> Option<Self> {
        let is_smooth = |stage: &CompiledStage| {
            stage
                .season()
                .is_some_and(|own| own.thresholds.as_ref().is_none_or(|all| !all.may_hide_features))
        };
        let bind = |stage: &'a CompiledStage| {
            let tapes =
                stage.season().map_or([&stage.values; 2], |own| [&own.densities, &own.rates]);
            let [results, rates] = tapes.map(|tape| Machine::new(tape, &case.values));
            Bound { stage, results, rates, length: [0.0; LANES], first_step: [0.0; LANES] }
        };
        (!case.is_random() && case.model.stages.iter().any(is_smooth)).then(|| Self {
            stages: case.model.stages.iter().map(bind).collect(),
            params: case.values.iter().map(|&value| [value; LANES]).collect(),
            stale: false,
            census: vec![[0.0; LANES]; case.model.species().len()],
            number: [0.0; LANES],
        })
    }

    /// Starts a lane afresh, with a case's `values` and its first census. Answers whether its season
    /// can do without stops, as it must.
    pub fn load(&mut self, lane: usize, values: &[f64], census: &[f64]) -> bool {
        self.params.iter_mut().zip(values).for_each(|(lanes, value)| lanes[lane] = *value);
        self.census.iter_mut().zip(census).for_each(|(lanes, value)| lanes[lane] = *value);
        for own in &mut self.stages {
            own.length[lane] = own.stage.season().map_or(0.0, |s| s.length.tape.value(values, &[]));
            own.first_step[lane] = FIRST_STEP * own.length[lane];
        }
        (self.number[lane], self.stale) = (0.0, true);
        self.stages.iter().all(|own| {
            let mut scanner =
                own.stage.time_features.as_ref().map(|axis| FeatureScanner::new(axis, values));
            let stops =
                scanner.as_mut().map(|it| it.breakpoints(0.0, own.length[lane], MOST_STRETCHES));
            stops.is_none_or(|stops| {
                stops.is_some_and(|all| {
                    !all.iter().any(|stop| stop.is_switch())
                        && narrowest_feature(&all) > BROAD * own.length[lane]
                })
            })
        })
    }

    pub fn idle(&mut self, lane: usize) {
        self.stages.iter_mut().for_each(|own| own.length[lane] = 0.0);
    }

    pub fn read(&self, lane: usize, census: &mut [f64]) {
        census.iter_mut().zip(&self.census).for_each(|(value, lanes)| *value = lanes[lane]);
    }

    /// One cycle in every lane. Returns where that gave a finite census; it does not where the
    /// equations are stiff or blow up.
    pub fn step(&mut self, tolerance: f64) -> [bool; LANES] {
        let (state, mut sound) = (&mut self.census, [true; LANES]);
        for Bound { stage, results, rates, length, first_step } in &mut self.stages {
            for machine in [&mut *results, rates].into_iter().filter(|_| self.stale) {
                machine.bind(|param, lane| self.params[param][lane]);
            }
            let mut y = Vec::new();
            if let Some(tapes) = stage.season() {
                let start =
                    |i: usize| if tapes.starts_at_census(i) { state[i] } else { [0.0; LANES] };
                y.extend((0..stage.outputs).map(start));
                let arrived = integrate_lanes(
                    &mut y,
                    &tapes.logarithmic,
                    length,
                    first_step,
                    tolerance,
                    #[inline(always)]
                    |t, y, out| {
                        run(rates, y, state, t);
                        out.iter_mut().enumerate().for_each(|(i, out)| *out = *rates.output(i));
                    },
                );
                (0..LANES).for_each(|lane| sound[lane] &= arrived[lane]);
            }
            run(results, &y, state, &self.number);
            state.clear();
            state.extend((0..stage.outputs).map(|i| results.output(i).map(flush)));
        }
        (self.number, self.stale) = (self.number.map(|number| number + 1.0), false);
        std::array::from_fn(|lane| sound[lane] && state.iter().all(|all| all[lane].is_finite()))
    }
}

/// Does the arithmetic of many paths' next steps, which then come out as they would alone.
pub struct Flows {
    rates: Machine<LANES>,
    params: Vec<Lanes>,
    y: Vec<Lanes>,
    all: Abreast,
}

impl Flows {
    /// For a smooth flow that needs no stops.
    pub fn new(case: &Case) -> Option<Self> {
        let (stage, n) = (&case.model.stages[0], case.model.species().len());
        let is_plain =
            case.model.ages.is_none() && !case.is_random() && stage.time_features.is_none();
        (is_plain && stage.is_smooth_flow()).then(|| Self {
            rates: Machine::new(&stage.values, &case.values),
            params: case.values.iter().map(|&value| [value; LANES]).collect(),
            y: vec![[0.0; LANES]; n],
            all: Abreast::new(n),
        })
    }

    /// Gives a lane the `values` of another case.
    pub fn load(&mut self, lane: usize, values: &[f64]) {
        self.params.iter_mut().zip(values).for_each(|(lanes, value)| lanes[lane] = *value);
        self.rates.bind(|param, lane| self.params[param][lane]);
    }

    /// Returns which of the paths are ready to step towards their limits.
    pub fn prepare(&mut self, paths: [Option<(&mut Trajectory, f64)>; LANES]) -> [bool; LANES] {
        let mut solvers =
            paths.map(|own| own.and_then(|(path, limit)| Some((path.striding()?, limit))));
        self.all.prepare(
            &mut solvers,
            &mut self.y,
            #[inline(always)]
            |t, y, out, unsound| {
                run(&mut self.rates, y, &[], t);
                self.rates.mark_singular(unsound);
                out.iter_mut().enumerate().for_each(|(i, out)| *out = *self.rates.output(i));
            },
        )
    }
}
