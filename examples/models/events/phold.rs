//! PHOLD: each logical process starts two events. One that handles an event works for a while, and
//! sends another to a random process, after a random delay.

use super::{Knobs, Setting, Way, exponential, mix};
use downbeat::{Builder, Cx, Error, Generator, Mailboxes};
use rand::RngExt;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The shortest delay.
const LOOKAHEAD: u64 = 2;

struct Rules {
    count: u32,
    mean: f64,
    work: u64,
    /// Events from this instant on are not handled.
    end: u64,
}

struct LogicalProcess {
    id: u32,
    rng: Generator,
    state: u64,
    senders: u64,
}

impl LogicalProcess {
    /// The destination and delay of a new event.
    fn draw(&mut self, rules: &Rules) -> (u32, u64) {
        (self.rng.random_range(0..rules.count), LOOKAHEAD + exponential(&mut self.rng, rules.mean))
    }

    /// The order of simultaneous events makes no difference.
    fn handle(&mut self, rules: &Rules, now: u64, from: u32) -> (u32, u64) {
        self.state = (0..rules.work * 6 / 10).fold(mix(self.state, now), mix);
        self.senders = self.senders.wrapping_add(mix(now, from.into()));
        self.draw(rules)
    }
}

fn in_a_loop(rules: &Rules, all: &mut [LogicalProcess]) {
    let mut heap = BinaryHeap::new();
    for process in all.iter_mut() {
        for _ in 0..2 {
            let (to, delay) = process.draw(rules);
            heap.push(Reverse((delay, to, process.id)));
        }
    }
    while let Some(Reverse((now, at, from))) = heap.pop().filter(|event| event.0.0 < rules.end) {
        let (to, delay) = all[at as usize].handle(rules, now, from);
        heap.push(Reverse((now + delay, to, at)));
    }
}

fn as_futures(cx: &Cx, rules: &Rules, all: &mut [LogicalProcess]) {
    let post = &Mailboxes::new();
    cx.parallel_each_async(all, |cx, me| async move {
        let (id, mut inbox) = (me.id, post.inbox(me.id.into()));
        let send = |(to, delay): (u32, u64)| cx.send_after(delay, post, to.into(), id);
        (0..2).for_each(|_| send(me.draw(rules)));
        loop {
            let from = cx.receive(&mut inbox).await;
            send(me.handle(rules, cx.instant(), from));
        }
    });
}

fn as_closures(cx: &Cx, rules: &Rules, all: &mut [LogicalProcess]) {
    let post = &Mailboxes::new();
    cx.parallel_each(all, |cx, me| {
        let (id, mut inbox) = (me.id, post.inbox(me.id.into()));
        let send = |(to, delay): (u32, u64)| cx.send_after(delay, post, to.into(), id);
        (0..2).for_each(|_| send(me.draw(rules)));
        loop {
            let from = cx.receive(&mut inbox);
            send(me.handle(rules, cx.instant(), from));
        }
    });
}

pub fn run(way: Way, setting: Setting, builder: Builder) -> Result<u64, Error> {
    let Knobs { lps, mean, hops, work, .. } = setting.knobs;
    let rules =
        &Rules { count: lps * setting.scale, mean, work, end: hops * (mean as u64 + LOOKAHEAD) };
    let new =
        |id| LogicalProcess { id, rng: Generator::new(setting.seed, id), state: 0, senders: 0 };
    let mut all = Vec::from_iter((0..rules.count).map(new));
    if way == Way::Loop {
        in_a_loop(rules, &mut all);
    } else {
        let model = if way == Way::Async { as_futures } else { as_closures };
        builder.build()?.run(|cx| cx.timeout(rules.end, |cx| model(cx, rules, &mut all)))?;
    }
    let digest = |it: &LogicalProcess| mix(mix(it.state, it.senders), it.id.into());
    Ok(all.iter().map(digest).fold(0, u64::wrapping_add))
}
