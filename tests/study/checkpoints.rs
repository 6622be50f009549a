//! A run that is broken off and resumed ends with the bits of an unbroken one.

use crate::child;
use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, AsyncCx, Cx, Error, FileFault, Generator, Misuse, Runtime, Signal};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::time::Duration;
use tempfile::{TempDir, tempdir};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Market {
    day: u32,
    wealth: Vec<f64>,
    weather: Generator,
}

impl Market {
    fn new(weather: Generator, mut first: impl FnMut() -> f64) -> Self {
        Self { day: 0, wealth: (0..20).map(|_| first()).collect(), weather }
    }

    fn end_day(&mut self, total: f64, luck: f64, instant: u64) {
        self.wealth.push(total.fract() + luck + self.weather.random::<f64>() + instant as f64);
        self.wealth.remove(0);
        self.day += 1;
    }
}

/// It draws from the root's stream, from its branches' and from a generator, and reads the clock.
pub fn market(cx: &Cx, path: &Path, days: u32) -> Result<Market, Error> {
    let new = || Market::new(cx.rng_for("weather"), || cx.rng().random());
    let mut market = cx.restore(path)?.unwrap_or_else(new);
    let total = Aggregate::sum();
    while market.day < days {
        market.wealth = cx.parallel_each(&market.wealth, |cx, wealth| {
            cx.emit(&total, *wealth);
            wealth * cx.rng().random::<f64>()
        });
        let total = *cx.wait(&total);
        cx.pause_for(cx.rng().random_range(0..3));
        market.end_day(total, cx.rng().random(), cx.instant());
        cx.save(path, &market)?;
    }
    Ok(market)
}

async fn market_async(cx: AsyncCx, path: &Path, days: u32) -> Result<Market, Error> {
    let new = || Market::new(cx.rng_for("weather"), || cx.rng().random());
    let mut market = cx.restore(path).await?.unwrap_or_else(new);
    let total = Aggregate::sum();
    while market.day < days {
        let trader = |&wealth: &f64| {
            let total = total.clone();
            async move {
                cx.emit(&total, wealth);
                wealth * cx.rng().random::<f64>()
            }
        };
        market.wealth = cx.parallel_each(&market.wealth, trader).await;
        let total = *cx.wait(&total).await;
        cx.pause_for(cx.rng().random_range(0..3)).await;
        market.end_day(total, cx.rng().random(), cx.instant());
        cx.save(path, &market)?;
    }
    Ok(market)
}

pub fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).seed(7).build().unwrap()
}

pub fn unbroken(days: u32) -> Market {
    let folder = tempdir().unwrap();
    runtime(1).run(|cx| market(cx, &folder.path().join("market"), days)).unwrap().unwrap()
}

#[test]
fn each_day_may_be_another_run_on_another_schedule_in_another_style() {
    within_deadline(|| {
        let folder = tempdir().unwrap();
        let path = &folder.path().join("new/folder/market");
        for (schedule, days) in Schedule::all().zip(1..) {
            let runtime = schedule.builder().seed(7).build().unwrap();
            let found = match days % 3 {
                0 => runtime.run(|cx| market(cx, path, days)),
                1 => runtime.run_async(|cx| market_async(cx, path, days)),
                _ => runtime.run(|cx| cx.run_async(|cx| market_async(cx, path, days))),
            };
            assert_eq!(found, Ok(Ok(unbroken(days))), "{schedule:?}");
        }
        assert_eq!(std::fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    });
}

/// Runs `model` in children, on several thread counts, and kills each once it has got further.
/// The model goes on to the day that it is given, and returns the day that it has reached. So does
/// this, with the folder that holds the checkpoint `state`.
pub fn kill_repeatedly(model: fn(&Cx, &Path, u32) -> u32) -> (TempDir, u32) {
    if let Some(argument) = child::argument() {
        let (threads, path) = argument.split_once(' ').unwrap();
        let days = runtime(threads.parse().unwrap()).run(|cx| model(cx, path.as_ref(), 100_000));
        panic!("it was not killed: {days:?}");
    }
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let saved = || runtime(1).run(|cx| model(cx, path, 0)).unwrap();
    for kill in 0..8 {
        let before = saved();
        let argument = format!("{} {}", 1 + kill % 3, path.display());
        let mut child = child::command(&argument).spawn().unwrap();
        // It spends most of its time saving, and each of these reads must find a whole file.
        while saved() == before {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_micros(300));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let days = saved();
    (folder, days)
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one() {
    within_deadline(|| {
        let (folder, days) = kill_repeatedly(|cx, path, days| market(cx, path, days).unwrap().day);
        let resumed = runtime(2).run(|cx| market(cx, &folder.path().join("state"), days + 3));
        assert_eq!(resumed, Ok(Ok(unbroken(days + 3))));
    });
}

#[test]
fn saving_changes_nothing_in_the_run() {
    let folder = tempdir().unwrap();
    let run = |saves: bool| {
        runtime(1).run(|cx| {
            let before: u64 = cx.rng().random();
            if saves {
                assert_eq!(cx.restore::<()>(folder.path().join("none")), Ok(None));
                cx.save(folder.path().join("state"), &()).unwrap();
            }
            let branches = cx.parallel_each(0..2, |cx, _| cx.rng().random::<u64>());
            (before, branches, cx.rng().random::<u64>(), cx.instant())
        })
    };
    assert_eq!(run(true), run(false));
}

#[test]
fn the_root_may_be_under_watches_and_guards() {
    within_deadline(|| {
        for schedule in Schedule::all() {
            let folder = tempdir().unwrap();
            let (path, runtime) =
                (&folder.path().join("market"), schedule.builder().seed(7).build().unwrap());
            runtime.run(|cx| cx.watch(&Signal::<()>::new(), |cx| market(cx, path, 2))).unwrap();
            let go = Signal::new();
            let guarded = runtime.run(|cx| {
                let market = market(cx, path, 3)?;
                cx.emit(&go, ());
                cx.when(&go, |cx| cx.save(path, &market))
            });
            assert_eq!(guarded, Ok(Ok(())));
            let watched =
                runtime.run(|cx| cx.watch(&Signal::<()>::new(), |cx| market(cx, path, 5)));
            assert_eq!(watched, Ok(Some(Ok(unbroken(5)))));
        }
    });
}

#[test]
fn where_other_state_would_be_lost_it_is_refused() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let both = |cx: &Cx| [cx.save(path, &1), cx.restore::<u8>(path).map(|_| ())];
    let outcomes = runtime(2).run(|cx| {
        let (first, second) = cx.join(both, |cx| cx.watch(&Signal::<()>::new(), both).unwrap());
        let timed = cx.timeout(5, both).unwrap();
        [first, second, timed, cx.control(&Signal::<()>::new(), both), cx.group(|cx, _| both(cx))]
    });
    for outcome in outcomes.unwrap().into_iter().flatten() {
        let refused = matches!(outcome, Err(Error::Misuse { kind: Misuse::CheckpointOutsideRoot, line, .. })
            if line.file() == file!());
        assert!(refused, "{outcome:?}");
    }
    assert!(!path.exists());
}

#[test]
fn another_seed_another_state_and_a_run_that_is_past_it_are_refused() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("market");
    runtime(1).run(|cx| market(cx, path, 1)).unwrap().unwrap();
    let other_seed = Runtime::builder().seed(8).build().unwrap();
    let too_late = |cx: &Cx| {
        cx.pause_for(50);
        market(cx, path, 2).err()
    };
    for (error, words) in [
        (other_seed.run(|cx| market(cx, path, 2).err()), "the seed 7, and this run has 8"),
        (runtime(1).run(|cx| cx.restore::<Vec<u8>>(path).err()), "another type"),
        (runtime(1).run(too_late), "restore first"),
    ] {
        let error = error.unwrap().unwrap();
        assert!(matches!(error, Error::File { fault: FileFault::Foreign, .. }), "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_save_that_fails_leaves_the_last_checkpoint() {
    struct Unsavable;

    impl Serialize for Unsavable {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            Err(serde::ser::Error::custom("a socket cannot be saved"))
        }
    }

    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let outcome = runtime(1).run(|cx| {
        cx.save(path, "kept").unwrap();
        (cx.save(path, &(vec![0_u8; 100_000], Unsavable)).unwrap_err(), cx.restore(path))
    });
    let (error, kept) = outcome.unwrap();
    assert!(error.to_string().ends_with("cannot be written: a socket cannot be saved"), "{error}");
    assert_eq!(kept, Ok(Some(String::from("kept"))));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn floats_keep_their_bits() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("floats");
    let odd = [0x7ff8_0000_0000_0001, 0xfff8 << 48, 0x7ff4 << 48, 1].map(f64::from_bits);
    let floats = (odd, [-0.0, 0.1, f64::NEG_INFINITY, f64::MAX], [0.1, -0.0, f32::NAN, 1e-45]);
    let bits = |(a, b, c): ([f64; 4], [f64; 4], [f32; 4])| {
        (a.map(f64::to_bits), b.map(f64::to_bits), c.map(f32::to_bits))
    };
    let restored = runtime(1).run(|cx| cx.save(path, &floats).and_then(|()| cx.restore(path)));
    assert_eq!(restored.unwrap().unwrap().map(bits), Some(bits(floats)));
}

#[test]
fn what_would_not_come_back_is_refused_when_it_is_saved() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Chain {
        End,
        Link(Box<Chain>),
    }

    let folder = tempdir().unwrap();
    let path = &folder.path().join("state");
    let chain = |links| (0..links).fold(Chain::End, |chain, _| Chain::Link(Box::new(chain)));
    let run = runtime(1).run(|cx| {
        let message = |outcome: Result<(), Error>| outcome.unwrap_err().to_string();
        assert!(message(cx.save(path, &[(1, Some(()))])).contains("would be read as `None`"));
        assert!(message(cx.save(path, &Some(None::<u8>))).contains("would be read as `None`"));
        assert!(message(cx.save(path, &chain(120))).contains("nested over 120 deep"));
        let fine = (Some([(), ()]), Some(Some(3)), chain(118));
        cx.save(path, &fine).unwrap();
        assert_eq!(cx.restore(path), Ok(Some(fine)));
    });
    assert_eq!(run, Ok(()));
}
