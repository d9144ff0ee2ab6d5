//! Runs that would take hours: what they show meanwhile, and how they end.

#![allow(clippy::unwrap_used)]

mod sandbox;

use sandbox::{ONE_SLOW_ROW, Sandbox, ring_of_competitors};
use serde_json::json;

const REASON: &str = "stopped at the time limit of 1 s";
const CHAOS: &str = r#"params: (r: 3.9), model: Map(next: (u: "r*u*(1 - u)"))"#;

#[test]
fn a_row_past_the_time_limit_fails_alone() {
    let report =
        Sandbox::with(ONE_SLOW_ROW).run("run wave.ron --json --time-limit 1").exits(0).json();
    assert_eq!(report["values"]["s.failed"], 1.0);
    assert_eq!(report["tables"]["s"]["rows"], json!([[1e9, null], [1.0, 1.0], [2.0, 2.0]]));
    assert!(report["tables"]["s"]["notes"][0]["reason"].as_str().unwrap().contains(REASON));
}

#[test]
fn a_stopped_row_is_tried_again_only_with_more_time() {
    let sandbox = Sandbox::with(ONE_SLOW_ROW);
    let run =
        |limit| sandbox.run(&format!("run wave.ron --shard 1/1 --out o --time-limit {limit}"));
    run(1.0).exits(0);
    run(1.0).exits(0).says("0 computed, 3 stored").says(REASON);
    run(1.5).exits(0).says("1 computed, 2 stored");
    sandbox.run("merge o").exits(0).says("time limit of 1.5 s");
}

#[test]
fn every_kind_of_long_computation_stops_at_the_time_limit() {
    let flow =
        r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1)), until: 1e9"#;
    let cycles = r#"params: (r: 1), model: Ode(rates: (u: "u*(r - v)", v: "v*(u - 1)"))"#;
    let orbit = r#"Orbit(param: "r", from: 3.8, to: 3.9, points: 4, discard: 1e9)"#;
    let threshold = r#"Threshold(param: "r", from: 3.8, to: 3.9, zero: "b.lyapunov")"#;
    let texts = [
        format!("({CHAOS}, analyses: (a: Attractor(keep: 1e9)))"),
        format!("({CHAOS}, analyses: (a: {orbit}))"),
        format!("({CHAOS}, analyses: (a: {threshold}, b: Attractor(keep: 1e9)))"),
        format!("({cycles}, analyses: (a: Attractor(discard: 1e9, keep: 1)))"),
        format!(r#"({flow}, analyses: (a: Track(values: (top: "space_max(u)"))))"#),
        format!("({}, analyses: (a: Equilibria()))", ring_of_competitors(200)),
    ];
    for text in texts {
        let ran = Sandbox::with(&text).run("run wave.ron --only a --time-limit 1 --threads 3");
        ran.exits(3).says(&format!("error: a: {REASON}"));
    }
}

#[test]
fn an_analysis_past_the_time_limit_keeps_what_it_had_and_spares_the_others() {
    let sandbox = Sandbox::with(&sandbox::FISHER.replace("derive", "until: 1e9, derive"));
    let report = sandbox.run("run wave.ron --json --time-limit 1").exits(3).json();
    assert_eq!(report["notes"]["speed.measured"], REASON);
    assert_eq!(
        (&report["checks"][0]["passed"], &report["values"]["rest.stable"]),
        (&json!(true), &json!(true))
    );
    sandbox.run("check . --time-limit 1").exits(3).says(REASON);
}

#[cfg(target_os = "linux")]
#[test]
fn a_shard_of_ten_million_rows_takes_only_the_memory_of_its_own() {
    let sweep =
        r#"Sweep(over: (r: Linear(from: 0, to: 9999999, points: 1e7)), show: ["2*r", "3*r"])"#;
    let sandbox = Sandbox::with(&format!("({CHAOS}, analyses: (s: {sweep}))"));
    // The values of the axis alone would take 80 MB.
    let line = "run wave.ron --shard 7/1000 --out o --threads 1 --json";
    let report = sandbox.run_within("-d 60000", line).exits(0).says("10000 computed").json();
    let rows = report["tables"]["s"]["rows"].as_array().unwrap();
    assert_eq!((rows.len(), &rows[1]), (10_000, &json!([1006.0, 2012.0, 3018.0])));
}

#[cfg(target_os = "linux")]
#[test]
fn threads_that_cannot_start_are_an_error() {
    let sandbox = Sandbox::with(sandbox::SWEEPS);
    for line in ["run wave.ron", "run wave.ron --threads 2", "check .", "run wave.ron --out o"] {
        // No system has room for a stack of this size.
        let output = sandbox.command(line).env("RUST_MIN_STACK", (1u64 << 60).to_string()).output();
        sandbox::Ran::from(output.unwrap()).exits(2).says("cannot start");
    }
}

/// Runs `text` on a terminal until each of `words` has been drawn there, one after another.
#[cfg(unix)]
fn assert_shows(text: &str, words: &[&str]) {
    use portable_pty::{CommandBuilder, PtySize, native_pty_system};

    let sandbox = Sandbox::with(text);
    let terminal =
        native_pty_system().openpty(PtySize { cols: 120, ..PtySize::default() }).unwrap();
    let mut command = CommandBuilder::new(sandbox::PROGRAM);
    command.args(["run", "wave.ron", "--threads", "2"]);
    command.cwd(sandbox.path(""));
    command.env("TERM", "xterm");
    let mut child = terminal.slave.spawn_command(command).unwrap();
    drop(terminal.slave);

    let is_shown = |seen: &str| {
        words.iter().try_fold(seen, |rest, word| Some(rest.split_once(word)?.1)).is_some()
    };
    let mut reader = terminal.master.try_clone_reader().unwrap();
    let (mut seen, mut chunk) = (String::new(), [0; 4096]);
    while !is_shown(&seen)
        && !seen.contains(" 2m ")
        && let Ok(count @ 1..) = reader.read(&mut chunk)
    {
        seen += &String::from_utf8_lossy(&chunk[..count]);
    }
    child.kill().unwrap();
    assert!(is_shown(&seen), "{seen}");
}

#[cfg(unix)]
#[test]
fn a_terminal_shows_what_is_computed_how_far_it_is_and_the_time_left() {
    assert_shows(&sandbox::slow_sweep(2000), &["by_r: ", "/2000 rows, about ", " left"]);
    let attractor = format!("({CHAOS}, analyses: (a: Attractor(keep: 1e9)))");
    assert_shows(&attractor, &["a: t = ", "at least ", " left, taking the ranges"]);
    // No row ends in this time, and still the line moves on.
    let row = ["s: 2/3 rows, ", " left, T = 1e9, t = ", " of 1e9"];
    assert_shows(ONE_SLOW_ROW, &[&row[..], &[" 3s "], &row].concat());
}
