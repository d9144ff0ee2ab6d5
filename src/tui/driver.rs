//! The loop: it hands events to the state, carries out the effects that the state asks for, and
//! sends a frame when one is due.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossterm::event::Event as Typed;
use ratatui::buffer::Buffer;

use super::event::{Event, Signal};
use super::state::{Effect, State, Tone};
#[cfg(unix)]
use super::terminal::signals;
use super::terminal::{Input, Pace, Screen, Urgency};
use super::theme::Selection;
use super::worker::{Update, Worker, guarded};
use super::{files, variable, view};
use crate::watch::Watch;
use crate::{data, store};

/// A hang-up does not always come with a signal, so the terminal is also checked this often.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub struct Driver {
    state: State,
    sender: Sender<Event>,
    events: Receiver<Event>,
    screen: Screen,
    input: Input,
    pace: Pace,
    worker: Worker,
    themes: Selection,
    roots: Vec<PathBuf>,
    watches: Watches,
    exports: Vec<JoinHandle<()>>,
    /// An editor has the terminal.
    editing: bool,
    leaving: bool,
}

#[derive(Default)]
struct Watches {
    listing: Option<Watch>,
    experiment: Option<Watch>,
    data: Vec<Watch>,
    theme: Option<Watch>,
}

/// A callback that wraps its argument as an event and sends it to the loop.
fn relay<T, F: Fn(T) -> Event>(sender: &Sender<Event>, wrap: F) -> impl Fn(T) + use<T, F> {
    let sender = sender.clone();
    move |news| _ = sender.send(wrap(news))
}

impl Driver {
    pub fn start(state: State, themes: Selection, roots: Vec<PathBuf>) -> io::Result<Self> {
        let (sender, events) = channel();
        #[cfg(unix)]
        signals::forward(relay(&sender, Event::Signal))?;
        let written = relay(&sender, |()| Event::Written);
        let mut screen = Screen::new(move || written(()));
        screen.take()?;
        let typed = |event: Option<_>| event.map_or(Event::Signal(Signal::HangUp), Event::Input);
        let updated = relay(&sender, |(number, update)| Event::Run(number, update));
        let link = variable("WAVEBENCH_LINK").and_then(|kilobits| kilobits.parse().ok());
        let remote = link.is_some() || variable("SSH_CONNECTION").is_some();
        let mut driver = Self {
            input: Input::start(relay(&sender, typed)),
            worker: Worker::start(move |number, update| updated((number, update))),
            pace: Pace::new(link.unwrap_or(64.0), remote, Instant::now()),
            watches: Watches::default(),
            exports: Vec::new(),
            editing: false,
            leaving: false,
            state,
            sender,
            events,
            screen,
            themes,
            roots,
        };
        driver.watch_roots();
        driver.watch_theme();
        Ok(driver)
    }

    /// Returns the commands that repeat the overrides which were never written to their files.
    pub fn run(mut self) -> io::Result<Vec<String>> {
        self.carry_out_effects()?;
        self.pace.want(Urgency::Settle, Instant::now());
        // Leaving an editor without its parent would leave two programs reading one terminal.
        while (!self.leaving || self.editing) && Screen::is_present() {
            let now = Instant::now();
            if self.state.tick(now) {
                self.pace.want(Urgency::Now, now);
            }
            let frame_due = self.screen.is_ready().then(|| self.pace.due()).flatten();
            if frame_due.is_some_and(|due| due <= now) {
                let frame = self.draw();
                self.pace.sent(self.screen.show(frame)?, now);
                self.state.hold_playing_until(self.pace.free_from());
                continue;
            }
            let wake = [frame_due, self.state.next_tick()].into_iter().flatten().min();
            let wait = wake.map_or(HEARTBEAT, |wake| (wake - now).min(HEARTBEAT));
            if let Ok(event) = self.events.recv_timeout(wait) {
                self.handle(event)?;
            }
        }
        self.worker.stop();
        self.screen.give_back();
        self.exports.drain(..).for_each(|export| _ = export.join());
        Ok(self.state.unwritten_overrides())
    }

    fn draw(&mut self) -> Buffer {
        let mut frame = Buffer::empty(Screen::area());
        self.state.seen = view::draw(&self.state, &mut frame);
        frame
    }

    fn handle(&mut self, event: Event) -> io::Result<()> {
        let mut urgency = Urgency::Now;
        let ask_for_input = matches!(event, Event::Input(_) | Event::EditorClosed(_));
        match event {
            Event::Written => return Ok(()),
            Event::Input(Typed::Resize(..)) => self.screen.forget(),
            Event::Input(typed) => {
                // Keys act on the layout that the keys before them led to, even if it was not sent.
                if self.pace.due().is_some() {
                    self.draw();
                }
                self.state.input(typed);
            }
            Event::Signal(signal) => self.signal(signal)?,
            Event::Listing(files) => self.state.listed(files),
            Event::Saved(file, contents) => self.state.saved(&file, contents),
            Event::DataSaved(file, stamp) => self.state.data_saved(&file, &stamp),
            Event::ThemeSaved => _ = self.load_theme(),
            Event::Run(number, Update::Progress(report)) => {
                self.state.progressed(number, report);
                if self.state.bench.runs.is_slow() {
                    urgency = Urgency::Stream;
                } else if self.state.bench.runs.is_first() {
                    urgency = Urgency::Settle;
                }
            }
            Event::Run(number, Update::Activity(activity)) => {
                self.state.busy(number, activity);
                urgency = Urgency::Stream;
            }
            Event::Run(number, Update::Finished(outcome, took)) => {
                self.state.finished(number, outcome, took);
            }
            Event::EditorClosed(outcome) => {
                self.editing = false;
                self.screen.take()?;
                outcome.unwrap_or_else(|why| self.state.announce(Tone::Bad, why));
            }
            Event::Exported(folder, Ok(())) => {
                self.state.announce(Tone::Good, format!("exported to {}", folder.display()));
            }
            Event::Exported(_, Err(error)) => self.state.complain("not exported", &error),
        }
        if self
            .state
            .effects
            .iter()
            .any(|effect| matches!(effect, Effect::Run(..) | Effect::Follow(_)))
        {
            urgency = Urgency::Settle;
        }
        self.carry_out_effects()?;
        self.pace.want(urgency, Instant::now());
        if ask_for_input && !self.editing && !self.leaving {
            self.input.ask_for_next();
        }
        Ok(())
    }

    fn signal(&mut self, signal: Signal) -> io::Result<()> {
        match signal {
            Signal::HangUp => (self.leaving, self.editing) = (true, false),
            Signal::Interrupt | Signal::Continue if self.editing => {}
            Signal::Terminate | Signal::Interrupt => self.leaving = true,
            Signal::Continue => self.screen.take()?,
            #[cfg(unix)]
            Signal::Stop if signals::has_job_control() => {
                self.screen.give_back();
                signals::stop()?;
            }
            Signal::Stop => {}
        }
        Ok(())
    }

    fn carry_out_effects(&mut self) -> io::Result<()> {
        while let Some(effect) = self.state.effects.pop_front() {
            match effect {
                Effect::Follow(file) => {
                    self.watches.experiment = file.map(|file| {
                        let name = file.clone();
                        let saved = move |contents| Event::Saved(name.clone(), contents);
                        Watch::file(file, relay(&self.sender, saved))
                    });
                }
                Effect::FollowData(files) => {
                    let watch = |file: PathBuf| {
                        let name = file.clone();
                        let saved = move |stamp: Result<_, _>| {
                            Event::DataSaved(name.clone(), stamp.unwrap_or_default())
                        };
                        Watch::reading(
                            file,
                            |path| Ok(data::stamp(path)),
                            relay(&self.sender, saved),
                        )
                    };
                    self.watches.data = files.into_iter().map(watch).collect();
                }
                Effect::Run(number, job) => self.worker.run(number, job),
                Effect::Stop => self.worker.stop(),
                Effect::Edit(file, at) => self.edit(&file, at),
                Effect::Copy(text) => self.screen.copy(&text),
                Effect::Rewrite { file, expected, bytes } => {
                    let outcome = files::rewrite(&file, &expected, &bytes);
                    self.state.rewritten(&file, outcome.map(|()| bytes));
                }
                Effect::CopyOut(file, example) => match example.copy_to(&file) {
                    Ok(()) => {
                        self.roots.push(file.clone());
                        self.watch_roots();
                        self.state.copied_out(files::list(&self.roots), file);
                    }
                    Err(error) => self.state.complain("not copied", &error),
                },
                Effect::Export(experiment, report, extent, folder) => {
                    let exported =
                        relay(&self.sender, |(to, outcome)| Event::Exported(to, outcome));
                    self.exports.retain(|export| !export.is_finished());
                    self.exports.push(std::thread::spawn(move || {
                        let outcome =
                            guarded(|| store::export(&experiment, &report, extent, &folder));
                        exported((folder, outcome));
                    }));
                }
                Effect::NextTheme => {
                    self.themes.advance();
                    self.watch_theme();
                    if self.load_theme() {
                        self.state.hint(format!("theme: {}", self.themes.current().name));
                    }
                }
                #[cfg(unix)]
                Effect::Suspend if signals::has_job_control() => {
                    self.screen.give_back();
                    signals::ask_job_to_stop()?;
                }
                Effect::Suspend => self.state.hint("there is no shell here to suspend to"),
                Effect::Redraw => self.screen.forget(),
                Effect::Quit => self.leaving = true,
            }
        }
        Ok(())
    }

    fn edit(&mut self, file: &Path, at: Option<(usize, usize)>) {
        let editor = variable("VISUAL").or_else(|| variable("EDITOR")).unwrap_or("vi".into());
        let Some(mut command) = files::editor_command(&editor, file, at) else {
            return self.state.announce(Tone::Bad, format!("`{editor}` is not a command"));
        };
        self.screen.give_back();
        self.editing = true;
        let closed = relay(&self.sender, Event::EditorClosed);
        std::thread::spawn(move || {
            closed(match command.status() {
                Ok(status) if status.success() => Ok(()),
                Ok(status) => Err(format!("`{editor}` ended with {status}")),
                Err(why) => Err(format!("cannot start `{editor}` (set $EDITOR): {why}")),
            });
        });
    }

    fn watch_roots(&mut self) {
        let listed = relay(&self.sender, Event::Listing);
        self.watches.listing = Some(Watch::listing(self.roots.clone(), files::list, listed));
    }

    fn watch_theme(&mut self) {
        let watch = |file| Watch::file(file, relay(&self.sender, |_| Event::ThemeSaved));
        self.watches.theme = self.themes.current().file.clone().map(watch);
    }

    /// A theme that does not load leaves the one before in use.
    fn load_theme(&mut self) -> bool {
        let loaded = self.themes.load().map(|theme| self.state.theme = theme);
        loaded.inspect_err(|error| self.state.complain("theme not loaded", error)).is_ok()
    }
}
