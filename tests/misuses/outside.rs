//! What safe code outside the core might try. `tests/misuses/check` expects each marked error.
#![forbid(unsafe_code)]

use crate::trusted::phase::Token;
use crate::trusted::{Exclusive, Here, Operation, Runnable, Scheduler, Scoped, Source};
use crate::trusted::{Suspension, Task, Worker, with_process};
use crate::{Cx, error::Line};

fn queue_a_task_twice(worker: &Worker, task: Runnable) {
    worker.push(task);
    worker.push(task); // error: use of moved value
}

fn end_a_phase_early(worker: &Worker, token: Token) {
    worker.pool().barrier.leave(token);
    worker.pool().barrier.leave(token); // error: use of moved value
}

fn share_a_worker(worker: &Worker) {
    std::thread::scope(|scope| _ = scope.spawn(|| worker.index())); // error: cannot be shared
}

fn touch_other_workers_in_a_phase(worker: &Worker) {
    Exclusive::assume(worker); // error: is private
}

fn open_a_phase(scheduler: &mut Scheduler) {
    scheduler.phase(|_| ()); // error: is private
}

fn reach_a_node(here: Here<'_>) {
    here.node; // error: is private
}

fn keep_a_process_beyond_its_step() {
    with_process(|here| here); // error: lifetime may not live long enough
}

fn suspend_while_it_is_lent(cx: &Cx, line: Line) {
    cx.query(line, |_| cx.pause()); // error: cannot be shared
}

fn wait_in_two_places(suspension: Suspension<'_>) {
    suspension.for_ever();
    suspension.for_ever(); // error: use of moved value
}

fn read_a_value_from_outside_its_run(signal: &Source<u8>) {
    signal.last(); // error: is private
}

fn forget_children_that_borrow(lent: &u8, line: Line) {
    let construct = Scoped::call(Task::new(async move { *lent }), line);
    std::mem::forget(Operation::construct(construct, line)); // error: borrowed data escapes
}
