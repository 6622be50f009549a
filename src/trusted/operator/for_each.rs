//! The loops over agents that are data: in place, and with births and deaths.

use crate::policy::loops::BYTES_WORTH_SHARING;
use crate::sync::Mutex;
use crate::trusted::engine::tree::Life;
use crate::trusted::engine::{Here, Worker};
use crate::trusted::raw::Ptr;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};

/// A branch's index has 32 bits.
fn check_width(agents: usize) {
    assert!(u32::try_from(agents).is_ok(), "{agents} agents are too many for one loop");
}

/// What one worker has made of its pieces of a `retain_each`.
struct Outcome<T> {
    worker: usize,
    /// While a worker has had all agents from the first on, it closes their ranks
    /// in place: the index that it has reached, and how many have survived.
    front: (usize, usize),
    survivors: Vec<T>,
    young: Vec<T>,
    stretches: Vec<Stretch>,
}

/// Consecutive agents, and where in their worker's lists their survivors and young are.
struct Stretch {
    agents: Range<usize>,
    survivors: Range<usize>,
    young: Range<usize>,
}

impl<T> Outcome<T> {
    /// Enters what the lists have gained since the last call as that of `agents`.
    fn end_piece(&mut self, agents: Range<usize>) {
        let ends = |last: &Stretch| (last.survivors.end, last.young.end);
        let (survivors, young) = self.stretches.last().map_or((0, 0), ends);
        let (survivors, young) = (survivors..self.survivors.len(), young..self.young.len());
        match self.stretches.last_mut() {
            Some(last) if last.agents.end == agents.start => {
                (last.agents.end, last.survivors.end) = (agents.end, survivors.end);
                last.young.end = young.end;
            }
            _ => self.stretches.push(Stretch { agents, survivors, young }),
        }
    }
}

impl Here<'_> {
    #[inline]
    pub(crate) fn for_each<T: Send>(
        self,
        agents: &mut [T],
        body: impl Fn(Here<'_>, &mut T) + Sync,
    ) {
        check_width(agents.len());
        self.fork_over(agents, |participant, pieces| {
            for piece in pieces {
                participant.begin(&piece);
                for (agent, index) in piece.items.iter_mut().zip(piece.start..) {
                    participant.act(index, |here| body(here, agent));
                }
            }
        });
    }

    /// Leaves the survivors in their order, then the young in that of their parents.
    /// An agent that fails the instant survives.
    #[inline]
    pub(crate) fn retain_each<T: Send, Young: IntoIterator<Item = T>>(
        self,
        agents: &mut Vec<T>,
        body: impl Fn(Here<'_>, &mut T) -> (bool, Young) + Sync,
    ) {
        let count = agents.len();
        check_width(count);
        // SAFETY: each agent is moved or dropped once below, by the worker whose piece has its index.
        let all = unsafe {
            agents.set_len(0);
            Ptr::new(NonNull::new_unchecked(agents.as_mut_ptr()))
        };
        // A helper makes room for its usual share at once, as growing would copy.
        let (owner, share) = (self.worker.index(), count / self.worker.settings().threads / 8 * 9);
        let outcomes = Mutex::new(Vec::new());
        self.fork_over(&mut vec![(); count], |participant, pieces| {
            let (survivors, young, stretches) = (Vec::new(), Vec::new(), Vec::new());
            let worker = participant.worker().index();
            let mut outcome = Outcome { worker, front: (0, 0), survivors, young, stretches };
            for piece in pieces {
                participant.begin(&piece);
                let indices = piece.indices();
                let (all, in_place) = (all.raw().as_ptr(), outcome.front.0 == indices.start);
                let (target, mut kept) = if in_place {
                    (all, outcome.front.1)
                } else {
                    let is_first = worker != owner && outcome.survivors.capacity() == 0;
                    outcome.survivors.reserve(indices.len().max(if is_first { share } else { 0 }));
                    (outcome.survivors.as_mut_ptr(), outcome.survivors.len())
                };
                for index in indices.clone() {
                    let mut lives = true;
                    // SAFETY: the index is in this worker's piece.
                    let agent = unsafe { all.add(index) };
                    participant.act(index, |here| {
                        // SAFETY: it has not been moved or dropped yet.
                        let (survives, young) = body(here, unsafe { &mut *agent });
                        if here.life() != Life::Alive {
                            return;
                        }
                        young.into_iter().for_each(|child| outcome.young.push(child));
                        lives = survives;
                        if !lives {
                            // SAFETY: the place is only overwritten from here on.
                            unsafe { agent.drop_in_place() };
                        }
                    });
                    // SAFETY: the target is a vacated place no further on than `agent`, or was
                    // reserved. The bytes of the dead are copied too, which spares a branch.
                    unsafe {
                        ptr::copy(agent.cast::<MaybeUninit<T>>(), target.add(kept).cast(), 1)
                    };
                    kept += usize::from(lives);
                }
                if in_place {
                    outcome.front = (indices.end, kept);
                } else {
                    // SAFETY: so many places hold a survivor.
                    unsafe { outcome.survivors.set_len(kept) };
                }
                outcome.end_piece(indices);
            }
            outcomes.lock().push(outcome);
        });
        let mut outcomes = std::mem::take(&mut *outcomes.lock());
        // SAFETY: one worker has left so many survivors at the front, and the other places are vacated.
        unsafe { agents.set_len(outcomes.iter().map(|outcome| outcome.front.1).sum()) };
        append(self.worker, agents, &mut outcomes);
    }
}

/// Agents on their way back to their list. The worker that has them in its cache
/// is likely to have their new places in the next loop.
struct Move<'a, T> {
    maker: usize,
    source: &'a mut [MaybeUninit<T>],
    target: &'a mut [MaybeUninit<T>],
}

impl<T> Move<'_, T> {
    fn perform(&mut self) {
        let Self { source, target, .. } = self;
        // SAFETY: they are equally long, and both exclusive.
        unsafe { ptr::copy_nonoverlapping(source.as_ptr(), target.as_mut_ptr(), source.len()) };
    }
}

/// Moves all survivors, and then all young, from `outcomes` to the end of `agents`.
fn append<T: Send>(worker: &Worker, agents: &mut Vec<T>, outcomes: &mut [Outcome<T>]) {
    let total = outcomes.iter().map(|outcome| outcome.survivors.len() + outcome.young.len()).sum();
    let was_shared = outcomes.len() > 1;
    agents.reserve(total);
    let mut sources = Vec::new();
    for Outcome { worker, survivors, young, stretches, .. } in outcomes {
        for (is_young, list) in [(false, survivors), (true, young)] {
            // SAFETY: the stretches cover the list, and each is moved once below.
            unsafe { list.set_len(0) };
            let mut rest = list.spare_capacity_mut();
            for stretch in &*stretches {
                let range = if is_young { &stretch.young } else { &stretch.survivors };
                let source;
                (source, rest) = rest.split_at_mut(range.len());
                sources.push(((is_young, stretch.agents.start), *worker, source));
            }
        }
    }
    sources.sort_unstable_by_key(|(order, ..)| *order);

    let is_shared =
        was_shared && total * size_of::<T>() >= BYTES_WORTH_SHARING || worker.is_shuffled();
    let longest = (BYTES_WORTH_SHARING / size_of::<T>().max(1)).max(1);
    let (mut vacant, mut moves) = (agents.spare_capacity_mut(), Vec::new());
    for (_, maker, source) in sources {
        for source in source.chunks_mut(longest) {
            let target;
            (target, vacant) = vacant.split_at_mut(source.len());
            moves.push(Move { maker, source, target });
        }
    }
    if is_shared {
        worker.split_by_worker(&mut moves, |step| step.maker, &|_, pieces| {
            pieces.flat_map(|piece| piece.items).for_each(Move::perform);
        });
    } else {
        moves.iter_mut().for_each(Move::perform);
    }
    // SAFETY: the moves have filled so many places.
    unsafe { agents.set_len(agents.len() + total) };
}
