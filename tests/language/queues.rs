//! The library's mailboxes, resources and stores, as an interpreted process sees them.

use super::custody::{Ledger, Parcel};
use super::scope::Scope;
use super::{Inventory, MODULUS, RESOURCES, Receivers, STORES};
use downbeat::{AnyCx, Inbox, Mailboxes, Resource, Store};
use futures::lock::Mutex;
use std::ops::DerefMut;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// Those of a run.
pub struct Queues {
    pub resources: [Resource; RESOURCES.len()],
    pub stores: [Store<Parcel>; STORES.len()],
    pub ledger: Ledger,
    post: Mailboxes<Parcel>,
    /// Which mailbox gets which id is up to the schedule, and must not show.
    ids: AtomicU64,
}

#[derive(Clone)]
pub struct Address {
    id: u64,
    owner: Option<Arc<Owner>>,
}

enum Owner {
    Lends(Mutex<Inbox<Parcel>>),
    Clones(Inbox<Parcel>),
}

impl Queues {
    pub fn new() -> Self {
        let resource = |(capacity, is_preemptive)| {
            if is_preemptive { Resource::preemptive(capacity) } else { Resource::new(capacity) }
        };
        Self {
            resources: RESOURCES.map(resource),
            stores: STORES.map(Store::new),
            ledger: Ledger::default(),
            post: Mailboxes::new(),
            ids: AtomicU64::new(0),
        }
    }

    pub fn parcel(&self, value: u64) -> Parcel {
        self.ledger.parcel(value % MODULUS)
    }

    pub fn inventory(&self) -> Inventory {
        let resources = self.resources.iter().map(Resource::usage);
        let all = resources.clone().chain(self.stores.iter().map(Store::usage));
        Inventory {
            parcels: self.ledger.outstanding(),
            queues: all.map(|usage| (usage.in_use, usage.waiting)).collect(),
            totals: resources.map(|usage| (usage.served, usage.evicted)).collect(),
        }
    }
}

/// Mail.
impl Scope {
    pub fn with_mailbox(&self, label: u64) -> Self {
        let mut inner = self.clone();
        let address = Address { id: self.queues.ids.fetch_add(1, SeqCst), owner: None };
        Arc::make_mut(&mut inner.addresses).insert(label, address);
        inner
    }

    pub fn owning(&self, label: u64, receivers: Receivers) -> Self {
        let mut inner = self.clone();
        if let Some(address) = Arc::make_mut(&mut inner.addresses).get_mut(&label) {
            let inbox = self.queues.post.inbox(address.id);
            address.owner = Some(Arc::new(match receivers {
                Receivers::One => Owner::Lends(Mutex::new(inbox)),
                Receivers::Many => Owner::Clones(inbox),
            }));
        }
        inner
    }

    pub fn send(&self, cx: &impl AnyCx, delay: u64, label: u64, value: u64) {
        let Some(address) = self.addresses.get(&label) else { return };
        let (post, letter) = (&self.queues.post, self.queues.parcel(value));
        match delay {
            0 if value % 2 == 0 => cx.send(post, address.id, letter),
            _ => cx.send_after(delay, post, address.id, letter),
        }
    }

    pub fn inbox(
        &self,
        label: u64,
    ) -> Option<Box<dyn DerefMut<Target = Inbox<Parcel>> + Send + '_>> {
        Some(match &**self.addresses.get(&label)?.owner.as_ref()? {
            Owner::Lends(inbox) => Box::new(inbox.try_lock().expect("two receive at once")),
            Owner::Clones(inbox) => Box::new(Box::new(inbox.clone())),
        })
    }
}
