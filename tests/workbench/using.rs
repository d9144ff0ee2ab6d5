//! Keys, the mouse, the editor, the clipboard, exports and themes.

use std::fs;

use base64::Engine;

use super::session::Session;
use super::{fisher, opened_by, speed, workbench};

#[test]
fn a_parameter_is_nudged_typed_and_reset_without_touching_the_file() {
    let mut session = workbench();
    session.press("\x1b[C").see("1.1*").see(&speed(1.1));
    session.press("=6*D\r").see("3*").see(&speed(3.0));
    session.press("r").see(&speed(1.0)).miss("overridden");
    session.press("+q").ends_with_the_terminal_restored();
    session.see("wavebench run wave.ron --set r=1.1");
    assert_eq!(fs::read_to_string(session.path("wave.ron")).unwrap(), fisher(1.0));
}

#[test]
fn writing_overrides_changes_only_their_numbers_and_keeps_the_encoding() {
    let utf16 = |r| {
        let text = format!("\u{feff}{}", fisher(r).replace('\n', "\r\n"));
        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    let mut session = workbench();
    fs::write(session.path("wave.ron"), utf16(3.0)).unwrap();
    session.see(&speed(3.0)).press("+w").see("wrote the overrides").miss("overridden");
    assert_eq!(fs::read(session.path("wave.ron")).unwrap(), utf16(3.1));
}

#[test]
fn overrides_are_not_written_over_a_change_that_has_not_been_seen() {
    let mut session = workbench();
    session.press("+").see(&speed(1.1));
    // An emptied file is taken for a save under way, so the key comes before the news of it.
    session.save("wave.ron", "");
    session.press("w0z").see("not written: the file has changed");
    assert_eq!(fs::read(session.path("wave.ron")).unwrap(), b"");
}

#[test]
fn the_editor_opens_at_the_error_and_has_the_keyboard_to_itself() {
    let editor = r#"echo "editing $*"; read -r answer; cp "$answer" "$2""#;
    let (broken, mended) = (fisher(1.0).replace("r*u*", "r*v*"), fisher(3.0));
    let files = [("wave.ron", &*broken), ("quiet.txt", &mended), ("editor", editor)];
    let mut session = Session::start(&files, "EDITOR=false VISUAL='sh editor' exec $W wave.ron");
    session.see("unknown name `v`").press("e").see("editing +4 ./wave.ron").see_the_plain_screen();
    session.press("quiet.txt\r").see(&speed(3.0));
    session.press("q").ends_with_the_terminal_restored();
}

#[test]
fn a_missing_editor_is_named() {
    opened_by("EDITOR=./absent exec $W wave.ron").press("e").see("cannot start `./absent`");
}

#[test]
fn the_list_is_walked_by_arrows_vi_keys_mouse_and_filter() {
    let texts = [1.0, 3.0, 5.0].map(fisher);
    let files = [("first.ron", &*texts[0]), ("b/ants.ron", &texts[1]), ("b/bees.ron", &texts[2])];
    let mut session = Session::start(&files, "exec $W .");
    session.see(&speed(1.0)).press("\x1b[B").see(&speed(3.0)).press("j").see(&speed(5.0));
    session.click("ants").see(&speed(3.0));
    session.press("\x1b[<64;5;4M").see(&speed(1.0));
    session.press("/bee\r").see(&speed(5.0)).miss(" ants   ");
    session.press("\x1b").see(" ants   ");
    session.press("?").see("filter the experiments").press("?").see("Wave speeds");
}

#[test]
fn the_log_follows_the_runs_and_scrolls_back() {
    let mut session = workbench();
    session.resize(80, 9).press("0z");
    for run in 2..9 {
        session.press("+").see(&format!("✓ run {run} ·"));
    }
    session.press("g").miss("✓ run 8 ·").see("↓").press("G").see("✓ run 8 ·");
    session.press("k").miss("✓ run 8 ·").see("↓1");
}

#[test]
fn the_table_in_view_reaches_the_clipboard_at_full_precision() {
    let mut session = workbench();
    session.press("4y").see("sent 1 row");
    let output = String::from_utf8_lossy(&session.terminal().bytes).into_owned();
    let encoded = output.split("\x1b]52;c;").nth(1).unwrap().split('\x07').next().unwrap();
    let copied = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
    let copied = String::from_utf8(copied).unwrap();
    assert!(
        copied.starts_with("name\tanalytic\t") && copied.contains("speed\t1.41421356"),
        "{copied}"
    );
}

#[test]
fn an_export_opens_again_with_its_overrides() {
    let mut session = opened_by("$W wave.ron && rm wave.ron && exec $W results/wave");
    session.press("=3\r").see("r 1 → 3").press("x").see("results/wave");
    session.press("\r").see("exported to results/wave").press("q");
    session.see("stored").see(&speed(3.0)).miss("nudge").press("+").see("read-only");
}

#[test]
fn without_experiments_a_built_in_example_is_copied_out_to_be_edited() {
    let mut session = Session::start(&[], "EDITOR=true exec $W");
    session.see("▸first").press("e").see("first.ron").press("\r").see("built in/");
    let shipped = include_str!("../../experiments/first.ron");
    assert_eq!(fs::read_to_string(session.path("first.ron")).unwrap(), shipped);
    session.save("first.ron", &fisher(3.0));
    session.see(&speed(3.0));
}

#[test]
fn a_theme_file_is_reloaded_on_save_and_a_bad_one_keeps_the_last() {
    let files = [("wave.ron", &*fisher(1.0)), ("mine.ron", r#"(text: "on 17")"#)];
    let mut session = Session::start(&files, "exec $W wave.ron --theme mine.ron");
    let has_background = |session: &mut Session, index| {
        session.until("the background", |now| {
            now.parser.screen().cell(0, 0).unwrap().bgcolor() == vt100::Color::Idx(index)
        });
    };
    has_background(&mut session, 17);
    session.save("mine.ron", r#"(text: "on 52")"#);
    has_background(&mut session, 52);
    session.save("mine.ron", r#"(text: "on mauve")"#);
    has_background(session.see("`mauve` is not a colour"), 52);
    has_background(session.press("tt").see("theme: dark"), 234);
}

#[test]
fn no_color_means_no_colour_in_any_theme() {
    let session = opened_by("NO_COLOR=1 exec $W wave.ron --theme dark");
    let output = String::from_utf8_lossy(&session.terminal().bytes).into_owned();
    assert!(output.contains("\x1b[7m") && !output.contains("[38;") && !output.contains("48;5"));
}

#[test]
fn a_key_sweeps_a_parameter_and_another_writes_that_sweep_into_the_file() {
    let mut session = workbench();
    session.press("S").see("added over_r").see("speed.measured").press("w").see("wrote");
    let text = std::fs::read_to_string(session.path("wave.ron")).unwrap();
    assert!(text.contains("over_r: Sweep(over: (r: Linear(from: 0.5, to: 2,"), "{text}");
}

#[test]
fn fitted_values_are_taken_as_overrides_and_written() {
    let file = r#"(
        data: (d: "d.csv"),
        params: (R: 3),
        model: Map(next: (N: "R*N")),
        initial: (N: 8),
        analyses: (fit: Fit(time: "d.t", match: {"N": "d.n"}, params: (R: (0.1, 10)))),
    )"#;
    let files = [("wave.ron", file), ("d.csv", "t,n\n0,8\n1,12\n2,18\n3,27\n")];
    let mut session = Session::start(&files, "exec $W wave.ron");
    session.see("best.R 1.5").see("Fit and data").see("✓ done");
    session.press("F").see("1.5*").see("Present values and data");
    session.press("w").see("wrote the overrides");
    assert_eq!(
        fs::read_to_string(session.path("wave.ron")).unwrap(),
        file.replace("R: 3", "R: 1.5")
    );
}
