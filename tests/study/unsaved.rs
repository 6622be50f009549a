//! Emissions that come before a `save` in its instant: a resumed run is right, or fails.

use crate::checkpoints::runtime;
use crate::child;
use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, Cx, Error, FileFault, Grid, Keyed, Layer, Runtime, Signal};
use std::path::Path;
use tempfile::tempdir;

struct Signals {
    event: Signal<u32>,
    total: Aggregate<u32>,
    most: Aggregate<u32>,
    balance: Aggregate<u32>,
    crowd: Layer<u32, u32, 1>,
    grass: Layer<u32, u32, 1>,
    mail: Keyed<u32, Aggregate<u32>>,
}

fn signals() -> Signals {
    let grid = Grid::bounded([3]).unwrap();
    Signals {
        event: Signal::new().named("event"),
        total: Aggregate::sum().named("total"),
        most: Aggregate::max(),
        balance: Aggregate::memory(0, |a, b| a + b).named("balance"),
        crowd: Layer::sum(grid),
        grass: Layer::memory(grid, |_| 0, u32::max),
        mail: Keyed::new(|_| Aggregate::sum()),
    }
}

/// A day is a morning, which gives what it has seen, and an evening, which emits.
#[derive(Clone, Copy)]
struct Model {
    morning: fn(&Cx, &Signals) -> u32,
    evening: fn(&Cx, &Signals),
    repeats_evening: bool,
}

impl Model {
    fn run(self, runtime: &Runtime, path: &Path, days: u32) -> Result<u32, Error> {
        runtime.run(|cx| {
            let signals = signals();
            let (mut day, mut seen) = cx.restore(path)?.unwrap_or((0, 0));
            if day == 0 || self.repeats_evening {
                (self.evening)(cx, &signals);
            }
            while day < days {
                seen += (self.morning)(cx, &signals);
                (self.evening)(cx, &signals);
                day += 1;
                cx.save(path, &(day, seen))?;
            }
            Ok(seen)
        })?
    }

    /// What a resumed run gives, which is the same on every schedule, and what an unbroken one does.
    fn outcomes(self, runtimes: &[Runtime]) -> (Result<u32, Error>, u32) {
        let folder = tempdir().unwrap();
        let path = &folder.path().join("state");
        let unbroken = self.run(&runtimes[0], path, 3).unwrap();
        let resumed = Vec::from_iter(runtimes.iter().map(|runtime| {
            std::fs::remove_file(path).unwrap();
            self.run(runtime, path, 1).unwrap();
            let (saved, outcome) = (std::fs::read(path).unwrap(), self.run(runtime, path, 3));
            assert!(
                outcome.is_ok() || std::fs::read(path).unwrap() == saved,
                "a wrong day was saved"
            );
            (saved, outcome)
        }));
        assert!(resumed.iter().all(|outcome| *outcome == resumed[0]), "{resumed:?}");
        (resumed[0].1.clone(), unbroken)
    }
}

fn runtimes() -> Vec<Runtime> {
    Schedule::all().map(|schedule| schedule.builder().build().unwrap()).collect()
}

fn tomorrow<T>(cx: &Cx, read: impl FnOnce() -> T) -> T {
    cx.pause();
    read()
}

fn ring(cx: &Cx, signals: &Signals) {
    cx.emit(&signals.event, 1);
}

fn add(cx: &Cx, signals: &Signals) {
    cx.parallel_each(0..40, |cx, _| cx.emit(&signals.total, 1));
}

fn gather(cx: &Cx, signals: &Signals) {
    cx.for_each(&mut [(); 100], |cx, ()| cx.emit(&signals.crowd, (cx.index() % 3, 1)));
}

fn post(cx: &Cx, signals: &Signals) {
    cx.parallel_each(0..9, |cx, key| cx.emit(&signals.mail.get(key), 1));
}

/// Each depends on the last evening's emissions into the signal that the words describe.
fn readers() -> Vec<(&'static str, Model)> {
    let model =
        |words, evening, morning| (words, Model { morning, evening, repeats_evening: false });
    vec![
        model(
            "the world made at",
            gather as fn(&Cx, &Signals),
            (|cx, s| cx.next(&s.crowd)[0]) as fn(&Cx, &Signals) -> u32,
        ),
        model("\"total\"", add, |cx, s| *cx.wait(&s.total)),
        model("\"total\"", add, |cx, s| {
            cx.join(|cx| *cx.wait(&s.total), |cx| cx.emit(&s.total, 1)).0
        }),
        model("\"total\"", add, |cx, s| cx.wait_any(&[&s.total]).len() as u32),
        model("\"total\"", add, |cx, s| tomorrow(cx, || cx.pre(&s.total).map_or(0, |n| *n))),
        model("\"total\"", add, |cx, s| (cx.pause_for(5), cx.last(&s.total).map_or(0, |n| *n)).1),
        model("\"event\"", ring, |cx, s| (*cx.wait_immediate(&s.event), cx.pause()).0),
        model("\"event\"", ring, |cx, s| (cx.present(&s.event).into(), cx.pause()).0),
        model("\"event\"", ring, |cx, s| (cx.when(&s.event, |_| 1), cx.pause()).0),
        model("\"event\"", ring, |cx, s| cx.watch(&s.event, |cx| tomorrow(cx, || 0)).unwrap_or(1)),
        model("the aggregate made at", post, |cx, s| {
            tomorrow(cx, || cx.pre_keys(&s.mail).len() as u32)
        }),
        model("the aggregate made at", post, |cx, s| *cx.wait(&s.mail.get(3))),
        model(
            "the aggregate made at",
            |cx, s| _ = cx.parallel_each(0..9, |cx, n| cx.emit(&s.most, n)),
            |cx, s| *cx.wait(&s.most),
        ),
    ]
}

fn assert_lacks(outcome: Result<u32, Error>, words: &str) {
    let error = outcome.unwrap_err();
    assert!(matches!(error, Error::File { fault: FileFault::Incomplete, .. }), "{error}");
    assert!(error.to_string().contains(words), "{error}");
    assert!(error.to_string().contains(&format!("`save` at {}", file!())), "{error}");
}

#[test]
fn a_resumed_run_that_reads_them_fails_with_the_signal_and_line() {
    within_deadline(|| {
        let runtimes = runtimes();
        for (words, model) in readers() {
            let (resumed, _) = model.outcomes(&runtimes);
            assert_lacks(resumed.clone(), words);
            assert_lacks(resumed, &format!("reads it at {}", file!()));
        }
    });
}

#[test]
fn a_signal_that_remembers_needs_them_even_if_it_is_read_much_later() {
    let check = |evening, words| {
        let model = Model { morning: |cx, _| tomorrow(cx, || 0), evening, repeats_evening: false };
        assert_lacks(model.outcomes(&[runtime(2)]).0, words);
    };
    check((|cx, s| cx.emit(&s.balance, 1)) as fn(&Cx, &Signals), "\"balance\"");
    check(|cx, s| cx.emit(&s.grass, (0, 1)), "the remembering signal made at");
}

#[test]
fn a_program_that_emits_them_again_resumes() {
    within_deadline(|| {
        let runtimes = runtimes();
        for (words, model) in readers() {
            let (resumed, unbroken) = Model { repeats_evening: true, ..model }.outcomes(&runtimes);
            assert_eq!(resumed, Ok(unbroken), "{words}");
        }
    });
}

#[test]
fn a_program_that_does_not_depend_on_them_resumes() {
    let mornings: [fn(&Cx, &Signals) -> u32; 4] = [
        |cx, _| tomorrow(cx, || 1),
        |cx, s| (cx.emit(&s.most, 4), *cx.wait(&s.most)).1,
        |cx, s| {
            tomorrow(cx, || {
                (cx.emit(&s.total, 2), *cx.wait(&s.total) + *cx.last(&s.total).unwrap()).1
            })
        },
        |cx, s| (cx.emit(&s.total, 2), cx.when(&s.total, |_| 1), cx.pause()).1,
    ];
    within_deadline(move || {
        let runtimes = runtimes();
        for morning in mornings {
            let evening = |cx: &Cx, s: &Signals| {
                [ring, add, gather, post].iter().for_each(|emit| emit(cx, s))
            };
            let (resumed, unbroken) =
                Model { morning, evening, repeats_evening: false }.outcomes(&runtimes);
            assert_eq!(resumed, Ok(unbroken));
        }
    });
}

#[test]
fn the_input_that_asks_for_a_save_is_not_missed() {
    within_deadline(|| {
        for runtime in runtimes() {
            let folder = tempdir().unwrap();
            let run = |is_stopped: bool| {
                let (stop, path) = (Signal::new(), folder.path().join("state"));
                let heard = stop.clone();
                let program = move |cx: downbeat::AsyncCx| async move {
                    let saves = cx.restore(&path).await?.unwrap_or(0);
                    if cx.present(&heard).await {
                        cx.save(&path, &(saves + 1))?;
                    }
                    Ok::<u32, Error>(saves)
                };
                let mut machine = runtime.start_async(program).unwrap();
                if is_stopped {
                    machine.input(&stop, ());
                }
                machine.run()
            };
            assert_eq!([run(true), run(false)], [Ok(Ok(0)), Ok(Ok(1))]);
        }
    });
}

#[test]
fn they_are_missed_in_the_other_style_and_after_the_source_has_changed() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let saved = runtime(2).run_async(|cx| async move {
        cx.emit(&Aggregate::sum(), 1_u32);
        cx.save(path, &())
    });
    assert_eq!(saved, Ok(Ok(())));
    let resumed = runtime(2).run_async(|cx| async move {
        cx.restore::<()>(path).await.unwrap();
        *cx.wait(&Aggregate::<u32>::sum()).await
    });
    assert_lacks(resumed, "the aggregate made at");
}

#[test]
fn the_run_that_saves_is_warned_once() {
    if let Some(reader) = child::argument() {
        let (folder, model) = (tempdir().unwrap(), readers()[reader.parse::<usize>().unwrap()].1);
        let outcome = model.run(&runtime(2), &folder.path().join("state"), 5);
        return assert_eq!(outcome, Ok(if reader == "1" { 200 } else { 5 }));
    }
    // The second is a `when` that is a plain call.
    for (reader, signal) in [("1", "aggregate \"total\""), ("8", "event \"event\"")] {
        let output = child::command(reader).stderr(std::process::Stdio::piped()).output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{told}");
        assert_eq!(told.matches(&format!("lacks emissions: the {signal}")).count(), 1, "{told}");
    }
}

#[test]
fn saving_again_at_once_does_not_forget_them() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let run = |act: fn(&Cx, &Signals)| {
        runtime(1).run(|cx| {
            cx.restore::<()>(path)?;
            act(cx, &signals());
            cx.save(path, &()).map(|()| 0)
        })?
    };
    assert_eq!([run(ring), run(|_, _| ())], [Ok(0), Ok(0)]);
    assert_lacks(run(|cx, s| _ = cx.present(&s.event)), "\"event\"");
}

#[test]
fn a_resumed_run_is_warned_if_later_emissions_may_hide_those_that_it_lacks() {
    let model = Model {
        morning: |cx, signals| {
            (0..3).for_each(|_| cx.emit(&signals.total, 1));
            *cx.wait(&signals.total)
        },
        evening: |cx, signals| cx.emit(&signals.total, 10),
        repeats_evening: true,
    };
    if child::argument().is_some() {
        let (resumed, unbroken) = model.outcomes(&[runtime(1)]);
        return assert_eq!(resumed, Ok(unbroken));
    }
    let output = child::command("").stderr(std::process::Stdio::piped()).output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{told}");
    let words =
        "lacks 1 of the emissions of instant 1 into the aggregate \"total\". This run has made 4";
    assert_eq!(told.matches(words).count(), 1, "{told}");
}
