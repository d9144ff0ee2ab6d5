//! One entry of a file's `analyses`: an analysis inside any number of wrappers.
//!
//! A wrapper changes the case that the analysis sees. `With(params:, fit:, initial:, until:, run:)`
//! overrides settings of the file, and `Homogenized(…)` replaces a landscape of patches by its
//! uniform equivalent. `InSpace(…)` has it see the whole model within its `space`, where it would
//! otherwise see the well-mixed one.

use super::homogenization::need_patches;
use super::overrides::{Overrides, Upstream};
use super::{Analysis, Expression, KINDS, Kind, boundary, continuation, diagram, equilibrium};
use crate::diagnostic::Halt;
use crate::experiment::{DeclaredFit, Formula, Item, Reader, Settings};
use crate::model::{Case, Model};
use crate::report::{Rows, Section};
use crate::source::{Problem, Span};

/// Something that a file writes around an analysis, to change the case that it sees.
enum Wrapper {
    With(Overrides),
    Homogenized,
    InSpace,
}

/// The analyses that `InSpace` may wrap. The others search from many starts or follow long paths, for
/// which profiles are too many or too costly.
const IN_SPACE: [&str; 4] =
    [equilibrium::KIND.name, continuation::KIND.name, diagram::KIND.name, boundary::KIND.name];

/// An analysis as a file asks for it.
pub struct Entry {
    /// The name under which its results appear.
    pub name: String,
    /// Where it stands in the file, with its wrappers.
    pub span: Span,
    pub kind: &'static Kind,
    pub analysis: Box<dyn Analysis>,
    /// The wrappers around the analysis, the outermost first.
    wrappers: Vec<Wrapper>,
}

impl Entry {
    /// Reads the wrappers of `whole` from the outside in, and then the analysis within them.
    pub fn read(
        reader: &mut Reader,
        model: &Model,
        name: &str,
        whole: &Item,
    ) -> Result<Self, Problem> {
        let tags: Vec<&str> =
            KINDS.iter().map(|kind| kind.name).chain(["With", "Homogenized", "InSpace"]).collect();
        let mut wrappers = Vec::new();
        let mut item = whole;
        let (kind, contents) = loop {
            let (tag, contents) = item.tagged("analysis", &tags)?;
            if let Some(kind) = KINDS.get(tag) {
                break (kind, contents);
            } else if tags[tag] == "With" {
                let fields = contents.fields(&Overrides::FIELDS)?;
                wrappers.push(Wrapper::With(Overrides::read(reader, model, fields)?));
                item = fields.need("run")?;
            } else if tags[tag] == "InSpace" {
                require_bounded_space(model, item.span)?;
                wrappers.push(Wrapper::InSpace);
                item = contents.only("InSpace(Equilibrium())")?;
            } else {
                need_patches(model, item)?;
                wrappers.push(Wrapper::Homogenized);
                item = contents.only("Homogenized(WaveSpeed())")?;
            }
        };

        let is_homogenized = wrappers.iter().any(|wrapper| matches!(wrapper, Wrapper::Homogenized));
        let is_in_space = wrappers.iter().any(|wrapper| matches!(wrapper, Wrapper::InSpace));
        if is_in_space && !IN_SPACE.contains(&kind.name) {
            return Err(not_in_space(kind, item.span));
        } else if kind.well_mixed && model.setup.has_patches() && !is_homogenized && !is_in_space {
            return Err(no_well_mixed_model(kind, item.span));
        }
        reader.guesses_are_profiles = is_in_space;
        let analysis = (kind.read)(reader, model, contents)?;
        Ok(Self { name: name.into(), span: whole.span, kind, analysis, wrappers })
    }

    /// The entry's section of the report before anything is known.
    pub fn blank(&self) -> Section {
        Section {
            name: self.name.clone(),
            kind: self.kind.name.into(),
            shown: self.kind.shown,
            ..Section::default()
        }
    }

    /// Whether the analysis is made of separate runs, each of which has the time limit to itself.
    pub fn has_rows(&self) -> bool {
        matches!(self.kind.shown.rows, Rows::Runs | Rows::Samples)
    }

    /// The case that the analysis sees, given the settings outside its wrappers and what the analyses that it waits
    /// for have found. The analysis has checked its fields against it.
    pub fn case<'a>(
        &self,
        model: &'a Model,
        outside: &Settings,
        upstream: &dyn Upstream,
    ) -> Result<Case<'a>, Halt> {
        let mut settings = self
            .settings(outside, |overrides, settings| overrides.apply_after(settings, upstream))?;
        if let Some(fit) = self.analysis.draws_from() {
            let estimates = upstream.estimates(&fit.name)?;
            if let Err(why) = &estimates.covariance {
                return Err(Halt::missing(format!(
                    "nothing can be drawn from the fit `{}`: {why}",
                    fit.name
                )));
            }
            settings.drawn_fits.push(estimates);
        }
        Ok(self.checked(model, settings)?)
    }

    /// The same before anything has run. A parameter that is to come from another analysis keeps its value.
    pub fn preliminary_case<'a>(
        &self,
        model: &'a Model,
        outside: &Settings,
    ) -> Result<Case<'a>, Problem> {
        self.checked(model, self.settings(outside, Overrides::apply)?)
    }

    /// The settings within the wrappers, if `apply` applies each `With`.
    fn settings<E>(
        &self,
        outside: &Settings,
        apply: impl Fn(&Overrides, &mut Settings) -> Result<(), E>,
    ) -> Result<Settings, E> {
        let mut settings = outside.clone();
        // A fit whose parameters have been drawn reports those draws, which its own wrappers must not replace.
        if outside.drawn_fit(&self.name).is_some() {
            return Ok(settings);
        }
        for wrapper in &self.wrappers {
            match wrapper {
                Wrapper::With(overrides) => apply(overrides, &mut settings)?,
                Wrapper::Homogenized => settings.homogenized = true,
                Wrapper::InSpace => settings.in_space = true,
            }
        }
        Ok(settings)
    }

    fn checked<'a>(&self, model: &'a Model, settings: Settings) -> Result<Case<'a>, Problem> {
        let is_drawn = settings.drawn_fit(&self.name).is_some();
        let case = Case::new(model, settings)?;
        if !is_drawn {
            self.analysis.check(&case)?;
        }
        Ok(case)
    }

    /// The fits whose estimates it waits for.
    pub fn fits(&self) -> impl Iterator<Item = &DeclaredFit> {
        self.overrides()
            .filter_map(|overrides| overrides.fit.as_ref())
            .chain(self.analysis.draws_from())
    }

    /// The expressions over results whose values it waits for.
    pub fn inputs(&self) -> impl Iterator<Item = &Expression> {
        self.overrides()
            .flat_map(|overrides| &overrides.from_results)
            .map(|(_, expression)| expression)
    }

    /// Whether its wrappers take values from other analyses, so that its case is not known before those have run.
    pub fn is_set_by_others(&self) -> bool {
        self.overrides()
            .any(|overrides| overrides.fit.is_some() || !overrides.from_results.is_empty())
    }

    /// A warning for each parameter that one of its fits has held at a value which the entry does not share.
    pub fn unshared_value_warnings(&self, names: &[String]) -> Vec<String> {
        let mut warnings = Vec::new();
        for fit in self.fits() {
            for &param in fit.held.iter().filter(|param| !self.replaces().contains(param)) {
                let (fit, name) = (&fit.name, &names[param]);
                warnings.push(format!(
                    "`{fit}` was fitted at a value of `{name}` that a `With` has set, but here `{name}` \
                     has the file's value; set it here too"
                ));
            }
        }
        warnings
    }

    /// What each `With` around the analysis replaces, the outermost first.
    fn overrides(&self) -> impl Iterator<Item = &Overrides> {
        self.wrappers.iter().filter_map(|wrapper| match wrapper {
            Wrapper::With(overrides) => Some(overrides),
            Wrapper::Homogenized | Wrapper::InSpace => None,
        })
    }

    /// The formulas of the initial conditions that its wrappers set.
    pub fn initial_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.overrides().flat_map(|overrides| &overrides.initial).map(|(_, formula)| formula)
    }

    /// The parameters whose values outside the entry do not reach the model, because the analysis
    /// or a wrapper sets them.
    pub fn replaces(&self) -> Vec<usize> {
        let mut replaced = self.analysis.replaces();
        for overrides in self.overrides() {
            replaced.extend(overrides.replaces());
        }
        replaced
    }

    /// Whether the analysis can have a result of this name.
    pub fn yields(&self, result: &str) -> bool {
        self.analysis.results().iter().any(|pattern| matches_pattern(pattern, result))
    }
}

/// Refuses `InSpace` unless the model lives on a bounded domain.
fn require_bounded_space(model: &Model, span: Span) -> Result<(), Problem> {
    if !model.is_spatial() {
        let help = "leave `InSpace` out, or give a species `diffusion` or a kernel";
        return Err(Problem::new(span, "`InSpace` needs space, and this model has none", help));
    } else if model.is_in_plane() {
        let help = "`Track` shows where a start leads, and `Invasion` whether a rare species grows";
        return Err(Problem::new(span, "`InSpace` is not computed in the plane", help));
    } else if model.setup.space.is_none() {
        let help = "add one to the file, such as `space: (from: 0, to: 10)`";
        return Err(Problem::new(span, "`InSpace` needs a bounded `space`", help));
    }
    Ok(())
}

/// The refusal of an analysis that `InSpace` cannot wrap.
fn not_in_space(kind: &Kind, span: Span) -> Problem {
    let name = kind.name;
    if !kind.well_mixed {
        let message =
            format!("`{name}` does not concern the well-mixed model, so `InSpace` changes nothing");
        let help = "leave it out; a sweep or a threshold can read the results of another `InSpace`";
        return Problem::new(span, message, help);
    }
    let help =
        format!("`InSpace` takes `{}`; `Track` shows where a start leads", IN_SPACE.join("`, `"));
    Problem::new(span, format!("`{name}` is not computed for profiles in space"), help)
}

/// The refusal of an analysis of the well-mixed model in a landscape of patches.
fn no_well_mixed_model(kind: &Kind, span: Span) -> Problem {
    let name = kind.name;
    let mut help = format!("write `Homogenized({name}(…))`");
    if IN_SPACE.contains(&name) {
        help += &format!(", or `InSpace({name}(…))` for profiles within a `space`");
    }
    let message =
        format!("`{name}` concerns the well-mixed model, and a landscape of patches has none");
    Problem::new(span, message, help)
}

/// Whether the name of a result fits a pattern in which `#` stands for any number from 1.
fn matches_pattern(pattern: &str, result: &str) -> bool {
    // After these prefixes comes the user's own text, in which `#` has no such meaning.
    let is_literal = pattern.starts_with("min.") || pattern.starts_with("max.");
    match pattern.split_once('#') {
        Some((before, after)) if !is_literal => {
            let digits = result.strip_prefix(before).and_then(|tail| tail.strip_suffix(after));
            digits.is_some_and(|digits| digits.parse::<usize>().is_ok() && !digits.starts_with('0'))
        }
        _ => pattern == result,
    }
}
