//! Mistakes in a world's rules fail the instant, with the same clear error on every schedule.

use crate::custom::poll;
use crate::{agreed, panic_quietly};
use downbeat::{AsyncCx, CustomWorld, Cx, Error, Misuse, Shared, Signal, Stripes, WorldRules};
use rand::Rng;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Ten cells in three stripes, with the rules that it is given.
struct Given<Locate, Build>(Locate, Build);

impl<Locate, Build> WorldRules for Given<Locate, Build>
where
    Locate: Fn(usize) -> usize + Send + Sync + 'static,
    Build: Fn(&mut Stripes<'_, ()>) + Send + Sync + 'static,
{
    type Emitted = usize;
    type Item = ();
    type Value = ();
    type Scratch = ();

    fn cells(&self) -> usize {
        10
    }

    fn stripe_width(&self) -> usize {
        4
    }

    fn locate(&self, emitted: usize) -> Result<(usize, ()), String> {
        Ok((self.0(emitted), ()))
    }

    fn build(&self, (): &mut (), _: Option<Shared<()>>, stripes: &mut Stripes<'_, ()>) {
        self.1(stripes);
    }
}

/// The error of a run in which agent `i` emits `9 - i`, in instant 1.
fn failure(locate: fn(AsyncCx, usize) -> usize, build: fn(AsyncCx, &mut Stripes<()>)) -> Error {
    agreed(move |runtime| {
        let outcome = runtime.run_async(|cx| async move {
            let build = move |stripes: &mut Stripes<()>| build(cx, stripes);
            let world = CustomWorld::new(Given(move |cell| locate(cx, cell), build));
            cx.pause().await;
            cx.for_each(&mut [(); 10], |cx, ()| cx.emit(&world, 9 - cx.index()));
            cx.next(&world).await;
        });
        outcome.unwrap_err()
    })
}

fn in_build(build: fn(AsyncCx, &mut Stripes<()>)) -> Error {
    failure(|_, cell| cell, build)
}

#[track_caller]
fn assert_panic(error: &Error, words: &str) {
    let Error::Panic { instant: 1, message, line, .. } = error else { panic!("{error}") };
    assert!(message.contains(words) && line.file() == file!(), "{error}");
}

#[test]
fn an_emission_that_the_rules_refuse_gives_their_reason_its_line_and_its_agent() {
    let (error, line) = agreed(|runtime| {
        let poll = poll();
        let vote = |cx: &Cx| cx.for_each(&mut ['a', 'x', 'y'], |cx, it| cx.emit(&poll, (*it, 0)));
        (runtime.run(vote).unwrap_err(), line!() - 1)
    });
    let Error::World { instant: Some(0), message, line: at, .. } = &error else {
        panic!("{error}")
    };
    assert_eq!((message.as_str(), at.line(), error.branch()), ("x does not stand", line, &[1][..]));

    let error = agreed(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.input(&poll(), ('z', 0));
        machine.react().unwrap_err()
    });
    assert!(matches!(&error, Error::World { message, .. } if message == "z does not stand"));
}

#[test]
fn a_cell_that_the_world_lacks_is_named() {
    // The last stripe would have room for the cell 10.
    let first = failure(|_, cell| cell + 1, |_, _| ());
    let later = failure(|_, cell| if cell == 4 { usize::MAX } else { cell }, |_, _| ());
    for (error, cell, agent) in [(first, 10, 0), (later, usize::MAX, 5)] {
        let words = format!("the world's rules chose the cell {cell}, and its last is 9");
        assert!(matches!(&error, Error::World { message, .. } if *message == words), "{error}");
        assert_eq!(error.branch(), [agent]);
    }
}

#[test]
fn a_panic_in_locate_blames_the_first_emitter_who_cannot_catch_it() {
    let locate = |_, cell| if cell < 7 { panic_quietly(format!("lost {cell}")) } else { cell };
    let error = failure(locate, |_, _| ());
    assert_panic(&error, "lost 6");
    assert_eq!(error.branch(), [3]);

    let lost =
        || CustomWorld::new(Given(|_| panic_quietly("lost".into()), |_: &mut Stripes<()>| ()));
    let caught = agreed(move |runtime| {
        let outcome = runtime.run(|cx| {
            cx.pause();
            _ = catch_unwind(AssertUnwindSafe(|| cx.emit(&lost(), 0)));
        });
        outcome.unwrap_err()
    });
    assert_panic(&caught, "lost");
    let of_input = agreed(move |runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.react().unwrap();
        machine.input(&lost(), 0);
        machine.react().unwrap_err()
    });
    assert_panic(&of_input, "lost");
}

#[test]
fn of_the_panics_in_a_build_that_of_the_lowest_cell_comes_first() {
    assert_panic(&in_build(|_, _| panic_quietly("at once".into())), "at once");
    let of_stripes = in_build(|_, stripes| {
        stripes.build(0..3, |part, _| {
            if part > 0 {
                panic_quietly(format!("part {part}"))
            }
        });
    });
    assert_panic(&of_stripes, "part 1");
    let of_cells = in_build(|_, stripes| {
        stripes.build(0..3, |part, stripe| match part {
            0 => panic_quietly("no cell".into()),
            _ => stripe.for_each(|cell, ()| panic_quietly(format!("cell {}", 4 * part + cell))),
        });
        stripes.for_each(|_, ()| panic_quietly("it went on".into()));
        panic_quietly("afterwards".into())
    });
    assert_panic(&of_cells, "cell 4");
    let in_turn = in_build(|_, all| all.for_each(|cell, ()| panic_quietly(format!("cell {cell}"))));
    assert_panic(&in_turn, "cell 0");
}

#[test]
fn too_few_parts_and_too_many_are_refused() {
    let needs = "the world has 3 stripes of 4 cells, and `build` needs one part for each, but got";
    assert_panic(&in_build(|_, all| all.build(0..2, |_, _| ())), &format!("{needs} 2"));
    assert_panic(&in_build(|_, all| all.build(0.., |_, _| ())), &format!("{needs} more"));
}

#[test]
fn an_operator_in_the_rules_is_outside_a_process() {
    let errors = [
        failure(|cx, _| cx.instant() as usize, |_, _| ()),
        failure(|cx, _| cx.rng().next_u32() as usize, |_, _| ()),
        in_build(|cx, _| cx.emit(&Signal::new(), ())),
        in_build(|cx, stripes| stripes.build(0..3, |_, _| _ = cx.rng().next_u32())),
    ];
    errors.iter().for_each(|error| assert_panic(error, "outside a process"));
}

#[test]
fn a_world_of_no_cell_or_too_many_is_refused() {
    struct Wide(usize);
    impl WorldRules for Wide {
        type Emitted = usize;
        type Item = ();
        type Value = usize;
        type Scratch = ();

        fn cells(&self) -> usize {
            self.0
        }

        fn locate(&self, cell: usize) -> Result<(usize, ()), String> {
            Ok((cell, ()))
        }

        fn build(&self, (): &mut (), _: Option<Shared<usize>>, all: &mut Stripes<()>) -> usize {
            let mut last = 0;
            all.for_each(|cell, ()| last = cell);
            last
        }
    }
    let last_cell = |cells: usize| {
        downbeat::Runtime::new().unwrap().run(|cx| {
            cx.pause();
            let world = CustomWorld::new(Wide(cells));
            cx.emit(&world, cells - 1);
            *cx.next(&world)
        })
    };
    let most = u32::MAX as usize;
    assert_eq!(last_cell(most), Ok(most - 1));
    for cells in [0, most.wrapping_add(1)] {
        assert_panic(&last_cell(cells).unwrap_err(), &format!("cells, and not {cells}"));
    }
}

#[test]
fn it_belongs_to_its_first_run() {
    let error = agreed(|runtime| {
        let poll = poll();
        runtime.run(|cx| cx.emit(&poll, ('a', 0))).unwrap();
        runtime.run(|cx| cx.emit(&poll, ('a', 0))).unwrap_err()
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::OtherRun, .. }), "{error}");
}
