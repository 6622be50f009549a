//! Whether the model may take its next step: pause, single steps, speed and the end.

use crate::board::{Controls, Halt, Phase};
use std::time::{Duration, Instant};

/// A model that has fallen behind its speed makes up no more than this.
const MOST_ARREARS: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Go,
    Halt(Halt),
    /// Until the controls change, or at most until this time.
    Wait(Phase, Option<Instant>),
}

pub(crate) struct Gate {
    /// Whether to wait for a page before the first step, and for the pages after the last.
    is_interactive: bool,
    /// When the last step was due.
    beat: Option<Instant>,
}

impl Gate {
    pub fn new(is_interactive: bool) -> Self {
        Self { is_interactive, beat: None }
    }

    /// What to do before a step.
    pub fn before_step(&self, controls: &Controls, now: Instant) -> Verdict {
        if let Some(halt) = controls.request {
            Verdict::Halt(halt)
        } else if self.is_interactive && controls.pages_ever == 0 {
            Verdict::Wait(Phase::Running, None)
        } else if controls.is_paused {
            if controls.single_steps > 0 { Verdict::Go } else { Verdict::Wait(Phase::Paused, None) }
        } else {
            match self.due(controls, now) {
                Some(due) if now < due => {
                    let until = controls.unwatched_from().map_or(due, |time| time.min(due));
                    Verdict::Wait(Phase::Running, Some(until))
                }
                _ => Verdict::Go,
            }
        }
    }

    /// What to do when the run has no step left. It is never `Go`.
    pub fn after_run(&self, controls: &Controls, now: Instant) -> Verdict {
        match controls.request {
            Some(halt) => Verdict::Halt(halt),
            None if self.is_interactive && controls.is_watched(now) => {
                Verdict::Wait(Phase::Finished, controls.unwatched_from())
            }
            None => Verdict::Halt(Halt::End),
        }
    }

    /// Notes that a step is taken.
    pub fn pass(&mut self, controls: &mut Controls, now: Instant) {
        controls.single_steps = controls.single_steps.saturating_sub(1);
        // Counting from when it was due keeps late wakings from adding up.
        let is_recent = |due: &Instant| *due <= now && now - *due < MOST_ARREARS;
        self.beat = Some(self.due(controls, now).filter(is_recent).unwrap_or(now));
    }

    fn due(&self, controls: &Controls, now: Instant) -> Option<Instant> {
        let speed = controls.speed.filter(|_| controls.is_watched(now))?;
        Some(self.beat? + Duration::from_secs_f64(1.0 / speed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn the_speed_binds_only_while_a_page_is_open_or_being_reloaded() {
        let (mut gate, start) = (Gate::new(false), Instant::now());
        let mut controls = Controls { speed: Some(0.1), ..Controls::default() };
        gate.pass(&mut controls, start);
        assert_eq!(gate.before_step(&controls, start), Verdict::Go);

        controls.pages.insert(1, None);
        let wait = |seconds| Verdict::Wait(Phase::Running, Some(start + SECOND * seconds));
        assert_eq!(gate.before_step(&controls, start), wait(10));
        assert_eq!(gate.before_step(&controls, start + SECOND * 10), Verdict::Go);

        controls.pages.clear();
        controls.page_closed_at = Some(start);
        assert_eq!(gate.before_step(&controls, start + SECOND), wait(5));
        assert_eq!(gate.before_step(&controls, start + SECOND * 5), Verdict::Go);
    }

    #[test]
    fn a_late_step_does_not_delay_the_next_and_a_long_delay_is_not_made_up() {
        let (mut gate, start) = (Gate::new(false), Instant::now());
        let mut controls = Controls { speed: Some(1.0), ..Controls::default() };
        controls.pages.insert(1, None);
        gate.pass(&mut controls, start);
        gate.pass(&mut controls, start + SECOND + Duration::from_millis(3));
        assert_eq!(gate.due(&controls, start), Some(start + SECOND * 2));
        gate.pass(&mut controls, start + SECOND * 60);
        assert_eq!(gate.due(&controls, start), Some(start + SECOND * 61));
    }

    #[test]
    fn a_finished_run_waits_no_longer_than_its_pages_stay() {
        let (gate, start) = (Gate::new(true), Instant::now());
        let mut controls = Controls { page_closed_at: Some(start), ..Controls::default() };
        let until = Some(start + SECOND * 5);
        assert_eq!(gate.after_run(&controls, start), Verdict::Wait(Phase::Finished, until));
        assert_eq!(gate.after_run(&controls, start + SECOND * 5), Verdict::Halt(Halt::End));
        controls.pages.insert(1, None);
        assert_eq!(gate.after_run(&controls, start), Verdict::Wait(Phase::Finished, None));
    }
}
