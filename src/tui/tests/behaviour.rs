//! What keys, saves and late reports do to the state.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::specimen::spreading;
use super::{FILE, Rig, TEXT};
use crate::report::{Section, Status, Table, Value};
use crate::tui::state::{Effect, Job, Origin, State};

fn rig() -> Rig {
    Rig::new(spreading, (100, 30))
}

fn values(rig: &Rig) -> Vec<f64> {
    rig.state.bench.parameters.iter().map(|parameter| parameter.value).collect()
}

/// The number of the latest job that has been asked for.
fn job(rig: &Rig) -> usize {
    let number = |effect: &Effect| if let Effect::Run(job, _) = effect { Some(*job) } else { None };
    rig.state.effects.iter().rev().find_map(number).unwrap()
}

#[test]
fn an_override_outlives_a_save_unless_the_save_changes_that_parameter() {
    let mut rig = rig();
    rig.press("+J+").save(&TEXT.replace("lambda: 2", "lambda: 3"));
    assert_eq!(values(&rig), [1.8, 3.0, 4.0]);
    assert!(rig.screen().contains("the file's new lambda replaces the override 2.1"));
}

#[test]
fn the_key_v_asks_for_a_verification_unless_the_file_is_broken() {
    let verifications = |rig: &Rig| {
        let effects = rig.state.effects.iter();
        effects.filter(|effect| matches!(effect, Effect::Run(_, Job::Verify(_)))).count()
    };
    assert_eq!(verifications(rig().press("V")), 1);
    assert_eq!(verifications(rig().save("(model:").press("V")), 0);
}

#[test]
fn overrides_wait_while_another_experiment_is_open() {
    let mut rig = rig();
    rig.press("J+j");
    assert_eq!(rig.state.unwritten_overrides(), [format!("wavebench run {FILE} --set lambda=2.1")]);
    assert_eq!(values(rig.press("k").save(TEXT)), [1.7, 2.1, 4.0]);
}

#[test]
fn nudging_back_or_resetting_leaves_no_override() {
    assert_eq!(rig().press("+J+-").state.bench.override_count(), 1);
    assert_eq!(values(rig().press("+J+r")), [1.8, 2.0, 4.0]);
    assert_eq!(values(rig().press("+J+R")), [1.7, 2.0, 4.0]);
}

#[test]
fn a_typed_value_may_be_an_expression_and_a_wrong_one_changes_nothing() {
    assert_eq!(values(rig().press("=mu/8\n")), [0.5, 2.0, 4.0]);
    let mut rig = rig();
    assert!(rig.press("=mo\n").screen().contains("did you mean `mu`?"));
    assert_eq!(values(&rig), [1.7, 2.0, 4.0]);
}

#[test]
fn failing_checks_leave_the_jury_conditions_in_view() {
    let failing = |lambda| {
        let mut report = spreading(lambda);
        report.checks = vec![report.checks[0].clone(); 9];
        report
    };
    let screen = Rig::new(failing, (80, 24)).press("J+").screen();
    assert!(screen.contains("✓ D < 1") && screen.contains("9 of 9 checks differ"), "{screen}");
}

#[test]
fn a_cancelled_run_cannot_report_late() {
    let mut rig = rig();
    let cancelled = job(rig.press_only("J+"));
    rig.press("+").state.finished(cancelled, Ok(spreading(7.0)), Duration::ZERO);
    assert_eq!(rig.state.bench.runs.shown.as_deref(), Some(&spreading(2.2)));
}

#[test]
fn a_rerun_shows_new_numbers_at_once_and_keeps_the_rest_until_it_has_them() {
    let mut rig = rig();
    let job = job(rig.press_only("J+"));
    let mut partial = spreading(2.1);
    let (name, kind) = ("speed".into(), "WaveSpeed".into());
    let values = vec![("analytic".into(), 1.25.into())];
    let status = Status::Running { done: 2, total: 5 };
    partial.sections[0] = Arc::new(Section {
        name,
        kind,
        shown: partial.sections[0].shown,
        values,
        status,
        ..Section::default()
    });
    rig.state.progressed(job, partial);
    let screen = rig.screen();
    assert!(
        screen.contains("1.25") && screen.contains("0.9680") && screen.contains("t = 100"),
        "{screen}"
    );
    assert!(!screen.contains("40%") && rig.state.tick(Instant::now() + Duration::from_secs(1)));
    assert!(rig.screen().contains("◌ 40%"));
}

#[test]
fn a_first_answer_shows_only_in_a_slow_run_and_is_marked_until_it_is_replaced() {
    let mut rig = rig();
    let job = job(rig.press_only("J+"));
    let mut partial = spreading(2.1);
    let known = Section { values: Vec::new(), ..(*partial.sections[0]).clone() };
    let first =
        known.so_far(Status::Running { done: 0, total: 0 }, &[("measured".into(), 1.234.into())]);
    assert_eq!(first.result("measured"), None);
    partial.sections[0] = Arc::new(first);
    rig.state.progressed(job, partial);
    assert!(
        !rig.screen().contains("1.234") && rig.state.tick(Instant::now() + Duration::from_secs(1))
    );
    let screen = rig.screen();
    assert!(screen.contains("≈1.234") && screen.contains("provisional"), "{screen}");
    assert!(rig.press_only("4y").screen().contains("copy them once"));
    rig.state.finished(job, Ok(spreading(2.1)), Duration::ZERO);
    assert!(!rig.screen().contains('≈') && !rig.screen().contains("◌ provisional"));
}

#[test]
fn playing_goes_through_every_snapshot_and_then_leaves_nothing_to_do() {
    let mut rig = rig();
    assert!(rig.press(" ").screen().contains("t = 0 "));
    let beats = std::iter::from_fn(|| rig.state.next_tick().map(|due| rig.state.tick(due)));
    assert_eq!(beats.take(100).count(), 20);
    assert!(rig.screen().contains("t = 100"));
}

#[test]
fn the_end_of_a_million_rows_is_a_key_away_and_too_much_to_copy() {
    let mut rig = Rig::new(
        |lambda| {
            let (mut report, mut table) = (spreading(lambda), Table::new(["n"]));
            (0..1_000_000usize).for_each(|n| table.push([Value::from(n)]));
            Arc::make_mut(&mut report.sections[2]).table = Some(Arc::new(table));
            report
        },
        (80, 24),
    );
    let screen = rig.press("8zGy").screen();
    assert!(screen.contains("999999") && screen.contains("x exports it"), "{screen}");
}

#[test]
fn a_built_in_example_is_copied_out_before_it_is_edited() {
    let mut rig = rig();
    let examples = vec![Origin::BuiltIn(&crate::builtin::examples::Example {
        name: "classics/specimen",
        text: TEXT,
        data: &[],
    })];
    rig.state = State::new(rig.state.theme.clone(), examples, Vec::new());
    assert!(rig.press("e").screen().contains("copy this example to: specimen.ron"));
    let last = rig.press("\n").state.effects.pop_back();
    assert!(
        matches!(last, Some(Effect::CopyOut(file, own)) if file.ends_with("specimen.ron") && own.text == TEXT)
    );
}
