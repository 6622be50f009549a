//! What a page has yet to be told.

use crate::board::{Board, Phase};
use crate::plots::Sent;
use bytes::Bytes;
use serde_json::json;
use std::sync::atomic::Ordering;

/// A new frame, if there is one, and then the rest in JSON.
pub(super) struct Update {
    pub frame: Option<Bytes>,
    pub json: String,
    pub is_last: bool,
}

/// What one page knows. It is told of the present, so nothing queues up for a slow one.
#[derive(Default)]
pub(super) struct Knowledge {
    run: u64,
    frames: u64,
    lines: Vec<Sent>,
    log_bytes: usize,
    state: serde_json::Value,
}

impl Knowledge {
    /// The news, if there is any. If there is no new frame, the model is asked for one.
    pub fn update(&mut self, board: &Board) -> Option<Update> {
        let mut controls = board.controls.lock();
        let is_new = std::mem::replace(&mut self.frames, controls.frames_ever) != self.frames;
        let frame = controls.frame.clone().filter(|_| is_new);
        if frame.is_none() && !controls.is_frame_wanted {
            controls.is_frame_wanted = true;
            board.wake_model.notify_one();
        }
        if std::mem::replace(&mut self.run, controls.run) != self.run {
            self.lines.clear();
        }
        let lines = board.plots.lock().updates(&mut self.lines);

        let log = board.log.lock();
        let step = board.step.load(Ordering::Relaxed);
        let (log_more, log_end) = (log.text()[self.log_bytes..].to_owned(), log.end(step));
        self.log_bytes = log.text().len();
        drop(log);

        let state = json!({
            "title": board.title,
            "isReplay": board.is_replay,
            "run": controls.run,
            "seed": controls.seed.to_string(),
            "step": step,
            "lastStep": controls.last_step,
            "phase": controls.phase,
            "isPaused": controls.is_paused,
            "speed": controls.speed,
            "sliders": controls.knobs,
            "error": controls.error,
            "drawingError": controls.drawing_error,
            "logEnd": log_end,
        });
        let is_last = controls.phase == Phase::Ended;
        drop(controls);

        if frame.is_none() && lines.is_empty() && log_more.is_empty() && state == self.state {
            return None;
        }
        let json = json!({ "type": "update", "state": state, "lines": lines, "log": log_more });
        self.state = state;
        Some(Update { frame, json: json.to_string(), is_last })
    }
}
