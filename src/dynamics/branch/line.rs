//! Equilibria while parameters move along a line, and the bifurcations between two of them.
//!
//! A bifurcation is a change in the number of unstable eigenvalues, so a neutral saddle is none.
//! With the eigenvalues in order of instability, the one that crosses is continuous and has a root.

use crate::analysis::fields::Range;
use crate::diagnostic::Halt;
use crate::dynamics::spectrum::{jacobian_at, spectrum, stability_margin};
use crate::dynamics::steady::{imbalance, refine};
use crate::model::Case;
use crate::numerics::continuation::{Family, Point};
use crate::numerics::linalg::{Complex, square_matrix};
use crate::numerics::roots;
use crate::numerics::system::{Clock, System};
use crate::source::Problem;

/// Where p changes by less than this along a unit step, round-off decides which way it goes.
pub const STANDSTILL: f64 = 1e-8;
/// A point has the Jacobian of Newton's last iterate, whose eigenvalues may be off by this many times
/// the tolerance.
const STALE: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bifurcation {
    Fold,
    Branch,
    Hopf,
    Flip,
    NeimarkSacker,
}

impl Bifurcation {
    pub const ALL: [Self; 5] =
        [Self::Fold, Self::Branch, Self::Hopf, Self::Flip, Self::NeimarkSacker];

    pub fn name(self) -> &'static str {
        ["fold", "branch", "hopf", "flip", "neimark_sacker"][self as usize]
    }

    /// The names of the results for this kind.
    pub fn results(self) -> impl Iterator<Item = String> {
        let endings =
            ["count", "#", "#_frequency"].into_iter().take(2 + usize::from(self.oscillates()));
        endings.map(move |ending| format!("{}_{ending}", self.name()))
    }

    pub fn oscillates(self) -> bool {
        matches!(self, Self::Hopf | Self::NeimarkSacker)
    }
}

/// A parameter's way from one value to another, as p goes from 0 to 1.
#[derive(Clone, Copy)]
pub struct ParameterPath {
    pub param: usize,
    pub ends: [f64; 2],
}

impl ParameterPath {
    pub fn of(range: &Range, case: &Case) -> Result<Self, Problem> {
        Ok(Self { param: range.param, ends: range.ends(case)? })
    }

    pub fn suits_logarithmic_axis(&self) -> bool {
        self.is_logarithmic() && self.ends[0] > 0.0
    }

    /// Whether it spans so many factors of ten that it goes by equal ratios.
    fn is_logarithmic(&self) -> bool {
        let ratio = self.ends[1] / self.ends[0];
        ratio.is_normal() && ratio > 0.0 && ratio.ln().abs() > 3.9
    }

    pub fn at(&self, p: f64) -> f64 {
        let [from, to] = self.ends;
        match p {
            1.0 => to,
            _ if self.is_logarithmic() => from * (to / from).powf(p),
            _ => from + (to - from) * p,
        }
    }
}

/// A system whose parameters follow `paths`.
pub struct Line<'a> {
    pub case: &'a Case<'a>,
    pub system: &'a mut dyn System,
    paths: &'a [ParameterPath],
    /// The relative error allowed in a state, and in a place along a step.
    tolerance: f64,
    /// Why the equations last could not be evaluated.
    pub(super) trouble: Option<Halt>,
}

impl Family for Line<'_> {
    fn evaluate(
        &mut self,
        u: &[f64],
        p: f64,
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> bool {
        let known = self.move_to(p).map_err(|halt| self.trouble = Some(halt)).is_ok();
        known && imbalance(self.system, u, out, jacobian)
    }

    fn noise(&self) -> f64 {
        self.system.info().evaluation_error
    }

    fn tolerance(&self) -> f64 {
        self.tolerance.max(30.0 * self.system.info().evaluation_error)
    }
}

/// A point of a branch with its eigenvalues, the least stable first.
#[derive(Clone)]
pub struct BranchPoint {
    pub point: Point,
    pub eigenvalues: Vec<Complex>,
    clock: Clock,
    /// How near the boundary of stability an eigenvalue cannot be told from it.
    doubt: f64,
}

impl BranchPoint {
    pub fn excess(&self, rank: usize) -> f64 {
        stability_margin(self.clock, self.eigenvalues[rank])
    }

    pub fn unstable(&self) -> usize {
        self.eigenvalues.partition_point(|z| stability_margin(self.clock, *z) > self.doubt)
    }

    pub fn is_marginal(&self, rank: usize) -> bool {
        self.excess(rank).abs() <= self.doubt
    }

    pub fn reversed(&self) -> Self {
        Self { point: self.point.reversed(), ..self.clone() }
    }

    pub fn is_stable(&self) -> bool {
        self.excess(0) < -self.doubt
    }
}

pub struct Change {
    pub kind: Bifurcation,
    pub solution: BranchPoint,
    /// In radians per step or unit of time.
    pub frequency: f64,
    /// The slope in p of how far its eigenvalue lies beyond the boundary.
    pub slope: f64,
    /// The share of its step at which it lies.
    share: f64,
}

impl<'a> Line<'a> {
    pub fn new(
        case: &'a Case<'a>,
        system: &'a mut dyn System,
        paths: &'a [ParameterPath],
        tolerance: f64,
    ) -> Self {
        Self { case, system, paths, tolerance, trouble: None }
    }

    /// A mean over patches that is 0 but for round-off is 0, since its sign would end a branch.
    pub fn species(&mut self, solution: &BranchPoint) -> Vec<f64> {
        let mut all = self.system.species(solution.point.state());
        let floor = 1e-9 * crate::execution::simd::peak(&all);
        for own in (0..all.len()).filter(|&own| self.system.info().unknown_of(own).is_none()) {
            all[own] = if all[own].abs() < floor { 0.0 } else { all[own] };
        }
        all
    }

    pub fn move_to(&mut self, p: f64) -> Result<(), Halt> {
        let values: Vec<_> = self.paths.iter().map(|path| (path.param, path.at(p))).collect();
        self.system.set_params(&self.case.with_parameters(&values)?.values)
    }

    /// At the equilibrium `u`, heading towards greater p.
    pub fn start(&mut self, u: &[f64], p: f64) -> Option<BranchPoint> {
        Point::start(self, u, p).and_then(|point| self.branch_point(point))
    }

    pub fn branch_point(&mut self, point: Point) -> Option<BranchPoint> {
        let (n, clock) = (point.state().len(), self.system.info().clock);
        let mut jacobian = square_matrix(n, &point.jacobian);
        if clock == Clock::Steps {
            jacobian.diag_mut().mapv_inplace(|entry| entry + 1.0);
        }
        let eigenvalues = spectrum(clock, &self.system.info().reduced(jacobian)).ok()?;
        let size = eigenvalues.iter().fold(0.0, |most: f64, z| most.max(z.l1_norm()));
        let size = if clock == Clock::Steps { size.max(1.0) } else { size };
        let (doubt, near) =
            (100.0 * self.system.info().evaluation_error * size, STALE * self.tolerance() * size);
        let pairs_within = |all: &[Complex], reach: f64| {
            all.iter().filter(|z| z.im > 0.0 && stability_margin(clock, **z).abs() <= reach).count()
        };
        // A centre stays on the boundary all along its branch, and must not seem to cross it.
        let neutral = pairs_within(&eigenvalues, doubt);
        let may_be_centre = self.system.info().discretization_error == 0.0
            && pairs_within(&eigenvalues, near) > neutral;
        let exact = may_be_centre.then(|| self.exact_spectrum(&point)).flatten();
        let eigenvalues =
            exact.filter(|all| pairs_within(all, doubt) > neutral).unwrap_or(eigenvalues);
        Some(BranchPoint { point, eigenvalues, clock, doubt })
    }

    /// At the equilibrium itself, to round-off.
    fn exact_spectrum(&mut self, point: &Point) -> Option<Vec<Complex>> {
        self.move_to(point.p()).ok()?;
        let state = refine(self.system, point.state())?;
        spectrum(self.system.info().clock, &jacobian_at(self.system, &state).ok()?).ok()
    }

    /// The solution a `share` of the way from `a` to `b`.
    pub(super) fn between(
        &mut self,
        a: &BranchPoint,
        b: &BranchPoint,
        share: f64,
    ) -> Option<BranchPoint> {
        a.point.towards(self, &b.point, share).and_then(|point| self.branch_point(point))
    }

    /// Where `measure` changes sign in the step from `a` to `b`, or the end at which it is 0: the
    /// share of the step, the solution, and the slope of `measure` in p.
    fn locate(
        &mut self,
        a: &BranchPoint,
        b: &BranchPoint,
        measure: impl Fn(&BranchPoint) -> f64,
    ) -> (f64, BranchPoint, f64) {
        let ends = [measure(a), measure(b)];
        let (mut best, other) = if ends[1].abs() < ends[0].abs() {
            ((1.0, b.clone()), a)
        } else {
            ((0.0, a.clone()), b)
        };
        let slope_between = |a: &BranchPoint, b: &BranchPoint| {
            (measure(a) - measure(b)) / (a.point.p() - b.point.p())
        };
        let mut slope = slope_between(&best.1, other);
        if (ends[0] > 0.0) != (ends[1] > 0.0) {
            let tolerance = self.tolerance();
            // An error ends the search, which leaves the best so far.
            let _ = roots::zero([0.0, ends[0]], [1.0, ends[1]], tolerance, |share| {
                let solution = self.between(a, b, share).ok_or(())?;
                let (value, before) = (measure(&solution), measure(&best.1));
                let left = (share - best.0) * value / (value - before);
                if value.abs() <= before.abs() {
                    (slope, best) = (slope_between(&solution, &best.1), (share, solution));
                }
                if value.abs() <= before.abs() && left.abs() <= tolerance {
                    Err(())
                } else {
                    Ok(value)
                }
            });
        }
        (best.0, best.1, slope)
    }

    /// Where the eigenvalue of this rank crosses the boundary between `a` and `b`.
    pub fn crossing(&mut self, a: &BranchPoint, b: &BranchPoint, rank: usize) -> Change {
        let (share, mut solution, slope) = self.locate(a, b, |solution| solution.excess(rank));
        let z = solution.eigenvalues[rank];
        let turns = z.im.abs() > 1e3 * solution.doubt.max(1e-9 * z.norm());
        let kind = match solution.clock {
            Clock::Flow if turns => Bifurcation::Hopf,
            Clock::Steps if turns => Bifurcation::NeimarkSacker,
            Clock::Steps if z.re < 0.0 => Bifurcation::Flip,
            _ if a.point.heading() * b.point.heading() < 0.0 => Bifurcation::Fold,
            _ => Bifurcation::Branch,
        };
        if kind == Bifurcation::Branch {
            // Where two branches cross, the point is interpolated, which a short step does better.
            let [before, after] =
                [share - 0.02, share + 0.02].map(|share| self.between(a, b, share.clamp(0.0, 1.0)));
            if let (Some(a), Some(b)) = (before, after)
                && a.excess(rank) * b.excess(rank) < 0.0
            {
                solution = self.locate(&a, &b, |solution| solution.excess(rank)).1;
            }
        }
        let frequency = if solution.clock == Clock::Steps { z.arg().abs() } else { z.im.abs() };
        Change { kind, solution, frequency, slope, share }
    }

    /// Where the branch turns back with no eigenvalue crossing: the tip of a pitchfork's prongs.
    pub fn tip(&mut self, a: &BranchPoint, b: &BranchPoint) -> Option<Change> {
        let [first, second] = [a, b].map(|own| own.point.heading());
        (first * second < 0.0 && (first - second).abs() > STANDSTILL).then(|| {
            let (share, solution, _) = self.locate(a, b, |solution| solution.point.heading());
            Change { kind: Bifurcation::Branch, solution, frequency: 0.0, slope: 0.0, share }
        })
    }

    /// Where a species that disturbs the patches dies out, if that is within `reach` ahead. No mesh
    /// resolves the last few disturbances, so this finds where it can just invade without them.
    pub(super) fn extinction(&mut self, solution: &BranchPoint, reach: f64) -> Option<Change> {
        let (point, n) = (&solution.point, solution.point.state().len());
        let (species, own) = (0..self.case.model.species().len()).find_map(|species| {
            let own = self
                .system
                .info()
                .unknown_of(species)
                .filter(|&own| point.vanishes_within(own, 2.0 * reach))?;
            let mut beyond = point.state().to_vec();
            beyond[own] *= -1e-6;
            self.system.flaw(0.0, &beyond).map(|_| (species, own))
        })?;
        let mut guess = self.system.species(point.state());
        guess[species] = 0.0;
        let (mut state, mut slopes) = (self.system.lift(&guess), vec![0.0; n * n]);
        let ends = [point.p(), (point.p() + reach.copysign(point.heading())).clamp(0.0, 1.0)];
        let mut growth = |p: f64| {
            self.move_to(p).map_err(drop)?;
            state = refine(self.system, &state).ok_or(())?;
            imbalance(self.system, &state, &mut vec![0.0; n], Some(&mut slopes));
            Ok::<_, ()>(slopes[own * n + own])
        };
        let (here, there) = (growth(ends[0]).ok()?, growth(ends[1]).ok()?);
        (here > 0.0 && there <= 1e-9 * here).then_some(())?;
        let p = if there > 0.0 {
            ends[1]
        } else {
            roots::zero([ends[0], here], [ends[1], there], 1e-12, &mut growth).ok()?
        };
        growth(p).ok()?;
        let solution = self.start(&state, p)?;
        Some(Change { kind: Bifurcation::Branch, solution, frequency: 0.0, slope: 0.0, share: 1.0 })
    }

    /// The bifurcations that the difference between `a` and `b` shows, in order.
    pub(super) fn changes(&mut self, a: &BranchPoint, b: &BranchPoint) -> Vec<Change> {
        let (mut all, mut rank) = (Vec::<Change>::new(), a.unstable().min(b.unstable()));
        while rank < a.unstable().max(b.unstable()) {
            // One that only fades into the round-off of the others has not crossed.
            if a.excess(rank).min(b.excess(rank)) > 0.01 * a.doubt.min(b.doubt)
                && (a.excess(rank) - b.excess(rank)).abs() < 100.0 * a.doubt.max(b.doubt)
            {
                rank += 1;
                continue;
            }
            let change = self.crossing(a, b, rank);
            rank += 1 + usize::from(change.kind.oscillates());
            // Symmetry can make several eigenvalues cross as one.
            if !all
                .iter()
                .any(|other| other.kind == change.kind && (other.share - change.share).abs() < 1e-7)
            {
                all.push(change);
            }
        }
        if all.iter().all(|change| change.kind != Bifurcation::Fold) {
            all.extend(self.tip(a, b));
        }
        all.sort_by(|a, b| a.share.total_cmp(&b.share));
        all
    }
}
