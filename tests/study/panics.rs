//! One mistake, one message. The hook is the whole program's, so each test has a process.

use crate::child;
use crate::support::within_deadline;
use downbeat::{Error, Runtime};

/// What `body` prints with the hook, or without; `None` in the child.
fn printed(hooked: bool, body: fn()) -> Option<String> {
    within_deadline(move || {
        let Some(argument) = child::argument() else {
            let output =
                child::command(&hooked.to_string()).env("RUST_BACKTRACE", "0").output().unwrap();
            let printed = String::from_utf8(output.stderr).unwrap();
            assert!(output.status.success(), "{printed}");
            return Some(printed);
        };
        if argument == "true" {
            downbeat::quiet_repeated_panics();
            downbeat::quiet_repeated_panics();
        }
        body();
        None
    })
}

fn mistake(id: u32) {
    assert!(id < 17, "agent {id} is lost");
}

fn crowds() {
    let runtime = Runtime::builder().threads(2).build().unwrap();
    for outcome in [
        runtime.run(|cx| cx.parallel_each(0..1_000, |_, id| mistake(id))),
        runtime.run(|cx| cx.parallel_each(0..1_000, |cx, id| cx.compute(|| mistake(id)))),
        runtime.run_async(|cx| cx.parallel_each(0..10_000, |id| async move { mistake(id) })),
    ] {
        assert!(
            matches!(outcome, Err(Error::Panic { message, .. }) if message == "agent 17 is lost")
        );
    }
    let sweep = Runtime::builder().threads(2).sweep(0..100, 1).unwrap();
    let results = sweep.run(|_, &id| {
        mistake(id);
        Ok::<_, Error>(())
    });
    assert_eq!(results.iter().filter(|(_, result)| result.is_err()).count(), 83);
}

#[test]
fn a_shared_panic_is_printed_three_times_and_the_error_stays() {
    let Some(with) = printed(true, crowds) else { return };
    assert_eq!(with.matches("is lost").count(), 3, "{with}");
    assert_eq!(with.matches("further panics at tests").count(), 1, "{with}");
    assert_eq!(printed(false, crowds).unwrap().matches("is lost").count(), 12_100 - 4 * 17);
}

#[test]
fn another_line_and_panics_outside_a_run_are_still_printed() {
    let Some(printed) = printed(true, || {
        let branch =
            |id| async move { if id == 99 { panic!("another mistake") } else { mistake(id) } };
        Runtime::new().unwrap().run_async(|cx| cx.parallel_each(0..100, branch)).unwrap_err();
        (0..5).for_each(|_| _ = std::panic::catch_unwind(|| mistake(1000)));
    }) else {
        return;
    };
    assert_eq!(printed.matches("another mistake").count(), 1, "{printed}");
    assert_eq!(printed.matches("agent 1000").count(), 5, "{printed}");
}
