//! Joins, guards, watches and groups whose parts run on different workers.

use super::probe::{CountsDrop, Probe};
use super::program::{always_gives, process, witness_helper, worker};
use crate::Signal;
use crate::explore::witness;

#[test]
fn the_last_branches_of_a_join_end_together() {
    always_gives(3, [1, 1], |cx| async move {
        let (left, right) = (Probe::default(), Probe::default());
        let branch = |written: &Probe| {
            process! { [written]
                written.increment();
                worker()
            }
        };
        let workers = cx.join(branch(&left), branch(&right)).await;
        witness("the parent follows the first branch", workers == (0, 1) && worker() == 0);
        witness("the parent follows the second branch", workers == (0, 1) && worker() == 1);
        [left.get(), right.get()]
    });
}

#[test]
fn a_body_that_ends_as_its_watch_fires_gives_its_result() {
    always_gives(2, (Some(7), 0), |cx| async move {
        let stop = Signal::new();
        let body = async move {
            let entered_on = worker();
            cx.join(async {}, async {}).await;
            witness("the body ends where it began", worker() == entered_on);
            witness("the body ends on the other worker", worker() != entered_on);
            7
        };
        let emitter = process! { [stop]
            witness_helper("the helper emits");
            cx.emit(&stop, ());
        };
        let outcome = (cx.join(cx.watch(&stop, body), emitter).await.0, cx.instant());
        // Goes past the closure at which the watch would fire.
        cx.pause().await;
        outcome
    });
}

/// The helper ends a body that the leader entered, while the leader adds to the same listeners.
#[test]
fn a_body_ends_while_its_signal_gains_a_watcher() {
    always_gives(2, (Some(()), Some(())), |cx| async move {
        let (stop, go) = (Signal::<()>::new(), Signal::new());
        let body = process! { [go]
            cx.wait_immediate(&go).await;
            witness_helper("the helper ends the body");
        };
        let entering = process! { [stop, go]
            cx.emit(&go, ());
            cx.watch(&stop, async {}).await
        };
        cx.join(cx.watch(&stop, body), entering).await
    });
}

#[test]
fn preempted_branches_die_once_and_before_their_parent() {
    struct Parent([Probe; 2]);

    impl Drop for Parent {
        fn drop(&mut self) {
            assert_eq!(self.0.each_ref().map(Probe::get), [1, 1], "children die first");
        }
    }

    always_gives(2, (None, 1), |cx| async move {
        let (stop, parent_drops) = (Signal::new(), Probe::default());
        let counted = CountsDrop(parent_drops.clone());
        cx.emit(&stop, ());
        let body = async move {
            let (parent, _counted) = (Parent(Default::default()), counted);
            let [left, right] = parent.0.clone().map(|drops| async move {
                let _counted = CountsDrop(drops);
                witness_helper("the helper runs a branch");
                cx.pause().await;
            });
            cx.join(left, right).await;
        };
        (cx.watch(&stop, body).await, parent_drops.get())
    });
}

#[test]
fn nested_guards_are_satisfied_from_two_threads() {
    always_gives(2, (1, 2, 0), |cx| async move {
        let (outer, inner) = (Signal::new(), Signal::new());
        let (before_outer, before_inner) = (Probe::default(), Probe::default());
        let emitter = |gate: &Signal, written: &Probe, value| {
            process! { [gate, written]
                cx.pause().await;
                written.set(value);
                cx.emit(&gate, ());
                worker()
            }
        };
        let emitters =
            cx.join(emitter(&outer, &before_outer, 1), emitter(&inner, &before_inner, 2));
        // The body gets under both guards first, so that it has to pass both at once.
        cx.emit(&outer, ());
        cx.emit(&inner, ());
        let body = async move {
            cx.pause().await;
            (before_outer.get(), before_inner.get(), cx.instant() - 1)
        };
        let (seen, workers) = cx.join(cx.when(&outer, cx.when(&inner, body)), emitters).await;
        witness("two workers emit", workers.0 != workers.1);
        seen
    });
}

/// One branch finds the guard present and stamps it; the other reads only the stamp.
#[test]
fn a_stamped_guard_passes_on_what_its_emitter_wrote() {
    always_gives(2, (7, 7), |cx| async move {
        let (gate, written) = (Signal::new(), Probe::default());
        let reader = || {
            process! { [written]
                cx.pause().await;
                witness_helper("the helper passes the guard");
                written.get()
            }
        };
        let guarded = cx.when(&gate, cx.join(reader(), reader()));
        let emitter = process! { [gate, written]
            cx.pause().await;
            written.set(7);
            cx.emit(&gate, ());
        };
        cx.emit(&gate, ());
        cx.join(emitter, guarded).await.1
    });
}

#[test]
fn a_group_waits_for_a_member_that_is_spawned_as_its_body_ends() {
    always_gives(2, (1, 1), |cx| async move {
        let (handle, runs) = (Signal::new(), Probe::default());
        let group = cx.group(|group| process!([handle] cx.emit(&handle, group)));
        let outsider = process! { [handle, runs]
            let group = cx.wait_immediate(&handle).await;
            witness_helper("the helper spawns");
            cx.spawn(&group, async move { runs.increment() });
        };
        cx.join(group, outsider).await;
        (runs.get(), cx.instant())
    });
}
