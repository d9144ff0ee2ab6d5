//! Signals as events, and stopping for the shell's job control.

use std::io;

use rustix::process::{self, getpgrp, getsid};
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;

use crate::tui::event::Signal;

pub fn forward(deliver: impl Fn(Signal) + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGTERM, SIGINT, SIGQUIT, SIGTSTP, SIGCONT])?;
    std::thread::spawn(move || {
        for number in &mut signals {
            deliver(match number {
                SIGHUP => Signal::HangUp,
                SIGTERM => Signal::Terminate,
                SIGTSTP => Signal::Stop,
                SIGCONT => Signal::Continue,
                _ => Signal::Interrupt,
            });
        }
    });
    Ok(())
}

/// False under `ssh -t host wavebench` and the like, where no shell could resume a stopped job.
pub fn has_job_control() -> bool {
    getsid(None).is_ok_and(|session| session != getpgrp())
}

/// Does what Ctrl-Z does outside raw mode, so that a script around this program stops too.
pub fn ask_job_to_stop() -> io::Result<()> {
    Ok(process::kill_current_process_group(process::Signal::TSTP)?)
}

/// Returns when the job is resumed.
pub fn stop() -> io::Result<()> {
    signal_hook::low_level::raise(SIGSTOP)
}
