//! A circular front of radius r is slower than a straight one by about D/r.

use super::history::Point;
use crate::expr::Uses;
use crate::simulation::Layout;

/// A front's own D may be this many times the largest of its species.
const MARGIN: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Curvature {
    /// That D if all species share it, and else a bound on it, of which nothing is known.
    known: f64,
    unknown: f64,
    /// The radius below which a front is all curve.
    least: f64,
}

impl Curvature {
    /// `None` on a line, and on ground whose features may stop a front.
    pub fn of(layout: &Layout) -> Option<Self> {
        let (case, least) = (&layout.case, layout.scales.lengths[0]);
        let is_uniform = !case.model.uses.any(Uses::PLACE) && case.patches().is_none();
        (case.model.setup.is_radial && (is_uniform || layout.ripple.is_some())).then_some(())?;
        let (fastest, season) = (case.diffusion(), case.season());
        let is_shared =
            case.movements.iter().all(|own| !own.varies && own.diffusion == [fastest; 2]);
        Some(match is_shared && is_uniform && !case.drifts() && !case.is_random() {
            true => Self { known: fastest * season, unknown: 0.0, least },
            false => {
                let drift =
                    case.movements.iter().fold(0.0, |most: f64, own| most.max(own.drift[0].abs()));
                let bound = MARGIN * (fastest + drift * layout.scales.longest());
                Self { known: 0.0, unknown: bound * season, least }
            }
        })
    }

    /// The positions that a straight front would have had.
    pub fn straightened(&self, points: &[Point]) -> Vec<Point> {
        let (mut all, mut lag) = (points.to_vec(), 0.0);
        for (index, [before, after]) in points.array_windows().enumerate() {
            lag += self.known * (after[0] - before[0])
                / (0.5 * (before[1] + after[1])).max(self.least);
            all[index + 1][1] += lag;
        }
        all
    }

    /// The error that remains in a speed. The fits have a term for the lag of a front that has come
    /// from the centre, which is a logarithm, but not for the radius at which it began.
    pub fn doubt(&self, points: &[Point]) -> f64 {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return 0.0 };
        let radius = last[1].max(self.least);
        self.unknown / radius * (first[1] / radius).clamp(0.0, 1.0)
    }
}
