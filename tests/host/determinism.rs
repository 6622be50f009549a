//! `check_determinism`, the helper for users' own tests.

use crate::support::within_deadline;
use downbeat::{Aggregate, Error, Runtime, Signal};
use rand::Rng;
use std::fmt::Debug;
use std::sync::atomic::{AtomicU32, Ordering};

fn check<T: Debug + Send + 'static>(program: fn(&Runtime) -> Result<T, Error>) -> Result<T, Error> {
    within_deadline(move || Runtime::builder().check_determinism(program))
}

#[test]
fn a_sound_program_gives_its_result_after_ten_runs_with_the_builders_seed() {
    within_deadline(|| {
        let program = |runtime: &Runtime| {
            let draws = Aggregate::collect().named("draws");
            runtime.run(|cx| {
                cx.parallel_each(0..20, |cx, _| cx.emit(&draws, cx.rng().next_u32()));
                cx.wait(&draws)
            })
        };
        let (builder, mut threads) = (Runtime::builder().threads(1).seed(7), Vec::new());
        let checked = builder.clone().check_determinism(|runtime| {
            threads.push(runtime.threads());
            program(runtime)
        });
        assert_eq!(checked.unwrap(), program(&builder.build().unwrap()).unwrap());
        assert_eq!((threads.len(), threads[0], threads[9]), (10, 1, 8));
    });
}

#[test]
fn a_race_is_reported_at_the_first_instant_and_signal_that_differ() {
    let result = check(|runtime| {
        let counter = AtomicU32::new(0);
        let [sound, tickets] = ["sound", "tickets"].map(|name| Aggregate::collect().named(name));
        runtime.run(|cx| {
            cx.parallel_each(0..20, |cx, branch| {
                for instant in 0..6 {
                    cx.emit(&sound, branch);
                    let ticket =
                        if instant < 3 { 0 } else { counter.fetch_add(1, Ordering::SeqCst) };
                    cx.emit(&tickets, ticket);
                    cx.pause();
                }
            })
        })
    });
    let error = result.unwrap_err();
    assert!(error.to_string().starts_with("instant 3: the signal \"tickets\" is ["), "{error}");
    let Error::Diverged { at, expected, found, .. } = error else { panic!("{error}") };
    assert_eq!(at, Some((3, "tickets".into())));
    assert_ne!(expected, found);
}

#[test]
fn a_signal_that_only_some_runs_emit_is_reported_as_absent_in_the_others() {
    let result = check(|runtime| {
        let crowded = runtime.threads() > 1;
        runtime.run(|cx| {
            cx.pause();
            if crowded {
                cx.emit(&Signal::new().named("crowded"), true);
            }
        })
    });
    assert_eq!(
        result.unwrap_err().to_string(),
        "instant 1: the signal \"crowded\" is absent on one thread, but true with threads(2)"
    );
}

#[test]
fn results_are_compared_when_no_named_signal_differs() {
    let error = check(|runtime| runtime.run(|_| runtime.threads() < 8)).unwrap_err();
    assert!(matches!(error, Error::Diverged { at: None, threads: 8, .. }), "{error}");
}

#[test]
fn stepped_machines_are_compared_even_if_the_host_takes_their_traces() {
    let result = check(|runtime| {
        runtime.run(|cx| cx.pause())?;
        let mut machine = runtime.start(|cx| cx.pause())?;
        machine.input(&Signal::new().named("threads"), runtime.threads());
        machine.react()?;
        drop(machine.take_trace());
        Ok(())
    });
    let error = result.unwrap_err();
    let Error::Diverged { at, .. } = error else { panic!("{error}") };
    assert_eq!(at, Some((0, "threads".into())));
}

#[test]
fn an_error_that_all_runs_share_is_passed_on() {
    let result = check(|runtime| runtime.run(|cx| *cx.wait(&Signal::<()>::new())));
    assert!(matches!(result, Err(Error::Stuck { instant: 0, .. })), "{result:?}");
}
