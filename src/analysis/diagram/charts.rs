//! A diagram as the field draws it.

use super::drawing::{Dot, Drawing};
use super::label::Label;
use crate::report::{Chart, Style};

impl Drawing {
    /// Solid where it is stable. `heights` are those of each line.
    fn draw(&self, chart: &mut Chart, heights: impl Fn(&Dot) -> Vec<f64>, only_cycles: bool) {
        for (dots, is_cycle) in self.traces.iter().filter(|own| own.1 || !only_cycles) {
            let steps: Vec<&[Dot; 2]> = dots.array_windows().collect();
            let is_stable = |step: &[Dot; 2]| {
                step.iter().any(|own| own.stable)
                    && step.iter().all(|own| {
                        own.stable || own.label.is_some() || (own.leading - 1.0).abs() < 1e-6
                    })
            };
            for stretch in steps.chunk_by(|a, b| is_stable(a) == is_stable(b)) {
                let all = Vec::from_iter(
                    [&stretch[0][0]]
                        .into_iter()
                        .chain(stretch.iter().map(|step| &step[1]))
                        .map(|own| (self.path.at(own.p), heights(own))),
                );
                let label = if *is_cycle {
                    "cycle"
                } else if self.is_forced {
                    "repeats with the forcing"
                } else {
                    "equilibrium"
                };
                for line in 0..all[0].1.len() {
                    let points = all
                        .iter()
                        .filter_map(|(value, heights)| Some([*value, *heights.get(line)?]));
                    chart.add(
                        label,
                        if is_stable(stretch[0]) { Style::Line } else { Style::Dashed },
                        usize::from(*is_cycle),
                        points,
                    );
                }
            }
        }
        for (label, dot) in
            self.points().into_iter().filter(|own| !only_cycles || !matches!(own.0, Label::Rest(_)))
        {
            let place = [self.path.at(dot.p), heights(dot).into_iter().fold(f64::MIN, f64::max)];
            let colour = 2 + Label::all().position(|own| own == label).unwrap_or(0) % 8;
            chart.add(
                format!("{}: {}", label.letters(), label.name()),
                Style::Marks,
                colour,
                [place],
            );
            chart.notes.push((place, label.letters().into()));
        }
        (chart.x.log, chart.keeps_styles) =
            (self.path.is_logarithmic() && self.path.ends[0] > 0.0, true);
        let [from, to] = self.path.ends;
        chart.x.range = Some([from.min(to), from.max(to)]);
    }

    pub fn charts(&self, of: &[usize]) -> Vec<Chart> {
        let (sizes, mut all) = (self.sizes(), Vec::new());
        for (rank, &own) in of.iter().enumerate() {
            let (name, species) = (
                if rank == 0 { "diagram".into() } else { format!("diagram_{}", rank + 1) },
                &self.species[own],
            );
            let mut chart = Chart::new(
                &name,
                format!("{species} against {}, dashed where unstable", self.name),
                &self.name,
                species,
            );
            self.draw(&mut chart, |dot| dot.levels.iter().map(|level| level[own]).collect(), false);
            let heights = || self.dots().flat_map(|dot| dot.range(own));
            let [low, high] = [heights().fold(0.0, f64::min), heights().fold(0.0, f64::max)];
            let reach = 1.1 * sizes[own];
            chart.y.range = (high.max(-low) > 20.0 * reach && reach > 0.0)
                .then(|| [low.max(-reach) - 0.04 * reach, high.min(reach)]);
            all.push(chart);
        }
        let mut periods = Chart::new("periods", "The periods of the cycles", &self.name, "period");
        self.draw(&mut periods, |dot| vec![dot.period], true);
        periods.y.log = self.dots().any(|own| own.label == Some(Label::InfinitePeriod));
        all.extend(self.dots().any(|own| own.period.fract() != 0.0).then_some(periods));
        all.retain(|chart| !chart.is_empty());
        all
    }
}
