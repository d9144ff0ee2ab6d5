//! A branch walked from one point, with the bifurcations on it.

use super::line::{Bifurcation, BranchPoint, Line, ParameterPath};
use super::second_look::changes;
use super::walker::{Stride, Walker};
use crate::analysis::equilibrium::place;
use crate::diagnostic::Halt;
use crate::report::number;

/// The longest step along a branch, and the same where each solves for a whole mesh.
const STEP: [f64; 2] = [0.02, 0.05];
/// A species is negative below this share of its largest magnitude so far.
const NEGATIVE: f64 = -1e-6;
/// At a bifurcation, that share of a species, or that excess of an eigenvalue, is 0.
const ROUND_OFF: f64 = 1e-9;

pub struct Row {
    pub value: f64,
    pub species: Vec<f64>,
    pub solution: BranchPoint,
    pub leading: f64,
    pub stable: bool,
    /// The bifurcation here, and its frequency.
    pub change: Option<(Bifurcation, f64)>,
    /// Whether a stretch that no population can reach lies between it and the row before.
    pub is_after_gap: bool,
}

#[derive(Default)]
pub struct Curve {
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    /// The species that has turned negative through a branch point, and has stayed so. The equations
    /// never take it there, so those states are left out.
    pub gone: Option<usize>,
    /// Whether it ends wherever a species turns negative.
    pub is_strict: bool,
    /// Why it stops within the range, if it does, and whether that is by running off to infinity.
    pub stop: Option<(String, bool)>,
    largest: Vec<f64>,
    has_negatives: bool,
}

impl Curve {
    pub fn strict() -> Self {
        Self { is_strict: true, ..Self::default() }
    }

    pub fn add(
        &mut self,
        line: &mut Line,
        path: &ParameterPath,
        solution: &BranchPoint,
        change: Option<(Bifurcation, f64)>,
    ) -> Result<(), Halt> {
        line.move_to(solution.point.p())?;
        let (names, mut species) = (line.case.model.species(), line.species(solution));
        let (system, value) = (&mut *line.system, path.at(solution.point.p()));
        self.largest.resize(species.len(), 0.0);
        for (u, largest) in species.iter_mut().zip(&self.largest).filter(|_| change.is_some()) {
            *u = if u.abs() < ROUND_OFF * largest { 0.0 } else { *u };
        }
        let is_negative =
            |&i: &usize| species[i] < NEGATIVE * self.largest[i] && !system.info().is_signed(i);
        let (negative, is_after_gap) = ((0..species.len()).find(is_negative), self.gone.is_some());
        let last = self.rows.last().and_then(|row| row.change);
        let is_through_branch = last.is_some_and(|(kind, _)| kind == Bifurcation::Branch);
        self.gone = negative.filter(|_| {
            !self.has_negatives && (is_after_gap || is_through_branch || self.is_strict)
        });
        if self.gone.is_some() {
            return Ok(());
        } else if let Some(own) =
            negative.filter(|_| !std::mem::replace(&mut self.has_negatives, true))
            && !self.rows.is_empty()
        {
            self.warnings.push(format!(
                "the equilibrium has a negative `{}` from about {} on; if that may be, list it in `signed`",
                names[own],
                number(value, 4)
            ));
        }
        self.largest.iter_mut().zip(&species).for_each(|(most, u)| *most = most.max(u.abs()));
        let neutral = system.info().clock.neutral();
        let is_marginal =
            solution.is_marginal(0) || (change.is_some() && solution.excess(0).abs() < ROUND_OFF);
        self.rows.push(Row {
            value,
            species,
            solution: solution.clone(),
            leading: neutral + if is_marginal { 0.0 } else { solution.excess(0) },
            stable: solution.is_stable(),
            change,
            is_after_gap,
        });
        Ok(())
    }

    pub fn changes(&self) -> impl Iterator<Item = (Bifurcation, f64, &Row)> {
        self.rows
            .iter()
            .filter_map(|row| row.change.map(|(kind, frequency)| (kind, frequency, row)))
    }

    /// Adds the rows from `start` on, for as long as `goes_on` says so after each step.
    pub fn walk(
        &mut self,
        line: &mut Line,
        (path, name): (&ParameterPath, &str),
        start: BranchPoint,
        mut goes_on: impl FnMut(&mut Self, &mut Line) -> bool,
    ) -> Result<(), Halt> {
        let at = |value: f64| format!("{name} = {}", number(value, 7));
        let mut walker =
            Walker::from(start, STEP[usize::from(line.system.info().discretization_error > 0.0)]);
        self.add(line, path, &walker.here, None)?;
        let mut earlier = None;
        let why = loop {
            let before = match walker.step(line)? {
                Stride::From(before) => before,
                Stride::Corner(before) => {
                    earlier = None;
                    let turns = before.point.heading() * walker.here.point.heading() < 0.0;
                    self.add(line, path, &before, turns.then_some((Bifurcation::Fold, 0.0)))?;
                    if !turns && before.unstable() != walker.here.unstable() && self.gone.is_none()
                    {
                        let at = at(path.at(before.point.p()));
                        self.warnings.push(format!("at {at} eigenvalues jump across the boundary at a kink in the equations, which counts as no bifurcation"));
                    }
                    continue;
                }
                Stride::Arrived => return Ok(()),
                Stride::Stuck(_) if self.gone.is_some() => return Ok(()),
                Stride::Extinct(change) => {
                    self.add(line, path, &change.solution, Some((change.kind, 0.0)))?;
                    break "beyond it, the disturbance rate is negative".into();
                }
                Stride::Stuck(why) => break why,
            };
            let flaw = line.system.flaw(0.0, walker.here.point.state());
            // Past the change that leads to a flaw, the eigenvalues mean nothing.
            let changes = changes(line, earlier.as_ref(), [&before, &walker.here]);
            earlier = Some(before);
            for change in changes.iter().take(if flaw.is_some() { 1 } else { usize::MAX }) {
                self.add(line, path, &change.solution, Some((change.kind, change.frequency)))?;
            }
            if let Some(flaw) = flaw {
                break format!("beyond it, {}", crate::analysis::wording::describe(&flaw));
            }
            self.add(line, path, &walker.here, None)?;
            if (self.is_strict && self.gone.is_some()) || !goes_on(self, line) {
                return Ok(());
            }
        };
        self.stop = self.rows.last().map(|last| {
            let (value, state) = (at(last.value), place(line.case, &last.species));
            (format!("the branch stops at {value}, where {state}: {why}"), walker.has_run_off)
        });
        Ok(())
    }
}
