//! Runs a model on every schedule within a bound.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Once;
use std::time::Instant;

/// Past this many steps in one execution, loom reports a livelock.
const LONGEST_EXECUTION: usize = 10_000;

// Loom runs all threads of a model on the test's own thread, so they share these.
thread_local! {
    /// The number of the execution under way, or 0 outside a model.
    static EXECUTION: Cell<u64> = const { Cell::new(0) };
    static WITNESSED: RefCell<BTreeMap<&'static str, bool>> = RefCell::default();
}

/// Checks `model` on every schedule.
pub(crate) fn exhaustively(model: impl Fn() + Send + Sync + 'static) {
    check(None, model);
}

/// Checks `model` on the schedules that interrupt a runnable thread at most
/// `preemptions` times, plus `LOOM_EXTRA_PREEMPTIONS`.
pub(crate) fn bounded(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let extra = std::env::var("LOOM_EXTRA_PREEMPTIONS")
        .map_or(0, |extra| extra.parse().expect("LOOM_EXTRA_PREEMPTIONS is a whole number"));
    check(Some(preemptions + extra), model);
}

/// Fails the model unless `situation` has `happened` in at least one execution,
/// so that a model which no longer reaches its race does not pass.
pub(crate) fn witness(situation: &'static str, happened: bool) {
    WITNESSED.with_borrow_mut(|witnessed| *witnessed.entry(situation).or_default() |= happened);
}

/// Gives the rest of this execution one schedule, for a teardown that is not the subject.
pub(crate) fn finish_on_one_schedule() {
    loom::stop_exploring();
}

fn check(preemptions: Option<usize>, model: impl Fn() + Send + Sync + 'static) {
    exit_on_first_objection();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = preemptions;
    builder.max_branches = LONGEST_EXECUTION;
    let start = Instant::now();
    builder.check(move || {
        EXECUTION.set(EXECUTION.get() + 1);
        model();
    });
    let bound = preemptions.map_or("unbounded".into(), |bound| format!("bound {bound}"));
    println!("{} executions, {bound}, {:.2?}", EXECUTION.take(), start.elapsed());
    for (situation, happened) in WITNESSED.take() {
        assert!(happened, "on no schedule: {situation}");
    }
}

/// Loom objects by panicking. The engine would catch that as a fault of user
/// code, or unwind into destructors that wait for threads which loom has stopped.
fn exit_on_first_objection() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            let execution = EXECUTION.get();
            if execution == 0 {
                return usual(panic);
            }
            let test = std::thread::current();
            let model = test.name().unwrap_or("a model");
            let objection = panic.payload_as_str().unwrap_or_default().trim();
            let objection = objection.trim_start_matches(['=', '\n']);
            let line = panic.location().map(ToString::to_string).unwrap_or_default();
            // Not `eprintln!`, whose output the harness holds until the test returns.
            _ = writeln!(
                std::io::stderr(),
                "\n{model} failed in execution {execution}: {objection}\n  at {line}"
            );
            std::process::exit(101);
        }));
    });
}
