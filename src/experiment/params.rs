//! Parameters: their definitions, their values, and how those follow when some are replaced.

use std::sync::Arc;

use super::{Formula, in_order};
use crate::source::Problem;

#[derive(Clone, Debug)]
pub struct Params {
    names: Arc<[String]>,
    /// Those defined in terms of others, each after those that it needs.
    dependent: Vec<(usize, Formula)>,
    values: Vec<f64>,
}

impl Params {
    /// All NaN until replaced, as are random numbers and the parameters that exist only inside patches.
    pub(super) fn blank(names: &[String]) -> Self {
        Self { names: names.into(), dependent: Vec::new(), values: vec![f64::NAN; names.len()] }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The definitions that are not plain numbers.
    pub fn dependent(&self) -> &[(usize, Formula)] {
        &self.dependent
    }

    /// With these parameters fixed at these values.
    pub fn with_values(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        let mut new = self.clone();
        for &(index, value) in values {
            new.values[index] = value;
            new.dependent.retain(|(other, _)| *other != index);
        }
        for (index, formula) in &new.dependent {
            new.values[*index] = formula.finite(&new.values, &self.names[*index])?;
        }
        Ok(new)
    }

    /// With these definitions in place of the old. One that would then need its own value, such
    /// as `r: "2*r"`, is computed once from the old values.
    pub fn with_formulas(&self, formulas: &[(usize, Formula)]) -> Result<Self, Problem> {
        let mut definitions: Vec<Option<&Formula>> = vec![None; self.values.len()];
        self.dependent
            .iter()
            .chain(formulas)
            .for_each(|(index, formula)| definitions[*index] = Some(formula));
        let mut fixed = Vec::new();
        let mut circular: Vec<usize> =
            formulas.iter().filter(|(_, f)| f.params().next().is_none()).map(|f| f.0).collect();
        let order = loop {
            for (index, formula) in formulas.iter().filter(|(index, _)| circular.contains(index)) {
                fixed.push((*index, formula.finite(&self.values, &self.names[*index])?));
                definitions[*index] = None;
            }
            match in_order(definitions.len(), |index| {
                definitions[index].map_or(Vec::new(), |f| f.params().collect())
            }) {
                Ok(order) => break order,
                Err(cycle) => circular = cycle,
            }
        };
        let dependent = order
            .into_iter()
            .filter_map(|index| Some((index, definitions[index]?.clone())))
            .collect();
        Self { dependent, ..self.clone() }.with_values(&fixed)
    }

    /// `changed` and every parameter that follows from them.
    pub fn affected_by(&self, changed: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut affected: Vec<usize> = changed.collect();
        for (index, formula) in &self.dependent {
            if formula.params().any(|param| affected.contains(&param)) {
                affected.push(*index);
            }
        }
        affected
    }
}
