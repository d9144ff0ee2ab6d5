//! All that linear theory says of a front: the resident that it meets, its growth there, and its speed.

use super::setting::Prospect;
use crate::analysis::invader::{
    Community, Direction, FrontOnGround, Growth, Lead, LinearFront, Linearization, MovingHabitat,
    NoFront, Parties, ResidentWarning, SpeedCurves, Wake, far_ground, fastest_front, on_whole_line,
    significant_error,
};
use crate::diagnostic::Halt;
use crate::invasion::growth::RareInvader;
use crate::model::{Case, Frames};
use crate::source::Problem;
use crate::wave::Wave;

/// The error of a speed is measured against no less than this share of the model's typical speed.
const SMALL_SPEED: f64 = 1e-3;

/// All that linear theory says of a front.
pub struct Theory {
    /// The invader, and the resident that it meets behind any faster fronts.
    pub parties: Parties,
    /// Whether the invader would be faster than the front or the habitat ahead of it, and so has that one's speed.
    pub is_held_back: bool,
    /// Whether the invader consists of one irreducible block, and no other species spreads.
    pub spreads_as_one: bool,
    /// Who invades whom, if a resident was found.
    pub community: Option<Community>,
    /// The growth of the invader where it is rare everywhere, if that was found.
    pub growth: Option<Growth>,
    /// The front, or why there is none.
    pub front: Result<LinearFront, NoFront>,
    /// The standard error of the front's speed if that comes from a sample, and otherwise 0.
    pub standard_error: f64,
    /// A bound on the error of the front's speed, if it is too large to pass over.
    pub significant_error: Option<f64>,
    /// The wave of the full equations, if it has been sought and found.
    pub wave: Option<Wave>,
    /// Whether a wave has been sought, and has shown neither its own speed nor that the front is pulled.
    pub is_wave_unsolved: bool,
}

impl Theory {
    /// Computes as much of the theory as exists, and adds what is in doubt about the resident to
    /// `warnings`. Only a fault in the file is an error, since a simulation needs no theory.
    pub fn of(
        case: &Case,
        parties: &Parties,
        direction: Direction,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<Self, Problem> {
        let spreads_as_one = parties.forerunners.is_empty();
        let Wake { parties, lead, warning } = Wake::of(case, parties);
        warnings.extend(warning);
        let mut theory =
            Self { spreads_as_one, ..Self::without_front(&parties, NoFront::InvaderDeclines) };
        let filled = if let Some(habitat) = MovingHabitat::of(case, &theory.parties) {
            habitat.front(direction).map(|found| theory.take(found))
        } else if Frames(case).follows_front() {
            // The far tail lies beyond whatever follows the front.
            far_ground(case, &theory.parties, direction).and_then(|model| {
                theory.fill_in(&on_whole_line(case, &model)?, lead, direction, warnings)
            })
        } else {
            theory.fill_in(case, lead, direction, warnings)
        };
        theory.ended_by(filled)
    }

    /// The same for an invader that follows no other front to the right, and whose growth rates `adjust` changes first.
    pub fn of_adjusted<'a>(
        case: &'a Case,
        parties: &Parties,
        warnings: &mut Vec<ResidentWarning>,
        adjust: impl FnOnce(&mut RareInvader<'a>) -> Result<(), Halt>,
    ) -> Result<Self, Problem> {
        let mut theory = Self::without_front(parties, NoFront::InvaderDeclines);
        let filled = Linearization::of(case, parties).and_then(|mut linearization| {
            adjust(&mut linearization.rare)?;
            theory.read(case, linearization, None, Direction::Right, warnings)
        });
        theory.ended_by(filled)
    }

    /// The theory in which nothing is known but the `parties`, and `why` there is no front.
    pub fn without_front(parties: &Parties, why: NoFront) -> Self {
        Self {
            parties: parties.clone(),
            is_held_back: false,
            spreads_as_one: parties.forerunners.is_empty(),
            community: None,
            growth: None,
            front: Err(why),
            standard_error: 0.0,
            significant_error: None,
            wave: None,
            is_wave_unsolved: false,
        }
    }

    /// With the reason why there is no front, if the `outcome` of filling it in is a halt.
    fn ended_by(mut self, outcome: Result<(), Halt>) -> Result<Self, Problem> {
        match outcome {
            Ok(()) => {}
            Err(Halt::Missing(why)) => self.front = Err(NoFront::NotApplicable(why)),
            Err(Halt::Failed(why)) => self.front = Err(NoFront::Failed(why)),
            Err(Halt::Refused(problem)) => return Err(problem),
        }
        Ok(self)
    }

    /// Finds the resident, the growth and the front in turn. What is known at a `Halt` stays.
    fn fill_in(
        &mut self,
        case: &Case,
        lead: Option<Lead>,
        direction: Direction,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<(), Halt> {
        self.read(case, Linearization::of(case, &self.parties)?, lead, direction, warnings)
    }

    /// Takes the growth and the front from a `linearization`.
    fn read(
        &mut self,
        case: &Case,
        mut linearization: Linearization,
        lead: Option<Lead>,
        direction: Direction,
        warnings: &mut Vec<ResidentWarning>,
    ) -> Result<(), Halt> {
        let parties = &self.parties;
        warnings.append(&mut linearization.warnings);
        let rare = &mut linearization.rare;
        self.community = Some(Community::of(case, parties, rare));
        self.spreads_as_one &= rare.blocks.members.len() == 1;
        let growth = self.growth.insert(Growth::of(rare)?);

        let mut curves = SpeedCurves::new(rare, direction);
        let mut front = fastest_front(&mut curves, &growth.block_rates);
        if let (Ok(front), Some(lead)) = (&mut front, lead) {
            let mut beyond = Linearization::of(case, &lead.beyond)?.rare;
            if let Some(growth) =
                SpeedCurves::new(&mut beyond, direction).growth_at_speed(lead.speed)
            {
                *front = curves.pulled_from_beyond(*front, lead.speed, growth);
            }
            self.is_held_back = front.speed > lead.speed;
            if self.is_held_back {
                *front = LinearFront { speed: lead.speed, decay: f64::INFINITY };
            }
        }
        if let Some(halt) = curves.first_halt {
            return Err(halt);
        }
        if let Ok(LinearFront { speed, .. }) = front {
            let error = curves.error_of(speed);
            let scale = speed.abs().max(SMALL_SPEED * rare.rate_scale * rare.length_scale);
            self.significant_error = significant_error(rare, error, scale);
            self.standard_error = if rare.is_sampled { error } else { 0.0 };
        }
        self.front = match front {
            Err(NoFront::InvaderDeclines) if parties.displacement.is_some() => {
                Err(NoFront::StableStateAhead)
            }
            front => front,
        };
        Ok(())
    }

    /// Takes the front of a moving habitat.
    fn take(&mut self, FrontOnGround { rare_growth, front }: FrontOnGround) {
        self.is_held_back = front.as_ref().is_ok_and(|front| front.decay.is_infinite());
        self.spreads_as_one = false;
        (self.growth, self.community) = (Some(rare_growth.growth), Some(rare_growth.community));
        self.front = front;
    }

    /// What becomes of a rare invader.
    pub fn prospect(&self) -> Prospect {
        match self.front {
            Ok(_) => Prospect::Grows,
            Err(NoFront::InvaderDeclines | NoFront::StableStateAhead) => Prospect::Declines,
            Err(NoFront::UnboundedGrowth | NoFront::NoMomentGeneratingFunction) => {
                Prospect::Unbounded
            }
            Err(NoFront::GrowthOverflows | NoFront::NotApplicable(_) | NoFront::Failed(_)) => {
                Prospect::Unknown
            }
        }
    }

    /// The speed c*, if there is a front.
    pub fn speed(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front.speed)
    }

    /// The decay rate s*, if there is a front and that rate is finite.
    pub fn decay(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front.decay).filter(|decay| decay.is_finite())
    }

    /// Whether there is a front with a positive speed.
    pub fn predicts_advance(&self) -> bool {
        self.speed().is_some_and(|speed| speed > 0.0)
    }

    /// The resident's densities, if it is known to be at an equilibrium.
    pub fn resident_equilibrium(&self) -> Option<&[f64]> {
        let community = self.community.as_ref()?;
        (community.period == Some(0.0)).then_some(&community.resident)
    }

    /// The resident's period, if it is known to cycle.
    pub fn resident_cycle_period(&self) -> Option<f64> {
        self.community.as_ref()?.period.filter(|&period| period > 0.0)
    }

    /// Whether the resident is known never to repeat.
    pub fn has_aperiodic_resident(&self) -> bool {
        self.community.as_ref().is_some_and(|community| community.period.is_none())
    }
}

/// The speeds at which linear theory lets tails with these decay rates travel: for each, the
/// greatest c(s) of any block.
pub fn speeds_of_tails(
    case: &Case,
    parties: &Parties,
    direction: Direction,
    decays: [f64; 2],
) -> Option<[f64; 2]> {
    let mut rare = Linearization::of(case, parties).ok()?.rare;
    let mut curves = SpeedCurves::new(&mut rare, direction);
    let speeds = decays.map(|decay| curves.speed_of_tail(decay));
    curves.first_halt.is_none().then_some(speeds)
}
