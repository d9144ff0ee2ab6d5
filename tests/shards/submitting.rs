//! `submit` and `status`.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use serde_json::json;

use super::cluster::Cluster;
use super::sandbox::{ONE_SLOW_ROW, Ran, SWEEPS, Sandbox};
use super::{assert_merge_equals_unsplit, shard};

const SUBMIT: &str = "submit wave.ron --shards 3 --out o";

/// Starts the command, and returns once it has said `words`.
fn started(mut command: std::process::Command, words: &str) -> Child {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains(words)), "it never said `{words}`");
    child
}

#[test]
fn submit_runs_a_frozen_copy_and_no_name_becomes_shell_code() {
    let cluster = Cluster::with(SWEEPS);
    let unsplit = cluster.run("run wave.ron --json").exits(0);
    let mut command = cluster.command("submit wave.ron --shards 3 --wait --json --out");
    command.args(["a b'$(touch hit)`touch hit`\"%j\ntouch hit", "--", "--time=5"]);
    let submit = started(command, "as job 77");
    cluster.0.write("wave.ron", "edited");
    cluster.work_off();
    assert_eq!(Ran::from(submit.wait_with_output().unwrap()).exits(0).out, unsplit.out);
    let arguments = cluster.arguments();
    assert!(["--array=1-3\n", "--wait\n--time=5\n", "%%j"].iter().all(|a| arguments.contains(a)));
    assert!(!cluster.0.path("slurm/hit").exists());
}

#[test]
fn submit_sends_only_the_shards_that_are_neither_done_nor_queued() {
    let cluster = Cluster::with(SWEEPS);
    shard(&cluster.0, "1/3").exits(0);
    assert_eq!(cluster.run(SUBMIT).exits(0).out, "77\n");
    assert_eq!(
        cluster.run(SUBMIT).exits(0).says("still queued, and not sent again: shards 2-3").out,
        ""
    );
    // In another split, the same rows are queued.
    assert_eq!(cluster.run(&SUBMIT.replace('3', "5")).exits(0).out, "");
    cluster.cancel("77-3");
    assert_eq!(cluster.run(SUBMIT).exits(0).out, "78\n");
    assert_eq!(cluster.queue(), ["77-2", "78-3"]);
    cluster.run("merge o").exits(2).says("shards 2/3, 3/3 are queued");
    cluster.work_off();
    cluster.run(SUBMIT).exits(0).says("nothing was submitted");
    cluster.run("merge o").exits(0);
}

#[test]
fn waiting_stores_the_number_at_once_and_covers_earlier_jobs() {
    let cluster = Cluster::with(SWEEPS);
    cluster.run(SUBMIT).exits(0);
    cluster.cancel("77-3");
    let submit = started(cluster.command(&format!("{SUBMIT} --wait")), "as job 78");
    assert_eq!(cluster.run("status o --json").exits(0).json()["jobs"], json!([77, 78]));
    cluster.work("78-3").exits(0);
    cluster.work_off();
    Ran::from(submit.wait_with_output().unwrap()).exits(0).prints("by_r");
}

#[test]
fn a_time_out_of_the_queue_neither_ends_the_wait_nor_sends_a_shard_twice() {
    let cluster = Cluster::with(SWEEPS);
    cluster.run(SUBMIT).exits(0);
    cluster.0.write("slurm/busy", "");
    let mut submit =
        started(cluster.command(&format!("{SUBMIT} --wait")), "not sent again: shards 1-3");
    cluster.0.write("slurm/busy", "");
    while cluster.0.path("slurm/busy").exists() && submit.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    cluster.work_off();
    Ran::from(submit.wait_with_output().unwrap()).exits(0).prints("by_r");
}

#[test]
fn a_task_that_is_completing_may_be_requeued_and_is_not_sent_again() {
    let cluster = Cluster::with(SWEEPS);
    cluster.run(SUBMIT).exits(0);
    cluster.0.write("slurm/state", "CG");
    assert_eq!(cluster.run(SUBMIT).exits(0).out, "");
}

#[test]
fn the_limits_are_those_of_the_chosen_cluster_and_a_full_queue_asks_for_fewer_shards() {
    let cluster = Cluster::with(SWEEPS);
    let ran = cluster.run(&format!("{SUBMIT} -- --qos=small")).exits(2);
    ran.says("QOSMaxSubmitJobPerUserLimit").says("give fewer `--shards`");
    cluster.0.write("slurm/config-far", "MaxArraySize = 3");
    cluster.run(&format!("{SUBMIT} -- -M far")).exits(0).says("into 2 shards");
}

#[test]
fn status_counts_what_is_done_queued_and_missing() {
    let cluster = Cluster::with(SWEEPS);
    cluster.run(SUBMIT).exits(0);
    cluster.work("77-1").exits(0);
    cluster.cancel("77-3");
    // Of the 23 and the 10 rows, the shards have 8 + 4, 8 + 3 and 7 + 3.
    let expected = "\
wave.ron: 33 rows in 3 shards
  done     12 rows  shard 1
  queued   11 rows  shard 2
  missing  10 rows  shard 3
job 77 is in Slurm's queue
";
    let ran = cluster.run("status o").exits(0).says("`wavebench submit o --shards 3 --out o`");
    assert_eq!(ran.out, expected);
    let all = cluster.run("status o --json").exits(0).json();
    assert_eq!(all["queued"], json!({"rows": 11, "shards": [2]}));

    let part = std::fs::File::open(cluster.0.path("o/parts/1-of-3.jsonl")).unwrap();
    let header = cluster.0.read("o/parts/1-of-3.jsonl").lines().next().unwrap().to_owned();
    cluster.0.write("o/parts/1-of-3.jsonl", &(header + "\n"));
    part.lock().unwrap();
    cluster.run("status o").exits(0).prints("running  12 rows  shard 1");

    cluster.0.write("slurm/down", "");
    let ran = cluster.run("status o").exits(0).says("count as missing").says("no controller");
    ran.prints("missing  21 rows  shards 2-3");
}

#[test]
fn a_job_that_was_refused_or_only_tested_leaves_the_folder_free() {
    for (next, lacking) in
        [(SUBMIT, 33), ("run wave.ron --shard 1/3 --out o", 21), ("run wave.ron --out o", 0)]
    {
        let cluster = Cluster::with(&SWEEPS.replace("0.5", "2"));
        cluster.run(&format!("{SUBMIT} -- --bad")).exits(2).says("sbatch did not accept the job");
        let tested =
            cluster.run(&format!("{SUBMIT} --wait -- --test-only")).exits(0).says("no job");
        assert!(tested.out.is_empty() && !tested.err.contains("submitted"), "{}", tested.err);
        assert!(!cluster.0.read("o/wavebench.json").contains("jobs"));

        cluster.0.write("wave.ron", SWEEPS);
        cluster.run(next).exits(0);
        assert_eq!(cluster.0.read("o/experiment.ron"), SWEEPS);
        assert_eq!(cluster.run("status o --json").exits(0).json()["done"]["rows"], 33 - lacking);
    }
}

#[test]
fn queued_jobs_keep_their_experiment_and_never_compute_another() {
    let cluster = Cluster::with(SWEEPS);
    cluster.run(SUBMIT).exits(0);
    let other = "run wave.ron --set D=2 --only speed --out o";
    cluster.run(other).exits(2).says("queued shards").says("`scancel 77`");
    cluster.0.write("slurm/down", "");
    cluster.run(other).exits(0);
    cluster.work("77-1").exits(2).says("no longer holds the experiment that was submitted");
}

#[test]
fn any_number_of_shards_fits_into_an_array() {
    let long = SWEEPS.replace("points: 23", "points: 1500");
    for (text, shards, array) in
        [(SWEEPS, 1_000_000, "1-23"), (&long, 1000, "1-1000"), (&long, 1001, "1-1000")]
    {
        let cluster = Cluster::with(text);
        cluster.run(&format!("submit wave.ron --shards {shards} --out o")).exits(0);
        assert!(cluster.arguments().contains(&format!("--array={array}\n")));
        assert_eq!(cluster.run("status o --json").exits(0).json()["missing"]["rows"], 0);
    }
    let cluster = Cluster::with(SWEEPS);
    cluster.0.write("slurm/config", "MaxArraySize = 5");
    cluster.run("submit wave.ron --shards 1000000 --out o").exits(0).says("into 4 shards");
    cluster.work_off();
    assert_merge_equals_unsplit(&cluster.0);
}

#[test]
fn the_time_limit_reaches_the_tasks_and_only_a_longer_one_sends_them_again() {
    let cluster = Cluster::with(ONE_SLOW_ROW);
    cluster.run(&format!("{SUBMIT} --time-limit 1")).exits(0);
    cluster.work_off();
    cluster.run("status o").exits(0).prints("1 of the done rows failed, 1 at the time limit");
    assert_eq!(cluster.run("merge o --json").exits(0).json()["values"]["s.failed"], 1.0);
    cluster.run(&format!("{SUBMIT} --time-limit 1")).exits(0).says("nothing was submitted");
    cluster.run(&format!("{SUBMIT} --time-limit 2")).exits(0);
    assert_eq!(cluster.queue(), ["78-1"]);
}

#[test]
fn submit_without_slurm_points_to_shards() {
    let sandbox = Sandbox::with(SWEEPS);
    let mut command = sandbox.command("submit wave.ron --shards 2 --out o");
    let ran = Ran::from(command.env("PATH", sandbox.path("")).output().unwrap());
    ran.exits(2).says("cannot run sbatch").says("--shard I/N");
}
