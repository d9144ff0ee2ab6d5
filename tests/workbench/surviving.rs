//! Signals, hang-ups, stalled links, heavy runs and odd sizes.

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use super::session::{PROGRAM, Session};
use super::{fisher, opened_by, speed, workbench};

/// Would run for hours.
fn heavy() -> String {
    let sweep =
        r#"Sweep(over: (r: Linear(from: 1, to: 2, points: 1e6)), show: ["speed.measured"])"#;
    fisher(1.0).replace("Equilibrium(near: (u: 0.9))", sweep)
}

fn signal(session: &Session, name: &str) {
    let line = format!("kill -{name} {}", session.pid());
    assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
}

#[test]
fn without_a_terminal_it_points_to_the_run_command() {
    let output = Command::new(PROGRAM).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(output.stdout.is_empty());
    assert!(String::from_utf8_lossy(&output.stderr).contains("wavebench run"));
}

#[cfg(target_os = "linux")]
#[test]
fn idle_it_writes_nothing_and_hardly_computes() {
    let mut session = workbench();
    session.press("?").see("Everything else");
    session.until("the frame's end", |now| now.bytes.ends_with(b"\x1b[?2026l"));
    let used = || {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", session.pid())).unwrap();
        let ticks = stat.split(' ').skip(13).take(2).map(|field| field.parse::<u32>().unwrap());
        (session.terminal().bytes.len(), ticks.sum::<u32>())
    };
    let (bytes, ticks) = used();
    sleep(Duration::from_secs(3));
    assert_eq!(used().0, bytes);
    // In hundredths of a second of processor time, which other programs' load does not add to.
    assert!(used().1 - ticks < 15);
}

#[test]
fn keys_answer_and_a_save_cancels_during_a_heavy_run() {
    let mut session = Session::start(&[("wave.ron", &heavy())], "exec $W wave.ron");
    session.see("running 1/2").press("?").see("Everything else").press("?");
    session.press("c").see("cancelled").press("c").see("running 1/2");
    session.save("wave.ron", &fisher(3.0));
    session.see(&speed(3.0)).see("✓ 1/1 checks");
}

#[test]
fn a_long_run_says_what_it_is_busy_with() {
    let text = fisher(1.0).replace("checks", "until: 1e9, checks");
    let mut session = Session::start(&[("wave.ron", &text)], "exec $W wave.ron");
    session.see("speed: t = ").see(" of 1e9, ").see(" left").see("running 1/2 · 2 s");
    session.press("c").see("cancelled").miss(" of 1e9");
}

#[test]
fn the_quick_rows_of_a_sweep_show_while_a_slow_one_runs() {
    let sweep = r#"Sweep(over: (D: Values([0.5, 1e-9])), show: ["long.end"]),
        long: With(until: "if(D < 0.1, 1e9, 1)", run: Track(values: (end: "t + 41")))"#;
    let text = fisher(1.0).replace("Equilibrium(near: (u: 0.9))", sweep);
    let mut session =
        Session::start(&[("wave.ron", &text)], "RAYON_NUM_THREADS=2 exec $W wave.ron");
    session.see("rest: 1/2 rows").see("◌ 50%");
}

#[test]
fn ctrl_c_and_signals_end_a_heavy_run_and_restore_the_terminal() {
    for name in ["", "TERM", "INT", "HUP"] {
        let mut session = Session::start(&[("wave.ron", &heavy())], "exec $W wave.ron");
        session.see("running 1/2");
        match name {
            "" => _ = session.press("\x03"),
            _ => signal(&session, name),
        }
        session.ends_with_the_terminal_restored();
    }
}

#[test]
fn a_hang_up_ends_it_even_if_no_signal_comes() {
    for line in ["exec $W wave.ron", "trap '' HUP; $W wave.ron; exit $?"] {
        assert_eq!(opened_by(line).hang_up().end(), 0);
    }
}

#[test]
fn it_can_be_ended_while_the_link_is_stalled() {
    let mut session = opened_by("exec $W wave.ron --theme dark");
    session.resize(300, 100).terminal().stalled = true;
    for _ in 0..20 {
        session.press("\x0c");
        sleep(Duration::from_millis(30));
    }
    signal(&session, "TERM");
    assert_eq!(session.end(), 0);
}

#[test]
fn ctrl_z_gives_the_shell_its_terminal_and_fg_takes_it_again() {
    let mut session = Session::start(&[("wave.ron", &fisher(1.0))], "PS1='ready ' exec sh -i");
    session.see("ready").press("$W wave.ron\r").see(&speed(1.0));
    session.press("\x1a").see("Stopped").see_the_plain_screen();
    session.save("wave.ron", &fisher(3.0));
    session.press("fg; exit\r").see(&speed(3.0)).press("+").see(&speed(3.1));
    session.press("q").ends_with_the_terminal_restored();
}

#[test]
fn ctrl_z_without_a_shell_does_not_freeze_it() {
    workbench().press("\x1a").see("no shell").press("q").ends_with_the_terminal_restored();
}

#[test]
fn an_arrow_key_that_the_link_splits_neither_quits_nor_types() {
    let mut session = workbench();
    session.press("\x1b");
    sleep(Duration::from_millis(10));
    session.press("[B").press("2=1.5\r").see("1.5*");
}

#[test]
fn it_comes_back_from_a_window_of_almost_no_size() {
    let mut session = workbench();
    session.resize(2, 2).press("+");
    session.resize(160, 48).see(&speed(1.1)).see("difference").see("Charts");
}
