//! `send`, `send_after` and `receive`.

use crate::harness::{agreed, direct, direct_error, future, with_pulses};
use downbeat::{Cx, Error, Inbox, Mailboxes, Misuse, Signal, WaitingFor};
use std::sync::Arc;

/// Sends 0 to 199 to the id 0, with gaps of 0 to 11 instants.
fn send_many(cx: &Cx, post: &Mailboxes<u64>) {
    for number in 0..200 {
        cx.pause_for(number % 12);
        cx.send_after(3, post, 0, number);
    }
}

/// What a receiver gets of those, if it goes about each in this way.
fn received(attempt: fn(&Cx, &mut Inbox<u64>) -> Option<u64>) -> Vec<u64> {
    agreed(move |runtime| {
        let (post, mut letters) = (Mailboxes::new(), Vec::new());
        let receive = |cx: &Cx| {
            let mut inbox = post.inbox(0);
            while letters.last() != Some(&199) {
                letters.extend(attempt(cx, &mut inbox));
            }
        };
        runtime
            .run(|cx| cx.timeout(9000, |cx| cx.join(receive, |cx| send_many(cx, &post))))
            .unwrap();
        letters
    })
}

#[test]
fn no_letter_is_lost_or_repeated_however_its_owner_waits() {
    let all = Vec::from_iter(0..200);
    assert_eq!(received(|cx, inbox| (cx.pause_for(9), Some(cx.receive(inbox))).1), all);
    assert_eq!(received(|cx, inbox| cx.timeout(5, |cx| cx.receive(inbox))), all);
    assert_eq!(
        received(|cx, inbox| cx.race(|cx| (cx.pause_for(4), None).1, |cx| Some(cx.receive(inbox)))),
        all
    );
    let watched = |cx: &Cx, inbox: &mut Inbox<u64>| {
        let stop = Signal::new();
        cx.emit_after(cx.instant() % 3, &stop, ());
        cx.watch(&stop, |cx| cx.receive(inbox))
    };
    assert_eq!(received(watched), all);
    let guarded = |cx: &Cx, inbox: &mut Inbox<u64>| {
        let go = Signal::new();
        cx.emit(&go, ());
        let watched = |cx: &Cx| cx.when(&go, |cx| cx.receive(inbox));
        let stop = Signal::new();
        cx.emit_after(4, &stop, ());
        cx.watch(&stop, watched)
    };
    assert_eq!(received(guarded), all);
}

#[test]
fn a_race_of_two_mailboxes_takes_one_letter() {
    let letters = direct(|cx| {
        let post = Mailboxes::new();
        let (mut left, mut right) = (post.inbox(0), post.inbox(1));
        (0..6).for_each(|number| cx.send_after(1, &post, number % 2, number));
        [(); 6].map(|()| cx.race(|cx| cx.receive(&mut left), |cx| cx.receive(&mut right)))
    });
    assert_eq!(letters, [0, 2, 4, 1, 3, 5]);
}

#[test]
fn nested_races_take_one_letter_between_them() {
    let letters = direct(|cx| {
        let post = Mailboxes::new();
        let [mut a, mut b, mut c] = [0, 1, 2].map(|id| post.inbox(id));
        (0..3).for_each(|id| cx.send(&post, id, id));
        [(); 3].map(|()| {
            let inner = |cx: &Cx| cx.race(|cx| cx.receive(&mut b), |cx| cx.receive(&mut c));
            cx.race(|cx| cx.receive(&mut a), inner)
        })
    });
    assert_eq!(letters, [0, 1, 2]);
}

#[test]
fn letters_come_by_arrival_then_by_sending_then_in_program_order() {
    let letters = direct(|cx| {
        let post = Mailboxes::new();
        cx.parallel_each([100, 70, 0, 70, 100], |cx, start| {
            cx.pause_for(start);
            cx.for_each(&mut [0, 1], |cx, n| cx.send_after(100 - start, &post, 5, start + *n));
        });
        let mut inbox = post.inbox(5);
        [(); 10].map(|()| cx.receive(&mut inbox))
    });
    assert_eq!(letters, [0, 1, 70, 71, 70, 71, 100, 101, 100, 101]);
}

#[test]
fn a_dialogue_takes_no_instant() {
    let last = future(|cx| async move {
        let post = Mailboxes::new();
        let talk = |own| {
            let post = post.clone();
            async move {
                let (mut inbox, mut heard) = (post.inbox(own), 0);
                for _ in 0..50 {
                    heard = cx.receive(&mut inbox).await;
                    cx.send(&post, 1 - own, heard + 1);
                }
                heard
            }
        };
        cx.send(&post, 0, 1);
        (cx.join(talk(0), talk(1)).await, cx.instant())
    });
    assert_eq!(last, ((99, 100), 0));
}

#[test]
fn an_endless_dialogue_is_an_instantaneous_loop() {
    let error = agreed(|runtime| {
        let runtime = downbeat::Runtime::builder().threads(runtime.threads()).operator_limit(99);
        let post = Mailboxes::new();
        let talk = |cx: &Cx| {
            let mut inbox = post.inbox(0);
            loop {
                cx.send(&post, 0, ());
                cx.receive(&mut inbox);
            }
        };
        runtime.build().unwrap().run::<()>(talk).unwrap_err()
    });
    assert!(matches!(error, Error::InstantaneousLoop { instant: 0, .. }), "{error}");
}

#[test]
fn a_guard_delays_the_taking() {
    let taken = direct(|cx| {
        with_pulses(cx, &[0, 7], |cx, go| {
            let post = Mailboxes::new();
            cx.send_after(2, &post, 0, "news");
            cx.when(go, |cx| (cx.receive(&mut post.inbox(0)), cx.instant()))
        })
    });
    assert_eq!(taken, ("news", 7));
}

#[test]
fn clones_of_an_inbox_take_turns() {
    let letters = direct(|cx| {
        let post = Mailboxes::new();
        let inbox = post.inbox(0);
        (0..8).for_each(|number| cx.send_after(number / 3, &post, 0, number));
        cx.parallel_each(vec![inbox; 4], |cx, mut inbox| [(); 2].map(|()| cx.receive(&mut inbox)))
    });
    assert_eq!(letters, [[0, 4], [1, 5], [2, 6], [3, 7]]);
}

#[test]
fn mail_for_an_owner_that_is_gone_is_dropped() {
    let left = direct(|cx| {
        let (post, letter) = (Mailboxes::new(), Arc::new(()));
        let inboxes = Vec::from_iter((0..40).map(|id| post.inbox(id)));
        let send_all = || (0..41).for_each(|id| cx.send(&post, id, letter.clone()));
        send_all();
        cx.pause();
        let waiting = Arc::strong_count(&letter) - 1;
        drop(inboxes);
        send_all();
        cx.pause();
        (waiting, Arc::strong_count(&letter) - 1)
    });
    // The last id is yet to have an owner.
    assert_eq!(left, (41, 2));
}

#[test]
fn a_second_owner_fails_the_instant_even_after_the_first_is_gone() {
    let at_once = direct_error(|cx| {
        let post = Mailboxes::<()>::new().named("post");
        cx.parallel_each([3, 4, 3], |cx, id| cx.receive(&mut post.inbox(id)))
    });
    assert!(
        at_once.to_string().contains("the id 3 of the mailboxes \"post\" has had an owner"),
        "{at_once}"
    );
    let later = direct_error(|_| {
        let post = Mailboxes::<()>::new();
        (0..64).rev().chain([20]).for_each(|id| drop(post.inbox(id)));
    });
    assert!(later.to_string().contains("the id 20 "), "{later}");
}

#[test]
fn mailboxes_belong_to_one_run() {
    let errors = agreed(|runtime| {
        let post = Mailboxes::new();
        runtime.run(|cx| cx.send(&post, 0, ())).unwrap();
        [runtime.run(|cx| cx.send(&post, 0, ())), runtime.run(|cx| cx.receive(&mut post.inbox(1)))]
            .map(|outcome| matches!(outcome, Err(Error::Misuse { kind: Misuse::OtherRun, .. })))
    });
    assert_eq!(errors, [true; 2]);
}

#[test]
fn a_stuck_run_lists_those_who_wait_for_mail_as_one() {
    let error = direct_error(|cx| {
        let post = &Mailboxes::<()>::new().named("post");
        cx.parallel_each_async(
            0..500,
            |cx, id| async move { cx.receive(&mut post.inbox(id)).await },
        )
    });
    let Error::Stuck { waiting, .. } = &error else { panic!("{error}") };
    assert!(
        matches!(&waiting[..], [all] if all.processes == 500 && matches!(all.waits_for, WaitingFor::Mail(_)))
    );
    assert!(error.to_string().ends_with("a letter in the mailboxes \"post\""), "{error}");
}
