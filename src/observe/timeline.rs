//! What each worker does in an instant, from which [`Serial`] is worked out.

use super::Serial;
// Not from `sync`: a measurement that orders nothing gives loom nothing to check.
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// From `LoneProcess` on, these are the fields of [`Serial`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Idle,
    /// A step, of a process that was queued beside others that could move.
    InCrowd,
    /// A loop that others may join, or a share of some other work.
    Shared,
    LoneProcess,
    StartedStacks,
    Dealing,
    BirthsAndDeaths,
    Signals,
    Preemption,
    Keys,
}

impl Activity {
    const ALL: [Self; 10] = [
        Self::Idle,
        Self::InCrowd,
        Self::Shared,
        Self::LoneProcess,
        Self::StartedStacks,
        Self::Dealing,
        Self::BirthsAndDeaths,
        Self::Signals,
        Self::Preemption,
        Self::Keys,
    ];

    fn account(self, serial: &mut Serial) -> Option<&mut Duration> {
        match self {
            Self::Idle | Self::InCrowd | Self::Shared => None,
            Self::LoneProcess => Some(&mut serial.lone_process),
            Self::StartedStacks => Some(&mut serial.started_stacks),
            Self::Dealing => Some(&mut serial.dealing),
            Self::BirthsAndDeaths => Some(&mut serial.births_and_deaths),
            Self::Signals => Some(&mut serial.signals),
            Self::Preemption => Some(&mut serial.preemption),
            Self::Keys => Some(&mut serial.keys),
        }
    }
}

/// One worker's changes of activity. The clock is read only at a change.
#[derive(Default)]
pub(crate) struct Timeline {
    /// Relaxed: written under the lock, and a stale reading only misplaces a mark.
    current: AtomicU8,
    marks: Mutex<Vec<(Instant, Activity)>>,
}

impl Timeline {
    pub(crate) fn current(&self) -> Activity {
        Activity::ALL[usize::from(self.current.load(Ordering::Relaxed))]
    }

    /// Gives the activity that this ends.
    pub(crate) fn mark(&self, activity: Activity) -> Activity {
        let before = self.current();
        if before != activity {
            self.enter(&mut self.marks(), activity);
        }
        before
    }

    /// For a thief that has taken the last of this worker's queue.
    pub(crate) fn leave_alone(&self) {
        let mut marks = self.marks();
        if self.current() == Activity::InCrowd {
            self.enter(&mut marks, Activity::LoneProcess);
        }
    }

    fn enter(&self, marks: &mut Vec<(Instant, Activity)>, activity: Activity) {
        self.current.store(activity as u8, Ordering::Relaxed);
        marks.push((Instant::now(), activity));
    }

    fn marks(&self) -> MutexGuard<'_, Vec<(Instant, Activity)>> {
        self.marks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Empties the timelines of workers that are all idle, and adds up the stretches with one at work.
pub(crate) fn take_serial<'a>(timelines: impl ExactSizeIterator<Item = &'a Timeline>) -> Serial {
    let mut activities = vec![Activity::Idle; timelines.len()];
    let mut marks = Vec::new();
    for (worker, timeline) in timelines.enumerate() {
        marks.extend(timeline.marks().drain(..).map(|(at, activity)| (at, worker, activity)));
    }
    marks.sort_by_key(|&(at, ..)| at);
    // While one worker is busy, the sum of the busy workers' indices is its own.
    let (mut serial, mut busy, mut indices) = (Serial::default(), 0, 0);
    for (&(at, worker, activity), &(until, ..)) in marks.iter().zip(marks.iter().skip(1)) {
        if std::mem::replace(&mut activities[worker], activity) != Activity::Idle {
            (busy, indices) = (busy - 1, indices - worker);
        }
        if activity != Activity::Idle {
            (busy, indices) = (busy + 1, indices + worker);
        }
        if let Some(account) =
            (busy == 1).then(|| activities[indices].account(&mut serial)).flatten()
        {
            *account += until - at;
        }
    }
    serial
}

#[cfg(test)]
mod tests {
    use super::Activity::*;
    use super::*;

    #[test]
    fn only_stretches_with_one_worker_at_work_count() {
        let (start, second) = (Instant::now(), Duration::from_secs(1));
        let timeline = |marks: &[(u32, Activity)]| {
            let marks = marks.iter().map(|&(at, activity)| (start + at * second, activity));
            Timeline { marks: Mutex::new(marks.collect()), ..Timeline::default() }
        };
        let leader = timeline(&[(0, Dealing), (1, InCrowd), (5, Idle), (9, Signals), (11, Idle)]);
        let helper = timeline(&[(2, StartedStacks), (8, Idle)]);
        let (dealing, signals, started_stacks) = (second, 2 * second, 3 * second);
        let expected = Serial { dealing, signals, started_stacks, ..Serial::default() };
        assert_eq!(take_serial([&leader, &helper].into_iter()), expected);
    }
}
