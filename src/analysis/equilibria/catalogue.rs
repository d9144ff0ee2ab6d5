//! The equilibria that a search has found so far, and the tests that a candidate must pass to join them.
//!
//! A candidate is polished with precise equations. It is kept if it is then feasible, new and isolated. The
//! last thing done to it is to put it back into the equations as they were typed.

use crate::analysis::equilibrium::require_isolated;
use crate::diagnostic::Halt;
use crate::dynamics::steady::{Residual, is_absent, is_negative, refine};
use crate::dynamics::verified::{PlainEquations, isolating_box};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::newton::natural_scales;
use crate::numerics::system::{Jacobian, System};

/// A rough candidate within this relative distance of a known equilibrium is not worth polishing.
const SAME_WHEN_ROUGH: f64 = 1e-5;
/// A polished candidate within this relative distance of a known equilibrium is that equilibrium.
const SAME_WHEN_POLISHED: f64 = 2e-5;
/// An unknown below this share of its natural scale is round-off.
const ROUND_OFF: f64 = 1e-13;
/// A state that still changes at this share of the typical rate is no equilibrium. Newton's method can
/// take it for one where huge terms leave the Jacobian singular.
const AT_EQUILIBRIUM: f64 = 1e-4;
/// The values of local variables on a mesh may dip below 0 by this share of the largest.
const LOCAL_DIP: f64 = 0.1;

/// An equilibrium on the level that is searched.
pub struct Found {
    /// The value of each species.
    pub species: Vec<f64>,
    /// The unknowns.
    pub state: Vec<f64>,
}

/// The distinct equilibria that have been found.
pub struct Catalogue<'a> {
    case: &'a Case<'a>,
    /// The equations at their full accuracy.
    system: Box<dyn System + 'a>,
    /// The same equations, with a cheaper Jacobian that serves while the absent species stay absent.
    among_present: Box<dyn System + 'a>,
    /// The equations as typed, if `system` is just those.
    plain: Option<PlainEquations<'a>>,
    /// The fastest change per head at a typical state, or 0 if no such state is known.
    pub typical_rate: f64,
    /// The equilibria, in the order in which they were found.
    pub equilibria: Vec<Found>,
    /// The first equilibrium that was found to lie on a continuum, as the reason why no list is complete.
    pub continuum: Option<Halt>,
}

impl<'a> Catalogue<'a> {
    /// An empty catalogue, which polishes its candidates with the first two systems, and verifies them with
    /// the `plain` equations if there are any.
    pub fn new(
        case: &'a Case<'a>,
        system: Box<dyn System + 'a>,
        among_present: Box<dyn System + 'a>,
        plain: Option<PlainEquations<'a>>,
    ) -> Self {
        Self {
            case,
            system,
            among_present,
            plain,
            typical_rate: 0.0,
            equilibria: Vec::new(),
            continuum: None,
        }
    }

    /// Whether its equilibria are checked against the equations as typed.
    pub fn is_verified(&self) -> bool {
        self.plain.is_some()
    }

    /// Whether its equilibria are those with given values of some conserved totals.
    pub fn holds_totals(&self) -> bool {
        self.system.info().totals.is_some()
    }

    /// Polishes a rough `candidate`, and returns it if it is added. Halts if it lies on a continuum, since
    /// the equilibria cannot then be listed.
    pub fn admit(&mut self, candidate: &[f64]) -> Result<Option<&Found>, Halt> {
        if is_among(&self.equilibria, &mut *self.system, candidate, SAME_WHEN_ROUGH) {
            return Ok(None);
        }
        let Some(state) = self.polish(candidate) else { return Ok(None) };
        if !is_feasible(&mut *self.system, &state)
            || is_among(&self.equilibria, &mut *self.system, &state, SAME_WHEN_POLISHED)
            || self.shares_a_box(&state)
        {
            return Ok(None);
        }
        let system = &mut *self.system;
        if let Err(halt) = require_isolated(self.case, system, &state) {
            let is_equilibrium =
                fastest_rate_per_head(system, &state) <= AT_EQUILIBRIUM * self.typical_rate;
            return if is_equilibrium { Err(halt) } else { Ok(None) };
        }
        self.equilibria.push(Found { species: system.species(&state), state });
        Ok(self.equilibria.last())
    }

    /// Whether a known equilibrium lies in a box around `u` that holds only one. A signed variable at 0 may
    /// come out as any round-off, so no relative distance can tell that two such states are the same.
    fn shares_a_box(&mut self, u: &[f64]) -> bool {
        let has_signed = self.case.model.setup.signed.contains(&true);
        let Some(plain) = self.plain.as_mut().filter(|_| has_signed) else { return false };
        let scales = vec![peak(u).max(1.0); u.len()];
        isolating_box(plain, u, &scales).is_some_and(|ranges| {
            let holds = |known: &Found| {
                ranges.iter().zip(&known.state).all(|(range, &u)| range.contains(u))
            };
            self.equilibria.iter().any(holds)
        })
    }

    /// Applies Newton's method twice, the second time on the scales of the solution itself. Returns the
    /// result if it passes the verification, and if possible with exact zeros in place of round-off.
    fn polish(&mut self, candidate: &[f64]) -> Option<Vec<f64>> {
        let first = refine(&mut *self.among_present, candidate)?;
        let second = refine(&mut *self.system, &first).unwrap_or(first);
        let cleaned = self.without_round_off(second.clone());
        if self.verifies(&cleaned) {
            return Some(cleaned);
        }
        (cleaned != second && self.verifies(&second)).then_some(second)
    }

    /// Sets to 0 each unknown that only round-off keeps from it.
    fn without_round_off(&mut self, mut u: Vec<f64>) -> Vec<f64> {
        let mut jacobian = Jacobian::dense();
        let mut residual = Residual::new(&mut *self.system);
        if residual.linearize(0.0, &u, &mut vec![0.0; u.len()], &mut jacobian).is_err() {
            return u;
        }
        // Where all the variables are about 0, as logarithms may be, only the terms give them a scale.
        let has_signed = self.case.model.setup.signed.contains(&true);
        let terms = self.plain.as_ref().filter(|_| has_signed).map(|plain| plain.terms(&u));
        let term_size = |equation: usize| terms.as_ref().map_or(0.0, |terms| terms[equation].size);
        let scales = natural_scales(&u, jacobian.entries(), term_size);
        for (u, scale) in u.iter_mut().zip(scales) {
            if scale.is_some_and(|scale| u.abs() < ROUND_OFF * scale) {
                *u = 0.0;
            }
        }
        u
    }

    /// Whether the equations as typed bear out that `u` is an equilibrium, or cannot be asked.
    ///
    /// Its residual must be small beside the terms in it. Huge terms that cancel could hide a residual that
    /// matters, so if a density changes noticeably, Krawczyk's test has to show an equilibrium there.
    fn verifies(&mut self, u: &[f64]) -> bool {
        let Some(plain) = &mut self.plain else { return true };
        let rates = plain.terms(u).into_iter().zip(u).zip(&self.case.model.setup.signed);
        let noticeable = AT_EQUILIBRIUM * self.typical_rate;
        let is_changing = noticeable > 0.0
            && rates.into_iter().any(|((terms, &value), &is_signed)| {
                !is_signed && value != 0.0 && terms.sum.abs() > noticeable * value.abs()
            });
        if !is_changing && !plain.has_clear_residual(u) {
            return true;
        }
        isolating_box(plain, u, &vec![peak(u); u.len()]).is_some()
    }
}

/// The largest finite |Rᵢ/uᵢ|, where R is the residual at `u`. It is 0 if R cannot be evaluated.
pub fn fastest_rate_per_head(system: &mut dyn System, u: &[f64]) -> f64 {
    let mut residual = vec![0.0; u.len()];
    if Residual::new(system).eval(0.0, u, &mut residual).is_err() {
        return 0.0;
    }
    let rates = residual.iter().zip(u).map(|(change, u)| (change / u).abs());
    rates.filter(|rate| rate.is_finite()).fold(0.0, f64::max)
}

/// Whether one of `equilibria` lacks the same species as the state `u`, and has the others to within this
/// relative `tolerance`, or the error of the discretization if that is larger.
fn is_among(equilibria: &[Found], system: &mut dyn System, u: &[f64], tolerance: f64) -> bool {
    let values = system.species(u);
    let info = system.info();
    let tolerance = tolerance.max(info.discretization_error);
    equilibria.iter().rev().any(|known| {
        // Most differ plainly, in a species that one of them lacks.
        let lacks_the_same = (0..values.len()).all(|species| {
            is_absent(info, species, known.species[species], &known.state)
                == is_absent(info, species, values[species], u)
        });
        lacks_the_same && relative_distance(&known.species, &values) <= tolerance
    })
}

/// The largest relative difference between values that are not both 0.
fn relative_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs() / a.abs().max(b.abs())).fold(0.0, f64::max)
}

/// Whether the state `u` has no negative density and no flaw.
fn is_feasible(system: &mut dyn System, u: &[f64]) -> bool {
    let values = system.species(u);
    let info = system.info();
    let (species, locals) = info.variables.split_at(info.species);
    // A species without unknowns is a mean of local variables, and those are tested in its place.
    let has_negative_species = species.iter().enumerate().any(|(index, variable)| {
        !variable.is_signed
            && !variable.unknowns.is_empty()
            && is_negative(info, index, values[index], u)
    });
    let local_values: Vec<f64> =
        locals.iter().flat_map(|variable| &u[variable.unknowns.clone()]).copied().collect();
    let least = -LOCAL_DIP * peak(&local_values);
    let has_negative_locals = !locals.iter().any(|variable| variable.is_signed)
        && local_values.iter().any(|&value| value < least);
    !has_negative_species && !has_negative_locals && system.flaw(0.0, u).is_none()
}
