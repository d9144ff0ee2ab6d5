//! A folder that two hosts share, on a file system whose locks hold on one host only. The test
//! plays the other host, and so takes no lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::sandbox::{SWEEPS, Sandbox};
use super::{assert_merge_equals_unsplit, shard};

const LOCK: &str = "o/.wavebench-lock";
const RUN: &str = "run wave.ron --only twice --out o";

/// How a part names the host that wrote it.
fn host(sandbox: &Sandbox, part: &str) -> String {
    let header: serde_json::Value =
        serde_json::from_str(sandbox.read(part).lines().next().unwrap()).unwrap();
    header["host"].as_str().unwrap().to_owned()
}

#[test]
fn a_writer_on_another_host_keeps_others_out_for_as_long_as_it_lives() {
    let (sandbox, ended) = (Sandbox::with(super::sandbox::FISHER), AtomicBool::new(false));
    sandbox.write(LOCK, "elsewhere 1 0\n");
    let refused = std::thread::scope(|scope| {
        scope.spawn(|| {
            for beat in (1..).take_while(|_| !ended.load(Relaxed)) {
                sandbox.write(LOCK, &format!("elsewhere 1 {beat}\n"));
                std::thread::sleep(Duration::from_millis(50));
            }
        });
        let ran = sandbox.run(RUN);
        ended.store(true, Relaxed);
        ran
    });
    refused.exits(2).says("another wavebench");
    sandbox.run(RUN).exits(0);
    assert!(!sandbox.path(LOCK).exists());
}

#[test]
fn only_this_hosts_staging_folders_are_cleared() {
    let sandbox = Sandbox::with(SWEEPS);
    shard(&sandbox, "1/2").exits(0);
    let own = format!("{}-abc", host(&sandbox, "o/parts/1-of-2.jsonl"));
    let staged =
        [&own, "0123456789ab-abc", "abc"].map(|name| format!("o/.wavebench-staging-{name}/0"));
    staged.iter().for_each(|file| sandbox.write(file, "half a figure"));
    sandbox.run("run wave.ron --only speed --out o").exits(0);
    assert_eq!(staged.map(|file| sandbox.path(&file).exists()), [false, true, true]);
}

#[test]
fn a_part_of_another_host_or_release_is_never_written_to() {
    let (part, version) = ("o/parts/1-of-2.jsonl", env!("CARGO_PKG_VERSION"));
    for kind in ["host", "no host", "release"] {
        let sandbox = Sandbox::with(SWEEPS);
        shard(&sandbox, "1/2").exits(0);
        let host = host(&sandbox, part);
        let begun: String = sandbox.read(part).split_inclusive('\n').take(6).collect();
        let (theirs, tally) = match kind {
            "host" => (begun.replace(&host, "elsewhere"), "12 computed, 5 stored"),
            "no host" => {
                (begun.replace(&format!(r#","host":"{host}""#), ""), "12 computed, 5 stored")
            }
            _ => (begun.replacen(version, "0.0.1", 1), "17 computed, 0 stored"),
        };
        sandbox.write(part, &theirs);
        shard(&sandbox, "1/2").exits(0).says(tally);
        assert_eq!(sandbox.read(part), theirs, "{kind}");
        shard(&sandbox, "2/2").exits(0);
        assert_merge_equals_unsplit(&sandbox);
    }
}

#[test]
fn rows_of_another_build_of_this_version_merge_with_a_warning_and_are_not_resumed() {
    let (sandbox, part) = (Sandbox::with(SWEEPS), "o/parts/1-of-2.jsonl");
    shard(&sandbox, "1/2").exits(0);
    shard(&sandbox, "2/2").exits(0);
    // The first builds wrote the version alone.
    let rows = sandbox.read(part);
    let (version, rest) = rows.split_once('+').unwrap();
    sandbox.write(part, &format!("{version}\"{}", rest.split_once('"').unwrap().1));
    let warning = format!("some rows were computed by wavebench {},", env!("CARGO_PKG_VERSION"));
    sandbox.run("status o").exits(0).says(&warning);
    sandbox.run("merge o").exits(0).says(&warning);
    assert!(sandbox.read("o/report.json").contains(&warning));
    sandbox.run("run o --out o").exits(0).says("17 computed, 16 stored");
    assert!(!sandbox.run("merge o").exits(0).err.contains(&warning));
}
