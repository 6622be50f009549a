//! Factories and keys that panic, call operators or ask for keys: one outcome on every schedule.

use crate::census::{Census, Token};
use crate::expect;
use crate::support::{on_every_schedule, within_deadline};
use downbeat::{Aggregate, AsyncCx, Cx, Error, Keyed, Runtime, Signal};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, OnceLock};

/// What each of eight askers of one key is told: `None`, or the message of its panic.
fn askers(runtime: &Runtime, ask: impl Fn(&Cx) + Sync) -> Result<Vec<Option<String>>, Error> {
    runtime.run(|cx| {
        cx.parallel_each(0..8, |cx, _| {
            let panic = catch_unwind(AssertUnwindSafe(|| ask(cx))).err()?;
            let literal = panic.downcast_ref::<&str>().map(ToString::to_string);
            literal.or_else(|| panic.downcast_ref().cloned())
        })
    })
}

#[track_caller]
fn assert_all_told(told: Result<Vec<Option<String>>, Error>, words: &str) {
    let told = told.unwrap();
    assert!(
        told.iter().all(|told| told.as_ref().is_some_and(|told| told.contains(words))),
        "{told:?}"
    );
}

#[test]
fn a_factory_cannot_draw_from_the_stream_of_its_first_asker() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run_async(|cx| {
            let draw = move || rand::Rng::next_u32(&mut cx.rng());
            let cells = Keyed::new(move |_| Aggregate::memory(draw(), u32::wrapping_add));
            cx.parallel_each(0..4, move |_| {
                let cells = cells.clone();
                async move { cx.emit(&cells.get(0), 1) }
            })
        });
        let error = expect::error(outcome);
        assert!(error.to_string().contains("outside a process"), "{error}");
        expect::usable(runtime);
    });
}

#[test]
fn a_factory_that_panics_does_so_for_every_asker() {
    on_every_schedule(|runtime| {
        let cells = Keyed::new(|_: &u8| -> Signal { panic!("no such cell") });
        assert_all_told(askers(runtime, |_| drop(cells.get(0))), "no such cell");
    });
}

#[test]
fn a_factory_must_not_return_a_signal_that_a_run_has_used() {
    on_every_schedule(|runtime| {
        let used = Signal::new();
        runtime.run(|cx| cx.emit(&used, ())).unwrap();
        let used = std::sync::Mutex::new(Some(used));
        let cells = Keyed::new(move |_| used.lock().unwrap().take().unwrap());
        let outcome = runtime.run(|_| drop(cells.get(0)));
        expect::panic(outcome, 0, "`Keyed::new` needs a function that makes a new signal");
    });
}

/// Runs `test` with a family whose factory first asks for the key that `needs` names.
fn with_dependent_keys(needs: fn(u8) -> Option<u8>, test: impl FnOnce(&Keyed<u8, Aggregate<u8>>)) {
    let own = Arc::new(OnceLock::<Keyed<u8, Aggregate<u8>>>::new());
    let weak = Arc::downgrade(&own);
    test(own.get_or_init(|| {
        Keyed::new(move |&key| {
            drop(needs(key).map(|other| weak.upgrade().unwrap().get().unwrap().get(other)));
            Aggregate::new(key, u8::wrapping_add)
        })
    }));
}

#[test]
fn a_factory_may_ask_its_own_family_for_other_keys() {
    on_every_schedule(|runtime| {
        with_dependent_keys(
            |key| key.checked_sub(1),
            |cells| {
                let values = runtime.run(|cx| {
                    cx.parallel_each((0..12).rev(), |cx, key| {
                        cx.emit(&cells.get(key), 100);
                        *cx.wait(&cells.get(key))
                    })
                });
                assert_eq!(values, Ok(Vec::from_iter((100..112).rev())));
            },
        );
    });
}

#[test]
fn a_factory_that_needs_its_own_result_panics_and_says_so() {
    on_every_schedule(|runtime| {
        for circle in [Some, |key| Some((key + 1) % 3)] {
            with_dependent_keys(circle, |cells| {
                let told = askers(runtime, |_| drop(cells.get(0)));
                assert_all_told(told, "asks for the signal that it is making");
            });
        }
    });
}

#[test]
fn the_spare_signal_of_two_that_are_made_at_once_fails_nothing() {
    within_deadline(|| {
        let (census, both) = (Census::default(), Barrier::new(2));
        let own = census.clone();
        let cells = Keyed::new(move |_| {
            let bomb = own.bomb("fold");
            both.wait();
            Aggregate::new((), move |(), ()| _ = &bomb)
        });
        let outcome = Runtime::builder().threads(2).build().unwrap().run(|cx| {
            let held = cx.parallel_each(0..2, |cx, _| {
                cx.pause();
                cells.get(0)
            });
            cx.emit(&held[0], ());
            cx.pause_for(5);
            drop(held);
            cx.pause_for(5);
        });
        expect::panic(outcome, 6, "fold");
        census.assert_each_dropped_once(2);
    });
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Hash,
    Eq,
    Ord,
    Clone,
    Drop,
}

/// A key, one of whose methods calls `act` with its number.
struct Key {
    number: u8,
    method: Method,
    act: fn(u8),
}

impl Key {
    fn called(&self, method: Method) {
        if method == self.method {
            (self.act)(self.number);
        }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.called(Method::Hash);
        self.number.hash(hasher);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.called(Method::Eq);
        self.number == other.number
    }
}

impl Eq for Key {}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.called(Method::Ord);
        self.number.cmp(&other.number)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        self.called(Method::Clone);
        Self { ..*self }
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.called(Method::Drop);
    }
}

fn fail(number: u8) {
    panic!("key {number}");
}

fn call_an_operator(_: u8) {
    static CX: OnceLock<AsyncCx> = OnceLock::new();
    let own_context = || Runtime::builder().threads(1).build()?.run_async(|cx| async move { cx });
    CX.get_or_init(|| std::thread::spawn(own_context).join().unwrap().unwrap()).instant();
}

#[test]
fn a_keys_method_that_panics_or_calls_an_operator_does_so_for_every_asker() {
    on_every_schedule(|runtime| {
        for (act, words) in [(fail as fn(u8), "key 3"), (call_an_operator, "outside a process")] {
            for method in [Method::Hash, Method::Eq, Method::Clone] {
                let cells = Keyed::new(|_| Signal::<()>::new());
                let ask = |_: &Cx| drop(cells.get(Key { number: 3, method, act }));
                assert_all_told(askers(runtime, ask), words);
            }
            let (cells, method) = (Keyed::<Key, Signal>::new(|_| Signal::new()), Method::Hash);
            let read = |cx: &Cx| drop(cx.pre_at(&cells, &Key { number: 3, method, act }));
            assert_all_told(askers(runtime, read), words);
        }
    });
}

#[test]
fn a_keys_destructor_that_panics_fails_its_asker() {
    on_every_schedule(|runtime| {
        let outcome = runtime.run(|cx| {
            let cells = Keyed::new(|_| Signal::<()>::new());
            let key = |number| Key { number, method: Method::Drop, act: fail };
            cx.parallel_each([5, 5, 2, 2], |_, number| drop(cells.get(key(number))));
        });
        expect::panic(outcome, 0, "key 5");
        expect::usable(runtime);
    });
}

#[test]
fn the_panic_of_an_order_of_keys_does_not_depend_on_the_tables() {
    let first = OnceLock::new();
    on_every_schedule(move |runtime| {
        let error = expect::error(runtime.run(|cx| {
            let cells = Keyed::new(|_| Signal::new());
            let key = |number| Key { number, method: Method::Ord, act: fail };
            cx.parallel_each(0..50, |cx, number| cx.emit(&cells.get(key(number)), ()));
            cx.pause();
            cx.pre_keys(&cells).len()
        }));
        assert!(matches!(error, Error::Panic { instant: 1, .. }), "{error}");
        assert_eq!(&error, first.get_or_init(|| error.clone()));
    });
}

#[test]
fn a_keys_eq_that_asks_for_a_new_key_panics_and_does_not_hang() {
    static OTHERS: OnceLock<Keyed<u8, Signal>> = OnceLock::new();
    on_every_schedule(|runtime| {
        let act = |number| drop(OTHERS.get_or_init(|| Keyed::new(|_| Signal::new())).get(number));
        let cells = Keyed::new(|_| Signal::<()>::new());
        let ask = |_: &Cx| drop(cells.get(Key { number: 3, method: Method::Eq, act }));
        assert_all_told(askers(runtime, ask), "must not call `Keyed::get`");
    });
}

/// A key whose clones, which only the family makes, panic when they are dropped.
struct Explosive(u8, Census, #[expect(dead_code, reason = "it is only dropped")] Option<Token>);

impl Clone for Explosive {
    fn clone(&self) -> Self {
        Self(self.0, self.1.clone(), Some(self.1.bomb(self.0)))
    }
}

impl Hash for Explosive {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl PartialEq for Explosive {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Explosive {}

#[test]
fn of_the_stored_keys_that_panic_when_dropped_the_least_is_reported() {
    on_every_schedule(|runtime| {
        for (is_family_kept, instant) in [(true, 1), (false, 0)] {
            let census = Census::default();
            let outcome = runtime.run(|cx| {
                let cells = Keyed::new(|_| Signal::new());
                let key = |number| Explosive(number, census.clone(), None);
                cx.parallel_each(1..9, |cx, number| cx.emit(&cells.get(key(number)), ()));
                let _kept = is_family_kept.then_some(cells);
                cx.pause_for(5);
            });
            expect::panic(outcome, instant, "1");
            census.assert_each_dropped_once(8);
        }
    });
}

#[test]
fn a_family_that_the_host_drops_drops_every_key_and_passes_on_the_least_panic() {
    let census = Census::default();
    let cells = Keyed::new(|_| Signal::<()>::new());
    (1..9).for_each(|number| drop(cells.get(Explosive(number, census.clone(), None))));
    let panic = catch_unwind(AssertUnwindSafe(|| drop(cells))).unwrap_err();
    assert_eq!(panic.downcast_ref::<String>().unwrap(), "1");
    census.assert_each_dropped_once(8);
}

#[test]
fn a_factory_may_clone_its_signal_for_a_while() {
    on_every_schedule(|runtime| {
        let family = Keyed::new(|_: &u8| {
            let signal = Signal::<u8>::new();
            drop(signal.clone());
            signal
        });
        let heard = runtime.run(|cx| {
            cx.emit(&family.get(0), 7);
            *cx.wait(&family.get(0))
        });
        assert_eq!(heard, Ok(7));
    });
}
