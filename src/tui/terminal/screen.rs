//! Takes the terminal, sends it the difference between frames, and gives it back.
//!
//! Bytes go out on a thread of their own, so a stalled link blocks neither keys nor signals.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use base64::Engine;
use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{
    self, BeginSynchronizedUpdate, Clear, ClearType, EndSynchronizedUpdate, EnterAlternateScreen,
    LeaveAlternateScreen,
};
use crossterm::{cursor, queue};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

/// Reports drags but not every movement of the pointer, which would keep a slow link busy.
const ONLY_DRAGS: &[u8] = b"\x1b[?1003l\x1b[?1002h";
/// How long to wait for a stalled terminal to take the last bytes.
const LAST_BYTES: Duration = Duration::from_secs(3);

pub struct Screen {
    outgoing: Sender<Vec<u8>>,
    written: Receiver<()>,
    unwritten: usize,
    /// What the terminal shows; empty if that is not known.
    shown: Buffer,
    taken: bool,
}

impl Screen {
    /// `on_written` is called whenever the terminal has taken a batch of bytes.
    pub fn new(on_written: impl Fn() + Send + 'static) -> Self {
        let (outgoing, batches) = channel::<Vec<u8>>();
        let (confirm, written) = channel();
        std::thread::spawn(move || {
            for batch in batches {
                // A terminal that has gone is noticed by `is_present`.
                let _ = io::stdout().write_all(&batch).and_then(|()| io::stdout().flush());
                let _ = confirm.send(());
                on_written();
            }
        });
        Self { outgoing, written, unwritten: 0, shown: Buffer::default(), taken: false }
    }

    /// False without a terminal, and after a hang-up.
    pub fn is_present() -> bool {
        io::stdin().is_terminal() && io::stdout().is_terminal()
    }

    /// A terminal that reports no size is taken for the classic one.
    pub fn area() -> Rect {
        match terminal::size() {
            Ok((width @ 1.., height @ 1..)) => Rect::new(0, 0, width.min(1000), height.min(500)),
            _ => Rect::new(0, 0, 80, 24),
        }
    }

    /// Also serves to take the terminal again after someone else may have changed its modes.
    pub fn take(&mut self) -> io::Result<()> {
        terminal::disable_raw_mode()?;
        terminal::enable_raw_mode()?;
        let mut bytes = Vec::new();
        if !std::mem::replace(&mut self.taken, true) {
            queue!(bytes, EnterAlternateScreen)?;
        }
        queue!(bytes, cursor::Hide, EnableBracketedPaste, EnableMouseCapture)?;
        bytes.extend(ONLY_DRAGS);
        self.send(bytes);
        self.forget();
        Ok(())
    }

    /// Never fails: the terminal may be gone.
    pub fn give_back(&mut self) {
        if !std::mem::take(&mut self.taken) {
            return;
        }
        let mut bytes = Vec::new();
        let _ = queue!(bytes, DisableMouseCapture, DisableBracketedPaste);
        let _ = queue!(bytes, LeaveAlternateScreen, cursor::Show);
        self.send(bytes);
        while self.unwritten > 0 && self.written.recv_timeout(LAST_BYTES).is_ok() {
            self.unwritten -= 1;
        }
        let _ = terminal::disable_raw_mode();
    }

    /// Whether the terminal is ours and has taken all that was sent.
    pub fn is_ready(&mut self) -> bool {
        self.unwritten -= self.written.try_iter().count();
        self.taken && self.unwritten == 0
    }

    /// Makes the next frame a whole one.
    pub fn forget(&mut self) {
        self.shown = Buffer::default();
    }

    /// Returns the number of bytes sent, which is 0 if nothing changed.
    pub fn show(&mut self, frame: Buffer) -> io::Result<usize> {
        if frame == self.shown {
            return Ok(0);
        }
        let mut bytes = Vec::new();
        queue!(bytes, BeginSynchronizedUpdate)?;
        if frame.area != self.shown.area {
            queue!(bytes, Clear(ClearType::All))?;
            self.shown = Buffer::empty(frame.area);
        }
        CrosstermBackend::new(&mut bytes).draw(self.shown.diff_iter(&frame))?;
        queue!(bytes, EndSynchronizedUpdate)?;
        self.shown = frame;
        let size = bytes.len();
        self.send(bytes);
        Ok(size)
    }

    /// Puts `text` on the clipboard of the machine that the user sits at (OSC 52).
    pub fn copy(&mut self, text: &str) {
        let encoded = base64::engine::general_purpose::STANDARD.encode(text);
        self.send(format!("\x1b]52;c;{encoded}\x07").into_bytes());
    }

    fn send(&mut self, bytes: Vec<u8>) {
        self.unwritten += usize::from(self.outgoing.send(bytes).is_ok());
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.give_back();
    }
}
