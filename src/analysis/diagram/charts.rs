//! A diagram as the field draws it.

use super::drawing::{Dot, Drawing};
use super::label::Label;
use crate::analysis::stability::stretches;
use crate::report::{Chart, Style};

impl Drawing {
    /// `heights` are those of each line, and `points` are all the special ones.
    fn draw(
        &self,
        chart: &mut Chart,
        points: &[(Label, &Dot)],
        heights: impl Fn(&Dot) -> Vec<f64>,
        only_cycles: bool,
    ) {
        let is_stable = |step: &[Dot; 2]| {
            step.iter().any(|own| own.stable)
                && step.iter().all(|own| {
                    own.stable || own.label.is_some() || (own.leading - 1.0).abs() < 1e-6
                })
        };
        for (dots, is_cycle) in self.traces.iter().filter(|own| own.1 || !only_cycles) {
            let label = match (is_cycle, self.is_forced) {
                (true, _) => "cycle",
                (false, true) => "repeats with the forcing",
                (false, false) => "equilibrium",
            };
            for (style, dots) in stretches(dots, is_stable) {
                let all =
                    Vec::from_iter(dots.iter().map(|own| (self.path.at(own.p), heights(own))));
                for line in 0..all[0].1.len() {
                    let points = all
                        .iter()
                        .filter_map(|(value, heights)| Some([*value, *heights.get(line)?]));
                    chart.add(label, style, usize::from(*is_cycle), points);
                }
            }
        }
        for &(label, dot) in
            points.iter().filter(|own| !only_cycles || !matches!(own.0, Label::Rest(_)))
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
        (chart.x.log, chart.keeps_styles) = (self.path.suits_logarithmic_axis(), true);
        let [from, to] = self.path.ends;
        chart.x.range = Some([from.min(to), from.max(to)]);
    }

    pub fn charts(&self, of: &[usize]) -> Vec<Chart> {
        let (sizes, points, mut all) = (self.sizes(), self.points(), Vec::new());
        for (rank, &own) in of.iter().enumerate() {
            let (name, species) = (Chart::numbered("diagram", rank), &self.species[own]);
            let mut chart = Chart::new(
                &name,
                format!("{species} against {}, dashed where unstable", self.name),
                &self.name,
                species,
            );
            self.draw(
                &mut chart,
                &points,
                |dot| dot.levels.iter().map(|level| level[own]).collect(),
                false,
            );
            let heights = || self.dots().flat_map(|dot| dot.range(own));
            let [low, high] = [heights().fold(0.0, f64::min), heights().fold(0.0, f64::max)];
            let reach = 1.1 * sizes[own];
            chart.y.range = (high.max(-low) > 20.0 * reach && reach > 0.0)
                .then(|| [low.max(-reach) - 0.04 * reach, high.min(reach)]);
            all.push(chart);
        }
        let mut periods = Chart::new("periods", "The periods of the cycles", &self.name, "period");
        self.draw(&mut periods, &points, |dot| vec![dot.period], true);
        periods.y.log = self.dots().any(|own| own.label == Some(Label::InfinitePeriod));
        all.extend(self.dots().any(|own| own.period.fract() != 0.0).then_some(periods));
        all.retain(|chart| !chart.is_empty());
        all
    }
}
