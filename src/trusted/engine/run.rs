//! One run of one program, instant by instant, as the leader sees it.
//!
//! Whoever has `&Run` is between phases, and so owns every node.

use super::open::deal::Helpers;
use super::tree::{Block, Ended, Held, Life, Mark, Node, Scope};
use super::worker_state::Notes;
use super::{Clock, Closer, Duty, Scheduler, Worker, next_unique};
use crate::error::Error;
use crate::observe::timeline::Activity;
use crate::run::{Agenda, Input, Outlook, Upkeep};
use crate::scheduler::Home;
use crate::trusted::rules::{require, without_unwinding};
use crate::trusted::{current::OnDuty, raw::Ptr};
use std::mem::take;

pub(crate) struct Run {
    pub(super) scheduler: Scheduler,
    pub(super) root: Ptr<Scope>,
    pub(super) notes: Notes,
    /// Some worker has had notes since the last closure.
    noted: bool,
    /// Scopes that ended in this instant, and in the one before.
    pub(super) buried: Vec<Ended>,
    pub(super) buried_before: Vec<Ended>,
    pub(super) helpers: Helpers,
    /// What safety does not depend on.
    pub(crate) upkeep: Upkeep,
}

impl Run {
    /// The caller answers for `root` as for any block that it launches.
    pub(in crate::trusted) fn new(scheduler: Scheduler, root: Block) -> Self {
        let (leader, scope) = (scheduler.exclusive().leader(), root.scope());
        let upkeep = Upkeep::new(&scheduler, scope.child(0).counters.line.get());
        scope.fork_at(None, (0, 0), leader.settings().seed);
        let (root, node) = root.launch_alone();
        let is_pinned = leader.home_for(&node, Home::Anywhere) != Home::Anywhere;
        node.enrol(root, 0, if is_pinned { Home::At(0) } else { Home::Anywhere });
        node.set(Mark::Settled, is_pinned);
        is_pinned.then(|| leader.note_arrival());
        leader.make_due(node);
        let (notes, noted, buried, buried_before, helpers) = Default::default();
        let mut run =
            Self { scheduler, root, notes, noted, buried, buried_before, helpers, upkeep };
        run.set_clock(|clock| clock.run = next_unique(0));
        run
    }

    #[inline]
    pub(crate) fn scheduler(&self) -> &Scheduler {
        &self.scheduler
    }

    #[inline]
    pub(crate) fn leader(&self) -> &Worker {
        self.scheduler.exclusive().leader()
    }

    /// The root's scope, once it has returned.
    pub(in crate::trusted) fn returned_root(&self) -> Option<Ptr<Scope>> {
        self.notes.root_returned.then_some(self.root)
    }

    /// Also ends the epoch.
    #[inline]
    fn set_clock(&mut self, set: impl FnOnce(&mut Clock)) {
        let advance = |clock: &mut Clock| {
            (clock.epoch, clock.host_unwinding) =
                (next_unique(clock.epoch), std::thread::panicking());
            set(clock);
        };
        // SAFETY: no phase is open, and `&mut self` ends the leader's own borrows.
        unsafe { self.leader().global().clock.update(advance) };
    }

    /// Has the `summoned` helpers do `duty`, and the leader `opening`. Aborts if the scheduler
    /// loses a summons or a task.
    #[inline]
    pub(super) fn phase(&mut self, summoned: &[usize], duty: Duty, opening: impl FnOnce(&Worker)) {
        let workers = self.scheduler.exclusive().workers();
        summoned.iter().for_each(|&helper| workers[helper].local.duty.set(Some(duty)));
        self.scheduler.phase(|leader| {
            leader.local.owe(summoned.len() as isize);
            summoned.iter().for_each(|&helper| leader.summon(helper));
            opening(leader);
        });
        self.helpers.involved |= self.scheduler.take_helped();
        let owed: isize = self.involved().workers().iter().map(|on| on.local.owed.take()).sum();
        require(owed == 0, "a phase has ended with a task undone");
        self.gather_notes();
    }

    #[inline]
    pub(super) fn gather_notes(&mut self) {
        if self.helpers.involved || self.leader().local.has_notes.get() {
            self.gather_all_notes();
        }
    }

    #[inline(never)]
    fn gather_all_notes(&mut self) {
        let (involved, workers) =
            (self.involved().workers().len(), self.scheduler.exclusive().workers());
        for worker in workers[..involved].iter().filter(|worker| worker.local.has_notes.take()) {
            self.notes.append(&mut worker.local.notes.borrow_mut());
            self.upkeep.gather(worker);
            // Acting on notes may touch any worker's timers and lists.
            (self.noted, self.helpers.involved) = (true, true);
            while let Some((to, mut due)) = self.notes.handovers.pop() {
                workers[to].local.next.borrow_mut().append(&mut due);
            }
        }
    }

    /// Runs one instant. After an error, only [`end`](Self::end) may follow.
    #[inline]
    pub(in crate::trusted) fn react(
        &mut self,
        instant: u64,
        inputs: &mut Vec<Input>,
    ) -> Result<Outlook, Error> {
        self.set_clock(|clock| clock.instant = instant);
        // SAFETY: this thread is the leader until it returns.
        let _on_duty = unsafe { OnDuty::begin(self.leader()) };
        without_unwinding(|| {
            self.upkeep.begin_instant(&self.scheduler);
            self.open(instant, inputs);
            self.upkeep.begin_closure(&self.scheduler);
            self.close()?;
            self.release_helpers();
            let outlook = self.upkeep.agenda.add_to(self.outlook(instant + 1));
            self.upkeep.end_instant(&self.scheduler, outlook);
            Ok(outlook)
        })
    }

    #[inline]
    fn open(&mut self, instant: u64, inputs: &mut Vec<Input>) {
        if self.upkeep.agenda.is_due(instant) {
            self.lend_caller(|local| &local.next, Agenda::deliver);
        }
        let (summoned, born) = (self.deal_due(instant), take(&mut self.notes.born));
        self.phase(&summoned, Worker::start_due, |leader| {
            if !born.is_empty() {
                leader.start_members(born);
            }
            leader.start(inputs);
        });
        while self.decide_contests() || self.noted && self.end_groups() {}
    }

    /// Ends the groups that nobody is left in, and tells whether there were any.
    fn end_groups(&mut self) -> bool {
        let Notes { departures, emptied, .. } = &mut self.notes;
        if departures.is_empty() && emptied.is_empty() {
            return false;
        }
        // SAFETY: no phase is open, and a group that has had a member in this instant is running.
        let left_empty = departures
            .drain(..)
            .filter_map(|(group, count)| unsafe { group.get().count_out(count) });
        let going_on =
            Vec::from_iter(emptied.drain(..).chain(left_empty).filter_map(Ended::end_group));
        let has_any = !going_on.is_empty();
        if has_any {
            self.phase(&[], |_| (), |leader| leader.push_all(leader.tasks(going_on)));
        }
        has_any
    }

    #[inline]
    fn close(&mut self) -> Result<(), Error> {
        if self.noted {
            self.settle_tree();
            let (closer, workers) = self.scheduler.closer();
            self.upkeep.before_signals(closer, workers, self.notes.root_returned)?;
            self.answer_absences();
            if let Some(mut builds) = self.upkeep.take_builds() {
                // SAFETY: this phase has no task.
                self.phase(&[], |_| (), |leader| builds.perform(unsafe { Closer::new(leader) }));
            }
        }
        self.share_out(Worker::close_signals, Activity::Signals, |on| {
            on.local.present.borrow().len()
        });
        if self.noted {
            self.upkeep.check(self.scheduler.closer().0)?;
            self.answer_listeners();
        }
        let (closer, workers) = self.scheduler.closer();
        let has_reclaimed = self.upkeep.reclaim_keys(closer, workers, self.helpers.involved);
        let involved = workers.with_helpers_if(self.helpers.involved);
        if self.upkeep.agenda.close(closer.collector(), involved) || has_reclaimed {
            self.gather_notes();
        }
        if take(&mut self.noted) {
            self.upkeep.check_last(self.scheduler.closer().0)?;
        }
        self.free_buried();
        Ok(())
    }

    /// Destroys what is left of the program, children first, and frees the scheduler
    /// for another run. Panics of destructors are dropped: no instant is left to fail.
    pub(in crate::trusted) fn end(mut self) -> Scheduler {
        // SAFETY: this thread is the leader until the drop.
        let on_duty = unsafe { OnDuty::begin(self.leader()) };
        without_unwinding(|| {
            self.set_clock(|_| ());
            self.helpers.involved = true;
            if !self.notes.root_returned {
                self.kill(vec![self.root]);
            }
            require(self.notes.root_returned, "a process has outlived its run");
            // SAFETY: the root has ended, and is released nowhere else.
            let root = unsafe { Ended::claim(self.root) };
            self.leader().drop_children(&root);
            // From here on no signal is this scheduler's, and no position can be followed.
            self.set_clock(|clock| clock.run = next_unique(0));
            let workers = self.scheduler.exclusive();
            workers.workers().iter().for_each(|worker| worker.forget_run());
            // SAFETY: no phase is open.
            workers.workers().iter().for_each(|worker| unsafe { worker.forget_due() });
            self.upkeep.end(workers);
            let ended = [
                take(&mut self.buried),
                take(&mut self.buried_before),
                take(&mut self.notes.retired),
            ];
            // SAFETY: all are emptied and unhooked, and no list is left to point to them.
            ended.into_iter().flatten().chain([root]).for_each(|scope| unsafe { scope.free() });
        });
        drop(on_duty);
        self.scheduler.after_run();
        self.scheduler
    }
}

impl Worker {
    /// The leader's opening of a phase in which processes run.
    #[inline]
    pub(super) fn start(&self, inputs: &mut Vec<Input>) {
        self.start_due();
        if !inputs.is_empty() || self.has_arrivals() {
            let _emitting = self.global().emitting_inputs.lock();
            super::open::Emitter(self).emit_inputs(inputs);
        }
    }

    fn start_members(&self, mut born: Vec<Ptr<Node>>) {
        // SAFETY: they are as nodes that are due: see `Due`.
        born.retain(|node| unsafe { node.get() }.life.get() == Life::Alive);
        // SAFETY: as above.
        self.place_members(self.tasks(born.into_iter().map(|node| unsafe { Held::claim(node) })));
    }
}
