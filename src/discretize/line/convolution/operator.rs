//! One call of a kernel on a grid: checks its fields, and chooses the method of convolution.
//!
//! | The sources' kernels | Method |
//! |---|---|
//! | One Laplace or double gamma kernel | Exact recursions to the left and to the right |
//! | One kernel of another kind | A direct sum over its weights, or FFTs if they are many |
//! | Laplace or double gamma kernels with one shift | Recursions, interpolated across rates |
//! | Any others | A direct sum over each source's own weights |

use super::frame::{Frame, PaddedLine, beyond};
use super::masses::{self, Correction};
use super::ring::{Kernels, Ring};
use super::rows::Rows;
use super::shared::SharedKernel;
use super::sources::{Sources, with_values};
use crate::diagnostic::Halt;
use crate::diagnostic::kernel::{ConvolutionMethod, KernelDiagnostic};
use crate::discretize::line::grid::{End, Grid};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::experiment::Shape;
use crate::expr::Column;
use crate::model::kernel::{CompiledKernel, EvaluatedKernel, Profile, rate_per_cell};
use crate::numerics::convolve::{
    ExponentialKernel, Reach, VaryingRateConvolution, convolve_by_rows, convolve_laplace,
};

/// Sources that are all below this belong to a rare invader.
const RARE_DENSITY: f64 = 1e-25;

/// The mirror images that are left out send less than this fraction of the peak, for each length of
/// the kernel's core that they lie away.
const DECAY_PER_CORE: f64 = 1e-18;
/// What lands beside a mirror must be this many times what the missing images could send.
const IMAGE_SAFETY_FACTOR: f64 = 1e7;
/// A mirror has images within at most so many cores, beyond which an exponential kernel underflows.
const MAX_IMAGE_CORES: f64 = 16.0;

/// A stencil costs as much as the exact recursions for every so many cells of its reach.
const STENCIL_CELLS_PER_COST: f64 = 40.0;
/// The reach of a stencil adds no more than this to its cost, since FFTs then take over.
const MAX_STENCIL_COST: f64 = 40.0;
/// Interpolating across rates costs so many times as much as the exact recursions.
const INTERPOLATION_COST: f64 = 10.0;
/// Making each source's own weights has this cost, however few they are.
const ROW_COST: f64 = 5.0;
/// Those weights cost as much as the exact recursions for every so many cells of their reach.
const ROW_CELLS_PER_COST: f64 = 2.0;

/// What a convolution moves.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum ConvolutionMode {
    /// Densities, which are values at the centres of the cells.
    #[default]
    Densities,
    /// Individuals, who leave from the centre of a cell and belong to the one that they land in.
    Individuals,
    /// Densities on a ring, of which the rare ones are multiplied by e^(−sx) with this s.
    ExponentiallyWeighted(f64),
}

/// Applies one kernel on a grid, and keeps its weights and buffers from call to call.
pub struct ConvolutionOperator<'a> {
    /// The kernel.
    compiled: &'a CompiledKernel,
    /// The model's parameters.
    params: Vec<f64>,
    /// Whether the sources are individuals, whose weights are the kernel's masses over the cells.
    moves_individuals: bool,
    /// The convolution for rare densities under an exponential weight, if there is one.
    ring: Option<Ring>,
    /// The kernel that all sources shared in the last call, if they did.
    shared: Option<SharedKernel>,
    /// The state of the interpolation across rates.
    interpolation: VaryingRateConvolution,
    /// A mirror has images of the sources within so many lengths of the kernel's core.
    image_cores: f64,
    /// The buffers of the padded line.
    line: PaddedLine,
    /// Each field that varies, on the padded line.
    padded_fields: Vec<Vec<f64>>,
    /// The approximate cost of a call, in units of that of the exact recursions.
    cost: f64,
    /// The method of the last call.
    pub method: ConvolutionMethod,
    /// The least width that the kernel has had, in cells.
    pub min_width: f64,
    /// The number of cells that the last call could carry someone across, with nobody landing between.
    pub max_jump: f64,
    /// The number of cells within which nearly everyone landed in the last call.
    pub core_reach: f64,
}

/// How one call lays its kernels on the padded line.
struct Layout {
    /// The line's ghost cells and padding, which take up the whole cells of a shared shift.
    frame: Frame,
    /// How far the widest kernel carries.
    reach: Reach,
    /// If all sources share their shift, the fraction of a cell that the frame leaves of it.
    shared_fraction: Option<f64>,
    /// Whether the weights must be the masses of cells, which rules out the recursions.
    needs_masses: bool,
}

impl<'a> ConvolutionOperator<'a> {
    /// The operator of a kernel under these parameters. At first it moves densities.
    pub fn new(compiled: &'a CompiledKernel, params: &[f64]) -> Self {
        Self {
            compiled,
            params: params.to_vec(),
            moves_individuals: false,
            ring: None,
            shared: None,
            interpolation: VaryingRateConvolution::default(),
            image_cores: 1.0,
            line: PaddedLine::default(),
            padded_fields: Vec::new(),
            cost: 1.0,
            method: ConvolutionMethod::Unused,
            min_width: f64::INFINITY,
            max_jump: 0.0,
            core_reach: 0.0,
        }
    }

    /// Sets what the operator moves.
    pub fn set_mode(&mut self, mode: ConvolutionMode) {
        self.moves_individuals = mode == ConvolutionMode::Individuals;
        self.ring = if let ConvolutionMode::ExponentiallyWeighted(s) = mode {
            Some(Ring::new(s))
        } else {
            None
        };
    }

    /// Whether the exponential weight is so steep that the kernel's moment generating function diverges.
    pub fn diverges(&self) -> bool {
        self.ring.as_ref().is_some_and(Ring::diverges)
    }

    /// The kernel's name in the file.
    pub fn name(&self) -> &str {
        &self.compiled.spec.name
    }

    /// About how many times as much as the cheapest method a call costs.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// Writes into `out` what lands when the amounts in `source` disperse at the time `t`.
    ///
    /// `fields` are the kernel's fields in each cell, of which the last is the shift.
    pub fn apply(
        &mut self,
        grid: &Grid,
        t: f64,
        source: &[f64],
        fields: &[Column],
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let Some(origin) = &grid.origin else {
            return self.apply_on_equal_cells(grid, t, source, fields, out);
        };
        // Some cells have been cut, so the convolution is done on the grid that they were cut from. Each
        // of its cells takes the fields of the cut cell that gives it most.
        let (gathered, donors) = origin.to_uncut(grid, source);
        let gather_field = |field: &Column| donors.iter().map(|&cell| field.at(cell)).collect();
        let field_values: Vec<Vec<f64>> = fields.iter().map(gather_field).collect();
        let mut landed = vec![0.0; gathered.len()];
        self.apply(&origin.uncut, t, &gathered, &with_values(fields, &field_values), &mut landed)?;
        origin.interpolate_from_uncut(grid, &landed, out);
        Ok(())
    }

    /// Does the convolution on a grid that has no cut cells.
    fn apply_on_equal_cells(
        &mut self,
        grid: &Grid,
        t: f64,
        source: &[f64],
        fields: &[Column],
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let Some(sources) = Sources::new(grid, source, fields) else {
            out.fill(0.0);
            return Ok(());
        };
        let reach = self.prepare(&sources, t)?;
        if let Some(ring) = &mut self.ring
            && peak(source) < RARE_DENSITY
        {
            let kernels = if self.shared.is_some() { Kernels::Shared } else { Kernels::PerSource };
            let kernel_with = |fields: &[f64]| self.compiled.with_fields(&self.params, fields);
            return Ok(ring.convolve(&sources, kernels, kernel_with, out)?);
        }
        if let Some(rate) = self.unshifted_laplace_rate() {
            self.method = ConvolutionMethod::Recursions;
            convolve_laplace(rate_per_cell(rate, grid.spacing), grid.ends.map(beyond), source, out);
        } else {
            self.convolve_padded(&sources, reach, out)?;
            while self.needs_more_images(&sources, out[0]) {
                self.image_cores *= 2.0;
                self.convolve_padded(&sources, reach, out)?;
            }
        }
        // A far cell stands for a uniform habitat without end, which dispersal does not change.
        for (end, cell) in grid.ends.into_iter().zip([0, out.len() - 1]) {
            if end == End::Far {
                out[cell] = source[cell];
            }
        }
        Ok(())
    }

    /// The rate, if the sources are densities that share one Laplace kernel without a shift.
    fn unshifted_laplace_rate(&self) -> Option<f64> {
        let kernel = &self.shared.as_ref()?.kernel;
        match kernel.profile() {
            Profile::Laplace { rate } if kernel.shift == 0.0 && !self.moves_individuals => {
                Some(rate)
            }
            _ => None,
        }
    }

    /// Whether the mirror images that were left out could matter beside what landed in the first cell.
    fn needs_more_images(&self, sources: &Sources, first_landed: f64) -> bool {
        let [left_end, _] = sources.grid.ends;
        if left_end != End::Mirror || self.image_cores >= MAX_IMAGE_CORES {
            return false;
        }
        let safe_fraction = IMAGE_SAFETY_FACTOR * DECAY_PER_CORE.powf(self.image_cores);
        first_landed.abs() < safe_fraction * peak(sources.values)
    }

    /// Checks the fields in each occupied cell, finds whether the sources share their kernel, and returns
    /// how far the widest kernel carries.
    fn prepare(&mut self, sources: &Sources, t: f64) -> Result<Reach, Halt> {
        let extreme_cells = self.extreme_cells(sources, t)?;
        if extreme_cells.is_empty() {
            let fields = sources.fields_at(sources.first_occupied);
            if self.shared.as_ref().is_none_or(|shared| shared.fields != fields) {
                let kernel = self.kernel_at(sources, t, sources.first_occupied)?;
                self.shared = Some(SharedKernel::new(fields, kernel));
            }
        } else {
            self.shared = None;
        }
        let mut extreme_kernels = Vec::new();
        for cell in extreme_cells {
            extreme_kernels.push(self.kernel_at(sources, t, cell)?);
        }
        Ok(self.measure(sources, &extreme_kernels))
    }

    /// The kernel of the source in one cell.
    fn kernel_at(&self, sources: &Sources, t: f64, cell: usize) -> Result<EvaluatedKernel, Halt> {
        self.compiled.with_fields(&self.params, &sources.fields_at(cell)).map_err(|problem| {
            Halt::failed(KernelDiagnostic::InvalidAtSource {
                t,
                x: sources.grid.centres[cell],
                problem,
            })
        })
    }

    /// The occupied cells in which each field that differs among them is least and greatest. It fails at
    /// a value that a field cannot have.
    fn extreme_cells(&self, sources: &Sources, t: f64) -> Result<Vec<usize>, Halt> {
        let mut cells = Vec::new();
        for (index, field) in sources.fields.iter().enumerate() {
            let Column::Each(values) = field else { continue };
            let mut least = sources.first_occupied;
            let mut greatest = sources.first_occupied;
            for cell in sources.occupied() {
                if !self.compiled.allows(index, values[cell]) {
                    // Making this kernel fails, with the reason.
                    self.kernel_at(sources, t, cell)?;
                }
                least = if values[cell] < values[least] { cell } else { least };
                greatest = if values[cell] > values[greatest] { cell } else { greatest };
            }
            if values[least] != values[greatest] {
                cells.extend([least, greatest]);
            }
        }
        Ok(cells)
    }

    /// Records the width, the jump and the core of the shared kernel or of the `extreme_kernels`, and
    /// returns their greatest reach.
    fn measure(&mut self, sources: &Sources, extreme_kernels: &[EvaluatedKernel]) -> Reach {
        let h = sources.grid.spacing;
        let shift_varies = self.shift_varies(sources);
        let shared_kernel = self.shared.as_ref().map(|shared| &shared.kernel);
        let mut widest = Reach { core: 0.0, full: 0.0 };
        self.max_jump = 0.0;
        for kernel in extreme_kernels.iter().chain(shared_kernel) {
            let reach = kernel.reach(h);
            let shift = (kernel.shift / h).abs();
            // The frame takes up a shared shift, but any other is part of the reach.
            let unshared_shift = if shift_varies { shift } else { 0.0 };
            widest.core = widest.core.max(reach.core + unshared_shift);
            widest.full = widest.full.max(reach.full + unshared_shift);
            // A custom kernel may be 0 between its peaks, and individuals land here and there.
            let may_leave_gaps = kernel.profile() == Profile::Custom || self.moves_individuals;
            self.max_jump =
                self.max_jump.max(if may_leave_gaps { shift + reach.core } else { shift });
            self.min_width = self.min_width.min(kernel.width() / h);
        }
        self.core_reach = widest.core;
        if self.moves_individuals {
            // Beyond the core, the probability that an individual lands is lost in round-off.
            widest.full = widest.core;
        }
        widest
    }

    /// Whether the sources may have different shifts.
    fn shift_varies(&self, sources: &Sources) -> bool {
        self.shared.is_none() && matches!(sources.shift(), Column::Each(_))
    }

    /// Does the convolution on the line with its ghost cells and padding.
    fn convolve_padded(
        &mut self,
        sources: &Sources,
        reach: Reach,
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let shared_shift = if self.shift_varies(sources) {
            None
        } else {
            Some(sources.shift().at(sources.first_occupied) / sources.grid.spacing)
        };
        let rescales = self.moves_individuals
            && self.compiled.spec.shape == Shape::Laplace
            && shared_shift == Some(0.0)
            && masses::can_rescale(sources);
        let whole_cells = shared_shift.map_or(0.0, f64::floor);
        let layout = Layout {
            frame: Frame::new(sources, reach, whole_cells, self.image_cores),
            reach,
            shared_fraction: shared_shift.map(|shift| shift - whole_cells),
            needs_masses: self.moves_individuals && !rescales,
        };

        self.line.load(&layout.frame, sources.values);
        let corrections = if rescales {
            masses::rescale(sources, &layout.frame, &mut self.line)
        } else {
            Vec::new()
        };
        task::checkpoint();
        if self.shared.is_some() {
            self.convolve_shared(sources.grid.spacing, &layout);
        } else {
            self.convolve_varying(sources, &layout)?;
        }
        for Correction { cell, amount } in corrections {
            self.line.landed[cell] += amount;
        }
        self.line.unload(&layout.frame, sources.values, out);
        Ok(())
    }

    /// Applies the kernel that all sources share to the padded line, whose cells have the width `h`.
    fn convolve_shared(&mut self, h: f64, layout: &Layout) {
        let (Some(shared), Some(fraction)) = (&mut self.shared, layout.shared_fraction) else {
            return;
        };
        let line = &mut self.line;
        if !layout.needs_masses
            && let Some((form, rate)) = shared.kernel.profile().recursion(h, fraction)
        {
            self.method = ConvolutionMethod::Recursions;
            form.convolve(rate, &line.sources, &mut line.landed, &mut line.scratch);
            return;
        }
        let weights =
            if self.moves_individuals { EvaluatedKernel::masses } else { EvaluatedKernel::weights };
        let stencil =
            shared.stencil(layout.reach.full, layout.frame.padded_len(), |kernel, max_offset| {
                weights(kernel, h, fraction, max_offset)
            });
        self.method = if stencil.uses_fft() {
            ConvolutionMethod::TiledFft
        } else {
            ConvolutionMethod::DirectSum
        };
        self.cost = 1.0 + (layout.reach.full / STENCIL_CELLS_PER_COST).min(MAX_STENCIL_COST);
        stencil.convolve(&line.sources, &mut line.landed);
    }

    /// Applies each source's own kernel to the padded line.
    fn convolve_varying(&mut self, sources: &Sources, layout: &Layout) -> Result<(), Halt> {
        self.padded_fields.resize(sources.fields.len(), Vec::new());
        for (field, padded) in sources.fields.iter().zip(&mut self.padded_fields) {
            let Column::Each(values) = field else { continue };
            layout.frame.pad(values, &mut self.line.scratch, padded);
            task::checkpoint();
        }
        match (self.compiled.spec.shape, layout.shared_fraction) {
            (shape @ (Shape::Laplace | Shape::DoubleGamma), Some(fraction))
                if !layout.needs_masses =>
            {
                let form = ExponentialKernel {
                    is_double_gamma: shape == Shape::DoubleGamma,
                    fractional_shift: fraction,
                };
                self.interpolate_across_rates(sources, form);
                Ok(())
            }
            _ => self.sum_rows(sources, layout),
        }
    }

    /// Applies exponential kernels of this `form` whose rate, the first field, varies.
    fn interpolate_across_rates(&mut self, sources: &Sources, form: ExponentialKernel) {
        self.method = ConvolutionMethod::InterpolatedRecursions;
        self.cost = INTERPOLATION_COST;
        let h = sources.grid.spacing;
        let rates = &mut self.padded_fields[0];
        // The rate of an empty cell may be anything, so that of the last occupied one takes its place.
        let mut last_rate = sources.rate_at(sources.first_occupied);
        for (rate, &source) in rates.iter_mut().zip(&self.line.sources) {
            last_rate = if source == 0.0 { last_rate } else { rate_per_cell(*rate, h) };
            *rate = last_rate;
        }
        self.interpolation.convolve(form, rates, &self.line.sources, &mut self.line.landed);
    }

    /// Makes and adds up the weights of each source, on all cores.
    fn sum_rows(&mut self, sources: &Sources, layout: &Layout) -> Result<(), Halt> {
        let padded_len = layout.frame.padded_len();
        self.method = ConvolutionMethod::ParallelDirectSum;
        self.cost = ROW_COST + layout.reach.full.min(padded_len as f64) / ROW_CELLS_PER_COST;
        let rows = Rows {
            compiled: self.compiled,
            params: &self.params,
            fields: &with_values(sources.fields, &self.padded_fields),
            moves_individuals: self.moves_individuals,
            h: sources.grid.spacing,
            padded_len,
            reach: layout.reach,
            shared_fraction: layout.shared_fraction,
        };
        convolve_by_rows(&self.line.sources, &mut self.line.landed, || rows.row_maker())
    }
}
