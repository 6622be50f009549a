//! One run of one program, instant by instant, as the leader sees it.

use super::Input;
use super::closure::SinceSweep;
use super::here::{OnDuty, next_unique};
use super::open::deal::Helpers;
use super::open::group;
use super::tree::{Block, Life, Mark, NodeRef, ScopeRef};
use super::worker_state::Notes;
use super::{Clock, Duty, Scheduler, Worker, unique_number};
use crate::error::{Error, Line};
use crate::observe::timeline::Activity;
use crate::observe::{Statistics, WorkerLoad};
use crate::scheduler::Home;
use crate::trusted::arena;
use crate::trusted::order::{Place, Position};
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
    /// New members that will stay where they start, which is next instant.
    pub(super) born: Vec<NodeRef>,
    /// Scopes that ended in this instant, and in the one before.
    pub(super) buried: Vec<ScopeRef>,
    pub(super) buried_before: Vec<ScopeRef>,
    pub(super) helpers: Helpers,
    until_trim: u32,
    pub(super) since_sweep: SinceSweep,
    pub(crate) statistics: Option<Statistics>,
}

impl Run {
    /// The caller answers for `root` as for any block that it launches.
    pub(crate) fn new(scheduler: Scheduler, root: Block, line: Line) -> Self {
        scheduler.begin_run();
        let leader = scheduler.leader();
        #[cfg(feature = "serde")]
        leader.global().audit.reset();
        let root = root.into_scope();
        root.fork_at(Place::host(0), leader.settings().seed);
        let node = root.child_at()(0);
        let home = match leader.home_for(node, Home::Anywhere) {
            Home::Unsettled => Home::At(0),
            home => home,
        };
        node.enrol(root, 0, home);
        if node.is_pinned() {
            node.set(Mark::Settled, true);
            leader.note_arrival();
        }
        leader.make_due(node);
        let mut run = Self {
            scheduler,
            root,
            instant: 0,
            notes: Notes::default(),
            noted: false,
            born: Vec::new(),
            buried: Vec::new(),
            buried_before: Vec::new(),
            helpers: Helpers::default(),
            until_trim: TRIM_PERIOD,
            since_sweep: SinceSweep::default(),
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

    /// The instant of the checkpoint that the root has taken up in the last instant, if it has.
    #[inline]
    pub(crate) fn take_restored(&mut self) -> Option<u64> {
        self.notes.restored.take()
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

    #[inline]
    pub(super) fn phase(&mut self, opening: impl FnOnce(&Worker)) {
        self.scheduler.phase(|leader| opening(leader));
        self.helpers.involved |= self.scheduler.take_helped();
        self.gather_notes();
    }

    #[inline]
    pub(super) fn gather_notes(&mut self) {
        if self.helpers.involved || self.scheduler.leader().local.has_notes() {
            self.gather_all_notes();
        }
    }

    #[inline(never)]
    fn gather_all_notes(&mut self) {
        let involved = self.involved().len();
        let mut any = false;
        for worker in &self.scheduler.workers()[..involved] {
            any |= worker.local.hand_in(&mut self.notes);
        }
        if any {
            self.noted = true;
            // Acting on notes may touch any worker's timers and lists.
            self.helpers.involved = true;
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
            (clock.instant, clock.host_unwinding) = (instant, std::thread::panicking());
            clock.epoch = next_unique(clock.epoch);
        });
        let start = self.scheduler.leader().settings().statistics.then(Instant::now);
        let governed = self.scheduler.begin_instant();
        self.mark(Activity::Dealing);
        self.open(inputs);
        let opened = start.map(|start| (start, Instant::now(), self.take_loads()));
        self.close()?;
        if let Some((start, opened, loads)) = opened {
            self.mark(Activity::Idle);
            let (closure, serial) = (opened.elapsed(), self.scheduler.take_serial());
            self.take_loads();
            self.statistics =
                Some(Statistics::new(instant, opened - start, closure, serial, loads));
        }
        self.release_helpers();
        governed.into_iter().for_each(|start| self.scheduler.end_instant(start));
        self.instant += 1;
        let outlook = self.outlook();
        self.wind_down(outlook);
        Ok(outlook)
    }

    /// Says what the leader spends its time on from now, for statistics.
    #[inline]
    fn mark(&self, activity: Activity) {
        self.scheduler.leader().mark(activity);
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
                leader.marked(Activity::BirthsAndDeaths, || leader.start_members(born));
            }
            leader.start_due();
            if !inputs.is_empty() {
                leader.emit_inputs(inputs);
            }
        });
        while !self.notes.emptied.is_empty() || !self.notes.departures.is_empty() {
            let Notes { departures, emptied, .. } = &mut self.notes;
            let left_empty = departures.drain(..).filter(|&(group, count)| group.count_out(count));
            emptied.extend(left_empty.map(|(group, _)| group));
            let going_on: Vec<_> = emptied.drain(..).filter_map(group::try_end).collect();
            if !going_on.is_empty() {
                self.phase(|leader| {
                    leader.push_all(going_on.into_iter().map(|node| leader.task(node)))
                });
            }
        }
    }

    #[inline]
    fn close(&mut self) -> Result<(), Error> {
        if self.noted {
            self.mark(Activity::BirthsAndDeaths);
            self.settle_tree();
            self.gather_notes();
            self.check()?;
            #[cfg(feature = "serde")]
            if take(&mut self.notes.is_audited) {
                self.audit()?;
            }
            self.mark(Activity::Signals);
            self.answer_absences();
            if !self.notes.worlds.is_empty() {
                self.build_worlds();
            }
        }
        self.mark(Activity::Signals);
        self.share_out(Duty::CloseSignals, |worker| worker.local.present.borrow().len());
        if self.noted {
            self.check()?;
            self.answer_listeners();
            self.gather_notes();
        }
        self.mark(Activity::Keys);
        self.reclaim_keys();
        if take(&mut self.noted) {
            self.check()?;
        }
        if self.involved().iter().any(|worker| worker.local.door.has_stray_panic()) {
            return Err(self.stray_panic());
        }
        self.mark(Activity::BirthsAndDeaths);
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
        Error::panic(self.instant, message, line)
    }

    fn check(&mut self) -> Result<(), Error> {
        if self.notes.failures.is_empty() {
            return Ok(());
        }
        let failures = take(&mut self.notes.failures);
        failures.verdict(self.instant, |signal| signal.header().first_emitter()).map_or(Ok(()), Err)
    }

    #[inline]
    fn wind_down(&mut self, outlook: Outlook) {
        let busy = outlook == Outlook::Running(self.instant);
        self.until_trim = self.until_trim.saturating_sub(if busy { 1 } else { TRIM_PERIOD / 4 });
        if self.until_trim == 0 {
            self.until_trim = TRIM_PERIOD;
            self.balance_arenas();
            self.scheduler.workers().iter().for_each(|worker| worker.local.trim());
        }
    }

    /// Between phases.
    pub(super) fn balance_arenas(&self) {
        arena::balance(self.scheduler.workers().iter().map(|worker| &worker.local.arena));
    }

    /// Destroys what is left of the program, children first, and frees the scheduler
    /// for another run. Panics of destructors are dropped: no instant is left to fail.
    pub(crate) fn end(mut self) -> Scheduler {
        let on_duty = OnDuty::begin(self.scheduler.leader());
        self.set_clock(|clock| clock.host_unwinding = std::thread::panicking());
        self.helpers.involved = true;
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
        self.mark(Activity::Idle);
        self.scheduler.take_serial();
        for worker in self.scheduler.workers() {
            worker.local.reset();
            // SAFETY: no phase is open.
            unsafe { worker.global().ranks[worker.index()].replace(Vec::new()) };
            worker.forget_due();
            worker.take_tally();
        }
        self.scheduler
    }
}

impl Worker {
    fn emit_inputs(&self, inputs: &mut Vec<Input>) {
        let _emitting = self.global().emitting_inputs.lock();
        #[cfg(feature = "serde")]
        self.note_inputs(inputs.iter().map(Input::signal));
        for (input, index) in inputs.drain(..).zip(0..) {
            let emitted = self.local.door.call(|| input.emit(self, Position::host(index)));
            emitted.unwrap_or_else(|panic| self.report_stray_panic(panic));
        }
    }

    fn start_members(&self, mut born: Vec<NodeRef>) {
        born.retain(|node| node.life.get() == Life::Alive);
        self.place(born.into_iter().map(|node| self.task(node)), false);
    }
}
