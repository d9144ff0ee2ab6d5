//! ESRI's ASCII grid: lines such as `ncols 4`, and then the values row by row from the top.
//!
//! As in GDAL, the keywords may come in any order and case, `dx` and `dy` give oblong cells, and a decimal comma
//! is a decimal point. Rows may be wrapped over several lines.

use super::{Cells, Raster, check_size, unless_marked};
use crate::source::{Fault, nearest, text_of};

const KEYWORDS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];
/// The ways in which programs write a value that is not a number, in lower case and without a sign.
const NOT_NUMBERS: [&str; 6] = ["nan", "na", "null", "nan(ind)", "1.#qnan", "1.#ind"];
/// The format's own mark for NoData, which holds if the header names none.
const USUAL_MARK: f64 = -9999.0;
const FORMATS: &str = "a map is a GeoTIFF, or an ESRI ASCII grid, which starts with `ncols`";
/// The most characters of a faulty word that a message quotes.
const QUOTED: usize = 24;

/// A line's number, from 1, and its text.
type Line<'a> = (usize, &'a str);

struct Header<'a> {
    name: &'a str,
    /// Each keyword that the file has, with its value.
    entries: Vec<(&'static str, f64)>,
}

pub fn read(name: &str, bytes: &[u8]) -> Result<Raster, Fault> {
    let no_raster = || Fault::new(format!("{name} is not a raster in a known format"), FORMATS);
    let (mut text, _) = text_of(bytes).map_err(|_| no_raster())?;
    if !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    // DOS ends a file with this character.
    let lines = (1..).zip(text.trim_end_matches('\u{1a}').lines());
    let mut lines = lines.filter(|(_, line)| !line.trim().is_empty()).peekable();
    let mut header = Header { name, entries: Vec::new() };
    while let Some(line) = lines.next_if(|(_, line)| header.may_hold(line)) {
        header.add(line)?;
    }
    if header.entries.is_empty() {
        return Err(no_raster());
    }
    let cells = header.cells()?;
    let mark = header.get("nodata_value").unwrap_or(USUAL_MARK);
    let from_the_top = read_values(name, lines, cells.counts)?;
    let rows = from_the_top.chunks(cells.counts[0]).rev();
    let values = rows.flatten().map(|&value| unless_marked(value, Some(mark))).collect();
    Ok(Raster { cells, values })
}

fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| {
        let bare = word.trim_start_matches(['-', '+']).to_lowercase();
        match NOT_NUMBERS.contains(&bare.as_str()) {
            true => Some(f64::NAN),
            false if word.ends_with(',') => None,
            false => word.replacen(',', ".", 1).parse().ok(),
        }
    })
}

fn quote(word: &str) -> String {
    word.chars().take(QUOTED).collect()
}

impl Header<'_> {
    /// Whether the line starts with a word. The first line has to start with a keyword, or nearly so.
    fn may_hold(&self, line: &str) -> bool {
        let first = line.split_whitespace().next().unwrap_or_default();
        let is_word = first.starts_with(char::is_alphabetic) && number(first).is_none();
        let is_known = || nearest(&quote(first).to_lowercase(), &KEYWORDS).is_some();
        is_word && (!self.entries.is_empty() || is_known())
    }

    fn add(&mut self, (at, line): Line) -> Result<(), Fault> {
        let place = format!("line {at} of {}", self.name);
        let mut words = line.split_whitespace();
        let word = quote(words.next().unwrap_or_default());
        let Some(keyword) = KEYWORDS.into_iter().find(|known| known.eq_ignore_ascii_case(&word))
        else {
            let help = match nearest(&word.to_lowercase(), &KEYWORDS) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the keywords are {}", KEYWORDS.join(", ")),
            };
            return Err(Fault::new(format!("{place}: unknown keyword `{word}`"), help));
        };
        let (Some(value), None) = (words.next().and_then(number), words.next()) else {
            let message = format!("{place}: `{word}` must be followed by one number");
            return Err(Fault::new(message, "write a keyword and its value on each line"));
        };
        if self.get(keyword).is_some() {
            return Err(Fault::new(format!("{place}: `{word}` is given twice"), "keep one"));
        }
        self.entries.push((keyword, value));
        Ok(())
    }

    fn get(&self, keyword: &str) -> Option<f64> {
        self.entries.iter().find(|entry| entry.0 == keyword).map(|entry| entry.1)
    }

    fn lacks(&self, keyword: &str) -> Fault {
        let help = "it needs ncols, nrows, xllcorner, yllcorner and cellsize";
        Fault::new(format!("the header of {} has no `{keyword}`", self.name), help)
    }

    fn count(&self, keyword: &str) -> Result<usize, Fault> {
        let count = self.get(keyword).ok_or_else(|| self.lacks(keyword))?;
        if count >= 1.0 && count.fract() == 0.0 {
            return Ok(count as usize);
        }
        let message = format!("`{keyword}` is {count} in {}", self.name);
        Err(Fault::new(message, "it must be a whole number from 1"))
    }

    fn cells(&self) -> Result<Cells, Fault> {
        let counts = [self.count("ncols")?, self.count("nrows")?];
        check_size(self.name, counts)?;
        let side = |keyword: &str| {
            self.get(keyword).or(self.get("cellsize")).ok_or_else(|| self.lacks("cellsize"))
        };
        let size = [side("dx")?, side("dy")?];
        let start = |corner: &str, centre: &str, size: f64| {
            let from_centre = self.get(centre).map(|centre| centre - 0.5 * size);
            self.get(corner).or(from_centre).ok_or_else(|| self.lacks(corner))
        };
        let from =
            [start("xllcorner", "xllcenter", size[0])?, start("yllcorner", "yllcenter", size[1])?];
        let cells = Cells { from, size, counts, crs: None };
        if !cells.are_distinct() {
            let message = format!("the header of {} gives its cells no place or size", self.name);
            return Err(Fault::new(message, "the corner must be finite, and `cellsize` above 0"));
        }
        Ok(cells)
    }
}

/// The values in the file's order.
fn read_values<'a>(
    name: &str,
    lines: impl Iterator<Item = Line<'a>>,
    [columns, rows]: [usize; 2],
) -> Result<Vec<f64>, Fault> {
    let mut values = Vec::new();
    // The first line within which a row ends, and how many values it has.
    let mut overrun = None;
    let (mut count_of_lines, mut shortest) = (0, (0, usize::MAX));
    for (at, line) in lines {
        let before = values.len();
        for word in line.split_whitespace() {
            let Some(value) = number(word) else {
                let message = format!("line {at} of {name}: `{}` is not a number", quote(word));
                return Err(Fault::new(message, "the values are numbers with spaces between them"));
            };
            values.push(value);
        }
        let length = values.len() - before;
        if before % columns + length > columns {
            overrun = overrun.or(Some((at, length)));
        }
        count_of_lines += 1;
        shortest = if length < shortest.1 { (at, length) } else { shortest };
    }
    // With a line for each row or each column, a row that ends within a line has been displaced.
    let is_displaced =
        overrun.is_some() && count_of_lines > 1 && [rows, columns].contains(&count_of_lines);
    if values.len() == columns * rows && !is_displaced {
        return Ok(values);
    }
    let mut message = format!(
        "{name} has {} values on {count_of_lines} lines, but its header says {rows} rows of {columns}",
        values.len()
    );
    let short = Some(shortest).filter(|line| line.1 < columns);
    if let Some((at, length)) = short.or(overrun) {
        message += &format!("; line {at} has {length}");
    }
    Err(Fault::new(message, "check `ncols` and `nrows`, and whether the file was cut short"))
}
