//! What is in doubt about a measured front, once it has its verdict.

use super::analytic::Theory;
use super::estimate::{Absence, Reading};
use super::fits::TRANSIENT_PARTS;
use super::history::TIME;
use super::record::Record;
use super::stopping::was_cut_short;
use super::verdict::{ComparedSpeed, Verdict};
use crate::model::Timing;
use crate::numerics::fit::Estimate;

/// A larger relative error than this in the measured speed gets a warning.
const LARGE_ERROR: f64 = 0.01;
/// A front that misses this much time at either end of the file's window gets a warning. It is one
/// step of a map.
const MISSED_TIME: f64 = 1.0;

/// A front is unlike the travelling wave if their speeds differ by this many times their errors.
const UNLIKE_IN_ERRORS: f64 = 3.0;
/// A species that was on its way gets a warning, unless the run lasted this many times as long.
const RECENT_APPROACH: f64 = 1.5;

/// Something that a reader of the measured speed should know.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Caveat {
    /// The invader has retreated to nothing, and its speed is measured only up to an earlier time.
    RetreatedToNothing { measured_until: f64 },
    /// The front has come near the end of the grid, which ended the measurement.
    NearEdge,
    /// The front was seen only between these times of the file's window.
    PartOfWindow { from: f64, to: f64 },
    /// The finest grid does not resolve the front.
    GridTooCoarse,
    /// The invader is above the level at the far end too.
    NoFront,
    /// The invader stays below the level.
    BelowLevel,
    /// The front was seen at too few times.
    SeenTooBriefly,
    /// A population of individuals has died out, although theory lets it spread.
    StochasticExtinction,
    /// A population of densities dies away, although theory lets it spread.
    UnexpectedExtinction,
    /// The measured speed has too large an error for a verdict.
    NotSettled,
    /// The front is faster than theory, and not pushed.
    FasterThanTheory,
    /// A displacement is slower than theory, since round-off cuts off its tail.
    TailCutByRoundOff,
    /// The front is slower than theory.
    SlowerThanTheory,
    /// There is no theory to check the speed against.
    NoTheory,
    /// The front does not have the speed of the travelling wave.
    UnlikeWave,
    /// The measured speed has this large error, in per cent.
    LargeError { percent: f64 },
    /// The fits take in times at which the equations still bring something new.
    ShortBesideForcing,
    /// The fits take in times at which another species was still on its way to change the front.
    OnItsWay,
    /// The initial condition's tail is flatter than the linear front's, and the verdict does not
    /// account for that.
    FlatInitialTail,
}

/// The caveats of one measurement, each list in the order in which it is to be read.
#[derive(Default)]
pub struct Caveats {
    /// Those that cast doubt on a result.
    pub warnings: Vec<Caveat>,
    /// Those that only tell how the run went.
    pub notes: Vec<Caveat>,
}

/// All that is known of a front at the end of a run.
pub struct Evidence<'a> {
    pub theory: &'a Theory,
    pub record: &'a Record,
    pub reading: Reading,
    /// The measured speed, after refinement.
    pub speed: Option<Estimate>,
    pub verdict: Verdict,
    /// Whether the grid leaves the result in doubt.
    pub is_too_coarse: bool,
    /// When and how the equations depend on time.
    pub forcing: Timing,
    /// The decay rate of the initial condition's tail ahead, if it falls no faster than an exponential.
    pub initial_decay: Option<f64>,
}

impl Evidence<'_> {
    /// Lists every caveat that applies.
    pub fn caveats(&self) -> Caveats {
        let has_fixed_end = self.record.setting.has_fixed_end;
        let main_caveat = self.main_caveat();
        let mut caveats = Caveats::default();

        // An early end matters if it spoils the speed, or if the file asks for a later time.
        if main_caveat.is_some() || self.speed.is_none() || has_fixed_end {
            caveats.warnings = self.early_ends();
        } else {
            caveats.notes = self.early_ends();
        }
        caveats.warnings.extend(self.part_of_window());
        caveats.warnings.extend(main_caveat);

        let is_forcing_fitted = self.record.t / TRANSIENT_PARTS < self.forcing.last_new_feature();
        if self.speed.is_some() && !has_fixed_end && is_forcing_fitted {
            caveats.warnings.push(Caveat::ShortBesideForcing);
        }
        // A file that ends the run asks for the plain speeds too, but `measured` is still that of the long run.
        if let Some(t) = self.record.latest_approach
            && self.speed.is_some()
            && self.record.t < RECENT_APPROACH * t
            && was_cut_short(self.record)
        {
            caveats.warnings.push(Caveat::OnItsWay);
        }
        if let (Some(initial_decay), Some(linear_decay)) = (self.initial_decay, self.theory.decay())
            && initial_decay < linear_decay
            && !matches!(self.verdict, Verdict::Pulled | Verdict::PulledByInitialTail { .. })
        {
            caveats.warnings.push(Caveat::FlatInitialTail);
        }
        caveats
    }

    /// The reasons for which the front's path ends before the run would have.
    fn early_ends(&self) -> Vec<Caveat> {
        let mut ends = Vec::new();
        if self.reading.has_retreated
            && let Some(last) = self.record.points.last()
        {
            ends.push(Caveat::RetreatedToNothing { measured_until: last[TIME] });
        }
        if self.record.is_near_edge {
            ends.push(Caveat::NearEdge);
        }
        ends
    }

    /// The part of the file's window in which the front was seen, if that is not all of it.
    fn part_of_window(&self) -> Option<Caveat> {
        let [from, to] = self.record.setting.window?;
        let [first, .., last] = self.record.sampled_path([from, to])[..] else { return None };
        let missed = (first[TIME] - from).max(to - last[TIME]);
        (missed >= (to - from).min(MISSED_TIME))
            .then_some(Caveat::PartOfWindow { from: first[TIME], to: last[TIME] })
    }

    /// The gravest reason to doubt the verdict or the speed, if there is any.
    fn main_caveat(&self) -> Option<Caveat> {
        if self.is_too_coarse {
            return Some(Caveat::GridTooCoarse);
        }
        let setting = &self.record.setting;
        match self.verdict {
            Verdict::Absent(Absence::FillsFarEnd) => Some(Caveat::NoFront),
            Verdict::Absent(Absence::BelowLevel) => Some(Caveat::BelowLevel),
            Verdict::Absent(Absence::TooBrief) => Some(Caveat::SeenTooBriefly),
            Verdict::Absent(Absence::DiesAway) if self.theory.predicts_advance() => {
                if setting.has_individuals {
                    Some(Caveat::StochasticExtinction)
                } else {
                    Some(Caveat::UnexpectedExtinction)
                }
            }
            Verdict::Imprecise => Some(Caveat::NotSettled),
            Verdict::FasterThanTheory => Some(Caveat::FasterThanTheory),
            Verdict::SlowerThanTheory if setting.displacement.is_some() => {
                Some(Caveat::TailCutByRoundOff)
            }
            Verdict::WithoutTheory => Some(Caveat::NoTheory),
            _ => self.caveat_on_speed(),
        }
    }

    /// A reason to doubt the measured speed itself, whatever the verdict is.
    fn caveat_on_speed(&self) -> Option<Caveat> {
        let speed = ComparedSpeed::new(self.speed?, self.theory.standard_error, self.record);
        let falls_short =
            self.theory.speed().is_some_and(|analytic| speed.falls_short_of(analytic));
        if falls_short && !self.record.setting.has_individuals {
            Some(Caveat::SlowerThanTheory)
        } else if speed.error > LARGE_ERROR * speed.scale {
            let percent = 100.0 * speed.error / self.record.speed_scale(speed.value);
            Some(Caveat::LargeError { percent })
        } else {
            let wave = self.theory.wave.as_ref()?.speed;
            let allowed =
                (UNLIKE_IN_ERRORS * (speed.error + wave.error)).max(LARGE_ERROR * speed.scale);
            let has_own_speed =
                !matches!(self.verdict, Verdict::PulledByInitialTail { .. } | Verdict::Carried);
            (has_own_speed && (speed.value - wave.value).abs() > allowed)
                .then_some(Caveat::UnlikeWave)
        }
    }
}
