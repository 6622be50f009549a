//! What needs the order of identities across all ranks: folds, and numbers for the young.
//!
//! Identities are spread over regions at random. So both cut them into ranges of about equal
//! counts, and send each item to the rank that has its range. No rank gets them all.

use crate::mail::{Outbox, decode, encode, or_panic, unpack, unpack_all};
use crate::ranks::Call;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How many of its identities a rank shows the others.
const SAMPLES: usize = 64;
/// A long fold goes in waves, with a range for each rank in each, so that it holds few values at
/// once. A range takes a round, which a short one would not pay for.
const MOST_WAVES: u64 = 8;
const SHORTEST_RANGE: u64 = 16_384;

struct Ranges {
    /// Where each range but the first begins. Those that are left out at the end are empty.
    starts: Vec<u64>,
    waves: usize,
    /// The items of all ranks.
    total: u64,
}

impl Ranges {
    fn agree<T>(call: &Call, ascending: &[(u64, T)], most_waves: u64) -> Self {
        let (rank, ranks, count) = (call.ranks.rank(), call.ranks.size(), ascending.len());
        // Ranks tend to have alike identities, so each samples at other quantiles.
        let sample = |nth: usize| ascending.get(count * (nth * ranks + rank) / (SAMPLES * ranks));
        let own = Vec::from_iter((0..SAMPLES).filter_map(sample).map(|(id, _)| *id));
        let all = call.gather(&(count as u64, own));
        let total: u64 = all.iter().map(|(count, _)| count).sum();
        let waves = (total / ranks as u64 / SHORTEST_RANGE).clamp(1, most_waves);

        let weighted = all.iter().flat_map(|(count, ids)| ids.iter().map(|id| (*id, *count)));
        let mut samples = Vec::from_iter(weighted);
        samples.sort_unstable();
        let (mut starts, mut weight_below) = (Vec::new(), 0);
        for (id, weight) in samples {
            let range = weight_below * waves * ranks as u64 / (total * SAMPLES as u64);
            starts.resize(range as usize, id);
            weight_below += weight;
        }
        Self { starts, waves: waves as usize, total }
    }

    fn range_of(&self, id: u64) -> usize {
        self.starts.partition_point(|start| *start <= id)
    }
}

/// Folds the `value` of all ranks' agents in the order of their identities. The state passes
/// from range to range, and the last rank tells all.
pub(crate) fn fold<A, T, S>(
    call: &Call,
    agents: &[(u64, A)],
    value: impl Fn(&A) -> T,
    initial: S,
    fold: impl Fn(S, T) -> S,
) -> S
where
    T: Serialize + DeserializeOwned,
    S: Serialize + DeserializeOwned,
{
    let (me, ranks) = (call.ranks.rank(), call.ranks.size());
    if ranks == 1 {
        return agents.iter().map(|(_, agent)| value(agent)).fold(initial, fold);
    }
    let ranges = Ranges::agree(call, agents, MOST_WAVES);
    // Room for a range that is somewhat above the mean, since growing would leave copies behind.
    let mean = ranges.total as usize / (ranges.waves * ranks);
    let mut values = Vec::with_capacity(mean + mean / 8);
    let (mut agents, mut state) = (agents.iter().peekable(), initial);
    for wave in 0..ranges.waves {
        let outbox = Outbox::new(ranks);
        while let Some((id, agent)) = agents.next_if(|(id, _)| ranges.range_of(*id) / ranks == wave)
        {
            match ranges.range_of(*id) % ranks {
                rank if rank == me => values.push((*id, value(agent))),
                rank => outbox.post(rank, &(*id, value(agent))),
            }
        }
        values.extend(unpack_all::<(u64, T)>(&call.deliver(outbox)));
        values.sort_unstable_by_key(|(id, _)| *id);

        for turn in 0..ranks {
            if turn == me {
                state = values.drain(..).map(|(_, value)| value).fold(state, &fold);
            }
            let is_last = (wave + 1, turn + 1) == (ranges.waves, ranks);
            state = pass_on(call, state, turn, |rank| rank == (turn + 1) % ranks || is_last);
        }
    }
    state
}

/// Gives the state of the rank `from` to those that `needs_it`. The others keep their own.
fn pass_on<S: Serialize + DeserializeOwned>(
    call: &Call,
    state: S,
    from: usize,
    needs_it: impl Fn(usize) -> bool,
) -> S {
    let me = call.ranks.rank();
    let bytes = if me == from { or_panic(encode(&state)) } else { Vec::new() };
    let outgoing = (0..call.ranks.size()).map(|rank| if needs_it(rank) { &bytes[..] } else { &[] });
    let mail = call.exchange(&Vec::from_iter(outgoing));
    if needs_it(me) { or_panic(decode(&mail[from])) } else { state }
}

/// Each of `young` comes with its parent's identity, ascending, and gets its own: they count from
/// `first`, across all ranks, in the order of their parents. Gives how many were born in all.
pub(crate) fn number<A>(call: &Call, young: &mut [(u64, A)], first: u64) -> u64 {
    let (me, ranks) = (call.ranks.rank(), call.ranks.size());
    if ranks == 1 {
        young.iter_mut().zip(first..).for_each(|((id, _), number)| *id = number);
        return young.len() as u64;
    }
    let ranges = Ranges::agree(call, young, 1);
    if ranges.total == 0 {
        return 0;
    }
    let questions = Outbox::new(ranks);
    young.iter().for_each(|(parent, _)| questions.post(ranges.range_of(*parent), parent));
    let mut births = Vec::<(u64, usize)>::new();
    for (asker, parents) in call.deliver(questions).iter().enumerate() {
        births.extend(unpack(parents).map(|parent| (parent, asker)));
    }
    births.sort();

    let earlier: u64 = call.gather(&(births.len() as u64))[..me].iter().sum();
    let answers = Outbox::new(ranks);
    births.iter().zip(earlier..).for_each(|((_, asker), place)| answers.post(*asker, &place));
    // Ranges ascend with the ranks, so the answers come in the order of the questions.
    let answers = call.deliver(answers);
    young
        .iter_mut()
        .zip(unpack_all::<u64>(&answers))
        .for_each(|((id, _), place)| *id = first + place);
    ranges.total
}
