//! The time steps of all the seasons of a cycle, as one list of their ends.
//!
//! Each season counts time from its own beginning, and a 0 in the list sets the clock back for the
//! next one. Seasons of the lengths 1 and 3, with two steps each, have the list
//!
//! ```text
//! 0.5, 1,   0,   1.5, 3.
//! ```
//!
//! The ends are not laid along one clock, because the two sides of a breakpoint are only a few units
//! in the last place apart, and would merge when the length of an earlier season was added.
//!
//! `numerics::halved_steps` halves every step of such a list. It also puts times into the way back from the
//! end of a season to 0. Those descend, and are passed over.

/// Prepares the list for the steps of another season, which are then appended to it.
pub fn begin_season(ends: &mut Vec<f64>) {
    if !ends.is_empty() {
        ends.push(0.0);
    }
}

/// Removes the first season from the list, and returns the ends of its steps.
pub fn take_season<'a>(ends: &mut &'a [f64]) -> &'a [f64] {
    let mut parts = ends.splitn(2, |&end| end == 0.0);
    let up_to_zero = parts.next().unwrap_or_default();
    *ends = parts.next().unwrap_or_default();
    up_to_zero.chunk_by(|earlier, later| earlier <= later).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::halved_steps;

    #[test]
    fn halving_the_list_halves_the_steps_of_each_season() {
        let seasons = [vec![0.5, 1.0], vec![1e-60, 1.5, 3.0], vec![0.25]];
        let mut list = Vec::new();
        for season in &seasons {
            begin_season(&mut list);
            list.extend(season);
        }
        let finer = halved_steps(&halved_steps(&list));
        let mut remaining = &finer[..];
        for season in &seasons {
            assert_eq!(take_season(&mut remaining), halved_steps(&halved_steps(season)));
        }
        assert!(remaining.is_empty());
    }
}
