//! Every call to MPI.
//!
//! Ranks talk in *rounds*, which all of them enter. In one, each sends bytes to any others, who
//! need not expect them: it makes synchronous sends, joins a non-blocking reduction once those
//! have been taken, and receives until the reduction ends. That costs a rank one message for each
//! rank that it has news for, and a logarithm of the job's size.
//!
//! The reduction compares a hash of what each rank is doing. A rank that fails or ends enters a
//! round too, so nobody waits for it in vain: the hashes differ, and one more round tells why.

use crate::Failure;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Source};
use mpi::{Tag, Threading};
use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

const LIMIT_VARIABLE: &str = "DOWNBEAT_MPI_MESSAGE_BYTES";
/// MPI counts in an `int`, and some transports stumble just short of its end.
const LONGEST_MESSAGE: usize = 1 << 30;
/// MPI searches its list of unfinished sends for each, so they must be few.
const MOST_UNFINISHED: usize = 64;
/// How long a rank that has failed waits for the others, before it aborts the job.
const GRACE: Duration = Duration::from_secs(10);

/// Rounds take the tags 0 and 1 in turn, as a rank can be one round ahead of another.
const ROUND_TAGS: u64 = 2;
const ASK: Tag = 2;
const ANSWER: Tag = 3;

/// The first byte of what a rank says of itself, once the ranks disagree.
const AT_WORK: u8 = 0;
const FAILED: u8 = 1;

/// What one rank has sent to the others; from [`Ranks::traffic`](crate::Ranks::traffic).
///
/// It counts agents, emissions and results, but neither MPI's headers nor the few words with
/// which ranks keep in step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Their bytes.
    pub bytes: u64,
    /// The messages that carried them.
    pub messages: u64,
}

pub(crate) struct Link {
    /// A copy of the world's, so that a program's own messages never meet these.
    world: SimpleCommunicator,
    /// Ends MPI when dropped, so it comes after the communicator.
    _universe: Universe,
    threading: Threading,
    longest_message: usize,
    rounds: u64,
    populations: u64,
    traffic: Traffic,
    failure: Option<Failure>,
}

impl Link {
    /// Starts MPI, unless this process already has.
    pub(crate) fn open() -> Option<Self> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Funneled)?;
        Some(Self {
            world: universe.world().duplicate(),
            _universe: universe,
            threading,
            longest_message: LONGEST_MESSAGE,
            rounds: 0,
            populations: 0,
            traffic: Traffic::default(),
            failure: None,
        })
    }

    /// Checks what MPI grants, and what the environment asks for.
    pub(crate) fn configure(&mut self) -> Result<(), String> {
        if self.threading < Threading::Funneled {
            return Err(
                "this MPI allows no threads beside its own; MPI_THREAD_FUNNELED is needed".into()
            );
        }
        if let Some(value) = std::env::var_os(LIMIT_VARIABLE) {
            let bytes = value.to_str().and_then(|value| value.trim().parse().ok());
            let bytes = bytes.filter(|bytes| (1..=LONGEST_MESSAGE).contains(bytes));
            self.longest_message = bytes.ok_or_else(|| {
                format!("{LIMIT_VARIABLE} is {value:?}, but must be from 1 to {LONGEST_MESSAGE}")
            })?;
        }
        Ok(())
    }

    pub(crate) fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    pub(crate) fn size(&self) -> usize {
        self.world.size() as usize
    }

    pub(crate) fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// Sends each rank its part of `outgoing`, and gives what each sent to this one. All ranks
    /// must be `doing` the same.
    pub(crate) fn exchange(
        &mut self,
        doing: &str,
        outgoing: &[&[u8]],
    ) -> Result<Vec<Vec<u8>>, Failure> {
        self.agreed_round(doing, outgoing, 0).map(|(incoming, _)| incoming)
    }

    /// The `bits` that any rank has set. All must be `doing` the same.
    pub(crate) fn union(&mut self, doing: &str, bits: u64) -> Result<u64, Failure> {
        self.agreed_round(doing, &[], bits).map(|(_, union)| union)
    }

    pub(crate) fn number_population(&mut self) -> u64 {
        self.populations += 1;
        self.populations
    }

    fn agreed_round(
        &mut self,
        doing: &str,
        outgoing: &[&[u8]],
        bits: u64,
    ) -> Result<(Vec<Vec<u8>>, u64), Failure> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let mut hasher = DefaultHasher::new();
        doing.hash(&mut hasher);
        self.round(Some(hasher.finish() | 1), outgoing, bits, None)
            .ok_or_else(|| self.find_failure(AT_WORK, doing))
    }

    /// Tells the other ranks of this one's error, unless the job has already failed.
    pub(crate) fn fail(&mut self, message: String) -> Failure {
        self.failure.clone().unwrap_or_else(|| {
            let own = Failure { rank: self.rank(), message };
            self.round(None, &[], 0, Some(&own));
            self.find_failure(FAILED, &own.message)
        })
    }

    /// The round after one in which the ranks disagreed. All come to the same verdict.
    fn find_failure(&mut self, state: u8, text: &str) -> Failure {
        let own = [&[state], text.as_bytes()].concat();
        let reports = self.round(None, &vec![&own[..]; self.size()], 0, None);
        let (reports, _) = reports.expect("every rank saw that they disagreed");
        let text = |rank: usize| String::from_utf8_lossy(&reports[rank][1..]);
        let failure = match reports.iter().position(|report| report[0] == FAILED) {
            Some(rank) => Failure { rank, message: text(rank).into_owned() },
            None => {
                let rank = reports.iter().position(|report| *report != reports[0]).unwrap_or(0);
                let (here, there) = (text(rank), text(0));
                let message = format!(
                    "all ranks must make the same calls, but this one reached {here}, \
                     and rank 0 reached {there}"
                );
                Failure { rank, message }
            }
        };
        self.failure.insert(failure).clone()
    }

    /// What each rank sent, and the union of their `bits`, if all gave the same `stamp`. With
    /// `last_words`, it aborts the job rather than wait for long.
    fn round(
        &mut self,
        stamp: Option<u64>,
        outgoing: &[&[u8]],
        bits: u64,
        last_words: Option<&Failure>,
    ) -> Option<(Vec<Vec<u8>>, u64)> {
        let (me, tag) = (self.rank(), (self.rounds % ROUND_TAGS) as Tag);
        self.rounds += 1;
        let mut incoming = vec![Vec::new(); self.size()];
        incoming[me] = outgoing.get(me).map_or_else(Vec::new, |own| own.to_vec());
        let Self { world, traffic, longest_message, .. } = self;
        // The pieces from one rank arrive in the order of their sending.
        let mut receive = || {
            while let Some((piece, status)) =
                world.any_process().immediate_matched_probe_with_tag(tag)
            {
                let mut bytes = vec![0; status.count(u8::equivalent_datatype()) as usize];
                piece.matched_receive_into(&mut bytes[..]);
                match &mut incoming[status.source_rank() as usize] {
                    earlier if earlier.is_empty() => *earlier = bytes,
                    earlier => earlier.append(&mut bytes),
                }
            }
        };
        // Where two stamps differ in a bit, the union has it in both words.
        let stamp = stamp.unwrap_or(0);
        let (own, mut union) = ([stamp, !stamp, bits], [0; 3]);
        scope(|scope| {
            // No naps: a long message may move only while its sender is inside MPI.
            let mut finish = |send| {
                complete(send, || {
                    receive();
                    thread::yield_now();
                });
            };
            let mut sends = VecDeque::new();
            for (rank, bytes) in outgoing.iter().enumerate().filter(|(rank, _)| *rank != me) {
                for piece in bytes.chunks(*longest_message) {
                    if sends.len() == MOST_UNFINISHED {
                        sends.pop_front().into_iter().for_each(&mut finish);
                    }
                    let peer = world.process_at_rank(rank as i32);
                    sends.push_back(peer.immediate_synchronous_send_with_tag(scope, piece, tag));
                    traffic.bytes += piece.len() as u64;
                    traffic.messages += 1;
                }
            }
            sends.into_iter().for_each(finish);
            let or = SystemOperation::bitwise_or();
            let mut wait = Wait::new();
            complete(world.immediate_all_reduce_into(scope, &own[..], &mut union[..], or), || {
                receive();
                wait.rest();
                if let Some(failure) = last_words.filter(|_| wait.waited > GRACE) {
                    let notice =
                        format!("{failure}\nThe other ranks are busy, so the job is aborted.\n");
                    _ = std::io::stderr().write_all(notice.as_bytes());
                    world.abort(1);
                }
            });
        });
        (union[..2] == own[..2]).then_some((incoming, union[2]))
    }

    /// Gets a number from rank 0, which is in [`deal`](Self::deal). After `None`, ask no more.
    pub(crate) fn ask(&self) -> Option<usize> {
        let dealer = self.world.process_at_rank(0);
        dealer.send_with_tag(&0_u8, ASK);
        Wait::until(|| dealer.immediate_probe_with_tag(ANSWER));
        usize::try_from(dealer.receive_with_tag::<i64>(ANSWER).0).ok()
    }

    /// Answers the other ranks with `next`, until each has been told `None`.
    pub(crate) fn deal(&self, next: impl Fn() -> Option<usize>) {
        let mut asking = self.size() - 1;
        while asking > 0 {
            let ask = Wait::until(|| self.world.any_process().immediate_probe_with_tag(ASK));
            let asker = self.world.process_at_rank(ask.source_rank());
            asker.receive_with_tag::<u8>(ASK);
            let number = next();
            asking -= usize::from(number.is_none());
            asker.send_with_tag(&number.map_or(-1, |number| number as i64), ANSWER);
        }
    }
}

fn complete<'a, D: ?Sized>(
    mut request: Request<'a, D, impl Scope<'a>>,
    mut meanwhile: impl FnMut(),
) {
    while let Err(pending) = request.test() {
        request = pending;
        meanwhile();
    }
}

/// MPI's own waits spin, on a core that a worker or another rank could use. This one naps, for a
/// small share of what it has already waited.
struct Wait {
    last_rest: Instant,
    waited: Duration,
}

impl Wait {
    const WITHOUT_NAPS: Duration = Duration::from_micros(200);
    const LONGEST_NAP: Duration = Duration::from_millis(1);
    /// A longer gap means that the job was suspended, which is not held against the other ranks.
    const LONGEST_GAP: Duration = Duration::from_millis(100);

    fn new() -> Self {
        Self { last_rest: Instant::now(), waited: Duration::ZERO }
    }

    fn until<T>(poll: impl Fn() -> Option<T>) -> T {
        let mut wait = Self::new();
        loop {
            match poll() {
                Some(found) => return found,
                None => wait.rest(),
            }
        }
    }

    fn rest(&mut self) {
        let now = Instant::now();
        self.waited += (now - std::mem::replace(&mut self.last_rest, now)).min(Self::LONGEST_GAP);
        if self.waited < Self::WITHOUT_NAPS {
            thread::yield_now();
        } else {
            thread::sleep((self.waited / 32).min(Self::LONGEST_NAP));
        }
    }
}
