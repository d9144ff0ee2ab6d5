//! The real program's commands, exit statuses and streams.

mod sandbox;

use std::process::Stdio;

use sandbox::{FISHER, Ran, SWEEPS, Sandbox};
use serde_json::json;

/// u' = u² reaches infinity at t = 1.
const BLOWS_UP: &str = r#"(
    model: Ode(rates: (u: "u^2")),
    initial: (u: 1),
    until: 5,
    analyses: (course: Track(values: (size: "u"))),
    derive: (answer: "6*7"),
)"#;

#[test]
fn the_json_report_has_the_documented_fields() {
    let report = Sandbox::with(FISHER).run("run wave.ron --json").exits(0).json();
    assert_eq!((&report["format"], &report["title"]), (&json!(1), &json!("wave")));
    assert_eq!(report["params"], json!({"r": 1.0, "D": 0.5}));
    let values = &report["values"];
    assert!((values["speed.analytic"].as_f64().unwrap() - 2f64.sqrt()).abs() < 1e-8);
    assert_eq!(
        (&values["speed.verdict"], &values["rest.stable"]),
        (&json!("pulled"), &json!(true))
    );
    assert!(report["summaries"]["speed"].is_string());
    assert_eq!(report["checks"][0]["value"], "speed.analytic");
    assert_eq!(report["checks"][0]["got"], values["speed.analytic"]);
    assert_eq!(report["checks"][0]["expect"], 2f64.sqrt());
    assert_eq!(report["checks"][0]["passed"], true);
    assert_eq!((&report["warnings"], &report["errors"]), (&json!([]), &json!([])));
}

#[test]
fn a_missing_result_is_null_with_a_reason_and_no_failure() {
    let report = Sandbox::with(SWEEPS).run("run wave.ron --json --set r=-1").exits(0).json();
    assert_eq!(report["values"].get("speed.analytic"), Some(&json!(null)));
    assert!(report["notes"]["speed.analytic"].is_string());
    assert_eq!(report["tables"]["by_r"]["rows"][0], json!([-0.25, null]));
    assert_eq!(report["tables"]["by_r"]["notes"][0]["rows"][0], 0);
}

#[test]
fn a_failed_check_is_status_1_and_the_report_is_still_printed() {
    let ran = Sandbox::with(FISHER).run("run wave.ron --set r=4 --set D=1/4").exits(1);
    ran.prints("r = 4   D = 0.25").prints("✗ speed.analytic  2, expected 1.414214");
}

#[test]
fn a_failed_computation_is_status_3_and_the_rest_is_still_printed() {
    let ran = Sandbox::with(BLOWS_UP).run("run wave.ron --json").exits(3).says("error: course: ");
    assert_eq!(ran.json()["values"]["answer"], 42.0);
    assert!(ran.json()["errors"][0].as_str().unwrap().starts_with("course: "));
}

#[test]
fn only_computes_what_is_named_and_no_checks() {
    let ran = Sandbox::with(FISHER).run("run wave.ron --json --only twice --set r=2").exits(0);
    assert!((ran.json()["values"]["twice"].as_f64().unwrap() - 4.0).abs() < 1e-8);
    assert_eq!(ran.json()["values"].get("rest.stable"), None);
    assert_eq!(ran.json()["checks"], json!([]));
}

#[test]
fn the_time_is_told_only_on_request() {
    let sandbox = Sandbox::with(FISHER);
    let mut command = sandbox.command("run wave.ron --only rest");
    assert_eq!(Ran::from(command.env("WAVEBENCH_TIMING", "").output().unwrap()).err, "");
    let told = Ran::from(command.env("WAVEBENCH_TIMING", "1").output().unwrap()).exits(0).err;
    let seconds = told.strip_prefix("computed in ").and_then(|rest| rest.strip_suffix(" s\n"));
    assert!(seconds.is_some_and(|seconds| seconds.parse::<f64>().is_ok()), "{told}");
}

#[test]
fn bad_usage_is_status_2_and_names_the_cause() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.write("typo.ron", &FISHER.replace("(u: \"D\")", "(u: \"d\")"));
    for (line, words) in [
        ("run typo.ron", "typo.ron:3:"),
        ("run wvae.ron", "did you mean `wave.ron`?"),
        ("run .", "is a folder"),
        ("run wave.ron --set r", "NAME=VALUE"),
        ("run wave.ron --set q=1", "`q`"),
        ("run wave.ron --set r=1/0", "cannot set r to 1/0"),
        ("run wave.ron --only sped", "`speed`"),
        ("run wave.ron --threads 0", "--threads"),
        ("run wave.ron --time-limit 0", "positive number of seconds"),
        ("run wave.ron --time-limit -1", "positive number of seconds"),
        ("run wave.ron --time-limit 1h", "positive number of seconds"),
        ("status .", "not a result folder"),
        ("run wave.ron --shard 1/2", "--out"),
        ("run wave.ron --shard 0/2 --out o", "from 1"),
        ("run wave.ron --shard 3/2 --out o", "from 1"),
        ("run wave.ron --out wave.ron", "cannot make the folder wave.ron"),
        ("rnu wave.ron", "did you mean `wavebench run`?"),
        ("merge .", "not a result folder"),
        ("submit wave.ron --shards 2 --out o", "has no sweep"),
        ("new a.ron --from fihser", "did you mean `fisher`?"),
    ] {
        assert_eq!(sandbox.run(line).exits(2).says(words).out, "", "{line}");
    }
    assert_eq!(sandbox.files("").len(), 2);
}

#[test]
fn check_prints_a_line_per_experiment_and_the_worst_status() {
    let sandbox = Sandbox::with(FISHER);
    sandbox.run("run wave.ron --only rest --out results").exits(0);
    assert_eq!(sandbox.run("check .").exits(0).prints("1 of 1 checks pass").out.lines().count(), 1);
    sandbox.write("more/wrong.ron", &FISHER.replace("sqrt(2)", "3"));
    sandbox.run("check .").exits(1).says("speed.analytic: 1.414214, expected 3");
    sandbox.write("more/blows-up.ron", BLOWS_UP);
    sandbox.run("check .").exits(3);
    sandbox.write("broken.ron", "(");
    assert_eq!(sandbox.run("check .").exits(2).says("broken.ron:1:").out.lines().count(), 4);
    std::fs::create_dir(sandbox.path("empty")).unwrap();
    sandbox.run("check empty").exits(2).says("no .ron file");
}

#[test]
fn new_writes_an_example_that_runs_and_never_overwrites() {
    let sandbox = Sandbox::with("mine");
    sandbox.run("new wave.ron").exits(2).says("exists already");
    assert_eq!(sandbox.read("wave.ron"), "mine");
    sandbox.run("new first.ron").exits(0);
    sandbox.run("run first.ron").exits(0).prints("Checks");
    sandbox.run("new deep/other.ron --from fisher").exits(0);
    assert_eq!(sandbox.read("deep/other.ron"), include_str!("../experiments/classics/fisher.ron"));
}

#[test]
fn every_example_is_listed_with_its_title() {
    let listed = Sandbox::with("").run("examples").exits(0).prints("classics/fisher ");
    assert!(listed.out.lines().all(|line| line.contains("  ")), "{}", listed.out);
}

#[test]
fn help_completions_and_the_man_page_know_the_options() {
    let sandbox = Sandbox::with("");
    sandbox.run("--help").exits(0).prints("Examples:");
    sandbox.run("--version").exits(0).prints(env!("CARGO_PKG_VERSION"));
    sandbox.run("man").exits(0).prints(".TH wavebench 1").prints(r"\-\-shards");
    for shell in ["bash", "zsh", "fish"] {
        sandbox.run(&format!("completions {shell}")).exits(0).prints("shards");
    }
}

#[test]
fn a_closed_pipe_is_quiet_and_keeps_the_status() {
    let sandbox = Sandbox::with(FISHER);
    for (line, status) in [
        ("run wave.ron --set r=2", 1),
        ("check .", 0),
        ("man", 0),
        ("completions bash", 0),
        ("-h", 0),
    ] {
        let (_, writer) = std::io::pipe().unwrap();
        let ran = Ran::from(sandbox.command(line).stdout(writer).output().unwrap());
        assert_eq!(ran.exits(status).err, "", "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_under_either_stream_is_an_error_and_no_panic() {
    let sandbox = Sandbox::with(FISHER);
    let full = || Stdio::from(std::fs::File::options().write(true).open("/dev/full").unwrap());
    let ran = Ran::from(sandbox.command("run wave.ron").stdout(full()).output().unwrap());
    ran.exits(2).says("cannot write to standard output");
    Ran::from(sandbox.command("run absent.ron").stderr(full()).output().unwrap()).exits(2);
}

#[test]
fn each_family_has_a_starter_that_runs_without_a_warning_and_an_entry_in_the_help() {
    let sandbox = Sandbox::with("");
    for family in
        ["Map", "Ode", "Integrodifference", "ReactionDiffusion", "SemiDiscrete", "PatchAge"]
    {
        sandbox.run(&format!("new {family}.ron --from {family}")).exits(0);
        assert_eq!(sandbox.run(&format!("run {family}.ron")).exits(0).err, "");
        sandbox.run(&format!("help {family}")).exits(0).prints(&format!("model: {family}("));
    }
}

#[test]
fn an_example_is_written_out_with_its_data() {
    let sandbox = Sandbox::with("");
    sandbox.run("new weed.ron --from weed").exits(0);
    sandbox.run("run weed.ron --only seen").exits(0).prints("11 rows of surveys.csv used");
}
