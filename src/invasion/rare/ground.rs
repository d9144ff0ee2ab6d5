//! An invader on ground that varies: among patches, with rates that depend on `x`, or within edges.
//!
//! The resident and the principal eigenvalue are found on grids halved in turn, and extrapolated.

use std::sync::Arc;

use super::banded::Banded;
use super::cycled::Cycled;
use super::homogeneous::is_additive;
use super::operator::{Mode, Operator, Setting};
use super::question::{Question, Rare, arrives_anyway, quoted};
use super::{banded, cycled};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::{Densities, Grid, Segment};
use crate::discretize::point::Cycle;
use crate::discretize::refinement::converge;
use crate::dynamics::relaxation::{CAUTIOUS, NEWTON, relax};
use crate::model::{Case, Domain};
use crate::numerics::fit::{Estimate, richardson};

/// Cells times species, times time steps if there are any, beyond which no finer grid is tried.
const MOST_UNKNOWNS: usize = 40_000;
const MOST_WORK: usize = 500_000;
/// Grids that are used whatever their size: two for an extrapolation, and one to check it.
const FEWEST_LEVELS: usize = 3;
const MOST_LEVELS: usize = 14;
/// The stability of the resident is judged on the second grid if that has no more unknowns.
const SMALL_GRID: usize = 48;
/// The cells in which the invader's responses are tried for adding up.
const TRIED_CELLS: usize = 16;

struct Level<'a> {
    grid: Arc<Grid>,
    resident: Densities,
    operator: Box<dyn Operator + 'a>,
}

struct Ground<'a> {
    case: &'a Case<'a>,
    setting: Setting,
    is_banded: bool,
    segments: Vec<Segment>,
    cuts: Vec<f64>,
    domain: Domain,
    levels: Vec<Level<'a>>,
}

/// A shape e^(−sx) needs a `domain` that is one period of the ground.
pub fn rare<'a>(
    case: &'a Case,
    question: &Question,
    domain: Domain,
    is_banded: bool,
) -> Result<Rare<'a>, Halt> {
    let inflow = |species: usize| if question.within_space { case.inflow(species) } else { 0.0 };
    if let Some(species) = question.founders().into_iter().find(|&own| inflow(own) != 0.0) {
        return Err(arrives_anyway(case, species));
    }
    let fed = |(species, &guess): (usize, &f64)| if guess == 0.0 { inflow(species) } else { guess };
    let guess: Vec<f64> = question.guess.iter().enumerate().map(fed).collect();
    let (question, places) = (
        &Question { guess: &guess, ..*question },
        case.places([domain.from, domain.to], domain.samples()),
    );
    let usual = case.surveyed(std::slice::from_ref(&guess), &places);
    let setting = match is_banded {
        true => banded::setting(&usual, question, domain, &places),
        false => cycled::setting(&usual, question, domain, &places)?,
    };
    let period = match &setting.times[..] {
        _ if case.is_random() => None,
        [first, .., last] if case.model.is_forced => Some(last - first),
        _ => Some(0.0),
    };
    let (segments, everyone) = (Segment::all(domain, case.patches())?, 0..question.guess.len());
    let Setting { length, rate, powers, .. } = setting;
    let cuts = case.cuts([domain.from, domain.to], setting.widths[0].max(setting.widths[1]));
    let mut ground =
        Ground { case, setting, is_banded, segments, cuts, domain, levels: Vec::new() };
    (0..=powers.len()).try_for_each(|level| ground.reach(level).map(drop))?;
    let mean = |species: usize| {
        let means = ground.levels.iter().map(|level| level.grid.mean(level.resident.of(species)));
        richardson(&means.collect::<Vec<_>>(), powers).value
    };
    let resident: Vec<f64> = everyone.clone().map(mean).collect();
    let operator = &mut ground.levels[1].operator;
    let of_absent =
        |s: usize| if resident[s] == 0.0 { operator.offspring(s) } else { Ok(Vec::new()) };
    let offspring: Vec<Vec<bool>> = everyone.clone().map(of_absent).collect::<Result<_, _>>()?;
    let groups = question.groups(&resident, |from, to| offspring[from][to]);
    let (stages, coarsest) = (groups.members.concat(), &ground.levels[0]);
    let is_linear = |cell: usize| {
        let mut mixed = Cycle::at(case, coarsest.grid.at[cell], coarsest.grid.patch[cell] as usize);
        is_additive(&mut mixed, &coarsest.resident.in_cell(cell), &stages)
    };
    let mut tried = (0..coarsest.grid.len()).step_by(coarsest.grid.len().div_ceil(TRIED_CELLS));
    if stages.len() > 1 && !tried.all(is_linear) {
        let why = "the invader's growth depends on the mix of its stages however rare it is, as with two sexes, and that is solved only on uniform ground without edges; `Track` shows its fate";
        return Err(Halt::Missing(why.into()));
    }
    let modes = groups.members.iter().map(|group| ground.levels[0].operator.mode(group, 0.0));
    let modes: Vec<Mode> = modes.collect::<Result<_, _>>()?;

    let present: Vec<usize> = everyone.clone().filter(|&s| resident[s] != 0.0).collect();
    let level = usize::from(present.len() * ground.levels[1].grid.len() <= SMALL_GRID);
    let is_unstable = !present.is_empty()
        && !case.is_random()
        && ground.levels[level].operator.is_unstable(&present)?;
    let lost = quoted(case, everyone.filter(|&s| question.guess[s] > 0.0 && resident[s] == 0.0));
    let lost = (!lost.is_empty() && question.is_told)
        .then(|| format!("the resident community settles without {lost}"));
    Ok(Rare {
        resident,
        period,
        is_sampled: case.is_random(),
        is_unstable,
        groups: groups.clone(),
        exponent: Box::new(move |group, s| {
            ground.exponent(&groups.members[group], &modes[group], s)
        }),
        length,
        rate,
        warnings: lost.into_iter().collect(),
    })
}

impl<'a> Ground<'a> {
    /// Makes sure that a level exists with its resident, unless it would be too large.
    fn reach(&mut self, level: usize) -> Result<bool, Halt> {
        let (case, setting, coarser) = (self.case, &self.setting, self.levels.last());
        let is_large = |coarser: &Level| {
            let (unknowns, steps) =
                (2 * coarser.resident.flat().len(), 2 * coarser.operator.time_steps().len());
            unknowns > MOST_UNKNOWNS || unknowns * steps > MOST_WORK
        };
        if level != self.levels.len() || (level >= FEWEST_LEVELS && coarser.is_some_and(is_large)) {
            return Ok(level < self.levels.len());
        }
        let cells = |own: &Segment| {
            ((own.length / setting.widths[own.patch]).ceil() as usize).max(2) << level
        };
        let even = self.domain.grid(&self.segments, cells);
        let grid = Arc::new(even.cut(&self.cuts, 1 << level));
        let mut operator: Box<dyn Operator + 'a> = match self.is_banded {
            true => Box::new(Banded::new(case, setting, &grid)),
            false => {
                let ends = coarser.map(|coarser| coarser.operator.time_steps());
                Box::new(Cycled::new(case, setting, &grid, ends))
            }
        };
        let guess = |s: usize, cell: usize| {
            setting.guess[s]
                / case.movements.get(s).map_or(1.0, |own| own.jump.powf(grid.patch[cell]))
        };
        let (mut resident, first) = match coarser {
            Some(coarser) => (coarser.resident.halved(), NEWTON),
            None => (Densities::from_fn(setting.guess.len(), grid.len(), guess), CAUTIOUS),
        };
        if !relax(&mut resident, &setting.sizes(case), first, |u, dt| operator.step(u, dt))? {
            let why = "the resident community did not settle to a steady state from its guess";
            return Err(Halt::Failed(why.into()));
        }
        operator.linearise(&mut resident)?;
        self.levels.push(Level { grid, resident, operator });
        Ok(true)
    }

    fn exponent(&mut self, group: &[usize], first: &Mode, s: f64) -> Result<Estimate, Halt> {
        let Setting { rate, powers, tolerance, .. } = self.setting;
        let mut mode =
            if s == 0.0 { first.clone() } else { self.levels[0].operator.mode(group, s)? };
        let mut results = Vec::new();
        // The limit so far, and the error that no finer grid would remove.
        let compute = |level: usize, _: Option<(&_, usize)>| {
            if level > results.len() || !self.reach(level)? {
                return Ok(None);
            } else if level > 0 {
                mode = Mode { outline: mode.outline.halved(), multiples: mode.multiples.halved() };
            }
            let found = self.levels[level].operator.growth(group, s, &mut mode)?;
            results.push(found.value);
            let limit = if found.value.is_finite() { richardson(&results, powers) } else { found };
            Ok(Some((limit, found.error, results.len())))
        };
        let excess = |_: Option<&_>, &(limit, attainable, levels): &(Estimate, f64, usize)| {
            let allowed = f64::max(attainable, tolerance * rate.max(limit.value.abs()));
            if levels < FEWEST_LEVELS { f64::INFINITY } else { limit.error / allowed }
        };
        let (limit, attainable, _) = converge(0..MOST_LEVELS, 1.0, compute, excess)?.finest;
        Ok(Estimate { error: limit.error + attainable, ..limit })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::with_case;
    use crate::testing::assert_close;

    #[test]
    fn the_banded_path_agrees_with_applying_the_cycle() {
        let text = r#"(
            model: ReactionDiffusion(
                rates: (R: "R*(2 + x/6 - R - A)", J: "R*A - 1.5*J", A: "J - 0.4*A"),
                diffusion: (R: 0.5, J: 1, A: 0.1), drift: (J: 0.4),
            ),
            space: (from: 0, to: 6, edges: Absorbing),
        )"#;
        let [fast, general] = [true, false].map(|is_banded| {
            with_case(text, |case| {
                let guess = &[2.0, 0.0, 0.0];
                let question = Question {
                    of: &[1, 2],
                    seeded: &[false, true, true],
                    guess,
                    regime: None,
                    is_told: true,
                    totals: None,
                    displaces: false,
                    within_space: true,
                };
                let mut found = rare(case, &question, case.domain.unwrap(), is_banded).unwrap();
                assert!(found.warnings.is_empty() && found.groups.members.len() == 1);
                [found.resident[0], (found.exponent)(0, 0.0).unwrap().value]
            })
        });
        assert_close(general[0], fast[0], 1e-6);
        assert_close(general[1], fast[1], 1e-6);
    }
}
