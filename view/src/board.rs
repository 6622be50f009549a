//! What the model's thread and the server's share.

use crate::log::Log;
use crate::plots::Plots;
use crate::slider::Knob;
use bytes::Bytes;
use parking_lot::{Condvar, Mutex};
use serde::Serialize;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};
use tokio::sync::watch;

/// In steps a second.
pub(crate) const SPEEDS: RangeInclusive<f64> = 0.01..=1e6;

/// How long a closed page still counts as open, so that a reload finds the run where it was.
const RELOAD: Duration = Duration::from_secs(5);

/// The locks are taken in the order of their fields, and none is held while a page is written to.
pub(crate) struct Board {
    pub title: String,
    pub is_replay: bool,
    pub controls: Mutex<Controls>,
    pub plots: Mutex<Plots>,
    pub log: Mutex<Log>,
    /// The step under way. `Relaxed` will do: it rises only after that step's changes are logged,
    /// falls only under the locks, and is read under them.
    pub step: AtomicU64,
    /// Whether a step must look at the controls. It is written under their lock, and `Relaxed`
    /// will do, since reading it late only moves a change to a later step.
    pub needs_attention: AtomicBool,
    pub wake_model: Condvar,
    pub wake_pages: watch::Sender<()>,
}

impl Board {
    /// Changes the controls, and tells both sides.
    pub fn change<T>(&self, change: impl FnOnce(&mut Controls) -> T) -> T {
        let mut controls = self.controls.lock();
        let result = change(&mut controls);
        self.needs_attention.store(true, Ordering::Relaxed);
        self.wake_model.notify_one();
        self.wake_pages.send_replace(());
        result
    }

    /// Brings the log's last line up to the present step, and ends the run if the log has failed.
    pub fn update_log(&self) {
        let mut log = self.log.lock();
        log.reach(self.step.load(Ordering::Relaxed));
        let has_failed = log.has_failed();
        drop(log);
        if has_failed {
            self.change(|controls| controls.request = Some(Halt::End));
        }
    }
}

/// Why a run is told to return.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    Restart { seed: u64 },
    End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    #[default]
    Running,
    /// The model has come to rest, as opposed to having been asked to.
    Paused,
    /// The run is over, and may be restarted.
    Finished,
    /// The program is over.
    Ended,
}

/// The item whose fields a page shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Selection {
    pub layer: usize,
    pub id: u64,
}

#[derive(Default)]
pub(crate) struct Controls {
    /// Counts from 1.
    pub run: u64,
    pub seed: u64,
    pub last_step: Option<u64>,
    pub phase: Phase,
    pub error: Option<String>,

    pub is_paused: bool,
    /// The steps that may be taken in spite of the pause.
    pub single_steps: u64,
    pub speed: Option<f64>,
    pub request: Option<Halt>,
    /// Those of all runs so far, so that a value outlasts a restart.
    pub knobs: Vec<Knob>,

    /// The open pages, by their number.
    pub pages: BTreeMap<u64, Option<Selection>>,
    pub pages_ever: u64,
    pub page_closed_at: Option<Instant>,
    pub selections_ever: u64,

    pub is_frame_wanted: bool,
    /// The newest frame. No older one is kept, but by a page that is still being sent it.
    pub frame: Option<Bytes>,
    pub frames_ever: u64,
    pub drawing_error: Option<String>,
}

impl Controls {
    pub fn is_watched(&self, now: Instant) -> bool {
        !self.pages.is_empty() || self.unwatched_from().is_some_and(|time| now < time)
    }

    /// When the last page to close stops counting, if none is open.
    pub fn unwatched_from(&self) -> Option<Instant> {
        self.page_closed_at.filter(|_| self.pages.is_empty()).map(|time| time + RELOAD)
    }
}
