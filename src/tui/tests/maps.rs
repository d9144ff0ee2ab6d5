//! Maps of the plane: their colours, their cursor, and the bytes that they cost.

use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::{Buffer, Cell};
use ratatui::style::Color;

use super::Rig;
use super::specimen::island;
use crate::tui::state::Pane;
use crate::tui::theme::Theme;

/// The bytes that a link of 64 kbit/s carries in a second.
const SECOND: usize = 8000;

/// The screen with a character for each half of a block: the step of the colour scale, or `-` for bare land.
fn pixels(rig: &mut Rig) -> String {
    let (colours, land) = (rig.state.theme.heat_colours(), rig.state.theme.land.fg);
    let mark = |colour: Color| match colours.iter().position(|known| *known == colour) {
        Some(step) => char::from(b'0' + step as u8),
        None if Some(colour) == land => '-',
        None => ' ',
    };
    let mut picture = String::new();
    for row in rig.draw().content.chunks(rig.area.width.into()) {
        for half in ["▀", "▄"] {
            let colour = |cell: &Cell| if cell.symbol() == half { cell.fg } else { cell.bg };
            picture += row.iter().map(colour).map(mark).collect::<String>().trim_end();
            picture.push('\n');
        }
    }
    picture
}

fn bytes_between(old: &Buffer, new: &Buffer) -> usize {
    let mut bytes = Vec::new();
    CrosstermBackend::new(&mut bytes).draw(old.diff_iter(new)).unwrap();
    bytes.len()
}

#[test]
fn maps_have_the_colours_and_the_shades_that_they_had() {
    for (name, keys) in [("density", "3z"), ("density_log", "3z,,,,,,,,,,s"), ("arrival", "7z")] {
        let mut rig = Rig::new(island, (80, 24));
        insta::assert_snapshot!(format!("{name}_pixels"), pixels(rig.press(keys)));
        rig.state.theme = Theme::parse("ascii", b"(ascii: true)").unwrap();
        insta::assert_snapshot!(format!("{name}_ascii"), rig.screen());
    }
}

#[test]
fn the_cursor_reads_the_cell_beneath_it_at_any_magnification() {
    for keys in ["7zlH", "7zlHjjjihk", "7zlHiiiiiiiiiiiiiiiiiiiij"] {
        let mut rig = Rig::new(island, (160, 48));
        let screen = rig.press(keys).screen();
        let centre = |at: f64| 25.0 * (at / 25.0).floor() + 12.5;
        let [x, y] = rig.state.seen[Pane::Charts].pointed.unwrap().map(centre);
        let arrival = crate::report::number((x - 3000.0).hypot(y - 2000.0) / 500.0, 6);
        let expected = format!("x = {x}   y = {y}   arrival time = {arrival}");
        assert!(screen.contains(&expected), "{expected}\n{screen}");
    }
}

#[test]
fn a_pixel_is_as_wide_as_it_is_high() {
    for (size, keys) in [((80, 24), "7z"), ((60, 60), "7z"), ((200, 30), "7zli"), ((90, 40), "3")] {
        let mut rig = Rig::new(island, size);
        rig.press(keys).draw();
        let stops = &rig.state.seen[rig.state.active()].stops;
        let [across, up] = [0, 1].map(|axis| stops[axis][1].value - stops[axis][0].value);
        assert!((across / up - 1.0).abs() < 0.5 / (stops[1].len() / 2) as f64, "{size:?}");
    }
}

#[test]
fn a_map_its_cursor_and_its_film_fit_a_64_kilobit_link() {
    for (size, [most_for_map, most_for_step]) in
        [((80, 24), [SECOND, SECOND / 2]), ((160, 48), [2 * SECOND, SECOND])]
    {
        let mut rig = Rig::new(island, size);
        let mut shown = rig.draw();
        let mut cost = |keys: &str| {
            let before = std::mem::replace(&mut shown, rig.press(keys).draw());
            bytes_between(&before, &shown)
        };
        let map = cost("3z");
        let step = (0..10).map(|_| cost(",")).max().unwrap();
        let cursor = [cost("l"), cost("l"), cost("k")][1..].iter().copied().max().unwrap();
        println!("{size:?}: a map takes {map} bytes, a step in time {step}, and a move {cursor}");
        assert!(map < most_for_map && step < most_for_step && cursor < SECOND / 16);
        assert_eq!((rig.draw(), rig.state.next_tick()), (shown, None), "it is not idle");
    }
}
