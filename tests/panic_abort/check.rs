//! Checks the crate under `panic = "abort"`, with and without its default features.
//!
//! Cargo builds tests with unwinding whatever the profile says, so this is a
//! program, which `.ci/run` runs with `CARGO_PROFILE_DEV_PANIC=abort`.

#[path = "../support/mod.rs"]
mod support;

use downbeat::{Aggregate, Error, Misuse, Runtime, Signal, Status};
use std::process::ExitCode;
use std::sync::Arc;

fn preemption_drops_futures(runtime: &Runtime) {
    let held = Arc::new(());
    let outcome = runtime.run_async(|cx| {
        let (total, stop) = (Aggregate::sum(), Signal::new());
        let agents = cx.parallel_each(1..=100, |number| {
            let (total, held) = (total.clone(), held.clone());
            async move {
                let _held = held;
                cx.emit(&total, cx.compute(move || number).await);
                cx.halt().await
            }
        });
        cx.join(cx.watch(&stop, agents), async move {
            let sum = *cx.wait(&total).await;
            cx.emit(&stop, ());
            sum
        })
    });
    assert_eq!((outcome, Arc::strong_count(&held)), (Ok((None, 5050)), 1));
}

fn a_dropped_machine_drops_futures(runtime: &Runtime) {
    let held = Arc::new(());
    let own = held.clone();
    let machine = runtime.start_async(|cx| async move {
        let _held = own;
        cx.join(cx.halt(), cx.halt()).await
    });
    assert_eq!(machine.unwrap().react(), Ok(Status::Idle));
    assert_eq!(Arc::strong_count(&held), 1);
}

fn failures_are_errors(runtime: &Runtime) {
    let twice = runtime.run_async(|cx| async move {
        let event = Signal::new();
        (0..2).for_each(|_| cx.emit(&event, ()));
    });
    assert!(matches!(twice, Err(Error::SecondEmission { .. })), "{twice:?}");

    let endless = runtime.run_async(|cx| async move {
        let event = Signal::new();
        cx.emit(&event, ());
        loop {
            cx.wait_immediate(&event).await;
        }
    });
    assert!(matches!(endless, Err(Error::InstantaneousLoop { .. })), "{endless:?}");

    let foreign = runtime.run_async(|_| std::future::pending::<()>());
    assert!(matches!(foreign, Err(Error::Misuse { kind: Misuse::ForeignFuture, .. })));

    let both = runtime.run_async(|cx| futures::future::join(cx.pause(), cx.pause()));
    assert!(matches!(both, Err(Error::Misuse { kind: Misuse::TwoOperators, .. })));
}

#[cfg(feature = "direct")]
fn the_direct_style_is_refused_with_the_reason(runtime: &Runtime) {
    let run = runtime.run(|_| unreachable!()).err();
    let start = runtime.start(|_| unreachable!()).err();
    for error in [run, start] {
        let message = error.expect("the run is refused").to_string();
        assert!(
            ["abort", "unwind", "async"].iter().all(|word| message.contains(word)),
            "{message}"
        );
    }
}

fn main() -> ExitCode {
    if cfg!(panic = "unwind") {
        eprintln!("run this with CARGO_PROFILE_DEV_PANIC=abort");
        return ExitCode::FAILURE;
    }
    support::within_deadline(|| {
        for schedule in support::Schedule::all() {
            let runtime = schedule.builder().operator_limit(1000).build().unwrap();
            #[cfg(feature = "direct")]
            the_direct_style_is_refused_with_the_reason(&runtime);
            failures_are_errors(&runtime);
            preemption_drops_futures(&runtime);
            a_dropped_machine_drops_futures(&runtime);
        }
    });
    println!("the async style works under panic = \"abort\"");
    ExitCode::SUCCESS
}
