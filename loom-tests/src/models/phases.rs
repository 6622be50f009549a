//! Closure races: the real scheduler loop, with tiny tasks.
//!
//! Every [`instant`] checks that closure comes after all tasks and sees what
//! they wrote, and that they see what the closure before them wrote.

use super::tiny_work::{Task, Worker, instant, scheduler};
use crate::explore::{bounded, finish_on_one_schedule, witness};
use crate::scheduler::Home::{Anywhere, At, Unsettled};
use crate::sync::thread;

fn push(worker: &Worker, task: Task) {
    worker.push(task.on(worker));
}

#[test]
fn a_task_handed_to_a_sleeping_worker_runs_before_closure() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        // First the helper is dormant, and then it is an idle lookout.
        for _ in 0..2 {
            assert_eq!(instant(&mut scheduler, |leader| push(leader, Task::new(0, At(1)))), [1]);
        }
        finish_on_one_schedule();
    });
}

#[test]
fn a_summoned_helper_sees_the_last_closure() {
    bounded(2, || {
        let mut scheduler = scheduler(2);
        let ran_on: [[_; 1]; 2] =
            [(); 2].map(|()| instant(&mut scheduler, |leader| leader.summon(1)));
        witness("the helper runs what it starts", ran_on == [[1], [1]]);
        finish_on_one_schedule();
    });
}

/// The helper wakes a task of the leader, which is draining, leaving or asleep by then.
#[test]
fn a_late_wake_up_keeps_the_phase_open() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let waker = Task::new(0, At(1)).then(|helper| push(helper, Task::new(1, At(0))));
        assert_eq!(instant(&mut scheduler, |leader| push(leader, waker)), [1, 0]);
        finish_on_one_schedule();
    });
}

fn push_three(leader: &Worker) {
    leader.push_all([2, 1, 0].into_iter().map(|slot| Task::new(slot, Anywhere).on(leader)));
}

fn make_due(worker: &Worker, slots: &[usize]) {
    let mut tasks = slots.iter().map(|&slot| Task::new(slot, Anywhere)).collect();
    // SAFETY: as in `Task::on`.
    unsafe { worker.push_due(&mut tasks, &mut Vec::new()) };
}

#[test]
fn each_task_of_a_run_queue_goes_to_its_owner_or_to_one_thief() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let ran_on: [_; 3] = instant(&mut scheduler, |leader| make_due(leader, &[0, 1, 2]));
        witness("the later half is cut off", ran_on == [0, 1, 1]);
        witness("the last task is cut off", ran_on == [0, 0, 1]);
        finish_on_one_schedule();
    });
}

#[test]
fn a_run_queue_is_filled_again_only_in_the_next_phase() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let first: [_; 4] = instant(&mut scheduler, |leader| {
            make_due(leader, &[0, 1]);
            make_due(leader, &[2, 3]);
        });
        let second: [_; 2] = instant(&mut scheduler, |leader| make_due(leader, &[0, 1]));
        witness("the helper steals from both run queues", first[1] == 1 && second[1] == 1);
        finish_on_one_schedule();
    });
}

#[test]
fn a_batch_in_mid_steal_keeps_the_phase_open() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let ran_on: [_; 3] = instant(&mut scheduler, push_three);
        witness("a batch of two is stolen", ran_on == [0, 1, 1]);
        witness("part of the batch is stolen back", ran_on == [0, 1, 0]);
        finish_on_one_schedule();
    });
}

#[test]
fn two_thieves_share_one_victim() {
    bounded(2, || {
        let mut scheduler = scheduler(3);
        let ran_on: [_; 3] = instant(&mut scheduler, push_three);
        witness("both helpers steal", ran_on.contains(&1) && ran_on.contains(&2));
        finish_on_one_schedule();
    });
}

#[test]
fn placed_tasks_run_once_whether_mailed_kept_or_stolen() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let ran_on: [_; 3] = instant(&mut scheduler, |leader| {
            // With this load, the helper has room to steal.
            (0..3).for_each(|_| leader.note_arrival());
            leader.place((0..3).map(|slot| Task::new(slot, Unsettled).on(leader)), false);
        });
        witness("a task is kept", ran_on[0] == 0);
        witness("a task is stolen before it settles", ran_on[0] == 1);
        finish_on_one_schedule();
    });
}

#[test]
fn a_reply_token_keeps_the_phase_open_until_it_is_delivered() {
    bounded(2, || {
        let mut scheduler = scheduler(2);
        let mut outsider = None;
        let ran_on = instant(&mut scheduler, |leader| {
            let (sender, reply_token) = (leader.sender(), leader.reply_token());
            let task = Task::new(0, Anywhere).on(leader);
            outsider = Some(thread::spawn(move || sender.deliver(reply_token, task)));
        });
        witness("the helper steals what was delivered", ran_on == [1]);
        finish_on_one_schedule();
        // The outsider may still be waking the leader.
        drop(scheduler);
        outsider.unwrap().join().unwrap();
    });
}

/// The helper sees a task in one instant, and comes for it at closure or in the next.
/// It takes five preemptions for it to join at closure and steal in the next instant.
#[test]
fn a_slow_thief_works_in_the_instant_that_it_joins() {
    bounded(5, || {
        let mut scheduler = scheduler(2);
        let ran_on = [(); 2]
            .map(|()| instant(&mut scheduler, |leader| push(leader, Task::new(0, Anywhere))));
        witness("the helper misses one instant and steals in the next", ran_on == [[0], [1]]);
        finish_on_one_schedule();
    });
}

#[test]
fn three_tasks_go_through_two_instants() {
    bounded(2, || {
        let mut scheduler = scheduler(2);
        let first: [_; 3] = instant(&mut scheduler, |leader| {
            push(leader, Task::new(0, Anywhere).then(|worker| push(worker, Task::new(2, At(0)))));
            push(leader, Task::new(1, Anywhere));
        });
        let second: [_; 3] = instant(&mut scheduler, |leader| {
            leader.summon(1);
            leader.push_all(
                [Task::new(1, At(1)), Task::new(2, Anywhere)]
                    .into_iter()
                    .map(|task| task.on(leader)),
            );
        });
        witness("a task changes worker between instants", first[1] == 0 && second[1] == 1);
        witness("the helper works in both", first[0] == 1 && second[0] == 1);
        finish_on_one_schedule();
    });
}

/// A helper that misses the shutdown shows as a deadlock.
#[test]
fn shutdown_ends_helpers_that_never_worked() {
    bounded(3, || {
        let scheduler = scheduler(3);
        assert!(!scheduler.take_helped());
    });
}

#[test]
fn shutdown_ends_a_helper_that_is_still_leaving_a_phase() {
    bounded(3, || {
        let mut scheduler = scheduler(2);
        let ran_on = instant(&mut scheduler, |leader| push(leader, Task::new(0, Anywhere)));
        witness("the helper has just worked", ran_on == [1]);
    });
}
