//! Sweeps that are split, killed, resumed, submitted and merged.

#![allow(clippy::unwrap_used)]

#[cfg(unix)]
#[path = "shards/cluster.rs"]
mod cluster;
#[path = "shards/hosts.rs"]
mod hosts;
mod sandbox;
#[cfg(unix)]
#[path = "shards/sequences.rs"]
mod sequences;
#[cfg(unix)]
#[path = "shards/submitting.rs"]
mod submitting;

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use sandbox::{Ran, SWEEPS, Sandbox, slow_sweep};

fn shard(sandbox: &Sandbox, shard: &str) -> Ran {
    sandbox.run(&format!("run wave.ron --shard {shard} --out o"))
}

#[track_caller]
fn assert_merge_equals_unsplit(sandbox: &Sandbox) {
    let unsplit = sandbox.run("run wave.ron --json").exits(0);
    assert_eq!(sandbox.run("merge o --json").exits(0).out, unsplit.out);
}

fn run_together(sandbox: &Sandbox, shards: usize) {
    let start = |number| {
        let mut command =
            sandbox.command(&format!("run wave.ron --shard {number}/{shards} --out o"));
        command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    };
    for child in (1..=shards).map(start).collect::<Vec<_>>() {
        Ran::from(child.wait_with_output().unwrap()).exits(0);
    }
}

/// The finished rows in a part.
fn rows_in(sandbox: &Sandbox, part: &str) -> usize {
    let text = fs::read_to_string(sandbox.path(part)).unwrap_or_default();
    text.matches('\n').count().saturating_sub(1)
}

#[test]
fn replicates_are_the_same_on_any_number_of_threads_and_shards() {
    let sandbox = Sandbox::with(
        r#"(
            params: (r: 1.1), model: Map(next: (N: "poisson(r*N)")), initial: (N: 5), until: 20,
            analyses: (
                end: Track(values: (size: "N")),
                all: Replicates(runs: 40, show: ["end.size"], draw: (r: Uniform(from: 1, to: 1.2))),
            ),
        )"#,
    );
    let on = |threads| sandbox.run(&format!("run wave.ron --json --threads {threads}")).exits(0);
    assert_eq!(on(1).out, on(3).out);
    run_together(&sandbox, 3);
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn shards_started_together_merge_into_the_files_of_an_unsplit_run() {
    let sandbox = Sandbox::with(SWEEPS);
    // More shards than `grid` has rows.
    run_together(&sandbox, 12);
    assert_merge_equals_unsplit(&sandbox);
    sandbox.run("run wave.ron --out whole").exits(0);
    let results = |folder| {
        let mut files = sandbox.files(folder);
        files.retain(|(name, _)| !name.starts_with("parts/") && name != "wavebench.json");
        files
    };
    assert!(results("o") == results("whole"));
}

#[test]
fn the_merge_takes_its_rows_from_the_parts() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "1/2").exits(0);
    shard(&sandbox, "2/2").exits(0);
    let part = sandbox.read("o/parts/2-of-2.jsonl");
    let row = part.lines().find(|line| line.starts_with("[0,5,")).unwrap();
    sandbox.write("o/parts/2-of-2.jsonl", &part.replace(row, "[0,5,[0.125],null]"));
    assert_eq!(
        sandbox.run("merge o --json").exits(0).json()["tables"]["by_r"]["rows"][5][1],
        0.125
    );
}

#[test]
fn a_killed_shard_resumes_with_the_rows_that_it_lacks() {
    let sandbox = Sandbox::with(&slow_sweep(60));
    let mut command = sandbox.command("run wave.ron --shard 1/2 --out o --threads 1");
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while rows_in(&sandbox, "o/parts/1-of-2.jsonl") == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let kept = rows_in(&sandbox, "o/parts/1-of-2.jsonl");
    assert!((1..30).contains(&kept), "{kept} rows were stored before the kill");

    shard(&sandbox, "2/2").exits(0);
    sandbox.run("merge o").exits(2).says("shard 1/2 is unfinished");
    shard(&sandbox, "1/2").exits(0).says(&format!("{} computed, {kept} stored earlier", 30 - kept));
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn rows_cut_short_or_damaged_are_computed_again() {
    let sandbox = Sandbox::with(SWEEPS);
    let first = sandbox.run("run wave.ron --json --out o").exits(0);
    let part = format!("o/parts/{}", sandbox.files("o/parts")[0].0);
    let text = sandbox.read(&part).replacen("[0,7,", "\0\0\0\0\0", 1);
    sandbox.write(&part, &text[..text.len() - 9]);
    let again = sandbox.run("run wave.ron --json --out o").exits(0).says("2 computed, 31 stored");
    assert_eq!(again.out, first.out);
    sandbox.run("run wave.ron --out o").exits(0).says("0 computed, 33 stored");
}

#[test]
fn stored_rows_are_not_used_for_a_changed_experiment() {
    let sandbox = Sandbox::with(SWEEPS);
    sandbox.run("run wave.ron --out o").exits(0);
    let fresh = sandbox.run("run wave.ron --set D=2 --json").exits(0);
    assert_eq!(sandbox.run("run wave.ron --set D=2 --json --out o").exits(0).out, fresh.out);
}

#[cfg(unix)]
#[test]
fn a_shard_that_fills_the_disk_says_so_and_resumes() {
    let sandbox = Sandbox::with(&SWEEPS.replace("points: 5", "points: 500"));
    let ran = sandbox.run_on_full_disk(8, "run wave.ron --shard 1/1 --out o");
    ran.exits(2).says("cannot write o/parts/");
    assert!(!shard(&sandbox, "1/1").exits(0).err.contains(" 0 stored"));
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn the_merge_names_the_missing_shards() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "2/3").exits(0);
    assert_eq!(sandbox.run("merge o").exits(2).says("shards 1/3, 3/3 are missing").out, "");
    // Rows that are there count towards another split as well.
    shard(&sandbox, "1/1").exits(0).says("22 computed, 11 stored");
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn parts_of_different_experiments_are_never_joined() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "1/2").exits(0);
    shard(&sandbox, "2/2 --set D=2").exits(2).says("different experiment");
    sandbox.run("run wave.ron --set D=2 --out o").exits(2).says("unmerged shards");

    sandbox.run("run wave.ron --set D=2 --shard 2/2 --out other").exits(0);
    sandbox.write("o/parts/2-of-2.jsonl", &sandbox.read("other/parts/2-of-2.jsonl"));
    sandbox.run("merge o").exits(2).says("2-of-2.jsonl is a part of a different experiment");

    sandbox.write("o/experiment.ron", &SWEEPS.replace("0.5", "2"));
    sandbox.run("merge o").exits(2).says("has changed since it was frozen");
}

#[cfg(unix)]
#[test]
fn two_processes_never_write_one_part_or_one_report() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "1/2").exits(0);
    for (held, line) in [("o/parts/1-of-2.jsonl", "--shard 1/2"), ("o", "")] {
        let held = fs::File::open(sandbox.path(held)).unwrap();
        held.lock().unwrap();
        sandbox.run(&format!("run wave.ron --out o {line}")).exits(2).says("another wavebench");
    }
}

#[test]
fn an_earlier_report_does_not_pass_for_the_merge_of_a_later_shard() {
    let sandbox = Sandbox::with(SWEEPS);
    sandbox.run("run wave.ron --only speed --out o").exits(0);
    shard(&sandbox, "1/2").exits(0);
    let (before, other) = (sandbox.files("o"), "run wave.ron --only speed --set D=1 --out o");
    sandbox.run(other).exits(2).says("unmerged shards").says("`wavebench run o --out o`");
    assert!(sandbox.files("o") == before);
    sandbox.run("run o --out o").exits(0).says("16 computed, 17 stored");
    sandbox.run(other).exits(0);
    assert!(!sandbox.path("o/parts/1-of-2.jsonl").exists());
}

#[test]
fn a_row_that_the_report_lacks_counts_as_unmerged() {
    let sandbox = Sandbox::with(sandbox::ONE_SLOW_ROW);
    sandbox.run("run wave.ron --shard 1/1 --out o --time-limit 1").exits(0);
    sandbox.run("merge o").exits(0);
    // As a shard with more time would add it.
    let part = "o/parts/1-of-1.jsonl";
    sandbox.write(part, &(sandbox.read(part) + "[0,0,[1e9],null]\n"));
    sandbox.run("run wave.ron --set T=2 --only a --out o").exits(2).says("unmerged shards");
    assert_eq!(sandbox.run("merge o --json").exits(0).json()["values"]["s.max.a.end"], 1e9);
}

#[test]
fn the_rows_of_an_interrupted_run_outlast_another_experiment() {
    let sandbox = Sandbox::with(sandbox::ONE_SLOW_ROW);
    let mut child = sandbox.command("run wave.ron --out o --threads 3").spawn().unwrap();
    let stored = || {
        let parts = fs::read_dir(sandbox.path("o/parts")).into_iter().flatten().flatten();
        parts.map(|part| rows_in(&sandbox, part.path().to_str().unwrap())).sum::<usize>()
    };
    while stored() < 2 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    sandbox
        .run("run wave.ron --set T=2 --only a --out o")
        .exits(0)
        .says("rows of another experiment");
    sandbox.run("run wave.ron --out o --time-limit 1").exits(0).says("1 computed, 2 stored");
}

#[test]
fn shards_started_together_take_over_a_folder_that_has_no_row() {
    let sandbox = Sandbox::with(&SWEEPS.replace("0.5", "2"));
    shard(&sandbox, "99/99").exits(0);
    sandbox.write("wave.ron", SWEEPS);
    run_together(&sandbox, 6);
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn a_suggested_command_can_be_pasted() {
    let sandbox = Sandbox::with(SWEEPS);
    let run = |line: &str| Ran::from(sandbox.command(line).arg("-it's here").output().unwrap());
    let mut first = sandbox.command("run wave.ron --shard 1/2");
    Ran::from(first.arg("--out=-it's here").output().unwrap()).exits(0);
    for refusal in [run("merge --").exits(2), run("status --").exits(0)] {
        let words = shlex::split(refusal.err.split('`').nth(1).unwrap()).unwrap();
        Ran::from(sandbox.command("").args(&words[1..]).output().unwrap()).exits(0);
    }
    run("merge --").exits(0);
}
