//! What a resource and a store have in common: claims come in under a lock, in any order, and only
//! a round acts on them.

use super::directory::Queue;
use super::waitlist::{Entry, Key, Standing, Waitlist, Want};
use super::{Round, Usage};
use crate::error::Line;
use crate::sync::Mutex;
use crate::trusted::{Here, Pager, Suspension, Worker, with_worker};
use crate::{SignalName, WaitingFor};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What a desk gives out. It runs no user code.
pub(super) trait Stock: Send + Sized + 'static {
    /// What is kept beside a claim.
    type Extra: Send;

    /// Grants all that it can, and counts that in `usage`.
    fn serve(
        &mut self,
        waitlist: &mut Waitlist<Self::Extra>,
        usage: &mut Usage,
        round: &mut Round<'_, '_>,
    );

    /// A claim that had been granted is dropped.
    fn take_back(&mut self, entry: Entry<Self::Extra>);

    fn can_serve(&self, want: Want) -> bool;

    fn in_use(&self) -> usize;

    fn waiting_for(want: Want, name: SignalName) -> WaitingFor;
}

/// A desk that the leader has to attend to.
pub(crate) trait Contested: Send + Sync {
    fn decide(&self, round: &mut Round<'_, '_>);

    /// Tells whether a closure has freed what somebody waits for.
    fn close(&self, instant: u64) -> bool;
}

pub(super) struct Desk<S: Stock> {
    pub(super) name: SignalName,
    state: Mutex<State<S>>,
}

pub(super) struct State<S: Stock> {
    pub(super) stock: S,
    pub(super) waitlist: Waitlist<S::Extra>,
    usage: Usage,
    /// The run that it belongs to, and the flag of that run's directory.
    run: Option<(u64, Arc<AtomicBool>)>,
    attention: Attention,
}

#[derive(Clone, Copy, PartialEq)]
enum Attention {
    NotNeeded,
    /// It is in a worker's notes, or the leader's.
    Noted,
    Stray,
}

impl<S: Stock> Desk<S> {
    pub(super) fn new(stock: S, made_at: Line) -> Arc<Self> {
        let (waitlist, usage, run) = Default::default();
        let state =
            Mutex::new(State { stock, waitlist, usage, run, attention: Attention::NotNeeded });
        Arc::new(Self { name: SignalName { name: None, made_at }, state })
    }

    #[track_caller]
    pub(super) fn set_name(self: &mut Arc<Self>, name: String) {
        let desk = Arc::get_mut(self).expect("a queue must be named before it is cloned or used");
        desk.name.name = Some(name);
    }

    pub(super) fn usage(&self) -> Usage {
        self.state.lock().usage
    }

    /// Has the next round attend to it.
    #[inline]
    fn note(self: &Arc<Self>, state: &mut State<S>, worker: Option<&Worker>) {
        let Some((run, has_strays)) =
            state.run.as_ref().filter(|_| state.attention != Attention::Noted)
        else {
            return;
        };
        if let Some(worker) = worker.filter(|worker| worker.clock().run == *run) {
            state.attention = Attention::Noted;
            worker.local.own.contests.note(|noted| noted.desks.push(Arc::<Self>::clone(self)));
        } else {
            state.attention = Attention::Stray;
            has_strays.store(true, Relaxed);
        }
    }

    /// Makes it this run's, or refuses the process if it is another's.
    #[inline]
    fn bind(self: &Arc<Self>, state: &mut State<S>, here: Here<'_>) -> bool {
        let (run, directory) = (here.worker().clock().run, &here.worker().global().own.directory);
        let enrol = || {
            directory.enrol(Arc::<Self>::downgrade(self));
            (run, Arc::clone(&directory.has_strays))
        };
        let is_bound = state.run.get_or_insert_with(enrol).0 == run;
        if !is_bound {
            here.refuse_other_run();
        }
        is_bound
    }
}

impl<S: Stock> State<S> {
    #[inline]
    fn update_usage(&mut self, instant: u64) {
        self.usage.advance_to(instant);
        (self.usage.in_use, self.usage.waiting) =
            (self.stock.in_use(), self.waitlist.waiting(Want::Service));
    }
}

impl<S: Stock> Contested for Desk<S> {
    fn decide(&self, round: &mut Round<'_, '_>) {
        let state = &mut *self.state.lock();
        state.attention = Attention::NotNeeded;
        state.waitlist.admit_fresh();
        state.stock.serve(&mut state.waitlist, &mut state.usage, round);
        state.update_usage(round.leader().clock().instant);
    }

    fn close(&self, instant: u64) -> bool {
        let state = &mut *self.state.lock();
        state.update_usage(instant);
        let can_grant = |want| state.waitlist.has_queue(want) && state.stock.can_serve(want);
        let is_contested = can_grant(Want::Service) || can_grant(Want::Room);
        if !is_contested {
            state.attention = Attention::NotNeeded;
        }
        is_contested
    }
}

impl<S: Stock> Queue for Desk<S> {
    fn holds_anything(&self) -> bool {
        self.state.lock().stock.in_use() > 0
    }

    fn list_waiters(&self, into: &mut HashMap<Pager, WaitingFor>) {
        let describe = |(pager, want)| (pager, S::waiting_for(want, self.name.clone()));
        into.extend(self.state.lock().waitlist.pagers().map(describe));
    }

    fn if_stray(self: Arc<Self>) -> Option<Arc<dyn Contested>> {
        let mut state = self.state.lock();
        if state.attention != Attention::Stray {
            return None;
        }
        state.attention = Attention::Noted;
        Some(Arc::<Self>::clone(&self))
    }
}

/// One process's claim, from before it is made until it is used or dropped.
pub(super) struct Claim<S: Stock> {
    pub(super) desk: Arc<Desk<S>>,
    key: Option<Key>,
}

impl<S: Stock> Claim<S> {
    #[inline]
    pub(super) fn on(desk: &Arc<Desk<S>>) -> Self {
        Self { desk: Arc::clone(desk), key: None }
    }

    /// Gives `suspension` back once it has been granted, and otherwise suspends the process.
    #[inline]
    pub(super) fn pursue<'a>(
        &mut self,
        (want, priority): (Want, i32),
        extra: impl FnOnce() -> Option<S::Extra>,
        suspension: Suspension<'a>,
    ) -> Option<Suspension<'a>> {
        let (here, state) = (suspension.here(), &mut *self.desk.state.lock());
        match self.key {
            None if !self.desk.bind(state, here) => return None,
            None => {
                let (position, pager) = (here.position(), suspension.for_call());
                self.key = Some(state.waitlist.add(want, priority, extra(), position, pager));
            }
            Some(key) if state.waitlist[key].standing == Standing::PassedOver => {
                state.waitlist.queue_again(key, suspension.for_call());
            }
            Some(_) => return Some(suspension),
        }
        self.desk.note(state, Some(here.worker()));
        None
    }

    /// Ends it, and shows `settle` its entry if it had been granted.
    #[inline]
    pub(super) fn end<R>(
        &mut self,
        worker: Option<&Worker>,
        settle: impl FnOnce(&mut S, Entry<S::Extra>) -> R,
    ) -> Option<R> {
        let key = self.key.take()?;
        let state = &mut *self.desk.state.lock();
        self.desk.note(state, worker);
        state.waitlist.remove(key).map(|entry| settle(&mut state.stock, entry))
    }
}

impl<S: Stock> Drop for Claim<S> {
    #[inline]
    fn drop(&mut self) {
        if self.key.is_some() {
            with_worker(|worker| self.end(worker, S::take_back));
        }
    }
}
