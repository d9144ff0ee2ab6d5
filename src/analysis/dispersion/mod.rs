//! `Dispersion`: the stability of a uniform state to perturbations of every wavelength.
//!
//! A small perturbation proportional to e^(ikx) keeps its wavenumber k, and grows or decays by the
//! eigenvalues λ(k) of the symbol of the linearized equations. These are the dispersion relation. A
//! state that is stable at k = 0 but unstable in a band of other wavenumbers breaks into a pattern
//! (Turing, 1952, The chemical basis of morphogenesis).
//!
//! 1. `uniform_state` finds the state, and linearizes the equations about it.
//! 2. `relation` evaluates and samples λ(k).
//! 3. `verdict` finds the leading eigenvalue and the unstable band in those samples.
//! 4. `curves` tabulates the eigenvalues for a chart.
//! 5. `present` turns these outcomes into results, warnings and that chart.
//!
//! In the plane, these steps are taken along the `direction` in which waves are the least stable.

mod curves;
mod direction;
mod present;
mod relation;
mod uniform_state;
mod verdict;

use self::curves::EigenvalueCurves;
use self::relation::DispersionRelation;
use self::uniform_state::UniformState;
use self::verdict::Verdict;
use super::fields::{GivenDensities, names, require_space};
use super::totals::Conservation;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::experiment::{Item, Reader};
use crate::invasion::linearisation::RefinedSymbol;
use crate::model::{Case, LongRun, Model, Transects, unit_vector};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind =
    Kind { well_mixed: true, charts: &["dispersion"], ..Kind::new("Dispersion", read) };

/// The fields of the analysis.
struct Dispersion {
    /// A guess at the uniform state. Without one, the initial condition serves.
    near: Option<GivenDensities>,
    is_in_plane: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let near = GivenDensities::read(reader, item.fields(&["near"])?, "near")?;
    require_space(model, item, "Dispersion", "use `Equilibrium`")?;
    Ok(Box::new(Dispersion { near, is_in_plane: model.is_in_plane() }))
}

impl Analysis for Dispersion {
    fn results(&self) -> Vec<String> {
        let mut results = names(&["leading", "wavenumber", "stable", "band_from", "band_to"]);
        results.extend(self.is_in_plane.then(|| "direction".into()));
        results
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        if !self.is_in_plane {
            return self.on_line(case, context.keep, section).map(drop);
        }
        case.require_uniform_habitat(Sought::WellMixedModel)?;
        let transects = Transects::of(case);
        let on_transect = |degrees: f64, keep: Keep, section: &mut Section| {
            self.on_line(&transects.along(unit_vector(degrees)).case()?, keep, section)
        };
        let direction = match transects.is_isotropic() {
            true => None,
            false => direction::least_stable(|degrees| {
                on_transect(degrees, Keep::Values, &mut Section::default())
            })?,
        };
        on_transect(direction.unwrap_or(0.0), context.keep, section)?;
        present::direction(direction, section);
        Ok(())
    }
}

impl Dispersion {
    /// Judges the waves along a line, and puts the results in the section.
    fn on_line(&self, case: &Case, keep: Keep, section: &mut Section) -> Result<Verdict, Halt> {
        if case.is_random() || !matches!(case.periods().long_run(), LongRun::Periodic(_)) {
            return Err(present::aperiodic_equations());
        }
        let near = self.near.as_ref();
        let system = &mut *discretize::of(case)?.system(0, &Conservation::options(case, near)?)?;
        let guess = match near {
            Some(near) => near.values(case)?,
            None => uniform_state::default_guess(case),
        };
        let totals = Conservation::new(case, system, near);

        let UniformState { base, trajectory, lineariser, warnings } =
            UniformState::find(case, system, guess)?;
        present::warnings(&warnings, section);

        let mut symbols = RefinedSymbol::new(case, lineariser, trajectory, Vec::new())?;
        let relation = DispersionRelation::refined(case, &mut symbols)?;
        let samples = relation.scan().ok_or_else(present::no_finite_derivative)?;
        let verdict = Verdict::of(case, system, &base, &relation, &samples)?;
        present::results(&verdict, section);

        let chart = (keep == Keep::Pictures).then(|| {
            present::chart(&EigenvalueCurves::of(&relation, &verdict, case.model.species().len()))
        });
        if keep > Keep::Values {
            let mean_state = symbols.mean_state();
            section.summary = present::summary(case.model.species(), &mean_state, &base, &verdict);
        }
        totals.report(section);
        section.charts.extend(chart);
        Ok(verdict)
    }
}
