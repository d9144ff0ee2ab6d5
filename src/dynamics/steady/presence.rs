//! Whether a species is absent from a state, or negative in it.
//!
//! A species may be one unknown, a profile of many unknowns of which results give the mean, or a value
//! that is computed from other variables. The mean of a profile does not settle either question.

use crate::execution::simd::peak;
use crate::numerics::system::{Info, Variable};

/// A profile may dip below 0 by this share of its peak, or by the error of its discretization if that
/// is larger, without being negative.
const HARMLESS_DIP: f64 = 1e-6;

/// Whether any species of a system is a profile.
pub fn has_species_profiles(info: &Info) -> bool {
    info.variables[..info.species].iter().any(is_profile)
}

fn is_profile(species: &Variable) -> bool {
    species.unknowns.len() > 1
}

/// Whether a species that has this `value` in the state `u` is absent: it is 0, and so are all its
/// unknowns.
pub fn is_absent(info: &Info, species: usize, value: f64, u: &[f64]) -> bool {
    value == 0.0 && u[info.variables[species].unknowns.clone()].iter().all(|&u| u == 0.0)
}

/// Whether a species that has this `value` in the state `u` is negative. A profile is if any of its
/// unknowns is clearly so.
pub fn is_negative(info: &Info, species: usize, value: f64, u: &[f64]) -> bool {
    let variable = &info.variables[species];
    if !is_profile(variable) {
        return value < 0.0;
    }
    let profile = &u[variable.unknowns.clone()];
    let least = -HARMLESS_DIP.max(info.discretization_error) * peak(profile);
    profile.iter().any(|&u| u < least)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::system::Clock;

    #[test]
    fn a_profile_is_judged_by_its_unknowns_and_not_by_its_mean() {
        let species = Variable { name: "N".into(), is_signed: false, unknowns: 0..2 };
        let info = Info::with_variables(Clock::Flow, 2, [species].into(), 1);
        assert!(has_species_profiles(&info));
        assert!(is_absent(&info, 0, 0.0, &[0.0, 0.0]));
        assert!(!is_absent(&info, 0, 0.0, &[1.0, -1.0]));
        assert!(is_negative(&info, 0, 1.0, &[3.0, -1.0]));
        assert!(!is_negative(&info, 0, 1.0, &[2.0, -1e-17]));
    }
}
