//! One entry of `analyses`: an analysis inside any number of `With` and `Homogenized`.

use super::{Analysis, KINDS, Kind};
use crate::experiment::{Formula, Initial, Item, Reader, Setting, Settings};
use crate::model::{Case, Model};
use crate::report::{Rows, Section};
use crate::source::{Problem, Span};

enum Wrapper {
    With { params: Vec<(usize, Formula)>, initial: Vec<(usize, Formula)>, until: Option<Formula> },
    Homogenized,
}

pub struct Entry {
    pub name: String,
    pub span: Span,
    pub kind: &'static Kind,
    pub analysis: Box<dyn Analysis>,
    /// Outermost first.
    wrappers: Vec<Wrapper>,
}

impl Entry {
    pub fn read(
        reader: &mut Reader,
        model: &Model,
        name: &str,
        whole: &Item,
    ) -> Result<Self, Problem> {
        let known: Vec<&str> =
            KINDS.iter().map(|kind| kind.name).chain(["With", "Homogenized"]).collect();
        let (mut item, mut wrappers) = (whole, Vec::new());
        let (kind, inner) = loop {
            let (index, inner) = item.tagged("analysis", &known)?;
            if let Some(kind) = KINDS.get(index) {
                break (kind, inner);
            } else if known[index] == "With" {
                let fields = inner.fields(&["params", "initial", "until", "run"])?;
                wrappers.push(Wrapper::With {
                    params: reader.indexed(
                        fields.entries("params")?,
                        Setting::Number,
                        Reader::param,
                    ),
                    initial: model.setup.read_initial(reader, fields.entries("initial")?),
                    until: fields.get("until").map(|item| reader.number(item)),
                });
                item = fields.need("run")?;
            } else {
                super::homogenization::need_patches(model, item)?;
                wrappers.push(Wrapper::Homogenized);
                item = inner.only("Homogenized(WaveSpeed())")?;
            }
        };
        if kind.well_mixed
            && model.setup.has_patches()
            && !wrappers.iter().any(|w| matches!(w, Wrapper::Homogenized))
        {
            let message = format!(
                "`{}` concerns the well-mixed model, and a landscape of patches has none",
                kind.name
            );
            return Err(Problem::new(
                item.span,
                message,
                format!("write `Homogenized({}(…))`", kind.name),
            ));
        }
        Ok(Self {
            name: name.into(),
            span: whole.span,
            kind,
            analysis: (kind.read)(reader, model, inner)?,
            wrappers,
        })
    }

    /// Its section before anything is known.
    pub fn blank(&self) -> Section {
        Section {
            name: self.name.clone(),
            kind: self.kind.name.into(),
            shown: self.kind.shown,
            ..Section::default()
        }
    }

    /// Whether it is made of runs of their own, each of which has the time limit to itself.
    pub fn has_rows(&self) -> bool {
        matches!(self.kind.shown.rows, Rows::Runs | Rows::Samples)
    }

    /// The case that the analysis sees, given the settings outside it.
    pub fn case<'a>(&self, model: &'a Model, outside: &Settings) -> Result<Case<'a>, Problem> {
        let mut settings = outside.clone();
        for wrapper in &self.wrappers {
            match wrapper {
                Wrapper::Homogenized => settings.homogenized = true,
                Wrapper::With { params, initial, until } => {
                    settings.params = settings.params.with_formulas(params)?;
                    if !initial.is_empty() {
                        settings.start_from(
                            initial
                                .iter()
                                .map(|(state, formula)| (*state, Initial::Given(formula.clone()))),
                        );
                    }
                    settings.until = until.clone().or(settings.until);
                }
            }
        }
        let case = Case::new(model, settings)?;
        self.analysis.check(&case)?;
        Ok(case)
    }

    /// The formulas of the starts that it sets.
    pub fn starts(&self) -> impl Iterator<Item = &Formula> {
        self.wrappers
            .iter()
            .flat_map(|wrapper| match wrapper {
                Wrapper::With { initial, .. } => &initial[..],
                Wrapper::Homogenized => &[],
            })
            .map(|(_, formula)| formula)
    }

    /// The parameters whose values outside it do not reach the model.
    pub fn replaces(&self) -> Vec<usize> {
        let mut all = self.analysis.replaces();
        for wrapper in &self.wrappers {
            if let Wrapper::With { params, .. } = wrapper {
                all.extend(params.iter().map(|param| param.0));
            }
        }
        all
    }

    /// Whether it can have a result of this name.
    pub fn yields(&self, result: &str) -> bool {
        self.analysis.results().iter().any(|known| match known.split_once('#') {
            Some((before, after)) if !known.starts_with("min.") && !known.starts_with("max.") => {
                let middle = result.strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
                middle.is_some_and(|digits| {
                    digits.parse::<usize>().is_ok() && !digits.starts_with('0')
                })
            }
            _ => known == result,
        })
    }
}
