//! The real program in a pseudo-terminal, and the screen that a user would see there.

use std::fs;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_wavebench");
/// Only a failure waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Terminal {
    pub parser: vt100::Parser,
    pub bytes: Vec<u8>,
    /// Nothing more is read, as on a stalled link.
    pub stalled: bool,
    closed: bool,
}

pub struct Session {
    folder: tempfile::TempDir,
    child: Box<dyn Child + Send + Sync>,
    link: Option<(Box<dyn MasterPty + Send>, Box<dyn Write + Send>)>,
    terminal: Arc<(Mutex<Terminal>, Condvar)>,
    first_modes: String,
}

impl Session {
    /// Runs a line of shell at 80×24, in a new folder that holds `files`. `$W` is the program.
    pub fn start(files: &[(&str, &str)], line: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let first_modes = format!("{:?}", pair.master.get_termios());
        let mut command = CommandBuilder::new("/bin/sh");
        command.args(["-c", line]);
        command.cwd(folder.path());
        command.env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap());
        command.env("HOME", folder.path());
        command.env("TERM", "xterm-256color");
        command.env("W", PROGRAM);
        let child = pair.slave.spawn_command(command).unwrap();
        let parser = vt100::Parser::new(size(24), size(80), 0);
        let terminal = Terminal { parser, bytes: Vec::new(), stalled: false, closed: false };
        let terminal = Arc::new((Mutex::new(terminal), Condvar::new()));
        let (reader, shared) = (pair.master.try_clone_reader().unwrap(), terminal.clone());
        std::thread::spawn(move || read(reader, &shared));
        let writer = pair.master.take_writer().unwrap();
        Self { folder, child, link: Some((pair.master, writer)), terminal, first_modes }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn save(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.link.as_mut().unwrap().1.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn terminal(&self) -> std::sync::MutexGuard<'_, Terminal> {
        self.terminal.0.lock().unwrap()
    }

    pub fn screen(&self) -> String {
        self.terminal().parser.screen().contents()
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, holds: impl Fn(&Terminal) -> bool) -> &mut Self {
        let waited =
            self.terminal.1.wait_timeout_while(self.terminal(), PATIENCE, |now| !holds(now));
        let timed_out = waited.unwrap().1.timed_out();
        assert!(!timed_out, "never saw {what}:\n{}", self.screen());
        self
    }

    #[track_caller]
    pub fn see(&mut self, text: &str) -> &mut Self {
        self.until(text, |now| now.parser.screen().contents().contains(text))
    }

    #[track_caller]
    pub fn miss(&mut self, text: &str) -> &mut Self {
        self.until(&format!("the last of {text}"), |now| {
            !now.parser.screen().contents().contains(text)
        })
    }

    /// Clicks on the first place where `text` shows.
    pub fn click(&mut self, text: &str) -> &mut Self {
        let rows: Vec<_> = self.see(text).terminal().parser.screen().rows(0, 1000).collect();
        let row = rows.iter().position(|row| row.contains(text)).unwrap();
        let column = rows[row].split(text).next().unwrap().chars().count();
        self.press(&format!("\x1b[<0;{0};{1}M\x1b[<0;{0};{1}m", column + 1, row + 1))
    }

    pub fn resize(&mut self, cols: u16, rows: u16) -> &mut Self {
        self.terminal().parser.set_size(size(rows), size(cols));
        self.link.as_ref().unwrap().0.resize(PtySize { rows, cols, ..PtySize::default() }).unwrap();
        self
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    /// Closes the terminal's far end, as a dropped connection does.
    pub fn hang_up(&mut self) -> &mut Self {
        self.terminal().closed = true;
        // The reader lets go of its end after the redrawing that this asks for.
        self.press("\x0c").link = None;
        self
    }

    /// The exit status.
    #[track_caller]
    pub fn end(&mut self) -> u32 {
        let started = Instant::now();
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return status.exit_code();
            }
            assert!(started.elapsed() < PATIENCE, "it never ended:\n{}", self.screen());
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    #[track_caller]
    pub fn see_the_plain_screen(&mut self) -> &mut Self {
        self.until("the terminal restored", |now| {
            let screen = now.parser.screen();
            let mouse = screen.mouse_protocol_mode() != vt100::MouseProtocolMode::None;
            !(screen.alternate_screen()
                || screen.hide_cursor()
                || screen.bracketed_paste()
                || mouse)
        })
    }

    #[track_caller]
    pub fn ends_with_the_terminal_restored(&mut self) {
        assert_eq!(self.end(), 0, "{}", self.screen());
        self.see_the_plain_screen();
        assert_eq!(format!("{:?}", self.link.as_ref().unwrap().0.get_termios()), self.first_modes);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}

fn size(cells: u16) -> NonZeroU16 {
    NonZeroU16::new(cells).unwrap()
}

fn read(mut reader: Box<dyn Read + Send>, (terminal, changed): &(Mutex<Terminal>, Condvar)) {
    let mut chunk = [0; 16384];
    while let Ok(count @ 1..) = reader.read(&mut chunk) {
        let mut terminal = terminal.lock().unwrap();
        terminal.parser.process(&chunk[..count]);
        terminal.bytes.extend(&chunk[..count]);
        changed.notify_all();
        if changed.wait_while(terminal, |now| now.stalled).unwrap().closed {
            break;
        }
    }
}
