//! The agents of one kind, each on the rank that owns its place.

use crate::fingerprint::fingerprint;
use crate::mail::{Outbox, encode, or_panic, unpack_all};
use crate::ranks::Call;
use crate::regions::Inhabited;
use crate::{Agent, Divisible, Place, Regions, ResidentCx, order};
use downbeat::Cx;
use rand_core::Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::type_name;
use std::fmt;
use std::ops::Add;
use std::rc::Rc;
use std::sync::OnceLock;

/// Marks the young of a loop, who carry their parent's identity until they have their own.
const NEWBORN: u64 = 1 << 63;
/// Stands for the identity of an agent that has been posted to another rank.
const GONE: u64 = u64::MAX;
/// The first agents are made in batches, so that few are on their way at once. How many batches
/// there are must not depend on the ranks, as the streams of later forks would.
const MOST_BATCHES: u64 = 64;
const SMALLEST_BATCH: u64 = 1024;
/// A loop numbers its agents in 32 bits.
const MOST_ON_A_RANK: u64 = u32::MAX as u64;
/// The agents whose emissions one worker merges with those from other ranks, at a time.
const BLOCK: usize = 256;

/// Agents spread over [`Regions`], which behave as one `Vec` in the order of their identities.
///
/// Each method gives what its namesake gives for that `Vec` on one machine, and all but
/// [`local`](Self::local) are [collective](crate::Ranks). None suspends. Loops use all of the
/// rank's workers, and when one returns, each agent is with the owner of its place.
///
/// ```
/// use downbeat::{Bins, Grid, Runtime};
/// use downbeat_mpi::{Agent, Population, Ranks, Regions};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Ant(usize);
///
/// impl Agent for Ant {
///     type Place = usize;
///     fn place(&self) -> usize { self.0 }
/// }
///
/// let path = Bins::new(Grid::wrapped([4])?);
/// let regions = Regions::on_grid(Ranks::alone(), path.grid(), 0);
/// let left = Runtime::new()?.run(|cx| {
///     let mut ants = Population::new(cx, &regions, 10, |cx| Ant(cx.id() as usize % 4));
///     ants.emit(cx, &path, |cx, me| [(me.0, cx.id())]);
///     let path = regions.next(cx, &path);
///     ants.retain_each(cx, |cx, me| (path[me.0][0] == cx.id(), None));
///     ants.count(cx)
/// })?;
/// assert_eq!(left, 4);
/// # Ok::<(), downbeat::Error>(())
/// ```
///
/// It stays in the process that made it, since branches would talk in no fixed order:
///
/// ```compile_fail,E0277
/// # use downbeat_mpi::{Agent, Population};
/// fn both<A: Agent>(cx: &downbeat::Cx, sheep: &Population<A>, wolves: &Population<A>) {
///     cx.join(|cx| sheep.count(cx), |cx| wolves.count(cx));
/// }
/// ```
///
/// # Panics
/// If an agent's place is outside the regions, or a value cannot be serialized.
pub struct Population<A: Agent> {
    regions: Regions<A::Place>,
    /// This rank's, with their identities, ascending.
    agents: Vec<(u64, A)>,
    /// How many have ever lived, on all ranks.
    next_id: u64,
    /// Which of the job's populations it is, from 1.
    number: u64,
    /// It also keeps the population from being `Send`.
    _regions_in_use: Rc<Inhabited>,
}

impl<A: Agent> Population<A> {
    /// Makes `count` agents, with the identities from 0. Each rank makes an equal share, and sends
    /// them to their owners. All call `make` for agent 0, and must get the same.
    ///
    /// # Panics
    /// If a rank's share would be 2³² agents or more.
    #[track_caller]
    #[must_use]
    pub fn new(
        cx: &Cx,
        regions: &Regions<A::Place>,
        count: u64,
        make: impl Fn(&ResidentCx<'_>) -> A + Sync,
    ) -> Self {
        let (me, ranks) = (regions.ranks.rank() as u64, regions.ranks.size() as u64);
        let share = count.div_ceil(ranks);
        assert!(
            share <= MOST_ON_A_RANK,
            "{count} agents are too many: a rank holds at most {MOST_ON_A_RANK}, and each would get {share}"
        );
        let (ground, seed) = (regions.describe(), cx.rng_for("ranks").next_u64());
        let kind = type_name::<A>();
        let detail =
            format!(" for {count} of `{kind}` in {ground}, with a seed that hashes to {seed:x}");
        let call = regions.ranks.call("Population::new", detail);

        // Even if there is no agent to send, the ranks must agree.
        call.exchange(&[]);
        let mut population = Self {
            regions: *regions,
            agents: Vec::new(),
            next_id: 0,
            number: regions.ranks.number_population(),
            _regions_in_use: regions.inhabit(),
        };
        let batch = count.div_ceil(MOST_BATCHES).max(SMALLEST_BATCH);
        while population.next_id < count {
            let (first, batch) = (population.next_id, batch.min(count - population.next_id));
            let start_of = |rank: u64| first + (rank * batch.div_ceil(ranks)).min(batch);
            let mut blanks = Vec::from_iter((start_of(me)..start_of(me + 1)).map(|id| (id, None)));
            // All make agent 0, which shows whether they are making the same population.
            let is_witness = first == 0 && me > 0;
            blanks.extend(is_witness.then_some((0, None)));
            cx.for_each(&mut blanks, |cx, (id, agent)| {
                *agent = Some(make(&ResidentCx { cx, id: *id }))
            });
            if first == 0 && ranks > 1 {
                let witness = blanks.iter().find(|(id, _)| *id == 0);
                let hash = fingerprint(&witness).unwrap_or(0);
                let detail = format!(" with a first agent that hashes to {hash:x}");
                regions.ranks.call("Population::new", detail).exchange(&[]);
                blanks.truncate(blanks.len() - usize::from(is_witness));
            }
            let mut made =
                Vec::from_iter(blanks.into_iter().filter_map(|(id, agent)| Some((id, agent?))));
            let outbox = population.outbox();
            cx.retain_each(&mut made, |_, agent| (stays(regions, &outbox, agent), None));
            welcome(&mut made, &call, outbox);
            population.agents.append(&mut made);
            population.next_id += batch;
        }
        population
    }

    /// As [`Cx::for_each`].
    #[track_caller]
    pub fn for_each(&mut self, cx: &Cx, body: impl Fn(&ResidentCx<'_>, &mut A) + Sync) {
        let (regions, outbox) = (&self.regions, self.outbox());
        // Few leave. On several workers, `retain_each` would hold a second copy of those who stay.
        cx.for_each(&mut self.agents, |cx, agent| {
            body(&ResidentCx { cx, id: agent.0 }, &mut agent.1);
            if !stays(regions, &outbox, agent) {
                agent.0 = GONE;
            }
        });
        if !outbox.is_empty() {
            self.agents.retain(|(id, _)| *id != GONE);
        }
        let call = self.call(cx, "for_each");
        welcome(&mut self.agents, &call, outbox);
    }

    /// As [`Cx::retain_each`]: `body` says whether the agent lives on, and gives its young. Those
    /// get the next identities, in the order of their parents, and may be born anywhere.
    #[track_caller]
    pub fn retain_each<Young: IntoIterator<Item = A>>(
        &mut self,
        cx: &Cx,
        body: impl Fn(&ResidentCx<'_>, &mut A) -> (bool, Young) + Sync,
    ) {
        let (regions, outbox) = (&self.regions, self.outbox());
        cx.retain_each(&mut self.agents, |cx, agent| {
            let parent = agent.0;
            let (lives, young) = body(&ResidentCx { cx, id: parent }, &mut agent.1);
            let young = young.into_iter().map(move |child| (parent | NEWBORN, child));
            (lives && stays(regions, &outbox, agent), young)
        });
        let mut young = self.agents.split_off(self.agents.partition_point(|(id, _)| *id < NEWBORN));
        let call = self.call(cx, "retain_each");
        self.next_id += order::number(&call, &mut young, self.next_id);
        cx.retain_each(&mut young, |_, child| (stays(regions, &outbox, child), None));
        self.agents.append(&mut young);
        welcome(&mut self.agents, &call, outbox);
    }

    /// Has each agent emit into `world` what `emissions` gives: an array, an `Option` or any other
    /// collection of `(place, item)`. Each emission goes to all ranks that can read its place.
    ///
    /// `emissions` may be called twice for an agent, and must then give the same.
    ///
    /// # Panics
    /// As [`Regions::next`].
    #[track_caller]
    pub fn emit<W, P, T, Emissions>(
        &mut self,
        cx: &Cx,
        world: &W,
        emissions: impl Fn(&ResidentCx<'_>, &A) -> Emissions + Sync,
    ) where
        W: Divisible<Emitted = (P, T)>,
        P: Place,
        T: Serialize + DeserializeOwned + Clone + Sync,
        Emissions: IntoIterator<Item = (P, T)>,
    {
        let (shape, cut) = (self.regions.shape_of(world), self.regions.cut);
        let (me, outbox) = (self.regions.ranks.rank(), self.outbox());
        // One rank loops too, over nobody: the streams of later forks depend on how many came before.
        let senders = if cut.is_whole() { &mut [] } else { &mut self.agents[..] };
        let (sample, sees_own) = (OnceLock::new(), OnceLock::new());
        cx.for_each(senders, |cx, (id, agent)| {
            for emission in emissions(&ResidentCx { cx, id: *id }, agent) {
                let Some(point) = emission.0.locate(&shape) else { continue };
                let letter = (*id, emission);
                cut.for_each_seer(point, |rank| match rank == me {
                    true => *sees_own.get_or_init(|| ()),
                    false => outbox.post(rank, &letter),
                });
                if W::DRAWS_LOTS {
                    sample.get_or_init(|| or_panic(encode(&letter)));
                }
            }
        });
        let into = format!(" into {world:?}, a {shape},");
        let call = self.call_about(cx, "emit", into);
        let mut foreign = Vec::<(u64, (P, T))>::from_iter(unpack_all(&call.deliver(outbox)));
        if W::DRAWS_LOTS && !cut.is_whole() {
            let is_absent = foreign.is_empty() && sees_own.get().is_none();
            foreign.extend(token_of_presence(&call, sample.get(), is_absent));
        }
        // Stable, as one agent's emissions came in their order.
        foreign.sort_by_key(|(sender, _)| *sender);

        // The world itself refuses a place outside it.
        let is_seen =
            |place: P| cut.is_whole() || place.locate(&shape).is_none_or(|at| cut.sees(at));
        cx.for_each(&mut interleave(&self.agents, &foreign), |cx, block| {
            let mut foreign = block.foreign.iter().peekable();
            for (id, agent) in block.agents {
                while let Some((_, emission)) = foreign.next_if(|(sender, _)| sender < id) {
                    cx.emit(world, emission.clone());
                }
                for emission in emissions(&ResidentCx { cx, id: *id }, agent) {
                    if is_seen(emission.0) {
                        cx.emit(world, emission);
                    }
                }
            }
            foreign.for_each(|(_, emission)| cx.emit(world, emission.clone()));
        });
    }

    /// How many agents there are on all ranks.
    #[track_caller]
    #[must_use]
    pub fn count(&self, cx: &Cx) -> u64 {
        self.call(cx, "count").gather(&(self.agents.len() as u64)).into_iter().sum()
    }

    /// Adds each agent's `value` to `T::default()`, by [`fold`](Self::fold). A sum of floats has the
    /// bits that [`Aggregate::sum`](downbeat::Aggregate::sum) gives on one machine.
    #[track_caller]
    #[must_use]
    pub fn sum<T>(&self, cx: &Cx, value: impl Fn(&A) -> T) -> T
    where
        T: Default + Add<Output = T> + Serialize + DeserializeOwned,
    {
        order::fold(&self.call(cx, "sum"), &self.agents, value, T::default(), T::add)
    }

    /// Folds each agent's `value` in the order of their identities. All ranks get the result.
    ///
    /// Most values travel once, and the ranks fold them one after another. So it takes time in
    /// proportion to the whole population, but a rank holds only a part of its share at once.
    #[track_caller]
    #[must_use]
    pub fn fold<T, S>(
        &self,
        cx: &Cx,
        value: impl Fn(&A) -> T,
        initial: S,
        fold: impl Fn(S, T) -> S,
    ) -> S
    where
        T: Serialize + DeserializeOwned,
        S: Serialize + DeserializeOwned,
    {
        let from = format!(" from a value that hashes to {:x}", fingerprint(&initial).unwrap_or(0));
        order::fold(&self.call_about(cx, "fold", from), &self.agents, value, initial, fold)
    }

    /// The agents that this rank owns, with their identities, ascending: for its own output file.
    pub fn local(&self) -> impl ExactSizeIterator<Item = (u64, &A)> {
        self.agents.iter().map(|(id, agent)| (*id, agent))
    }

    #[track_caller]
    fn call(&self, cx: &Cx, name: &str) -> Call {
        self.call_about(cx, name, "")
    }

    #[track_caller]
    fn call_about(&self, cx: &Cx, name: &str, detail: impl fmt::Display) -> Call {
        let (number, instant) = (self.number, cx.instant());
        self.regions
            .ranks
            .call(name, format_args!("{detail} on population {number} in instant {instant}"))
    }

    fn outbox(&self) -> Outbox {
        Outbox::new(self.regions.ranks.size())
    }
}

/// A world's lot depends on how many were drawn before it in the instant, so it must be present on
/// all ranks or on none. One where it `is_absent` gets any other's `sample`, at a place that it cannot read.
fn token_of_presence<T: DeserializeOwned>(
    call: &Call,
    sample: Option<&Vec<u8>>,
    is_absent: bool,
) -> Option<T> {
    if call.union(u64::from(sample.is_some()) | u64::from(is_absent) << 1) != 0b11 {
        return None;
    }
    let samples = call.exchange(&vec![sample.map_or(&[][..], Vec::as_slice); call.ranks.size()]);
    unpack_all(&samples).next().filter(|_| is_absent)
}

/// Sends off those who leave, and adds those who come to the ascending `agents`.
fn welcome<A: Agent>(agents: &mut Vec<(u64, A)>, call: &Call, leavers: Outbox) {
    let stayed = agents.len();
    agents.extend(unpack_all::<(u64, A)>(&call.deliver(leavers)));
    if agents.len() > stayed {
        // The stable sort finds the long run of those who stayed, and only merges.
        agents.sort_by_key(|(id, _)| *id);
    }
}

/// Whether this rank owns the agent's place. If not, the agent is posted to the one that does.
#[inline]
fn stays<A: Agent>(regions: &Regions<A::Place>, outbox: &Outbox, agent: &(u64, A)) -> bool {
    let owner = regions.owner(agent.0, agent.1.place());
    let stays = owner == regions.ranks.rank();
    if !stays {
        outbox.post(owner, agent);
    }
    stays
}

/// A range of identities: this rank's agents in it, and the emissions of other ranks' agents.
struct Block<'a, A, E> {
    agents: &'a [(u64, A)],
    foreign: &'a [(u64, E)],
}

fn interleave<'a, A, E>(
    agents: &'a [(u64, A)],
    mut foreign: &'a [(u64, E)],
) -> Vec<Block<'a, A, E>> {
    let mut blocks = Vec::from_iter(agents.chunks(BLOCK).map(|agents| {
        let (last, _) = agents[agents.len() - 1];
        let earlier;
        (earlier, foreign) =
            foreign.split_at(foreign.partition_point(|(sender, _)| *sender < last));
        Block { agents, foreign: earlier }
    }));
    blocks.push(Block { agents: &[], foreign });
    blocks
}

impl<A: Agent> fmt::Debug for Population<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Population").field("local", &self.agents.len()).finish_non_exhaustive()
    }
}
