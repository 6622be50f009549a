//! One function for a direct process, an async one and an agent.

use crate::agreed;
use downbeat::{Aggregate, AnyCx, Bins, Cx, Error, Generator, Grid, Keyed, Runtime, Signal};
use rand::Rng;

const AGENTS: usize = 5;

struct Town {
    news: Signal<u32>,
    old_news: Signal<u32>,
    doors: Keyed<u8, Signal<u32>>,
    draws: Aggregate<(usize, u64), Vec<(usize, u64)>>,
}

/// Checks each way to read, and emits its draw.
fn visit(cx: &impl AnyCx, town: &Town, me: usize) {
    assert_eq!(cx.instant(), 2);
    let read = [
        [cx.pre(&town.news), cx.last(&town.news)],
        [cx.pre(&town.old_news), cx.last(&town.old_news)],
        [cx.pre_at(&town.doors, &1), cx.last_at(&town.doors, &1)],
        [cx.pre_at(&town.doors, &0), cx.last_at(&town.doors, &0)],
    ];
    let read = read.map(|pair| pair.map(|value| value.map(|value| *value)));
    assert_eq!(read, [[Some(11); 2], [None, Some(10)], [Some(21); 2], [None, Some(20)]]);
    assert_eq!(cx.pre_keys(&town.doors), [1]);
    assert_eq!(cx.rng_for(me).next_u64(), Generator::new(SEED, me).next_u64());
    cx.emit(&town.draws, (me, cx.rng().next_u64()));
}

const SEED: u64 = 0;

fn draws(fork: fn(&Cx, &Town)) -> Vec<(usize, u64)> {
    agreed(move |runtime| {
        let (news, old_news) = (Signal::new(), Signal::new());
        let town = Town {
            news,
            old_news,
            doors: Keyed::new(|_| Signal::new()),
            draws: Aggregate::collect(),
        };
        let outcome = runtime.run(|cx| {
            let doors = [0, 1].map(|key| town.doors.get(key));
            for (day, news) in [&town.old_news, &town.news].into_iter().enumerate() {
                cx.emit(news, 10 + day as u32);
                cx.emit(&doors[day], 20 + day as u32);
                cx.pause();
            }
            fork(cx, &town);
            cx.wait(&town.draws).to_vec()
        });
        outcome.unwrap()
    })
}

#[test]
fn one_function_reads_emits_and_draws_alike_in_all_three_contexts() {
    let inherent = draws(|cx, town| {
        cx.parallel_each(0..AGENTS, |cx, me| cx.emit(&town.draws, (me, cx.rng().next_u64())));
    });
    assert_eq!(inherent.len(), AGENTS);
    let forks: [fn(&Cx, &Town); 4] = [
        |cx, town| _ = cx.parallel_each(0..AGENTS, |cx, me| visit(cx, town, me)),
        |cx, town| {
            _ = cx.parallel_each_async(0..AGENTS, |cx, me| async move { visit(&cx, town, me) })
        },
        |cx, town| cx.for_each(&mut [(); AGENTS], |cx, ()| visit(cx, town, cx.index())),
        |cx, town| cx.for_each(&mut [(); AGENTS], |cx, ()| visit(&cx, town, cx.index())),
    ];
    forks.into_iter().for_each(|fork| assert_eq!(draws(fork), inherent));
}

const STRAYS_AT: u32 = line!() + 2;
fn stray(cx: impl AnyCx) {
    cx.emit(&Bins::new(Grid::bounded([1]).unwrap()), (1, ()));
}

#[test]
fn an_error_names_the_line_in_that_function_which_may_take_its_context_by_value() {
    let runtime = Runtime::new().unwrap();
    let outcomes = [
        runtime.run(|cx| stray(cx)),
        runtime.run_async(|cx| async move { stray(cx) }),
        runtime.run(|cx| cx.for_each(&mut [()], |cx, ()| stray(cx))),
    ];
    for error in outcomes.map(Result::unwrap_err) {
        assert!(matches!(error, Error::World { line, .. } if line.line() == STRAYS_AT), "{error}");
    }
}
