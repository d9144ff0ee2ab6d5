//! Draws each column of replicates twice: as a histogram, and as estimates against the sample size.

use crate::analysis::sweep::statistics::{
    Bin, Histogram, SampleStatistics, numbers, outcomes, running_statistics, sorted,
};
use crate::analysis::sweep::tally::Tally;
use crate::report::{Bounds, Chart, Style, Table};

/// The colour of what describes the single runs.
const RUNS_COLOUR: usize = 0;
/// The colour of the mean and its error.
const MEAN_COLOUR: usize = 1;
/// The height of the line that marks the mean, relative to the tallest bar.
const MEAN_LINE_HEIGHT: f64 = 1.05;

/// The charts of each column from `first_column` on.
pub fn sample_charts(tally: &Tally<Table>, first_column: usize) -> Vec<Chart> {
    let table = &tally.records;
    let mut charts = Vec::new();
    for (rank, column) in (first_column..table.columns().len()).enumerate() {
        let label = &table.columns()[column];
        if let Some(histogram) = Histogram::of_sorted(&sorted(numbers(table, column).collect())) {
            let name = Chart::numbered("histogram", rank);
            charts.push(histogram_chart(&name, label, &histogram, table.rows().len()));
        }
        let running = running_statistics(&outcomes(tally, column));
        let chart = convergence_chart(&Chart::numbered("interval", rank), label, &running);
        if chart.series.iter().any(|series| series.points.len() > 1) {
            charts.push(chart);
        }
    }
    charts
}

/// Draws the outline of the bars, and a vertical line at the mean if they hold all of `all_runs`.
fn histogram_chart(name: &str, label: &str, histogram: &Histogram, all_runs: usize) -> Chart {
    let mut outline = Vec::new();
    let mut runs = 0;
    let mut tallest: f64 = 0.0;
    for &Bin { edges: [left, right], count } in &histogram.bins {
        let height = count as f64;
        outline.extend([[left, 0.0], [left, height], [right, height], [right, 0.0]]);
        runs += count;
        tallest = tallest.max(height);
    }
    let title = if runs == all_runs {
        format!("{label} in {runs} runs")
    } else {
        format!("{label} in the {runs} of {all_runs} runs that have a value")
    };
    let mut chart = Chart::new(name, title, label, "runs");
    chart.add("runs", Style::Line, RUNS_COLOUR, outline);
    if runs == all_runs {
        let mean_line = [[histogram.mean, 0.0], [histogram.mean, MEAN_LINE_HEIGHT * tallest]];
        chart.add("mean", Style::Dashed, MEAN_COLOUR, mean_line);
    }
    chart
}

/// Shows how the interval and the mean settle as the sample grows. What is missing is not drawn.
fn convergence_chart(name: &str, label: &str, running: &[SampleStatistics]) -> Chart {
    let curve = |level: &dyn Fn(&SampleStatistics) -> f64| -> Vec<[f64; 2]> {
        running.iter().map(|sample| [sample.size as f64, level(sample)]).collect()
    };
    let known = |bounds: Bounds| bounds.as_number().unwrap_or(f64::NAN);
    let mut chart = Chart::new(name, format!("{label} as the runs come in"), "runs", label);
    chart.x.log = true;
    for end in 0..2 {
        chart.add(
            "95% of runs",
            Style::Line,
            RUNS_COLOUR,
            curve(&|sample| known(sample.interval[end])),
        );
    }
    chart.add("mean", Style::Line, MEAN_COLOUR, curve(&|sample| known(sample.mean)));
    for errors in [-2.0, 2.0] {
        let bound = curve(&|sample| {
            known(sample.mean) + errors * sample.standard_error.unwrap_or(f64::NAN)
        });
        chart.add("± 2 errors", Style::Dashed, MEAN_COLOUR, bound);
    }
    chart
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The upper left corner of each bar in the histogram of these values.
    fn bar_tops(sorted: &[f64]) -> Vec<[f64; 2]> {
        let mut chart =
            histogram_chart("h", "u", &Histogram::of_sorted(sorted).unwrap(), sorted.len());
        chart.series.remove(0).points.into_iter().skip(1).step_by(4).collect()
    }

    #[test]
    fn a_histogram_counts_each_value_once_and_centres_whole_numbers() {
        assert_eq!(bar_tops(&[0.0, 0.0, 0.0, 1.0]), [[-0.5, 3.0], [0.5, 1.0]]);
        let roots: Vec<f64> = (0..1000).map(|k| f64::from(k).sqrt()).collect();
        assert_eq!(bar_tops(&roots).iter().map(|[_, count]| count).sum::<f64>(), 1000.0);
        assert_eq!(bar_tops(&[0.3, 0.3])[0][1], 2.0);
    }
}
