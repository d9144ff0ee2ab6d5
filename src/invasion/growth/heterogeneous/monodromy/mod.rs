//! The general operator, which needs no matrix: the monodromy operator M = P′(ū), where P advances
//! the equations on a grid through one period T and the resident ū is a fixed point of P.
//!
//! - The resident solves P(u) − u = 0, by a Newton–Krylov method in which P′ is a finite difference.
//! - The invader needs no difference. It is absent from ū, so M·w = P(ū + ε·w)/ε to round-off when
//!   ε is `RARE`.
//! - Arnoldi's method gives the principal eigenvalue μ of M, and λ = ln(μ)/T is the Floquet
//!   exponent. In random years λ is the top Lyapunov exponent of the yearly operators instead.

mod period_map;
mod resident;
mod settings;

use std::f64::consts::PI;
use std::sync::Arc;

pub use settings::settings;

use self::period_map::PeriodMap;
use self::resident::ResidentMap;
use super::operator::{Eigenvector, InvaderOperator, Settings};
use super::resident::{is_unstable, relax_resident, require_settled};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, TimeDependence};
use crate::discretize::line::grid::{Densities, Grid};
use crate::dynamics::lyapunov::{Sampling, top_exponent};
use crate::dynamics::relaxation::NEWTON_STEP;
use crate::execution::simd::{least, peak};
use crate::invasion::growth::problem::SECOND_ORDER;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::{halved_steps, krylov};

/// The most power iterations that are spent on the scaling of an eigenvector.
const MAX_SCALING_ITERATIONS: usize = 3000;
/// The most of them for each cell, which lets a profile cross the grid a few times.
const SCALING_ITERATIONS_PER_CELL: usize = 4;
/// The scaling has settled when the cells' growth factors are within this ratio of each other.
const SCALING_SETTLED_RATIO: f64 = 1.001;
/// The share of the old scaling that is kept, so that stages which take turns do not make the
/// iteration alternate.
const SCALING_DAMPING: f64 = 0.1;
/// The least entry of a scaling whose peak is about 1. Times `RARE` it is still a normal number.
const MIN_SCALING: f64 = 1e-200;
/// The equations may have no value below zero, so Arnoldi's vectors are raised by this multiple of
/// their size. The image of that offset is subtracted again.
const POSITIVE_OFFSET: f64 = 2.0;
/// The height of the first guess at an eigenvector at the edges, where its middle has about 1.
const ARCH_FLOOR: f64 = 0.05;

/// The number of random years in which it is seen which stage gives rise to which, and whether the
/// resident responds to them.
const TRIAL_YEARS: u32 = 24;
/// A relative change of the resident below this in a random year is no response.
const RESPONSE_TOLERANCE: f64 = 1e-6;
/// The number of random years in a batch of the Lyapunov exponent.
const YEARS_PER_BATCH: usize = 512;
/// The same if each year has a season, which costs far more.
const SEASONS_PER_BATCH: usize = 32;

/// For each of some `stages`, a positive profile like the principal eigenfunction sin(π·x/L) of
/// diffusion between absorbing edges.
fn arch(stages: usize, cells: usize) -> Densities {
    Densities::from_fn(stages, cells, |_, cell| {
        ARCH_FLOOR + (PI * (cell as f64 + 0.5) / cells as f64).sin()
    })
}

/// Whether the `resident` on a grid is unstable to perturbations of the species that are `present`.
/// `step_ends` are those with which it was found.
pub fn is_resident_unstable(
    case: &Case,
    settings: &Settings,
    grid: &Arc<Grid>,
    step_ends: &[f64],
    resident: &Densities,
    present: &[usize],
) -> Result<bool, Halt> {
    let mut period_map = PeriodMap::new(case, settings, grid, step_ends.to_vec());
    let mut map = ResidentMap::new(case, settings, &mut period_map, resident, present);
    is_unstable(&mut map, &resident.select(present), settings.rate_scale)
}

/// The linearisation about a resident on one grid, as an action on vectors.
pub struct MonodromyOperator<'a> {
    case: &'a Case<'a>,
    period_map: PeriodMap<'a>,
    /// The resident about which it is linearised.
    resident: Densities,
}

impl<'a> MonodromyOperator<'a> {
    /// Relaxes the `resident` to a fixed point, from a step of `first_dt`, and linearises about it.
    ///
    /// The time steps are half those of the grid before, which have the `coarser_step_ends`. On the
    /// coarsest grid they are chosen to suit the resident.
    pub fn about_resident(
        case: &'a Case,
        settings: &Settings,
        grid: &Arc<Grid>,
        coarser_step_ends: Option<&[f64]>,
        resident: &mut Densities,
        first_dt: f64,
    ) -> Result<Self, Halt> {
        let step_ends = halved_steps(coarser_step_ends.unwrap_or_default());
        let mut period_map = PeriodMap::new(case, settings, grid, step_ends);
        let chooses_steps = coarser_step_ends.is_none() && case.model.has_flow();
        let species = settings.resident_species();
        let mut relax_from = |first_dt: f64| {
            if chooses_steps {
                period_map.choose_steps(resident, &settings.founders)?;
            }
            let mut map = ResidentMap::new(case, settings, &mut period_map, resident, &species);
            relax_resident(case, settings, &mut map, resident, first_dt)
        };
        require_settled(relax_from(first_dt)?)?;
        if chooses_steps {
            // The steps so far suit the guess. New ones move the fixed point a little.
            relax_from(NEWTON_STEP)?;
        }

        let mut operator = Self { case, period_map, resident: resident.clone() };
        if case.is_random() {
            operator.check_resident_ignores_years()?;
        }
        Ok(operator)
    }

    /// The ends of the time steps, if the model has a flow.
    pub fn step_ends(&self) -> &[f64] {
        self.period_map.step_ends()
    }

    /// The resident's mean of each species over the `grid` and over one period.
    pub fn resident_means(&mut self, grid: &Grid) -> Result<Vec<f64>, Halt> {
        self.period_map.means_over_period(&self.resident, grid)
    }

    /// M·w for a `profile` w ≥ 0 of the stages in `block`. The result has a row for every species,
    /// but only those of absent species have a meaning.
    fn apply_to_invader(
        &mut self,
        block: &[usize],
        profile: impl Iterator<Item = f64>,
    ) -> Result<Densities, Halt> {
        let densities: Vec<f64> = profile.map(|value| RARE * value).collect();
        let mut state = self.resident.clone();
        state.replace(block, &densities);
        let mut image = self.period_map.apply(&state, block)?;
        for density in image.flat_mut() {
            *density /= RARE;
        }
        Ok(image)
    }

    /// M·S·(`POSITIVE_OFFSET` + v) among the stages in `block`, for the `scaling` S and a `vector` v
    /// whose entries are at most 1 in magnitude.
    fn apply_with_offset(
        &mut self,
        block: &[usize],
        scaling: &[f64],
        vector: &[f64],
    ) -> Result<Densities, Halt> {
        let profile =
            vector.iter().zip(scaling).map(|(entry, unit)| (POSITIVE_OFFSET + entry) * unit);
        Ok(self.apply_to_invader(block, profile)?.select(block))
    }

    /// The Floquet exponent ln(μ)/T, by Arnoldi's method on S⁻¹·M·S for the eigenvector's scaling S.
    fn floquet_exponent(
        &mut self,
        block: &[usize],
        eigenvector: &mut Eigenvector,
    ) -> Result<Estimate, Halt> {
        let scaling = eigenvector.scaling.flat();
        let subintervals = self.period_map.subintervals();
        let offset_image = self.apply_with_offset(block, scaling, &vec![0.0; scaling.len()])?;
        // Over many subintervals μ may be far from 1, so the operator is divided by its rough size.
        let operator_scale =
            if subintervals > 1 { peak(offset_image.flat()).max(f64::MIN_POSITIVE) } else { 1.0 };

        let principal =
            krylov::principal_eigenvalue(eigenvector.scaled.flat_mut(), |vector: &[f64]| {
                let size = peak(vector);
                let normalised: Vec<f64> = vector.iter().map(|entry| entry / size).collect();
                let image = self.apply_with_offset(block, scaling, &normalised)?;
                let entry = |index: usize| {
                    let without_offset = image.flat()[index] - offset_image.flat()[index];
                    size * without_offset / operator_scale / scaling[index]
                };
                Ok::<_, Halt>((0..vector.len()).map(entry).collect())
            })?;
        let Some(principal) = principal else {
            return Err(Halt::missing(InvasionDiagnostic::GrowthHasNoLimit));
        };

        let multiplier = principal.value * operator_scale;
        if !(multiplier > SECOND_ORDER.powi(subintervals as i32)) {
            return Ok(Estimate { value: f64::NEG_INFINITY, error: 0.0 });
        }
        let frequency = self.period_map.period().recip();
        Ok(Estimate {
            value: frequency * multiplier.ln(),
            error: frequency * principal.error / principal.value,
        })
    }

    /// The top Lyapunov exponent of a `block` through random years, with its standard error.
    fn lyapunov_exponent(
        &mut self,
        block: &[usize],
        eigenvector: &Eigenvector,
    ) -> Result<Estimate, Halt> {
        let factors = eigenvector.scaling.flat().iter().zip(eigenvector.scaled.flat());
        let initial = factors.map(|(unit, entry)| RARE * unit * entry).collect();
        let steps_per_batch =
            if self.case.model.has_season() { SEASONS_PER_BATCH } else { YEARS_PER_BATCH };
        let sampling = Sampling { steps_per_batch, step_duration: 1.0, norm: RARE };
        top_exponent(initial, sampling, |year, invader, image| {
            let mut state = self.resident.clone();
            state.replace(block, invader);
            self.period_map.advance_year(year as f64, &mut state)?;
            image.copy_from_slice(state.select(block).flat());
            // The image is not scaled, so the logarithm of its factor is 0.
            Ok(0.0)
        })
    }

    /// Checks that the resident is a fixed point in each of a trial of random years.
    fn check_resident_ignores_years(&mut self) -> Result<(), Halt> {
        for year in 0..TRIAL_YEARS {
            let mut image = self.resident.clone();
            self.period_map.advance_year(f64::from(year), &mut image)?;
            for (before, after) in self.resident.profiles().zip(image.profiles()) {
                let tolerance = RESPONSE_TOLERANCE * peak(before);
                if before.iter().zip(after).any(|(old, new)| (old - new).abs() > tolerance) {
                    let dependence = TimeDependence::RandomResident;
                    return Err(Halt::missing(InvasionDiagnostic::HeterogeneousInTime {
                        dependence,
                    }));
                }
            }
        }
        Ok(())
    }

    /// Brings a positive `profile` of a `block` near its principal eigenvector, by a damped power
    /// method. That keeps the relative accuracy of even the smallest entries.
    fn power_iterate(&mut self, block: &[usize], profile: &mut Densities) -> Result<(), Halt> {
        let iterations =
            (SCALING_ITERATIONS_PER_CELL * profile.cells()).min(MAX_SCALING_ITERATIONS);
        let mut ratios = vec![0.0; profile.flat().len()];
        for _ in 0..iterations {
            let image = self.apply_to_invader(block, profile.flat().iter().copied())?.select(block);
            let profile_peak = peak(profile.flat());
            let image_peak = peak(image.flat()).max(f64::MIN_POSITIVE);
            for (index, entry) in profile.flat_mut().iter_mut().enumerate() {
                let damped =
                    SCALING_DAMPING * *entry / profile_peak + image.flat()[index] / image_peak;
                let updated = damped.max(MIN_SCALING);
                ratios[index] = updated / *entry;
                *entry = updated;
            }
            let has_settled = peak(&ratios) < SCALING_SETTLED_RATIO * least(&ratios);
            if has_settled || self.period_map.has_divergent_kernel() {
                break;
            }
        }
        Ok(())
    }
}

impl InvaderOperator for MonodromyOperator<'_> {
    fn offspring(&mut self, parent: usize) -> Result<Vec<bool>, Halt> {
        let uniform = std::iter::repeat_n(1.0, self.resident.cells());
        let image = self.apply_to_invader(&[parent], uniform)?;
        Ok(image.profiles().map(|profile| peak(profile) > SECOND_ORDER).collect())
    }

    /// Drift or an exponential weight makes the eigenvector span more digits than Arnoldi's method
    /// can see. There the power method first gives it a scaling.
    fn initial_eigenvector(&mut self, block: &[usize], s: f64) -> Result<Eigenvector, Halt> {
        let cells = self.resident.cells();
        let ones = Densities::from_fn(block.len(), cells, |_, _| 1.0);
        let mut profile = arch(block.len(), cells);
        self.period_map.set_exponential_weight(block, s);
        if (self.case.mobility().has_symmetric_movement() && s == 0.0) || self.case.is_random() {
            return Ok(Eigenvector { scaling: ones, scaled: profile });
        }
        self.power_iterate(block, &mut profile)?;
        Ok(Eigenvector { scaling: profile, scaled: ones })
    }

    fn growth_rate(
        &mut self,
        block: &[usize],
        s: f64,
        eigenvector: &mut Eigenvector,
    ) -> Result<Estimate, Halt> {
        self.period_map.set_exponential_weight(block, s);
        let exponent = if self.case.is_random() {
            self.lyapunov_exponent(block, eigenvector)
        } else {
            self.floquet_exponent(block, eigenvector)
        };
        // A kernel is found to diverge only as it is applied, and that explains any failure.
        if self.period_map.has_divergent_kernel() {
            return Ok(Estimate { value: f64::INFINITY, error: 0.0 });
        }
        exponent
    }
}
