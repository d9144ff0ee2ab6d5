//! The equations whose zeros are the equilibria of a system.
//!
//! A conserved total w·u makes the equilibria a continuum, on which the Jacobian is singular. A search
//! therefore adds a pull P(u) towards the value at which each total is held (see
//! [`Totals::pull`](crate::numerics::system::Totals::pull)), which is 0 wherever it has that value:
//!
//! ```text
//! Pulled:     G(u) = F(u) + P(u)
//! Residual:   R(u) = G(u) for a flow,   R(u) = G(u) − u for a map
//! ```
//!
//! Each of these wrappers is no more than a borrow of its system, so it costs nothing to make. Each
//! gives the [`Info`] of that system unchanged, with its clock and its totals, and so neither is to be
//! wrapped in one of them again.

use crate::diagnostic::Halt;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// A system with a pull towards the totals that it holds: G = F + P. It is still a map or a flow, and
/// has the same trajectories wherever the totals have their values.
pub struct Pulled<'s> {
    system: &'s mut dyn System,
}

impl<'s> Pulled<'s> {
    pub fn new(system: &'s mut dyn System) -> Self {
        Self { system }
    }
}

impl System for Pulled<'_> {
    fn info(&self) -> &Info {
        self.system.info()
    }

    #[inline]
    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.system.eval(t, u, out)?;
        let info = self.system.info();
        if let Some(totals) = &info.totals {
            totals.pull(u, totals.pull_rate(info.clock), out, None);
        }
        Ok(())
    }

    #[inline]
    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        if self.system.info().totals.is_none() {
            return self.system.linearize(t, u, out, jacobian);
        }
        linearize_densely(self.system, t, u, out, jacobian)?;
        let info = self.system.info();
        if let Some(totals) = &info.totals {
            totals.pull(u, totals.pull_rate(info.clock), out, Some(jacobian.entries_mut()));
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.system.set_params(values)
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.system.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        self.system.events()
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.system.observables()
    }
}

/// The change of a system in one step or one unit of time, with the pull towards the totals that it
/// holds. It is 0 exactly at the equilibria that have those totals.
pub struct Residual<'s> {
    pulled: Pulled<'s>,
}

impl<'s> Residual<'s> {
    pub fn new(system: &'s mut dyn System) -> Self {
        Self { pulled: Pulled::new(system) }
    }

    fn is_of_a_map(&self) -> bool {
        self.info().clock == Clock::Steps
    }
}

impl System for Residual<'_> {
    fn info(&self) -> &Info {
        self.pulled.info()
    }

    #[inline]
    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.pulled.eval(t, u, out)?;
        if self.is_of_a_map() {
            subtract(out, u);
        }
        Ok(())
    }

    #[inline]
    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        if !self.is_of_a_map() {
            return self.pulled.linearize(t, u, out, jacobian);
        }
        linearize_densely(&mut self.pulled, t, u, out, jacobian)?;
        subtract(out, u);
        for diagonal in jacobian.entries_mut().iter_mut().step_by(u.len() + 1) {
            *diagonal -= 1.0;
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.pulled.set_params(values)
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.pulled.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        self.pulled.events()
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.pulled.observables()
    }
}

fn subtract(out: &mut [f64], u: &[f64]) {
    for (out, u) in out.iter_mut().zip(u) {
        *out -= u;
    }
}

/// Linearizes `system` so that `jacobian` is a dense matrix, whose entries a wrapper can alter, even
/// if its owner would accept a structured form.
#[inline]
fn linearize_densely(
    system: &mut dyn System,
    t: f64,
    u: &[f64],
    out: &mut [f64],
    jacobian: &mut Jacobian,
) -> Result<(), Halt> {
    if jacobian.needs_entries() {
        return system.linearize(t, u, out, jacobian);
    }
    let mut dense = Jacobian::dense();
    system.linearize(t, u, out, &mut dense)?;
    jacobian.write_dense(u.len()).assign(dense.matrix());
    Ok(())
}
