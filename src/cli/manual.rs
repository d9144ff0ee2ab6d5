//! Shell completions and the man page, both made from the definitions in `args`.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::args::Args;
use super::{Outcome, console};

pub fn completions(shell: clap_complete::Shell) -> Outcome {
    // Into memory first, since the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "wavebench", &mut script);
    console::print(|out| out.write_all(&script)).map(|()| 0)
}

/// One page with a section per command, so that a single file installs it all.
pub fn man_page() -> Outcome {
    let mut program = Args::command().disable_help_subcommand(true);
    program.build();
    console::print(|out| {
        let page = Man::new(program.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_description_section(out)?;
        page.render_options_section(out)?;
        examples(&program, out)?;
        program.get_subcommands().try_for_each(|command| section(command, out))
    })?;
    Ok(0)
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
