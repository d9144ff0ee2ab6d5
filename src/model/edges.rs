//! What the edges of a bounded domain do to single species: they hold them, let them leak, or let them in.

use super::compiled::Model;
use super::domain::Domain;
use super::mobility::Mobility;
use super::periods::Periods;
use crate::experiment::{Boundary, EdgeRule};

/// A value that changes is sampled at so many times to find its size.
const SAMPLED_TIMES: u32 = 97;

/// The condition on one species at one edge.
#[derive(Clone, Copy, PartialEq)]
pub enum EdgeCondition {
    /// Its density has this value.
    Held(f64),
    /// Its whole outward flux is `leak` times its density there, less `inflow`.
    Exchange { leak: f64, inflow: f64 },
}

/// The conditions at the two ends of a case's domain. Without a domain there are none.
pub struct Edges<'a> {
    pub(super) model: &'a Model,
    pub(super) domain: Option<Domain>,
    /// The parameters that tapes read.
    pub(super) values: &'a [f64],
    /// The time at which runs end, if the file gives one.
    pub(super) until: Option<f64>,
    pub(super) mobility: Mobility<'a>,
    pub(super) periods: Periods<'a>,
}

impl Edges<'_> {
    /// The condition on a species at the time `t`, if the edge has one for it. `side` is 0 for the left end and 1
    /// for the right, and in the plane 2 for the bottom and 3 for the top.
    pub fn condition(&self, species: usize, side: usize, t: f64) -> Option<EdgeCondition> {
        let values = match &self.model.setup.plane {
            Some(plane) => &plane.edges[side].values,
            None if self.domain?.edges[side] != Boundary::BySpecies => return None,
            None => &self.model.setup.space.as_ref()?.edges[side].values,
        };
        let value = |rule: EdgeRule| {
            let own = values.iter().find(|own| own.species == species && own.rule == rule)?;
            Some(own.value.tape.value(self.values, &[t]))
        };
        match [EdgeRule::Fixed, EdgeRule::Leaky, EdgeRule::Inflow].map(value) {
            [Some(density), ..] => Some(EdgeCondition::Held(density)),
            [None, None, None] => None,
            [None, leak, inflow] => Some(EdgeCondition::Exchange {
                leak: leak.unwrap_or(0.0),
                inflow: inflow.unwrap_or(0.0),
            }),
        }
    }

    /// Whether any condition reads `t`.
    pub fn change_in_time(&self) -> bool {
        self.domain.is_some() && !self.model.setup.dynamics.changing_edges.is_empty()
    }

    /// The density of the largest magnitude that an edge gives a species, or 0 if none brings it in. For an inflow
    /// it is only a rough size.
    pub fn supplied_density(&self, species: usize) -> f64 {
        let samples = if self.change_in_time() { SAMPLED_TIMES } else { 0 };
        let duration = if samples > 0 { self.sampled_duration() } else { 0.0 };
        let mut largest = 0.0_f64;
        for t in (0..=samples).map(|sample| duration * f64::from(sample) / f64::from(SAMPLED_TIMES))
        {
            for condition in (0..2).filter_map(|side| self.condition(species, side, t)) {
                let density = match condition {
                    EdgeCondition::Held(density) => density,
                    EdgeCondition::Exchange { leak, inflow } => {
                        inflow / (leak + self.carrying_speed(species))
                    }
                };
                largest = if density.abs() > largest.abs() { density } else { largest };
            }
        }
        largest
    }

    /// The time from 0 in which edges that change show what they do.
    fn sampled_duration(&self) -> f64 {
        if self.model.has_season() {
            return self.mobility.per_cycle(|_| 1.0);
        }
        let timing = self.periods.timing();
        self.until.unwrap_or(2.0 * timing.onset + timing.period.unwrap_or(1.0))
    }

    /// The speed at which movement takes a species across the domain, or 1 if its coefficients vary.
    fn carrying_speed(&self, species: usize) -> f64 {
        let extent = self.domain.map_or(1.0, |domain| domain.extent());
        let movements = self.mobility.flows().map(|flow| flow.movements[species]);
        let speed =
            movements.map(|own| own.diffusion[0] / extent + own.drift[0].abs()).fold(0.0, f64::max);
        if speed > 0.0 { speed } else { 1.0 }
    }
}
