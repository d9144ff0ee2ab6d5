//! The linear theory of a rare invader: how fast it grows in a resident community.
//!
//! 1. The resident alone follows a *base trajectory* ū(t), which may be an equilibrium, a periodic
//!    orbit, a chaotic orbit or the response to random years.
//! 2. A small perturbation v of it obeys the *linearisation*, ∂v/∂t = L(t)·v for a flow and
//!    v(t + 1) = L(t)·v(t) for a map.
//! 3. In a uniform habitat L(t) commutes with translations, so it maps e^(−sx)·w to
//!    e^(−sx)·A(t, s)·w. The matrix A(t, s) is its *symbol*.
//! 4. The invader's stages are split into *irreducible blocks*: sets of stages that can each give
//!    rise to all the others. The symbol is block triangular, so each block has a growth rate λ(s)
//!    of its own.
//!
//! | Base trajectory | Growth rate λ(s) |
//! |---|---|
//! | An equilibrium of a flow | The largest real part of an eigenvalue of A(s) |
//! | Periodic, with period T | The *Floquet exponent* ln ρ(M(s)) / T |
//! | Chaotic or random | The top *Lyapunov exponent*, the limit of ln ‖Φ(t, s)‖ / t |
//!
//! Here Φ(t, s) propagates w from time 0 to t, M(s) = Φ(T, s) is the *monodromy matrix*, and ρ is
//! the spectral radius. An equilibrium of a map is periodic with T = 1.
//!
//! In a heterogeneous habitat w depends on x as well, and λ(s) comes from the *principal
//! eigenvalue*, the one with a positive eigenvector, of the linearisation on a grid.
//!
//! The invader grows if λ(0) > 0, and its linear spreading speed is the minimum of λ(s)/s over
//! s > 0 (Weinberger 1982). An imaginary s gives the dispersion relation.
//!
//! [`linearisation`] takes the first three steps, and [`growth`] finds the blocks and their rates.

pub mod growth;
pub mod linearisation;
#[cfg(test)]
mod tests;
