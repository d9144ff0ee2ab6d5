//! Each shortcut is compared with the same run without it, and a year of two seasons with closed
//! forms.

use super::LineRun;
use crate::discretize::line::grid::Grid;
use crate::discretize::line::layout::{LineLayout, Needs, Rescaling, Shortcuts};
use crate::discretize::line::{LEFT, RIGHT};
use crate::model::testing::{LinearSeason, TWO_SEASONS, with_case, with_joined_case};
use crate::testing::assert_close;

const FISHER: &str = r#"ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1))"#;
const DRIFTING_FISHER: &str =
    r#"ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1), drift: (u: 1))"#;
/// The second species follows the first so fast that the time steps are implicit.
const STIFF_FISHER: &str =
    r#"ReactionDiffusion(rates: (u: "u*(1 - v)", v: "1000*(u - v)"), diffusion: (u: 1))"#;
const BEVERTON_HOLT: &str =
    r#"Integrodifference(kernels: (k: Laplace(rate: 1)), next: (u: "k(3*u/(1 + 2*u))"))"#;

/// The level with five cells per length scale.
const LEVEL: usize = 2;
/// Maps take the same steps with and without a shortcut, so their fronts differ only by what the
/// shortcut neglects, which is 1e-8 of a density at most.
const SAME_STEPS: f64 = 1e-6;
/// Flows may choose other time steps. This is a twentieth of a cell.
const OTHER_STEPS: f64 = 0.01;
/// The shortcuts that those of the tails are compared with.
const RELAXED: Shortcuts = Shortcuts { relax_tails: true, ..Shortcuts::NONE };

/// The end of a run.
struct Ending {
    /// The shortcuts that the layout chose.
    taken: Shortcuts,
    /// The last grid.
    grid: Grid,
    /// The number of time steps that were taken.
    steps: usize,
    /// The leftmost place where the density is not zero.
    rear_end: f64,
    /// The place where the right front crosses half of the carrying capacity.
    front: f64,
}

/// Runs a model for an observer of its right front, who allows these shortcuts.
fn run(model: &str, until: u32, allowed: Shortcuts) -> Ending {
    with_case(&format!("(model: {model}, until: {until})"), |case| {
        let needs =
            Needs { front_side: Some(RIGHT), followed: Some(vec![0]), ..Needs::allowing(allowed) };
        let layout = LineLayout::new(case.clone(), None, Rescaling::None, needs);
        let mut run = LineRun::new(&layout, LEVEL, 1.0).unwrap();
        while run.state.t < f64::from(until) {
            run.step(f64::INFINITY).unwrap();
        }
        let state = &run.state;
        Ending {
            taken: layout.strategy.shortcuts,
            grid: Grid::clone(&state.grid),
            steps: state.steps,
            rear_end: state.grid.centres
                [state.u.profile(0).iter().position(|&u| u != 0.0).unwrap()],
            front: state.grid.crossing(|cell| state.u.profile(0)[cell], 0.5, true).unwrap(),
        }
    })
}

#[track_caller]
fn assert_same_front(short: &Ending, plain: &Ending, tolerance: f64) {
    assert!((short.front - plain.front).abs() < tolerance, "{} ≠ {}", short.front, plain.front);
}

#[test]
fn no_shortcut_is_taken_unless_it_is_allowed() {
    for model in [FISHER, DRIFTING_FISHER, BEVERTON_HOLT] {
        assert_eq!(run(model, 10, Shortcuts::NONE).taken, Shortcuts::NONE);
    }
}

#[test]
fn a_mirror_halves_the_grid_and_keeps_the_front() {
    for (model, tolerance) in [(BEVERTON_HOLT, SAME_STEPS), (FISHER, OTHER_STEPS)] {
        let plain = run(model, 10, Shortcuts::NONE);
        let mirrored = run(model, 10, Shortcuts { mirror: true, ..Shortcuts::NONE });
        assert!(mirrored.grid.mirror().is_some() && plain.grid.mirror().is_none());
        assert!(3 * mirrored.grid.len() < 2 * plain.grid.len());
        assert_same_front(&mirrored, &plain, tolerance);
    }
}

#[test]
fn a_drift_is_mirrored_only_in_the_co_moving_frame() {
    let mirror = Shortcuts { mirror: true, ..Shortcuts::NONE };
    assert!(!run(DRIFTING_FISHER, 10, mirror).taken.mirror);
    assert!(run(DRIFTING_FISHER, 10, Shortcuts { co_moving_frame: true, ..mirror }).taken.mirror);
}

#[test]
fn a_folded_wake_hides_cells_and_keeps_the_front() {
    for (model, tolerance) in [(BEVERTON_HOLT, SAME_STEPS), (FISHER, OTHER_STEPS)] {
        let plain = run(model, 120, Shortcuts::NONE);
        let folded = run(model, 120, Shortcuts { fold_wake: true, ..Shortcuts::NONE });
        assert!(folded.grid.hidden_cells() > 0 && plain.grid.hidden_cells() == 0);
        assert_same_front(&folded, &plain, tolerance);
    }
}

#[test]
fn a_moving_window_leaves_the_origin_behind_and_keeps_the_front() {
    let plain = run(FISHER, 60, RELAXED);
    let followed = run(FISHER, 60, Shortcuts { moving_window: true, ..RELAXED });
    assert!(followed.grid.span()[LEFT] > 0.0 && plain.grid.span()[LEFT] < -plain.front);
    assert_same_front(&followed, &plain, OTHER_STEPS);
}

#[test]
fn a_co_moving_frame_carries_the_cells_and_keeps_the_front() {
    let plain = run(DRIFTING_FISHER, 10, Shortcuts::NONE);
    let moving = run(DRIFTING_FISHER, 10, Shortcuts { co_moving_frame: true, ..Shortcuts::NONE });
    // A drift of 1 takes the cells 10 from their places in the lattice.
    let shift = |grid: &Grid| grid.face(0) - grid.first_lattice_index as f64 * grid.spacing;
    assert!((shift(&moving.grid) - 10.0).abs() < 1e-9 && shift(&plain.grid).abs() < 1e-9);
    assert_same_front(&moving, &plain, OTHER_STEPS);
}

#[test]
fn relaxed_tails_do_not_limit_the_steps_and_keep_the_front() {
    let plain = run(STIFF_FISHER, 20, Shortcuts::NONE);
    let relaxed = run(STIFF_FISHER, 20, RELAXED);
    assert!(3 * relaxed.steps < 2 * plain.steps, "{} and {}", relaxed.steps, plain.steps);
    assert_same_front(&relaxed, &plain, OTHER_STEPS);
}

#[test]
fn cut_tails_shorten_the_grid_and_keep_the_front() {
    let whole = run(FISHER, 20, RELAXED);
    let cut = run(FISHER, 20, Shortcuts { cut_tails: true, ..RELAXED });
    assert!(3 * cut.grid.len() < 2 * whole.grid.len());
    assert_same_front(&cut, &whole, OTHER_STEPS);
}

#[test]
fn under_a_kernel_only_the_rear_tail_is_cut_and_the_front_is_kept() {
    let whole = run(BEVERTON_HOLT, 20, RELAXED);
    let cut = run(BEVERTON_HOLT, 20, Shortcuts { cut_tails: true, cut_rear_tail: true, ..RELAXED });
    assert_eq!(cut.taken, Shortcuts { cut_rear_tail: true, ..RELAXED });
    assert!(cut.rear_end > 0.5 * whole.rear_end, "{} and {}", cut.rear_end, whole.rear_end);
    assert_same_front(&cut, &whole, SAME_STEPS);
}

/// In each year a Gaussian moves by Σₖ vₖ·Tₖ, and its variance grows by 2·Σₖ Dₖ·Tₖ.
#[test]
fn a_gaussian_drifts_and_spreads_by_the_sums_over_the_seasons() {
    const YEARS: f64 = 3.0;
    let fields = format!(r#"initial: (u: "exp(-x^2/2)/sqrt(2*pi)"), until: {YEARS}"#);
    let [first, second] = TWO_SEASONS.map(|season| season.file(&fields));
    let sum = |term: fn(LinearSeason) -> f64| YEARS * TWO_SEASONS.map(term).iter().sum::<f64>();
    for allowed in [Shortcuts::NONE, Shortcuts { co_moving_frame: true, ..Shortcuts::NONE }] {
        with_joined_case(&first, &second, |case| {
            let needs = Needs::allowing(allowed);
            let layout = LineLayout::new(case.clone(), None, Rescaling::None, needs);
            assert_eq!(layout.strategy.shortcuts, allowed);
            let mut run = LineRun::new(&layout, LEVEL, 1.0).unwrap();
            while run.state.t < YEARS {
                run.step(f64::INFINITY).unwrap();
            }
            let grid = &run.state.grid;
            let moment = |power: i32| {
                let cells = grid.centres.iter().zip(run.state.u.profile(0));
                grid.total(&cells.map(|(x, u)| x.powi(power) * u).collect::<Vec<_>>())
            };
            let mass = moment(0);
            let mean = moment(1) / mass;
            let variance = moment(2) / mass - mean * mean;
            assert_close(mass, sum(|season| season.log_growth(0.0)).exp(), 1e-3);
            assert_close(mean, sum(|season| season.drift * season.length), 1e-3);
            let added_variance = sum(|season| 2.0 * season.diffusion * season.length);
            assert_close(variance, 1.0 + added_variance, 1e-3);
        });
    }
}

/// The two maps multiply some 10⁶ individuals by 3 and by 2, and a Poisson draw is within 1% of that.
#[test]
fn only_the_last_of_two_maps_draws_individuals() {
    let map = |next: &str, cell: &str| {
        format!(
            r#"(model: Integrodifference(kernels: (k: Laplace(rate: 1)), next: (u: "{next}")),
                space: (from: 0, to: 10, edges: Periodic), initial: (u: 1e5), {cell})"#
        )
    };
    with_joined_case(&map("k(3*u)", ""), &map("poisson(k(2*u))", "cell: 1"), |case| {
        let needs = Needs::allowing(Shortcuts::NONE);
        let layout = LineLayout::new(case.clone(), None, Rescaling::None, needs);
        let mut run = LineRun::new(&layout, 0, 1.0).unwrap();
        run.step(f64::INFINITY).unwrap();
        let counts = run.state.u.profile(0);
        assert!(counts.iter().all(|count| count.fract() == 0.0));
        assert_close(run.state.grid.mean(counts), 6e5, 0.01);
    });
}
