//! The direct sum for a kernel that differs from source to source, on all cores.

use crate::execution::task::Task;
use rayon::prelude::*;

/// The sources are cut into this many shares whatever the number of threads, and the shares are
/// added in order, so the result does not depend on that number.
const SHARES: usize = 64;

/// Adds up each source's own weights. `rows()` makes, for one thread, a function that is given a
/// source's index, fills in its weights and returns the offset of the first.
pub fn spread_rows<E: Send, R: FnMut(usize, &mut Vec<f64>) -> Result<isize, E>>(
    source: &[f64],
    out: &mut [f64],
    rows: impl Fn() -> R + Sync,
) -> Result<(), E> {
    let (len, share) = (source.len(), source.len().div_ceil(SHARES));
    let starts: Vec<usize> = (0..len).step_by(share).collect();
    let task = Task::current();
    out.fill(0.0);
    for wave in starts.chunks(2 * rayon::current_num_threads()) {
        let add_share = |&start: &usize| {
            let (mut row, mut weights, mut total) = (rows(), Vec::new(), vec![0.0; len]);
            let (mut low, mut high) = (len, 0);
            for from in (start..len.min(start + share)).filter(|&from| source[from] != 0.0) {
                let first = from as isize + row(from, &mut weights)?;
                let target = first.clamp(0, len as isize) as usize;
                let landing = weights.get((-first).max(0) as usize..).unwrap_or(&[]);
                total[target..]
                    .iter_mut()
                    .zip(landing)
                    .for_each(|(sum, w)| *sum += source[from] * w);
                (low, high) = (low.min(target), high.max(len.min(target + landing.len())));
            }
            Ok((low, total[low..high.max(low)].to_vec()))
        };
        for part in wave
            .par_iter()
            .map(|start| task.enter(|| add_share(start)))
            .collect::<Vec<Result<_, E>>>()
        {
            let (low, total) = part?;
            out[low..].iter_mut().zip(total).for_each(|(sum, more)| *sum += more);
        }
    }
    Ok(())
}
