//! Reads a whole file into what is to be computed, and what each part needs of the others.

use std::path::Path;
use std::sync::Arc;

use super::checks::CheckSpec;
use super::demand::Demand;
use super::figures::Figure;
use super::nodes::{Nodes, Target};
use crate::analysis::wording::describe;
use crate::analysis::{Entry, Expression, declare_fits};
use crate::data::{Files, SavedFile, Usage};
use crate::experiment::{
    Entry as Named, Fields, Item, Reader, Restatement, Settings, Setup, equations, in_order,
};
use crate::expr::Syntax;
use crate::model::{Case, Model};
use crate::source::{Error, Problem, Source, Span};

const FIELDS: [&str; 21] = [
    "title",
    "about",
    "data",
    "maps",
    "indices",
    "params",
    "random",
    "define",
    "model",
    "signed",
    "space",
    "cell",
    "period",
    "initial",
    "until",
    "seed",
    "analyses",
    "keep_defaults",
    "derive",
    "checks",
    "figures",
];
/// The fields that, with the parameters, decide what is simulated.
const SCENARIO: [&str; 13] = [
    "data", "maps", "indices", "random", "define", "model", "signed", "space", "cell", "period",
    "initial", "until", "seed",
];
/// Sweeps and thresholds within each other. Each level multiplies the work.
const DEEPEST: usize = 8;

/// What an entry of `analyses` or `derive` says, which tells whether an edit touched it.
pub struct Wording {
    pub text: String,
    /// The parameters that its own numbers read.
    pub params: Vec<usize>,
}

pub struct Plan {
    pub source: Source,
    pub title: String,
    pub about: String,
    pub model: Model,
    pub nodes: Nodes,
    pub checks: Vec<CheckSpec>,
    pub figures: Vec<Figure>,
    pub warnings: Vec<String>,
    /// For each entry, what its expressions need, and which of them need a simulation.
    pub inner: Vec<(Demand, Vec<bool>)>,
    /// For each node.
    pub wordings: Vec<Wording>,
    pub scenario: String,
    /// Each data file, and where its path stands.
    pub files: Vec<(Span, Arc<SavedFile>)>,
    pub usage: Vec<Usage>,
    /// Where the value of `analyses` stands.
    pub analyses: Option<Span>,
    pub has_defaults: bool,
    /// The model as a paper would have it, a line each.
    pub equations: Vec<String>,
}

impl Plan {
    pub fn read(
        source: Source,
        files: &mut Files,
        restatement: Restatement,
    ) -> Result<Self, Error> {
        let mut reader = Reader::default();
        reader.names.restatement = restatement;
        std::mem::swap(files, &mut reader.tables.files);
        let read = Item::parse(&source.text).and_then(|written| {
            let mut file = written.expanded(&mut reader)?;
            restatement.apply(&mut file);
            let fields = file.fields(&FIELDS);
            let plan = fields.and_then(|fields| Self::from_fields(&mut reader, &source, fields));
            reader.problems.extend(file.unknown_fields());
            plan.map(|plan| Self { equations: equations(&written, &source.text), ..plan })
        });
        std::mem::swap(files, &mut reader.tables.files);
        match reader.attempt(read) {
            Some(plan) if reader.problems.is_empty() => Ok(plan),
            _ => Err(Error::located(&source, reader.problems)),
        }
    }

    fn from_fields(reader: &mut Reader, source: &Source, file: Fields) -> Result<Self, Problem> {
        let setup = Setup::read(reader, file)?;
        let stem = || {
            Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned()
        };
        let text_of =
            |name: &&str| file.get(name).map_or("", |item| &source.text[item.span.range()]);
        let mut plan = Self {
            source: source.clone(),
            title: file.text("title")?.unwrap_or_else(stem),
            about: file.text("about")?.unwrap_or_default(),
            model: Model::new(setup, &mut reader.graph),
            nodes: Nodes::default(),
            checks: Vec::new(),
            figures: Vec::new(),
            warnings: Vec::new(),
            inner: Vec::new(),
            wordings: Vec::new(),
            scenario: SCENARIO.iter().map(text_of).collect::<Vec<_>>().join("\0"),
            files: reader.tables.paths.clone(),
            usage: Vec::new(),
            analyses: file.get("analyses").map(|item| item.span),
            has_defaults: false,
            equations: Vec::new(),
        };
        plan.scenario.extend(plan.files.iter().map(|own| own.1.digest.as_str()));
        let derive = file.entries("derive")?;
        derive.iter().for_each(|entry| reader.declare(entry, "derived value"));
        reader.names.derived = derive.iter().map(|entry| entry.name.clone()).collect();
        let listed = file.entries("analyses")?;
        if file.get("keep_defaults").map_or(Ok(plan.analyses.is_none()), Item::truth)? {
            plan.default_entries(reader, listed, file.need("model")?.span)?;
        }
        declare_fits(reader, listed);
        let unread = plan.read_entries(reader, listed, &source.text);
        for start in plan.nodes.entries.iter().flat_map(Entry::initial_formulas) {
            plan.model.register_initial_condition(&mut reader.graph, start.id);
        }
        for entry in derive {
            let expression = Expression::read(reader, &entry.item);
            plan.wordings.push(Wording {
                text: format!("{}:{}", entry.name, expression.text),
                params: Vec::new(),
            });
            plan.nodes.derived.push((entry.name.clone(), expression));
        }
        for item in file.get("checks").map_or(Ok(&[][..]), Item::list)? {
            let check = CheckSpec::read(reader, item);
            plan.checks.extend(reader.attempt(check));
        }
        plan.resolve(reader, &unread);
        if reader.problems.is_empty() {
            for entry in file.entries("figures")? {
                let figure = Figure::read(reader, entry, &plan.nodes.entries, &plan.figures)?;
                plan.figures.push(figure);
            }
            plan.arrange()?;
            plan.usage = std::mem::take(&mut reader.tables.usage);
            for warning in std::mem::take(&mut reader.tables.warnings) {
                plan.warnings.extend((!plan.warnings.contains(&warning)).then_some(warning));
            }
            plan.warn_of_unused(reader);
            plan.warn_of_refitted(&reader.names.params);
            plan.warnings.extend(reader.cropping_warnings());
            plan.warnings.extend(plan.model.unused_kernel_warnings().iter().map(describe));
        }
        Ok(plan)
    }

    /// Returns the names of those that could not be read.
    fn read_entries(&mut self, reader: &mut Reader, all: &[Named], text: &str) -> Vec<String> {
        let mut unread = Vec::new();
        for Named { name, span, item, .. } in all {
            if !Syntax::is_name(name) {
                let help = "use letters, digits and `_`, starting with a letter";
                reader.problems.push(Problem::new(
                    *span,
                    format!("`{name}` cannot name an analysis"),
                    help,
                ));
            }
            reader.number_params.clear();
            let entry = Entry::read(reader, &self.model, name, item);
            match reader.attempt(entry) {
                Some(entry) => self.nodes.entries.push(entry),
                None => unread.push(name.clone()),
            }
            self.wordings.push(Wording {
                text: format!("{name}:{}", &text[item.span.range()]),
                params: reader.number_params.clone(),
            });
        }
        unread
    }

    fn default_entries(
        &mut self,
        reader: &mut Reader,
        listed: &[Named],
        model: Span,
    ) -> Result<(), Problem> {
        let text = match (self.model.is_spatial(), self.model.setup.has_patches()) {
            _ if self.model.setup.plane.as_ref().is_some_and(|plane| plane.corners.is_some()) => {
                let total = |name: &String| format!("{name}: \"space_total({name})\"");
                let totals: Vec<String> = self.model.species().iter().map(total).collect();
                &format!(
                    "(totals: Track(values: ({})), equilibria: Equilibria())",
                    totals.join(", ")
                )
            }
            (true, true) => "(speed: WaveSpeed(), equilibria: Homogenized(Equilibria()))",
            (true, false) => "(speed: WaveSpeed(), equilibria: Equilibria())",
            _ if self.model.dimension() == Some(2) => {
                "(attractor: Attractor(), equilibria: Equilibria(), plane: PhasePlane())"
            }
            _ => "(attractor: Attractor(), equilibria: Equilibria())",
        };
        let mut all = Item::parse(text)?.entries()?.to_vec();
        all.retain(|own| listed.iter().all(|other| other.name != own.name));
        self.read_entries(reader, &all, text);
        self.has_defaults = true;
        self.nodes.entries.iter_mut().for_each(|entry| entry.span = model);
        Ok(())
    }

    /// Finds what each name in the expressions stands for.
    fn resolve(&mut self, reader: &mut Reader, unread: &[String]) {
        for (name, spans) in std::mem::take(&mut reader.names.results) {
            let Some((analysis, result)) = name.split_once('.') else {
                let index =
                    self.nodes.derived.iter().position(|(known, _)| *known == name).unwrap_or(0);
                self.nodes.targets.push((name, Target::Derived(index)));
                continue;
            };
            let found = self.nodes.entries.iter().position(|entry| entry.name == analysis);
            let (what, typed, known): (_, _, Vec<String>) = match found
                .map(|index| (index, &self.nodes.entries[index]))
            {
                Some((index, entry)) if entry.yields(result) => {
                    self.nodes.targets.push((name.clone(), Target::Result(index, result.into())));
                    continue;
                }
                None if unread.iter().any(|other| other == analysis) => continue,
                None => (
                    "analysis",
                    analysis,
                    self.nodes.entries.iter().map(|entry| entry.name.clone()).collect(),
                ),
                Some((_, entry)) => (
                    "result",
                    result,
                    entry.analysis.results().iter().map(|known| known.replace('#', "1")).collect(),
                ),
            };
            let mut problem = Problem::unknown(Span::default(), what, typed, &known);
            if found.is_none()
                && !self.has_defaults
                && ["speed", "attractor", "equilibria", "plane"].contains(&analysis)
            {
                problem.help = "listing `analyses` replaces the default ones; `keep_defaults: true` keeps them".into();
            }
            reader.problems.extend(spans.iter().map(|&span| Problem { span, ..problem.clone() }));
        }
    }

    fn arrange(&mut self) -> Result<(), Problem> {
        let named = |&node: &usize| match self.nodes.entries.get(node) {
            Some(entry) => (entry.name.as_str(), entry.span),
            None => (
                self.nodes.derived[node - self.nodes.entries.len()].0.as_str(),
                self.nodes.expressions(node)[0].formula.span,
            ),
        };
        let order = in_order(self.wordings.len(), |node| self.nodes.needs(node));
        self.nodes.order = order.map_err(|cycle| Reader::cycle(cycle.iter().map(named)))?;
        self.nodes.plan_waves();
        self.inner = vec![Default::default(); self.nodes.entries.len()];
        let mut depths = vec![0; self.nodes.order.len()];
        for node in self.nodes.order.clone() {
            depths[node] =
                self.nodes.needs(node).into_iter().map(|other| depths[other]).max().unwrap_or(0);
            let Some(entry) =
                self.nodes.entries.get(node).filter(|_| !self.nodes.expressions(node).is_empty())
            else {
                continue;
            };
            depths[node] += 1;
            if depths[node] > DEEPEST {
                let message =
                    format!("sweeps and thresholds are nested deeper than the limit of {DEEPEST}");
                return Err(Problem::new(
                    entry.span,
                    message,
                    "each level multiplies the work; use fewer",
                ));
            }
            let simulated = |expression| {
                Demand::of(&self.nodes, std::slice::from_ref(expression)).simulates(&self.inner)
            };
            self.inner[node] = (
                Demand::of(&self.nodes, self.nodes.expressions(node)),
                self.nodes.expressions(node).iter().map(simulated).collect(),
            );
        }
        Ok(())
    }

    fn warn_of_unused(&mut self, reader: &Reader) {
        let all = Vec::from_iter(self.model.setup.param_places.iter().enumerate());
        // The elements of one entry go together.
        for same in all.chunk_by(|a, b| a.1.name == b.1.name) {
            if same.iter().all(|own| !reader.names.used_params[own.0]) {
                let (name, line) =
                    (&reader.names.params[same[0].0], self.source.position(same[0].1.name.start).0);
                self.warnings.push(format!("the parameter `{name}` on line {line} is never used"));
            }
        }
        let unused = self.model.setup.random.iter().filter(|own| !reader.names.used_params[own.0]);
        self.warnings.extend(unused.map(|(param, _)| {
            format!("the random number `{}` is never used", reader.names.params[*param])
        }));
    }

    /// Warns of an analysis that varies a parameter, but reads another in which a fit sets that parameter again.
    fn warn_of_refitted(&mut self, names: &[String]) {
        let entries = &self.nodes.entries;
        for (owner, (demand, _)) in entries.iter().zip(&self.inner) {
            let varied = owner.analysis.varies();
            let drawn = owner.analysis.draws_from().map(|fit| &fit.name);
            let read = demand.entries.iter().map(|&(entry, _)| &entries[entry]);
            let mut fits = read.flat_map(|entry| entry.fits().map(move |fit| (&entry.name, fit)));
            let conflict = fits.find_map(|(read, fit)| {
                let param = fit.params.iter().find(|param| varied.contains(param))?;
                (drawn != Some(&fit.name)).then_some((read, &fit.name, &names[*param]))
            });
            if let Some((read, fit, param)) = conflict {
                let owner = &owner.name;
                self.warnings.push(format!(
                    "`{owner}` varies `{param}`, but `{read}` takes that from the fit, and so does not \
                     change; put `With(fit: \"{fit}\")` around `{owner}`, and not around `{read}`"
                ));
            }
        }
    }

    /// Refuses settings under which the model or an analysis is wrong on its face.
    pub fn validate(&self, settings: &Settings) -> Result<(), Error> {
        let base = Case::new(&self.model, settings.clone()).and_then(|case| case.check_kernels());
        let known_entries = self.nodes.entries.iter().filter(|entry| !entry.is_set_by_others());
        let own =
            known_entries.map(|entry| entry.preliminary_case(&self.model, settings).map(drop));
        let checks =
            self.checks.iter().map(|check| check.within(settings.params.values()).map(drop));
        let figures =
            self.figures.iter().map(|own| own.measures(settings.params.values()).map(drop));
        let problems: Vec<Problem> = std::iter::once(base)
            .chain(own)
            .chain(checks)
            .chain(figures)
            .filter_map(Result::err)
            .collect();
        if problems.is_empty() { Ok(()) } else { Err(Error::located(&self.source, problems)) }
    }
}
