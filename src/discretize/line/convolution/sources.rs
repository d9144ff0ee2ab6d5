//! What a kernel is applied to: the amount that leaves each cell, and the kernel's fields there.

use crate::discretize::line::grid::Grid;
use crate::expr::Column;
use crate::model::kernel::rate_per_cell;

/// The arguments of one convolution, in which at least one cell is occupied.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// The grid, whose cells are all equal.
    pub grid: &'a Grid,
    /// The amount that leaves each cell. A cell is occupied if that is not 0.
    pub values: &'a [f64],
    /// The kernel's fields, of which the last is the shift. They matter only in occupied cells.
    pub fields: &'a [Column<'a>],
    /// The first occupied cell.
    pub first_occupied: usize,
}

impl<'a> Sources<'a> {
    /// The sources, or `None` if no cell is occupied.
    pub fn new(grid: &'a Grid, values: &'a [f64], fields: &'a [Column<'a>]) -> Option<Self> {
        let first_occupied = values.iter().position(|&value| value != 0.0)?;
        Some(Self { grid, values, fields, first_occupied })
    }

    /// The occupied cells, in ascending order.
    pub fn occupied(self) -> impl Iterator<Item = usize> {
        (self.first_occupied..self.values.len()).filter(move |&cell| self.values[cell] != 0.0)
    }

    /// The values of the kernel's fields in one cell.
    pub fn fields_at(&self, cell: usize) -> Vec<f64> {
        self.fields.iter().map(|field| field.at(cell)).collect()
    }

    /// The kernel's shift.
    pub fn shift(&self) -> Column<'a> {
        self.fields[self.fields.len() - 1]
    }

    /// The rate per cell of a Laplace or double gamma kernel, whose first field is its rate.
    pub fn rate_at(&self, cell: usize) -> f64 {
        rate_per_cell(self.fields[0].at(cell), self.grid.spacing)
    }
}

/// The `fields`, with each one that varies replaced by its own vector of `values`.
pub fn with_values<'v>(fields: &[Column], values: &'v [Vec<f64>]) -> Vec<Column<'v>> {
    let replace = |(field, values): (&Column, &'v Vec<f64>)| match *field {
        Column::Each(_) => Column::Each(values),
        Column::Same(value) => Column::Same(value),
    };
    fields.iter().zip(values).map(replace).collect()
}
