//! Errors carry the instant and the user's own source lines.

use crate::support::on_every_schedule;
use downbeat::{Error, Misuse, Signal};
use std::panic::Location;

/// The source text at `place`, which must be in this file.
fn source_at(place: &Location<'_>) -> &'static str {
    assert_eq!(place.file(), file!());
    include_str!("errors.rs").lines().nth(place.line() as usize - 1).unwrap().trim()
}

#[test]
fn a_second_emission_lists_every_emitting_line_in_source_order() {
    on_every_schedule(|runtime| {
        let bell = Signal::new().named("bell");
        let result = runtime.run(|cx| {
            cx.pause_for(3);
            cx.parallel_each(0..6, |cx, branch| match branch {
                5 => cx.emit(&bell, 'a'),
                4 => cx.run_async(|cx| {
                    let bell = &bell;
                    async move { cx.emit(bell, 'b') }
                }),
                _ => cx.emit(&bell, 'c'),
            })
        });
        let error = result.unwrap_err();
        let Error::SecondEmission { instant: 3, lines, .. } = &error else { panic!("{error}") };
        assert_eq!(
            Vec::from_iter(lines.iter().copied().map(source_at)),
            [
                "5 => cx.emit(&bell, 'a'),",
                "async move { cx.emit(bell, 'b') }",
                "_ => cx.emit(&bell, 'c'),"
            ]
        );
        let message = error.to_string();
        assert!(message.starts_with("instant 3: the event \"bell\" was emitted more than once"));
        assert!(lines.iter().all(|line| message.contains(&line.to_string())), "{message}");
    });
}

#[test]
fn an_unnamed_signal_is_told_by_the_line_that_made_it() {
    on_every_schedule(|runtime| {
        let (bell, line) = (Signal::new(), line!());
        let error = runtime.run(|cx| cx.parallel_each(0..2, |cx, _| cx.emit(&bell, ())));
        let message = error.unwrap_err().to_string();
        assert!(message.contains(&format!("made at {}:{line}:", file!())), "{message}");
    });
}

#[test]
fn an_input_counts_as_an_emission() {
    on_every_schedule(|runtime| {
        let bell = Signal::new();
        let rung = bell.clone();
        let machine = runtime.start(move |cx| {
            cx.pause();
            cx.emit(&rung, ());
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        machine.input(&bell, ());
        let error = machine.react().unwrap_err();
        let Error::SecondEmission { instant: 1, lines, .. } = error else { panic!("{error}") };
        let sources = Vec::from_iter(lines.into_iter().map(source_at));
        assert_eq!(sources, ["cx.emit(&rung, ());", "machine.input(&bell, ());"]);
    });
}

#[test]
fn a_failed_instant_has_no_outputs_and_the_error_stays() {
    on_every_schedule(|runtime| {
        let (clock, bell) = (Signal::new(), Signal::new());
        let shown = clock.clone();
        let machine = runtime.start(move |cx| {
            loop {
                cx.emit(&shown, cx.instant());
                cx.pause();
            }
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        assert_eq!(machine.output(&clock).as_deref(), Some(&0));

        machine.input(&bell, ());
        machine.input(&bell, ());
        let error = machine.react().unwrap_err();
        assert_eq!((machine.output(&clock), machine.output(&bell)), (None, None));
        assert_eq!(machine.react(), Err(error.clone()));
        assert_eq!(machine.run(), Err(error));
        assert_eq!(machine.waiting(), []);
    });
}

#[test]
fn a_panic_carries_its_message_and_the_last_operator_passed() {
    on_every_schedule(|runtime| {
        let in_direct = runtime.run(|cx| {
            cx.pause_for(4);
            panic!("out of {}", "cheese");
        });
        let in_async = runtime.run_async(|cx| async move {
            cx.pause_for(4).await;
            panic!("out of cheese");
        });
        for error in [in_direct.unwrap_err(), in_async.unwrap_err()] {
            let Error::Panic { instant, message, line, .. } = &error else { panic!("{error}") };
            assert_eq!((*instant, message.as_str()), (4, "out of cheese"));
            assert!(source_at(line).starts_with("cx.pause_for(4)"), "{error}");
            assert_eq!(error.to_string(), format!("instant 4: panic after {line}: out of cheese"));
        }
    });
}

#[test]
fn a_stuck_run_names_the_line_of_the_wait() {
    on_every_schedule(|runtime| {
        let never = Signal::<()>::new().named("never");
        let result = runtime.run(|cx| {
            cx.pause_for(7);
            cx.wait(&never);
        });
        let error = result.unwrap_err();
        let Error::Stuck { instant: 7, waiting, .. } = &error else { panic!("{error}") };
        assert_eq!(source_at(waiting[0].line), "cx.wait(&never);");
        assert_eq!(
            error.to_string(),
            format!(
                "after instant 7 the run can never go on without an input\n  \
                 {}: 1 process waits for the signal \"never\"",
                waiting[0].line
            )
        );
    });
}

#[test]
fn an_input_of_another_runs_signal_names_the_hosts_line() {
    on_every_schedule(|runtime| {
        let used = Signal::new();
        runtime.run(|cx| cx.emit(&used, ())).unwrap();
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.input(&used, ());
        let error = machine.react().unwrap_err();
        let Error::Misuse { instant, kind, line, .. } = error else { panic!("{error}") };
        assert_eq!((instant, kind), (0, Misuse::OtherRun));
        assert_eq!(source_at(line), "machine.input(&used, ());");
    });
}

#[test]
fn an_error_can_be_boxed_and_reads_the_same_when_unwrapped() {
    let error = downbeat::Runtime::builder().threads(0).build().unwrap_err();
    let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert_eq!(format!("{boxed:?}"), boxed.to_string());
}
