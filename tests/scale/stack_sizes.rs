//! Every accepted size of stack is the process's own to use, whatever the library puts beside it.

use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, Cx, Error, Runtime, Signal};
use std::hint::black_box;

const SIZES: [usize; 7] =
    [16 << 10, (16 << 10) + 1, 20 << 10, 32 << 10, (64 << 10) - 1, 100_000, 256 << 10];

/// Calls `bottom` with `bytes` more of the stack in use.
fn below(bytes: usize, bottom: &mut dyn FnMut()) {
    #[inline(never)]
    fn descend(until: usize, bottom: &mut dyn FnMut()) {
        let frame = [0u8; 128];
        if black_box(&frame).as_ptr().addr() > until {
            descend(until, bottom)
        } else {
            bottom()
        }
        black_box(&frame);
    }
    let marker = 0u8;
    descend((&raw const marker).addr() - bytes, bottom);
}

fn with_every_size(test: fn(&Runtime, usize)) {
    within_deadline(move || {
        for size in SIZES {
            for (threads, shuffle) in [(1, None), (2, None), (2, Some(1))] {
                let builder = Schedule { threads, shuffle }.builder();
                test(&builder.stack_size(size).build().unwrap(), size);
            }
        }
    });
}

#[test]
fn nested_joins_work_at_every_size() {
    fn nest(cx: &Cx, depth: u32) -> u32 {
        match depth {
            0 => 0,
            _ => {
                let (left, right) = cx.join(|cx| nest(cx, depth - 1), |_| 1);
                left + right
            }
        }
    }
    with_every_size(|runtime, _| assert_eq!(runtime.run(|cx| nest(cx, 600)), Ok(600)));
}

#[test]
fn every_body_may_fill_half_a_stack_and_call_operators_there() {
    fn nest(cx: &Cx, size: usize, levels: &Aggregate<u32>, depth: u32) {
        below(size / 2, &mut || {
            cx.emit(levels, 1);
            cx.parallel_each_async(0..100, |_, _| async {});
        });
        let inner = |cx: &Cx| nest(cx, size, levels, depth - 1);
        match depth % 3 {
            _ if depth == 1 => {}
            0 => _ = cx.join(inner, |_| ()),
            1 => _ = cx.watch(&Signal::<()>::new(), inner),
            _ => _ = cx.timeout(5, inner),
        }
    }
    with_every_size(|runtime, size| {
        let levels = runtime.run(|cx| {
            let levels = Aggregate::sum();
            nest(cx, size, &levels, 150);
            *cx.wait(&levels)
        });
        assert_eq!(levels, Ok(150));
    });
}

#[test]
fn a_process_may_fill_its_stack_and_fork_or_be_preempted_there() {
    with_every_size(|runtime, size| {
        let mut forked = 0;
        let outcome = runtime.run(|cx| {
            below(size, &mut || forked = cx.parallel_each(0..300, |cx, _| cx.pause()).len());
            cx.timeout(1, |cx| cx.join(|_| (), |cx| below(size, &mut || cx.halt())))
        });
        assert_eq!((outcome, forked), (Ok(None), 300));
    });
}

#[test]
fn a_panic_on_a_full_stack_is_reported() {
    with_every_size(|runtime, size| {
        let outcome = runtime.run(|_| below(size, &mut || panic!("at the bottom")));
        assert!(matches!(outcome, Err(Error::Panic { .. })), "{outcome:?}");
    });
}

/// Four of them are more than 32 bits can address.
#[test]
fn the_largest_stacks_work_or_are_refused() {
    crate::alone(|_| {
        let runtime = Runtime::builder().threads(1).stack_size(1 << 30).build().unwrap();
        let fill = |cx: &Cx| below(1 << 20, &mut || cx.pause());
        assert_eq!(runtime.run(fill), Ok(()));
        match runtime.run(|cx| cx.parallel_each(0..5, |cx, _| fill(cx)).len()) {
            Err(Error::Resource { message, .. }) if usize::BITS == 32 => {
                assert!(message.contains("stack_size"), "{message}");
            }
            outcome => assert_eq!(outcome, Ok(5)),
        }
    });
}
