//! `acquire` and `using`.

use crate::harness::{agreed, direct, direct_error, future, future_error, with_pulses};
use downbeat::{Cx, Error, Misuse, Resource, Status};

/// Comes in instant `arrival`, holds a unit for 10, and tells when it got that.
fn visit(cx: &Cx, resource: &Resource, (arrival, priority): (u64, i32)) -> Option<u64> {
    cx.pause_for(arrival);
    cx.using(resource, priority, |cx| (cx.instant(), cx.pause_for(10)).0)
}

#[test]
fn claims_are_served_by_priority_then_age_then_program_order() {
    let served_at = direct(|cx| {
        let desk = Resource::new(1);
        cx.parallel_each([(2, 0), (1, 0), (0, 5), (3, -1), (1, 0)], |cx, claim| {
            visit(cx, &desk, claim)
        })
    });
    assert_eq!(served_at, [40, 20, 0, 10, 30].map(Some));
}

#[test]
fn a_unit_passes_through_many_hands_in_one_instant() {
    let served = future(|cx| async move {
        let desk = Resource::new(2);
        cx.parallel_each(0..50, |_| cx.using(&desk, 0, async {})).await;
        cx.pause().await;
        (desk.usage().served, desk.usage().in_use, cx.instant())
    });
    assert_eq!(served, (50, 0, 1));
}

#[test]
fn a_claim_of_a_later_round_is_younger() {
    let served_at = direct(|cx| {
        let (door, desk) = (Resource::new(1), Resource::new(1));
        let _first = cx.acquire(&desk, 0);
        let by_the_door = |cx: &Cx| (drop(cx.acquire(&door, 0)), visit(cx, &desk, (0, 0))).1;
        cx.join3(by_the_door, |cx| visit(cx, &desk, (0, 0)), |cx| (cx.pause(), drop(_first)))
    });
    assert_eq!((served_at.0, served_at.1), (Some(11), Some(1)));
}

#[test]
fn the_unit_of_a_preempted_holder_comes_back_in_the_next_instant() {
    let in_direct = direct(|cx| {
        let desk = Resource::new(1);
        let doomed = |cx: &Cx| cx.timeout(4, |cx| cx.using(&desk, 0, |cx| cx.halt())).is_none();
        cx.join(|cx| (doomed(cx), cx.pause_for(50)).0, |cx| visit(cx, &desk, (1, 0)))
    });
    let in_async = future(|cx| async move {
        let desk = Resource::new(1);
        let second = cx.using(&desk, 0, async move { cx.instant() });
        cx.join(cx.timeout(4, cx.using(&desk, 0, cx.halt())), second).await.1
    });
    assert_eq!((in_direct, in_async), ((true, Some(4)), Some(4)));
}

#[test]
fn one_who_gives_up_leaves_the_queue() {
    let outcome = direct(|cx| {
        let desk = Resource::new(1);
        let impatient = |cx: &Cx| {
            cx.parallel_each(1..60, |cx, n| {
                cx.timeout(n % 9 + 1, |cx| cx.acquire(&desk, 0)).is_some()
            })
        };
        let (_, served, last) =
            cx.join3(|cx| visit(cx, &desk, (0, 0)), impatient, |cx| visit(cx, &desk, (0, 0)));
        (served.contains(&true), last, desk.usage().served, desk.usage().waiting)
    });
    assert_eq!(outcome, (false, Some(10), 2, 0));
}

#[test]
fn one_whose_guard_is_absent_is_passed_over_and_keeps_its_place() {
    let served_at = direct(|cx| {
        with_pulses(cx, &[0, 15, 20], |cx, go| {
            let desk = Resource::new(1);
            let guarded = |cx: &Cx| cx.when(go, |cx| (cx.acquire(&desk, 0), cx.instant()).1);
            let others =
                |cx: &Cx| cx.parallel_each([(0, 0); 2], |cx, claim| visit(cx, &desk, claim));
            cx.join3(|cx| visit(cx, &desk, (0, 0)), guarded, others)
        })
    });
    assert_eq!(served_at, (Some(0), 20, vec![Some(10), Some(20)]));
}

#[test]
fn the_weakest_and_youngest_holder_is_evicted_and_only_by_a_stronger_claim() {
    let (outcomes, evicted) = direct(|cx| {
        let desk = Resource::preemptive(3);
        let claims = [(0, 1), (0, 2), (1, 2), (2, 2), (3, 1)];
        (
            cx.parallel_each(claims, |cx, claim| (visit(cx, &desk, claim), cx.instant())),
            desk.usage().evicted,
        )
    });
    assert_eq!(outcomes, [(Some(0), 10), (Some(0), 10), (None, 4), (Some(10), 20), (Some(3), 13)]);
    assert_eq!(evicted, 1);
}

#[test]
fn a_unit_from_acquire_is_never_evicted() {
    let served_at = direct(|cx| {
        let desk = Resource::preemptive(1);
        cx.join(|cx| drop((cx.acquire(&desk, 9), cx.pause_for(5))), |cx| visit(cx, &desk, (1, 0))).1
    });
    assert_eq!(served_at, Some(5));
}

#[test]
fn a_group_stays_open_for_one_who_is_served_in_its_last_instant() {
    let ended_at = direct(|cx| {
        let (desk, handle) = (Resource::new(1), downbeat::Signal::new());
        let latecomer = |cx: &Cx| {
            let group = cx.wait_immediate(&handle);
            let _unit = cx.acquire(&desk, 0);
            cx.spawn(&group, |cx, _| cx.pause());
        };
        cx.join(
            |cx| (cx.group(|cx, group| cx.emit(&handle, group.clone())), cx.instant()).1,
            latecomer,
        )
        .0
    });
    assert_eq!(ended_at, 2);
}

#[test]
fn a_unit_that_the_host_drops_is_free_in_the_next_instant() {
    agreed(|runtime| {
        let (desk, (sender, receiver)) = (Resource::new(1), std::sync::mpsc::channel());
        let twice = move |cx: &Cx| (0..2).for_each(|_| sender.send(cx.acquire(&desk, 0)).unwrap());
        let mut machine = runtime.start(twice).unwrap();
        assert_eq!(machine.react(), Ok(Status::Idle));
        drop(receiver.recv());
        assert_eq!((machine.next_due(), machine.run()), (Some(1), Ok(())));
    });
}

#[test]
fn nobody_is_served_after_a_panic_whatever_that_has_unwound() {
    let in_direct = direct_error(|cx| {
        let desk = Resource::new(1);
        let waiter = |cx: &Cx| cx.using(&desk, 1, |_| panic!("waiter"));
        cx.join(waiter, |cx| {
            let _unit = cx.acquire(&desk, 0);
            cx.timeout(1, |_| panic!("holder"));
        });
    });
    let in_async = future_error(|cx| async move {
        let desk = Resource::new(1);
        let waiter = cx.using(&desk, 1, async { panic!("waiter") });
        let holder = async move {
            let _unit = cx.acquire(&desk, 0).await;
            cx.timeout(1, async { panic!("holder") }).await;
        };
        cx.join(waiter, holder).await;
    });
    for error in [in_direct, in_async] {
        assert!(matches!(&error, Error::Panic { message, .. } if message == "holder"), "{error}");
    }
}

#[test]
fn a_unit_in_the_store_of_a_preempted_body_comes_back() {
    let served_at = direct(|cx| {
        let desk = Resource::new(1);
        let hoarder = |cx: &Cx| {
            let hoard = downbeat::Store::new(1);
            cx.put(&hoard, Some(cx.acquire(&desk, 0)));
            cx.put(&hoard, None);
        };
        cx.join(|cx| (cx.timeout(3, hoarder), cx.pause_for(50)), |cx| visit(cx, &desk, (1, 0))).1
    });
    assert_eq!(served_at, Some(3));
}

#[test]
fn a_resource_belongs_to_one_run() {
    let error = agreed(|runtime| {
        let desk = Resource::new(1);
        let run = || runtime.run(|cx| drop(cx.acquire(&desk, 0)));
        run().and_then(|()| run()).unwrap_err()
    });
    assert!(matches!(error, Error::Misuse { kind: Misuse::OtherRun, .. }), "{error}");
}

#[test]
fn a_deadlock_is_listed_with_its_resources() {
    let error = direct_error(|cx| {
        let forks = ["left", "right"].map(|name| Resource::new(1).named(name));
        cx.parallel_each(0..2, |cx, own| {
            drop([own, 1 - own].map(|fork| cx.acquire(&forks[fork], 0)))
        })
    });
    let text = error.to_string();
    assert!(
        text.contains("a unit of the resource \"left\"") && text.contains("\"right\""),
        "{text}"
    );
}
