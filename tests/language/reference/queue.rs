//! Mailboxes, resources and stores. Whatever a claim was granted is free once it is dropped.

use super::Place;
use super::Sighting;
use super::world::World;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};

/// A letter or an item.
pub struct Parcel {
    pub value: u64,
    /// Its count tells how many there are.
    pub _census: Rc<()>,
}

#[derive(Default)]
pub struct Mailbox {
    pub letters: RefCell<VecDeque<Parcel>>,
    /// `None` until it has had one.
    pub owner: RefCell<Option<Weak<Owner>>>,
}

pub struct Owner {
    /// The resource of an inbox that has been cloned.
    pub unit: Option<Rc<Queue>>,
}

impl Mailbox {
    pub fn has_mail(&self) -> bool {
        !self.letters.borrow().is_empty()
    }

    pub fn owner_is_gone(&self) -> bool {
        self.owner.borrow().as_ref().is_some_and(|owner| owner.strong_count() == 0)
    }
}

/// A resource or a store.
#[derive(Default)]
pub struct Queue {
    capacity: usize,
    is_preemptive: bool,
    /// The claims that have been granted a unit or a place.
    granted: RefCell<Vec<Weak<Claim>>>,
    /// Oldest first, each with the claim that it is set aside for.
    items: RefCell<Vec<(Parcel, Weak<Claim>)>>,
    /// Those put since the last round.
    new_items: RefCell<Vec<(Age, Parcel)>>,
    pub served: Cell<u64>,
    pub evicted: Cell<u64>,
}

/// The round in which a claim was made, and its place in program order.
pub type Age = (u64, Place);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    Unit,
    /// By `using`.
    EvictableUnit,
    Item,
    Room,
}

pub struct Claim {
    pub queue: Rc<Queue>,
    pub want: Want,
    pub priority: i32,
    pub age: Age,
    pub is_passed_over: Cell<bool>,
    pub is_evicted: Cell<bool>,
}

impl Queue {
    pub fn new(capacity: usize, is_preemptive: bool) -> Rc<Self> {
        Rc::new(Self { capacity, is_preemptive, ..Self::default() })
    }

    fn holders(&self) -> Vec<Rc<Claim>> {
        let granted = self.granted.borrow();
        granted.iter().filter_map(Weak::upgrade).filter(|claim| !claim.is_evicted.get()).collect()
    }

    /// The units that are held; or the items, and the places that are granted.
    pub fn in_use(&self) -> usize {
        self.holders().len() + self.items.borrow().len()
    }

    fn oldest_free_item(&self) -> Option<usize> {
        self.items.borrow().iter().position(|(_, taker)| taker.strong_count() == 0)
    }

    pub fn shelve_new_items(&self) {
        let mut new_items = self.new_items.take();
        new_items.sort_by(|(a, _), (b, _)| a.cmp(b));
        self.items.borrow_mut().extend(new_items.into_iter().map(|(_, item)| (item, Weak::new())));
    }
}

impl Claim {
    pub fn rank(&self) -> (i32, Age) {
        (self.priority, self.age.clone())
    }

    pub fn can_be_granted(&self) -> bool {
        match self.want {
            Want::Item => self.queue.oldest_free_item().is_some(),
            _ => self.queue.in_use() < self.queue.capacity || self.victim().is_some(),
        }
    }

    fn victim(&self) -> Option<Rc<Self>> {
        let mut holders = self.queue.holders();
        holders.retain(|holder| holder.want == Want::EvictableUnit);
        let weakest = holders.into_iter().max_by_key(|holder| holder.rank())?;
        (self.queue.is_preemptive && weakest.priority > self.priority).then_some(weakest)
    }

    pub fn grant(self: &Rc<Self>, world: &mut World) {
        let queue = &self.queue;
        if self.want == Want::Item {
            let oldest = queue.oldest_free_item().unwrap();
            queue.items.borrow_mut()[oldest].1 = Rc::downgrade(self);
            return;
        }
        if queue.in_use() == queue.capacity {
            world.note(Sighting::Eviction, true);
            world.note(Sighting::EvictionOfOneOfSeveral, queue.capacity > 1);
            self.victim().unwrap().is_evicted.set(true);
            queue.evicted.set(queue.evicted.get() + 1);
        }
        queue.served.set(queue.served.get() + 1);
        queue.granted.borrow_mut().push(Rc::downgrade(self));
    }

    pub fn put(&self, item: Parcel) {
        self.queue.new_items.borrow_mut().push((self.age.clone(), item));
    }

    pub fn take(self: &Rc<Self>) -> Parcel {
        let mut items = self.queue.items.borrow_mut();
        let own = items.iter().position(|(_, taker)| taker.ptr_eq(&Rc::downgrade(self)));
        items.remove(own.unwrap()).0
    }
}
