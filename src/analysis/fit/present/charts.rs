//! The pictures of a fit: the model over the data, the residuals, and each parameter's profile.

use crate::analysis::fields::thinned;
use crate::analysis::fit::curves::{Abscissa, Curves, Cut, Sketch};
use crate::analysis::fit::likelihood::Errors;
use crate::analysis::fit::observations::Site;
use crate::analysis::fit::outcome::Outcome;
use crate::analysis::fit::profile::Profile;
use crate::numerics::{evenly_spaced, interpolate};
use crate::report::{Chart, Style, number};
use crate::source;

/// The vertical axis reaches this share of its span beyond the data.
const MARGIN: f64 = 0.15;
/// A profile is drawn through this many points.
const PROFILE_POINTS: usize = 120;
/// It is drawn up to this multiple of the threshold.
const PROFILE_HEIGHT: f64 = 2.0;
/// Its axis is logarithmic if its ends differ by more than this factor.
const WIDE_PROFILE: f64 = 10.0;

/// The labels of the columns of time and of place.
fn coordinate_names<'a>(sketch: &Sketch<'a>) -> [&'a str; 2] {
    let fields = sketch.problem.fields;
    let place = match &fields.place[..] {
        [only] => &only.column.text,
        _ => "place",
    };
    [&fields.time.column.text, place].map(without_table)
}

/// `year` for `d.year`. Any longer expression is kept whole.
fn without_table(text: &str) -> &str {
    let is_name = |part: &str| part.chars().all(|c| c.is_alphanumeric() || c == '_');
    text.split_once('.')
        .filter(|(table, name)| is_name(table) && is_name(name))
        .map_or(text, |own| own.1)
}

/// The charts of the `fitted` curves over the data, and those of the curves at the `present` values of the parameters.
pub fn model_over_data(
    sketch: &Sketch,
    fitted: Option<&Curves>,
    present: Option<&Curves>,
) -> Vec<Chart> {
    let mut at_present = over_data(sketch, present, "present", "The model at the present values");
    for chart in &mut at_present {
        // The axis stays still while a parameter is nudged, and values that are far off do not squeeze the data.
        chart.y.range = range_of_data(chart);
    }
    [over_data(sketch, fitted, "fit", "The fitted model"), at_present].concat()
}

/// Charts with this `name` of some `curves` over the data. Without places all matches share a chart, and with them
/// each has its own.
fn over_data(sketch: &Sketch, curves: Option<&Curves>, name: &str, subject: &str) -> Vec<Chart> {
    let (fields, observations) = (sketch.problem.fields, &sketch.problem.observations);
    let [time, place] = coordinate_names(sketch);
    let [along, across] =
        if sketch.abscissa == Abscissa::Time { [time, place] } else { [place, time] };
    let has_places = !fields.place.is_empty();
    let keys: Vec<usize> = (0..fields.matches.len()).collect();
    let mut charts = Vec::new();
    for keys in keys.chunks(if has_places { 1 } else { keys.len() }) {
        let texts: Vec<&str> = keys.iter().map(|&key| fields.matches[key].text.as_str()).collect();
        let mut title = format!("{subject}, over the data");
        if sketch.all_cuts > sketch.cuts.len() {
            title +=
                &format!(", at {} of {} values of {across}", sketch.cuts.len(), sketch.all_cuts);
        }
        let mut chart =
            Chart::new(&Chart::numbered(name, charts.len()), title, along, &texts.join(", "));
        chart.y.log = fields.errors == Errors::LogNormal;
        chart.keeps_styles = true;
        chart.ramp = has_places.then_some(sketch.cuts.len());

        let lines = || {
            keys.iter().flat_map(|&key| sketch.cuts.iter().map(move |&at| (key, at))).enumerate()
        };
        let points = |sites: &[Site], values: &[f64], (key, cut): (usize, Cut)| {
            let on_line = sites
                .iter()
                .zip(values)
                .filter(|(site, _)| site.key == key && sketch.locate(site).1 == cut);
            on_line.map(|(site, &value)| [sketch.locate(site).0, value]).collect::<Vec<_>>()
        };
        for (colour, line @ (key, cut)) in lines() {
            let label = match cut {
                Cut::Place(None) => fields.matches[key].text.clone(),
                Cut::Place(Some(place)) if fields.place.len() > 1 => source::place(place),
                Cut::Place(Some([at, _])) | Cut::Time(at) => {
                    format!("{across} = {}", number(at, 5))
                }
            };
            if let Some(Curves { sites, values }) = curves {
                chart.add(&label, Style::Line, colour, points(sites, values, line));
            }
            let observed = points(&observations.sites, &observations.values, line);
            chart.add(&label, Style::Dots, colour, thinned(&observed));
        }
        charts.push(chart);
    }
    charts
}

/// The range of the vertical axis that holds the data of a chart, with a margin.
fn range_of_data(chart: &Chart) -> Option<[f64; 2]> {
    let data = chart.series.iter().filter(|series| series.style == Style::Dots);
    let heights = data.flat_map(|series| &series.points).map(|point| point[1]);
    let scaled = heights
        .map(|height| if chart.y.log { height.ln() } else { height })
        .filter(|own| own.is_finite());
    let (low, high) = (scaled.clone().reduce(f64::min)?, scaled.reduce(f64::max)?);
    let margin = MARGIN * (high - low);
    (margin > 0.0)
        .then(|| [low - margin, high + margin].map(|end| if chart.y.log { end.exp() } else { end }))
}

/// The residuals, and the profile of each parameter.
pub fn diagnostics(sketch: &Sketch, outcome: &Outcome) -> Vec<Chart> {
    let profiles = outcome.profiles.iter().enumerate();
    let profiles =
        profiles.map(|(parameter, profile)| profile_chart(sketch, outcome, parameter, profile));
    std::iter::once(residual_chart(sketch, outcome)).chain(profiles).collect()
}

fn residual_chart(sketch: &Sketch, outcome: &Outcome) -> Chart {
    let (fields, sites) = (sketch.problem.fields, &sketch.problem.observations.sites);
    let [time, place] = coordinate_names(sketch);
    let along = if sketch.abscissa == Abscissa::Time { time } else { place };
    let residual = match fields.errors {
        Errors::Normal => "observed − fitted",
        Errors::LogNormal => "ln(observed/fitted)",
        Errors::Poisson | Errors::NegativeBinomial => "Pearson's residual",
    };
    let mut chart = Chart::new("residuals", "Residuals of the fit", along, residual);
    chart.keeps_styles = true;
    for (key, matched) in fields.matches.iter().enumerate() {
        let cells =
            sites.iter().zip(&outcome.information.residuals).filter(|(site, _)| site.key == key);
        let mut points: Vec<[f64; 2]> =
            cells.map(|(site, own)| [sketch.locate(site).0, own.value]).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        chart.add(&matched.text, Style::Dots, key, thinned(&points));
    }
    let positions = sites.iter().map(|site| sketch.locate(site).0);
    let ends = [positions.clone().reduce(f64::min), positions.reduce(f64::max)];
    chart.add(
        "zero",
        Style::Dotted,
        fields.matches.len(),
        ends.into_iter().flatten().map(|end| [end, 0.0]),
    );
    chart
}

/// The rise of the cost is drawn in units of χ². Its root is nearly linear, and so is interpolated between the points.
fn profile_chart(sketch: &Sketch, outcome: &Outcome, parameter: usize, profile: &Profile) -> Chart {
    let coordinate = sketch.problem.coordinates[parameter];
    let name = &sketch.problem.fields.unknowns[parameter].name;
    let title = format!("The profile of {name}, with the other parameters refitted");
    let mut chart = Chart::new(&Chart::numbered("profile", parameter), title, name, "rise in χ²");
    let level = outcome.threshold / outcome.variance;
    let height = |[x, z]: [f64; 2]| [coordinate.value(x), level * z * z];

    let points: Vec<[f64; 2]> =
        profile.points.iter().copied().filter(|[_, z]| z * z <= PROFILE_HEIGHT).collect();
    let [first, last] = [points[0][0], points[points.len() - 1][0]];
    let between = (0..PROFILE_POINTS).map(|rank| evenly_spaced(first, last, rank, PROFILE_POINTS));
    chart.add("profile", Style::Line, 0, between.map(|x| height([x, interpolate(&points, x)])));
    chart.add("profile", Style::Dots, 0, points.iter().copied().map(height));
    chart.add("95% limit", Style::Dashed, 1, [[first, 1.0], [last, 1.0]].map(height));
    let [least, greatest] = [first, last].map(|x| coordinate.value(x));
    chart.x.log = least > 0.0 && greatest > WIDE_PROFILE * least;
    chart.keeps_styles = true;
    chart
}
