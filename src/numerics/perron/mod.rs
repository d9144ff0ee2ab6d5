//! Principal (Perron) eigenvalues of matrices with no negative entry off the diagonal, such as
//! those that say which stages of a population give rise to which.
//!
//! For such a matrix A and any positive vector v, the principal eigenvalue λ lies between the least
//! and the greatest of the ratios (A·v)ᵢ/vᵢ (the Collatz–Wielandt bounds). The inverse iteration of
//! Noda (1971) takes the upper bound σ as its shift, and solves (σ − A)·x = v. The bounds for x are
//!
//! ```text
//! σ − maxᵢ vᵢ/xᵢ  ≤  λ  ≤  σ − minᵢ vᵢ/xᵢ,
//! ```
//!
//! and x is the next v. Since σ − A is an M-matrix, it needs no pivoting and x stays positive.
//! `dense` applies this to small matrices, and `banded` to block tridiagonal ones.

mod banded;
mod dense;
mod log_scaled;

pub use banded::principal_eigenvalue_of_tridiagonal;
pub use dense::log_spectral_radius;
pub use log_scaled::LogScaled;

/// The transitive closure of the graph on `n` vertices with the edges `has_edge(from, to)`, by
/// Warshall's algorithm. The entry `[to][from]` says whether a path leads from `from` to `to`. Each
/// vertex reaches itself.
pub fn reachability(n: usize, has_edge: impl Fn(usize, usize) -> bool) -> Vec<Vec<bool>> {
    let mut has_path = vec![vec![false; n]; n];
    for to in 0..n {
        for from in 0..n {
            has_path[to][from] = from == to || has_edge(from, to);
        }
    }
    for via in 0..n {
        for to in 0..n {
            if has_path[to][via] {
                for from in 0..n {
                    has_path[to][from] |= has_path[via][from];
                }
            }
        }
    }
    has_path
}
