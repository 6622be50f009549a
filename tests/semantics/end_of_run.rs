//! Finished, running and idle.

use crate::harness::{agreed, direct_error, future_error};
use downbeat::Status::{self, Finished, Idle, Running};
use downbeat::{Cx, Error, Signal, WaitingFor};

/// The status after each of the first `N` instants.
fn statuses<const N: usize>(root: fn(&Cx)) -> [Status; N] {
    agreed(move |runtime| {
        let mut machine = runtime.start(root).unwrap();
        [(); N].map(|()| machine.react().unwrap())
    })
}

#[test]
fn a_machine_is_running_while_anything_is_due_and_then_finished() {
    assert_eq!(statuses(|cx| cx.pause_for(3)), [Running, Running, Running, Finished]);
}

#[test]
fn a_machine_that_only_an_input_can_wake_is_idle_and_may_be_stepped() {
    assert_eq!(statuses(|cx| *cx.wait(&Signal::new())), [Idle; 3]);
    assert_eq!(statuses(|cx| cx.halt()), [Idle; 3]);
}

#[test]
fn an_answer_for_the_next_instant_keeps_a_machine_running() {
    assert_eq!(statuses(|cx| _ = cx.present(&Signal::<()>::new())), [Running, Finished]);
    assert_eq!(statuses(|cx| _ = cx.timeout(2, |cx| cx.halt())), [Running, Running, Finished]);
}

#[test]
fn a_pending_member_keeps_a_machine_running() {
    let statuses = statuses(|cx| cx.group(|cx, group| cx.spawn(group, |cx, _| cx.halt())));
    assert_eq!(statuses, [Running, Idle]);
}

#[test]
fn a_machine_whose_due_processes_are_all_held_by_guards_is_idle() {
    let under_when = statuses(|cx| {
        let go = Signal::new();
        cx.emit(&go, ());
        cx.when(&go, |cx| cx.pause());
    });
    let under_control = statuses(|cx| {
        let toggle = Signal::new();
        cx.emit(&toggle, ());
        cx.control(&toggle, |cx| cx.pause_for(5));
    });
    assert_eq!([under_when, under_control], [[Idle; 2]; 2]);
}

#[test]
fn the_timer_of_a_preempted_process_does_not_keep_a_machine_running() {
    let statuses = statuses(|cx| {
        cx.timeout(1, |cx| cx.parallel_each(0..9, |cx, _| cx.pause_for(1000)));
        cx.halt()
    });
    assert_eq!(statuses, [Running, Idle]);
}

#[test]
fn the_timer_of_a_timeout_that_was_met_does_not_keep_a_machine_running() {
    let statuses = statuses(|cx| {
        cx.timeout(1000, |cx| cx.pause());
        cx.halt()
    });
    assert_eq!(statuses, [Running, Idle]);
}

#[test]
fn running_an_idle_machine_to_its_end_says_who_waits_for_what() {
    let in_direct = direct_error(|cx| {
        cx.pause_for(2);
        *cx.wait(&Signal::<()>::new().named("never"))
    });
    let in_async = future_error(|cx| async move {
        cx.pause_for(2).await;
        *cx.wait(&Signal::<()>::new().named("never")).await
    });
    for error in [in_direct, in_async] {
        let Error::Stuck { instant, waiting, .. } = error else { panic!("{error}") };
        assert_eq!((instant, waiting.len()), (2, 1));
        let WaitingFor::Signals(signals) = &waiting[0].waits_for else { panic!("{waiting:?}") };
        assert_eq!(signals[0].name.as_deref(), Some("never"));
    }
}
