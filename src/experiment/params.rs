//! Parameters: their definitions, their values, and how those follow when some are replaced.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Formula, in_order};
use crate::data::Draw;
use crate::source::Problem;

/// Hidden parameters that are taken from data.
#[derive(Clone)]
pub struct Measure {
    /// The parameter that holds the table's `Draw`.
    pub draw: usize,
    pub first: usize,
    /// The values from the table as it is.
    pub whole: Vec<f64>,
    pub values: Arc<dyn Fn(Draw) -> Result<Vec<f64>, Problem> + Send + Sync>,
}

impl std::fmt::Debug for Measure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.whole.fmt(f)
    }
}

#[derive(Clone, Debug)]
pub struct Params {
    names: Arc<[String]>,
    /// Those defined in terms of others, each after those that it needs.
    dependent: Vec<(usize, Formula)>,
    measures: Arc<[Measure]>,
    values: Vec<f64>,
}

impl Params {
    /// All NaN until replaced, as are random numbers and the parameters that exist only inside patches.
    pub(super) fn blank(names: &[String], measures: &[Measure]) -> Self {
        let values = vec![f64::NAN; names.len()];
        Self { names: names.into(), dependent: Vec::new(), measures: measures.into(), values }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For each parameter, its definition if that is not a plain number.
    pub fn definitions(&self) -> Vec<Option<&Formula>> {
        let mut all = vec![None; self.values.len()];
        self.dependent.iter().for_each(|(index, formula)| all[*index] = Some(formula));
        all
    }

    /// With these parameters fixed at these values.
    pub fn with_values(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        let mut new = self.clone();
        let mut is_fixed = vec![false; self.values.len()];
        for &(index, value) in values {
            (new.values[index], is_fixed[index]) = (value, true);
        }
        new.dependent.retain(|(index, _)| !is_fixed[*index]);
        for measure in self.measures.iter().filter(|own| is_fixed[own.draw]) {
            let values = match Draw::from_number(new.values[measure.draw]) {
                Draw::Whole | Draw::WithoutFarthest => measure.whole.clone(),
                draw => (measure.values)(draw)?,
            };
            new.values[measure.first..][..values.len()].copy_from_slice(&values);
        }
        for (index, formula) in &new.dependent {
            new.values[*index] = formula.finite(&new.values, &self.names[*index])?;
        }
        Ok(new)
    }

    /// With these definitions in place of the old. One that would then need its own value, such
    /// as `r: "2*r"`, is computed once from the old values.
    pub fn with_formulas(&self, formulas: &[(usize, Formula)]) -> Result<Self, Problem> {
        let mut definitions = self.definitions();
        formulas.iter().for_each(|(index, formula)| definitions[*index] = Some(formula));
        let mut fixed = Vec::new();
        let mut circular: HashSet<usize> =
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
                Err(cycle) => circular = cycle.into_iter().collect(),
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
