//! Reads the field `resample` of `Replicates`: the data sets that are bootstrapped.
//!
//! For each run, the rows of such a data set are drawn with replacement, or else whole groups of rows
//! are. Each data set has a hidden parameter, whose value encodes the resample that the model sees.

use crate::data::{Draw, MIN_RELIABLE_UNITS};
use crate::experiment::{Item, Reader};
use crate::expr::text_code;
use crate::model::Model;
use crate::numerics::uniform_hash;
use crate::source::{Problem, look_up};

/// A data set that is resampled for each run.
#[derive(Clone)]
pub struct ResampledData {
    /// The index of its hidden parameter.
    pub param: usize,
    /// Its name as the file gives it: `DATA`, or `DATA.COLUMN` if groups are drawn.
    pub name: String,
    /// The column whose labels define the groups, if groups are drawn and not rows.
    group_column: Option<u16>,
    /// The number of sampling units, which are rows or groups.
    pub units: usize,
    /// Whether an empirical kernel is made of it.
    pub is_kernel: bool,
}

impl ResampledData {
    /// Reads the items of `resample`.
    pub fn read_list(reader: &Reader, model: &Model, items: &[Item]) -> Result<Vec<Self>, Problem> {
        let mut list = Vec::new();
        for item in items {
            list.push(Self::read(reader, model, item, &list)?);
        }
        Ok(list)
    }

    /// Reads one item, which must not name the same data as one of the `earlier` items.
    fn read(
        reader: &Reader,
        model: &Model,
        item: &Item,
        earlier: &[Self],
    ) -> Result<Self, Problem> {
        let text = item.text()?.trim();
        let (data_name, column_name) = match text.split_once('.') {
            Some((data_name, column_name)) => (data_name, Some(column_name)),
            None => (text, None),
        };
        let tables = &reader.tables;
        let known: Vec<&str> =
            tables.selections.iter().map(|selection| selection.name.as_str()).collect();
        let index = look_up(item.span, "data", data_name, &known)?;
        let selection = &tables.selections[index];
        let param = tables.first_param + index;
        let group_column = match column_name {
            Some(column_name) => Some(selection.file.table.column(column_name, item.span)?),
            None => None,
        };
        let units = selection.units(group_column);
        if earlier.iter().any(|data| data.param == param) {
            let message = format!("`{data_name}` is resampled twice");
            return Err(Problem::new(item.span, message, "keep its rows or one kind of group"));
        }
        if tables.read_as_curves.contains(&param) {
            let message = format!(
                "`{data_name}` is read by `interpolate` or `lookup`, whose rows cannot be resampled"
            );
            let help = "draw a parameter that scales or shifts the curve; to resample its statistics alone, name the file twice under `data`";
            return Err(Problem::new(item.span, message, help));
        }
        if units < 2 || group_column.is_some_and(|column| column > usize::from(u16::MAX)) {
            let message = format!("`{text}` has nothing to draw from");
            return Err(Problem::new(item.span, message, "it needs at least two rows or groups"));
        }
        let mut samples = model.setup.dynamics.kernels.iter().flat_map(|kernel| &kernel.sample);
        Ok(Self {
            param,
            name: text.into(),
            group_column: group_column.map(|column| column as u16),
            units,
            is_kernel: samples.any(|sample| sample.param == param),
        })
    }

    /// The value of its hidden parameter in the run with this seed.
    pub fn param_value(&self, seed: f64) -> f64 {
        let uniform = uniform_hash(&[seed.to_bits(), text_code(&self.name).to_bits()]);
        let resample_seed = (uniform * f64::from(u32::MAX)) as u32;
        Draw::Resample { seed: resample_seed, groups: self.group_column }.to_number()
    }

    /// Whether it has too few sampling units for a bootstrap interval to be trusted.
    pub fn is_too_small(&self) -> bool {
        self.units < MIN_RELIABLE_UNITS
    }
}
