//! The least work that the real scheduler can run, and a closure that checks it.

use super::probe::Probe;
use crate::scheduler::{Home, Options};
use crate::trusted::phase::{self, InPhase, Runnable, Scheduler, Work};

pub(super) type Worker = phase::Worker<Tiny>;

pub(super) struct Tiny;

/// Notes on the board that it ran, and then does `sequel`.
#[derive(Clone, Copy)]
pub(super) struct Task {
    slot: usize,
    home: Home,
    sequel: fn(&Worker),
}

impl Task {
    pub(super) fn new(slot: usize, home: Home) -> Self {
        Self { slot, home, sequel: |_| {} }
    }

    pub(super) fn then(self, sequel: fn(&Worker)) -> Self {
        Self { sequel, ..self }
    }

    pub(super) fn on(self, worker: &Worker) -> Runnable<Self> {
        // SAFETY: the models ask only in a phase, and a tiny task owns nothing.
        unsafe { worker.runnable(self) }
    }
}

/// Tasks and closures write here in turn, with nothing but the scheduler to order them.
#[derive(Default)]
pub(super) struct Board {
    instant: Probe,
    /// For each task, the last instant in which it ran.
    ran_in: [Probe; 4],
    /// For each task, the worker that last ran it.
    ran_on: [Probe; 4],
}

impl Work for Tiny {
    type Item = Task;
    /// Tasks run since the last closure.
    type Local = Probe;
    type Global = Board;

    fn home(worker: &Worker, task: &Runnable<Task>) -> Home {
        worker.peek(task).home
    }

    fn run(worker: &mut InPhase<'_, Self>, task: Runnable<Task>) -> Option<Runnable<Task>> {
        let task = worker.open(task);
        let board = worker.global();
        if let Home::At(home) = task.home {
            assert_eq!(worker.index(), usize::from(home));
        }
        board.ran_in[task.slot].set(board.instant.get());
        board.ran_on[task.slot].set(worker.index() as u32);
        (task.sequel)(worker);
        // After the sequel too, which may have handed the leader its last task.
        worker.local.increment();
        None
    }

    /// A summoned worker starts task 0.
    fn summoned(worker: &mut InPhase<'_, Self>) {
        worker.push(Task::new(0, Home::Anywhere).on(worker));
    }

    unsafe fn on_helper<R>(_: &Worker, work: impl FnOnce() -> R) -> R {
        work()
    }
}

pub(super) fn scheduler(threads: usize) -> Scheduler<Tiny> {
    let options = Options { threads, cores: usize::MAX, shuffle: None, timed: false };
    Scheduler::new(options, Board::default(), Probe::default).unwrap()
}

/// Runs a phase, checks that each of its `TASKS` tasks has run once and that no
/// worker is still at work, and tells which worker ran each.
pub(super) fn instant<const TASKS: usize>(
    scheduler: &mut Scheduler<Tiny>,
    opening: impl FnOnce(&Worker),
) -> [u32; TASKS] {
    scheduler.exclusive().leader().global().instant.increment();
    scheduler.phase(|leader| opening(leader));
    let board = scheduler.exclusive().leader().global();

    for (task, ran_in) in board.ran_in[..TASKS].iter().enumerate() {
        assert_eq!(ran_in.get(), board.instant.get(), "closure came before task {task}");
    }
    let mut runs = 0;
    for worker in scheduler.exclusive().workers() {
        runs += worker.local.get() as usize;
        worker.local.set(0);
        worker.take_tally();
    }
    assert_eq!(runs, TASKS, "each task runs once");
    let ran_on = std::array::from_fn(|task| board.ran_on[task].get());
    let helped = scheduler.take_helped();
    assert!(helped || ran_on == [0; TASKS], "the leader learns that a helper has worked");
    ran_on
}
