//! The fast path for a flow that moves by diffusion and drift alone: its linearisation on a grid is
//! a block tridiagonal matrix.

use std::sync::Arc;

use ndarray::{Array3, s};

use super::operator::{Mode, Operator, Setting};
use super::question::{Question, SECOND_ORDER, arrives_anyway};
use crate::diagnostic::Halt;
use crate::discretize::line::flow::Transport;
use crate::discretize::line::grid::{Densities, Grid, Moment};
use crate::discretize::point::{Cycle, Mixed};
use crate::execution::simd::{least, peak};
use crate::execution::task;
use crate::expr::Uses;
use crate::model::features::Probe;
use crate::model::tiny::RARE;
use crate::model::{Case, Clock, Domain};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Matrix, eigenvalues};
use crate::numerics::perron::principal_of_tridiagonal;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The coarsest grid has two cells per length, and between these many in all. It needs more if the
/// equations depend on `x`.
const COARSEST: [f64; 2] = [4.0, 1000.0];
const COARSEST_IN_X: f64 = 64.0;
/// The most unknowns for which all the resident's eigenvalues are found.
const DENSE: usize = 300;

pub fn suits(case: &Case) -> bool {
    case.model.clock() == Clock::Flow && !case.model.has_kernels() && !case.model.is_forced
}

/// The rates and then their Jacobian.
fn evaluate(mixed: &mut Cycle, x: f64, patch: usize, state: &[f64]) -> Vec<f64> {
    let mut all = vec![0.0; state.len() * (state.len() + 1)];
    let (rates, jacobian) = all.split_at_mut(state.len());
    mixed.move_to(x, patch);
    mixed.evaluate(0.0, state, rates, Some(jacobian)).map_or(Vec::new(), |()| all)
}

pub fn setting(case: &Case, question: &Question, domain: Domain, places: &[Probe]) -> Setting {
    let (n, mixed, extent) = (question.guess.len(), &mut Cycle::at(case, 0.0, 0), domain.extent());
    let state: Vec<f64> = question.guess.iter().map(|&u| if u == 0.0 { RARE } else { u }).collect();
    let rates = [0, 1].map(|patch| {
        let mut fastest = 0.0f64;
        for place in places {
            let own = evaluate(mixed, place.at, patch, &state).into_iter().skip(n).step_by(n + 1);
            let felt = own.filter(|v| v.is_finite()).map(|v| place.felt(v.abs(), case.diffusion()));
            fastest = felt.fold(fastest, f64::max);
        }
        fastest
    });
    let widths = [0, 1].map(|patch| {
        let lengths =
            case.movements.iter().map(|movement| movement.length(patch, rates[patch], true));
        let least = lengths.zip(&case.movements).filter(|(_, own)| own.diffusion[patch] > 0.0);
        let cells = if case.model.uses.any(Uses::PLACE) { COARSEST_IN_X } else { COARSEST[0] };
        least.fold(extent / cells, |least, own| least.min(0.5 * own.0)).max(extent / COARSEST[1])
    });
    let crossing = case.diffusion() / (extent * extent);
    let rate =
        if peak(&rates) > SECOND_ORDER * crossing { peak(&rates) } else { crossing.max(1e-100) };
    Setting {
        of: question.founders(),
        guess: question.guess.to_vec(),
        rate,
        length: if crossing > 0.0 { (case.diffusion() / rate).sqrt() } else { extent },
        times: Vec::new(),
        widths,
        powers: &[2, 4, 6],
        tolerance: 1e-9,
    }
}

pub struct Banded<'a> {
    case: &'a Case<'a>,
    setting: Setting,
    grid: Arc<Grid>,
    transport: Transport<'a>,
    mixed: Cycle<'a>,
    /// For each cell, the Jacobian.
    slopes: Array3<f64>,
}

impl<'a> Banded<'a> {
    pub fn new(case: &'a Case, setting: &Setting, grid: &Arc<Grid>) -> Self {
        Self {
            case,
            setting: setting.clone(),
            grid: Arc::clone(grid),
            transport: Transport::new(case, false, grid),
            mixed: Cycle::at(case, 0.0, 0),
            slopes: Array3::zeros((grid.len(), setting.guess.len(), setting.guess.len())),
        }
    }

    /// Sets `slopes` and returns the rates, with the invader at this density.
    fn react(&mut self, u: &Densities, invader: f64) -> Densities {
        let (grid, n) = (&*self.grid, self.setting.guess.len());
        let mut rates = Densities::zeros(n, grid.len());
        for (cell, mut slopes) in self.slopes.outer_iter_mut().enumerate() {
            task::checkpoint();
            let mut state = u.in_cell(cell);
            self.setting.of.iter().for_each(|&species| state[species] = invader);
            let all = evaluate(&mut self.mixed, grid.at[cell], grid.patch[cell] as usize, &state);
            rates.each_mut().zip(&all).for_each(|(rates, rate)| rates[cell] = *rate);
            slopes.iter_mut().zip(&all[n..]).for_each(|(entry, slope)| *entry = *slope);
        }
        rates
    }

    /// `shift` minus the linearisation among these species.
    fn fill(&self, species: &[usize], shift: f64, matrix: &mut BlockTridiagonal) {
        self.transport.start_matrix(&self.grid, species, shift, matrix);
        let pairs =
            species.iter().flat_map(|&row| species.iter().map(move |&column| (row, column)));
        for (entry, (row, column)) in pairs.enumerate() {
            task::checkpoint();
            let own = matrix.blocks[entry..].iter_mut().step_by(species.len().pow(2));
            for (value, &slope) in own.zip(self.slopes.slice(s![.., row, column])) {
                *value -= if slope.is_finite() { slope } else { 0.0 };
            }
        }
    }
}

impl Operator for Banded<'_> {
    fn step(&mut self, u: &Densities, dt: f64) -> Result<Densities, Halt> {
        let (mut rates, mut matrix, of) =
            (self.react(u, 0.0), BlockTridiagonal::default(), &self.setting.of);
        if let Some(&species) = of.iter().find(|&&species| peak(rates.of(species)) > 0.0) {
            return Err(arrives_anyway(self.case, species));
        }
        of.iter().for_each(|&species| rates.of_mut(species).fill(0.0));
        let now = Moment { grid: &self.grid, t: 0.0, u: u.flat() };
        self.transport.add(now, rates.flat_mut())?;
        self.transport.linearise(now)?;
        if rates.flat().iter().any(|&rate| rate != 0.0) {
            let residents: Vec<usize> =
                (0..self.setting.guess.len()).filter(|s| !of.contains(s)).collect();
            let mut step = rates.only(&residents);
            self.fill(&residents, self.setting.rate / dt, &mut matrix);
            matrix.factor();
            matrix.solve(step.flat_mut(), self.grid.len());
            rates.replace(&residents, step.flat());
        }
        Ok(rates)
    }

    fn linearise(&mut self, resident: &mut Densities) -> Result<(), Halt> {
        self.react(resident, RARE);
        let now = Moment { grid: &self.grid, t: 0.0, u: resident.flat() };
        self.transport.check(now).and_then(|()| self.transport.linearise(now))
    }

    fn offspring(&mut self, of: usize) -> Result<Vec<bool>, Halt> {
        let counts = |slope: &f64| slope.abs() > SECOND_ORDER * self.setting.rate;
        Ok(self
            .slopes
            .slice(s![.., .., of])
            .columns()
            .into_iter()
            .map(|own| own.iter().any(counts))
            .collect())
    }

    /// From all its eigenvalues. One species alone settles only where it is stable.
    fn is_unstable(&mut self, present: &[usize]) -> Result<bool, Halt> {
        let (size, mut matrix) = (present.len() * self.grid.len(), BlockTridiagonal::default());
        if present.len() < 2 || size > DENSE {
            return Ok(false);
        }
        self.fill(present, 0.0, &mut matrix);
        let mut minus = Matrix::eye(size);
        for row in minus.as_slice_mut().into_iter().flat_map(|all| all.chunks_exact_mut(size)) {
            let unit = row.to_vec();
            matrix.multiply(&unit, row);
        }
        Ok(eigenvalues(&minus)
            .is_some_and(|all| all.iter().any(|z| z.re < -1e-6 * self.setting.rate)))
    }

    fn mode(&mut self, group: &[usize], _: f64) -> Result<Mode, Halt> {
        for (&to, &from) in group.iter().flat_map(|a| group.iter().map(move |b| (a, b))) {
            let hinders = |slope: f64| from != to && slope < -SECOND_ORDER * self.setting.rate;
            if self
                .slopes
                .slice(s![.., to, from])
                .iter()
                .any(|&slope| !slope.is_finite() || hinders(slope))
            {
                return Err(Halt::Missing("the rare invader's stages hinder each other or have no finite rates, so it has no principal eigenvalue".into()));
            }
        }
        let level = |row: usize, cell: usize| {
            self.case.movements[group[row]].jump.powf(-self.grid.patch[cell])
        };
        let multiples = Densities::from_fn(group.len(), self.grid.len(), level);
        Ok(Mode { outline: Densities::default(), multiples })
    }

    fn growth(&mut self, group: &[usize], s: f64, mode: &mut Mode) -> Result<Estimate, Halt> {
        self.transport.tilt(group, s);
        let fill = |shift, matrix: &mut BlockTridiagonal| self.fill(group, shift, matrix);
        let value = principal_of_tridiagonal(
            mode.multiples.flat_mut(),
            self.grid.len(),
            self.setting.rate,
            fill,
        );
        // The round-off in a narrow cell counts for as little as the cell does.
        let share = least(&self.grid.widths) / self.grid.spacing;
        Ok(Estimate { value, error: 1e-15 * self.transport.stiffness * share.min(1.0) })
    }
}
