//! The reference for experiment files. The manual's pages are its one source: `help`, the man page,
//! the workbench and the starters of `new` all read them.

use crate::source::{Error, Problem, Span, letters_and_digits};

const PAGES: [&str; 4] = [
    include_str!("../../docs/format.md"),
    include_str!("../../docs/analyses.md"),
    include_str!("../../docs/data.md"),
    include_str!("../../docs/fitting.md"),
];

/// Text without its markup.
#[derive(Clone, Debug, PartialEq)]
pub enum Block {
    Heading(String),
    Prose(String),
    /// A row of a table: its first cell, and the others.
    Entry(String, String),
    Code(String),
}

/// Without the addresses of links, and without escapes.
fn plain(text: &str) -> String {
    let (mut text, mut from) = (text.replace("\\|", "|").replace("**", "\u{0}"), 0);
    while let Some(middle) = text[from..].find("](").map(|own| from + own) {
        let end = text[middle..].find(')').map_or(text.len(), |own| middle + own + 1);
        match text[..middle]
            .rfind('[')
            .filter(|_| text[middle..end].contains(['#', '.']) && !text[middle..end].contains(' '))
        {
            Some(start) => text = [&text[..start], &text[start + 1..middle], &text[end..]].concat(),
            None => from = middle + 1,
        }
    }
    text.replace("`\u{0}`", "`**`").replace('\u{0}', "")
}

pub fn whole() -> Vec<Block> {
    let (mut all, mut columns) = (Vec::new(), Vec::<String>::new());
    let mut lines = PAGES.iter().flat_map(|page| page.lines().chain([""])).peekable();
    while let Some(line) = lines.next() {
        if line.starts_with("```") {
            let code: Vec<&str> =
                lines.by_ref().take_while(|own| !own.starts_with("```")).collect();
            all.push(Block::Code(code.join("\n")));
        } else if line.starts_with('#') {
            all.push(Block::Heading(plain(line.trim_start_matches(['#', ' '])).replace('`', "")));
        } else if let Some(row) = line.strip_prefix('|') {
            let row = row.trim_end_matches('|').replace("\\|", "\u{1}");
            let cells: Vec<String> =
                row.split('|').map(|own| plain(own.trim()).replace('\u{1}', "|")).collect();
            if lines.next_if(|own| own.starts_with("|--")).is_some() {
                columns = cells;
                continue;
            }
            let named = |(cell, column): (&String, &String)| {
                if cells.len() > 2 { format!("{column}: {cell}.") } else { cell.clone() }
            };
            let rest: Vec<String> = cells
                .iter()
                .zip(&columns)
                .skip(1)
                .filter(|own| !own.0.is_empty())
                .map(named)
                .collect();
            all.push(Block::Entry(cells[0].clone(), rest.join(" ")));
        } else if !line.is_empty() && !line.starts_with("![") {
            let mut prose = line.to_owned();
            while let Some(more) = lines.next_if(|own| !own.is_empty() && !own.starts_with("- ")) {
                prose = format!("{prose} {}", more.trim());
            }
            all.push(Block::Prose(plain(&prose)));
        }
    }
    all
}

/// The names that a row defines: those in its first cell, or the functions that it lists.
fn names(block: &Block) -> Vec<&str> {
    let Block::Entry(first, rest) = block else { return Vec::new() };
    let cell = if first.contains('`') { first } else { rest };
    let pieces = cell
        .split('`')
        .skip(1)
        .step_by(2)
        .map(|code| code.split(['(', ':']).next().unwrap_or(code));
    pieces
        .flat_map(str::split_whitespace)
        .filter(|own| !letters_and_digits(own).is_empty())
        .collect()
}

fn headings(all: &[Block]) -> impl Iterator<Item = &str> {
    all.iter()
        .filter_map(|own| if let Block::Heading(text) = own { Some(text.as_str()) } else { None })
}

/// The headings, each as one word.
pub fn topics() -> Vec<String> {
    headings(&whole())
        .map(|own| {
            if own.contains(' ') {
                own.to_lowercase().replace(',', "").replace(' ', "-")
            } else {
                own.into()
            }
        })
        .collect()
}

/// The rows that define `topic`, and then the section that has its name.
pub fn about(topic: &str) -> Result<Vec<Block>, Error> {
    let (all, wanted) = (whole(), letters_and_digits(topic));
    let mut found: Vec<Block> = all
        .iter()
        .filter(|own| names(own).iter().any(|name| letters_and_digits(name) == wanted))
        .cloned()
        .collect();
    let sections = all.chunk_by(|_, next| !matches!(next, Block::Heading(_)));
    for section in
        sections.filter(|own| headings(own).any(|text| letters_and_digits(text) == wanted))
    {
        found.retain(|own| !section.contains(own));
        found.extend_from_slice(section);
    }
    if found.is_empty() {
        let known: Vec<String> =
            topics().into_iter().chain(all.iter().flat_map(names).map(String::from)).collect();
        let problem = Problem::unknown(Span::default(), "topic", topic, &known);
        return Err(Error::plain(problem.message, &problem.help));
    }
    Ok(found)
}

/// The whole file that the reference shows for a family.
pub fn starter(family: &str) -> Option<String> {
    let all = about(family).ok()?;
    let name = headings(&all).next()?;
    all.iter().find_map(|own| match own {
        Block::Code(text) if text.starts_with('(') && text.contains(&format!("model: {name}(")) => {
            Some(format!("{text}\n"))
        }
        _ => None,
    })
}

/// Lines of at most `width` characters, but for code. Each says whether it is a heading.
pub fn lines(blocks: &[Block], width: usize) -> Vec<(bool, String)> {
    let wrapped = |indent: &str, text: &str| {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split(' ') {
            match lines.last_mut().filter(|own| own.chars().count() + word.chars().count() < width)
            {
                Some(line) => *line += &format!(" {word}"),
                None => lines.push(format!("{indent}{word}")),
            }
        }
        lines.into_iter().map(|own| (false, own))
    };
    let mut all = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let is_next_row = index > 0
            && matches!((&blocks[index - 1], block), (Block::Entry(..), Block::Entry(..)));
        all.extend((index > 0 && !is_next_row).then(|| (false, String::new())));
        match block {
            Block::Heading(text) => all.push((true, text.clone())),
            Block::Prose(text) => all.extend(wrapped("", text)),
            Block::Entry(first, rest) => {
                all.extend(wrapped("  ", first).chain(wrapped("      ", rest)))
            }
            Block::Code(text) => all.extend(text.lines().map(|own| (false, format!("    {own}")))),
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_family_a_kernel_an_analysis_and_a_function_each_have_an_entry() {
        for (topic, said) in [
            ("patch-age", "disturbance"),
            ("laplace", "rate"),
            ("Diagram", "supercritical"),
            ("tanh", "One argument"),
            ("clamp", "low, high"),
        ] {
            let text: String =
                lines(&about(topic).unwrap(), 1000).into_iter().map(|own| own.1).collect();
            assert!(text.contains(said) && !text.contains(".md"), "{topic}: {text}");
        }
        assert!(about("Laplase").unwrap_err().to_string().contains("did you mean `Laplace`?"));
    }
}
