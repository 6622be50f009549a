//! One run of the model, from a seed: its steps, sliders and plots.

use crate::board::{Board, Controls, Halt, Phase};
use crate::frame::Frame;
use crate::gate::{Gate, Verdict};
use crate::log::{Change, Part};
use crate::painter::{Draw, Painter};
use crate::slider::{Knob, Slider};
use parking_lot::MutexGuard;
use std::fmt;
use std::ops::{Index, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

const MOST_SLIDERS: usize = 64;

/// The model's side of the view, for one run. [`View::run`](crate::View::run) lends it.
///
/// Keep it in the host or in one process. Sliders move only inside [`show`](Self::show), which
/// needs it to itself, so no other process can see one move.
pub struct Run {
    board: Arc<Board>,
    identity: u64,
    seed: u64,
    step: u64,
    last_step: Option<u64>,
    /// The first step at which something happens even if no page is open.
    next_event: u64,
    /// Each slider's place among the board's knobs, and its value for the model.
    sliders: Vec<(usize, f64)>,
    /// In a replay, what is left of this run's changes.
    script: Option<Part>,
    /// How the model differs from the one whose log is replayed.
    mismatch: Option<String>,
    halt: Option<Halt>,
    gate: Gate,
    painter: Painter,
}

impl Run {
    /// The seed to build the model from. Each restart brings its own.
    #[must_use]
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Marks a step, and says whether to go on. Once it gives `false`, the model should return:
    /// its run is over, or is to be restarted.
    ///
    /// It waits here while the run is paused or ahead of its speed, and it is here that sliders
    /// move. It takes no instant.
    ///
    /// `draw` is called only when a page wants a frame, so perhaps never, or many times. It runs
    /// outside the model's processes, where no operator works: read `cx` beforehand. If it
    /// panics, the page says so, and the model goes on.
    ///
    /// ```compile_fail,E0277
    /// # fn model(cx: &downbeat::Cx, run: &mut downbeat_view::Run) -> bool {
    /// run.show(|_| cx.pause())
    /// # }
    /// ```
    #[inline]
    #[must_use = "the model should return once this is false"]
    pub fn show(&mut self, draw: impl Fn(&mut Frame) + Sync) -> bool {
        let is_quiet =
            self.step < self.next_event && !self.board.needs_attention.load(Ordering::Relaxed);
        let goes_on = is_quiet || self.attend(&draw);
        if goes_on {
            self.step += 1;
            self.board.step.store(self.step, Ordering::Relaxed);
        }
        goes_on
    }

    /// Puts a slider on the page, which moves over `range` by `notch`. Its value is `run[slider]`.
    ///
    /// It starts at `initial`, or after a restart where it was left. Asking again by the same
    /// name gives the same slider.
    ///
    /// # Panics
    /// If the range is not finite or does not rise, if `notch` or `initial` does not fit it, if
    /// the run has another slider of this name, or if there are over 64 names.
    #[track_caller]
    pub fn slider(
        &mut self,
        name: &str,
        range: RangeInclusive<f64>,
        notch: f64,
        initial: f64,
    ) -> Slider {
        let mut knob = Knob::new(name, range, notch, initial);
        let mut controls = self.board.controls.lock();
        let knobs = &mut controls.knobs;
        if let Some(index) = self.sliders.iter().position(|&(at, _)| knobs[at].name == name) {
            let known = &knobs[self.sliders[index].0];
            assert!(known.has_scale_of(&knob), "there are two different sliders named {name:?}");
            return Slider { owner: self.identity, index };
        }
        let at = knobs.iter().position(|known| known.name == name).unwrap_or(knobs.len());
        assert!(
            at < MOST_SLIDERS,
            "the slider {name:?} is one more than the {MOST_SLIDERS} allowed"
        );

        let start = match &mut self.script {
            Some(script) => script.starts.remove(name),
            None => knobs.get(at).map(|known| known.value),
        };
        match start.filter(|&start| knob.spans(start)) {
            Some(start) => knob.value = start,
            None if self.script.is_some() => {
                let what = format!("it has no value in range for the model's slider {name:?}");
                self.mismatch.get_or_insert(what);
                self.next_event = 0;
            }
            None => {}
        }
        let value = knob.value;
        if at < knobs.len() {
            knobs[at] = knob;
        } else {
            knobs.push(knob);
        }
        drop(controls);

        self.board.log.lock().add(&Change::Slider { step: self.step, name: name.into(), value });
        self.sliders.push((at, value));
        Slider { owner: self.identity, index: self.sliders.len() - 1 }
    }

    /// Adds `value` to the plot `title`, at the step that [`show`](Self::show) will mark next.
    /// A value that is not finite leaves a gap.
    ///
    /// # Panics
    /// If the run's plots come to more than 64 lines.
    #[track_caller]
    pub fn plot(&mut self, title: &str, value: f64) {
        self.board.plots.lock().add(title, "", self.step, value);
    }

    /// As [`plot`](Self::plot), for a plot with several named lines.
    ///
    /// # Panics
    /// If the run's plots come to more than 64 lines.
    #[track_caller]
    pub fn plot_lines<'a>(&mut self, title: &str, lines: impl IntoIterator<Item = (&'a str, f64)>) {
        for (name, value) in lines {
            self.board.plots.lock().add(title, name, self.step, value);
        }
    }

    pub(crate) fn new(board: &Arc<Board>, gate: Gate, script: Option<Part>) -> Self {
        // Only its uniqueness matters, so `Relaxed` will do.
        static RUNS: AtomicU64 = AtomicU64::new(0);
        let controls = board.controls.lock();
        Self {
            board: Arc::clone(board),
            identity: RUNS.fetch_add(1, Ordering::Relaxed),
            seed: controls.seed,
            step: 0,
            last_step: controls.last_step,
            next_event: 0,
            sliders: Vec::new(),
            script,
            mismatch: None,
            halt: None,
            gate,
            painter: Painter::new(),
        }
    }

    #[cold]
    fn attend(&mut self, draw: Draw<'_>) -> bool {
        if self.halt.is_some() {
            return false;
        }
        let board = Arc::clone(&self.board);
        let mut controls = board.controls.lock();
        self.halt = self.wait(&board, &mut controls, self.last_step == Some(self.step), Some(draw));
        if self.halt.is_some() {
            self.next_event = 0;
            return false;
        }

        let now = Instant::now();
        self.gate.pass(&mut controls, now);
        self.follow_script(&mut controls.knobs);
        let changes = self.take_knobs(&controls.knobs);
        let needs_attention = controls.is_paused || controls.is_watched(now);
        board.needs_attention.store(needs_attention, Ordering::Relaxed);
        drop(controls);

        for change in &changes {
            board.log.lock().add(change);
        }
        let next_change = self.script.as_ref().and_then(|script| script.moves.front());
        let next_event = next_change.map(|change| change.step).or(self.last_step);
        self.next_event = next_event.unwrap_or(u64::MAX);
        if self.mismatch.is_some() {
            (self.halt, self.next_event) = (Some(Halt::End), 0);
        }
        self.halt.is_none()
    }

    /// Draws what the pages ask for, until the model may go on or must halt.
    fn wait(
        &mut self,
        board: &Board,
        controls: &mut MutexGuard<'_, Controls>,
        is_over: bool,
        draw: Option<Draw<'_>>,
    ) -> Option<Halt> {
        loop {
            let now = Instant::now();
            let scripted = self.script.as_ref().and_then(|script| script.restart);
            let verdict = match scripted {
                _ if self.mismatch.is_some() => Verdict::Halt(Halt::End),
                Some(seed) if is_over => Verdict::Halt(Halt::Restart { seed }),
                _ if is_over => self.gate.after_run(controls, now),
                _ => self.gate.before_step(controls, now),
            };
            let frame_due = draw.and_then(|_| self.painter.due(controls, self.step, verdict, now));
            if let Some(draw) = draw.filter(|_| frame_due.is_some_and(|due| due <= now)) {
                self.painter.paint(board, controls, self.step, draw);
                continue;
            }
            let phase = if let Verdict::Wait(phase, _) = verdict { phase } else { Phase::Running };
            if std::mem::replace(&mut controls.phase, phase) != phase {
                board.wake_pages.send_replace(());
            }
            match verdict {
                Verdict::Go => return None,
                Verdict::Halt(halt) => {
                    controls.request.take_if(|request| *request == halt);
                    return Some(halt);
                }
                Verdict::Wait(_, until) => match until.into_iter().chain(frame_due).min() {
                    Some(time) => _ = board.wake_model.wait_until(controls, time),
                    None => board.wake_model.wait(controls),
                },
            }
        }
    }

    /// In a replay, moves the knobs as they were moved at this step.
    fn follow_script(&mut self, knobs: &mut [Knob]) {
        let Some(script) = &mut self.script else { return };
        while let Some(next) = script.moves.front().filter(|next| next.step == self.step) {
            let mut places = self.sliders.iter().map(|&(at, _)| at);
            match places.find(|&at| knobs[at].name == next.name && knobs[at].spans(next.value)) {
                Some(at) => knobs[at].value = next.value,
                None => {
                    self.mismatch.get_or_insert(format!(
                        "at step {} it sets {:?} to {}, which no slider of the model takes",
                        next.step, next.name, next.value
                    ));
                }
            }
            script.moves.pop_front();
        }
    }

    /// Gives the model the values of the knobs, and says what that changed.
    fn take_knobs(&mut self, knobs: &[Knob]) -> Vec<Change> {
        let mut changes = Vec::new();
        for (at, value) in &mut self.sliders {
            let knob = &knobs[*at];
            if value.to_bits() != knob.value.to_bits() {
                *value = knob.value;
                changes.push(Change::Set {
                    step: self.step,
                    name: knob.name.clone(),
                    value: *value,
                });
            }
        }
        changes
    }

    /// What comes after the model has returned, perhaps with an `error`; or else how it differs
    /// from the model whose log is replayed.
    pub(crate) fn finish(mut self, error: Option<String>) -> Result<Halt, String> {
        if let Some(mismatch) = self.mismatch {
            return Err(mismatch);
        }
        if let Some(script) = &self.script {
            if self.step < script.steps {
                // An error says more than that the run was short. So does a press on End.
                if error.is_some() || self.halt.is_some() {
                    return Ok(Halt::End);
                }
                let (logged, ran) = (script.steps, self.step);
                return Err(format!("its run goes on to step {logged}; the model's ends at {ran}"));
            }
            if let Some(name) = script.starts.keys().next() {
                return Err(format!("it has the slider {name:?}, which the model lacks"));
            }
        }
        let board = Arc::clone(&self.board);
        let mut controls = board.controls.lock();
        controls.error = error;
        let halt = self.halt.or_else(|| self.wait(&board, &mut controls, true, None));
        Ok(halt.unwrap_or(Halt::End))
    }
}

impl Index<Slider> for Run {
    type Output = f64;

    /// The slider's value in this step.
    ///
    /// # Panics
    /// If the slider was made by another run.
    #[inline]
    #[track_caller]
    fn index(&self, slider: Slider) -> &f64 {
        assert!(slider.owner == self.identity, "a slider of another run was read; make it anew");
        &self.sliders[slider.index].1
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, step, .. } = self;
        f.debug_struct("Run").field("seed", seed).field("step", step).finish_non_exhaustive()
    }
}
