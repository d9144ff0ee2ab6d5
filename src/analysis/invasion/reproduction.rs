//! The reproduction number R0: the number by which the invader's births have to be divided to stop its growth.
//!
//! That is the spectral radius of the next-generation operator wherever one exists, with seasons and in space too
//! (Bacaër & Ait Dads 2012). So it needs only the growth rate, and serves every model that has one.

use crate::analysis::invader::{Community, RareGrowth};
use crate::diagnostic::Halt;
use crate::expr::{Graph, Node};
use crate::model::{Case, Model};
use crate::numerics::roots;

/// The search for a bracket of ln R0 begins with this step, and doubles it.
const FIRST_STEP: f64 = 0.7;
/// It ends beyond this, where R0 is above 1e19 or below its inverse.
const LARGEST_LOGARITHM: f64 = 45.0;
/// The error of ln R0 that is sought.
const TOLERANCE: f64 = 1e-10;
/// The same if the growth rate is the mean of a sample.
const SAMPLED_TOLERANCE: f64 = 1e-5;
/// Two residents are the same if their densities and periods differ by less than this share.
const SAME_RESIDENT: f64 = 1e-6;

/// Why there is no R0.
pub enum NoReproductionNumber {
    /// The invader grows however few its births.
    GrowsWithoutBirths,
    /// It declines however many.
    NeverGrows,
    /// The births cannot be changed without changing the resident.
    ResidentFollows,
    /// The growth rate could not be found for some other births.
    Halted(Halt),
}

impl From<Halt> for NoReproductionNumber {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// R0 for these parameters of `births`. The invader has been `found` as it is, and `solve` finds it in other cases.
pub fn number(
    case: &Case,
    births: &[usize],
    found: &RareGrowth,
    solve: &dyn Fn(&Case) -> Result<RareGrowth, Halt>,
) -> Result<f64, NoReproductionNumber> {
    let growth = |logarithm: f64| {
        let divided: Vec<_> =
            births.iter().map(|&param| (param, case.values[param] / logarithm.exp())).collect();
        let fewer = case.with_parameters(&divided).map_err(Halt::from)?;
        let has_same_resident =
            |other: &RareGrowth| is_same_resident(&found.community, &other.community);
        // Mostly the resident does not feel the births, and no equation has to be rewritten.
        let plain = solve(&fewer);
        if plain.as_ref().is_ok_and(has_same_resident) || case.landscape.is_some() {
            let plain = Some(plain?).filter(has_same_resident);
            return plain.map(|own| own.growth.rate).ok_or(NoReproductionNumber::ResidentFollows);
        }
        let model = with_invaders_values(case, &fewer, &found.community);
        let apart = solve(&Case::new(&model, case.settings.clone()).map_err(Halt::from)?)?;
        has_same_resident(&apart)
            .then_some(apart.growth.rate)
            .ok_or(NoReproductionNumber::ResidentFollows)
    };

    let rate = found.growth.rate;
    let (mut near, mut far) = ([0.0, rate], [0.0, rate]);
    while far[1] != 0.0 && (far[1] > 0.0) == (rate > 0.0) {
        let logarithm = 2.0 * far[0] + FIRST_STEP.copysign(rate);
        if logarithm.abs() > LARGEST_LOGARITHM {
            use NoReproductionNumber::{GrowsWithoutBirths, NeverGrows};
            return Err(if rate > 0.0 { GrowsWithoutBirths } else { NeverGrows });
        }
        (near, far) = (far, [logarithm, growth(logarithm)?]);
    }
    let tolerance = if found.growth.standard_error > 0.0 { SAMPLED_TOLERANCE } else { TOLERANCE };
    Ok(roots::zero(near, far, tolerance, growth)?.exp())
}

fn is_same_resident(a: &Community, b: &Community) -> bool {
    let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_RESIDENT * a.abs();
    a.period.is_some() == b.period.is_some()
        && a.resident.iter().chain(&a.period).zip(b.resident.iter().chain(&b.period)).all(is_same)
}

/// The model of a `case` in which all equations but the resident's have the parameters of the `other` case.
fn with_invaders_values(case: &Case, other: &Case, community: &Community) -> Model {
    let value = |graph: &mut Graph, node: Node| match node {
        Node::Param(param) if other.values[param].total_cmp(&case.values[param]).is_ne() => {
            Some(graph.constant(other.values[param]))
        }
        _ => None,
    };
    let first = case.model.setup.dynamics.first_with_equation();
    let is_resident =
        |variable: usize| community.resident.get(first + variable).is_some_and(|&own| own != 0.0);
    case.model.variant(|dynamics, graph| {
        for stage in &mut dynamics.stages {
            for (_, equation) in
                stage.equations_mut().iter_mut().enumerate().filter(|own| !is_resident(own.0))
            {
                *equation = graph.rewrite(&[*equation], value)[0];
            }
        }
    })
}
