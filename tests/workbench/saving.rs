//! Files as editors save them, and as users add, rename and remove them.

use std::fs;

use super::session::Session;
use super::{fisher, opened_by, speed, workbench};

#[test]
fn every_style_of_save_is_seen() {
    let mut session = workbench();
    let (file, backup) = (session.path("wave.ron"), session.path("wave.ron~"));
    fs::rename(&file, &backup).unwrap();
    session.save("wave.ron", &fisher(3.0));
    session.see(&speed(3.0));

    session.save(".wave.tmp", &fisher(5.0));
    fs::rename(session.path(".wave.tmp"), &file).unwrap();
    session.see(&speed(5.0));

    session.save("wave.ron", "");
    session.save("wave.ron", &fisher(6.0));
    session.see(&speed(6.0));

    fs::remove_file(&file).unwrap();
    session.see("cannot read wave.ron").save("wave.ron", &fisher(7.0));
    session.see(&speed(7.0));
}

#[test]
fn a_link_is_followed_to_its_target_and_to_a_new_one() {
    let mut session = opened_by("mkdir a b; ln -s ../wave.ron a/link.ron; exec $W a/link.ron");
    session.save("wave.ron", &fisher(3.0));
    session.see(&speed(3.0)).save("b/other.ron", &fisher(5.0));
    fs::remove_file(session.path("a/link.ron")).unwrap();
    std::os::unix::fs::symlink("../b/other.ron", session.path("a/link.ron")).unwrap();
    session.see(&speed(5.0)).press("+w").see("wrote the overrides");
    assert_eq!(fs::read_to_string(session.path("b/other.ron")).unwrap(), fisher(5.5));
}

#[test]
fn a_save_that_raises_no_event_is_seen() {
    // A write through a hard link elsewhere is not reported in the watched folder.
    let mut session = opened_by("mkdir far; ln wave.ron far/same; exec $W wave.ron");
    session.save("far/same", &fisher(3.0));
    session.see(&speed(3.0));
}

#[test]
fn the_list_follows_files_as_they_come_and_go() {
    let mut session = opened_by("exec $W .");
    fs::create_dir(session.path("later")).unwrap();
    for name in [".wave.ron.swp", "wave.ron~", "later/added.ron"] {
        session.save(name, &fisher(3.0));
    }
    assert!(!session.see("later/").see("added").screen().contains("swp"));
    session.press("+").see(&speed(1.1));
    fs::rename(session.path("wave.ron"), session.path("ripple.ron")).unwrap();
    session.see("▸ripple").see("1.1*");
    fs::remove_file(session.path("later/added.ron")).unwrap();
    session.miss("added").save("ripple.ron", &fisher(5.0));
    session.see(&speed(5.0));
}

#[test]
fn control_characters_in_a_name_or_title_never_reach_the_terminal() {
    let titled = fisher(1.0).replace("params:", r#"title: "\u{1b}]0;two\u{7}\u{9b}", params:"#);
    let mut session = Session::start(&[("\x1b]0;one\x07.ron", &titled)], "exec $W .");
    session.see(&speed(1.0)).see("]0;one").see("]0;two");
    session.press("+q").ends_with_the_terminal_restored();
    let output = String::from_utf8_lossy(&session.see("--set").terminal().bytes).into_owned();
    assert!(!output.contains("\x1b]") && !output.contains(['\x07', '\u{9b}']));
}

#[cfg(target_os = "linux")]
#[test]
fn a_thousand_saves_leak_nothing_and_the_last_one_wins() {
    let mut session = workbench();
    let process = std::path::PathBuf::from(format!("/proc/{}", session.pid()));
    let mut save_all = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            let r = 1.0 + f64::from(number) / 1024.0;
            session.save("wave.ron", &fisher(r));
            if number % 10 == 9 {
                session.see(&speed(r));
            }
        }
        session.see("✓ 1/1 checks");
        let status = fs::read_to_string(process.join("status")).unwrap();
        let field = |name| status.split(name).nth(1).unwrap().split_whitespace().next().unwrap();
        let files = fs::read_dir(process.join("fd")).unwrap().count();
        [field("Threads:").parse().unwrap(), files, field("VmRSS:").parse().unwrap()]
    };
    let (early, late) = (save_all(0..500), save_all(500..1000));
    // A file or folder may be open for a look just then.
    assert!(late[0] <= early[0] && late[1] <= early[1] + 2, "{early:?} grew to {late:?}");
    assert!(late[2] < early[2] + 20_000, "{} kB grew to {} kB", early[2], late[2]);
}

#[test]
fn results_written_among_the_experiments_hide_none_of_them() {
    let mut session =
        opened_by("$W run wave.ron --set r=3 --only rest --out . >log 2>&1; exec $W .");
    assert!(!session.screen().contains("experiment "), "{}", session.screen());
    session.press("1k").see("stored");
}

#[test]
fn saving_a_map_reruns_the_experiment() {
    let text = r#"(maps: (q: "q.asc"), space: (map: "q"), until: 1,
        model: ReactionDiffusion(rates: (u: "-u"), diffusion: (u: 1)),
        analyses: (end: Track(values: (quality: "space_total(q)"))))"#;
    let grid =
        |values| format!("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 1\n{values}\n");
    let mut session =
        Session::start(&[("wave.ron", text), ("q.asc", &grid("1 4318"))], "exec $W wave.ron");
    session.see("4321").save("q.asc", &grid("1 8762"));
    session.see("8765").save("q.asc", &grid("1"));
    session.see("has 3 values");
}

#[test]
fn saving_a_data_file_reruns_the_experiment() {
    let text =
        fisher(1.0).replace("params: (r:  1", r#"data: (d: "d.csv"), params: (r: "mean(d.r)""#);
    let mut session =
        Session::start(&[("wave.ron", &text), ("d.csv", "r\n1\n5\n")], "exec $W wave.ron");
    session.see(&speed(3.0)).save("d.csv", "r\n1\n9\n");
    session.see(&speed(5.0)).save("d.csv", "r\n1\nmany\n");
    session.see("is not a number");
}
