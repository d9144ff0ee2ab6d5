//! For each character that the workbench draws, the nearest in ASCII.

use crate::tui::plot::braille_as_ascii;

const LIKENESSES: [(&str, &str); 7] = [
    ("─━╌│┊╭╮╰╯┌┐└┘├┤┬┴┼", "-=-|:+++++++++++++"),
    ("▁▂▃▄▅▆▇█·░▒▓", "_.,-=+*#.:+*"),
    ("●■▲◆◇□△○▽▼", "o#^*x@AOVv"),
    ("✓✗±−–—×…→←↑↓▸◌≈≤≥", "+x~---*.><^v>o~<>"),
    ("↗↖↙↘∞", "/\\/\\*"),
    ("₀₁₂₃₄₅₆₇₈₉²³‘’“”", "012345678923''\"\""),
    ("αβγδεζηθικλμνξπρστφχψωΔ", "abgdezhtiklmnxprstfcywD"),
];

pub fn likeness(symbol: char) -> char {
    let mut pairs = LIKENESSES.iter().flat_map(|(from, to)| from.chars().zip(to.chars()));
    let listed = pairs.find(|(from, _)| *from == symbol).map(|(_, to)| to);
    listed.or_else(|| braille_as_ascii(symbol)).unwrap_or('?')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_listed_character_has_its_likeness() {
        for (from, to) in LIKENESSES {
            assert_eq!(from.chars().count(), to.len(), "{from}");
        }
    }
}
