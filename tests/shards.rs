//! Sweeps that are split, killed, resumed, submitted and merged.

mod sandbox;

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

/// The finished rows in a part.
fn rows_in(sandbox: &Sandbox, part: &str) -> usize {
    let text = fs::read_to_string(sandbox.path(part)).unwrap_or_default();
    text.matches('\n').count().saturating_sub(1)
}

#[test]
fn shards_started_together_merge_into_the_files_of_an_unsplit_run() {
    let sandbox = Sandbox::with(SWEEPS);
    // More shards than `grid` has rows.
    let start = |number| {
        let mut command = sandbox.command(&format!("run wave.ron --shard {number}/12 --out o"));
        command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    };
    for child in (1..=12).map(start).collect::<Vec<_>>() {
        Ran::from(child.wait_with_output().unwrap()).exits(0);
    }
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

/// Runs `submit` with a stand-in for sbatch, which edits the experiment, runs all tasks at once
/// from another folder, and keeps its arguments. `scripts/cluster-test.sh` uses the real one.
#[cfg(unix)]
#[allow(clippy::unwrap_used)]
fn submit(sandbox: &Sandbox, out: &str, more: &str) -> Ran {
    let sbatch = r#"
        printf '%s\n' "$@" > arguments
        echo edited > wave.ron
        for word; do case $word in --array=*) array=${word#*=};; --bad) exit 1;; esac; done
        cd bin
        for task in $(seq "${array%-*}" "${array#*-}"); do
            SLURM_ARRAY_TASK_ID=$task sh "$word" > /dev/null || exit 1
        done
        echo '77;cluster'"#;
    sandbox.write("script", &format!("#!/bin/sh{sbatch}"));
    fs::create_dir_all(sandbox.path("bin")).unwrap();
    // Copied by another process: a file that a thread here has open for writing cannot be run.
    let mut install = std::process::Command::new("install");
    assert!(
        install
            .arg(sandbox.path("script"))
            .arg(sandbox.path("bin/sbatch"))
            .status()
            .unwrap()
            .success()
    );
    let mut command = sandbox.command("submit wave.ron --shards 3 --out");
    let path = format!("{}:/usr/bin:/bin", sandbox.path("bin").display());
    command.arg(out).args(more.split_whitespace()).env("PATH", path).output().unwrap().into()
}

#[cfg(unix)]
#[test]
fn submit_runs_a_frozen_copy_and_no_name_becomes_shell_code() {
    let sandbox = Sandbox::with(SWEEPS);
    let unsplit = sandbox.run("run wave.ron --json").exits(0);
    let out = "a b'$(touch hit)`touch hit`\"%j\ntouch hit";
    let ran = submit(&sandbox, out, "--wait --json -- --time=5").exits(0);
    assert_eq!(ran.out, unsplit.out);
    let arguments = sandbox.read("arguments");
    assert!(["--array=1-3\n", "--wait\n--time=5\n", "%%j"].iter().all(|a| arguments.contains(a)));
    assert!(!sandbox.path("bin/hit").exists());
}

#[cfg(unix)]
#[test]
fn submit_sends_only_the_shards_that_lack_rows() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "1/3").exits(0);
    submit(&sandbox, "o", "-- --bad").exits(2).says("sbatch did not accept the job");
    sandbox.write("wave.ron", SWEEPS);
    assert_eq!(submit(&sandbox, "o", "").exits(0).out, "77\n");
    assert!(sandbox.read("arguments").contains("--array=2-3\n"));
    sandbox.write("wave.ron", SWEEPS);
    assert_merge_equals_unsplit(&sandbox);
}

#[test]
fn submit_without_slurm_points_to_shards() {
    let sandbox = Sandbox::with(SWEEPS);
    let mut command = sandbox.command("submit wave.ron --shards 2 --out o");
    let ran = Ran::from(command.env("PATH", sandbox.path("")).output().unwrap());
    ran.exits(2).says("cannot run sbatch").says("--shard I/N");
}
