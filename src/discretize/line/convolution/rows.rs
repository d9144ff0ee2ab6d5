//! Each source's own weights, for a kernel that differs from source to source.

use crate::diagnostic::Halt;
use crate::execution::simd::{least, sum};
use crate::execution::task;
use crate::expr::{BLOCK, Column, Machine};
use crate::model::kernel::Dispersal;
use crate::model::kernel::profile::Profile;
use crate::numerics::convolve::Reach;
use crate::numerics::density::Fault;

pub struct Rows<'a> {
    pub dispersal: &'a Dispersal,
    pub params: &'a [f64],
    pub fields: &'a [Column<'a>],
    /// Whether it moves individuals.
    pub by_mass: bool,
    pub h: f64,
    pub total: usize,
    pub reach: Reach,
    /// What the padding leaves of a shift that all sources share.
    pub fraction: Option<f64>,
}

impl Rows<'_> {
    /// A function for one thread, which fills in the weights of a source and returns the first offset.
    pub fn maker(&self) -> impl FnMut(usize, &mut Vec<f64>) -> Result<isize, Halt> {
        let (mut machine, mut fields, mut offsets) =
            (Machine::<BLOCK>::new(&self.dispersal.density, self.params), Vec::new(), Vec::new());
        move |from, weights| {
            task::checkpoint();
            fields.clear();
            fields.extend(self.fields.iter().map(|field| field.at(from)));
            let shift =
                self.fraction.unwrap_or((fields[fields.len() - 1] / self.h).clamp(-1e15, 1e15));
            let (whole, fraction) = (shift.floor() as isize, shift - shift.floor());
            if self.by_mass {
                let kernel = self.dispersal.with(self.params, &fields)?;
                let first;
                (first, *weights) = kernel.masses(self.h, fraction, self.total);
                return Ok(whole + first);
            }
            let profile = Profile::new(self.dispersal.spec.shape, &fields);
            if profile != Profile::Custom {
                return Ok(whole + profile.row(self.h, fraction, self.total, weights));
            }
            let half = self.reach.full.min(4.0 * self.total as f64) as usize;
            offsets.clear();
            offsets.extend(
                (0..2 * half + 2).map(|index| (index as f64 - half as f64 - fraction) * self.h),
            );
            weights.clear();
            let column = |input: usize| {
                if input == 0 { Column::Each(&offsets) } else { Column::Same(fields[input - 1]) }
            };
            machine.over(offsets.len(), column, |_, _, values| {
                weights.extend(values.iter().map(|&v| if v.is_finite() { v } else { 0.0 }))
            });
            if least(weights) < 0.0 {
                let at = weights.iter().position(|&w| w < 0.0).map_or(0.0, |index| offsets[index]);
                return Err(Halt::failed(self.dispersal.explain(Fault::Negative { at }).message));
            }
            match sum(weights) {
                0.0 => (weights[half], weights[half + 1]) = (1.0 - fraction, fraction),
                mass => weights.iter_mut().for_each(|weight| *weight /= mass),
            }
            Ok(whole - half as isize)
        }
    }
}
