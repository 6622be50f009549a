//! Runs a program on every schedule, and drives signals from beside it.

use crate::support::{Schedule, within_deadline};
use downbeat::{AsyncCx, Cx, Error, Process, Runtime, Signal};
use std::fmt::Debug;

/// What a test's program returns.
pub trait Outcome: PartialEq + Debug + Send + 'static {}

impl<T: PartialEq + Debug + Send + 'static> Outcome for T {}

/// The outcome of `host`, which must be the same on every schedule.
pub fn agreed<T: Outcome>(host: impl Fn(&Runtime) -> T + Send + 'static) -> T {
    within_deadline(move || {
        let outcome_on = |schedule: Schedule| host(&schedule.builder().build().unwrap());
        let mut schedules = Schedule::all();
        let first = outcome_on(schedules.next().unwrap());
        for schedule in schedules {
            assert_eq!(outcome_on(schedule), first, "{schedule:?} differs from one thread");
        }
        first
    })
}

/// The result of a direct-style program, on every schedule.
pub fn direct<T: Outcome>(root: fn(&Cx) -> T) -> T {
    agreed(move |runtime| runtime.run(root).unwrap())
}

/// The result of an async program, on every schedule.
pub fn future<P: Process<Output: Outcome>>(root: fn(AsyncCx) -> P) -> P::Output {
    agreed(move |runtime| runtime.run_async(root).unwrap())
}

/// The error of a direct-style program, on every schedule.
pub fn direct_error<T: Outcome>(root: fn(&Cx) -> T) -> Error {
    agreed(move |runtime| runtime.run(root).unwrap_err())
}

/// The error of an async program, on every schedule.
pub fn future_error<P: Process<Output: Outcome>>(root: fn(AsyncCx) -> P) -> Error {
    agreed(move |runtime| runtime.run_async(root).unwrap_err())
}

/// Emits `signal` in each of `instants`, which ascend.
pub fn pulse(cx: &Cx, signal: &Signal, instants: &[u64]) {
    for instant in instants {
        cx.pause_for(instant - cx.instant());
        cx.emit(signal, ());
    }
}

/// Runs `body` with a signal that a branch beside it emits in each of `instants`.
pub fn with_pulses<T: Send>(
    cx: &Cx,
    instants: &[u64],
    body: impl FnOnce(&Cx, &Signal) -> T + Send,
) -> T {
    let signal = Signal::new();
    cx.join(|cx| body(cx, &signal), |cx| pulse(cx, &signal, instants)).0
}

/// As [`with_pulses`], in the async style.
pub async fn with_pulses_async<P: Process>(
    cx: AsyncCx,
    instants: &'static [u64],
    body: impl FnOnce(Signal) -> P,
) -> P::Output {
    let signal = Signal::new();
    let body = body(signal.clone());
    let pulses = async move {
        for instant in instants {
            cx.pause_for(instant - cx.instant()).await;
            cx.emit(&signal, ());
        }
    };
    cx.join(body, pulses).await.0
}

/// Takes `count` steps with a pause between them, and gives the instant of each.
pub fn steps(cx: &Cx, count: usize) -> Vec<u64> {
    let mut instants = vec![cx.instant()];
    while instants.len() < count {
        cx.pause();
        instants.push(cx.instant());
    }
    instants
}

/// As [`steps`], in the async style.
pub async fn steps_async(cx: AsyncCx, count: usize) -> Vec<u64> {
    let mut instants = vec![cx.instant()];
    while instants.len() < count {
        cx.pause().await;
        instants.push(cx.instant());
    }
    instants
}
