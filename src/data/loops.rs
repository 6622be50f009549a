//! The loops over agents that are data: in place, and with births and deaths.

use crate::error::Line;
use crate::memory::MOST_BRANCHES;
use crate::scheduler::Piece;
use crate::sync::{AtomicBool, Mutex, Ordering};
use crate::trusted::{Agent, Here, Life, Loop, Worker, catch, retain};

/// One worker's part in a loop.
#[derive(Clone, Copy)]
struct Participant<'a> {
    agent: Agent<'a>,
    line: Line,
    failed: &'a AtomicBool,
}

impl Participant<'_> {
    /// Runs `body` as the branch `index`.
    #[inline(always)]
    fn act(self, index: usize, body: impl FnOnce(Here<'_>)) {
        let (here, counters) = (self.agent.here(), self.agent.here().counters());
        counters.branch.set(index as u32);
        counters.forks.set(0);
        counters.operators.set(0);
        counters.line.set(self.line);
        if let Err(panic) = catch(|| body(here)) {
            here.crash(panic);
            here.stop();
        }
        here.worker().local.own.recycle_stream(counters);
        if here.life() != Life::Alive {
            self.recover();
        }
    }

    /// The other branches go on after a failure, as which failure is reported must not
    /// depend on which ran first.
    #[cold]
    fn recover(self) {
        // Relaxed: read by the loop's owner once its helpers have left.
        self.failed.store(true, Ordering::Relaxed);
        self.agent.revive();
    }
}

/// Passes `pieces` on. The emissions of consecutive ones are one batch.
#[inline]
fn in_batches<'a, T: 'a>(
    worker: &Worker,
    pieces: impl Iterator<Item = Piece<'a, T>>,
) -> impl Iterator<Item = Piece<'a, T>> {
    let mut end = usize::MAX;
    pieces.inspect(move |piece| {
        if std::mem::replace(&mut end, piece.indices().end) != piece.start {
            worker.local.own.begin_batch();
        }
    })
}

impl Here<'_> {
    /// Forks a branch for each of `items`, and has `work` run those of each worker.
    /// If one fails the instant, this process is refused.
    ///
    /// `work` must take all the pieces that it is given, and catch all user code.
    #[inline]
    fn fork_over<'a, T: Send>(
        self,
        items: &'a mut [T],
        work: impl Fn(Participant<'_>, &mut dyn Iterator<Item = Piece<'a, T>>) + Sync,
    ) {
        let (line, failed) = (self.counters().line.get(), &AtomicBool::new(false));
        self.fork_loop(|ongoing: &Loop| {
            self.worker().split(items, &|worker, pieces| {
                let (own, mut pieces) = (&worker.local.own, in_batches(worker, pieces));
                let is_nested = own.batch.get() != 0;
                ongoing.take_part(worker, |agent| {
                    work(Participant { agent, line, failed }, &mut pieces)
                });
                if is_nested { own.begin_batch() } else { own.batch.set(0) }
            });
        });
        // Relaxed: `split` has waited for the helpers.
        if failed.load(Ordering::Relaxed) {
            self.stop();
        }
    }

    #[inline]
    pub(crate) fn for_each<T: Send>(
        self,
        agents: &mut [T],
        body: impl Fn(Here<'_>, &mut T) + Sync,
    ) {
        check_width(agents.len());
        self.fork_over(agents, |participant, pieces| {
            for piece in pieces {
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
        check_width(agents.len());
        // The young of consecutive agents, with the index of the first of those.
        let broods = Mutex::new(Vec::<(usize, Vec<T>)>::new());
        retain(agents, |tickets, sieve| {
            self.fork_over(tickets, |participant, pieces| {
                let mut pieces = pieces.peekable();
                while let Some(start) = pieces.peek().map(|piece| piece.start) {
                    let (mut end, mut brood) = (start, Vec::new());
                    let stretch = std::iter::from_fn(|| {
                        let piece = pieces.next_if(|piece| piece.start == end)?;
                        end = piece.indices().end;
                        Some(piece.items)
                    });
                    sieve.sift(stretch, |index, mut agent| {
                        participant.act(index, |here| {
                            let (survives, young) = body(here, &mut agent);
                            if here.life() == Life::Alive {
                                young.into_iter().for_each(|child| brood.push(child));
                                if !survives {
                                    agent.kill();
                                }
                            }
                        });
                    });
                    broods.lock().push((start, brood));
                }
            });
        });
        let mut broods = broods.lock();
        broods.sort_unstable_by_key(|(start, _)| *start);
        broods.iter_mut().for_each(|(_, brood)| agents.append(brood));
    }
}

fn check_width(agents: usize) {
    assert!(agents <= MOST_BRANCHES, "{agents} agents are too many for one loop");
}
