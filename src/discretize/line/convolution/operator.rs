//! One kernel call on a grid: picks the method, and gives the line its ends.

use super::masses::{STEEPEST, as_samples};
use super::ring::Ring;
use super::rows::Rows;
use crate::diagnostic::Halt;
use crate::discretize::line::grid::{End, Grid};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::experiment::{Boundary, Shape};
use crate::expr::Column;
use crate::model::kernel::profile::{Profile, tame};
use crate::model::kernel::{Dispersal, Kernel};
use crate::numerics::convolve::{
    Beyond, Edge, Exponential, Padding, Reach, Stencil, Varying, spread_laplace, spread_rows,
};
use crate::report::number;

/// A source below this belongs to a rare invader.
const RARE: f64 = 1e-25;

/// What it moves.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Manner {
    #[default]
    Densities,
    Individuals,
    /// Densities on a ring, of which the rare ones are multiplied by e^(−sx) with this s.
    Tilted(f64),
}

pub struct Spreader<'a> {
    by_mass: bool,
    ring: Option<Ring>,
    dispersal: &'a Dispersal,
    params: Vec<f64>,
    /// The kernel that all sources last shared, and its fields.
    shared: Option<(Vec<f64>, Kernel)>,
    /// Its weights, and how far they go.
    stencil: Option<(usize, Stencil)>,
    varying: Varying,
    /// How many times the kernel's core a mirrored line needs images of its sources for.
    images: f64,
    buffers: [Vec<f64>; 4],
    padded_fields: Vec<Vec<f64>>,
    pub method: &'static str,
    cost: f64,
    /// The least width that it has had, in cells.
    pub narrowest: f64,
    /// The cells that its last call could carry someone across without anyone landing between.
    pub leap: f64,
    /// The cells within which nearly all of them landed.
    pub core: f64,
}

/// A line with the ghosts that stand for what lies beyond its ends, within its padding.
struct Frame {
    ghosts: [usize; 2],
    mirrored: bool,
    padding: Padding,
}

fn beyond(end: End) -> Beyond {
    match end {
        End::Far => Beyond::Same,
        End::Mirror | End::Edge(Boundary::Reflecting) => Beyond::Image,
        End::Edge(Boundary::Periodic) => Beyond::Ring,
        End::Edge(_) => Beyond::Nothing,
    }
}

impl Frame {
    fn new(grid: &Grid, source: &[f64], reach: Reach, shift: f64, images: f64) -> Self {
        let len = source.len() as f64;
        let ghosts = [0, 1].map(|side| match grid.ends[side] {
            End::Mirror => len.min(reach.full.min(images * reach.core)) as usize,
            End::Far if source[side * (source.len() - 1)] != 0.0 => {
                (reach.core + shift.abs()).min((2.0 * len).max(65536.0)) as usize + 1
            }
            _ => 0,
        });
        let edges = grid.ends.map(|end| match end {
            End::Edge(Boundary::Reflecting) => Edge::Reflecting,
            End::Edge(Boundary::Periodic) => Edge::Periodic,
            _ => Edge::Absorbing,
        });
        let padding = Padding::new(source.len() + ghosts[0] + ghosts[1], edges, reach, shift);
        Self { ghosts, mirrored: grid.ends[0] == End::Mirror, padding }
    }

    fn extended<'v>(&self, values: &'v [f64], buffer: &'v mut Vec<f64>) -> &'v [f64] {
        if self.ghosts == [0; 2] {
            return values;
        }
        buffer.clear();
        match self.mirrored {
            true => buffer.extend(values[..self.ghosts[0]].iter().rev()),
            false => buffer.resize(self.ghosts[0], values[0]),
        }
        buffer.extend_from_slice(values);
        buffer.resize(buffer.len() + self.ghosts[1], values[values.len() - 1]);
        buffer
    }
}

impl<'a> Spreader<'a> {
    pub fn new(dispersal: &'a Dispersal, params: &[f64]) -> Self {
        Self {
            by_mass: false,
            ring: None,
            dispersal,
            params: params.to_vec(),
            shared: None,
            stencil: None,
            varying: Varying::default(),
            images: 1.0,
            buffers: Default::default(),
            padded_fields: Vec::new(),
            method: "",
            cost: 1.0,
            narrowest: f64::INFINITY,
            leap: 0.0,
            core: 0.0,
        }
    }

    pub fn set_manner(&mut self, manner: Manner) {
        self.by_mass = manner == Manner::Individuals;
        self.ring = if let Manner::Tilted(tilt) = manner { Some(Ring::new(tilt)) } else { None };
    }

    /// Whether its tilt is beyond the moment generating function.
    pub fn diverges(&self) -> bool {
        self.ring.as_ref().is_some_and(|ring| ring.diverges)
    }

    pub fn name(&self) -> &str {
        &self.dispersal.spec.name
    }

    /// About how many times the cheapest method its last call cost.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    pub fn spread(
        &mut self,
        grid: &Grid,
        t: f64,
        source: &[f64],
        fields: &[Column],
        out: &mut [f64],
    ) -> Result<(), Halt> {
        if let Some(origin) = &grid.origin {
            let (gathered, sources) = origin.gather(grid, source);
            let own = |field: &Column| sources.iter().map(|&source| field.at(source)).collect();
            let lines: Vec<Vec<f64>> = fields.iter().map(own).collect();
            let even = |(field, line): (&Column<'_>, _)| match *field {
                Column::Each(_) => Column::Each(line),
                Column::Same(value) => Column::Same(value),
            };
            let fields: Vec<Column> =
                fields.iter().zip(lines.iter().map(Vec::as_slice)).map(even).collect();
            let mut landed = vec![0.0; gathered.len()];
            self.spread(&origin.even, t, &gathered, &fields, &mut landed)?;
            origin.scatter(grid, &landed, out);
            return Ok(());
        }
        let Some(occupied) = source.iter().position(|&v| v != 0.0) else {
            out.fill(0.0);
            return Ok(());
        };
        let reach = self.prepare(grid, t, source, fields, occupied)?;
        if let Some(ring) = self.ring.as_mut().filter(|_| peak(source) < RARE) {
            let at = |cell: usize| fields.iter().map(|field| field.at(cell)).collect::<Vec<_>>();
            let kernel = |cell: usize| self.dispersal.with(&self.params, &at(cell));
            return Ok(ring.spread(
                (grid.spacing, self.shared.is_some()),
                at,
                kernel,
                source,
                out,
            )?);
        }
        if let Some(rate) = self.plain_rate() {
            self.method = "exact recursions";
            spread_laplace(tame(rate * grid.spacing), grid.ends.map(beyond), source, out);
        } else {
            self.convolve(grid, source, fields, (reach, occupied), out)?;
            // The images left out send less than 1e-18 of the peak for each core's length.
            while grid.ends[0] == End::Mirror
                && self.images < 16.0
                && out[0].abs() < 1e7 * 1e-18f64.powf(self.images) * peak(source)
            {
                self.images *= 2.0;
                self.convolve(grid, source, fields, (reach, occupied), out)?;
            }
        }
        for (end, cell) in grid.ends.into_iter().zip([0, out.len() - 1]) {
            if end == End::Far {
                out[cell] = source[cell];
            }
        }
        Ok(())
    }

    /// The rate, if all share one Laplace kernel without a shift.
    fn plain_rate(&self) -> Option<f64> {
        let (_, kernel) = self.shared.as_ref().filter(|own| own.1.shift == 0.0 && !self.by_mass)?;
        let Profile::Exponential { gamma: false, rate } = kernel.curve.profile else { return None };
        Some(rate)
    }

    /// Checks the fields wherever someone leaves, and finds how far the widest kernel carries.
    fn prepare(
        &mut self,
        grid: &Grid,
        t: f64,
        source: &[f64],
        fields: &[Column],
        occupied: usize,
    ) -> Result<Reach, Halt> {
        let (dispersal, h) = (self.dispersal, grid.spacing);
        let at = |cell: usize| fields.iter().map(|field| field.at(cell)).collect::<Vec<_>>();
        let kernel = |cell: usize| {
            dispersal.with(&self.params, &at(cell)).map_err(|problem| {
                let when = format!("t = {}, x = {}", number(t, 6), number(grid.at[cell], 6));
                Halt::failed(format!("at {when}, {}; {}", problem.message, problem.help))
            })
        };
        let mut extremes = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let Column::Each(values) = field else { continue };
            let (mut low, mut high) = (occupied, occupied);
            for cell in (occupied..source.len()).filter(|&cell| source[cell] != 0.0) {
                if !dispersal.allows(index, values[cell]) {
                    kernel(cell)?;
                }
                low = if values[cell] < values[low] { cell } else { low };
                high = if values[cell] > values[high] { cell } else { high };
            }
            if values[low] != values[high] {
                extremes.extend([low, high]);
            }
        }
        if extremes.is_empty() {
            if self.shared.as_ref().is_none_or(|(known, _)| *known != at(occupied)) {
                (self.shared, self.stencil) = (Some((at(occupied), kernel(occupied)?)), None);
            }
        } else {
            self.shared = None;
        }
        let own: Vec<Kernel> = extremes.into_iter().map(kernel).collect::<Result<_, _>>()?;
        let mut reach = Reach { core: 0.0, full: 0.0 };
        self.leap = 0.0;
        for kernel in own.iter().chain(self.shared.as_ref().map(|shared| &shared.1)) {
            let (its, moved) = (
                kernel.reach(h),
                if self.shift_varies(fields) { (kernel.shift / h).abs() } else { 0.0 },
            );
            reach = Reach {
                core: reach.core.max(its.core + moved),
                full: reach.full.max(its.full + moved),
            };
            self.leap = self.leap.max(
                (kernel.shift / h).abs()
                    + if kernel.curve.profile == Profile::Custom || self.by_mass {
                        its.core
                    } else {
                        0.0
                    },
            );
            self.narrowest = self.narrowest.min(kernel.width() / h);
        }
        self.core = reach.core;
        Ok(if self.by_mass { Reach { full: reach.core, ..reach } } else { reach })
    }

    fn shift_varies(&self, fields: &[Column]) -> bool {
        self.shared.is_none() && matches!(fields[fields.len() - 1], Column::Each(_))
    }

    fn convolve(
        &mut self,
        grid: &Grid,
        source: &[f64],
        fields: &[Column],
        (reach, occupied): (Reach, usize),
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let (h, shift_varies) = (grid.spacing, self.shift_varies(fields));
        let shift = if shift_varies { 0.0 } else { fields[fields.len() - 1].at(occupied) / h };
        let (frame, fraction) =
            (Frame::new(grid, source, reach, shift.floor(), self.images), shift - shift.floor());
        let total = frame.padding.total;
        let [extended, padded, landed, work] = &mut self.buffers;
        let line = frame.extended(source, extended);
        frame.padding.place(line, 0.0, padded);
        task::checkpoint();
        landed.resize(total, 0.0);
        let rate = |cell: usize| tame(fields[0].at(cell) * h);
        let is_gentle =
            || (0..source.len()).all(|cell| source[cell] == 0.0 || rate(cell) <= STEEPEST);
        let is_plain = self.dispersal.spec.shape == Shape::Laplace && shift == 0.0 && !shift_varies;
        let rescales = self.by_mass && is_plain && is_gentle();
        let mut stayers = Vec::new();
        if rescales {
            let (mut last, mut rates) = (None, Vec::new());
            let own: Vec<f64> = (0..source.len()).map(rate).collect();
            frame.padding.place(frame.extended(&own, work), 0.0, &mut rates);
            for (cell, value) in padded.iter_mut().enumerate().filter(|own| *own.1 != 0.0) {
                last = last.filter(|own: &(f64, _)| own.0 == rates[cell]);
                let [factor, share] =
                    last.get_or_insert_with(|| (rates[cell], as_samples(rates[cell]))).1;
                stayers.push((cell, share * *value));
                *value *= factor;
            }
        }
        let needs_masses = self.by_mass && !rescales;
        task::checkpoint();
        if let Some((_, kernel)) = &self.shared {
            if let (Profile::Exponential { gamma, rate }, false) =
                (kernel.curve.profile, needs_masses)
            {
                self.method = "exact recursions";
                Exponential { gamma, fraction }.spread(tame(rate * h), padded, landed, work);
            } else {
                if self
                    .stencil
                    .as_ref()
                    .is_none_or(|(most, _)| (*most as f64) < reach.full.min(total as f64))
                {
                    let lay = if self.by_mass { Kernel::masses } else { Kernel::weights };
                    let (first, weights) = lay(kernel, h, fraction, total.next_power_of_two());
                    task::checkpoint();
                    self.stencil = Some((total.next_power_of_two(), Stencil::new(first, weights)));
                }
                if let Some((_, stencil)) = &mut self.stencil {
                    self.method = if stencil.uses_fft() {
                        "FFTs in tiles of like magnitude"
                    } else {
                        "a direct sum"
                    };
                    self.cost = 1.0 + (reach.full / 40.0).min(40.0);
                    stencil.spread(padded, landed);
                }
            }
        } else {
            self.padded_fields.resize(fields.len(), Vec::new());
            for (field, padded_field) in fields.iter().zip(&mut self.padded_fields) {
                let Column::Each(values) = field else { continue };
                frame.padding.place(frame.extended(values, work), 0.0, padded_field);
                task::checkpoint();
            }
            if let (Shape::Laplace | Shape::DoubleGamma, false) =
                (self.dispersal.spec.shape, shift_varies || needs_masses)
            {
                self.method = "recursions interpolated across rates";
                // Where nobody leaves, the rate is idle; the last one that counts takes its place.
                let mut last = tame(fields[0].at(occupied) * h);
                for (rate, source) in self.padded_fields[0].iter_mut().zip(&*padded) {
                    last = if *source == 0.0 { last } else { tame(*rate * h) };
                    *rate = last;
                }
                let form = Exponential {
                    gamma: self.dispersal.spec.shape == Shape::DoubleGamma,
                    fraction,
                };
                self.varying.spread(form, &self.padded_fields[0], padded, landed);
                self.cost = 10.0;
            } else {
                (self.method, self.cost) =
                    ("a direct sum on all cores", 5.0 + reach.full.min(total as f64) / 2.0);
                let columns = fields.iter().zip(&self.padded_fields);
                let columns: Vec<Column> =
                    columns
                        .map(|(field, padded)| {
                            if let Column::Each(_) = field { Column::Each(padded) } else { *field }
                        })
                        .collect();
                let rows = Rows {
                    dispersal: self.dispersal,
                    params: &self.params,
                    fields: &columns,
                    by_mass: self.by_mass,
                    h,
                    total,
                    reach,
                    fraction: (!shift_varies).then_some(fraction),
                };
                spread_rows(padded, landed, || rows.maker())?;
            }
        }
        stayers.into_iter().for_each(|(cell, more)| landed[cell] += more);
        if frame.ghosts == [0; 2] {
            frame.padding.fold(line, landed, out);
        } else {
            work.resize(line.len(), 0.0);
            frame.padding.fold(line, landed, work);
            out.copy_from_slice(&work[frame.ghosts[0]..][..out.len()]);
        }
        Ok(())
    }
}
