//! One call of a kernel on a grid in the plane.
//!
//! The mass of each cell leaves from its centre, and a cell's new density is Σ k(target − source)·mass. Under a
//! reflecting coast each source is first divided by the share of its kernel that lands on the habitat, so that
//! nobody is lost.
//!
//! - `radial` gives a kernel's weights, and `ladder` shares sources whose kernels differ among a few fixed ones.
//! - `convolution` applies one of those to a `sheet`, by direct sums or through `fourier` and `tails`.
//! - `edges` folds the result back onto the grid.
//! - `scatter` sends whole individuals instead.

mod convolution;
mod edges;
mod fourier;
mod ladder;
mod radial;
mod scatter;
mod sheet;
mod tails;
#[cfg(test)]
mod tests;

pub use radial::Radial;
pub use sheet::Window;

use self::convolution::{CORE, Convolution};
use self::ladder::Ladder;
use self::radial::Placement;
use self::scatter::{Destinations, Landing};
use self::sheet::{Sheet, differences, hull, intersection, is_empty};
use super::grid::Grid;
use super::reduction::background;
use crate::diagnostic::Halt;
use crate::execution::simd::{least, peak, sum};
use crate::experiment::{Shape, refusals};
use crate::expr::Column;
use crate::model::Case;
use crate::model::kernel::CompiledKernel;
use crate::numerics::random::binomial;
use crate::numerics::{TINY, flush, uniform_hash};
use crate::source::Problem;

/// Where all of the habitat is a source, what is below this share of the least of them cannot show in the result.
const HIDDEN_BY_LEAST_SOURCE: f64 = 1e-18;
/// A difference from the ground far away is round-off below this share of that ground.
const BACKGROUND_ROUND_OFF: f64 = 1e-13;
/// A source stays at home if less than this share of its kernel lands within a reflecting coast.
const LEAST_RETENTION: f64 = 1e-9;
/// The most kernels of a ladder that are kept for later calls.
const MOST_RUNGS_KEPT: usize = 400;

/// How exactly kernels are applied on a grid.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Values below this share of the highest source need not be right.
    pub floor: f64,
    /// The difference between the logarithms of two widths on a ladder.
    pub ladder_step: f64,
    /// A grid on the whole plane has to hold all that lands above this share of it, unless it cannot grow.
    pub grows_down_to: Option<f64>,
}

/// Why a step has not been taken.
pub enum Setback {
    Halt(Halt),
    /// The grid on the whole plane has to cover these cells first.
    Outgrown(Window),
}

impl<T: Into<Halt>> From<T> for Setback {
    fn from(halt: T) -> Self {
        Self::Halt(halt.into())
    }
}

/// What a kernel is called with.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub grid: &'a Grid,
    /// The density that disperses.
    pub source: &'a [f64],
    /// The kernel's fields at each source.
    pub fields: &'a [Column<'a>],
    pub accuracy: Accuracy,
}

/// The kernel with one set of values for its fields.
struct Rung {
    fields: Vec<f64>,
    forward: Convolution,
    /// The same kernel with the opposite shift, once it has been needed.
    backward: Option<Convolution>,
    /// Under a reflecting coast, the share of each source's kernel that lands on the habitat.
    retention: Option<Vec<f64>>,
    destinations: Option<Destinations>,
}

/// One call of a kernel in the equations, with the weights that it has needed so far. These hold for one spacing.
pub struct Dispersal<'a> {
    kernel: &'a CompiledKernel,
    params: Vec<f64>,
    /// Whether the habitat goes on beyond an absorbing edge. Unless the file gives `edges`, a reflecting coast turns
    /// back those who cross the rectangle's border too.
    goes_on: bool,
    rungs: Vec<Rung>,
    /// The products that it has taken so far.
    pub products: f64,
}

impl<'a> Dispersal<'a> {
    /// For the kernel with this index in a `case`.
    pub fn new(case: &Case<'a>, kernel: usize) -> Self {
        let goes_on = case.model.setup.plane.as_ref().is_some_and(|plane| plane.states_edges);
        Self {
            kernel: &case.model.kernels[kernel],
            params: case.values.clone(),
            goes_on,
            rungs: Vec::new(),
            products: 0.0,
        }
    }

    /// Takes new values of the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        if self.kernel.density_tape().params().any(|param| params[param] != self.params[param]) {
            self.rungs.clear();
        }
        params.clone_into(&mut self.params);
    }

    /// Shares the cells that `is_source` among kernels of fixed widths, and makes sure of those. It returns the
    /// ladder, and the index in `self.rungs` of each of its rungs.
    fn prepare(
        &mut self,
        call: Call,
        is_source: impl Fn(usize) -> bool,
    ) -> Result<(Ladder, Vec<usize>), Problem> {
        let Call { grid, fields, accuracy, .. } = call;
        let mut sources = Vec::new();
        if let Column::Each(values) = fields[0] {
            sources
                .extend((0..grid.len()).filter(|&cell| grid.share(cell) > 0.0 && is_source(cell)));
            if let Some(&cell) = sources.iter().find(|&&cell| !self.kernel.allows(0, values[cell]))
            {
                let problem = self.kernel.spec.refuse_field(0, values[cell]);
                return Err(refusals::at_place_in_plane(problem, grid.lattice.centre(cell)));
            }
        }
        let is_rate = self.kernel.spec.shape == Shape::Bessel;
        let ladder = Ladder::new(grid, fields[0], is_rate, accuracy.ladder_step, &sources);
        // Only the first field can differ between sources, as the reader has made sure.
        let of_rung = |&first: &f64| {
            std::iter::once(first).chain(fields[1..].iter().map(|field| field.at(0))).collect()
        };
        let wanted: Vec<Vec<f64>> = ladder.rungs.iter().map(of_rung).collect();
        if sources.is_empty() || self.rungs.len() > MOST_RUNGS_KEPT.min(4 * wanted.len()) {
            self.rungs.retain(|rung| wanted.contains(&rung.fields));
        }
        let mut indices = Vec::new();
        for fields in wanted {
            let known = self.rungs.iter().position(|rung| rung.fields == fields);
            indices.push(known.unwrap_or(self.rungs.len()));
            if known.is_none() {
                let forward = self.convolution(grid, &fields, 1.0)?;
                self.rungs.push(Rung {
                    fields,
                    forward,
                    backward: None,
                    retention: None,
                    destinations: None,
                });
            }
        }
        Ok((ladder, indices))
    }

    /// The convolution with these `fields`, whose shift is multiplied by this `sign`.
    fn convolution(&self, grid: &Grid, fields: &[f64], sign: f64) -> Result<Convolution, Problem> {
        let shift = self.kernel.spec.shifts_in_plane().map(|index| sign * fields[index]);
        let placement =
            Placement { spacing: grid.lattice.spacing, shift, needs_masses: grid.has_given_cells };
        Ok(Convolution::new(Radial::new(self.kernel, &self.params, fields)?, placement))
    }

    /// For each cell, the sum of some `values` on a sheet, weighted by the kernel of one `rung` from that cell.
    fn gather(
        &mut self,
        grid: &Grid,
        rung: usize,
        values: &Sheet,
        floor: f64,
    ) -> Result<Vec<f64>, Problem> {
        let backward = match self.rungs[rung].backward.take() {
            Some(backward) => backward,
            None => self.convolution(grid, &self.rungs[rung].fields, -1.0)?,
        };
        let mut sums = Sheet::zeros(edges::whole(grid));
        self.products += self.rungs[rung].backward.insert(backward).add(values, &mut sums, floor);
        Ok(sums.values)
    }

    /// Makes sure of the retention of a `rung`, if the coast reflects.
    fn provide_retention(&mut self, grid: &Grid, rung: usize) -> Result<(), Problem> {
        if grid.shares().is_some()
            && !grid.has_absorbing_coast
            && self.rungs[rung].retention.is_none()
        {
            let core = self.rungs[rung].forward.offsets(CORE);
            let window = if self.goes_on {
                edges::surroundings(grid, &core)
            } else {
                edges::landing_ground(grid, &core).0
            };
            let habitat = edges::unfold(grid, window, self.goes_on, |cell| grid.share(cell));
            self.rungs[rung].retention = Some(self.gather(grid, rung, &habitat, CORE)?);
        }
        Ok(())
    }

    /// Overwrites `out` with the density after dispersal.
    pub fn apply(&mut self, call: Call, out: &mut [f64]) -> Result<(), Setback> {
        let Call { grid, source, accuracy, .. } = call;
        if let Some(cell) = source.iter().position(|value| !value.is_finite()) {
            out.fill(0.0);
            out[cell] = source[cell];
            return Ok(());
        }
        // The ground beyond a window on the whole plane sends as much as it gets, so only what differs from it moves.
        let ground = background(grid, source);
        if ground != 0.0 && matches!(call.fields[0], Column::Each(_)) {
            return Err(refusals::varying_kernel_on_whole_plane(
                self.kernel.spec.span,
                &self.kernel.spec.name,
            )
            .into());
        }
        let (ladder, rungs) = self.prepare(call, |cell| source[cell] != 0.0)?;
        let mut floor =
            TINY.max(accuracy.floor * peak(source)).max(BACKGROUND_ROUND_OFF * ground.abs());
        let is_centred =
            self.kernel.spec.shifts_in_plane().iter().all(|&index| call.fields[index].at(0) == 0.0);
        if is_centred && !grid.is_unbounded {
            let on_land =
                (0..grid.len()).filter(|&cell| grid.share(cell) > 0.0).map(|cell| source[cell]);
            let lowest = if grid.shares().is_none() {
                least(source)
            } else {
                on_land.fold(f64::INFINITY, f64::min)
            };
            floor = floor.max(HIDDEN_BY_LEAST_SOURCE * lowest);
        }
        out.fill(ground);
        let signs = if least(source) < ground { &[1.0, -1.0][..] } else { &[1.0] };
        for &sign in signs {
            let mut landings = Sheet::zeros([0..0, 0..0]);
            let mut stray = 0.0;
            for (step, &rung) in rungs.iter().enumerate() {
                self.provide_retention(grid, rung)?;
                let mut masses: Vec<f64> =
                    source.iter().map(|value| (sign * (value - ground)).max(0.0)).collect();
                if rungs.len() > 1 {
                    masses
                        .iter_mut()
                        .enumerate()
                        .for_each(|(cell, mass)| *mass *= ladder.share(step, cell));
                }
                self.weigh_by_coast(grid, rung, &mut masses, |cell, density| {
                    out[cell] += sign * density
                });
                stray += self.add_landings(
                    call,
                    rung,
                    Sheet { window: edges::whole(grid), values: masses },
                    floor,
                    &mut landings,
                )?;
            }
            edges::fold(grid, &landings, sign, out);
            if stray > 0.0 {
                out.iter_mut().for_each(|value| *value += sign * stray / grid.len() as f64);
            }
        }
        out.iter_mut().for_each(|value| *value = flush(*value));
        grid.clear_sea(0, out);
        Ok(())
    }

    /// Turns densities into the `masses` that the kernel of a `rung` carries. Those that `stay` are handed over.
    fn weigh_by_coast(
        &self,
        grid: &Grid,
        rung: usize,
        masses: &mut [f64],
        mut stay: impl FnMut(usize, f64),
    ) {
        for (mass, share) in masses.iter_mut().zip(grid.shares().unwrap_or_default()) {
            *mass *= share;
        }
        for (cell, &retention) in self.rungs[rung].retention.iter().flatten().enumerate() {
            if retention >= LEAST_RETENTION {
                masses[cell] /= retention;
            } else if masses[cell] != 0.0 {
                stay(cell, std::mem::take(&mut masses[cell]) / grid.share(cell));
            }
        }
    }

    /// Adds what the kernel of a `rung` makes of some `masses` to the `landings`, which grow as needed. It returns
    /// the mass that flies so far within closed edges that it is to be spread evenly.
    fn add_landings(
        &mut self,
        call: Call,
        rung: usize,
        masses: Sheet,
        floor: f64,
        landings: &mut Sheet,
    ) -> Result<f64, Setback> {
        let Rung { forward, retention, .. } = &mut self.rungs[rung];
        let Some([occupied, reached]) = spread(&masses, forward, floor) else { return Ok(0.0) };
        let whole = edges::whole(call.grid);
        if let Some(share) = call.accuracy.grows_down_to.filter(|_| call.grid.is_unbounded) {
            let kept = spread(&masses, forward, floor.max(share * peak(call.source)));
            if let Some([_, kept]) = kept.filter(|[_, kept]| hull(kept, &whole) != whole) {
                return Err(Setback::Outgrown(kept));
            }
        }
        let (ground, is_cut) = edges::landing_ground(call.grid, &forward.offsets(CORE));
        let mut window = intersection(&reached, &ground);
        if !is_empty(&landings.window) {
            window = if is_empty(&window) {
                landings.window.clone()
            } else {
                hull(&window, &landings.window)
            };
        }
        if window != landings.window {
            *landings = landings.on(window);
        }
        let masses = if occupied == masses.window { masses } else { masses.on(occupied) };
        let has_strays = is_cut && edges::is_closed(call.grid) && retention.is_none();
        let before = if has_strays { sum(&landings.values) } else { 0.0 };
        self.products += forward.add(&masses, landings, floor);
        Ok(if has_strays { sum(&masses.values) - (sum(&landings.values) - before) } else { 0.0 })
    }

    /// Overwrites `out` with the transpose of `apply`, on a grid with edges.
    pub fn apply_transposed(&mut self, call: Call, out: &mut [f64]) -> Result<(), Setback> {
        let Call { grid, source, accuracy, .. } = call;
        let (ladder, rungs) = self.prepare(call, |_| true)?;
        out.fill(0.0);
        for (step, &rung) in rungs.iter().enumerate() {
            self.provide_retention(grid, rung)?;
            let (window, _) = edges::landing_ground(grid, &self.rungs[rung].forward.offsets(CORE));
            let mut factors: Vec<f64> =
                (0..grid.len()).map(|cell| ladder.share(step, cell)).collect();
            self.weigh_by_coast(grid, rung, &mut factors, |cell, share| {
                out[cell] += share * source[cell]
            });
            for sign in [1.0, -1.0] {
                let part = |cell: usize| {
                    if grid.share(cell) > 0.0 { (sign * source[cell]).max(0.0) } else { 0.0 }
                };
                let values = edges::unfold(grid, window.clone(), false, part);
                let sums =
                    self.gather(grid, rung, &values, TINY.max(accuracy.floor * peak(source)))?;
                for ((out, sum), factor) in out.iter_mut().zip(sums).zip(&factors) {
                    *out += sign * factor * sum;
                }
            }
        }
        Ok(())
    }

    /// Overwrites `out` with the density after each individual has dispersed whole. The draws of a source depend on
    /// its entry among the `keys` alone. A fraction of an individual is one with that probability.
    pub fn scatter(&mut self, call: Call, keys: Column, out: &mut [f64]) -> Result<(), Setback> {
        let Call { grid, source, accuracy, .. } = call;
        out.fill(0.0);
        if let Some(cell) = source.iter().position(|value| !(value.is_finite() && *value >= 0.0)) {
            out[cell] = f64::NAN;
            return Ok(());
        }
        let (ladder, rungs) = self.prepare(call, |cell| source[cell] != 0.0)?;
        let (area, whole) = (grid.lattice.cell_area(), edges::whole(grid));
        let key =
            |cell: usize, purpose: usize| uniform_hash(&[keys.at(cell).to_bits(), purpose as u64]);
        let count = |cell: usize| {
            if source[cell] > 0.0 { binomial(source[cell] * area, 1.0, key(cell, 0)) } else { 0.0 }
        };
        let mut waiting =
            Sheet { window: whole.clone(), values: (0..grid.len()).map(count).collect() };
        let landing = Landing { grid, goes_on: self.goes_on };
        for (step, &rung) in rungs.iter().enumerate() {
            let Rung { forward, destinations, .. } = &mut self.rungs[rung];
            let Some([_, reached]) =
                spread(&waiting, forward, CORE.max(accuracy.grows_down_to.unwrap_or(0.0)))
            else {
                break;
            };
            if grid.is_unbounded && hull(&reached, &whole) != whole {
                return Err(Setback::Outgrown(reached));
            }
            let core = forward.offsets(CORE);
            let offsets =
                intersection(&core, &differences(&edges::surroundings(grid, &core), &whole));
            destinations.take_if(|known| known.cumulative.window != offsets);
            let destinations = destinations.get_or_insert_with(|| {
                Destinations::new(forward.radial.weights(forward.placement, offsets))
            });
            for (cell, waiting) in
                waiting.values.iter_mut().enumerate().filter(|(_, count)| **count > 0.0)
            {
                // Of the two rungs that share a source, the second takes all who are left.
                let is_last = step + 1 == rungs.len() || ladder.share(step + 1, cell) == 0.0;
                let share = ladder.share(step, cell);
                if share > 0.0 {
                    let leaving =
                        if is_last { *waiting } else { binomial(*waiting, share, key(cell, 1)) };
                    *waiting -= leaving;
                    destinations.send(&landing, cell, leaving, key(cell, 2 + step).to_bits(), out);
                }
            }
        }
        out.iter_mut().for_each(|count| *count /= area);
        Ok(())
    }
}

/// The window of the `masses` that are above the `floor`, and that of the cells in which they land above it. It is
/// `None` if there are none.
fn spread(masses: &Sheet, kernel: &Convolution, floor: f64) -> Option<[Window; 2]> {
    let mut windows = [[0..0, 0..0], [0..0, 0..0]];
    for (axis, peaks) in masses.marginal_peaks().into_iter().enumerate() {
        let above = || (0..).zip(&peaks).filter(|(_, highest)| **highest > floor);
        let reached = above().map(|(index, highest): (i64, _)| {
            let offsets = &kernel.offsets(floor / highest)[axis];
            index + offsets.start..index + offsets.end
        });
        windows[1][axis] = reached.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
        windows[0][axis] = above().next()?.0..above().last()?.0 + 1;
    }
    Some(windows)
}
