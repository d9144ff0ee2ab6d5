//! Reads `model`: first the names that it declares, then its equations, which it lowers to stages.
//! No other module knows the families.

use super::dynamics::{Ages, Dynamics, Flux, Patch, Patches, Stage, Structure};
use super::{Boundary, Fields, Formula, Item, KernelSpec, Reader, Setting, limits, plane};
use crate::expr::{Id, Node, Uses, Var};
use crate::source::Problem;

/// Each family's name, its fields, and those among them that declare state variables.
const FAMILIES: [(&str, &[&str], &[&str]); 6] = [
    ("Map", &["next"], &["next"]),
    ("Ode", &["rates"], &["rates"]),
    (
        "SemiDiscrete",
        &["rates", "totals", "pulse", "season", "diffusion", "motility", "drift", "kernels"],
        &["rates", "totals"],
    ),
    ("Integrodifference", &["kernels", "next"], &["next"]),
    (
        "ReactionDiffusion",
        &["rates", "diffusion", "motility", "drift", "kernels", "patches", "preference"],
        &["rates"],
    ),
    (
        "PatchAge",
        &["disturbance", "local", "reset", "means", "rates"],
        &["means", "rates", "local"],
    ),
];

/// Refuses, with the reason, what other families have and this one cannot.
fn refuse_unsupported(family: &str, model: &Item) -> Result<(), Problem> {
    let entries = model.entries().unwrap_or_default();
    let has =
        |field: &str| entries.iter().any(|entry| entry.name == field && !entry.item.is_empty());
    for entry in entries.iter().filter(|entry| has(&entry.name)) {
        let (message, help) = match (family, entry.name.as_str()) {
            ("ReactionDiffusion", "kernels") if has("patches") => (
                "kernels cannot be combined with `patches`: a kernel needs equal cells, and has no rule for crossing a border",
                "let the rates depend on `x` instead, as in `if(mod(x, 3) < 1, r1, r2)`",
            ),
            ("ReactionDiffusion", "motility") if has("patches") => (
                "`motility` cannot be combined with `patches`, whose borders have a rule of their own",
                "write `diffusion`: without a `preference`, it acts at a border as a motility does",
            ),
            ("SemiDiscrete" | "Integrodifference", "patches" | "preference") => (
                "patches are only for diffusion without a break, in `ReactionDiffusion`",
                "let the equations depend on `x` instead, as in `if(mod(x, 3) < 1, r1, r2)`",
            ),
            ("PatchAge", "diffusion" | "motility" | "drift" | "kernels") => (
                "the patches of `PatchAge` have ages but no places, so nothing can move between them in space",
                "remove it",
            ),
            ("Ode", "diffusion" | "motility" | "drift" | "kernels") => {
                ("an `Ode` has no space", "write `ReactionDiffusion` in its place")
            }
            ("Map", "kernels") => {
                ("a `Map` has no space", "write `Integrodifference` in its place")
            }
            ("Map" | "Integrodifference", "diffusion" | "motility" | "drift") => (
                "a map takes no time in which to diffuse or drift",
                "use `SemiDiscrete`, with the map as its `pulse`",
            ),
            _ => continue,
        };
        return Err(Problem::new(entry.span, message, help));
    }
    Ok(())
}

/// A model whose names are declared and whose equations are not yet read.
pub(super) struct Declared<'a> {
    name: &'static str,
    fields: Fields<'a>,
    patches: Vec<Fields<'a>>,
}

impl<'a> Declared<'a> {
    pub fn read(reader: &mut Reader, item: &'a Item) -> Result<Self, Problem> {
        let (index, inner) = item.tagged("model family", &FAMILIES.map(|family| family.0))?;
        let (name, known, declaring) = FAMILIES[index];
        refuse_unsupported(name, inner)?;
        let fields = inner.fields(known)?;
        let moves = ["diffusion", "motility", "drift", "kernels"]
            .iter()
            .any(|field| fields.get(field).is_some());
        reader.names.spatial = moves || matches!(name, "Integrodifference" | "ReactionDiffusion");
        reader.names.aged = name == "PatchAge";
        for required in if reader.names.aged { &["local", "means"] } else { &declaring[..1] } {
            if fields.need(required)?.entries()?.is_empty() {
                return Err(fields
                    .need(required)?
                    .expected("at least one equation", "such as `(N: \"r*N\")`"));
            }
        }
        let mut hidden = 0;
        for &field in declaring {
            for entry in fields.entries(field)? {
                if reader.names.states.len() == limits::SPECIES {
                    return Err(Problem::new(
                        entry.span,
                        format!("more species than the limit of {}", limits::SPECIES),
                        "use fewer",
                    ));
                }
                reader.declare(entry, "species");
                reader.names.states.push(entry.name.clone());
                hidden += usize::from(field == "totals" || field == "local");
            }
        }
        reader.names.observed = reader.names.states.len() - hidden;
        let named = |problem: Problem| {
            let help = "name each kernel and its fields, as in `kernels: (k: Laplace(rate: \"a\"))`, and call it as `k(…)`";
            Problem { help: help.into(), ..problem }
        };
        reader.names.kernels = fields
            .entries("kernels")
            .map_err(named)?
            .iter()
            .map(|entry| entry.name.clone())
            .collect();
        let patches =
            match fields.get("patches").map(|item| Ok((item, item.list()?))).transpose()? {
                None | Some((_, [])) => Vec::new(),
                Some((_, [first, second])) => vec![
                    first.fields(&["length", "params"])?,
                    second.fields(&["length", "params"])?,
                ],
                Some((item, _)) => {
                    return Err(item.expected(
                        "two patch types",
                        "write `[(length: …), (length: …, params: (…))]`",
                    ));
                }
            };
        Ok(Self { name, fields, patches })
    }

    /// Declares the parameters that exist only inside patches, after the file's own.
    pub fn declare_patch_params(&self, reader: &mut Reader) -> Result<(), Problem> {
        for (index, patch) in self.patches.iter().enumerate() {
            for entry in patch.entries("params")? {
                if reader.names.params.contains(&entry.name) {
                    continue;
                } else if !self.patches[1 - index]
                    .entries("params")?
                    .iter()
                    .any(|other| other.name == entry.name)
                {
                    let mut problem = Problem::unknown(
                        entry.span,
                        "parameter",
                        &entry.name,
                        &reader.names.params,
                    );
                    problem.help = format!(
                        "set it in both patches or in the file's `params`; {}",
                        problem.help
                    );
                    reader.problems.push(problem);
                }
                reader.declare(entry, "parameter");
                reader.names.add_param(&entry.name);
            }
        }
        Ok(())
    }

    fn equations(&self, reader: &mut Reader, field: &str) -> Result<Vec<Id>, Problem> {
        let setting = if field == "next" { Setting::Update } else { Setting::Equation };
        let entries = self.fields.entries(field)?.iter();
        Ok(entries.map(|entry| reader.expression(&entry.item, setting)).collect())
    }

    /// A formula for each species, `default` where the field leaves it out.
    fn per_species(
        &self,
        reader: &mut Reader,
        field: &str,
        setting: Setting,
        default: f64,
    ) -> Result<Vec<Formula>, Problem> {
        let mut all = vec![reader.constant(default, self.fields.span); reader.names.observed];
        for (index, formula) in
            reader.indexed(self.fields.entries(field)?, setting, Reader::species)
        {
            all[index] = formula;
        }
        Ok(all)
    }

    pub fn has_steps(&self) -> bool {
        matches!(self.name, "Map" | "Integrodifference" | "SemiDiscrete")
    }

    pub fn usual_edges(&self) -> Boundary {
        if self.name == "Integrodifference" { Boundary::Absorbing } else { Boundary::Reflecting }
    }

    pub fn lower(&self, reader: &mut Reader) -> Result<Dynamics, Problem> {
        let (stages, structure) = match self.name {
            "Map" | "Integrodifference" => {
                let next = self.equations(reader, "next")?;
                (vec![Stage::Map { next }], self.ground(reader)?)
            }
            "Ode" | "ReactionDiffusion" => {
                let (rates, fluxes) = (self.equations(reader, "rates")?, self.fluxes(reader)?);
                (vec![Stage::Flow { rates, fluxes, lasts: None }], self.ground(reader)?)
            }
            "SemiDiscrete" => (self.season_and_pulse(reader)?, self.ground(reader)?),
            _ => self.patch_age(reader)?,
        };
        if self.name == "Integrodifference" {
            self.fields.need("kernels")?;
        }
        let kernels = self.fields.entries("kernels")?.iter();
        let kernels = kernels.map(|entry| KernelSpec::read(reader, entry));
        Ok(Dynamics {
            kernels: kernels.collect::<Result<_, _>>()?,
            stages,
            structure,
            changing_edges: Vec::new(),
        })
    }

    /// Totals stay where they accrue.
    fn fluxes(&self, reader: &mut Reader) -> Result<Vec<Flux>, Problem> {
        if reader.names.in_plane {
            return plane::read_fluxes(reader, self.fields);
        }
        let mut read = |field, setting| {
            let (mut all, count) =
                (self.per_species(reader, field, setting, 0.0)?, reader.names.states.len());
            all.resize(
                if reader.names.spatial { count } else { 0 },
                reader.constant(0.0, self.fields.span),
            );
            Ok::<_, Problem>(all)
        };
        let (diffusion, motility) =
            (read("diffusion", Setting::Diffusion)?, read("motility", Setting::Diffusion)?);
        let all = diffusion.into_iter().zip(motility).zip(read("drift", Setting::Drift)?);
        let flux = |((diffusion, motility), drift): ((Formula, Formula), Formula)| {
            let is_varying = |own: &&Formula| reader.graph.uses(own.id) != Uses::NONE;
            let varying = [&diffusion, &motility, &drift].into_iter().find(is_varying);
            if let Some(formula) = varying.filter(|_| !self.patches.is_empty()) {
                let message = "among `patches`, movement can depend on parameters only";
                let help = "leave out `patches` and let the equations depend on `x`, as in `if(mod(x, 3) < 1, D1, D2)`";
                return Err(Problem::new(formula.span, message, help));
            }
            Ok(Flux { varies: varying.is_some(), diffusion, motility, drift, along_y: None })
        };
        all.map(flux).collect()
    }

    fn season_and_pulse(&self, reader: &mut Reader) -> Result<Vec<Stage>, Problem> {
        let mut rates = self.equations(reader, "rates")?;
        rates.extend(self.equations(reader, "totals")?);
        let mut pulse = reader.graph.states(reader.names.observed);
        let find = |reader: &Reader, name: &str, span| {
            let help = |problem: Problem| {
                format!("{} (one that only the pulse changes needs a rate of 0)", problem.help)
            };
            reader
                .species(name, span)
                .map_err(|problem| Problem::new(span, problem.message.clone(), help(problem)))
        };
        for (index, formula) in reader.indexed(self.fields.entries("pulse")?, Setting::Update, find)
        {
            pulse[index] = formula.id;
        }
        let season = match self.fields.get("season") {
            Some(item) => reader.formula(item, Setting::Coefficient),
            None => reader.constant(1.0, self.fields.span),
        };
        let season = Stage::Flow { rates, fluxes: self.fluxes(reader)?, lasts: Some(season) };
        Ok(vec![season, Stage::Map { next: pulse }])
    }

    fn ground(&self, reader: &mut Reader) -> Result<Structure, Problem> {
        let mut patches = Vec::new();
        for patch in &self.patches {
            let any_param = |reader: &Reader, name: &str, _| {
                Ok(reader.names.params.iter().position(|p| p == name).unwrap_or(0))
            };
            let params = reader.indexed(patch.entries("params")?, Setting::Number, any_param);
            patches.push(Patch { length: reader.number(patch.need("length")?), params });
        }
        if reader.names.in_plane && !patches.is_empty() {
            return Err(Problem::new(
                self.fields.name_span("patches"),
                "`patches` alternate along a line, and this model lives in the plane",
                "let the equations depend on `x` and `y` instead, as in `if(mod(x, 3) < 1, r1, r2)`",
            ));
        }
        if let Some(item) = self.fields.get("preference").filter(|_| patches.is_empty()) {
            return Err(Problem::new(
                item.span,
                "`preference` needs `patches`",
                "add the two patch types, or remove it",
            ));
        }
        let preference = self.per_species(reader, "preference", Setting::Number, 0.5)?;
        let patches = patches.try_into().ok().map(|types| Patches { types, preference });
        Ok(if reader.names.spatial { Structure::Line(patches) } else { Structure::WellMixed })
    }

    fn patch_age(&self, reader: &mut Reader) -> Result<(Vec<Stage>, Structure), Problem> {
        let (local, means, rates) = (
            self.equations(reader, "local")?,
            self.equations(reader, "means")?,
            self.equations(reader, "rates")?,
        );
        let observed = reader.names.observed;
        let uses_state = |reader: &Reader, id: Id, among: std::ops::Range<usize>| {
            let is_among = |id: &Id| matches!(reader.graph.node(*id), Node::Var(Var::State(i)) if among.contains(&i));
            reader.graph.reachable(&[id], &[]).iter().any(is_among)
        };
        let find_local = |reader: &Reader, name: &str, span| {
            super::reader::find(name, span, "local variable", &reader.names.states[observed..])
        };
        let mut reset = vec![Id::ZERO; local.len()];
        let mut global: Vec<_> = rates
            .iter()
            .copied()
            .zip(self.fields.entries("rates")?.iter().map(|entry| entry.item.span))
            .collect();
        for (index, formula) in
            reader.indexed(self.fields.entries("reset")?, Setting::Equation, find_local)
        {
            reset[index] = formula.id;
            global.push((formula.id, formula.span));
        }
        for (id, span) in global {
            if uses_state(reader, id, observed..usize::MAX) || reader.graph.uses(id).any(Uses::AGE)
            {
                return Err(Problem::new(
                    span,
                    "a local variable or `age` has no one value here",
                    "name its average under `means`, and use that",
                ));
            }
        }
        for (index, entry) in self.fields.entries("means")?.iter().enumerate() {
            if uses_state(reader, means[index], index..means.len()) {
                return Err(Problem::new(
                    entry.item.span,
                    "a mean can use only the means before it",
                    "reorder `means`",
                ));
            }
        }
        let disturbance = reader.expression(self.fields.need("disturbance")?, Setting::Equation);
        let flow = Stage::Flow { rates: [rates, local].concat(), fluxes: Vec::new(), lasts: None };
        Ok((vec![flow], Structure::Ages(Ages { disturbance, reset, means })))
    }
}
