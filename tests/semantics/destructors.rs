//! Destructors of preempted code run once, children first, before the code after the `watch`.

use crate::harness::{agreed, direct, future, with_pulses};
use downbeat::{AsyncCx, Cx, Process, Signal};
use std::sync::{Arc, Mutex};

#[derive(Clone, Default)]
struct Drops(Arc<Mutex<Vec<String>>>);

/// Enters its name in a list when it is dropped.
struct Witness(Drops, String);

impl Drops {
    fn witness(&self, name: &str) -> Witness {
        Witness(self.clone(), name.to_owned())
    }

    fn so_far(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    /// Whether each node of a tree of `size` was dropped once, after all below it. A
    /// node's name extends its parent's; siblings may die in any order.
    fn are_children_first(&self, size: usize) -> bool {
        let names = self.so_far();
        let is_last_of_its_subtree =
            |index: usize| !names[index + 1..].iter().any(|later| later.starts_with(&names[index]));
        names.len() == size && (0..size).all(is_last_of_its_subtree)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.0.lock().unwrap().push(self.1.clone());
    }
}

/// A binary tree of 15 halted processes, if `name` has one letter.
fn tree(cx: &Cx, drops: &Drops, name: &str) {
    let _witness = drops.witness(name);
    if name.len() == 4 {
        cx.halt();
    }
    cx.join(|cx| tree(cx, drops, &format!("{name}l")), |cx| tree(cx, drops, &format!("{name}r")));
}

fn tree_async(cx: AsyncCx, drops: Drops, name: String) -> impl Process<Output = ()> {
    async move {
        let _witness = drops.witness(&name);
        if name.len() == 4 {
            cx.halt().await;
        }
        let child = |side| tree_async(cx, drops.clone(), format!("{name}{side}"));
        cx.join(child('l'), child('r')).await;
    }
}

#[test]
fn a_preempted_direct_tree_dies_children_first_before_its_caller_goes_on() {
    assert!(direct(|cx| {
        let drops = Drops::default();
        with_pulses(cx, &[2], |cx, stop| {
            cx.watch(stop, |cx| tree(cx, &drops, "t"));
            drops.are_children_first(15)
        })
    }));
}

#[test]
fn a_preempted_async_tree_dies_children_first_before_its_caller_goes_on() {
    assert!(future(|cx| async move {
        let drops = Drops::default();
        cx.timeout(2, tree_async(cx, drops.clone(), "t".into())).await;
        drops.are_children_first(15)
    }));
}

#[test]
fn async_children_die_before_their_direct_parent() {
    assert!(direct(|cx| {
        let drops = Drops::default();
        cx.timeout(2, |cx| {
            let _witness = drops.witness("");
            cx.parallel_each_async(["a", "b"], |cx, name| {
                tree_async(cx, drops.clone(), name.into())
            })
        });
        drops.are_children_first(31)
    }));
}

#[test]
fn members_die_before_the_caller_of_their_group() {
    assert!(direct(|cx| {
        let drops = Drops::default();
        cx.timeout(3, |cx| {
            let _witness = drops.witness("");
            cx.group(|cx, group| {
                cx.spawn(group, |cx, _| tree(cx, &drops, "a"));
                cx.spawn(group, |cx, _| tree(cx, &drops, "b"));
            });
        });
        drops.are_children_first(31)
    }));
}

#[test]
fn locals_die_in_reverse_order_through_nested_bodies() {
    let order = direct(|cx| {
        let (drops, silent) = (Drops::default(), Signal::<()>::new());
        cx.timeout(1, |cx| {
            let _first = drops.witness("first");
            let _second = drops.witness("second");
            cx.watch(&silent, |cx| {
                let _inner = drops.witness("inner");
                cx.halt()
            })
        });
        drops.so_far()
    });
    assert_eq!(order, ["inner", "second", "first"]);
}

#[test]
fn a_body_that_never_started_drops_what_it_captured() {
    let in_direct = direct(|cx| {
        let (drops, never) = (Drops::default(), Signal::<()>::new());
        let witness = drops.witness("captured");
        cx.timeout(2, |cx| cx.when(&never, move |_| std::mem::forget(witness)));
        drops.so_far()
    });
    let in_async = future(|cx| async move {
        let (drops, never) = (Drops::default(), Signal::<()>::new());
        let witness = drops.witness("captured");
        cx.timeout(2, cx.when(&never, async move { std::mem::forget(witness) })).await;
        drops.so_far()
    });
    assert_eq!([in_direct, in_async], [["captured"]; 2]);
}

#[test]
fn the_result_of_a_branch_is_dropped_if_its_fork_is_preempted() {
    let dropped = direct(|cx| {
        let drops = Drops::default();
        cx.timeout(2, |cx| {
            cx.join3(|_| drops.witness("x"), |cx| cx.halt(), |_| drops.witness("x"))
        });
        drops.so_far()
    });
    assert_eq!(dropped, ["x", "x"]);
}

#[test]
fn destructors_run_at_the_closure_even_if_a_guard_holds_the_caller() {
    let dropped = agreed(|runtime| {
        let (drops, go, stop) = (Drops::default(), Signal::new(), Signal::new());
        let (witness, guard, watched) = (drops.witness("body"), go.clone(), stop.clone());
        let root = move |cx: &Cx| {
            cx.when(&guard, |cx| {
                cx.watch(&watched, |cx| {
                    let _witness = witness;
                    cx.pause_for(9);
                })
            })
        };
        let mut machine = runtime.start(root).unwrap();
        [&go, &stop].map(|input| {
            machine.input(input, ());
            machine.react().unwrap();
            drops.so_far().len()
        })
    });
    assert_eq!(dropped, [0, 1]);
}
