//! The linear theory of straight fronts in the plane.
//!
//! The speed of one with the normal n is the least of λ(s·n)/s, where λ is the growth rate of a tail e^(−s·n·r).
//!
//! | Ground | Where λ comes from |
//! |---|---|
//! | Uniform | The transect along n |
//! | Stripes | The transect across them, on which the tail's sideways fall is a rate |
//! | Any other, and stripes under a kernel that has no such rate | Fourier modes of the periodic cell |

use std::cell::{OnceCell, RefCell};

use crate::analysis::invader::{
    Direction, Introduction, Invader, LinearFront, Linearization, MovingHabitat, NoFront, Parties,
    ResidentWarning, TOLERANCE,
};
use crate::analysis::wave_speed::analytic::Theory;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, PlaneObstacle};
use crate::invasion::growth::{PeriodicCell, RareInvader};
use crate::model::{Case, Ground, Transects, unit_vector};

/// The straight fronts of one invader.
pub struct Fronts<'c, 'a> {
    transects: Transects<'c, 'a>,
    ground: Ground,
    /// Who invades whom.
    pub parties: Parties,
    /// The periodic cell, once it has been needed.
    cell: OnceCell<Result<RefCell<PeriodicCell>, PlaneObstacle>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Accuracy {
    /// It is enough to compare directions.
    Rough,
    Full,
}

impl<'c, 'a> Fronts<'c, 'a> {
    /// The resident is what the start has far out in this `direction`, in degrees.
    pub fn new(case: &'c Case<'a>, invader: &Invader, direction: f64) -> Result<Self, Halt> {
        let transects = Transects::of(case);
        let line = transects.along(unit_vector(direction));
        let parties = invader.parties(&line.case()?, Introduction::Front(Direction::Right))?;
        Ok(Self { ground: transects.ground(), transects, parties, cell: OnceCell::new() })
    }

    pub fn are_on_uniform_ground(&self) -> bool {
        self.ground == Ground::Uniform
    }

    /// Whether they are known to be the same in every direction.
    pub fn are_isotropic(&self) -> bool {
        self.are_on_uniform_ground() && self.transects.is_isotropic()
    }

    /// Whether they are known to be their own mirror image in the ray with this `direction`.
    pub fn are_symmetric_about(&self, direction: f64) -> bool {
        let normal = unit_vector(direction);
        let is_mirror = |axis: usize| {
            normal[1 - axis] == 0.0
                && [Ground::Uniform, Ground::Stripes(axis)].contains(&self.ground)
                && self.transects.is_calm_along(1 - axis)
        };
        (0..2).any(is_mirror) || self.are_isotropic()
    }

    /// The theory of the front that faces a `direction`. What is in doubt about the resident goes to `warnings`.
    pub fn facing(
        &self,
        direction: f64,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<Theory, Halt> {
        self.theory(unit_vector(direction), Accuracy::Full, warnings)
    }

    /// The same, well enough to compare directions.
    pub fn roughly_facing(&self, direction: f64) -> Result<Theory, Halt> {
        self.theory(unit_vector(direction), Accuracy::Rough, &mut Vec::new())
    }

    fn theory(
        &self,
        normal: [f64; 2],
        accuracy: Accuracy,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<Theory, Halt> {
        let line = self.transects.along(if self.are_on_uniform_ground() {
            normal
        } else {
            self.ground.across()
        });
        let line = &line.case()?;
        if let Some(obstacle) = self.obstacle(line) {
            return Ok(Theory::without_front(&self.parties, unsolved(obstacle)));
        }
        let is_separable = |axis: usize| {
            self.transects.with_sideways_decay(axis, &self.parties.invader, 1.0).is_some()
        };
        Ok(match self.ground {
            Ground::Uniform => Theory::of(line, &self.parties, Direction::Right, warnings)?,
            Ground::Stripes(axis) if normal[1 - axis] == 0.0 || is_separable(axis) => {
                Theory::of_adjusted(line, &self.parties, warnings, |rare| {
                    self.slant(rare, axis, normal, accuracy)
                })?
            }
            Ground::Stripes(_) | Ground::Mosaic => {
                let adjust = |rare: &mut _| self.use_modes(rare, normal, accuracy);
                let theory = Theory::of_adjusted(line, &self.parties, warnings, adjust)?;
                if accuracy == Accuracy::Full { self.in_more_modes(theory, normal) } else { theory }
            }
        })
    }

    /// What keeps the theory from the model, of which `line` is a transect.
    fn obstacle(&self, line: &Case) -> Option<PlaneObstacle> {
        let (model, parties) = (self.transects.case.model, &self.parties);
        if !model.profile_functions.is_empty() {
            Some(PlaneObstacle::WholeProfile)
        } else if model.setup.plane.as_ref().is_some_and(|plane| plane.has_coast()) {
            Some(PlaneObstacle::Coast)
        } else if self.are_on_uniform_ground() {
            None
        } else if parties.displacement.is_some() || !parties.forerunners.is_empty() {
            Some(PlaneObstacle::SeveralFronts)
        } else if MovingHabitat::of(line, parties).is_some() {
            Some(PlaneObstacle::MovingHabitat)
        } else {
            let is_across_y = self.ground == Ground::Stripes(1);
            (is_across_y && line.periods().spatial_period().is_none())
                .then_some(PlaneObstacle::NoPeriod)
        }
    }

    /// Turns the growth rates of tails across the stripes of an `axis` into those of tails along the `normal`.
    fn slant<'s>(
        &'s self,
        rare: &mut RareInvader<'s>,
        axis: usize,
        normal: [f64; 2],
        accuracy: Accuracy,
    ) -> Result<(), Halt> {
        rare.is_rough = accuracy == Accuracy::Rough;
        let stages: Vec<usize> = rare.blocks.stages().collect();
        let unknown = Box::new(|_, _| Err(PlaneObstacle::Kernel.into()));
        let mut across = std::mem::replace(&mut rare.exponent, unknown);
        rare.exponent = Box::new(move |block, decay| {
            let [forwards, sideways] = [normal[axis] * decay, normal[1 - axis] * decay];
            if sideways == 0.0 {
                return across(block, forwards);
            }
            let line = self
                .transects
                .with_sideways_decay(axis, &stages, sideways)
                .ok_or(PlaneObstacle::Kernel)?;
            (Linearization::of(&line.case()?, &self.parties)?.rare.exponent)(block, forwards)
        });
        Ok(())
    }

    /// Turns the growth rates on a transect into those of tails along the `normal` on the periodic cell.
    fn use_modes<'s>(
        &'s self,
        rare: &mut RareInvader<'s>,
        normal: [f64; 2],
        accuracy: Accuracy,
    ) -> Result<(), Halt> {
        let cell = || {
            PeriodicCell::new(self.transects.case, &self.parties.invader, rare).map(RefCell::new)
        };
        let cell = self.cell.get_or_init(cell).as_ref().map_err(|obstacle| *obstacle)?;
        cell.borrow().correct(rare);
        rare.is_rough = accuracy == Accuracy::Rough;
        rare.exponent = Box::new(move |block, decay| {
            Ok(cell.borrow_mut().growth(block, normal.map(|part| part * decay))?)
        });
        Ok(())
    }

    /// With the speed of its front's own tail computed again in as many modes as that needs.
    fn in_more_modes(&self, mut theory: Theory, normal: [f64; 2]) -> Theory {
        if let (Ok(LinearFront { speed, decay }), Some(Ok(cell))) =
            (&mut theory.front, self.cell.get())
            && decay.is_finite()
        {
            let s = normal.map(|component| component * *decay);
            let growth = match cell.borrow_mut().refined_growth(*speed * *decay, s) {
                Ok(growth) => growth,
                Err(obstacle) => return Theory { front: Err(unsolved(obstacle)), ..theory },
            };
            *speed = growth.value / *decay;
            theory.significant_error =
                Some(growth.error / *decay).filter(|error| *error > TOLERANCE * speed.abs());
        }
        theory
    }
}

fn unsolved(obstacle: PlaneObstacle) -> NoFront {
    NoFront::NotApplicable(InvasionDiagnostic::InPlane { obstacle }.into())
}
