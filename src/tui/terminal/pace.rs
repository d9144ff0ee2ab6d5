//! When the next frame may be sent.
//!
//! SSH buffers megabytes, so a slow link never pushes back: frames would queue up, and the answer
//! to a key would wait behind them. Instead the bytes sent are counted against an assumed speed.

use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(16);
const SETTLE: Duration = Duration::from_millis(50);
const STREAM: Duration = Duration::from_millis(100);
/// However busy the link, a key is answered after this long.
const LONGEST: Duration = Duration::from_millis(150);
/// The backlog that a stream may cause, and half of what keys may.
const BACKLOG: Duration = Duration::from_millis(500);

/// Why a frame is wanted, from least to most urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// A long run has got further.
    Stream,
    /// A run has begun. Its results may come at once, so drawing now would only flicker.
    Settle,
    Now,
}

pub struct Pace {
    bytes_per_second: f64,
    /// Whether answers to keys count against the link too.
    remote: bool,
    wanted: Option<(Urgency, Instant)>,
    last_frame: Instant,
    /// When the link will have carried everything sent so far.
    drained: Instant,
}

impl Pace {
    pub fn new(kilobits_per_second: f64, remote: bool, now: Instant) -> Self {
        // A quarter is left for SSH's own packets and the editor in the next pane.
        let bytes_per_second = 0.75 * 125.0 * kilobits_per_second.max(1.0);
        Self { bytes_per_second, remote, wanted: None, last_frame: now, drained: now }
    }

    pub fn want(&mut self, urgency: Urgency, now: Instant) {
        if self.wanted.is_none_or(|(before, _)| urgency > before) {
            self.wanted = Some((urgency, now));
        }
    }

    /// When to draw, if there is a reason to.
    pub fn due(&self) -> Option<Instant> {
        let (urgency, since) = self.wanted?;
        let backlog = self.drained - self.last_frame;
        let for_keys = if self.remote { backlog.saturating_sub(2 * BACKLOG) } else { FRAME };
        let answer = self.last_frame + for_keys.clamp(FRAME, LONGEST);
        Some(match urgency {
            Urgency::Now => answer,
            Urgency::Settle => answer.max(since + SETTLE),
            Urgency::Stream => self.last_frame + backlog.saturating_sub(BACKLOG).max(STREAM),
        })
    }

    /// When the link has room for the next picture of a film. One that is played faster would queue up.
    pub fn free_from(&self) -> Instant {
        let backlog = if self.remote { self.drained - self.last_frame } else { Duration::ZERO };
        self.last_frame + backlog.saturating_sub(BACKLOG)
    }

    pub fn sent(&mut self, bytes: usize, now: Instant) {
        self.wanted = None;
        if bytes > 0 {
            // Beyond a few seconds the link has evidently been faster than assumed.
            let queued = self.drained.clamp(now, now + 4 * BACKLOG);
            self.drained = queued + Duration::from_secs_f64(bytes as f64 / self.bytes_per_second);
            self.last_frame = now;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Bytes per second over a simulated minute in which a frame is always wanted.
    fn rate(urgency: Urgency, frame: usize) -> usize {
        let start = Instant::now();
        let (mut pace, mut now, mut total) = (Pace::new(64.0, true, start), start, 0);
        while now - start < Duration::from_secs(60) {
            pace.want(urgency, now);
            now = pace.due().unwrap();
            pace.sent(frame, now);
            total += frame;
        }
        total / 60
    }

    #[test]
    fn a_stream_of_any_frames_fits_a_64_kilobit_link() {
        for frame in [200, 2000, 20_000] {
            assert!((1500..8000).contains(&rate(Urgency::Stream, frame)), "{frame}");
        }
    }

    #[test]
    fn a_held_key_that_redraws_a_small_chart_fits_the_link() {
        assert!((4000..8000).contains(&rate(Urgency::Now, 1000)));
    }

    #[test]
    fn a_film_of_large_pictures_waits_for_a_remote_link_alone() {
        let start = Instant::now();
        let [remote, local] = [true, false].map(|is_remote| {
            let mut pace = Pace::new(64.0, is_remote, start);
            (0..32).for_each(|_| pace.sent(6000, pace.free_from()));
            pace.free_from() - start
        });
        assert!(remote.as_secs_f64() > 32.0 * 6000.0 / 8000.0 && local.is_zero());
    }

    #[test]
    fn a_key_does_not_wait_for_the_stream() {
        let now = Instant::now();
        let mut pace = Pace::new(64.0, true, now);
        pace.sent(20_000, now);
        assert_eq!(pace.due(), None);
        pace.want(Urgency::Stream, now);
        assert!(pace.due().unwrap() > now + Duration::from_secs(2));
        pace.want(Urgency::Now, now);
        assert_eq!(pace.due(), Some(now + LONGEST));
    }
}
