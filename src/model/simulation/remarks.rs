//! What a simulation has to say of itself: its log, its warnings and its failures.

use super::{Engine, Room, Simulation};
use crate::model::Halt;
use crate::model::grid::End;
use crate::model::pipeline::Moment;
use crate::report::number;
use crate::simd::{least, peak};

impl Simulation<'_> {
    pub(super) fn refuse_blow_up(&self) -> Result<(), Halt> {
        let mut lines = self.next.chunks_exact(self.grid.len()).enumerate();
        let broken = lines.find(|(_, next)| next.iter().any(|value| !value.is_finite()));
        broken.map_or(Ok(()), |(species, next)| {
            Err(blow_up(&self.layout.case.model.species()[species], self.now(), species, next))
        })
    }

    pub(super) fn note_negatives(&mut self) {
        for (species, u) in self.u.chunks_exact(self.grid.len()).enumerate() {
            let lowest = least(u);
            if lowest < -1e-9 * peak(u) && !std::mem::replace(&mut self.negative[species], true) {
                let place =
                    u.iter().position(|&v| v == lowest).filter(|_| self.layout.room != Room::Point);
                let place = place.map_or(String::new(), |cell| {
                    format!(", x = {}", number(self.grid.at[cell], 5))
                });
                let name = &self.layout.case.model.species()[species];
                self.warnings.push(format!(
                    "`{name}` is negative at t = {}{place}, where it is {}",
                    number(self.t, 5),
                    number(lowest, 3)
                ));
                if let Engine::Diffusion(stepper) = &mut self.engine {
                    stepper.allow_negative(species);
                }
            }
        }
    }

    pub(super) fn note_crowding(&mut self) {
        let (len, layout) = (self.grid.len(), self.layout);
        let share = if layout.scales.fat != [false; 2] || layout.slow_tails().contains(&Some(0.0)) {
            1e-3
        } else {
            1e-12
        };
        let crowds = |(species, u): (usize, &[f64])| {
            let near_end = |side: usize| {
                let open = self.grid.ends[side] == End::Far
                    && layout.outlines[species].far[side].is_none_or(|far| far == 0.0);
                open && u[if side == 0 { 4 } else { len - 5 }].abs() > share * peak(u)
            };
            layout.fades[species] && (near_end(0) || near_end(1))
        };
        if self.u.chunks_exact(len).enumerate().any(crowds) {
            self.outgrown = self.can_widen();
            if !self.warnings.iter().any(|warning| warning.starts_with("the population")) {
                let end = number(self.grid.span()[1], 4);
                self.warnings.push(format!(
                    "the population nears the end of the widest grid, x = {end}, at t = {}",
                    number(self.t, 5)
                ));
            }
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut all = self.warnings.clone();
        if let Engine::Kernels(evaluator) = &self.engine {
            for spreader in evaluator.spreaders.iter().filter(|spreader| spreader.narrowest < 0.7) {
                all.push(format!("the kernel `{}` is narrower than the grid's spacing; it keeps its mass, but not its shape", spreader.name()));
            }
        }
        all
    }

    /// The grid and the methods that were chosen.
    pub fn describe(&self) -> Vec<String> {
        let (points, end) =
            (self.grid.len() * (1 + usize::from(self.grid.mirror().is_some())), number(self.t, 5));
        let [from, to] = self.grid.span().map(|x| number(x, 4));
        let mut lines = vec![match self.layout.room {
            Room::Point => format!("{} steps to t = {end}", self.steps),
            _ => format!(
                "{points} points {} apart from {from} to {to}; {} steps to t = {end}",
                number(self.grid.spacing, 3),
                self.steps
            ),
        }];
        match &self.engine {
            Engine::Kernels(evaluator) => {
                let used =
                    evaluator.spreaders.iter().filter(|spreader| !spreader.method.is_empty());
                lines.extend(used.map(|spreader| {
                    format!("kernel `{}` by {}", spreader.name(), spreader.method)
                }));
                lines.dedup();
            }
            Engine::Diffusion(stepper) => {
                lines[0] += &format!(
                    " ({} explicit and {} implicit tried)",
                    stepper.steps[0], stepper.steps[1]
                )
            }
            Engine::Mixed(..) => {}
        }
        if self.layout.squeeze != 1.0 {
            let factor = number(self.layout.squeeze.recip(), 3);
            lines.push(format!("to suit the front, the start's width was multiplied by {factor}; give `until` to keep it"));
        }
        lines
    }
}

fn blow_up(name: &str, before: Moment, species: usize, next: &[f64]) -> Halt {
    let bad = |cell: &usize| !(next[*cell].abs() < 1e300);
    let size = |cell: &usize| before.species(species)[*cell].abs();
    let cell = (0..next.len()).filter(bad).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let what = if next[cell].is_nan() && size(&cell) < 1e100 {
        "stops being a number"
    } else {
        "blows up"
    };
    let (x, after) = (number(before.grid.at[cell], 6), number(before.species(species)[cell], 3));
    Halt::Failed(format!("`{name}` {what} at t = {}, x = {x}, after {after}", before.t + 1.0))
}
