//! Ten machines that break, a mechanic whose chores they interrupt, a shelf, and customers who give up.

use downbeat::{Aggregate, Cx, Resource, Store};
use rand::RngExt;

pub const MINUTE: u64 = 1_000_000;
pub const EVENTS: [&str; 5] = ["parts", "repairs", "chores", "sales", "walk-outs"];

/// An exponential time with a mean of so many minutes.
fn about(cx: &Cx, minutes: f64) -> u64 {
    (-minutes * MINUTE as f64 * (1.0 - cx.rng().random::<f64>()).ln()) as u64
}

/// How often each of the [`EVENTS`] happens in so many minutes.
pub fn shop(cx: &Cx, minutes: u64) -> [u64; 5] {
    let (mechanic, shelf) = (&Resource::preemptive(1), &Store::new(5));
    let tally = &Aggregate::memory([0; 5], |mut counts, event: usize| {
        counts[event] += 1;
        counts
    });
    let [part, repair, chore, sale, walk_out] = [0, 1, 2, 3, 4];
    let machine = |cx: &Cx, _| {
        let mut life = about(cx, 300.0);
        loop {
            let mut work = 5 * MINUTE + about(cx, 5.0);
            while life < work {
                cx.pause_for(life);
                cx.using(mechanic, 1, |cx| cx.pause_for(20 * MINUTE));
                cx.emit(tally, repair);
                (work, life) = (work - life, about(cx, 300.0));
            }
            cx.pause_for(work);
            life -= work;
            cx.put(shelf, ());
            cx.emit(tally, part);
        }
    };
    let chores = |cx: &Cx| loop {
        let (mut work, mut began) = (30 * MINUTE, 0);
        while cx.using(mechanic, 2, |cx| (began = cx.instant(), cx.pause_for(work))).is_none() {
            work = work.saturating_sub(cx.instant() - began);
        }
        cx.emit(tally, chore);
    };
    let customer = move |cx: &Cx| match cx.timeout(3 * MINUTE, |cx| cx.take(shelf)) {
        Some(()) => cx.emit(tally, sale),
        None => cx.emit(tally, walk_out),
    };
    let street = |cx: &Cx| {
        cx.group(|cx, customers| {
            loop {
                cx.pause_for(about(cx, 1.0));
                cx.spawn(customers, move |cx, _| customer(cx));
            }
        })
    };
    cx.timeout(minutes * MINUTE, |cx| {
        cx.join3(|cx| cx.parallel_each(0..10, machine), chores, street)
    });
    cx.last(tally).map_or([0; 5], |counts| *counts)
}
