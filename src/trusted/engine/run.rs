//! One run of one program, instant by instant, as the leader sees it.

use super::Input;
use super::failure::NoUnwinding;
use super::here::OnDuty;
use super::open::group;
use super::tree::{Block, Life, NodeRef, ScopeRef};
use super::worker_state::Notes;
use super::{Clock, Duty, Scheduler, Worker, unique_number};
use crate::error::{Error, Line};
use crate::observe::{Statistics, WorkerLoad};
use crate::policy::governor::Governor;
use crate::trusted::order::Position;
use crate::trusted::scheduler::Home;
use crossbeam_utils::CachePadded;
use std::mem::take;
use std::time::Instant;

/// What lies ahead after an instant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outlook {
    Finished,
    /// Without inputs, nothing happens before this instant.
    Running(u64),
    Idle,
}

/// Helpers stay involved this many closures after they last had anything:
/// the one that closes their signals, and the one that lets go of them.
const INVOLVEMENT: u8 = 2;

/// Instants between two trims of unused memory. One after which nothing is due
/// at once counts for a quarter of that, as the next may be long in coming.
const TRIM_PERIOD: u32 = 64;

pub(crate) struct Run {
    pub(super) scheduler: Scheduler,
    pub(super) root: ScopeRef,
    /// The next instant to run.
    instant: u64,
    pub(super) notes: Notes,
    /// Some worker has had notes since the last closure.
    noted: bool,
    /// New members, which start next instant.
    pub(super) born: Vec<NodeRef>,
    /// Scopes that ended in this instant, and in the one before.
    pub(super) buried: Vec<ScopeRef>,
    pub(super) buried_before: Vec<ScopeRef>,
    /// While this is zero, helpers' states hold nothing but timers, and an
    /// instant costs the same on any number of threads.
    involvement: u8,
    /// The earliest timer of any helper, while they are not involved.
    helper_timer: Option<u64>,
    until_trim: u32,
    governor: Governor,
    pub(crate) statistics: Option<Statistics>,
}

impl Run {
    /// The caller answers for `root` as for any block that it launches.
    pub(crate) fn new(scheduler: Scheduler, root: Block, line: Line) -> Self {
        let leader = scheduler.leader();
        let root = root.into_scope();
        root.fork_at(Position::host(0), leader.settings().seed);
        let node = root.child_at()(0);
        let home = match leader.home_for(node, Home::Anywhere) {
            Home::Unsettled => Home::At(0),
            home => home,
        };
        node.enrol(root, 0, home);
        if node.is_pinned() {
            node.settled.set(true);
            leader.note_arrival();
        }
        leader.make_due(node);
        let mut run = Self {
            governor: Governor::new(&scheduler),
            scheduler,
            root,
            instant: 0,
            notes: Notes::default(),
            noted: false,
            born: Vec::new(),
            buried: Vec::new(),
            buried_before: Vec::new(),
            involvement: 0,
            helper_timer: None,
            until_trim: TRIM_PERIOD,
            statistics: None,
        };
        run.set_clock(|clock| {
            *clock = Clock { run: unique_number(), started_at: Some(line), ..Clock::default() }
        });
        run.scheduler
            .workers()
            .iter()
            .for_each(|worker| worker.local.reclaim_list.serve(Some(run.id())));
        run
    }

    #[inline]
    pub(crate) fn scheduler(&self) -> &Scheduler {
        &self.scheduler
    }

    pub(crate) fn id(&self) -> u64 {
        self.scheduler.leader().clock().run
    }

    #[inline]
    pub(crate) fn instant(&self) -> u64 {
        self.instant
    }

    /// Passes over instants that an [`Outlook`] has shown to be empty, when at rest.
    #[inline]
    pub(crate) fn skip_to(&mut self, instant: u64) {
        self.instant = instant;
    }

    /// The root's scope, once it has returned.
    pub(crate) fn returned_root(&self) -> Option<ScopeRef> {
        self.notes.root_returned.then_some(self.root)
    }

    /// The named signals of the last instant, with their values, in no order.
    pub(crate) fn take_traced(&mut self) -> Vec<(String, String)> {
        take(&mut self.notes.traced)
    }

    #[inline]
    pub(super) fn set_clock(&mut self, set: impl FnOnce(&mut Clock)) {
        // SAFETY: no phase is open, and `&mut self` ends the leader's own borrows.
        unsafe { self.scheduler.leader().global().clock.update(set) };
    }

    /// The workers whose states may hold something. The leader is first.
    #[inline]
    pub(super) fn involved(&self) -> &[CachePadded<Worker>] {
        let workers = self.scheduler.workers();
        if self.involvement > 0 { workers } else { &workers[..1] }
    }

    #[inline]
    pub(super) fn phase(&mut self, opening: impl FnOnce(&Worker)) {
        NoUnwinding::during(|| self.scheduler.phase(opening));
        if self.scheduler.take_helped() {
            self.involvement = INVOLVEMENT;
        }
        self.gather_notes();
    }

    #[inline]
    pub(super) fn gather_notes(&mut self) {
        let involved = self.involved().len();
        let mut any = false;
        for worker in &self.scheduler.workers()[..involved] {
            any |= worker.local.hand_in(&mut self.notes);
        }
        if any {
            self.noted = true;
            // Acting on notes may touch any worker's timers and lists.
            self.involvement = INVOLVEMENT;
            for (to, mut due) in self.notes.handovers.drain(..) {
                self.scheduler.workers()[to].local.next.borrow_mut().append(&mut due);
            }
        }
    }

    /// Runs one instant. After an error, only [`end`](Self::end) may follow.
    #[inline]
    pub(crate) fn react(&mut self, inputs: &mut Vec<Input>) -> Result<Outlook, Error> {
        let _on_duty = OnDuty::begin(self.scheduler.leader());
        let instant = self.instant;
        self.set_clock(|clock| {
            (clock.instant, clock.host_unwinding) = (instant, std::thread::panicking())
        });
        let start = self.scheduler.leader().settings().statistics.then(Instant::now);
        let timed = self.governor.begin_instant();
        self.open(inputs);
        let opened = start.map(|start| (start, Instant::now(), self.take_loads()));
        self.close()?;
        self.governor.end_instant(&self.scheduler, timed, self.involvement > 0);
        if let Some((start, opened, loads)) = opened {
            self.take_loads();
            self.statistics =
                Some(Statistics::new(instant, opened - start, opened.elapsed(), loads));
        }
        self.instant += 1;
        let outlook = self.outlook();
        self.wind_down(outlook);
        Ok(outlook)
    }

    fn take_loads(&self) -> Vec<WorkerLoad> {
        let load = |worker: &CachePadded<Worker>| {
            let tally = worker.take_tally();
            WorkerLoad { steps: tally.steps, steals: tally.steals, busy: tally.busy }
        };
        self.scheduler.workers().iter().map(load).collect()
    }

    #[inline]
    fn open(&mut self, inputs: &mut Vec<Input>) {
        let summoned = self.deal_due();
        let born = take(&mut self.born);
        self.phase(|leader| {
            summoned.into_iter().for_each(|helper| leader.summon(helper));
            if !born.is_empty() {
                leader.start_members(born);
            }
            leader.start_due();
            for (input, index) in inputs.drain(..).zip(0..) {
                if let Err(panic) =
                    leader.local.door.call(|| input.emit(leader, Position::host(index)))
                {
                    leader.report_stray_panic(panic);
                }
            }
        });
        while !self.notes.emptied.is_empty() {
            let going_on: Vec<_> =
                self.notes.emptied.drain(..).filter_map(group::try_end).collect();
            self.phase(|leader| leader.push_all(going_on.into_iter()));
        }
    }

    /// Decides who runs the processes that are due, and names the helpers among them.
    #[inline]
    fn deal_due(&mut self) -> Vec<usize> {
        if self.helper_timer.take_if(|timer| *timer <= self.instant).is_some() {
            self.involvement = INVOLVEMENT;
        }
        let leader = self.scheduler.leader();
        let mut summoned = Vec::new();
        for worker in self.involved() {
            let mut due = worker.local.due.borrow_mut();
            std::mem::swap(&mut *due, &mut *worker.local.next.borrow_mut());
            let mut timers = worker.local.timers.borrow_mut();
            if let Some(timer) = timers.first_entry().filter(|timer| *timer.key() == self.instant) {
                due.extend(&timer.remove());
            }
            if worker.index() == 0 || due.is_empty() {
                continue;
            }
            if due.pinned.is_empty() && !worker.earns_its_keep() {
                leader.local.due.borrow_mut().append(&mut due);
            } else {
                summoned.push(worker.index());
            }
        }
        summoned
    }

    #[inline]
    fn close(&mut self) -> Result<(), Error> {
        if self.noted {
            self.settle_tree();
            self.gather_notes();
            self.check()?;
            self.answer_absences();
            if !self.notes.worlds.is_empty() {
                self.build_worlds();
            }
        }
        self.share_out(Duty::CloseSignals, |worker| worker.local.present.borrow().len());
        if self.noted {
            self.check()?;
            self.answer_listeners();
            self.gather_notes();
        }
        if self.has_candidates() {
            self.reclaim_keys();
        }
        if !self.notes.families.is_empty() {
            self.drop_abandoned_families();
        }
        if take(&mut self.noted) {
            self.check()?;
        }
        if self.involved().iter().any(|worker| worker.local.door.has_stray_panic()) {
            return Err(self.stray_panic());
        }
        self.free_buried();
        Ok(())
    }

    /// Judged last, as the same destructor may run in the open phase or during closure.
    #[cold]
    fn stray_panic(&self) -> Error {
        let messages =
            self.involved().iter().filter_map(|worker| worker.local.door.take_stray_panic());
        let message = messages.min().expect("some worker has one");
        let line = self.scheduler.leader().clock().started_at.expect("the run has started");
        Error::Panic { instant: self.instant, message, line }
    }

    fn check(&mut self) -> Result<(), Error> {
        if self.notes.failures.is_empty() {
            return Ok(());
        }
        take(&mut self.notes.failures).verdict(self.instant).map_or(Ok(()), Err)
    }

    #[inline]
    fn outlook(&self) -> Outlook {
        if self.notes.root_returned {
            return Outlook::Finished;
        }
        let next = self.instant;
        // No signal is present now, so a guard that fails here fails without an input.
        let can_run = |node: NodeRef| {
            node.life.get() == Life::Alive
                && node.scope().guard.get().is_none_or(|guard| guard.first_absent(next).is_none())
        };
        let workers = self.involved();
        if workers.iter().any(|worker| worker.local.next.borrow().iter().any(can_run))
            || self.born.iter().copied().any(can_run)
        {
            return Outlook::Running(next);
        }
        let uninvolved = self.helper_timer.filter(|_| self.involvement == 0);
        let Some(timer) =
            workers.iter().filter_map(|worker| worker.first_timer()).chain(uninvolved).min()
        else {
            return Outlook::Idle;
        };
        Outlook::Running(timer)
    }

    /// Whether an instant with no input and no timer would change nothing at
    /// all, and so may be skipped.
    pub(crate) fn is_at_rest(&self) -> bool {
        let rests = |worker: &CachePadded<Worker>| {
            worker.local.next.borrow().is_empty() && worker.local.closed.borrow().is_empty()
        };
        self.involved().iter().all(rests) && self.born.is_empty() && !self.has_candidates()
    }

    #[inline]
    fn wind_down(&mut self, outlook: Outlook) {
        if self.involvement > 0 {
            self.involvement -= 1;
            if self.involvement == 0 {
                self.helper_timer = self.scheduler.workers()[1..]
                    .iter()
                    .filter_map(|helper| helper.first_timer())
                    .min();
            }
        }
        let busy = outlook == Outlook::Running(self.instant);
        self.until_trim = self.until_trim.saturating_sub(if busy { 1 } else { TRIM_PERIOD / 4 });
        if self.until_trim == 0 {
            self.until_trim = TRIM_PERIOD;
            self.scheduler.workers().iter().for_each(|worker| worker.local.trim());
        }
    }

    /// Destroys what is left of the program, children first, and frees the scheduler
    /// for another run. Panics of destructors are dropped: no instant is left to fail.
    pub(crate) fn end(mut self) -> Scheduler {
        let on_duty = OnDuty::begin(self.scheduler.leader());
        self.set_clock(|clock| clock.host_unwinding = std::thread::panicking());
        self.involvement = INVOLVEMENT;
        self.scheduler.workers().iter().for_each(|worker| worker.local.reclaim_list.serve(None));
        if !self.notes.root_returned {
            self.kill(vec![self.root]);
        }
        let leader = self.scheduler.leader();
        leader.drop_children(self.root);
        leader.global().compute_pool.wait_until_idle();
        for worker in self.scheduler.workers() {
            let signals = worker.local.present.take().into_iter().chain(worker.local.closed.take());
            signals
                .chain(worker.local.reclaim_list.take())
                .for_each(|signal| leader.drop_caught(signal));
        }
        leader.drop_caught(take(&mut self.notes.worlds));
        take(&mut self.notes.families).into_iter().for_each(|family| leader.drop_caught(family));
        for scope in [&self.buried, &self.buried_before, &self.notes.retired]
            .into_iter()
            .flatten()
            .chain([&self.root])
        {
            // SAFETY: all are emptied and unhooked, and no list is left to point to them.
            unsafe { scope.free() };
        }
        drop(on_duty);
        for worker in self.scheduler.workers() {
            worker.local.reset();
            worker.forget_due();
            worker.take_tally();
        }
        self.scheduler
    }
}

impl Worker {
    fn first_timer(&self) -> Option<u64> {
        self.local.timers.borrow().first_key_value().map(|(instant, _)| *instant)
    }

    fn start_members(&self, mut born: Vec<NodeRef>) {
        born.retain(|node| node.life.get() == Life::Alive);
        let (settling, movable): (Vec<NodeRef>, Vec<NodeRef>) =
            born.into_iter().partition(|node| node.is_pinned());
        self.place(settling.len(), false, |index| settling[index]);
        self.local.due.borrow_mut().movable.extend(movable);
    }
}
