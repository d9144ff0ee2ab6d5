//! The charts that show a simulation's snapshots: the final state, each species at a few times
//! and over all of space and time, and the front's tail beside its predicted slope.

use super::{Chart, Heat, Profiles, Snapshot, Style, number};

/// How many snapshots are laid over each other.
const TIMES: usize = 5;
/// The columns of a map over space and time.
const COLUMNS: usize = 640;

impl Profiles {
    pub(crate) fn figures(&self) -> Vec<Chart> {
        let mut charts = Vec::from_iter(self.last_state());
        if self.snapshots.len() > 1 {
            let each = 0..self.species.len();
            charts.extend(each.flat_map(|species| [self.overlaid(species), self.map(species)]));
        }
        charts.extend(self.front_tail());
        charts
    }

    pub(crate) fn last_state(&self) -> Option<Chart> {
        let last = self.snapshots.last()?;
        let title = match last.time {
            0.0 => format!("Densities against {}", self.axis),
            time => format!("Densities at t = {}", number(time, 4)),
        };
        let mut chart = Chart::new("profiles", title, &self.axis, "density");
        for (species, name) in self.species.iter().enumerate() {
            chart.add(name, Style::Line, species, self.in_view(last, species));
        }
        Some(chart)
    }

    /// The snapshot's points within the view, and its values at the view's two ends.
    fn in_view(&self, snapshot: &Snapshot, species: usize) -> Vec<[f64; 2]> {
        let [from, to] = self.view;
        let points = snapshot.at.iter().zip(&snapshot.densities[species]).map(|(x, u)| [*x, *u]);
        let end = |x: f64| interpolate(snapshot, species, x).map(|density| [x, density]);
        let inside = points.filter(|[x, _]| from < *x && *x < to);
        end(from).into_iter().chain(inside).chain(end(to)).collect()
    }

    fn overlaid(&self, species: usize) -> Chart {
        let name = &self.species[species];
        let title = format!("{name} at successive times");
        let mut chart = Chart::new(&format!("{name}-times"), title, &self.axis, name);
        let last = self.snapshots.len() - 1;
        let times =
            if has_many_peaks(&self.snapshots[last].densities[species]) { 2 } else { TIMES };
        let mut chosen: Vec<usize> = (0..times).map(|k| (k * last).div_ceil(times - 1)).collect();
        chosen.dedup();
        for (order, index) in chosen.iter().enumerate() {
            let snapshot = &self.snapshots[*index];
            let label = format!("t = {}", number(snapshot.time, 4));
            chart.add(label, Style::Line, order, self.in_view(snapshot, species));
        }
        Chart { ramp: Some(chosen.len()), ..chart }
    }

    fn map(&self, species: usize) -> Chart {
        let name = &self.species[species];
        let [from, to] = self.view;
        let centre = |column: usize| from + (to - from) * (column as f64 + 0.5) / COLUMNS as f64;
        let xs: Vec<f64> = (0..COLUMNS).map(centre).collect();
        let ys = self.snapshots.iter().map(|snapshot| snapshot.time).collect();
        let rows = self.snapshots.iter();
        let values = rows.flat_map(|row| xs.iter().map(move |x| interpolate(row, species, *x)));
        let values = values.collect();
        let title = format!("{name} over {} and t", self.axis);
        let heat = Some(Heat { label: name.clone(), xs, ys, values, classes: Vec::new() });
        Chart { heat, ..Chart::new(&format!("{name}-map"), title, &self.axis, "t") }
    }

    pub(crate) fn front_tail(&self) -> Option<Chart> {
        /// How far below the front's level the tail is followed, in powers of ten.
        const DECADES: f64 = 20.0;
        let (tail, last) = (self.tail.as_ref()?, self.snapshots.last()?);
        let total = |at: usize| tail.species.iter().map(|s| last.densities[*s][at]).sum::<f64>();
        let mut points: Vec<_> = last.at.iter().enumerate().map(|(i, x)| [*x, total(i)]).collect();
        if tail.decay < 0.0 {
            points.reverse();
        }
        let [front, height] = *points.iter().rfind(|[_, density]| *density >= tail.level)?;
        let length = DECADES * std::f64::consts::LN_10 / tail.decay;
        let floor = height * 10f64.powf(-DECADES - 1.0);
        points.retain(|[x, u]| (-0.3..=1.0).contains(&((x - front) / length)) && *u > floor);
        let end = points.last()?[0];
        if end == front {
            return None;
        }
        let title = format!("The front's tail at t = {}", number(last.time, 4));
        let mut chart = Chart::new("tail", title, &self.axis, "density of the invader");
        chart.y.log = true;
        chart.add("simulated", Style::Line, 0, points);
        let theory = [[front, height], [end, height * (-tail.decay * (end - front)).exp()]];
        let label = format!("linear theory: decay rate {}", number(tail.decay.abs(), 4));
        chart.add(label, Style::Dashed, 1, theory);
        Some(chart)
    }
}

/// Whether the curve climbs its own height more than six times. Several such make a tangle.
fn has_many_peaks(density: &[f64]) -> bool {
    let climbed: f64 = density.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).sum();
    climbed > 6.0 * density.iter().fold(0.0, |highest, u| u.abs().max(highest))
}

/// Linear between the snapshot's points, and level beyond its ends.
fn interpolate(snapshot: &Snapshot, species: usize, x: f64) -> Option<f64> {
    let (at, density) = (&snapshot.at, &snapshot.densities[species]);
    match at.partition_point(|at| *at <= x) {
        0 => density.first().copied(),
        next if next == at.len() => density.last().copied(),
        next => {
            let weight = (x - at[next - 1]) / (at[next] - at[next - 1]);
            Some(density[next - 1] * (1.0 - weight) + density[next] * weight)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Tail;

    #[test]
    fn the_predicted_tail_lies_on_an_exponential_front_that_faces_left() {
        let at: Vec<f64> = (-100..=20).map(f64::from).collect();
        let densities = vec![at.iter().map(|x| (0.5 * x).exp().min(1.0)).collect()];
        let profiles = Profiles {
            axis: "x".into(),
            species: vec!["u".into()],
            snapshots: vec![Snapshot { time: 1.0, at, densities }],
            view: [-10.0, 10.0],
            tail: Some(Tail { species: vec![0], level: 0.1, decay: -0.5 }),
        };
        let tail = profiles.figures().pop().unwrap();
        let [x, density] = tail.series[1].points[1];
        assert!(x < -90.0 && (density / (0.5 * x).exp() - 1.0).abs() < 1e-12);
    }
}
