//! What one cell holds.

/// The words that stand for a missing value in any table.
const MISSING: [&str; 14] =
    ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL", "None", "missing", ".", "-", "–", "—", "?"];
/// Signs that point to a footnote.
const FOOTNOTES: [char; 4] = ['*', '†', '‡', '§'];
/// Signs that can only part thousands.
const GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// Cells that stand for the cell above them.
const DITTO_MARKS: [&str; 7] = ["\"", "〃", "″", "“", "”", "-\"-", "ditto"];
/// The words for true and for false.
const TRUTH_WORDS: [[&str; 2]; 2] = [["true", "false"], ["yes", "no"]];

/// What parts the decimals from the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// The kind of a cell. A date and a truth value are among the words.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Missing,
    Number(Number<'a>),
    Word,
}

/// A number as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number<'a> {
    /// Its value if decimals follow a point, and if they follow a comma.
    pub readings: [Option<f64>; 2],
    pub unit: &'a str,
    pub has_footnote: bool,
}

impl<'a> Cell<'a> {
    pub fn of(text: &'a str) -> Self {
        if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) {
            return Self::Missing;
        }
        let bare = text.trim_end_matches(FOOTNOTES).trim_end();
        let (digits, unit) = bare.split_at(numeral_length(bare));
        let readings = match digits.parse::<i32>() {
            Ok(whole) => [Some(f64::from(whole)); 2],
            Err(_) => [read(digits, ['.', ',']), read(digits, [',', '.'])],
        };
        let unit = unit.trim_start();
        let is_unit = unit.chars().all(|c| c.is_alphabetic() || "%‰°/²³".contains(c));
        match readings != [None; 2] && is_unit {
            true => Self::Number(Number { readings, unit, has_footnote: bare.len() < text.len() }),
            false => Self::Word,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number(_))
    }
}

impl Number<'_> {
    /// The decimal mark, if it can be read with only one.
    pub fn shows(&self) -> Option<Mark> {
        match self.readings {
            [Some(_), None] => Some(Mark::Point),
            [None, Some(_)] => Some(Mark::Comma),
            _ => None,
        }
    }
}

/// Whether the cell stands for the one above it.
pub fn is_ditto(text: &str) -> bool {
    DITTO_MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

/// Whether the cell is what a spreadsheet shows for a formula that fails, such as `#DIV/0!`, `#NAME?`
/// or `#N/A`.
pub fn is_spreadsheet_error(text: &str) -> bool {
    let Some(code) = text.strip_prefix('#') else { return false };
    let is_capitals = code.chars().all(|c| c.is_uppercase() || "/0!?¡¿".contains(c));
    code == "N/A" || (is_capitals && code.ends_with(['!', '?']))
}

/// The truth value that the cell spells, in any letter case.
pub fn truth(text: &str) -> Option<bool> {
    let words = TRUTH_WORDS.as_flattened();
    words.iter().position(|word| word.eq_ignore_ascii_case(text)).map(|index| index % 2 == 0)
}

/// Up to its last digit, and a mark that follows that.
fn numeral_length(text: &str) -> usize {
    let end = text.rfind(|c: char| c.is_ascii_digit()).map_or(0, |last| last + 1);
    end + usize::from(end > 0 && text[end..].starts_with('.'))
}

fn read(text: &str, [decimal, thousands]: [char; 2]) -> Option<f64> {
    if decimal == '.'
        && let Ok(plain) = text.parse::<f64>()
    {
        return plain.is_finite().then_some(plain);
    }
    let unsigned = text.trim_start_matches(['+', '-', '−']);
    let sign = &text[..text.len() - unsigned.len()];
    let (whole, rest) =
        unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let mut groups = whole.split(|c| c == thousands || GAPS.contains(&c));
    let first = groups.next()?;
    let may_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
    if rest.contains(thousands) || !groups.all(|group| group.len() == 3 && may_lead) {
        return None;
    }
    let whole: String = whole.chars().filter(|c| *c != thousands && !GAPS.contains(c)).collect();
    let plain = format!("{sign}{whole}{rest}").replace('−', "-").replace(decimal, ".");
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}
