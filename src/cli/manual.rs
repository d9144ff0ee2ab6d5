//! Shell completions, the man page and `help`, all made from the definitions in `args` and from the reference.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::args::Args;
use super::{Outcome, console};
use crate::builtin::reference;
use crate::builtin::reference::Block;
use crate::report::Ink;

/// The columns of `help`.
const WIDTH: usize = 80;

pub fn completions(shell: clap_complete::Shell) -> Outcome {
    // Into memory first, since the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "wavebench", &mut script);
    console::print(|out| out.write_all(&script)).map(|()| 0)
}

/// One page with a section per command, so that a single file installs it all.
pub fn man_page() -> Outcome {
    let mut program = Args::command();
    program.build();
    console::print(|out| {
        let page = Man::new(program.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_description_section(out)?;
        page.render_options_section(out)?;
        examples(&program, out)?;
        program.get_subcommands().try_for_each(|command| section(command, out))?;
        let mut roff = Roff::new();
        for block in reference::whole() {
            match block {
                Block::Heading(text) => roff.control("SH", [text.to_uppercase().as_str()]),
                Block::Prose(text) => roff.control("PP", []).text([roman(text)]),
                Block::Entry(first, rest) => {
                    roff.control("TP", []).text([bold(first)]).text([roman(rest)])
                }
                Block::Code(text) => {
                    roff.control("PP", []).control("nf", []).text([roman(text)]).control("fi", [])
                }
            };
        }
        roff.to_writer(out)
    })?;
    Ok(0)
}

/// Of the program, a command, or a topic of the reference.
pub fn help(words: &[String]) -> Outcome {
    let (mut program, topic) = (Args::command(), words.join(" "));
    program.build();
    let is_coloured = console::in_colour(&io::stdout());
    let blocks = match program.find_subcommand_mut(&topic) {
        Some(command) => return console::print(|_| command.print_long_help()).map(|()| 0),
        None if topic.is_empty() => {
            console::print(|out| program.print_long_help().and_then(|()| writeln!(out)))?;
            let topics = format!(
                "Any field, family, kernel, analysis or function, or: {}",
                reference::topics().join(", ")
            );
            vec![Block::Heading("Topics for `wavebench help TOPIC`:".into()), Block::Prose(topics)]
        }
        None => reference::about(&topic)?,
    };
    let mut lines = reference::lines(&blocks, WIDTH).into_iter();
    console::print(|out| {
        lines.try_for_each(|(is_heading, line)| {
            writeln!(out, "{}", Ink::Bold.paint(&line, is_heading && is_coloured))
        })
    })
    .map(|()| 0)
}

fn section(command: &Command, out: &mut impl Write) -> io::Result<()> {
    let page = Man::new(command.clone());
    let mut text = Vec::new();
    page.render_synopsis_section(&mut text)?;
    page.render_description_section(&mut text)?;
    page.render_options_section(&mut text)?;
    writeln!(out, ".SH \"WAVEBENCH {}\"", command.get_name().to_uppercase())?;
    // The headings within a command become breaks between paragraphs.
    for line in String::from_utf8_lossy(&text).lines() {
        writeln!(out, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
    }
    examples(command, out)
}

fn examples(command: &Command, out: &mut impl Write) -> io::Result<()> {
    let Some(examples) = command.get_after_help() else { return Ok(()) };
    let mut roff = Roff::new();
    roff.control("PP", []).control("nf", []).text([roman(examples.to_string())]).control("fi", []);
    roff.to_writer(out)
}
