//! Tells a pulled front from a pushed one by the shape of its tail on a finite window.
//!
//! At a distance d before the end that holds it at 0, a tail is e^(−sξ)·sin(k·d) if the wave is slower than the
//! linear speed, and e^(−sξ)·sinh(k·d) if it is faster. Its *bend* is
//!
//! ```text
//! −d²·(ln U)″ = (k·d/sin(k·d))²   or   (k·d/sinh(k·d))².
//! ```
//!
//! Over a tail of length L, a pulled front has k·L near π (Brunet & Derrida 1997), and one on the verge of being
//! pushed has π/2. Halfway along, their bends are 2.47 and 1.23. That of a pushed front falls below 1 as L grows.
//! The bend needs neither s nor the linear speed, so the error of coarse cells does not enter it.

use super::problem::Study;
use super::window::{AHEAD, Shape};

/// A tail that bends more than this is pulled, however short its window.
pub const CLEARLY_PULLED: f64 = 1.7;
/// The bend of a front between pulled and pushed.
pub const ON_THE_VERGE: f64 = 1.2337;
/// A tail that bends less than this is pushed.
pub const CLEARLY_PUSHED: f64 = 0.9;

/// The tail begins where the invader has fallen to this share of its peak.
const TAIL_LEVEL: f64 = 0.05;
/// The second difference spans this share of the tail on either side.
const SPAN: f64 = 0.08;

/// The bend halfway along the tail, of which the study's margin does not count. It is 0 for a tail that is lost
/// before it gets there, as only a steep one is.
pub fn bend(study: &Study, wave: &Shape) -> f64 {
    let (window, presence) = (wave.window, wave.presence(study.problem));
    let end = window.reach(AHEAD) - study.margin();
    let start = wave.front(study.problem, TAIL_LEVEL).unwrap_or(0.0);
    let middle = window.index(0.5 * (start + end)).round() as usize;
    let span = (SPAN * (end - start) / window.spacing).ceil().max(1.0) as usize;
    let logarithm = |cell: usize| presence.get(cell).map_or(f64::NAN, |own| own.ln());
    let difference =
        logarithm(middle.saturating_sub(span)) - 2.0 * logarithm(middle) + logarithm(middle + span);
    let bend =
        -difference * ((end - window.place(middle)) / (span as f64 * window.spacing)).powi(2);
    if bend.is_finite() { bend } else { 0.0 }
}
