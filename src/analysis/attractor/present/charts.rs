//! Draws the approach to an attractor, its phase portrait, its seasons and its profiles.

use std::sync::Arc;

use crate::analysis::attractor::pictures::{Pictures, ProfileSeries, Sample};
use crate::analysis::attractor::survey::Survey;
use crate::model::Model;
use crate::numerics::system::Clock;
use crate::report::{Chart, Profiles, Section, Snapshot, Style};

/// The colours of the two series in a phase portrait.
const ATTRACTOR_COLOUR: usize = 0;
const APPROACH_COLOUR: usize = 1;

/// Adds all the pictures to the section.
pub fn draw(model: &Model, survey: &Survey, pictures: Pictures, section: &mut Section) {
    section.charts.push(approach_chart(model, &pictures.approach));
    if let Some(seasons) = &pictures.seasons {
        let chart = Chart::new("seasons", "Within the seasons", "seasons", "density");
        section.charts.push(with_time_series(chart, model, seasons));
    }
    section.charts.push(phase_portrait(model, survey, &pictures));
    section.profiles = pictures.profiles.map(|series| Arc::new(profiles(series)));
}

/// The species against time, from the initial condition.
pub fn approach_chart(model: &Model, samples: &[Sample]) -> Chart {
    with_time_series(Chart::new("series", "From the start", "t", "density"), model, samples)
}

/// Adds a line for each species.
fn with_time_series(mut chart: Chart, model: &Model, samples: &[Sample]) -> Chart {
    for (species, name) in model.species().iter().enumerate() {
        let points = samples.iter().map(|sample| [sample.time, sample.species[species]]);
        chart.add(name, Style::Line, species, points);
    }
    chart
}

/// Two species against each other, or a lone one against its next value or its rate.
fn phase_portrait(model: &Model, survey: &Survey, pictures: &Pictures) -> Chart {
    let (names, clock) = (model.species(), model.clock());
    let (approach, points) = (&pictures.approach, &survey.ranges.points);
    let period = survey.end.period;
    let is_equilibrium = period == Some(clock.neutral());
    let style = match period {
        _ if clock == Clock::Flow && !is_equilibrium => Style::Line,
        Some(_) => Style::Marks,
        None => Style::Cloud,
    };
    let chart_against = |label: &str| Chart::new("phase", "Phase portrait", &names[0], label);

    if names.len() > 1 {
        // Means over a mesh tend to move together, so beside one the last species says more.
        let second = if pictures.starts_with_mean { names.len() - 1 } else { 1 };
        let project = |species: &[f64]| [species[0], species[second]];
        let mut chart = chart_against(&names[second]);
        if is_equilibrium {
            let style = if clock == Clock::Steps { Style::Dots } else { Style::Dashed };
            let path = approach.iter().map(|sample| project(&sample.species));
            chart.add("approach", style, APPROACH_COLOUR, path);
        }
        chart.add("attractor", style, ATTRACTOR_COLOUR, points.iter().map(|point| project(point)));
        chart
    } else if clock == Clock::Steps {
        let mut chart = chart_against(&format!("next {}", names[0]));
        let path = approach.windows(2).map(|pair| [pair[0].species[0], pair[1].species[0]]);
        chart.add("approach", Style::Dots, APPROACH_COLOUR, path);
        let mut pairs = Vec::from_iter(points.windows(2).map(|pair| [pair[0][0], pair[1][0]]));
        if period == Some(points.len() as f64) {
            // The last state of a cycle leads back to the first.
            pairs.push([points[points.len() - 1][0], points[0][0]]);
        }
        chart.add("attractor", style, ATTRACTOR_COLOUR, pairs);
        chart
    } else {
        let mut chart = chart_against(&format!("rate of {}", names[0]));
        let path = approach.windows(2).map(|pair| value_and_rate(&pair[0], &pair[1]));
        chart.add("approach", Style::Line, APPROACH_COLOUR, path);
        let equilibrium = points.first().filter(|_| is_equilibrium).map(|point| [point[0], 0.0]);
        chart.add("attractor", style, ATTRACTOR_COLOUR, equilibrium);
        chart
    }
}

/// The value and the rate of the first species, midway between two samples.
fn value_and_rate(earlier: &Sample, later: &Sample) -> [f64; 2] {
    let (before, after) = (earlier.species[0], later.species[0]);
    [0.5 * (before + after), (after - before) / (later.time - earlier.time)]
}

/// The profiles as a report has them.
fn profiles(series: ProfileSeries) -> Profiles {
    let mut species = Vec::new();
    let mut snapshots = Vec::new();
    for (time, profile) in series.profiles {
        let densities;
        (species, densities) = profile.quantities.into_iter().unzip();
        snapshots.push(Snapshot { time, at: profile.at, densities });
    }
    Profiles { axis: series.coordinate.into(), species, snapshots, view: series.extent, tail: None }
}
