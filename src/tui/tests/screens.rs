//! Pictures of each view, and what must hold of every view at every size.

use proptest::prelude::*;

use super::specimen::{cycling, island, spreading};
use super::{Rig, TEXT};
use crate::report::Report;
use crate::tui::theme::Theme;

/// A view's name, the report behind it, and the keys that lead to it.
type View = (&'static str, fn(f64) -> Report, &'static str);

const VIEWS: [View; 30] = [
    ("overview", spreading, ""),
    ("compared", spreading, "2jp++"),
    ("experiments", spreading, "z"),
    ("parameters", spreading, "2jp+z="),
    ("profiles", spreading, "Jp+3z,,,,l"),
    ("tail", spreading, "3zs"),
    ("space_time", spreading, "3zmn"),
    ("speeds", spreading, "Jp+4z"),
    ("stability", spreading, "J+5z"),
    ("sweep", spreading, "Jp+7zll"),
    ("table", spreading, "Jp+8z"),
    ("checks", spreading, "J+9z"),
    ("log", spreading, "J++0z"),
    ("keys", spreading, "?"),
    ("file", spreading, "fz"),
    ("reference", spreading, ":Laplace\n"),
    ("chart_list", spreading, "Cj"),
    ("objection", spreading, "2=2*lamda\n"),
    ("both_halves", spreading, "3zb"),
    ("without_space", cycling, ""),
    ("series", cycling, "3z"),
    ("results", cycling, "J+6z"),
    ("orbit", cycling, "7z"),
    ("map", cycling, "7zn"),
    ("map_cursor", cycling, "7znlk"),
    ("warnings", cycling, "!z"),
    ("plane", island, ""),
    ("plane_in_time", island, "3zn,,,,"),
    ("plane_magnified", island, "7zlLki"),
    ("plane_shape", island, "7zn"),
];

#[test]
fn each_view_looks_as_it_did() {
    for (width, height) in [(80, 24), (160, 48)] {
        for (name, specimen, keys) in VIEWS {
            let screen = Rig::new(specimen, (width, height)).press(keys).screen();
            insta::assert_snapshot!(format!("{name}_{width}x{height}"), screen);
        }
        let broken = TEXT.replace("\"lambda*", "\"lamda*");
        let screen = Rig::new(spreading, (width, height)).save(&broken).screen();
        insta::assert_snapshot!(format!("error_{width}x{height}"), screen);
    }
}

#[test]
fn half_a_window_holds_the_overview() {
    for (width, height) in [(50, 36), (120, 12)] {
        let screen = Rig::new(spreading, (width, height)).screen();
        insta::assert_snapshot!(format!("overview_{width}x{height}"), screen);
    }
}

#[test]
fn the_ascii_theme_has_a_likeness_for_everything_in_every_view() {
    for (name, specimen, keys) in VIEWS {
        let mut rig = Rig::new(specimen, (160, 48));
        let questions = rig.press(keys).screen().matches('?').count();
        rig.state.theme = Theme::parse("ascii", b"(ascii: true)").unwrap();
        let screen = rig.screen();
        assert!(screen.is_ascii() && screen.matches('?').count() == questions, "{name}\n{screen}");
    }
}

#[test]
fn every_view_fills_every_small_size_without_a_panic() {
    for (name, specimen, keys) in VIEWS {
        let mut rig = Rig::new(specimen, (80, 24));
        rig.press(keys);
        for width in [0, 1, 2, 3, 4, 5, 6, 9, 14, 30, 76, 140] {
            for height in 0..13 {
                rig.area = ratatui::layout::Rect::new(0, 0, width, height);
                let blank = rig.screen().trim().is_empty();
                assert!(!blank || width < 14 || height == 0, "{name} at {width}x{height}");
            }
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn no_keys_at_no_size_let_a_control_character_through(
        keys in "[0-9!?a-pr-zCEGHJKLNRS:,.<>=/+ \t\n\x1b-]{0,40}",
        size in (0..200u16, 0..60u16),
        spatial: bool,
    ) {
        fn hostile(mut report: Report) -> Report {
            report.title = "\x1b]0;title\x07\u{9b}".into();
            report.about.clone_from(&report.title);
            report.file_warnings.push(report.title.clone());
            report
        }
        let specimen: fn(f64) -> Report = if spatial { |x| hostile(spreading(x)) } else { |x| hostile(cycling(x)) };
        let screen = Rig::new(specimen, size).press(&keys).screen();
        prop_assert!(!screen.contains(|c: char| c.is_control() && c != '\n'));
    }
}
