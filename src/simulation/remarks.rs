//! What a simulation has to say of itself: its log, its warnings and its failures.

use super::{Coverage, Engine, Simulation};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::{End, Moment};
use crate::execution::simd::{least, peak};
use crate::report::number;

/// A negative density within this share of the peak may be round-off.
const ROUND_OFF: f64 = 1e-9;
/// The share of its peak that a population may have near the end of a fixed grid, and the same
/// under a fat tail, which reaches every end at once.
const CROWDED: [f64; 2] = [1e-12, 1e-3];
/// A spike is this many times as high as the start, and has less than this share of that two cells away.
const SPIKE: [f64; 2] = [3.0, 0.2];
/// In cells, the width below which a kernel loses its shape.
const NARROW: f64 = 0.7;

impl Simulation<'_> {
    pub(super) fn refuse_blow_up(&self) -> Result<(), Halt> {
        let mut lines = self.next.each().enumerate();
        let broken = lines.find(|(_, next)| next.iter().any(|value| !value.is_finite()));
        broken.map_or(Ok(()), |(species, next)| {
            Err(blow_up(&self.layout.case.model.species()[species], self.now(), species, next))
        })
    }

    pub(super) fn note_negatives(&mut self) {
        for (species, u) in self.u.each().enumerate() {
            let lowest = least(u);
            if lowest < -ROUND_OFF * peak(u)
                && !self.layout.case.model.setup.signed[species]
                && !std::mem::replace(&mut self.negative[species], true)
            {
                let place = u
                    .iter()
                    .position(|&v| v == lowest)
                    .filter(|_| self.layout.coverage != Coverage::WellMixed);
                let place = place.map_or(String::new(), |cell| {
                    format!(", x = {}", number(self.grid.at[cell], 5))
                });
                let name = &self.layout.case.model.species()[species];
                self.warnings.push(format!(
                    "`{name}` is negative at t = {}{place}, where it is {}",
                    number(self.t, 5),
                    number(lowest, 3)
                ));
                if let Engine::Spatial(cycle) = &mut self.engine {
                    cycle
                        .steppers()
                        .for_each(|stepper| stepper.norm.species[species].signed = true);
                }
            }
        }
    }

    pub(super) fn note_spike(&mut self) {
        let fluxes = self.layout.case.model.varying_fluxes().filter(|_| self.spike.is_none());
        let movers = fluxes.into_iter().flat_map(|own| &own.movers);
        for &species in movers.filter(|_| !self.layout.case.model.has_individuals()) {
            let (u, height) = (self.u.of(species), peak(self.u.of(species)));
            let is_high =
                height > SPIKE[0] * self.first_peaks[species].max(self.layout.case.inflow(species));
            let Some(cell) = is_high.then(|| u.iter().position(|&own| own == height)).flatten()
            else {
                continue;
            };
            let around =
                [cell.wrapping_sub(2), cell + 2].map(|own| u.get(own).copied().unwrap_or(0.0));
            if peak(&around) < SPIKE[1] * height {
                self.spike = Some((species, [self.t, self.grid.at[cell]]));
            }
        }
    }

    /// Whether a species has gathered in a cell or two, which only a finer grid can tell from a collapse.
    pub fn has_spike(&self) -> bool {
        self.spike.is_some()
    }

    pub(super) fn is_crowded(&self) -> bool {
        let (len, layout) = (self.grid.len(), self.layout);
        let share = CROWDED[usize::from(layout.has_fat_tail(0) || layout.has_fat_tail(1))];
        let crowds = |(species, u): (usize, &[f64])| {
            let near_end = |side: usize| {
                let open = self.grid.ends[side] == End::Far
                    && layout.outlines[species].far[side].is_none_or(|far| far == 0.0);
                open && u[if side == 0 { 4 } else { len - 5 }].abs() > share * peak(u)
            };
            layout.fades[species] && (near_end(0) || near_end(1))
        };
        self.u.each().enumerate().any(crowds)
    }

    pub fn warnings(&mut self) -> Vec<String> {
        let mut all = self.warnings.clone();
        if let Engine::WellMixed(own) = &mut self.engine {
            let (system, path) = own.get_mut();
            all.extend(path.underflowed(&mut **system));
        }
        if self.layout.scales.is_blurred {
            all.push("the ground has a moving feature too narrow for the grid to follow".into());
        }
        let (case, [from, to]) = (&self.layout.case, self.grid.span());
        if case.domain.zip(case.cell()).is_some_and(|(own, cell)| (own.to - to).abs() > 1e-6 * cell)
        {
            let [from, to] = [from, to].map(|x| number(x, 6));
            all.push(format!("`space` does not hold a whole number of cells, so the individuals live from {from} to {to}"));
        }
        if let Some((species, [t, x])) = self.spike {
            let (name, t, x) = (&case.model.species()[species], number(t, 4), number(x, 4));
            all.push(format!("at t = {t}, x = {x}, `{name}` collapses into a spike as narrow as the cells of the finest grid; it may blow up there, and what follows depends on the grid"));
        }
        if let Some([t, end]) = self.crowded {
            let (t, end) = (number(t, 5), number(end, 4));
            all.push(format!(
                "the population nears the end of the widest grid, x = {end}, at t = {t}"
            ));
        }
        if let Engine::Spatial(cycle) = &self.engine {
            for spreader in cycle.spreaders().filter(|spreader| spreader.narrowest < NARROW) {
                all.push(format!("the kernel `{}` is narrower than the grid's spacing; it keeps its mass, but not its shape", spreader.name()));
            }
        }
        all
    }

    /// The grid and the methods that were chosen.
    pub fn describe(&mut self) -> Vec<String> {
        let (points, end) =
            (self.grid.len() * (1 + usize::from(self.grid.mirror().is_some())), number(self.t, 5));
        let [from, to] =
            self.grid.span().map(|x| number(x, if self.wake.is_some() { 7 } else { 4 }));
        let mut lines = vec![match self.layout.coverage {
            Coverage::WellMixed => format!("{} steps to t = {end}", self.steps),
            _ => format!(
                "{points} points {} apart from {from} to {to}; {} steps to t = {end}",
                number(self.grid.spacing, 3),
                self.steps
            ),
        }];
        if let Engine::Spatial(cycle) = &mut self.engine {
            for [explicit, implicit] in cycle.steppers().map(|stepper| stepper.control.attempts) {
                lines[0] += &format!(" ({explicit} explicit and {implicit} implicit tried)");
            }
            let used = cycle.spreaders().filter(|spreader| !spreader.method.is_empty());
            lines.extend(used.map(|own| format!("kernel `{}` by {}", own.name(), own.method)));
            lines.dedup();
        }
        if self.layout.frame != 0.0 {
            lines.push("the grid moves with the drift that all species share".into());
        }
        if self.grid.fold.is_some() {
            lines.push("one cell stands for the uniform ground behind the front".into());
        }
        if self.wake.is_some() {
            lines.push("the grid moves with the front, and leaves its far wake behind".into());
        }
        if self.layout.compression != 1.0 {
            let factor = number(self.layout.compression.recip(), 3);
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
    Halt::failed(format!("`{name}` {what} at t = {}, x = {x}, after {after}", before.t + 1.0))
}
