//! When threads start, sleep and end, as Linux sees them.

use crate::child::ask_child;
use downbeat::{Cx, Runtime, Signal, Status};
use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

fn thread_count() -> usize {
    fs::read_dir("/proc/self/task").unwrap().count()
}

/// Waits for `condition`. The deadline of the test fails it otherwise.
fn eventually(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_millis(2));
    }
}

/// For each thread but the caller: its state, and how often it has left its core.
fn activity_of_others() -> Vec<String> {
    let me = fs::canonicalize("/proc/thread-self").unwrap();
    let tasks = fs::read_dir("/proc/self/task").unwrap().map(|task| task.unwrap().path());
    let others = tasks.filter(|task| task.file_name() != me.file_name());
    others
        .map(|task| {
            // A thread may end between the listing and this.
            let status = fs::read_to_string(task.join("status")).unwrap_or_default();
            let is_activity = |line: &&str| line.starts_with("State") || line.contains("ctxt");
            status.lines().filter(is_activity).collect()
        })
        .collect()
}

/// Returns once all other threads have slept for 100 ms on end. One that spins
/// or polls never does.
fn await_silence() {
    eventually(|| {
        let before = activity_of_others();
        thread::sleep(Duration::from_millis(100));
        before.iter().all(|thread| thread.contains("sleeping")) && activity_of_others() == before
    });
}

fn crowd(cx: &Cx) {
    cx.parallel_each(0..200, |cx, _| cx.pause_for(2));
}

#[test]
fn the_caller_is_a_worker_so_one_thread_spawns_none() {
    let spawned = ask_child(None, || {
        let before = thread_count();
        let runtimes = [1, 4].map(|threads| {
            let runtime = Runtime::builder().threads(threads).build().unwrap();
            let during = runtime.run(|cx| (crowd(cx), thread_count()).1).unwrap();
            (runtime, during - before)
        });
        format!("{:?}", runtimes.map(|(_, spawned)| spawned))
    });
    assert_eq!(spawned, "[0, 3]");
}

#[test]
fn the_compute_pool_starts_on_first_use_and_later_runs_reuse_all_threads() {
    let spawned = ask_child(None, || {
        let before = thread_count();
        let runtime = Runtime::builder().threads(3).build().unwrap();
        let spawned = [false, true, true, false].map(|computes| {
            runtime.run(|cx| if computes { cx.compute(|| ()) } else { crowd(cx) }).unwrap();
            thread_count() - before
        });
        format!("{spawned:?}")
    });
    assert_eq!(spawned, "[2, 5, 5, 5]");
}

#[test]
fn workers_sleep_between_runs_and_between_instants_and_wake_again() {
    let statuses = ask_child(None, || {
        let runtime = Runtime::builder().threads(4).build().unwrap();
        await_silence();
        runtime.run(|cx| cx.compute(|| ())).unwrap();
        await_silence();
        let mut machine = runtime.start(crowd).unwrap();
        let statuses = [(); 3].map(|()| {
            let status = machine.react().unwrap();
            await_silence();
            status
        });
        format!("{statuses:?}")
    });
    assert_eq!(statuses, format!("{:?}", [Status::Running, Status::Running, Status::Finished]));
}

#[test]
fn an_idle_run_sleeps_until_a_remote_gives_an_input() {
    let keys = ask_child(None, || {
        let runtime = Runtime::builder().threads(2).build().unwrap();
        String::from_iter([None, Some(Duration::from_millis(1))].map(|period| {
            let key = Signal::new();
            let pressed = key.clone();
            let mut machine = runtime.start(move |cx| *cx.wait(&pressed)).unwrap();
            let remote = machine.remote();
            thread::scope(|scope| {
                scope.spawn(move || {
                    await_silence();
                    remote.input(&key, 'k');
                });
                match period {
                    Some(period) => machine.run_every(period, |_, _| ()).unwrap(),
                    None => machine.run().unwrap(),
                }
            })
        }))
    });
    assert_eq!(keys, "kk");
}

static MARKED: AtomicUsize = AtomicUsize::new(0);

/// Counts a thread until it ends, and makes it slow to end.
struct Mark;

impl Drop for Mark {
    fn drop(&mut self) {
        thread::sleep(Duration::from_millis(20));
        MARKED.fetch_sub(1, Ordering::SeqCst);
    }
}

fn mark_unless_on(host: thread::ThreadId) {
    thread_local! {
        static MARK: Mark = {
            MARKED.fetch_add(1, Ordering::SeqCst);
            Mark
        };
    }
    if thread::current().id() != host {
        MARK.with(|_| ());
    }
}

#[test]
fn threads_are_joined_when_the_runtime_and_its_last_machine_are_dropped() {
    let alive = ask_child(None, || {
        let (before, host) = (thread_count(), thread::current().id());
        let runtime = Runtime::builder().threads(4).build().unwrap();
        let machine = runtime.start(move |cx| {
            cx.compute(|| mark_unless_on(host));
            cx.parallel_each(0..200, |cx, _| {
                mark_unless_on(host);
                cx.halt()
            });
        });
        let mut machine = machine.unwrap();
        drop(runtime);
        machine.react().unwrap();
        let with_machine = MARKED.load(Ordering::SeqCst);
        drop(machine);
        let without = MARKED.load(Ordering::SeqCst);
        // The kernel lists a thread for a moment after it has been joined.
        eventually(|| thread_count() == before);
        format!("{with_machine} then {without}")
    });
    assert_eq!(alive, "4 then 0");
}
