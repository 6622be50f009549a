//! The statements, and the arithmetic on their values.

use std::sync::Arc;

pub const MODULUS: u64 = 1_000_003;
/// The number of keys in each family of keyed signals.
const KEYS: u64 = 3;

pub const CELLS: usize = 4;

/// The resources of every run: the capacity of each, and whether it is preemptive.
pub const RESOURCES: [(usize, bool); 4] = [(1, false), (2, false), (1, true), (3, true)];
/// The capacities of its stores.
pub const STORES: [usize; 3] = [1, 2, usize::MAX];

pub type Name = Arc<str>;
pub type Program = Arc<Statement>;

/// A process has a variable `x`, and remembers the `result` of its latest construct.
/// Each branch, body and member starts with a copy of `x`, and returns its own.
///
/// `tests/conformance/cases/README.md` explains the statements up to `Spin`.
#[derive(Clone, Debug)]
pub enum Statement {
    Log(u64),
    Emit(Name, u64),
    Await(Name),
    Immediate(Name),
    Last(Name),
    Pause,
    Seq(Vec<Program>),
    Repeat(u64, Program),
    Par(Vec<Program>),
    Each(u64, Program),
    When(Name, Program),
    Watch(Name, Program),
    Present(Name, Program, Program),
    Local(Name, Program),
    Spin(u64),
    /// Sets `x` to the [`digest`] of what the latest branches or body returned.
    TakeResult,
    IfEven(Program, Program),
    /// Sets `x` to the digest of `pre`.
    Pre(Name),
    /// Sets `x` to the digest of the indices.
    AwaitAny(Vec<Name>),
    PauseFor(u64),
    Halt,
    Timeout(u64, Program),
    Control(Name, Program),
    Group(Program),
    /// Adds a member to the group this many levels out, or to the outermost, if there is any.
    /// A member counts as enclosed by its own group, and not by those of its spawner.
    Spawn(usize, Program),
    /// Emits the innermost group's handle on an aggregate that keeps the last it is given.
    ShareGroup,
    /// Adds a member to the `last` group shared, if any, from wherever this process is.
    SpawnShared(Program),
    /// Shadows the name with the signal of [`key`]`(x + k)` in the family of its kind.
    /// The signal is held for as long as any process has it in scope.
    Keyed(Name, u64, Program),
    /// Sets `x` to the digest of `pre_keys` of the family of the name's kind.
    PreKeys(Name),
    /// Sets `x` to the digest of `pre_at` and `last_at` of [`key`]`(x + k)` in that family.
    ReadAt(Name, u64),
    /// Sets `x` from the process's random stream.
    Draw,
    /// Sets `x` from the stream with the key `(k, x)`.
    DrawByKey(u64),
    /// Measures the sum of [`measured`]`(x)`, and adds a row for each of so many values from that
    /// on: by `add` for one, and otherwise by `add_each`.
    Look(u64),
    /// `try_join` for two branches, and otherwise `try_parallel_each`; see [`verdict`].
    TryPar(Vec<Program>),
    Race(Program, Program),
    /// As `Each`, by `for_each`. The body never suspends, forks or spawns.
    Loop(u64, Program),
    /// As `Loop`, by `retain_each`: the result is of those who are left by their [`fate`].
    Generation(u64, Program),
    /// As `Await`, by `next`. For a world.
    Next(Name),
    /// Sets `x` to [`computed`]`(x)` by `compute_over`; by `compute` for no instants.
    Compute(u64),
    /// Panics with [`panic_message`].
    Panic(u64),
    /// The same, inside `compute`.
    PanicInCompute(u64),
    /// Polls one operator once, and drops it. The `result` is whether it answered.
    Glance(Program),
    /// Polls one operator twice each time round. The `result` is how often it suspended.
    PollByHand(Program),
    /// Pauses, around a callback that tries an operator. The `result` is whether the callback ran.
    Meddle(Callback, Attempt),
    /// As `Emit`, so many instants ahead.
    EmitAfter(u64, Name, u64),
    /// Its condition is [`is_alarming`]. The `result` is the [`digest_verdict`].
    WatchIf(Name, Program),
    /// The `result` is as that of a `WatchIf` round a pause.
    WaitWithin(u64, Name),
    /// Gives the label to a fresh mailbox. A statement whose label is not in scope does nothing.
    Mailbox(u64, Program),
    /// Owns the mailbox for as long as any process has that in scope. At most once for each.
    Own(u64, Receivers, Program),
    /// Sends `x + k`, so many instants ahead, to the mailbox with the label: delay, label, `k`.
    SendAfter(u64, u64, u64),
    /// Sets `x` to a letter. It does nothing outside the label's `Own`.
    Receive(u64),
    /// Holds a unit of one of the [`RESOURCES`], with a priority, while it runs the statement.
    Acquire(usize, i32, Program),
    Using(usize, i32, Program),
    /// Puts `x + k` into one of the [`STORES`].
    Put(usize, u64),
    /// Sets `x` to an item.
    Take(usize),
}

/// Who receives from an inbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receivers {
    /// Never two processes at once, so that it need not be cloned.
    One,
    /// Each through a clone.
    Many,
}

/// User code that the library calls, and that is no process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callback {
    Fold,
    Reduction,
    FoldOfALayer,
    Factory,
    KeyMethods,
    DropOfAValue,
    DropOfAFold,
    DropOfAFactory,
    /// This one needs a panic, and so ends the run.
    DropOfAPayload,
}

#[derive(Clone, Copy, Debug)]
pub enum Attempt {
    Emit,
    Read,
    Draw,
    Wait,
    Loop,
}

/// The kind of a signal, which the first letter of its name gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Event,
    Sum,
    Ordered,
    /// As `Ordered`, but from its last value.
    Memory,
    ReducedSum,
    Least,
    Greatest,
    /// These worlds have [`CELLS`] cells, and a value goes to the one that is its remainder. A
    /// cell is folded as `Ordered`, or as `Memory`; the cells are then folded as `Ordered`.
    Layer,
    MemoryLayer,
    Bins,
    Space,
}

impl Kind {
    /// Of the kinds that can be keyed.
    pub const COUNT: usize = Self::Greatest as usize + 1;

    pub fn of(name: &str) -> Self {
        match name.as_bytes().first() {
            Some(b'e' | b'i') => Self::Event,
            Some(b'a') => Self::Sum,
            Some(b'o') => Self::Ordered,
            Some(b'm') => Self::Memory,
            Some(b'r') => Self::ReducedSum,
            Some(b'l') => Self::Least,
            Some(b'g') => Self::Greatest,
            Some(b'w') => Self::Layer,
            Some(b'z') => Self::MemoryLayer,
            Some(b'b') => Self::Bins,
            Some(b's') => Self::Space,
            _ => panic!("the signal {name:?} is of no known kind"),
        }
    }

    pub fn is_world(self) -> bool {
        self >= Self::Layer
    }
}

/// A program with its global signals and each instant's inputs.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub signals: Vec<Name>,
    pub program: Program,
    pub inputs: Vec<Vec<(Name, u64)>>,
    pub sequel: Sequel,
}

/// What the host does once the inputs have run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequel {
    /// Drops the machine.
    Abandon,
    /// Steps for as long as the machine is running.
    Step,
    /// Calls `Machine::run`, which must come to the same.
    Run,
}

/// The fold of an order-sensitive aggregate.
pub fn ordered_fold(hash: u64, value: u64) -> u64 {
    (hash * 31 + value) % MODULUS
}

/// Turns a list or an option into one value, which is 0 if it is empty.
pub fn digest(values: impl IntoIterator<Item = u64>) -> u64 {
    values.into_iter().map(|value| value + 1).fold(0, ordered_fold)
}

pub fn is_alarming(value: u64) -> bool {
    value % 2 == 0
}

/// What a branch of a `TryPar` returns when it ends with `x`.
pub fn verdict(x: u64) -> Result<u64, u64> {
    if x % 3 == 1 { Err(x) } else { Ok(x) }
}

/// The `result` of a `TryPar`.
pub fn digest_verdict(verdict: Result<impl IntoIterator<Item = u64>, u64>) -> u64 {
    verdict.map_or_else(|error| digest([error, error]), digest)
}

/// Whether an agent that ends with `x` lives on, and the `x` of its young.
pub fn fate(x: u64) -> (bool, impl Iterator<Item = u64>) {
    (x % 3 != 0, (1..x % 4).map(move |child| x / 2 + child))
}

/// Up to four blocks of a fold.
pub fn measured(x: u64) -> Vec<u64> {
    (0..x % 200).map(|k| k * x % 1_000).collect()
}

pub fn key(value: u64) -> u64 {
    value % KEYS
}

pub fn computed(x: u64) -> u64 {
    (x * 7 + 1) % MODULUS
}

pub fn panic_message(label: u64, x: u64) -> String {
    format!("panic {label} with {x}")
}
