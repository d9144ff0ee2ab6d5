//! `Replicates`: a row for each of many seeds, which may also draw parameters and resample data.

use super::resample::{Resampled, cross_examine};
use super::{Design, Points, Runs, read_shown, summary};
use crate::analysis::{Analysis, Context, Expression, Kind, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{Distribution, Formula, Item, Reader, limits};
use crate::expr::text_code;
use crate::model::{Case, Model};
use crate::numerics::chance::mean_of;
use crate::numerics::{between, scatter};
use crate::report::{Chart, Presentation, Rows, Section, Style, Table};
use crate::source::Problem;

pub const REPLICATES: Kind = Kind {
    turn: Turn::Last,
    charts: &["histogram", "interval"],
    shown: Presentation::of_rows(Rows::Samples),
    ..Kind::new("Replicates", read)
};

/// The runs unless the file says.
const RUNS: f64 = 100.0;
/// The shares of the runs below `low` and below `high`.
const INTERVAL: [f64; 2] = [0.025, 0.975];
const MOST_BINS: f64 = 60.0;
/// For an interval to be drawn.
const FEWEST_RUNS: usize = 5;

struct Seeds {
    runs: Formula,
    /// The names of the parameters that are drawn.
    drawn: Vec<(String, Distribution)>,
    resampled: Vec<Resampled>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["runs", "show", "draw", "resample"])?;
    let runs = fields.get("runs").map(|runs| reader.number(runs));
    let runs = runs.unwrap_or_else(|| reader.constant(RUNS, item.span));
    let (mut params, mut drawn) = (vec![(model.setup.seed, "seed".to_owned())], Vec::new());
    for entry in fields.entries("draw")? {
        params.push((reader.param(&entry.name, entry.span)?, entry.name.clone()));
        drawn.push((entry.name.clone(), Distribution::read(reader, &entry.item)?));
    }
    // Its seeds follow from the one outside it.
    reader.number_params.push(model.setup.seed);
    let show = read_shown(reader, fields.need("show")?)?;
    let resampled =
        Resampled::read(reader, model, fields.get("resample").map_or(&[], Item::one_or_more))?;
    Ok(Box::new(Runs { design: Seeds { runs, drawn, resampled }, params, show }))
}

fn sorted(table: &Table, column: usize) -> Vec<f64> {
    let mut all: Vec<f64> = summary::numbers(table, column).collect();
    all.sort_by(f64::total_cmp);
    all
}

/// Between the two nearest of these sorted values.
fn quantile(all: &[f64], share: f64) -> Option<f64> {
    let place = share * all.len().checked_sub(1)? as f64;
    let [below, above] = [place.floor(), place.ceil()].map(|index| all[index as usize]);
    Some(below + place.fract() * (above - below))
}

/// Of sorted values. Bins are as wide as Rice's rule has them, and whole numbers lie in their middles.
fn histogram(name: &str, label: &str, all: &[f64]) -> Option<Chart> {
    let (least, most) = (*all.first()?, *all.last()?);
    let width = (most - least) / (2.0 * (all.len() as f64).cbrt()).ceil().min(MOST_BINS);
    let (from, width) = match all.iter().all(|value| value.fract() == 0.0) {
        true => (least - 0.5, width.ceil().max(1.0)),
        false if width > 0.0 => (least, width * (1.0 + 1e-9)),
        false => (least - 0.05 * least.abs(), 0.1 * least.abs()),
    };
    let bins = ((most - from) / width) as usize + 1;
    let edge = |bin: usize| between(from, from + bins as f64 * width, bin, bins + 1);
    let below =
        |bin: usize| if bin == bins { all.len() } else { all.partition_point(|&v| v < edge(bin)) };
    let counts: Vec<f64> = (0..bins).map(|bin| (below(bin + 1) - below(bin)) as f64).collect();
    let bar = |(bin, &count): (usize, &f64)| {
        [[edge(bin), 0.0], [edge(bin), count], [edge(bin + 1), count], [edge(bin + 1), 0.0]]
    };
    let mut chart = Chart::new(name, format!("{label} in {} runs", all.len()), label, "runs");
    chart.add("runs", Style::Line, 0, counts.iter().enumerate().flat_map(bar));
    let (mean, top) = (mean_of(all).value, crate::execution::simd::peak(&counts));
    chart.add("mean", Style::Dashed, 1, [[mean, 0.0], [mean, 1.05 * top]]);
    Some(chart)
}

/// How the interval and the mean settle as the runs come in.
fn interval(name: &str, label: &str, in_order: &[f64]) -> Option<Chart> {
    let mut counts: Vec<usize> = (1..=MOST_BINS as usize)
        .map(|step| (in_order.len() as f64).powf(step as f64 / MOST_BINS).round() as usize)
        .collect();
    counts.retain(|count| *count >= FEWEST_RUNS);
    counts.dedup();
    let levels = |&count: &usize| {
        let mut all = in_order[..count].to_vec();
        all.sort_by(f64::total_cmp);
        let (mean, [low, high]) = (mean_of(&all), INTERVAL.map(|share| quantile(&all, share)));
        Some(
            [low?, high?, mean.value, mean.value - 2.0 * mean.error, mean.value + 2.0 * mean.error]
                .map(|level| [count as f64, level]),
        )
    };
    let all: Vec<_> = counts.iter().filter_map(levels).collect();
    let mut chart = Chart::new(name, format!("{label} as the runs come in"), "runs", label);
    chart.x.log = true;
    let curves = [("95% of runs", Style::Line, 0); 2]
        .into_iter()
        .chain([("mean", Style::Line, 1)])
        .chain([("± 2 errors", Style::Dashed, 1); 2]);
    for (index, (label, style, colour)) in curves.enumerate() {
        chart.add(label, style, colour, all.iter().map(|own| own[index]));
    }
    (all.len() > 1).then_some(chart)
}

impl Design for Seeds {
    const STATISTICS: &[&str] = &["mean", "sd", "error", "low", "high"];
    const UNSUMMARISED: usize = 1;
    const IS_SAMPLE: bool = true;

    fn hidden(&self) -> Vec<usize> {
        self.resampled.iter().map(|own| own.param).collect()
    }

    fn further(&self) -> &[&str] {
        if self.resampled.iter().any(|own| own.is_kernel) { &["owed"] } else { &[] }
    }

    fn conclude(
        &self,
        case: &Case,
        context: &Context,
        show: &[Expression],
        section: &mut Section,
    ) -> Result<(), Halt> {
        cross_examine(&self.resampled, case, context, show, section)
    }

    fn count(&self, case: &Case, most: usize) -> Result<usize, Problem> {
        self.drawn.iter().try_for_each(|own| own.1.law(&case.values).map(drop))?;
        self.runs.count(&case.values, "runs", 1, most)
    }

    /// Under the seed 1 its seeds are 1, 2, 3 and so on, and no other seed shares any of those.
    fn points(&self, case: &Case) -> Result<Points, Problem> {
        let first = (case.values[case.model.setup.seed] - 1.0) * limits::SWEEP_ROWS as f64 + 1.0;
        let law =
            |(name, own): &(String, Distribution)| Ok((text_code(name), own.law(&case.values)?));
        let laws: Vec<_> = self.drawn.iter().map(law).collect::<Result<_, Problem>>()?;
        // A seed so large would swallow the number of the row.
        let first =
            if first.abs() < 1e15 { first } else { (1e15 * scatter(&[first.to_bits()])).floor() };
        let resampled = self.resampled.clone();
        Ok(Box::new(move |row| {
            let seed = first + row as f64;
            let draws = laws
                .iter()
                .map(|(key, law)| law.quantile(scatter(&[seed.to_bits(), key.to_bits()])));
            [seed]
                .into_iter()
                .chain(draws)
                .chain(resampled.iter().map(|own| own.under(seed)))
                .collect()
        }))
    }

    fn summarise(&self, table: &Table, is_whole: bool, section: &mut Section) {
        for column in Self::UNSUMMARISED..table.columns().len() {
            let all = sorted(table, column);
            let (mean, [low, high]) = (mean_of(&all), INTERVAL.map(|share| quantile(&all, share)));
            let error = (all.len() > 1).then_some(mean.error);
            let sd = error.map(|error| error * (all.len() as f64).sqrt());
            let found = [low.map(|_| mean.value), sd, error, low, high];
            summary::report(table, column, (Self::STATISTICS, &found), is_whole, section);
            if is_whole && all.len() > 1 && all.first() == all.last() {
                let name = &table.columns()[column];
                section.warn(format!("`{name}` is the same in all {} runs, so its error of 0 says nothing of rarer outcomes; see whether chance reaches it", all.len()));
            }
        }
    }

    fn charts(&self, _: &Case, table: &Table, _: &Context, _: bool) -> Vec<Chart> {
        let charts = |(rank, column): (usize, usize)| {
            let name = |stem: &str| Chart::numbered(stem, rank);
            let (label, in_order) =
                (&table.columns()[column], Vec::from_iter(summary::numbers(table, column)));
            [
                histogram(&name("histogram"), label, &sorted(table, column)),
                interval(&name("interval"), label, &in_order),
            ]
        };
        (1 + self.drawn.len()..table.columns().len())
            .enumerate()
            .flat_map(charts)
            .flatten()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_histogram_counts_each_value_once_and_centres_whole_numbers() {
        let bars = |all: &[f64]| histogram("h", "u", all).unwrap().series.remove(0).points;
        let tops = |all: &[f64]| bars(all).into_iter().skip(1).step_by(4).collect::<Vec<_>>();
        assert_eq!(tops(&[0.0, 0.0, 0.0, 1.0]), [[-0.5, 3.0], [0.5, 1.0]]);
        let spread: Vec<f64> = (0..1000).map(|k| f64::from(k).sqrt()).collect();
        assert_eq!(tops(&spread).iter().map(|top| top[1]).sum::<f64>(), 1000.0);
        assert_eq!(tops(&[0.3, 0.3])[0][1], 2.0);
    }

    #[test]
    fn a_quantile_lies_between_its_neighbours() {
        assert_eq!(quantile(&[1.0, 2.0, 4.0], 0.75), Some(3.0));
        assert_eq!(quantile(&[], 0.5), None);
    }
}
