//! The sentence for each caveat on a measured front: what is in doubt, and what to try.

use crate::analysis::wave_speed::caveats::Caveat;
use crate::analysis::wave_speed::record::Record;
use crate::report::number;

/// Words a caveat on the run with this record.
pub fn describe(caveat: Caveat, record: &Record) -> String {
    let end = number(record.t, 4);
    let advice = if record.setting.is_erratic {
        "give it a longer `until`"
    } else {
        "give it more `until`, `space` or `points`"
    };
    match caveat {
        Caveat::RetreatedToNothing { measured_until } => format!(
            "the invader has retreated to nothing by t = {end}; its speed is measured up to t = {}",
            number(measured_until, 4)
        ),
        Caveat::NearEdge => {
            format!("the front nears the edge at t = {end}, which ends the measurement")
        }
        Caveat::PartOfWindow { from, to } => format!(
            "the front was seen only from t = {} to {} of the window `over`",
            number(from, 4),
            number(to, 4)
        ),
        Caveat::GridTooCoarse => "the grid is too coarse for this front; give more `points`".into(),
        Caveat::NoFront => {
            "the invader has no front; start it in one place only, or give a `level` between the two states".into()
        }
        Caveat::BelowLevel => {
            "the invader stays below the level, so no speed is measured; give a lower `level`, or more `until`".into()
        }
        Caveat::SeenTooBriefly => format!("the front was seen too briefly; {advice}"),
        Caveat::StochasticExtinction => {
            "the invader dies out although theory lets it spread, as a few individuals may by chance; start with more in `initial`, or see how often with `Replicates`".into()
        }
        Caveat::UnexpectedExtinction => {
            "the invader dies away although theory lets it spread; see whether `initial` has the resident that theory assumes, or whether the edges drain it".into()
        }
        Caveat::NotSettled => format!("the measured speed has not settled; {advice}"),
        Caveat::FasterThanTheory => {
            "the front is faster than `analytic`, and not pushed; see whether it meets the resident that theory assumes, and name that in `into`".into()
        }
        Caveat::TailCutByRoundOff => {
            "the front is slower than `analytic`, since round-off cuts off its tail at a state other than 0; write the equations for the difference from that state".into()
        }
        Caveat::SlowerThanTheory => {
            "the front is slower than `analytic`; give it more `until`, or see whether it meets another resident than theory assumes, and name that in `into`".into()
        }
        Caveat::NoTheory => {
            "there is no linear theory to check the speed against; see whether it stays the same with a longer `until`".into()
        }
        Caveat::UnlikeWave => {
            "the front does not move at `nonlinear`, so that wave may be unstable, or the start may lead to another; compare the two in the chart `wave`".into()
        }
        Caveat::LargeError { percent } => {
            format!("the measured speed is known only to ±{}%; {advice}", number(percent, 2))
        }
        Caveat::ShortBesideForcing => {
            "the run is too short beside the changes that `t` brings, so the speed may not be that of the long run".into()
        }
        Caveat::OnItsWay => format!(
            "another species was still rising or closing in on the front shortly before t = {end}, so the speed may \
             not be that of the long run; give a longer `until`"
        ),
        Caveat::FlatInitialTail => {
            "the start's tail falls more slowly than `decay`, which by itself makes a front faster than `analytic`".into()
        }
    }
}
