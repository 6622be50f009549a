//! Pause, step, speed, sliders, restart, further pages, and the end.

use crate::support::{Program, walk};
use downbeat::Runtime;
use downbeat_view::{Error, Run, View};
use serde_json::json;
use std::panic::catch_unwind;
use std::time::{Duration, Instant};

#[test]
fn a_run_pauses_and_goes_on_by_single_steps() {
    let program = Program::start(View::new(""), walk);
    let mut page = program.open();
    page.until(|page| page.step() > 0);
    page.press("pause");
    page.until_phase("paused");
    let last = page.step() + 3;
    page.step_to(1, last);
    page.end();
    assert_eq!(program.result(), View::new("").steps(last).run(walk).unwrap());
}

#[test]
fn a_run_is_no_faster_than_its_speed_until_that_is_lifted() {
    let start = Instant::now();
    let program = Program::start(View::new("").interactive(true).speed(20.0), walk);
    let mut page = program.open();
    page.until(|page| page.step() >= 5);
    assert!(start.elapsed() >= Duration::from_millis(200));
    page.send(json!({ "type": "speed", "limit": null }));
    page.until(|page| page.step() >= 5000);
    page.end();
    program.result();
}

#[test]
fn a_restart_has_its_seed_and_keeps_the_sliders() {
    let program = Program::start(View::new("").paused(true), |run| {
        let pace = run.slider("Pace", 0.0..=1.0, 0.1, 0.5);
        let at_start = (run.seed(), run[pace]);
        walk(run).map(|_| at_start)
    });
    let mut page = program.open();
    page.step_to(1, 4);
    page.set(0.7);
    page.restart(u64::MAX);
    page.rest_at(2, 0);
    assert_eq!(page.state["seed"], u64::MAX.to_string());
    page.step_to(2, 1);
    assert_eq!(page.bins, [json!([1.0, 0.7, 0.7, 0.7])], "the plots start afresh");
    page.end();
    assert_eq!(program.result(), (u64::MAX, 0.7));
}

#[test]
fn values_that_do_not_fit_are_refused_and_change_nothing() {
    let program = Program::start(View::new("").paused(true), walk);
    let mut page = program.open();
    page.rest_at(1, 0);
    for (command, reason) in [
        (json!({ "type": "set", "slider": 0, "value": 1.1 }), "Pace goes from 0 to 1 by 0.1"),
        (json!({ "type": "set", "slider": 0, "value": -1e300 }), "so not to -1e300"),
        (json!({ "type": "set", "slider": 0, "value": 0.25 }), "so not to 0.25"),
        (json!({ "type": "set", "slider": 1, "value": 0.5 }), "no such slider"),
        (json!({ "type": "speed", "limit": 0 }), "a speed is in"),
        (json!({ "type": "speed", "limit": 1e-300 }), "a speed is in"),
        (json!({ "type": "restart", "seed": "-1" }), "a seed is a whole number"),
        (json!({ "type": "restart", "seed": "18446744073709551616" }), "a seed is"),
        (json!({ "type": "select", "layer": 0, "id": "x" }), "an id is a whole number"),
    ] {
        page.send(command);
        let refusal = page.refusal();
        assert!(refusal.contains(reason), "{refusal}");
    }
    page.step_to(1, 2);
    page.end();
    assert_eq!(program.result(), View::new("").steps(2).run(walk).unwrap());
}

#[test]
fn a_later_page_gets_the_picture_the_plots_and_the_changes() {
    let program = Program::start(View::new("").paused(true), walk);
    let mut first = program.open();
    first.step_to(1, 2);
    first.set(0.1);
    first.step_to(1, 3);

    let mut second = program.open();
    second.rest_at(1, 3);
    let means = Vec::from_iter(second.bins.iter().map(|bin| bin[1].as_f64().unwrap()));
    assert_eq!(means, [0.5, 0.5, 0.1]);
    assert_eq!(second.saved_log(), first.saved_log());
    second.end();
    first.until_phase("ended");
}

#[test]
fn an_error_reaches_the_page_and_the_caller() {
    let program = Program::start(View::new("").interactive(true), |run| {
        Runtime::new()?.run(|cx| {
            while run.show(|_| {}) {
                assert!(cx.instant() < 3, "the well is dry");
                cx.pause();
            }
        })
    });
    let mut page = program.open();
    page.until_phase("finished");
    assert!(page.state["error"].as_str().unwrap().contains("the well is dry"));
    page.restart(1);
    page.until(|page| page.state["run"] == 2 && page.state["phase"] == "finished");
    page.end();
    let Err(Error::Model(error)) = program.outcome().unwrap() else { panic!("it should fail") };
    assert!(matches!(error.downcast_ref(), Some(downbeat::Error::Panic { instant: 3, .. })));
}

#[test]
fn a_panic_of_the_host_reaches_the_page_and_goes_on() {
    let program = Program::start(View::new("").paused(true), |run| -> Result<(), Error> {
        assert!(!run.show(|_| {}), "no rain for {} years", run.seed() + 7);
        Ok(())
    });
    let mut page = program.open();
    page.press("step");
    page.until_phase("ended");
    assert_eq!(page.state["error"], "the model panicked: no rain for 7 years");
    drop(page);
    let panic = program.outcome().unwrap_err();
    assert_eq!(panic.downcast_ref::<String>().unwrap(), "no rain for 7 years");
}

#[test]
fn an_interactive_run_can_be_looked_into_and_restarted_after_its_last_step() {
    let program = Program::start(View::new("").interactive(true).steps(10), walk);
    let mut page = program.open();
    page.until_phase("finished");
    page.send(json!({ "type": "select", "layer": 0, "id": "0" }));
    let hash = View::new("").steps(10).run(walk).unwrap().to_string();
    page.until(|page| page.header["layers"][0]["selected"][0]["text"] == hash);
    page.restart(5);
    page.until(|page| page.state["run"] == 2 && page.state["phase"] == "finished");
    page.end();
    assert_eq!(program.result(), View::new("").seed(5).steps(10).run(walk).unwrap());
}

#[test]
fn misuse_panics_with_its_cause_even_if_nobody_watches() {
    type Misuse = fn(&mut Run);
    let cases: [(Misuse, &str); 8] = [
        (|run| _ = run.slider("a", 1.0..=0.0, 0.1, 0.5), "must be finite and rise"),
        (|run| _ = run.slider("a", 0.0..=f64::INFINITY, 0.1, 0.5), "must be finite and rise"),
        (|run| _ = run.slider("a", 0.0..=1.0, 0.0, 0.5), "has notches of 0"),
        (|run| _ = run.slider("a", 0.0..=1.0, 0.1, f64::NAN), "starts at NaN"),
        (|run| _ = [1.0, 2.0].map(|max| run.slider("a", 0.0..=max, 1.0, 0.0)), "two different"),
        (|run| (0..65).for_each(|n| _ = run.slider(&n.to_string(), 0.0..=1.0, 1.0, 0.0)), "64"),
        (|run| (0..65).for_each(|n| run.plot(&n.to_string(), 0.0)), "more than 64 lines"),
        (
            |run| {
                let other =
                    View::new("").run(|it| Ok::<_, Error>(it.slider("a", 0.0..=1.0, 1.0, 0.0)));
                run.plot("a", run[other.unwrap()]);
            },
            "a slider of another run",
        ),
    ];
    for (misuse, cause) in cases {
        let model = |run: &mut Run| {
            misuse(run);
            Ok::<_, Error>(())
        };
        let panic = catch_unwind(|| View::new("").run(model)).unwrap_err();
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap();
        assert!(message.contains(cause), "{message}");
    }
}
