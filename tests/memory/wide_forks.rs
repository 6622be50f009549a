//! A fork that is too wide fails its own run, and none needs more of an allocator than most give.

use crate::heap;
use downbeat::{Error, Runtime, Signal};
use std::alloc::{Layout, alloc};

fn runtime() -> Runtime {
    Runtime::builder().threads(1).build().unwrap()
}

#[test]
fn neither_the_allocator_nor_the_system_need_give_a_huge_page() {
    let test = || {
        // SAFETY: the size is not zero.
        let refused = unsafe { alloc(Layout::from_size_align(2 << 20, 2 << 20).unwrap()) };
        assert!(std::hint::black_box(refused).is_null());
        let counts = runtime().run_async(|cx| async move {
            let signals = Vec::from_iter((0..20_000).map(|_| Signal::<u64>::new()));
            let told = cx.parallel_each(0..20_000, |_| cx.pause()).await;
            let grown = cx.parallel_each((0..40_000).filter(|it| it % 2 == 0), |_| cx.pause());
            [signals.len(), told.len(), grown.await.len()]
        });
        assert_eq!(counts, Ok([20_000; 3]));
    };
    heap::alone(test);
    heap::alone_on_the_heap(test);
}

#[track_caller]
fn assert_panic<T>(outcome: Result<T, Error>, words: &str) {
    let error = outcome.err().expect("the run fails");
    assert!(matches!(&error, Error::Panic { message, .. } if message.contains(words)), "{error}");
}

#[test]
#[cfg(target_pointer_width = "64")]
fn every_kind_of_fork_is_refused_past_its_limit() {
    const TOO_MANY: usize = 1 << 32;
    const WORDS: &str = "too many branches for one fork: 4294967296";
    heap::alone(|| {
        let (runtime, all) = (runtime(), || 0..TOO_MANY);
        assert_panic(runtime.run(|cx| cx.parallel_each(all(), |_, _| ())), WORDS);
        assert_panic(runtime.run(|cx| cx.try_parallel_each(all(), |_, _| Ok::<_, ()>(()))), WORDS);
        assert_panic(runtime.run(|cx| cx.parallel_each_async(all(), |_, _| async {})), WORDS);
        assert_panic(runtime.run_async(|cx| cx.parallel_each(all(), |_| async {})), WORDS);
        assert_panic(runtime.start_async(|cx| cx.parallel_each(all(), |_| async {})), WORDS);
        let fallible = |_| async { Ok::<_, ()>(()) };
        assert_panic(runtime.run_async(|cx| cx.try_parallel_each(all(), fallible)), WORDS);
        let agents = runtime.run(|cx| cx.for_each(&mut [(); TOO_MANY], |_, ()| ()));
        assert_panic(agents, "4294967296 agents are too many");
        assert_eq!(runtime.run(|cx| cx.parallel_each(0..3, |_, index| index)), Ok(vec![0, 1, 2]));
    });
}

#[test]
fn a_fork_that_no_memory_holds_fails_its_own_trial() {
    heap::alone(|| {
        let model = |runtime: &Runtime, &agents: &u32| {
            let agent = |_| async {
                let memories = [0_u8; 1 << 16];
                std::future::ready(()).await;
                std::hint::black_box(&memories);
            };
            runtime.run_async(|cx| cx.parallel_each(0..agents, agent)).map(|all| all.len())
        };
        let results = Runtime::builder().threads(1).sweep([2, u32::MAX, 3], 1).unwrap().run(model);
        let results = Vec::from_iter(results.into_iter().map(|(_, result)| result));
        assert_eq!([&results[0], &results[2]], [&Ok(2), &Ok(3)]);
        let error = results[1].as_ref().unwrap_err().to_string();
        assert!(error.contains("no memory for a fork of 4294967295 branches"), "{error}");
    });
}
