//! An M/M/4 queue: customers come at random, wait for one of four servers, and stay a random time.

use super::{Setting, Way, exponential};
use downbeat::{Aggregate, Builder, Cx, Error, Generator, Resource};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

pub const SERVERS: usize = 4;
/// The share of the time that a server is busy.
pub const LOAD: f64 = 0.8;

/// For each: the time since the last one came, and that of its service.
trait Customers: Iterator<Item = (u64, u64)> + Send {}

impl<I: Iterator<Item = (u64, u64)> + Send> Customers for I {}

fn in_a_loop(mut customers: impl Customers) -> u64 {
    let (mut heap, mut queue, mut free, mut total) =
        (BinaryHeap::new(), VecDeque::new(), SERVERS, 0);
    let mut next_after =
        |now| customers.next().map(|(gap, service)| Reverse((now + gap, Some(service))));
    heap.extend(next_after(0));
    while let Some(Reverse((now, arrival))) = heap.pop() {
        match arrival {
            None => free += 1,
            Some(service) => {
                queue.push_back((now, service));
                if let Some(next) = next_after(now) {
                    heap.push(next);
                }
            }
        }
        if let Some((came, service)) = if free > 0 { queue.pop_front() } else { None } {
            (free, total) = (free - 1, total + now - came);
            heap.push(Reverse((now + service, None)));
        }
    }
    total
}

fn as_futures(cx: &Cx, customers: impl Customers, desk: &Resource, waits: &Aggregate<u64>) {
    cx.group(|cx, hall| {
        for (gap, service) in customers {
            cx.pause_for(gap);
            cx.spawn_async(hall, move |cx, _| async move {
                let came = cx.instant();
                let _server = cx.acquire(desk, 0).await;
                cx.emit(waits, cx.instant() - came);
                cx.pause_for(service).await;
            });
        }
    });
}

fn as_closures(cx: &Cx, customers: impl Customers, desk: &Resource, waits: &Aggregate<u64>) {
    cx.group(|cx, hall| {
        for (gap, service) in customers {
            cx.pause_for(gap);
            cx.spawn(hall, move |cx, _| {
                let came = cx.instant();
                let _server = cx.acquire(desk, 0);
                cx.emit(waits, cx.instant() - came);
                cx.pause_for(service);
            });
        }
    });
}

/// Of all customers, in instants.
pub fn total_wait(way: Way, setting: Setting, builder: Builder) -> Result<u64, Error> {
    let (mut rng, service) = (Generator::new(setting.seed, 0), setting.knobs.ticks);
    let gap = service / (LOAD * SERVERS as f64);
    let customers = (0..setting.knobs.customers * u64::from(setting.scale))
        .map(move |_| (exponential(&mut rng, gap), exponential(&mut rng, service)));
    if way == Way::Loop {
        return Ok(in_a_loop(customers));
    }
    let (desk, waits) = (Resource::new(SERVERS), Aggregate::memory(0, |sum: u64, wait| sum + wait));
    builder.build()?.run(|cx| {
        let model = if way == Way::Async { as_futures } else { as_closures };
        model(cx, customers, &desk, &waits);
        cx.pause();
        cx.last(&waits).map_or(0, |total| *total)
    })
}
