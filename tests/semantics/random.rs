//! Each process has its own random stream.

use crate::harness::{agreed, direct, future};
use crate::support::within_deadline;
use downbeat::{AsyncCx, Cx, Runtime, Signal};
use rand::{Rng, RngExt};
use std::collections::BTreeSet;

fn draw(cx: &Cx) -> u64 {
    cx.rng().next_u64()
}

async fn draw_async(cx: AsyncCx) -> u64 {
    cx.rng().next_u64()
}

/// With seed 0: the root twice, the branches of a join, those of a second fork,
/// and a group's body and member. Users' recorded results depend on these.
const PINNED: [u64; 8] = [
    1794487901041002037,
    5963508135667595104,
    17073895435170865801,
    13817428365140303594,
    18320963102324327525,
    9855815985901046130,
    18010358027376042407,
    9417082883556768004,
];

#[test]
fn direct_streams_are_pinned() {
    let drawn = direct(|cx| {
        let mut drawn = vec![draw(cx), draw(cx)];
        drawn.extend(<[_; 2]>::from(cx.join(draw, draw)));
        drawn.extend(cx.parallel_each(0..2, |cx, _| draw(cx)));
        let member = Signal::new();
        drawn.push(cx.group(|cx, group| {
            cx.spawn(group, |cx, _| cx.emit(&member, draw(cx)));
            draw(cx)
        }));
        drawn.push(*cx.wait(&member));
        drawn
    });
    assert_eq!(drawn, PINNED);
}

#[test]
fn async_streams_are_pinned_to_the_same_numbers() {
    let drawn = future(|cx| async move {
        let mut drawn = vec![draw_async(cx).await, draw_async(cx).await];
        drawn.extend(<[_; 2]>::from(cx.join(draw_async(cx), draw_async(cx)).await));
        drawn.extend(cx.parallel_each(0..2, |_| draw_async(cx)).await);
        let member = Signal::new();
        let emitted = member.clone();
        let group = cx.group(|group| async move {
            cx.spawn(&group, async move { cx.emit(&emitted, cx.rng().next_u64()) });
            cx.rng().next_u64()
        });
        drawn.push(group.await);
        drawn.push(*cx.wait(&member).await);
        drawn
    });
    assert_eq!(drawn, PINNED);
}

#[test]
fn wider_joins_draw_the_same_in_both_styles() {
    let in_direct = direct(|cx| (cx.join3(draw, draw, draw), cx.join4(draw, draw, draw, draw)));
    let in_async = future(|cx| async move {
        let draw = || draw_async(cx);
        (cx.join3(draw(), draw(), draw()).await, cx.join4(draw(), draw(), draw(), draw()).await)
    });
    assert_eq!(in_direct, in_async);
}

#[test]
fn async_branches_of_a_direct_fork_draw_what_direct_ones_do() {
    let mixed = direct(|cx| cx.parallel_each_async(0..9, |cx, _| draw_async(cx)));
    assert_eq!(mixed, direct(|cx| cx.parallel_each(0..9, |cx, _| draw(cx))));
}

#[test]
fn a_body_goes_on_with_its_callers_stream() {
    let plain = direct(|cx| [(); 6].map(|()| draw(cx)));
    let in_direct = direct(|cx| {
        let on = Signal::new();
        cx.emit(&on, ());
        [
            cx.when(&on, draw),
            cx.watch(&on, draw).unwrap(),
            cx.timeout(1, draw).unwrap(),
            cx.control(&on, draw),
            cx.run_async(draw_async),
            draw(cx),
        ]
    });
    let in_async = future(|cx| async move {
        let on = Signal::new();
        cx.emit(&on, ());
        [
            cx.when(&on, draw_async(cx)).await,
            cx.watch(&on, draw_async(cx)).await.unwrap(),
            cx.timeout(1, draw_async(cx)).await.unwrap(),
            cx.control(&on, draw_async(cx)).await,
            draw_async(cx).await,
            draw_async(cx).await,
        ]
    });
    assert_eq!([in_direct, in_async], [plain; 2]);
}

#[test]
fn the_draws_and_forks_of_a_preempted_body_count_in_both_styles() {
    let in_direct = direct(|cx| {
        cx.timeout(1, |cx| {
            draw(cx);
            cx.join(draw, |cx| cx.pause());
        });
        (draw(cx), cx.join(draw, draw))
    });
    let in_async = future(|cx| async move {
        let body = async move {
            draw_async(cx).await;
            cx.join(draw_async(cx), cx.pause()).await;
        };
        cx.timeout(1, body).await;
        (draw_async(cx).await, cx.join(draw_async(cx), draw_async(cx)).await)
    });
    assert_eq!(in_direct.0, PINNED[1]);
    assert_eq!(in_direct, in_async);
}

#[test]
fn no_two_places_share_a_stream() {
    let drawn = direct(|cx| {
        let mut drawn = BTreeSet::from([draw(cx)]);
        for _ in 0..3 {
            let rows = cx.parallel_each(0..5, |cx, _| {
                let (left, right) = cx.timeout(1, |cx| cx.join(draw, draw)).unwrap();
                let (later_left, later_right) = cx.join(draw, draw);
                [draw(cx), left, right, later_left, later_right]
            });
            drawn.extend(rows.concat());
        }
        drawn
    });
    assert_eq!(drawn.len(), 1 + 3 * 5 * 5);
}

#[test]
fn a_stream_ignores_what_other_processes_draw_and_when() {
    let quiet = direct(|cx| (cx.join(|_| (), draw).1, draw(cx)));
    let busy = direct(|cx| {
        cx.pause_for(3);
        (cx.join(|cx| cx.join(draw, draw), draw).1, draw(cx))
    });
    assert_eq!(quiet, busy);
}

#[test]
fn every_run_of_a_runtime_starts_its_streams_afresh() {
    assert_eq!(agreed(|runtime| [(); 2].map(|()| runtime.run(draw).unwrap())), [PINNED[0]; 2]);
}

#[test]
fn the_seed_chooses_the_streams() {
    let with_seed = |seed| {
        let runtime = Runtime::builder().threads(2).seed(seed).build().unwrap();
        within_deadline(move || runtime.run(draw).unwrap())
    };
    assert_eq!([0, 7].map(with_seed), [PINNED[0], 6795941159757353442]);
}

#[test]
fn a_stream_serves_the_distributions_of_rand() {
    let rolls = direct(|cx| cx.parallel_each(0..120, |cx, _| cx.rng().random_range(1..=6)));
    assert_eq!(BTreeSet::from_iter(rolls), BTreeSet::from_iter(1..=6));
}
