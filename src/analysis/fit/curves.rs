//! The curves of a model that are drawn over the data.
//!
//! Data without places are drawn against time. Data with places are drawn against whichever of the two has more
//! values, with one curve for each of a few values of the other. In the plane that is always the time.

use std::cmp::Ordering;

use super::observations::Site;
use super::precision::Precision;
use super::prediction::Predictor;
use super::problem::Problem;
use crate::model::Case;
use crate::numerics::evenly_spaced;
use crate::numerics::system::Clock;

/// A curve has this many points for each value that the data have along it.
const POINTS_PER_VALUE: usize = 8;
/// But it has a number of points within these limits.
const POINT_LIMITS: [usize; 2] = [200, 2000];
/// At most so many times or places get a curve.
const MAX_CUTS: usize = 8;

/// What runs along the horizontal axis.
#[derive(Clone, Copy, PartialEq)]
pub enum Abscissa {
    Time,
    Place,
}

/// What is the same all along one curve.
#[derive(Clone, Copy, PartialEq)]
pub enum Cut {
    Time(f64),
    /// The place, if the data have places.
    Place(Option<[f64; 2]>),
}

/// Where the curves of one problem are drawn.
pub struct Sketch<'a> {
    pub problem: &'a Problem<'a>,
    pub abscissa: Abscissa,
    /// The times or the places that get a curve.
    pub cuts: Vec<Cut>,
    /// The number of those in the data.
    pub all_cuts: usize,
    /// The values that the data have along the horizontal axis.
    along: Vec<f64>,
}

/// The model's values at the sites of some curves.
pub struct Curves {
    pub sites: Vec<Site>,
    pub values: Vec<f64>,
}

impl<'a> Sketch<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let times = problem.observations.times();
        let mut places: Vec<_> = problem.observations.sites.iter().map(|site| site.place).collect();
        places.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        places.dedup();
        let (abscissa, along, across): (_, _, Vec<Cut>) =
            if places.len() > times.len() && !problem.case.model.is_in_plane() {
                let along = places.into_iter().flatten().map(|[x, _]| x).collect();
                (Abscissa::Place, along, times.into_iter().map(Cut::Time).collect())
            } else {
                (Abscissa::Time, times, places.into_iter().map(Cut::Place).collect())
            };
        let count = across.len().min(MAX_CUTS);
        let cuts =
            (0..count).map(|rank| across[rank * (across.len() - 1) / (count - 1).max(1)]).collect();
        Self { problem, abscissa, cuts, all_cuts: across.len(), along }
    }

    /// The position of a site along the horizontal axis, and the cut on which it lies.
    pub fn locate(&self, site: &Site) -> (f64, Cut) {
        match (self.abscissa, site.place) {
            (Abscissa::Place, Some([x, _])) => (x, Cut::Time(site.time)),
            _ => (site.time, Cut::Place(site.place)),
        }
    }

    /// The curves under the parameters of the point `x`, unless the model fails there.
    pub fn curves_at(&self, x: &[f64], precision: &Precision) -> Option<Curves> {
        self.curves(&self.problem.case_at(x).ok()?, precision)
    }

    /// The curves of a `case`, unless it fails.
    pub fn curves(&self, case: &Case, precision: &Precision) -> Option<Curves> {
        let fields = self.problem.fields;
        let mut sites = Vec::new();
        for position in self.positions(case)? {
            for key in 0..fields.matches.len() {
                sites.extend(self.cuts.iter().map(|&cut| match cut {
                    Cut::Time(time) => Site { time, key, place: Some([position, 0.0]) },
                    Cut::Place(place) => Site { time: position, key, place },
                }));
            }
        }
        sites.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.key.cmp(&b.key)));
        let predictor = Predictor::new(fields, case.clone(), &sites).ok()?;
        let values = predictor.predict(precision, None).ok()?.values;
        Some(Curves { sites, values })
    }

    /// The positions of a curve's points. In time it begins at the start, and a map has whole steps.
    fn positions(&self, case: &Case) -> Option<Vec<f64>> {
        let (first, last) = (*self.along.first()?, *self.along.last()?);
        let count = (POINTS_PER_VALUE * self.along.len()).clamp(POINT_LIMITS[0], POINT_LIMITS[1]);
        if self.abscissa == Abscissa::Place {
            return Some((0..count).map(|rank| evenly_spaced(first, last, rank, count)).collect());
        }
        let start = self.problem.fields.start.finite(&case.values, "start").ok()?;
        let time = |rank: usize| {
            let elapsed = evenly_spaced(0.0, last - start, rank, count);
            start + if case.model.clock() == Clock::Steps { elapsed.round() } else { elapsed }
        };
        let mut times: Vec<f64> = (0..count).map(time).collect();
        times.dedup();
        (start < last).then_some(times)
    }
}
