//! Linear theory in a habitat that moves steadily along the whole line.
//!
//! In the habitat's own frame a rare invader has one growth rate Λ. It is the largest of three: the principal
//! eigenvalue of whatever the habitat's features hold, and the growth at a place that moves with them over the
//! uniform ground far to either side. The invader keeps up with the habitat if Λ > 0 (Berestycki et al. 2009).
//!
//! A front outruns the habitat if it does so on the ground far ahead. Otherwise it moves with the habitat if Λ > 0,
//! and else falls behind, where it may still be pulled from beyond (Lam & Yu 2022).

use super::growth::Growth;
use super::linearization::{Community, Linearization};
use super::parties::{Direction, Introduction, Parties};
use super::speed::{LinearFront, NoFront, SpeedCurves, fastest_front};
use crate::diagnostic::Halt;
use crate::diagnostic::model::ModelDiagnostic;
use crate::discretize::line::habitat::{habitat_probes, span_of_isolated_features};
use crate::discretize::line::scales::Scales;
use crate::discretize::line::typical_movement::with_typical_movement;
use crate::experiment::Boundary;
use crate::invasion::growth::RareInvader;
use crate::model::{Case, Domain, Frames, LongRun, Model};

/// The ground far away is read at these two distances, which no period fits.
const FAR: [f64; 2] = [1e15, 3.713_572_066_704_308e15];
/// Two growth rates on that ground are the same if they differ by less than this share.
const SAME_GROWTH: f64 = 1e-9;
/// The first window on the habitat reaches so many length scales beyond its features.
const FIRST_MARGIN: f64 = 6.0;
/// The most windows, each with twice the margin of the one before.
const MOST_WINDOWS: usize = 6;
/// The share of a typical rate to which the growth on a window has to settle.
const TOLERANCE: f64 = 1e-6;
/// A growth rate that is less settled than this share gets a warning.
const LARGE_ERROR: f64 = 1e-3;

/// What is known of a rare invader in one habitat.
pub struct RareGrowth {
    pub growth: Growth,
    pub community: Community,
}

/// The front of an invader on uniform or periodic ground.
pub struct FrontOnGround {
    pub rare_growth: RareGrowth,
    pub front: Result<LinearFront, NoFront>,
}

/// The model of the uniform ground far to one side of all features and fronts.
pub fn far_ground(case: &Case, parties: &Parties, side: Direction) -> Result<Model, Halt> {
    let [near, further] = FAR.map(|distance| Frames(case).model_at(side.sign() * distance));
    let rate = |model: &Model| {
        Ok::<_, Halt>(RareGrowth::of(&on_whole_line(case, model)?, parties)?.growth.rate)
    };
    let (first, second) = (rate(&near)?, rate(&further)?);
    let is_ever_worse = first < 0.0 && second < 2.0 * first;
    if first == second || (first - second).abs() <= SAME_GROWTH * first.abs() || is_ever_worse {
        Ok(near)
    } else {
        Err(LongRun::no_linear_theory())
    }
}

/// A variant of the `case`'s model under its settings, without its `space`.
pub fn on_whole_line<'a>(case: &Case, model: &'a Model) -> Result<Case<'a>, Halt> {
    let mut variant = Case::new(model, case.settings.clone())?;
    variant.domain = None;
    Ok(variant)
}

impl RareGrowth {
    /// The growth of the `rare` invader, and the community that it meets.
    pub fn new(case: &Case, parties: &Parties, rare: &mut RareInvader) -> Result<Self, Halt> {
        Ok(Self { growth: Growth::of(rare)?, community: Community::of(case, parties, rare) })
    }

    fn of(case: &Case, parties: &Parties) -> Result<Self, Halt> {
        Self::new(case, parties, &mut Linearization::of(case, parties)?.rare)
    }
}

/// Gives `read` the curves c(s) of the invader in a `model` of uniform or periodic ground.
fn with_curves<T>(
    case: &Case,
    (model, parties): (&Model, &Parties),
    direction: Direction,
    read: impl FnOnce(&mut SpeedCurves, RareGrowth) -> T,
) -> Result<T, Halt> {
    let case = &on_whole_line(case, model)?;
    let mut rare = Linearization::of(case, parties)?.rare;
    let rare_growth = RareGrowth::new(case, parties, &mut rare)?;
    let mut curves = SpeedCurves::new(&mut rare, direction);
    let found = read(&mut curves, rare_growth);
    curves.first_halt.map_or(Ok(found), Err)
}

/// A habitat that moves steadily, and who invades it.
pub struct MovingHabitat<'c, 'a> {
    case: &'c Case<'a>,
    parties: &'c Parties,
    /// Its speed to the right.
    speed: f64,
    /// The model in its frame, if there is one.
    frame: Option<Model>,
}

impl<'c, 'a> MovingHabitat<'c, 'a> {
    pub fn of(case: &'c Case<'a>, parties: &'c Parties) -> Option<Self> {
        let speed = Frames(case).habitat_speed().filter(|_| parties.displacement.is_none())?;
        Some(Self { case, parties, speed, frame: Frames(case).model_in_frame(speed) })
    }

    /// The model in the habitat's frame, if it repeats all along the line.
    fn periodic_frame(&self) -> Option<&Model> {
        let frame = self.frame.as_ref()?;
        on_whole_line(self.case, frame).ok()?.periods().spatial_period().map(|_| frame)
    }

    fn front_on(&self, model: &Model, direction: Direction) -> Result<FrontOnGround, Halt> {
        with_curves(self.case, (model, self.parties), direction, |curves, rare_growth| {
            FrontOnGround {
                front: fastest_front(curves, &rare_growth.growth.block_rates),
                rare_growth,
            }
        })
    }

    /// The growth at a place that moves with the habitat, over the ground far to one `side`.
    fn far_growth(&self, side: Direction) -> Result<RareGrowth, Halt> {
        let ground = (&far_ground(self.case, self.parties, side)?, self.parties);
        let growth = |direction: Direction| {
            with_curves(self.case, ground, direction, |curves, rare_growth| {
                (
                    curves
                        .growth_at_speed(direction.sign() * self.speed)
                        .unwrap_or(f64::NEG_INFINITY),
                    rare_growth,
                )
            })
        };
        let ((leftwards, _), (rightwards, mut rare_growth)) =
            (growth(Direction::Left)?, growth(Direction::Right)?);
        rare_growth.growth.rate = leftwards.min(rightwards);
        Ok(rare_growth)
    }

    /// The growth rate Λ in the habitat's frame. In a periodic habitat it is that of an invader spread evenly.
    pub fn rare_growth(&self) -> Result<RareGrowth, Halt> {
        if let Some(frame) = self.periodic_frame() {
            return RareGrowth::of(&on_whole_line(self.case, frame)?, self.parties);
        }
        let (left, right) = (self.far_growth(Direction::Left)?, self.far_growth(Direction::Right)?);
        let far = if left.growth.rate > right.growth.rate { left } else { right };
        let held = self.held_by_features(far.growth.rate)?;
        // The resident of a window would be a mean over its arbitrary length.
        Ok(if held.rate > far.growth.rate { RareGrowth { growth: held, ..far } } else { far })
    }

    /// The principal eigenvalue on ever wider windows about the habitat's features. It rises towards Λ, and is not
    /// followed further once it is seen to stay below the `far_growth`.
    fn held_by_features(&self, far_growth: f64) -> Result<Growth, Halt> {
        let frame = self.frame.as_ref().ok_or(Halt::missing(ModelDiagnostic::NoFrameOfHabitat))?;
        let mut case = on_whole_line(self.case, frame)?;
        case.until = None;
        let [from, to] = span_of_isolated_features(&case).unwrap_or_default();
        let places = habitat_probes(&case, [from, to], [0.5 * (from + to)].into_iter());
        let states = std::slice::from_ref(&self.parties.guess);
        let scales = Scales::of(
            &with_typical_movement(&case, states, &places),
            states,
            &places,
            &self.parties.invader,
        );
        let rate_scale = scales.intrinsic_time.recip();
        let mut margin = FIRST_MARGIN * scales.longest()
            + if case.model.has_flow() { 0.0 } else { self.speed.abs() };

        let parties = Parties { introduction: Introduction::Everywhere, ..self.parties.clone() };
        let mut on_window = |margin: f64| {
            let edges = [Boundary::Absorbing; 2];
            case.domain = Some(Domain {
                from: from - margin,
                to: to + margin,
                points: None,
                edges,
                is_radial: false,
            });
            Ok::<_, Halt>(RareGrowth::of(&case, &parties)?.growth)
        };
        let (mut growth, mut rise) = (on_window(margin)?, f64::INFINITY);
        for _ in 1..MOST_WINDOWS {
            margin *= 2.0;
            let wider = on_window(margin)?;
            (rise, growth) = ((wider.rate - growth.rate).abs(), wider);
            // What the edges take from uniform ground falls as the inverse square of the margin, so a third of the
            // last rise is still to come. A feature that held the invader would promise more than the far ground.
            let stays_below = growth.rate + rise / 3.0 < far_growth + LARGE_ERROR * rate_scale
                && growth.rate < far_growth;
            if stays_below || !(rise > TOLERANCE * rate_scale) {
                return Ok(growth);
            }
        }
        growth.significant_error =
            growth.significant_error.or(Some(rise).filter(|&rise| rise > LARGE_ERROR * rate_scale));
        Ok(growth)
    }

    /// The front that faces this way, with the ground far ahead of it. One that moves with the habitat has an
    /// infinite decay rate.
    pub fn front(&self, direction: Direction) -> Result<FrontOnGround, Halt> {
        let lead = direction.sign() * self.speed;
        if let Some(frame) = self.periodic_frame() {
            let FrontOnGround { rare_growth, front } = self.front_on(frame, direction)?;
            return Ok(FrontOnGround {
                rare_growth,
                front: front.map(|own| LinearFront { speed: own.speed + lead, ..own }),
            });
        }
        let ahead = self.front_on(&far_ground(self.case, self.parties, direction)?, direction)?;
        match &ahead.front {
            Ok(front) if front.speed <= lead => {}
            Err(NoFront::InvaderDeclines) => {}
            _ => return Ok(ahead),
        }
        let behind = self.far_growth(direction.opposite())?.growth.rate;
        let growth = if behind > 0.0 { behind } else { self.rare_growth()?.growth.rate };
        if growth > 0.0 {
            return Ok(FrontOnGround {
                front: Ok(LinearFront { speed: lead, decay: f64::INFINITY }),
                ..ahead
            });
        }
        let ground = (&far_ground(self.case, self.parties, direction.opposite())?, self.parties);
        let front = with_curves(self.case, ground, direction, |curves, rare_growth| {
            let unaided = fastest_front(curves, &rare_growth.growth.block_rates)?;
            // A faster one is overrun by bad ground that comes towards it.
            (unaided.speed <= lead)
                .then(|| curves.pulled_from_beyond(unaided, lead, growth))
                .ok_or(NoFront::InvaderDeclines)
        })?;
        Ok(FrontOnGround { front, ..ahead })
    }
}
