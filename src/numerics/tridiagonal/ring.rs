//! Closes a block tridiagonal line into a ring, by bordering it with the last cell.
//!
//! Let T be the matrix of all cells but the last, and z the unknowns of the last. The system is
//!
//! ```text
//!  T·x − B·z = b,
//! −C·x + D·z = c,
//! ```
//!
//! where B and C hold the links between the last cell and the two ends of the line. With the
//! responses R = T⁻¹·B and the Schur complement S = D − C·R, its solution is
//!
//! ```text
//! z = S⁻¹·(c + C·T⁻¹·b),    x = T⁻¹·b + R·z.
//! ```

use super::thomas::invert;
use super::{BlockTridiagonal, Neighbour};
use crate::execution::task;

impl BlockTridiagonal {
    /// Stores the responses R, and replaces the last block by S⁻¹. T must have been factored.
    pub(super) fn factor_closing_cell(&mut self) {
        let n = self.block_size;
        let last = self.line_len();
        let mut responses = std::mem::take(&mut self.responses);
        responses.clear();
        responses.resize(n * n * last, 0.0);
        for column in 0..n {
            task::checkpoint();
            let response = &mut responses[column * n * last..][..n * last];
            if last > 0 {
                for row in 0..n {
                    response[row * last] += self.link(Neighbour::Previous, 0, row, column);
                    response[row * last + last - 1] +=
                        self.link(Neighbour::Next, last - 1, row, column);
                }
                self.solve_line(response, last);
            }
            for row in 0..n {
                let coupling = if last > 0 {
                    self.closing_links_product(row, response, last)
                } else {
                    // The only cell of a ring is its own neighbour on both sides.
                    let unit = |r: usize| if r == column { 1.0 } else { 0.0 };
                    self.link_product(Neighbour::Previous, last, row, unit)
                        + self.link_product(Neighbour::Next, last, row, unit)
                };
                self.blocks[(last * n + row) * n + column] -= coupling;
            }
        }
        self.responses = responses;
        invert(n, &mut self.blocks[last * n * n..]);
    }

    /// Completes the solution, given `x` with T⁻¹·b on the line and c in the last cell.
    pub(super) fn solve_closing_cell(&mut self, x: &mut [f64], stride: usize) {
        let n = self.block_size;
        let last = self.line_len();
        for row in 0..n {
            let coupling = if last > 0 { self.closing_links_product(row, x, stride) } else { 0.0 };
            self.work[row] = x[row * stride + last] + coupling;
        }
        for unknown in 0..n {
            let z = self.block_product(last, unknown, |r| self.work[r]);
            x[unknown * stride + last] = z;
            for row in 0..n {
                let responses = &self.responses[(unknown * n + row) * last..][..last];
                for (value, response) in x[row * stride..].iter_mut().zip(responses) {
                    *value += z * response;
                }
            }
        }
    }

    /// One row of C·x. The line must have at least one cell.
    fn closing_links_product(&self, row: usize, x: &[f64], stride: usize) -> f64 {
        let last = self.line_len();
        self.link_product(Neighbour::Previous, last, row, |r| x[r * stride + last - 1])
            + self.link_product(Neighbour::Next, last, row, |r| x[r * stride])
    }
}
