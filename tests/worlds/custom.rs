//! Worlds that are written on the public interface: every operator takes them, and they cannot see
//! the schedule.

use crate::support::{Schedule, within_deadline};
use crate::{agreed, direct};
use downbeat::{CustomWorld, Cx, Runtime, Shared, Signal, Stripes, WorldRules};
use std::ops::Range;

/// The ballots for each of three candidates, in program order, after those of the `last` value if
/// the box `keeps` them.
pub struct BallotBox {
    keeps: bool,
}

pub type Ballots = [Vec<u32>; 3];

impl WorldRules for BallotBox {
    type Emitted = (char, u32);
    type Item = u32;
    type Value = Ballots;
    type Scratch = ();

    fn cells(&self) -> usize {
        3
    }

    fn stripe_width(&self) -> usize {
        2
    }

    fn locate(&self, (name, voter): (char, u32)) -> Result<(usize, u32), String> {
        Ok(("abc".find(name).ok_or_else(|| format!("{name} does not stand"))?, voter))
    }

    fn build(
        &self,
        (): &mut (),
        last: Option<Shared<Ballots>>,
        cast: &mut Stripes<u32>,
    ) -> Ballots {
        let kept = last.filter(|_| self.keeps).map(|last| cast.reclaim(last));
        let mut ballots =
            kept.map_or_else(Ballots::default, |it| it.unwrap_or_else(|it| (*it).clone()));
        cast.build(ballots.chunks_mut(cast.width()), |ballots, stripe| {
            stripe.for_each(|cell, voter| ballots[cell].push(*voter));
        });
        ballots
    }
}

pub fn poll() -> CustomWorld<BallotBox> {
    CustomWorld::new(BallotBox { keeps: false })
}

fn archive(initial: Ballots) -> CustomWorld<BallotBox> {
    CustomWorld::memory(BallotBox { keeps: true }, initial)
}

fn for_a(voters: &[u32]) -> Ballots {
    [voters.to_vec(), vec![], vec![]]
}

fn owned(value: Option<Shared<Ballots>>) -> Option<Ballots> {
    value.as_deref().cloned()
}

#[test]
fn the_host_processes_and_agents_emit_in_program_order() {
    let ballots = agreed(|runtime| {
        let poll = poll();
        let inside = poll.clone();
        let root = move |cx: &Cx| {
            let poll = &inside;
            cx.emit(poll, ('c', 2));
            cx.parallel_each(3..6, |cx, voter| cx.emit(poll, ('c', voter)));
            cx.for_each(&mut [6, 7, 8], |cx, voter| cx.emit(poll, ('c', *voter)));
            cx.parallel_each_async(9..12, |cx, voter| async move { cx.emit(poll, ('c', voter)) });
            cx.emit(poll, ('a', 12));
            (*cx.wait(poll)).clone()
        };
        let mut machine = runtime.start(root).unwrap();
        (0..2).for_each(|voter| machine.input(&poll, ('c', voter)));
        machine.react().unwrap();
        let output = owned(machine.output(&poll));
        assert_eq!(output, machine.run().ok());
        output
    });
    assert_eq!(ballots, Some([vec![12], vec![], Vec::from_iter(0..12)]));
}

#[test]
fn wait_next_pre_and_last_read_it() {
    direct(|cx| {
        let (poll, archive) = (poll(), archive(for_a(&[9])));
        assert_eq!([&poll, &archive].map(|it| owned(cx.last(it))), [None, Some(for_a(&[9]))]);
        assert_eq!([&poll, &archive].map(|it| owned(cx.pre(it))), [None, None]);
        let (first, ()) = cx.join(
            |cx| (cx.wait(&poll), cx.instant()),
            |cx| {
                cx.pause_for(2);
                [&poll, &archive].iter().for_each(|it| cx.emit(it, ('a', 1)));
            },
        );
        assert_eq!((&*first.0, first.1), (&for_a(&[1]), 3));
        assert_eq!(owned(cx.pre(&archive)), Some(for_a(&[9, 1])));
        cx.pause();
        assert_eq!([cx.pre(&poll), cx.last(&poll)].map(owned), [None, Some(for_a(&[1]))]);
        assert_eq!(*cx.next(&poll), for_a(&[]));
        let held = cx.next(&archive);
        cx.emit(&archive, ('a', 2));
        assert_eq!([&*cx.next(&archive), &*held], [&for_a(&[9, 1, 2]), &for_a(&[9, 1])]);
    });
}

/// Emits in the instants 1 and 3, and makes the world present without an emission in 4.
fn vote(cx: &Cx, poll: &CustomWorld<BallotBox>) {
    for pause in [1, 2] {
        cx.pause_for(pause);
        cx.emit(poll, ('b', 0));
    }
    cx.pause();
    cx.next(poll);
}

type Body<'a> = &'a mut (dyn FnMut(&Cx) + Send);

/// The instants up to 6 in which a body under `wrap` takes a step.
fn steps_under(wrap: fn(&Cx, &CustomWorld<BallotBox>, Body<'_>)) -> Vec<u64> {
    agreed(move |runtime| {
        let (poll, mut steps) = (poll(), Vec::new());
        let mut body = |cx: &Cx| {
            loop {
                steps.push(cx.instant());
                cx.pause();
            }
        };
        let both = |cx: &Cx| cx.join(|cx| wrap(cx, &poll, &mut body), |cx| vote(cx, &poll));
        runtime.run(|cx| cx.timeout(7, both)).unwrap();
        steps
    })
}

#[test]
fn it_guards_controls_and_preempts() {
    assert_eq!(steps_under(|cx, poll, body| cx.when(poll, body)), [1, 3, 4]);
    assert_eq!(steps_under(|cx, poll, body| cx.control(poll, body)), [0, 1, 4]);
    assert_eq!(steps_under(|cx, poll, body| _ = cx.watch(poll, body)), [0, 1]);
}

#[test]
fn present_and_wait_any_hear_it_in_the_async_style_too() {
    let heard = agreed(|runtime| {
        let (poll, silent) = (&poll(), &Signal::<()>::new());
        let listen = |cx: &Cx| {
            let direct = [cx.present(poll), cx.present(poll)];
            cx.run_async(|cx| async move {
                cx.pause().await;
                let any = (cx.wait_any(&[silent, poll]).await, cx.instant());
                (direct, any, cx.present(poll).await, (*cx.next(poll).await).clone())
            })
        };
        runtime.run(|cx| cx.join(listen, |cx| vote(cx, poll)).0).unwrap()
    });
    assert_eq!(heard, ([false, true], (vec![1], 4), true, for_a(&[])));
}

#[test]
fn a_named_one_is_traced_and_listed() {
    let (trace, waiter) = within_deadline(|| {
        let poll = poll().named("poll");
        let root = move |cx: &Cx| cx.join(|cx| drop(cx.wait(&poll)), |cx| vote(cx, &poll));
        let mut machine = Runtime::builder().trace(true).build().unwrap().start(root).unwrap();
        machine.react().unwrap();
        let waiter = Vec::from_iter(machine.waiting().iter().map(ToString::to_string)).join("\n");
        machine.run().unwrap();
        (machine.take_trace().to_string(), waiter)
    });
    assert_eq!(trace, "1: poll = [[], [0], []]\n3: poll = [[], [0], []]\n4: poll = [[], [], []]\n");
    assert!(waiter.contains("\"poll\""), "{waiter}");
}

#[cfg(feature = "serde")]
#[test]
fn a_run_resumes_from_its_saved_value_and_misses_an_emission_that_was_not_saved() {
    use downbeat::{Error, FileFault};
    use rand::RngExt;

    let outcomes = agreed(|runtime| {
        let folder = tempfile::tempdir().unwrap();
        let run = |name: &str, days: u32, late_votes: u32| {
            let (path, mut voters) = (&folder.path().join(name), [1, 2, 3, 4]);
            runtime.run(|cx| {
                let (first_day, saved) = cx.restore::<(u32, Ballots)>(path)?.unwrap_or_default();
                let archive = archive(saved).named("archive");
                for day in first_day..days {
                    cx.for_each(&mut voters, |cx, voter| {
                        cx.emit(&archive, (cx.rng().random_range('a'..='c'), *voter));
                    });
                    let ballots = cx.next(&archive);
                    (0..late_votes).for_each(|voter| cx.emit(&archive, ('a', voter)));
                    cx.save(path, &(day + 1, ballots))?;
                }
                Ok::<_, Error>(owned(cx.last(&archive)))
            })?
        };
        run("broken", 1, 0).unwrap();
        assert_eq!(run("broken", 2, 0), run("unbroken", 2, 0));
        run("late", 1, 5).unwrap();
        let error = run("late", 2, 5).unwrap_err();
        assert!(matches!(error, Error::File { fault: FileFault::Incomplete, .. }), "{error}");
        assert!(error.to_string().contains("the remembering signal \"archive\""), "{error}");
        run("unbroken", 2, 0).unwrap()
    });
    assert_eq!(outcomes.unwrap().concat().len(), 8);
}

/// Writes down all that its rules can find out.
struct Witness {
    cells: usize,
    stripe_width: usize,
}

type Emissions = Vec<(usize, usize)>;

#[derive(Clone, Debug, PartialEq)]
struct Testimony {
    builds: u32,
    width: usize,
    clock: (u64, u64),
    lot: Option<u64>,
    is_reclaimed: Option<bool>,
    stripes: Vec<(Range<usize>, Emissions)>,
    in_turn: Emissions,
}

impl WorldRules for Witness {
    type Emitted = (usize, usize);
    type Item = usize;
    type Value = Testimony;
    type Scratch = u32;

    fn cells(&self) -> usize {
        self.cells
    }

    fn stripe_width(&self) -> usize {
        self.stripe_width
    }

    fn locate(&self, emitted: (usize, usize)) -> Result<(usize, usize), String> {
        Ok(emitted)
    }

    fn build(
        &self,
        builds: &mut u32,
        last: Option<Shared<Testimony>>,
        all: &mut Stripes<'_, usize>,
    ) -> Testimony {
        *builds += 1;
        let (mut stripes, mut in_turn) = (vec![(0..0, Vec::new()); all.count()], Vec::new());
        all.build(&mut stripes, |seen, stripe| {
            *seen = (stripe.cells(), stripe.iter().map(|(cell, item)| (cell, *item)).collect());
            assert_eq!((stripe.len(), stripe.is_empty()), (seen.1.len(), seen.1.is_empty()));
        });
        all.for_each(|cell, item| in_turn.push((cell, *item)));
        assert_eq!(all.lot(), all.lot());
        Testimony {
            builds: *builds,
            width: all.width(),
            clock: (all.seed(), all.instant()),
            lot: all.lot(),
            is_reclaimed: last.map(|last| all.reclaim(last).is_ok()),
            stripes,
            in_turn,
        }
    }
}

const CROWDS: [usize; 4] = [700, 0, 9, 700];

/// What two worlds have seen in an instant for each crowd. The first is held after the second.
fn testimonies(runtime: &Runtime, cells: usize, stripe_width: usize) -> Vec<Vec<Testimony>> {
    let worlds = &[(); 2].map(|()| CustomWorld::new(Witness { cells, stripe_width }));
    let outcome = runtime.run(|cx| {
        let mut held = None;
        let instant = |crowd: usize| {
            let seen = cx.parallel_each(worlds, |cx, world| {
                let emission = |index| (index * 37 % cells, index);
                cx.for_each(&mut vec![(); crowd / 2], |cx, ()| {
                    cx.emit(world, emission(cx.index()))
                });
                cx.parallel_each_async(crowd / 2..crowd, |cx, index| async move {
                    cx.emit(world, emission(index));
                    cx.wait(world).await;
                });
                (*cx.pre(world).filter(|_| crowd > 0).unwrap_or_else(|| cx.next(world))).clone()
            });
            held = cx.last(&worlds[0]).filter(|_| crowd == 0);
            seen
        };
        Vec::from_iter(CROWDS.map(instant))
    });
    outcome.unwrap()
}

#[test]
fn stripes_order_lots_and_reuse_are_the_same_on_every_schedule() {
    for (cells, asked, width) in [(1, 0, 1), (100, 5, 8), (5000, 1, 256), (100, usize::MAX, 128)] {
        let seen = within_deadline(move || {
            let on = |threads, shuffle| {
                let runtime = Schedule { threads, shuffle }.builder().seed(7).build().unwrap();
                testimonies(&runtime, cells, asked)
            };
            let first = on(1, None);
            for (threads, shuffle) in (1..=4).flat_map(|it| [(it, None), (it, Some(it as u64))]) {
                assert!(on(threads, shuffle) == first, "{threads} threads, {shuffle:?}");
            }
            first
        });
        for (instant, (crowd, both)) in CROWDS.into_iter().zip(&seen).enumerate() {
            let mut in_turn = Vec::from_iter((0..crowd).map(|index| (index * 37 % cells, index)));
            in_turn.sort_by_key(|(cell, _)| cell / width);
            let stripe = |first: usize| {
                let own = in_turn.iter().filter(|(cell, _)| cell / width == first / width);
                let items = own.map(|(cell, item)| (cell - first, *item)).collect();
                (first..cells.min(first + width), items)
            };
            let plain = |world: usize| Testimony {
                builds: instant as u32 + 1,
                width,
                clock: (7, instant as u64),
                lot: both[world].lot.filter(|_| crowd > 0),
                is_reclaimed: (instant > 0).then_some((world, instant) != (0, 2)),
                stripes: (0..cells).step_by(width).map(stripe).collect(),
                in_turn: in_turn.clone(),
            };
            assert_eq!(*both, [plain(0), plain(1)]);
        }
        let lots = seen.iter().flatten().filter_map(|seen| seen.lot);
        assert_eq!(std::collections::BTreeSet::from_iter(lots).len(), 6);
    }
}
