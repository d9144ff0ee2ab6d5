//! The ranges of the two parameters, and the lines on which the rows of the table lie.

use std::convert::Infallible;

use crate::discretize::Resolution;
use crate::dynamics::branch::ParameterPath;
use crate::dynamics::branch::curve::Position;
use crate::numerics::{evenly_spaced, roots};

/// The number of cells along an axis without `points`.
const DEFAULT_CELLS: usize = 40;
/// The same for a discretized model, where each row has to be refined.
const DEFAULT_CELLS_ON_MESH: usize = 16;
/// The same if the lines that the other axis asks for already give the curves their points.
const DEFAULT_CELLS_BESIDE_POINTS: usize = 8;
/// The error allowed in the position of a line.
const POSITION_TOLERANCE: f64 = 1e-15;

/// An axis as the file gives it.
#[derive(Clone, Copy)]
pub struct Axis {
    pub path: ParameterPath,
    /// The number of evenly spaced lines, if the file gives one.
    pub points: Option<usize>,
}

/// The lines of both axes.
pub struct Grid {
    /// How the parameters depend on a position in the unit square.
    pub paths: [ParameterPath; 2],
    /// The positions of the lines, which ascend from 0 to 1.
    pub lines: [Vec<f64>; 2],
    /// The value of the parameter on each line.
    line_values: [Vec<f64>; 2],
}

impl Grid {
    /// The grid on these axes, for a model whose discretization has this `resolution`.
    pub fn new(axes: [Axis; 2], resolution: Resolution) -> Self {
        let paths = axes.map(|axis| axis.path);
        let mut grid = Self { paths, lines: Default::default(), line_values: Default::default() };
        for (index, Axis { path, points }) in axes.into_iter().enumerate() {
            let (lines, values) = (&mut grid.lines[index], &mut grid.line_values[index]);
            if let Some(count) = points {
                values.extend(
                    (0..count).map(|i| evenly_spaced(path.ends[0], path.ends[1], i, count)),
                );
                lines.extend(values.iter().map(|&value| position_of(path, value)));
                continue;
            }
            let cells = match axes[1 - index].points {
                _ if resolution.is_exact() => DEFAULT_CELLS,
                None => DEFAULT_CELLS_ON_MESH,
                Some(_) => DEFAULT_CELLS_BESIDE_POINTS,
            };
            lines.extend((0..=cells).map(|i| i as f64 / cells as f64));
            values.extend(lines.iter().map(|&line| path.at(line)));
        }
        grid
    }

    /// The values of the two parameters at a position. On a line, that line's value is exact.
    pub fn values(&self, position: Position) -> [f64; 2] {
        [0, 1].map(|axis| {
            match self.lines[axis].binary_search_by(|line| line.total_cmp(&position[axis])) {
                Ok(line) => self.line_values[axis][line],
                Err(_) => self.paths[axis].at(position[axis]),
            }
        })
    }
}

/// The position from 0 to 1 at which a path has this value, or the end that is nearest to it.
pub fn position_of(path: ParameterPath, value: f64) -> f64 {
    let [first, last] = path.ends.map(|end| end - value);
    if first.signum() == last.signum() || first == 0.0 || last == 0.0 {
        return if first.abs() < last.abs() { 0.0 } else { 1.0 };
    }
    let excess = |position: f64| Ok::<_, Infallible>(path.at(position) - value);
    let Ok(position) = roots::zero([0.0, first], [1.0, last], POSITION_TOLERANCE, excess);
    position
}
