//! The listing of who waits for what.

use crate::support::on_every_schedule;
use downbeat::{Error, Signal, Waiter};

/// Each entry as its source text and what its message says after the line.
fn described(waiting: &[Waiter]) -> Vec<(&'static str, String)> {
    let describe = |waiter: &Waiter| {
        assert_eq!(waiter.line.file(), file!());
        let source = include_str!("waiting.rs").lines().nth(waiter.line.line() as usize - 1);
        let message = waiter.to_string().replacen(&format!("{}: ", waiter.line), "", 1);
        (source.unwrap().trim(), message)
    };
    waiting.iter().map(describe).collect()
}

fn assert_listing(waiting: &[Waiter], expected: &[(&str, &str)]) {
    let expected = expected.iter().map(|&(source, message)| (source, message.to_owned()));
    assert_eq!(described(waiting), Vec::from_iter(expected));
}

#[test]
fn every_kind_of_wait_is_listed_in_source_order() {
    on_every_schedule(|runtime| {
        let machine = runtime.start(|cx| {
            let [a, b, toggle] = ["a", "b", "toggle"].map(|name| Signal::new().named(name));
            cx.emit(&toggle, ());
            cx.parallel_each((0..10).rev(), |cx, kind| match kind {
                0 => *cx.wait(&a),
                1 => *cx.wait_immediate(&b),
                2 => _ = cx.wait_any(&[&a, &b]),
                3 => cx.when(&a, |_| ()),
                4 => cx.control(&toggle, |cx| cx.pause()),
                5 => cx.pause_for(50),
                6 => cx.pause(),
                _ => cx.halt(),
            });
        });
        let mut machine = machine.unwrap();
        machine.react().unwrap();
        assert_listing(
            &machine.waiting(),
            &[
                ("0 => *cx.wait(&a),", r#"1 process waits for the signal "a""#),
                ("1 => *cx.wait_immediate(&b),", r#"1 process waits for the signal "b""#),
                (
                    "2 => _ = cx.wait_any(&[&a, &b]),",
                    r#"1 process waits for the signal "a" or the signal "b""#,
                ),
                ("3 => cx.when(&a, |_| ()),", r#"1 process waits for a guard, the signal "a""#),
                (
                    "4 => cx.control(&toggle, |cx| cx.pause()),",
                    r#"1 process waits for resumption by the signal "toggle""#,
                ),
                ("5 => cx.pause_for(50),", "1 process waits for instant 50"),
                ("6 => cx.pause(),", "1 process waits for instant 1"),
                ("_ => cx.halt(),", "3 processes wait for ever"),
            ],
        );
    });
}

#[test]
fn async_processes_and_members_are_listed_and_the_listing_follows_the_run() {
    on_every_schedule(|runtime| {
        let bell = Signal::new().named("bell");
        let heard = bell.clone();
        let machine = runtime.start_async(|cx| {
            cx.group(|group| async move {
                for heard in vec![heard; 4] {
                    cx.spawn(&group, async move {
                        cx.wait(&heard).await;
                    });
                }
            })
        });
        let mut machine = machine.unwrap();
        let mut listing_after_instant = |rings| {
            if rings {
                machine.input(&bell, ());
            }
            machine.react().unwrap();
            machine.waiting()
        };
        let (spawn, wait) = ("cx.spawn(&group, async move {", "cx.wait(&heard).await;");
        assert_listing(&listing_after_instant(false), &[(spawn, "4 processes wait for instant 1")]);
        let for_the_bell = r#"4 processes wait for the signal "bell""#;
        assert_listing(&listing_after_instant(false), &[(wait, for_the_bell)]);
        assert_listing(&listing_after_instant(true), &[(wait, "4 processes wait for instant 3")]);
        assert_listing(&listing_after_instant(false), &[]);
    });
}

#[test]
fn a_process_that_has_its_answer_waits_for_its_guard() {
    on_every_schedule(|runtime| {
        let [go, bell] = ["go", "bell"].map(|name| Signal::new().named(name));
        let (guard, heard) = (go.clone(), bell.clone());
        let machine = runtime.start(move |cx| {
            cx.when(&guard, |cx| {
                cx.parallel_each(0..3, |cx, kind| match kind {
                    0 => *cx.wait(&heard),
                    1 => *cx.wait_immediate(&heard),
                    _ => _ = cx.wait_any(&[&heard]),
                })
            })
        });
        let mut machine = machine.unwrap();
        for input in [&go, &bell] {
            machine.input(input, ());
            machine.react().unwrap();
        }
        for _ in 0..3 {
            let messages = described(&machine.waiting()).into_iter().map(|(_, message)| message);
            let for_the_guard = r#"1 process waits for a guard, the signal "go""#;
            assert_eq!(Vec::from_iter(messages), [for_the_guard; 3]);
            machine.react().unwrap();
        }
    });
}

#[test]
fn a_timeout_lists_its_body_and_nothing_else() {
    on_every_schedule(|runtime| {
        let in_direct = runtime.start(|cx| cx.timeout(9, |cx| cx.pause_for(99)));
        let in_async = runtime.start_async(|cx| cx.timeout(9, cx.pause_for(99)));
        for mut machine in [in_direct.unwrap(), in_async.unwrap()] {
            machine.react().unwrap();
            let messages = described(&machine.waiting()).into_iter().map(|(_, message)| message);
            assert_eq!(Vec::from_iter(messages), ["1 process waits for instant 99"]);
        }
    });
}

#[test]
fn a_stuck_runs_message_is_cut_short_and_its_listing_is_not() {
    on_every_schedule(|runtime| {
        let result = runtime.run(|cx| {
            cx.parallel_each(0..25, |cx, n| *cx.wait(&Signal::<()>::new().named(format!("s{n}"))))
        });
        let error = result.unwrap_err();
        assert!(error.to_string().ends_with("\n  and 5 more"), "{error}");
        assert!(matches!(error, Error::Stuck { waiting, .. } if waiting.len() == 25));
    });
}
