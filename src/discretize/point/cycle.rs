//! The stages one after another, with the Jacobian by the chain rule.

use std::sync::Arc;

use super::chain;
use super::pieces::Pieces;
use super::season::{Course, Season};
use crate::diagnostic::Halt;
use crate::discretize::interface::{HeldTotals, Options};
use crate::discretize::line::start::InitialProfile;
use crate::execution::task;
use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::CompiledStage;
use crate::model::features::BreakpointSchedule;
use crate::numerics::system::{
    Breakpoint, EventFunction, ROUND_OFF, Saltation, Side, Switching, Totals, Variable,
};
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

enum Bound<'a> {
    /// The values of a map or the rates of a flow, without and with their Jacobian.
    Equations([Machine<1>; 2]),
    Season(Box<Season<'a>>),
    /// A map that draws individuals, and so has no slopes.
    Drawn(Machine<1>),
}

pub struct Cycle<'a> {
    case: Case<'a>,
    stages: Vec<Bound<'a>>,
    /// `x` and the patch type.
    place: [f64; 2],
    /// Of a flow without end.
    schedule: Option<BreakpointSchedule>,
    pieces: Option<Box<Pieces<'a>>>,
    held_totals: HeldTotals,
    info: Info,
    /// The step whose random numbers are bound.
    year: f64,
}

/// That of plain equations, whose unknowns are the species.
pub fn info_of(case: &Case) -> Info {
    let (names, signed) = (case.model.species(), &case.model.setup.signed);
    let variable = |species: usize| Variable {
        name: names[species].clone(),
        is_signed: signed[species],
        unknowns: species..species + 1,
    };
    let variables = (0..names.len()).map(variable).collect();
    Info::with_variables(case.model.clock(), names.len(), variables, names.len())
}

impl<'a> Cycle<'a> {
    /// The model as it would be if all ground were like that at `x`, in this patch type.
    pub fn at(case: &Case<'a>, x: f64, patch: usize) -> Self {
        let mut system = Self::new(case, &Options::default());
        system.move_to(x, patch);
        system
    }

    /// The model at x = 0, in the first patch type.
    pub fn new(case: &Case<'a>, options: &Options) -> Self {
        let (place, names) = ([0.0; 2], &case.model.setup.states);
        let bind = |stage: &'a CompiledStage| match stage.season() {
            Some(tapes) => Bound::Season(Box::new(Season::new(
                stage,
                tapes,
                names,
                &case.values,
                place,
                options.tolerance,
            ))),
            None => Bound::Equations(
                [&stage.values, &stage.with_jacobian].map(|tape| Machine::new(tape, &case.values)),
            ),
        };
        let thresholds = case.model.stages[0].thresholds.as_ref();
        let stages: Vec<Bound> = case.model.stages.iter().map(bind).collect();
        let mut info = info_of(case);
        info.allows_high_order = options.allows_high_order && case.model.stages[0].is_smooth_flow();
        for stage in &stages {
            if let Bound::Season(season) = stage {
                info.evaluation_error = season.tolerance.max(ROUND_OFF);
                info.cost *= Season::EFFORT;
            }
        }
        let mut system = Self {
            case: case.clone(),
            stages,
            info,
            place,
            schedule: case.breakpoint_schedule(),
            held_totals: options.totals.clone(),
            year: f64::NAN,
            pieces: thresholds.map(|tapes| Box::new(Pieces::new(tapes, &case.values))),
        };
        system.info.totals = system.find_totals();
        system
    }

    /// With draws of individuals in place of their means.
    pub fn drawing(mut self) -> Self {
        if let (Some(drawn), Some(last)) =
            (&self.case.model.stochastic_stage, self.stages.last_mut())
        {
            *last = Bound::Drawn(Machine::new(&drawn.tape, &self.case.values));
        }
        self
    }

    fn bind(&mut self, values: &[f64]) {
        for stage in &mut self.stages {
            match stage {
                Bound::Equations(all) => {
                    all.iter_mut().for_each(|m| m.bind(|param, _| values[param]))
                }
                Bound::Drawn(machine) => machine.bind(|param, _| values[param]),
                Bound::Season(season) => season.bind(values),
            }
        }
    }

    /// From now on, every step is that of `case`, in which the random numbers are drawn.
    pub fn hold_year(&mut self, case: Case<'a>) {
        self.bind(&case.values);
        self.case = case;
    }

    /// Takes the random numbers of step `t`.
    #[inline]
    fn enter(&mut self, t: f64) -> Result<(), Halt> {
        if self.case.is_random() && self.year != t {
            self.bind(&self.case.in_step(t)?.values);
            self.year = t;
        }
        Ok(())
    }

    #[inline(never)]
    fn draw(&mut self, stage: usize, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let (Bound::Drawn(machine), Some(individuals)) =
            (&mut self.stages[stage], &self.case.model.setup.individuals)
        else {
            return Ok(());
        };
        machine.run_at(u, &[t]);
        machine.read(0, out);
        if out.iter().any(|value| value.is_nan()) {
            individuals.check(|k| machine.output(out.len() + k)[0], t, None)?;
        }
        Ok(())
    }

    /// Whether `u` slides along a threshold, or the season from that census meets one.
    pub fn meets_threshold(&mut self, u: &[f64]) -> bool {
        self.sliding(u) > 0 || self.seasons().any(|season| season.meets_threshold(u))
    }

    fn with_pieces<T: Default>(
        &mut self,
        t: f64,
        u: &[f64],
        work: impl FnOnce(&mut Pieces, &[f64]) -> T,
    ) -> T {
        let Some(pieces) = &mut self.pieces else { return T::default() };
        work(pieces, &[u, &[t], &self.place].concat())
    }

    pub fn move_to(&mut self, x: f64, patch: usize) {
        self.place = [x, patch as f64];
        let place = self.place;
        self.seasons().for_each(|season| season.place = place);
    }

    fn seasons(&mut self) -> impl Iterator<Item = &mut Season<'a>> {
        self.stages.iter_mut().filter_map(|stage| match stage {
            Bound::Season(season) => Some(&mut **season),
            Bound::Equations(_) | Bound::Drawn(_) => None,
        })
    }

    #[inline]
    fn apply(
        &mut self,
        stage: usize,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let machine = match &mut self.stages[stage] {
            Bound::Season(season) => return season.apply(t, u, out, jacobian),
            Bound::Drawn(_) => return self.draw(stage, t, u, out),
            Bound::Equations(machines) => &mut machines[usize::from(jacobian.is_some())],
        };
        machine.run_at(u, &[t, self.place[0], self.place[1]]);
        machine.read(0, out);
        jacobian.into_iter().for_each(|jacobian| machine.read(out.len(), jacobian));
        Ok(())
    }

    /// What a stage reads in cycle `t` from the census `u`: its `t` and its state variables. For a
    /// season, that is at each of `times`.
    pub fn inputs(
        &mut self,
        stage: usize,
        t: f64,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        self.enter(t)?;
        let mut state = u.to_vec();
        for (index, earlier) in self.case.model.stages[..stage].iter().enumerate() {
            let mut next = vec![0.0; earlier.outputs];
            self.apply(index, t, &state, &mut next, None)?;
            state = next;
        }
        match &mut self.stages[stage] {
            Bound::Season(season) => season.trace(t, &state, times),
            Bound::Equations(_) | Bound::Drawn(_) => Ok(vec![(t, state)]),
        }
    }

    /// The ends of steps that resolve the season from the census `u`; none without a season.
    pub fn season_steps(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        self.seasons().next().map_or(Ok(Vec::new()), |season| season.steps(u))
    }
}

/// The slopes `outer` times `inner`, which has this many `columns`.
fn compose(outer: &[f64], inner: &[f64], columns: usize) -> Vec<f64> {
    let outer = outer.chunks_exact(inner.len() / columns);
    let mut product = vec![0.0; outer.len() * columns];
    for (sums, slopes) in product.chunks_exact_mut(columns).zip(outer) {
        task::checkpoint();
        for (&a, row) in slopes.iter().zip(inner.chunks_exact(columns)).filter(|own| *own.0 != 0.0)
        {
            sums.iter_mut().zip(row).for_each(|(sum, &b)| *sum += chain(a, b));
        }
    }
    product
}

/// The file's initial condition. In space, that is its value in the middle of the domain.
pub fn initial(case: &Case) -> Result<Vec<f64>, Halt> {
    let middle = case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
    let species = 0..case.model.species().len();
    species.map(|species| Ok(case.initial().at(species, middle, 0)?)).collect()
}

impl Cycle<'_> {
    /// The next state or the rates, and if asked their Jacobian, row after row.
    #[inline]
    pub fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        mut jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        self.enter(t)?;
        if self.pieces.as_ref().is_some_and(|pieces| pieces.has_jumps())
            && self
                .with_pieces(t, u, |own, point| own.evaluate(point, out, jacobian.as_deref_mut()))
        {
            return Ok(());
        } else if self.stages.len() == 1 {
            return self.apply(0, t, u, out, jacobian);
        }
        let (mut state, n) = (u.to_vec(), if jacobian.is_some() { u.len() } else { 0 });
        // The slopes of the state in the species, row after row.
        let mut product = Vec::new();
        for (index, stage) in self.case.model.stages.iter().enumerate() {
            let size = if n > 0 { stage.outputs * state.len() } else { 0 };
            let (mut next, mut slopes) = (vec![0.0; stage.outputs], vec![0.0; size]);
            self.apply(index, t, &state, &mut next, (n > 0).then_some(&mut slopes))?;
            product = if index == 0 || n == 0 { slopes } else { compose(&slopes, &product, n) };
            state = next;
        }
        out.copy_from_slice(&state);
        jacobian.into_iter().for_each(|jacobian| jacobian.copy_from_slice(&product));
        Ok(())
    }

    /// The season that starts from the census `u` at step `t`, if the model has seasons.
    pub fn course(&mut self, t: f64, u: &[f64]) -> Result<Option<Course>, Halt> {
        self.enter(t)?;
        self.seasons().next().map(|season| season.course(t, u)).transpose()
    }

    /// The conserved totals with the values that `held_totals` asks for, if there are any.
    fn find_totals(&mut self) -> Option<Arc<Totals>> {
        let level =
            |species: usize| InitialProfile::new(&self.case, species, 1.0).uniform_density();
        let reference = match &self.held_totals {
            HeldTotals::None => return None,
            HeldTotals::OfSpecies(species) => species.clone(),
            HeldTotals::OfInitialCondition if self.case.model.is_spatial() => {
                (0..self.info.size).map(level).collect()
            }
            HeldTotals::OfInitialCondition => initial(&self.case).ok()?,
        };
        let (stages, values, place) =
            (&self.case.model.stages, self.case.values.clone(), self.place);
        let is_plain = stages.len() == 1 && !self.case.is_random();
        let term_sizes = |u: &[f64]| {
            is_plain
                .then(|| stages[0].with_jacobian.term_sizes(&values, &[u, &[0.0], &place].concat()))
        };
        Totals::find(self, &term_sizes, &reference).map(Arc::new)
    }
}

impl System for Cycle<'_> {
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
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.breakpoint_schedule();
        self.pieces.iter_mut().for_each(|pieces| pieces.set_params(values));
        self.bind(values);
        self.year = f64::NAN;
        self.case.update_distributions()?;
        if self.info.totals.is_some() {
            self.info.totals = self.find_totals().or(self.info.totals.take());
        }
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        if self.schedule.is_some() || self.pieces.is_some() { Some(self) } else { None }
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for Cycle<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |schedule| schedule.next(t, limit))
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.pieces.is_some() { Some(self) } else { None }
    }
}

impl Switching for Cycle<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.pieces.as_mut().map_or(Vec::new(), |pieces| pieces.hold(sides))
    }

    fn event_functions(&mut self, t: f64, u: &[f64]) -> Vec<EventFunction> {
        self.with_pieces(t, u, |pieces, point| pieces.margins(point))
    }

    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        self.with_pieces(t, u, |pieces, point| pieces.switch(point, reached))
    }

    fn sliding(&mut self, u: &[f64]) -> usize {
        self.with_pieces(0.0, u, |pieces, point| pieces.sliding(point))
    }

    fn nearest_sliding(&mut self, u: &[f64]) -> Vec<Vec<f64>> {
        self.with_pieces(0.0, u, |pieces, point| pieces.nearest(point))
    }
}
