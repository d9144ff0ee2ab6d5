//! The slopes of every stage along the path that a uniform state takes through one lap.

use super::Slopes;
use super::route::{Lap, MOST_STEPS, ROUGH, Route};
use crate::diagnostic::Halt;
use crate::discretize::point::{Cycle, Mixed, Trajectory};
use crate::expr::Machine;
use crate::model::{Case, Clock};
use crate::numerics::linalg::square;
use crate::numerics::magnus::NODES;

#[derive(Clone)]
pub struct Path {
    /// For a flow that is not at rest, those at the two nodes of each of its steps; else one.
    pub stages: Vec<Vec<Slopes>>,
    /// Of that flow's steps.
    pub widths: Vec<f64>,
}

/// A warning, if the path from this `census` meets a threshold in density.
pub fn jump_left_out(case: &Case, census: &[f64]) -> Option<String> {
    let why = "this state meets a threshold at which the rates jump, and the linear theory in space leaves that jump out";
    (case.model.jumps() && Cycle::at(case, 0.0, 0).meets_threshold(census)).then(|| why.into())
}

/// Makes the paths of laps.
pub struct Tracer<'a> {
    case: &'a Case<'a>,
    cycle: Cycle<'a>,
    /// In its place, if patches age.
    on_mesh: Option<Box<dyn Mixed + 'a>>,
    /// For each stage.
    machines: Vec<Machine<1>>,
    error: f64,
}

/// `state` with the `rare` unknowns at this density.
fn with(state: &[f64], rare: &[usize], density: f64) -> Vec<f64> {
    (0..state.len()).map(|s| if rare.contains(&s) { density } else { state[s] }).collect()
}

impl<'a> Tracer<'a> {
    pub fn new(case: &'a Case, route: &Route, mesh: usize) -> Result<Self, Halt> {
        let stages = case.model.stages.iter().filter(|_| case.model.ages.is_none());
        Ok(Self {
            case,
            cycle: Cycle::at(case, 0.0, 0),
            on_mesh: case.model.ages.as_ref().map(|_| case.mixed(mesh)).transpose()?,
            machines: stages.map(|own| Machine::new(&own.through_calls, &case.values)).collect(),
            error: route.error(),
        })
    }

    /// Takes the random numbers of a lap.
    pub fn enter(&mut self, lap: &Lap) -> Result<(), Halt> {
        if !lap.draws.is_empty() {
            let year = self.case.with_draws(&lap.draws)?;
            self.machines.iter_mut().for_each(|own| own.bind(|param, _| year.values[param]));
            self.cycle.hold_year(year);
        }
        Ok(())
    }

    fn flows(&self, lap: &Lap) -> bool {
        self.case.model.clock() == Clock::Flow && lap.span > 0.0
    }

    /// The ends of steps that resolve the lap's flow, with the `rare` unknowns at this density.
    /// They count from its start.
    pub fn steps(&mut self, lap: &Lap, rare: &[usize], density: f64) -> Result<Vec<f64>, Halt> {
        let (system, end) = (&mut self.cycle, lap.t + lap.span);
        if self.case.model.clock() == Clock::Steps && self.case.model.is_spatial() {
            return system.season_steps(&with(&lap.census, rare, density));
        } else if self.case.model.clock() == Clock::Steps || lap.span == 0.0 {
            return Ok(Vec::new());
        }
        let start = with(&lap.census, rare, density);
        let (mut path, mut ends) =
            (Trajectory::from_time(system, lap.t, &start, ROUGH), Vec::new());
        while path.time() < end {
            path.check(MOST_STEPS / 10)?;
            path.step(system, end)?;
            ends.push(path.time() - lap.t);
        }
        Ok(ends)
    }

    /// Of a lap that it has entered, with steps that have these `ends`, and with the `rare` unknowns
    /// at each of these `densities`.
    pub fn paths<const N: usize>(
        &mut self,
        lap: &Lap,
        ends: &[f64],
        rare: &[usize],
        densities: [f64; N],
    ) -> Result<[Path; N], Halt> {
        let starts = [0.0].iter().chain(ends);
        let widths: Vec<f64> = starts.zip(ends).map(|(start, end)| end - start).collect();
        let nodes = |(end, width): (&f64, &f64)| NODES.map(|share| end - (1.0 - share) * width);
        let times: Vec<f64> = ends.iter().zip(&widths).flat_map(nodes).collect();
        let along = if self.flows(lap) { self.follow(lap, &times)? } else { Vec::new() };
        let mut paths = densities.map(|_| Path { stages: Vec::new(), widths: widths.clone() });
        for (path, density) in paths.iter_mut().zip(densities) {
            let census = with(&lap.census, rare, density);
            if !self.flows(lap) && !self.case.model.is_spatial() {
                path.stages = vec![vec![self.whole(lap.t, census)?]];
                continue;
            }
            for (index, stage) in self.case.model.stages.iter().enumerate() {
                let states = match self.flows(lap) {
                    true => along.iter().map(|(t, u)| (*t, with(u, rare, density))).collect(),
                    false => self.cycle.inputs(index, lap.t, &census, &times)?,
                };
                let machine = &mut self.machines[index];
                path.stages
                    .push(states.iter().map(|(t, u)| Slopes::at(stage, machine, *t, u)).collect());
            }
        }
        Ok(paths)
    }

    /// The resident alone, at these `times` after the start of a stretch of flow.
    fn follow(&mut self, lap: &Lap, times: &[f64]) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        let mut path = Trajectory::from_time(&mut self.cycle, lap.t, &lap.census, self.error);
        let at = |time: &f64| {
            path.advance(&mut self.cycle, lap.t + time, MOST_STEPS)?;
            Ok((lap.t + time, path.state().to_vec()))
        };
        times.iter().map(at).collect()
    }

    /// Without space, the well-mixed Jacobian is the whole linearisation.
    fn whole(&mut self, t: f64, state: Vec<f64>) -> Result<Slopes, Halt> {
        let (mut values, mut slopes) = (vec![0.0; state.len()], vec![0.0; state.len().pow(2)]);
        let system = self.on_mesh.as_deref_mut().unwrap_or(&mut self.cycle);
        system.evaluate(t, &state, &mut values, Some(&mut slopes))?;
        Ok(Slopes { t, matrix: square(state.len(), &slopes), state, values, gradients: None })
    }
}

impl Path {
    /// The limit for a vanishing density, from the paths at one that is small and one far smaller. A
    /// slope that shrinks with the density tends to zero, and one that grows has no limit.
    pub fn limit([near, mut nearer]: [Self; 2]) -> Self {
        for (own, near) in nearer.stages.iter_mut().flatten().zip(near.slopes()) {
            own.matrix.zip_mut_with(&near.matrix, |limit, near| match (*limit / near).abs() {
                ..0.5 => *limit = 0.0,
                1.000_001.. => *limit *= f64::INFINITY,
                _ => {}
            });
        }
        nearer
    }

    pub fn slopes(&self) -> impl Iterator<Item = &Slopes> {
        self.stages.iter().flatten()
    }
}
