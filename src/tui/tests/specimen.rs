//! Made-up reports with something for every pane, so that pictures of the screen do not depend on
//! the numerics. Their shapes follow one parameter, and mean nothing.

use std::sync::Arc;

use crate::data::raster::{Cells, Raster};
use crate::report::*;

fn section(name: &str, kind: &str, values: &[(&str, Value)]) -> Section {
    let values = values.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
    let shown = crate::analysis::presentation(kind);
    Section { name: name.into(), kind: kind.into(), shown, values, ..Section::default() }
}

fn grid(from: f64, to: f64, points: u32) -> impl Iterator<Item = f64> + Clone {
    (0..points).map(move |i| from + (to - from) * f64::from(i) / f64::from(points - 1))
}

fn report(lambda: f64, sections: Vec<Section>) -> Report {
    let params = [("eta", 1.7), ("lambda", lambda), ("mu", 4.0)];
    Report {
        title: "A consumer spreads into its resource".into(),
        about: "A specimen for the tests.".into(),
        params: params.map(|(name, value)| (name.into(), value)).to_vec(),
        sections: sections.into_iter().map(Arc::new).collect(),
        ..Report::default()
    }
}

fn front(speed: f64) -> Section {
    let mut front = section(
        "speed",
        "WaveSpeed",
        &[
            ("analytic", speed.into()),
            ("decay", 0.56.into()),
            ("measured", (speed * 0.9998).into()),
            ("uncertainty", 3e-4.into()),
            ("difference", (-2e-4).into()),
            ("verdict", "pulled".into()),
        ],
    );
    let snapshot = |time: f64| {
        let at: Vec<_> = grid(-20.0, 300.0, 641).collect();
        let invaded = at.iter().map(|x| 1.0 / (1.0 + (0.56 * (x - speed * time)).exp()));
        let resource = invaded.clone().map(|share| 0.7 - 0.075 * share).collect();
        Snapshot {
            time,
            densities: vec![resource, invaded.map(|share| 0.055 * share).collect()],
            at,
        }
    };
    front.profiles = Some(Arc::new(Profiles {
        axis: "x".into(),
        species: vec!["R".into(), "C".into()],
        snapshots: grid(0.0, 100.0, 21).map(snapshot).collect(),
        view: [0.0, 130.0],
        tail: Some(Tail { species: vec![1], level: 0.01, decay: 0.6 }),
    }));
    let mut chart = Chart::new("speed", "Speed of the front", "t", "speed");
    chart.add("measured", Style::Line, 0, grid(4.0, 100.0, 97).map(|t| [t, speed - 2.0 / t]));
    chart.add("analytic", Style::Dashed, 1, [[4.0, speed], [100.0, speed]]);
    front.charts.push(chart);
    front.summary = "The measured speed agrees with linear theory.".into();
    front.log.push("641 points, 100 steps".into());
    front
}

fn equilibrium(lambda: f64) -> Section {
    let values =
        [("at.R", (1.25 / lambda).into()), ("at.C", 0.055.into()), ("verdict", "stable".into())];
    let condition = |formula: &str, margin, failure: &str| Condition {
        formula: formula.into(),
        margin,
        standing: Standing::Holds,
        failure: failure.into(),
    };
    let conditions = vec![
        condition("1 − T + D > 0", 0.057 * lambda, "fold"),
        condition("1 + T + D > 0", 2.945, "flip"),
        condition("D < 1", 0.47, "oscillation"),
    ];
    Section { conditions, ..section("coexistence", "Equilibrium", &values) }
}

fn sweep(speed: f64) -> Section {
    let mut table = Table::new(["eta", "speed.analytic", "speed.measured"]);
    table.push([1.0.into(), Value::missing("the invader declines"), Value::missing("no front")]);
    let points = || grid(2.0, 8.0, 7).map(|eta| [eta, speed * eta.sqrt()]);
    points().for_each(|[eta, c]| table.push([eta, c, 0.999 * c].map(Value::from)));
    let mut chart = Chart::new("sweep", "Speed against eta", "eta", "speed");
    chart.add("speed.analytic", Style::Line, 0, points());
    chart.add("speed.measured", Style::Dots, 0, points());
    let values = [
        ("rows", 8.0),
        ("failed", 0.0),
        ("min.eta", 1.0),
        ("max.eta", 8.0),
        ("min.speed.analytic", speed * 2f64.sqrt()),
        ("max.speed.analytic", speed * 8f64.sqrt()),
    ];
    let sweep = section("by_eta", "Sweep", &values.map(|(name, value)| (name, value.into())));
    Section { table: Some(Arc::new(table)), charts: vec![chart], ..sweep }
}

/// A model in space.
pub fn spreading(lambda: f64) -> Report {
    let speed = 0.484_121 * lambda;
    let check = |value: &str, got: f64, expect: f64| Check {
        value: value.into(),
        got: got.into(),
        expect: Some(expect.into()),
        within: 1e-3,
        passed: (got / expect - 1.0).abs() < 1e-3,
    };
    Report {
        checks: vec![
            check("speed.analytic", speed, 0.968_242),
            check("coexistence.at.C", 0.055, 0.055),
        ],
        ..report(lambda, vec![front(speed), equilibrium(lambda), sweep(speed)])
    }
}

/// A model without space, with a warning and a failed analysis.
pub fn cycling(lambda: f64) -> Report {
    let mut series = Chart::new("series", "Densities in time", "t", "density");
    for (colour, name) in ["R", "C"].into_iter().enumerate() {
        let density = |t: f64| 2.0 + (0.3 * t - colour as f64).sin();
        series.add(name, Style::Line, colour, grid(0.0, 100.0, 401).map(|t| [t, density(t)]));
    }
    let values = [("period", Value::missing("aperiodic")), ("lyapunov", 0.4.into())];
    let attractor = Section { charts: vec![series], ..section("attractor", "Attractor", &values) };

    let mut orbit = Chart::new("orbit", "Orbit diagram", "r", "R");
    let visited = |r: f64| std::iter::successors(Some(0.3), move |x| Some(r * x * (1.0 - x)));
    let cloud =
        grid(2.8, 3.56, 300).flat_map(|r| visited(r).skip(500).take(8).map(move |x| [r, x]));
    orbit.add("R", Style::Cloud, 0, cloud);
    orbit.add("flip", Style::Marks, 1, [[3.0, 2.0 / 3.0]]);
    let mut map = Chart::new("sweep", "Growth when rare", "eta", "mu");
    let (xs, ys): (Vec<_>, Vec<_>) = (grid(1.0, 3.0, 12).collect(), grid(0.0, 1.0, 6).collect());
    let values = ys.iter().flat_map(|y| xs.iter().map(move |x| Some(x - 1.52 - y))).collect();
    map.heat = Some(Heat { label: "growth".into(), xs, ys, values, classes: Vec::new() });
    let warnings = vec!["the last points had not settled".into()];
    let routes = Section { charts: vec![orbit, map], warnings, ..section("routes", "Orbit", &[]) };

    let status = Status::Failed("C became infinite at t = 12".into());
    let failed = Section { status, ..section("long_run", "Track", &[]) };
    Report {
        derived: vec![("ratio".into(), (lambda / 3.0).into())],
        ..report(lambda, vec![attractor, equilibrium(lambda), routes, failed])
    }
}

/// An island with a lake, in metres, on which a population spreads from (3000, 2000).
pub fn island(lambda: f64) -> Report {
    let cells = Cells { from: [0.0; 2], size: [25.0; 2], counts: [400, 240], crs: None };
    let raster = |value: &dyn Fn(f64) -> f64| {
        let at = |index: usize| {
            let [x, y] = [cells.centre(0, index % 400), cells.centre(1, index / 400)];
            let is_land = (x / 4.8 - 1040.0).hypot(y / 2.8 - 1070.0) < 1000.0
                && (x - 6000.0).hypot(y - 3500.0) > 700.0;
            if is_land {
                value((x - 3000.0).hypot(y - 2000.0) / (250.0 * lambda))
            } else {
                f64::NAN
            }
        };
        Arc::new(Raster { values: (0..cells.count()).map(at).collect(), cells: cells.clone() })
    };
    let snapshot = |time: f64| {
        let share = |arrival: f64| 1.0 / (1.0 + (arrival - time).exp());
        let densities = vec![raster(&share), raster(&|arrival| 2.0 - share(arrival))];
        PlaneSnapshot { time, densities }
    };
    let snapshots = grid(0.0, 10.0, 11).map(snapshot).collect();
    let plane = Some(Arc::new(PlaneSnapshots { species: vec!["C".into(), "R".into()], snapshots }));

    let arrivals = raster(&|arrival| if arrival > 10.0 { f64::INFINITY } else { arrival });
    let map = Map { lacking: "not reached".into(), ..Map::new("arrival time", arrivals) };
    let mut shape = Chart::to_scale("shape", "Shape of the range");
    let ellipse =
        grid(0.0, std::f64::consts::TAU, 73).map(|angle| [2.0 * angle.cos(), angle.sin()]);
    shape.add("predicted", Style::Line, 0, ellipse);
    let charts = vec![Chart::of_map("arrival", "Time of arrival", map), shape];
    report(lambda, vec![Section { plane, charts, ..section("spread", "Track", &[]) }])
}
