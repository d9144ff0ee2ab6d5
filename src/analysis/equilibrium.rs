//! `Equilibrium`: the equilibrium near a guess, and each condition for its stability.

use std::sync::Arc;

use super::fields::{Guess, names, per_species};
use super::stability::Stability;
use super::{Analysis, Context, Keep};
use crate::experiment::{Item, Reader};
use crate::model::mixed::find_steady;
use crate::model::{Case, Clock, Halt, Model};
use crate::numerics::linalg::determinant;
use crate::report::{Section, Standing, Table, number};
use crate::source::Problem;

struct Equilibrium {
    near: Option<Guess>,
    species: Vec<String>,
}

pub fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let near = Guess::read(reader, item.fields(&["near"])?, "near")?;
    Ok(Box::new(Equilibrium { near, species: model.species().to_vec() }))
}

impl Analysis for Equilibrium {
    fn results(&self) -> Vec<String> {
        per_species("at", &self.species)
            .chain(names(&["stable", "verdict", "leading", "trace", "det", "margin_#"]))
            .collect()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.need_constant_in_time("equilibrium")?;
        let system = &mut *case.mixed(0)?;
        let guess = match &self.near {
            Some(near) => near.values(case)?,
            None => system.start().map(|start| system.species(&start))?,
        };
        let steady = find_steady(system, &self.species, &guess, context.cancel)?;
        section.warnings.extend(steady.warning);
        per_species("at", &self.species)
            .zip(system.species(&steady.state))
            .for_each(|(name, value)| section.set(name, value));
        let stability = Stability::at(system, &steady.state)?;
        section.set("stable", stability.is_stable());
        section.set("verdict", stability.verdict());
        section.set("leading", stability.leading);
        section.set("trace", stability.jacobian.diag().sum());
        section.set("det", determinant(&stability.jacobian));
        let conditions = stability.conditions();
        for (index, condition) in conditions.iter().enumerate() {
            section.set(format!("margin_{}", index + 1), condition.margin);
        }
        let all_hold = conditions.iter().all(|condition| condition.standing == Standing::Holds);
        if stability.standing != Standing::Marginal && all_hold != stability.is_stable() {
            section.warn("round-off spoils the conditions at this size; the verdict comes from the eigenvalues");
        }
        if context.keep >= Keep::Tables {
            let mut table = Table::new(["condition", "margin", "standing", "failure"]);
            for c in &conditions {
                let standing = ["holds", "marginal", "fails"][c.standing as usize];
                table.push([
                    c.formula.as_str().into(),
                    c.margin.into(),
                    standing.into(),
                    c.failure.as_str().into(),
                ]);
            }
            (section.table, section.conditions) = (Some(Arc::new(table)), conditions);
            section.summary = summary(&stability, case.model.clock());
        }
        Ok(())
    }
}

fn summary(stability: &Stability, clock: Clock) -> String {
    let first = stability.eigenvalues[0];
    let turn = if clock == Clock::Steps { first.arg().abs() } else { first.im.abs() };
    let manner = match clock {
        _ if first.im != 0.0 => {
            format!(", in oscillations of period {}", number(std::f64::consts::TAU / turn, 4))
        }
        Clock::Steps if first.re < 0.0 => ", changing sign at each step".into(),
        _ => String::new(),
    };
    match stability.standing {
        Standing::Holds => format!("Small disturbances die away{manner}."),
        Standing::Fails => format!("Small disturbances grow{manner}."),
        Standing::Marginal => {
            "An eigenvalue lies on the boundary, so the linear terms do not decide.".into()
        }
    }
}
