//! What an interpreted process can see: its signals, queues and groups, and the log.

use super::channel::{Channel, Family};
use super::custody::{Custody, Guard};
use super::queues::{Address, Queues};
use super::sheet::Sheet;
use super::{Kind, MODULUS, Name, Program, key, panic_message};
use downbeat::{Aggregate, AnySignal, Group, Signal};
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Direct,
    Async,
    /// Direct, handing parts of the program to the async style as this seed decides.
    Mixed(u64),
}

/// What all processes of a run share.
pub struct Common {
    style: Style,
    /// The instant, the label and the value.
    pub records: Mutex<Vec<(u64, u64, u64)>>,
    pub sheet: Sheet,
    /// Of the root, and of whatever has no parent yet.
    pub custody: Arc<Custody>,
    pub shared_group: Aggregate<Arc<Enclosure>, Option<Arc<Enclosure>>>,
    families: [OnceLock<Family>; Kind::COUNT],
}

/// A group, and those around it.
pub struct Enclosure {
    pub group: Group<'static>,
    /// Of the process that opened it.
    custody: Arc<Custody>,
    outer: Option<Arc<Enclosure>>,
}

#[derive(Clone)]
pub struct Scope {
    pub common: Arc<Common>,
    pub enclosure: Option<Arc<Enclosure>>,
    pub custody: Arc<Custody>,
    pub queues: Arc<Queues>,
    pub addresses: Arc<BTreeMap<u64, Address>>,
    signals: Arc<BTreeMap<Name, Channel>>,
    depth: usize,
}

/// All that a process starts with.
pub struct Launch {
    pub program: Program,
    pub scope: Scope,
    pub x: u64,
    guard: Guard,
    parent: Arc<Custody>,
}

impl Launch {
    /// Another child of the same parent.
    pub fn sibling(&self, x: u64) -> Self {
        let Self { program, scope, parent, .. } = self;
        scope.launch(program, x, scope.enclosure.clone(), parent)
    }
}

pub struct Variables {
    pub x: u64,
    pub result: u64,
}

impl Scope {
    pub fn new(names: &[Name], style: Style) -> Self {
        let signals = names.iter().map(|name| (name.clone(), Channel::new(name))).collect();
        let common = Arc::new(Common {
            style,
            records: Mutex::default(),
            sheet: Sheet::default(),
            custody: Arc::default(),
            shared_group: Aggregate::new(None, |_, group| Some(group)),
            families: Default::default(),
        });
        let custody = common.custody.clone();
        Self {
            common,
            enclosure: None,
            custody,
            queues: Arc::new(Queues::new()),
            addresses: Arc::default(),
            signals: Arc::new(signals),
            depth: 0,
        }
    }

    pub fn get(&self, name: &str) -> &Channel {
        self.signals.get(name).unwrap_or_else(|| panic!("no signal is named {name:?}"))
    }

    pub fn event(&self, name: &str) -> &Signal<u64> {
        match self.get(name) {
            Channel::Event(signal) => signal,
            _ => panic!("{name:?} is not an event"),
        }
    }

    pub fn all(&self, names: &[Name]) -> Vec<&dyn AnySignal> {
        names.iter().map(|name| self.get(name).any()).collect()
    }

    pub fn family(&self, name: &str) -> &Family {
        let kind = Kind::of(name);
        self.common.families[kind as usize].get_or_init(|| Family::new(kind))
    }

    pub fn with_local(&self, name: &Name) -> Self {
        self.with(name, Channel::new(name))
    }

    pub fn with_keyed(&self, name: &Name, value: u64) -> Self {
        self.with(name, self.family(name).get(key(value)))
    }

    fn with(&self, name: &Name, channel: Channel) -> Self {
        let mut inner = self.clone();
        Arc::make_mut(&mut inner.signals).insert(name.clone(), channel);
        inner
    }

    pub fn log(&self, instant: u64, label: u64, x: u64) {
        self.common.records.lock().unwrap().push((instant, label, x));
    }

    /// Decides, about one time in six, to go on in the async style. Any choice must give the same trace.
    pub fn switches_style(&self, salt: impl Hash) -> bool {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        matches!(self.common.style, Style::Mixed(seed)
            if hasher.hash_one((seed, self.depth, salt)) % 6 == 0)
    }
}

/// Making processes.
impl Scope {
    pub fn child(&self, program: &Program, x: u64) -> Launch {
        self.launch(program, x, self.enclosure.clone(), &self.custody)
    }

    pub fn copies(&self, copies: u64, program: &Program, x: u64) -> impl Iterator<Item = Launch> {
        (0..copies).map(move |k| self.child(program, (x + k) % MODULUS))
    }

    pub fn group_body(&self, group: Group<'static>, program: &Program, x: u64) -> Launch {
        let enclosure =
            Enclosure { group, custody: self.custody.clone(), outer: self.enclosure.clone() };
        self.member(&Arc::new(enclosure), program, x)
    }

    pub fn enclosing(&self, levels: usize) -> Option<&Arc<Enclosure>> {
        let innermost = self.enclosure.as_ref();
        std::iter::successors(innermost, |inner| inner.outer.as_ref()).take(levels + 1).last()
    }

    pub fn member(&self, enclosure: &Arc<Enclosure>, program: &Program, x: u64) -> Launch {
        self.launch(program, x, Some(enclosure.clone()), &enclosure.custody)
    }

    /// A member of a group that may have ended, and so answers for it only once it starts.
    pub fn applicant(
        &self,
        enclosure: &Arc<Enclosure>,
        program: &Program,
        x: u64,
    ) -> impl FnOnce() -> Launch + use<> {
        let waiting = self.launch(program, x, None, &self.common.custody);
        let enclosure = enclosure.clone();
        move || {
            // Named whole, or the closure would leave the guard behind.
            let waiting = waiting;
            waiting.scope.member(&enclosure, &waiting.program, waiting.x)
        }
    }

    fn launch(
        &self,
        program: &Program,
        x: u64,
        enclosure: Option<Arc<Enclosure>>,
        parent: &Arc<Custody>,
    ) -> Launch {
        let guard = parent.guard();
        let scope = Self {
            common: self.common.clone(),
            enclosure,
            custody: guard.own.clone(),
            queues: self.queues.clone(),
            addresses: self.addresses.clone(),
            signals: self.signals.clone(),
            depth: self.depth + 1,
        };
        Launch { program: program.clone(), scope, x, guard, parent: parent.clone() }
    }

    /// Called between statements, when a process has no children.
    pub fn expect_no_children(&self) {
        self.custody.expect_empty("a process went on before its children were dropped");
    }
}

pub fn spin(microseconds: u64) {
    let until = Instant::now() + Duration::from_micros(microseconds);
    while Instant::now() < until {
        std::hint::spin_loop();
    }
}

/// Panics without calling the hook, which would print.
pub fn panic_quietly(label: u64, x: u64) {
    std::panic::resume_unwind(Box::new(panic_message(label, x)));
}
