//! Locates and classifies the bifurcations between two equilibria on a branch.
//!
//! A bifurcation is a change in the number of unstable eigenvalues, so a neutral saddle is none. If
//! that number goes from j to k, the stability margin of each rank from j to k − 1 has a root.

use super::equilibrium::EquilibriumPoint;
use super::family::ParameterFamily;
use crate::numerics::continuation::{RootTolerance, Sample, locate_root};
use crate::numerics::system::Clock;

/// Where |dp/ds| is below this, round-off decides which way the parameter goes.
pub(super) const STANDSTILL: f64 = 1e-8;
/// An eigenvalue is complex if its imaginary part exceeds this multiple of its error.
const COMPLEX_MARGIN: f64 = 1e3;
/// For that test, its error is at least this share of its modulus.
const LEAST_RELATIVE_ERROR: f64 = 1e-9;
/// A branch point is located again within this share of the step on either side.
const BRANCH_POINT_WINDOW: f64 = 0.02;
/// Crossings of one kind within this share of a step are one: symmetry can make eigenvalues cross together.
const SAME_SHARE: f64 = 1e-7;
/// An eigenvalue has only faded into round-off if its margin stays above this multiple of the error,
const FADED_MARGIN: f64 = 0.01;
/// and changes by less than this multiple of it.
const FADED_CHANGE: f64 = 100.0;

/// The ways in which an equilibrium can change its number of unstable eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bifurcation {
    /// A real eigenvalue crosses, and the branch turns back.
    Fold,
    /// Another branch crosses this one, as in a transcritical or a pitchfork bifurcation.
    Branch,
    /// A complex pair of a flow crosses the imaginary axis.
    Hopf,
    /// An eigenvalue of a map passes −1.
    Flip,
    /// A complex pair of a map crosses the unit circle.
    NeimarkSacker,
}

impl Bifurcation {
    pub const ALL: [Self; 5] =
        [Self::Fold, Self::Branch, Self::Hopf, Self::Flip, Self::NeimarkSacker];

    /// The identifier of this kind in results and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::Branch => "branch",
            Self::Hopf => "hopf",
            Self::Flip => "flip",
            Self::NeimarkSacker => "neimark_sacker",
        }
    }

    /// Whether a complex pair crosses, so that the bifurcation has a frequency.
    pub fn oscillates(self) -> bool {
        matches!(self, Self::Hopf | Self::NeimarkSacker)
    }
}

/// A bifurcation that has been located within a step.
pub struct BifurcationPoint {
    pub kind: Bifurcation,
    pub equilibrium: EquilibriumPoint,
    /// The frequency of the eigenvalue that crosses, in radians per step or unit of time.
    pub frequency: f64,
    /// The share of the step at which it lies.
    pub(super) share: f64,
}

impl BifurcationPoint {
    /// A branch point at which no eigenvalue was seen to cross.
    pub(super) fn branch_point(equilibrium: EquilibriumPoint, share: f64) -> Self {
        Self { kind: Bifurcation::Branch, equilibrium, frequency: 0.0, share }
    }
}

/// The root of a test function within a step.
struct Root {
    share: f64,
    equilibrium: EquilibriumPoint,
}

/// Where `test_function` changes sign within a step, or else the end at which it is nearer to 0.
fn locate(
    family: &mut ParameterFamily,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
    test_function: impl Fn(&EquilibriumPoint) -> f64,
) -> Root {
    let end_values = [test_function(from), test_function(to)];
    let (share, nearer) =
        if end_values[1].abs() < end_values[0].abs() { (1.0, to) } else { (0.0, from) };
    if (end_values[0] > 0.0) != (end_values[1] > 0.0) {
        let known = Sample { share, point: nearer.clone(), value: test_function(nearer) };
        let tolerance = RootTolerance { share: family.equilibria().tolerance(), value: 0.0 };
        let point_at = |share: f64| EquilibriumPoint::between(family, from, to, share);
        if let Some(best) =
            locate_root(end_values, Some(known), tolerance, point_at, &test_function)
        {
            return Root { share: best.share, equilibrium: best.point };
        }
    }
    Root { share, equilibrium: nearer.clone() }
}

/// Where the eigenvalue of this `rank` crosses the boundary of stability within a step.
pub fn locate_crossing(
    family: &mut ParameterFamily,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
    rank: usize,
) -> BifurcationPoint {
    let Root { share, mut equilibrium } = locate(family, from, to, |at| at.margin(rank));
    let eigenvalue = equilibrium.eigenvalues[rank];
    let error = equilibrium.error_estimate.max(LEAST_RELATIVE_ERROR * eigenvalue.norm());
    let is_complex = eigenvalue.im.abs() > COMPLEX_MARGIN * error;
    let kind = match equilibrium.clock {
        Clock::Flow if is_complex => Bifurcation::Hopf,
        Clock::Steps if is_complex => Bifurcation::NeimarkSacker,
        Clock::Steps if eigenvalue.re < 0.0 => Bifurcation::Flip,
        _ if from.point.dp_ds() * to.point.dp_ds() < 0.0 => Bifurcation::Fold,
        _ => Bifurcation::Branch,
    };
    if kind == Bifurcation::Branch {
        // Where two branches cross, the point is interpolated, which a short step does better.
        let [before, after] = [share - BRANCH_POINT_WINDOW, share + BRANCH_POINT_WINDOW]
            .map(|share| EquilibriumPoint::between(family, from, to, share.clamp(0.0, 1.0)));
        if let (Some(before), Some(after)) = (before, after)
            && before.margin(rank) * after.margin(rank) < 0.0
        {
            equilibrium = locate(family, &before, &after, |at| at.margin(rank)).equilibrium;
        }
    }
    let frequency = match equilibrium.clock {
        Clock::Steps => eigenvalue.arg().abs(),
        Clock::Flow => eigenvalue.im.abs(),
    };
    BifurcationPoint { kind, equilibrium, frequency, share }
}

/// Where the branch turns back within a step, if it does. With no eigenvalue crossing there, that is
/// the branch point at which the two prongs of a pitchfork meet.
pub fn locate_pitchfork_tip(
    family: &mut ParameterFamily,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
) -> Option<BifurcationPoint> {
    let (first, last) = (from.point.dp_ds(), to.point.dp_ds());
    let turns_back = first * last < 0.0 && (first - last).abs() > STANDSTILL;
    turns_back.then(|| {
        let root = locate(family, from, to, |at| at.point.dp_ds());
        BifurcationPoint::branch_point(root.equilibrium, root.share)
    })
}

/// The bifurcations that the difference between two equilibria shows, in the order of travel.
pub(super) fn bifurcations_between(
    family: &mut ParameterFamily,
    from: &EquilibriumPoint,
    to: &EquilibriumPoint,
) -> Vec<BifurcationPoint> {
    let mut found: Vec<BifurcationPoint> = Vec::new();
    let mut rank = from.unstable_count().min(to.unstable_count());
    while rank < from.unstable_count().max(to.unstable_count()) {
        if has_only_faded(from, to, rank) {
            rank += 1;
            continue;
        }
        let crossing = locate_crossing(family, from, to, rank);
        rank += if crossing.kind.oscillates() { 2 } else { 1 };
        let is_known = found.iter().any(|known| {
            known.kind == crossing.kind && (known.share - crossing.share).abs() < SAME_SHARE
        });
        if !is_known {
            found.push(crossing);
        }
    }
    if found.iter().all(|point| point.kind != Bifurcation::Fold) {
        found.extend(locate_pitchfork_tip(family, from, to));
    } else if family.is_discretized() {
        keep_one_fold(&mut found);
    }
    found.sort_by(|a, b| a.share.total_cmp(&b.share));
    found
}

/// Whether the eigenvalue of this rank has not crossed, but sunk into the round-off of the others.
fn has_only_faded(from: &EquilibriumPoint, to: &EquilibriumPoint, rank: usize) -> bool {
    let (first, last) = (from.margin(rank), to.margin(rank));
    first.min(last) > FADED_MARGIN * from.error_estimate.min(to.error_estimate)
        && (first - last).abs() < FADED_CHANGE * from.error_estimate.max(to.error_estimate)
}

/// Steps on a mesh are not subdivided, so several real eigenvalues may cross in one that turns back.
/// The fold is the crossing at which the parameter is nearest to standing still. The others are branch points.
fn keep_one_fold(points: &mut [BifurcationPoint]) {
    let speed = |point: &BifurcationPoint| point.equilibrium.point.dp_ds().abs();
    let mut folds: Vec<_> =
        points.iter_mut().filter(|point| point.kind == Bifurcation::Fold).collect();
    folds.sort_by(|a, b| speed(a).total_cmp(&speed(b)));
    for point in folds.into_iter().skip(1) {
        point.kind = Bifurcation::Branch;
    }
}
