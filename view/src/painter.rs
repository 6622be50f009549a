//! When to draw a frame, and drawing it out of the model's reach.

use crate::board::{Board, Controls, Selection};
use crate::error::panic_message;
use crate::frame::Frame;
use crate::gate::Verdict;
use bytes::Bytes;
use parking_lot::MutexGuard;
use std::thread;
use std::time::{Duration, Instant};

pub(crate) type Draw<'a> = &'a (dyn Fn(&mut Frame) + Sync);

const LEAST_GAP: Duration = Duration::from_millis(8);
/// A model that has work to do gets at least this many times as long as a frame took.
const WORK_TO_DRAWING: u32 = 4;
/// Each failure prints a panic.
const GAP_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub(crate) struct Painter {
    /// The step of the last frame, and how many selections had been made by then.
    drawn: Option<(u64, u64)>,
    next_if_idle: Instant,
    next_if_busy: Instant,
}

impl Painter {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { drawn: None, next_if_idle: now, next_if_busy: now }
    }

    /// When a frame of `step` should be drawn, if one is called for.
    pub fn due(
        &self,
        controls: &Controls,
        step: u64,
        verdict: Verdict,
        now: Instant,
    ) -> Option<Instant> {
        if controls.pages.is_empty() || self.drawn == Some((step, controls.selections_ever)) {
            return None;
        }
        match verdict {
            // There will be no other chance to show how the run ended.
            Verdict::Halt(_) => self.drawn.is_none_or(|(drawn, _)| drawn != step).then_some(now),
            _ if !controls.is_frame_wanted => None,
            Verdict::Go => Some(self.next_if_busy),
            Verdict::Wait(..) => Some(self.next_if_idle),
        }
    }

    pub fn paint(
        &mut self,
        board: &Board,
        controls: &mut MutexGuard<'_, Controls>,
        step: u64,
        draw: Draw<'_>,
    ) {
        self.drawn = Some((step, controls.selections_ever));
        let (run, start) = (controls.run, Instant::now());
        let selections = controls.pages.values().flatten().copied().collect();
        let frame = MutexGuard::unlocked(controls, || draw_apart(draw, run, step, selections));

        let end = Instant::now();
        self.next_if_idle = end + if frame.is_ok() { LEAST_GAP } else { GAP_AFTER_FAILURE };
        self.next_if_busy = self.next_if_idle.max(end + (end - start) * WORK_TO_DRAWING);
        controls.drawing_error = frame.as_ref().err().cloned();
        if let Ok(frame) = frame {
            controls.frame = Some(frame);
            controls.frames_ever += 1;
            controls.is_frame_wanted = false;
        }
        board.wake_pages.send_replace(());
    }
}

/// On a thread of its own, `draw` is in no process. So it cannot emit, or shift a random
/// stream, and its panic is not the model's.
fn draw_apart(
    draw: Draw<'_>,
    run: u64,
    step: u64,
    selections: Vec<Selection>,
) -> Result<Bytes, String> {
    thread::scope(|scope| {
        let drawing = thread::Builder::new().name("drawing".into()).spawn_scoped(scope, || {
            let mut frame = Frame::new(selections);
            draw(&mut frame);
            frame.encode(run, step)
        });
        let drawing = drawing.map_err(|error| format!("no thread to draw on: {error}"))?;
        drawing.join().map_err(|panic| panic_message(&*panic).to_owned())
    })
}
