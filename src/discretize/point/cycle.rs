//! The stages one after another, with the Jacobian by the chain rule.

use super::pieces::{Pieces, Saltation, Side};
use super::season::{Course, Season};
use super::{Mixed, Switching, Totals, chain};
use crate::diagnostic::Halt;
use crate::discretize::line::start::Start;
use crate::execution::task;
use crate::expr::Machine;
use crate::model::compiled::Stage;
use crate::model::features::Schedule;
use crate::model::{Case, Clock};
use crate::numerics::ode::{Margin, Stop};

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
    schedule: Option<Schedule>,
    pieces: Option<Box<Pieces<'a>>>,
    /// The totals that are held, and the species that give them their values unless `initial` does.
    held: Option<(Totals, Option<Vec<f64>>)>,
    /// The step whose random numbers are bound.
    year: f64,
    strides: bool,
}

impl<'a> Cycle<'a> {
    /// The model as it would be if all ground were like that at `x`, in this patch type.
    pub fn at(case: &Case<'a>, x: f64, patch: usize) -> Self {
        let (place, names) = ([x, patch as f64], &case.model.setup.states);
        let bind = |stage: &'a Stage| match stage.season() {
            Some(tapes) => {
                Bound::Season(Box::new(Season::new(stage, tapes, names, &case.values, place)))
            }
            None => Bound::Equations(
                [&stage.values, &stage.slopes].map(|tape| Machine::new(tape, &case.values)),
            ),
        };
        let thresholds = case.model.stages[0].thresholds.as_ref();
        Self {
            case: case.clone(),
            stages: case.model.stages.iter().map(bind).collect(),
            place,
            schedule: case.schedule(),
            held: None,
            year: f64::NAN,
            strides: false,
            pieces: thresholds.map(|tapes| Box::new(Pieces::new(tapes, &case.values))),
        }
    }

    /// With draws of individuals in place of their means.
    pub fn drawing(case: &Case<'a>) -> Self {
        let mut cycle = Self::at(case, 0.0, 0);
        if let (Some(drawn), Some(last)) = (&case.model.drawn, cycle.stages.last_mut()) {
            *last = Bound::Drawn(Machine::new(&drawn.tape, &case.values));
        }
        cycle
    }

    fn bind(&mut self, values: &[f64]) {
        for stage in &mut self.stages {
            match stage {
                Bound::Equations(all) => {
                    all.iter_mut().for_each(|m| m.bind(|param, _| values[param]))
                }
                Bound::Drawn(machine) => machine.bind(|param, _| values[param]),
                Bound::Season(season) => season.set_params(values),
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
            individuals.check(|k| machine.output(out.len() + k)[0], &format!("at t = {t}, "))?;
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

impl Mixed for Cycle<'_> {
    fn clock(&self) -> Clock {
        self.case.model.clock()
    }

    fn size(&self) -> usize {
        self.case.model.species().len()
    }

    fn evaluate(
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

    fn term_sizes(&self, u: &[f64]) -> Option<Vec<f64>> {
        let [stage] = &self.case.model.stages[..] else { return None };
        let point = [u, &[0.0], &self.place].concat();
        (!self.case.is_random()).then(|| stage.slopes.term_sizes(&self.case.values, &point))
    }

    fn name(&self, unknown: usize) -> &str {
        &self.case.model.species()[unknown]
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        let middle = self.case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
        (0..self.size()).map(|species| Ok(self.case.initial_at(species, middle, 0)?)).collect()
    }

    fn set_params(&mut self, values: &[f64]) {
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.schedule();
        self.pieces.iter_mut().for_each(|pieces| pieces.set_params(values));
        self.bind(values);
        // The case that these values come from has checked the laws.
        (self.year, _) = (f64::NAN, self.case.take_laws());
        if let Some((_, species)) = self.held.clone() {
            let last = self.held.take();
            self.hold_totals(species.as_deref());
            self.held = self.held.take().or(last);
        }
    }

    fn is_signed(&self, species: usize) -> bool {
        self.case.model.setup.signed[species]
    }

    fn hold_totals(&mut self, species: Option<&[f64]>) {
        let level = |own: usize| Start::new(&self.case, own, 1.0).level();
        let reference = match species {
            Some(given) => Some(given.to_vec()),
            None if self.case.model.is_spatial() => Some((0..self.size()).map(level).collect()),
            None => self.start().ok(),
        };
        let totals = reference.and_then(|reference| Totals::find(self, &reference));
        self.held = totals.map(|totals| (totals, species.map(<[f64]>::to_vec)));
    }

    fn release_totals(&mut self) {
        self.held = None;
    }

    fn totals(&self) -> Option<&Totals> {
        self.held.as_ref().map(|held| &held.0)
    }

    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        let mut u = species.to_vec();
        self.totals().into_iter().for_each(|totals| totals.impose(&mut u));
        u
    }

    fn noise(&self) -> f64 {
        let of =
            |stage: &Bound| if let Bound::Season(season) = stage { season.tolerance } else { 0.0 };
        self.stages.iter().map(of).fold(super::ROUND_OFF, f64::max)
    }

    fn skip_absent(&mut self, is_allowed: bool) {
        self.seasons().for_each(|season| season.skips_absent = is_allowed);
    }

    fn allow_strides(&mut self) -> bool {
        self.strides = self.case.model.stages[0].is_smooth_flow();
        self.strides
    }

    fn allows_strides(&self) -> bool {
        self.strides
    }

    fn allow_error(&mut self, error: f64) {
        self.seasons().for_each(|season| season.allow_error(error));
    }

    fn effort(&self) -> usize {
        self.size().div_ceil(4) * if self.case.model.has_season() { Season::EFFORT } else { 1 }
    }

    fn stop(&mut self, t: f64, limit: f64) -> Stop {
        self.schedule.as_mut().map_or(Stop::at(limit), |schedule| schedule.next(t, limit))
    }

    fn thresholds(&mut self) -> Option<&mut dyn Switching> {
        if self.pieces.is_some() { Some(self) } else { None }
    }

    fn sliding(&mut self, u: &[f64]) -> usize {
        self.with_pieces(0.0, u, |pieces, point| pieces.sliding(point))
    }

    fn nearest_sliding(&mut self, u: &[f64]) -> Vec<Vec<f64>> {
        self.with_pieces(0.0, u, |pieces, point| pieces.nearest(point))
    }

    fn course(&mut self, t: f64, u: &[f64]) -> Result<Option<Course>, Halt> {
        self.enter(t)?;
        self.seasons().next().map(|season| season.course(t, u)).transpose()
    }
}

impl Switching for Cycle<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.pieces.as_mut().map_or(Vec::new(), |pieces| pieces.hold(sides))
    }

    fn margins(&mut self, t: f64, u: &[f64]) -> Vec<Margin> {
        self.with_pieces(t, u, |pieces, point| pieces.margins(point))
    }

    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        self.with_pieces(t, u, |pieces, point| pieces.switch(point, reached))
    }
}
