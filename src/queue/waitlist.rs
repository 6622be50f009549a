//! The claims on a resource or a store, and the order in which they are served.

use crate::trusted::{Caller, Pager, Position};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Index, IndexMut};

/// Where a claim lies. It depends on the schedule, so nothing is ordered by it.
pub(super) type Key = usize;

/// What a claim is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Want {
    /// A unit or an item.
    Service,
    Room,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// Made since the last round, and so without an age.
    Fresh(Pager),
    Queued(Pager),
    /// Its turn came while a guard held its process back. It queues again once that runs.
    PassedOver,
    Granted,
    /// It has been evicted or forgotten, or its key is vacant.
    Void,
}

pub(super) struct Entry<X> {
    pub(super) standing: Standing,
    pub(super) want: Want,
    pub(super) priority: i32,
    /// Its place among all claims: by round, and then in program order.
    pub(super) age: u64,
    pub(super) extra: Option<X>,
}

pub(super) struct Waitlist<X> {
    entries: Vec<Entry<X>>,
    vacant: Vec<Key>,
    fresh: Vec<(Position, Key, Pager)>,
    /// For each want. Those who have left stay in it for a while.
    heaps: [BinaryHeap<Reverse<(i32, u64, Key)>>; 2],
    /// For each want: how many claims are fresh or queued.
    queued: [usize; 2],
    passed_over: [usize; 2],
    ages: u64,
}

impl<X> Default for Waitlist<X> {
    fn default() -> Self {
        let (entries, vacant, fresh, heaps, queued, passed_over, ages) = Default::default();
        Self { entries, vacant, fresh, heaps, queued, passed_over, ages }
    }
}

impl<X> Waitlist<X> {
    #[inline]
    pub(super) fn add(
        &mut self,
        want: Want,
        priority: i32,
        extra: Option<X>,
        position: Position,
        pager: Pager,
    ) -> Key {
        let entry = Entry { standing: Standing::Fresh(pager), want, priority, age: 0, extra };
        let key = self.vacant.pop().unwrap_or(self.entries.len());
        match self.entries.get_mut(key) {
            Some(vacant) => *vacant = entry,
            None => self.entries.push(entry),
        }
        self.fresh.push((position, key, pager));
        self.queued[want as usize] += 1;
        key
    }

    /// For one that was passed over. It keeps its age.
    pub(super) fn queue_again(&mut self, key: Key, pager: Pager) {
        let Entry { standing, want, priority, age, .. } = &mut self.entries[key];
        *standing = Standing::Queued(pager);
        self.passed_over[*want as usize] -= 1;
        self.queued[*want as usize] += 1;
        self.heaps[*want as usize].push(Reverse((*priority, *age, key)));
    }

    /// Gives the claim, if it had been granted.
    #[inline]
    pub(super) fn remove(&mut self, key: Key) -> Option<Entry<X>> {
        let entry = &mut self.entries[key];
        let entry =
            std::mem::replace(entry, Entry { standing: Standing::Void, extra: None, ..*entry });
        self.vacant.push(key);
        match entry.standing {
            Standing::Granted => return Some(entry),
            Standing::Fresh(_) | Standing::Queued(_) => self.note_departure(entry.want),
            Standing::PassedOver => self.passed_over[entry.want as usize] -= 1,
            Standing::Void => {}
        }
        None
    }

    #[inline(never)]
    fn note_departure(&mut self, want: Want) {
        let (heap, queued) = (&mut self.heaps[want as usize], &mut self.queued[want as usize]);
        *queued -= 1;
        if heap.len() > 2 * *queued + 16 {
            heap.retain(|&Reverse((_, age, key))| self.entries[key].pager_if(age).is_some());
        }
    }

    /// Gives the fresh claims their ages.
    #[inline]
    pub(super) fn admit_fresh(&mut self) {
        if self.fresh.len() > 1 {
            self.fresh.sort_by(|a, b| a.0.compare(&b.0));
        }
        for &(_, key, pager) in &self.fresh {
            let entry = &mut self.entries[key];
            if entry.standing == Standing::Fresh(pager) {
                self.ages += 1;
                (entry.standing, entry.age) = (Standing::Queued(pager), self.ages);
                self.heaps[entry.want as usize].push(Reverse((entry.priority, entry.age, key)));
            }
        }
        crate::memory::recycle(&mut self.fresh);
    }

    /// Grants the first claim whose process may run, if its priority `is_enough`.
    #[inline]
    pub(super) fn grant(
        &mut self,
        want: Want,
        caller: &mut Caller<'_>,
        is_enough: impl Fn(i32) -> bool,
    ) -> Option<Key> {
        let heap = &mut self.heaps[want as usize];
        loop {
            heap.peek().filter(|first| is_enough(first.0.0))?;
            let Reverse((_, age, key)) = heap.pop()?;
            let entry = &mut self.entries[key];
            let Some(pager) = entry.pager_if(age) else { continue };
            self.queued[want as usize] -= 1;
            entry.standing = match caller.may_run(pager) {
                Some(true) => Standing::Granted,
                Some(false) => Standing::PassedOver,
                None => Standing::Void,
            };
            caller.call(pager);
            if entry.standing == Standing::Granted {
                return Some(key);
            }
            self.passed_over[want as usize] += usize::from(entry.standing == Standing::PassedOver);
        }
    }

    #[inline]
    pub(super) fn has_queue(&self, want: Want) -> bool {
        self.queued[want as usize] > 0
    }

    #[inline]
    pub(super) fn waiting(&self, want: Want) -> usize {
        self.queued[want as usize] + self.passed_over[want as usize]
    }

    pub(super) fn pagers(&self) -> impl Iterator<Item = (Pager, Want)> {
        self.entries.iter().filter_map(|entry| Some((entry.pager_if(entry.age)?, entry.want)))
    }
}

impl<X> Entry<X> {
    /// Its pager, if it is queued and has this `age`.
    #[inline]
    fn pager_if(&self, age: u64) -> Option<Pager> {
        match self.standing {
            Standing::Queued(pager) if self.age == age => Some(pager),
            _ => None,
        }
    }
}

impl<X> Index<Key> for Waitlist<X> {
    type Output = Entry<X>;

    #[inline]
    fn index(&self, key: Key) -> &Entry<X> {
        &self.entries[key]
    }
}

impl<X> IndexMut<Key> for Waitlist<X> {
    #[inline]
    fn index_mut(&mut self, key: Key) -> &mut Entry<X> {
        &mut self.entries[key]
    }
}
