use super::*;
use crate::diagnostic::Halt;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// F = u² + p − ½, whose zeros u = ±√(½ − p) meet in a fold at p = ½.
struct Parabola {
    info: Info,
    p: f64,
}

impl System for Parabola {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, _t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        out[0] = u[0] * u[0] + self.p - 0.5;
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        jacobian.write_entries(1)[0] = 2.0 * u[0];
        self.eval(t, u, out)
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.p = values[0];
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

const POLICY: StepPolicy = StepPolicy {
    min_length: 1e-8,
    max_length: 0.1,
    shrinkage: 0.4,
    growth: 1.8,
    cautious_growth: 1.8,
    max_steps: 1000,
};
const U: usize = 0;
const P: usize = 1;

fn parabola() -> ZeroCurve<Parabola> {
    ZeroCurve::new(Parabola { info: Info::new(Clock::Flow, 1), p: 0.0 }, 1e-11)
}

/// The points from the upper zero at p = 0 on, the landings on the way, and why they end.
fn follow(
    policy: StepPolicy,
    ranges: Vec<CoordinateRange>,
) -> (Vec<CurvePoint>, Vec<Landing>, Termination) {
    let mut curve = parabola();
    let start = curve.start(&[0.5f64.sqrt()], 0.0).unwrap();
    let mut points = vec![start.clone()];
    let mut landings = Vec::new();
    let mut stepper = Stepper::new(start, 0.05, policy, ranges);
    loop {
        match stepper.step(&mut curve) {
            Ok(advance) => landings.extend(advance.landing),
            Err(termination) => return (points, landings, termination),
        }
        points.push(stepper.current().clone());
    }
}

#[test]
fn a_curve_is_followed_round_its_fold_and_ends_on_the_bound() {
    let (points, _, termination) = follow(POLICY, vec![CoordinateRange::unit(P, 0.05)]);
    let last = points.last().unwrap();
    assert_eq!(termination, Termination::AtBound);
    assert_eq!(last.p(), 0.0);
    assert!((last.state()[0] + 0.5f64.sqrt()).abs() < 1e-10);
}

#[test]
fn steps_end_on_given_values_of_any_coordinate() {
    let of_p = CoordinateRange { landings: vec![0.25], ..CoordinateRange::unit(P, 0.05) };
    let of_u = CoordinateRange {
        coordinate: U,
        bounds: [-0.6, 1.0],
        landings: vec![0.3],
        max_change: 1.0,
    };
    let (points, landings, _) = follow(POLICY, vec![of_p, of_u]);
    let met: Vec<_> = landings.iter().map(|landing| (landing.coordinate, landing.value)).collect();
    assert_eq!(met, [(P, 0.25), (U, 0.3), (P, 0.25), (U, -0.6)]);
    assert!((points.last().unwrap().p() - (0.5 - 0.36)).abs() < 1e-10);
}

#[test]
fn the_step_limit_ends_a_continuation() {
    let (points, _, termination) = follow(StepPolicy { max_steps: 3, ..POLICY }, Vec::new());
    assert_eq!((points.len(), termination), (4, Termination::StepLimit));
}

#[test]
fn the_root_of_dp_ds_is_the_fold() {
    let (points, ..) = follow(POLICY, vec![CoordinateRange::unit(P, 0.05)]);
    let [from, to] = points.array_windows().find(|[_, to]| to.dp_ds() < 0.0).unwrap();
    let mut curve = parabola();
    let search = locate_root(
        [from.dp_ds(), to.dp_ds()],
        None,
        RootTolerance { share: 1e-11, value: 0.0 },
        |share| curve.interpolate(from, to, share),
        CurvePoint::dp_ds,
    );
    let fold = search.unwrap().point;
    assert!((fold.p() - 0.5).abs() < 1e-10 && fold.state()[0].abs() < 1e-8);
}
