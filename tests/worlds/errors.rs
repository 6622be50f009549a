//! Sizes and positions that cannot work are errors that name the value and the line.

use crate::{agreed, panic_quietly};
use downbeat::{Bins, Claims, Cx, Error, Grid, Layer, Misuse, Neighbourhood::Moore, Space, World};

/// Checks that `error` names `value`, and the line that is `above` the caller's.
#[track_caller]
fn assert_names(error: &Error, value: &str, above: u32) {
    let (text, here) = (error.to_string(), std::panic::Location::caller());
    let line = format!("{}:{}:", here.file(), here.line() - above);
    assert!(text.contains(value) && text.contains(&line), "{text} lacks {value} or {line}");
}

fn failure(root: fn(&Cx)) -> Error {
    agreed(move |runtime| runtime.run(root).unwrap_err())
}

fn square() -> Grid {
    Grid::bounded([4, 4]).unwrap()
}

#[test]
fn sizes_of_zero_and_sizes_that_overflow_are_refused() {
    assert_names(&Grid::bounded([3, 0]).unwrap_err(), "[3, 0]", 0);
    assert_names(&Grid::wrapped([65536; 2]).unwrap_err(), "[65536, 65536]", 0);
    assert_names(&Grid::wrapped([usize::MAX; 3]).unwrap_err(), &usize::MAX.to_string(), 0);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e200] {
        let value = format!("{bad:?}");
        assert_names(&Space::<()>::bounded([1.0, bad], 1.0).unwrap_err(), &value, 0);
        assert_names(&Space::<()>::wrapped([1.0, 1.0], bad).unwrap_err(), &value, 0);
    }
}

#[test]
fn a_layer_too_large_for_memory_fails_the_instant() {
    let huge = |cx: &Cx| {
        let grid = Grid::bounded([65535; 2]).unwrap();
        cx.next(&Layer::new(grid, [0_u64; 512], |all, ()| all));
    };
    let error = downbeat::Runtime::new().unwrap().run(huge).unwrap_err();
    assert_names(&error, "no memory for 4294836225 cells", 3);
}

#[test]
fn an_emission_outside_its_world_fails_the_instant() {
    let error = failure(|cx| cx.emit(&Layer::sum(square()), (16, 1)));
    assert_names(&error, "cell 16", 1);
    assert!(matches!(error, Error::World { instant: Some(0), .. }));
    let error = failure(|cx| cx.emit(&Claims::new(square()), (usize::MAX, ())));
    assert_names(&error, &usize::MAX.to_string(), 1);
    let error = failure(|cx| cx.emit(&Space::bounded([5.0; 2], 1.0).unwrap(), ([5.5, 0.0], ())));
    assert_names(&error, "[5.5, 0.0]", 1);
    let torus = |cx: &Cx| cx.emit(&Space::wrapped([5.0; 2], 1.0).unwrap(), ([0.0, f64::NAN], ()));
    assert_names(&failure(torus), "[0.0, NaN]", 1);
}

#[test]
fn of_many_agents_outside_their_world_the_first_is_named_in_both_styles() {
    let error = agreed(|runtime| {
        let outcome: Result<(), _> = runtime.run_async(|cx| async move {
            let bins = Bins::new(square());
            cx.for_each(&mut [(); 300], |cx, ()| cx.emit(&bins, (cx.index() / 10, ())));
            unreachable!("the caller goes no further");
        });
        outcome.unwrap_err()
    });
    assert_names(&error, "cell 16 ", 5);
}

#[test]
fn an_input_outside_its_world_fails_the_instant() {
    let error = agreed(|runtime| {
        let mut machine = runtime.start(|cx| cx.pause()).unwrap();
        machine.input(&Bins::new(square()), (99, ()));
        machine.react().unwrap_err()
    });
    assert_names(&error, "cell 99", 3);
}

#[test]
fn a_read_outside_a_world_names_the_value_and_the_line() {
    let failure = |root: fn(&Cx)| downbeat::Runtime::new().unwrap().run(root).unwrap_err();
    let space = || Space::<()>::bounded([5.0; 2], 1.0).unwrap();
    assert_names(&failure(|cx| _ = cx.next(&Layer::<u8>::sum(square()))[16]), "cell 16", 0);
    assert_names(&failure(|cx| _ = cx.next(&Bins::<u8>::new(square()))[[1, 4]]), "[1, 4]", 0);
    assert_names(&failure(|_| _ = square().nearby(17, Moore(1))), "cell 17", 0);
    let query = |centre, radius| {
        let outcome = downbeat::Runtime::new()
            .unwrap()
            .run(|cx| cx.next(&space()).nearby(centre, radius).count());
        outcome.unwrap_err()
    };
    assert_names(&query([6.0, 0.0], 1.0), "[6.0, 0.0]", 3);
    assert_names(&query([0.0, 0.0], f64::NAN), "radius NaN", 4);
    assert_names(&query([0.0, 0.0], -1.0), "radius -1.0", 5);
}

#[test]
fn of_several_panics_in_a_fold_that_of_the_lowest_cell_is_reported() {
    let error = failure(|cx| {
        let layer =
            Layer::new(Grid::bounded([900]).unwrap(), 0, |count, (cell, id): (usize, usize)| {
                if count > 0 && cell > 100 {
                    panic_quietly(format!("{id} in {cell}"))
                } else {
                    count + 1
                }
            });
        cx.for_each(&mut [(); 2700], |cx, ()| {
            let cell = 899 - cx.index() % 900;
            cx.emit(&layer, (cell, (cell, cx.index())));
        });
    });
    assert!(matches!(&error, Error::Panic { message, .. } if message == "1698 in 101"), "{error}");
}

#[test]
fn of_several_panics_in_clones_that_of_the_lowest_cell_is_reported() {
    struct Unique(usize);
    impl Clone for Unique {
        fn clone(&self) -> Self {
            panic_quietly(format!("{} is unique", self.0))
        }
    }
    let error = failure(|cx| {
        let bins = Bins::new(square());
        cx.parallel_each([5, 3, 14, 4], |cx, cell| cx.emit(&bins, (cell, Unique(cell))));
    });
    assert!(matches!(&error, Error::Panic { message, .. } if message == "3 is unique"), "{error}");
}

#[derive(Clone)]
struct Fragile;

impl Drop for Fragile {
    fn drop(&mut self) {
        panic_quietly("broken".to_owned())
    }
}

#[test]
fn items_whose_destructors_all_panic_fail_the_instant_without_an_abort() {
    let roots: [fn(&Cx); 2] = [
        |cx| emit_fragile(cx, &Layer::new(square(), 0, |count, _: Fragile| count + 1)),
        |cx| emit_fragile(cx, &Layer::new(square(), (), |(), item| std::mem::forget(item))),
    ];
    fn emit_fragile(cx: &Cx, world: &impl World<Emitted = (usize, Fragile)>) {
        (0..8).for_each(|cell| cx.emit(world, (cell / 2, Fragile)));
        cx.pause_for(3);
    }
    for root in roots {
        let error = failure(root);
        assert!(matches!(&error, Error::Panic { message, .. } if message == "broken"), "{error}");
    }
}

#[test]
fn a_world_belongs_to_its_first_run() {
    let error = agreed(|runtime| {
        let bins = Bins::<()>::new(square());
        runtime.run(|cx| drop(cx.next(&bins))).unwrap();
        runtime.run(|cx| drop(cx.next(&bins))).unwrap_err()
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::OtherRun, .. }), "{error}");
}
