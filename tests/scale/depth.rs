//! Nests 100,000 deep: run to their end, preempted, and dropped.

use crate::alone;
use crate::populations::unless_refused;
use downbeat::{Aggregate, AsyncCx, Cx, Error, Machine, Process, Runtime, Signal, Status};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

const DEPTH: usize = 100_000;
const MANY_INSTANTS: u64 = 5000;

#[derive(Clone, Copy)]
enum Construct {
    FirstBranch,
    SecondBranch,
    /// On two signals in turn, which the host keeps present.
    When,
    /// Each on a signal of its own, which the level emits once.
    WhenOwnSignal,
    /// All on one signal.
    Watch,
    WatchOwnSignal,
}

struct Nest {
    construct: Construct,
    guards: [Signal; 2],
    silent: Signal,
    stop: Signal,
    /// The bottom emits it in each of its instants.
    pulse: Aggregate<u64>,
    instants_at_bottom: u64,
    /// Levels that were left, each after all those below it.
    left_in_order: AtomicUsize,
}

struct Level(Arc<Nest>, usize);

impl Drop for Level {
    fn drop(&mut self) {
        let Self(nest, height) = self;
        let order = Ordering::Relaxed;
        _ = nest.left_in_order.compare_exchange(*height - 1, *height, order, order);
    }
}

fn direct(cx: &Cx, nest: &Arc<Nest>, height: usize) -> usize {
    if height == 0 {
        for _ in 0..nest.instants_at_bottom {
            cx.emit(&nest.pulse, 1);
            cx.pause();
        }
        return 0;
    }
    let _level = Level(nest.clone(), height);
    let below = |cx: &Cx| direct(cx, nest, height - 1);
    1 + match nest.construct {
        Construct::FirstBranch => cx.join(below, |_| ()).0,
        Construct::SecondBranch => cx.join(|_| (), below).1,
        Construct::When => cx.when(&nest.guards[height % 2], below),
        Construct::WhenOwnSignal => {
            let own = Signal::new();
            cx.emit(&own, ());
            cx.when(&own, below)
        }
        Construct::Watch => cx.watch(&nest.silent, below).unwrap(),
        Construct::WatchOwnSignal => cx.watch(&Signal::<()>::new(), below).unwrap(),
    }
}

fn future(cx: AsyncCx, nest: Arc<Nest>, height: usize) -> impl Process<Output = usize> {
    async move {
        if height == 0 {
            for _ in 0..nest.instants_at_bottom {
                cx.emit(&nest.pulse, 1);
                cx.pause().await;
            }
            return 0;
        }
        let _level = Level(nest.clone(), height);
        let below = || future(cx, nest.clone(), height - 1);
        1 + match nest.construct {
            Construct::FirstBranch => cx.join(below(), async {}).await.0,
            Construct::SecondBranch => cx.join(async {}, below()).await.1,
            Construct::When => cx.when(&nest.guards[height % 2], below()).await,
            Construct::WhenOwnSignal => {
                let own = Signal::new();
                cx.emit(&own, ());
                cx.when(&own, below()).await
            }
            Construct::Watch => cx.watch(&nest.silent, below()).await.unwrap(),
            Construct::WatchOwnSignal => cx.watch(&Signal::<()>::new(), below()).await.unwrap(),
        }
    }
}

/// Gives the nest's depth, unless it is stopped.
type Start = fn(&Runtime, Arc<Nest>, usize) -> Machine<Option<usize>>;

const DIRECT: Start = |runtime, nest, depth| {
    runtime.start(move |cx| cx.watch(&nest.stop, |cx| direct(cx, &nest, depth))).unwrap()
};
const ASYNC: Start = |runtime, nest, depth| {
    runtime.start_async(|cx| cx.watch(&nest.stop, future(cx, nest.clone(), depth))).unwrap()
};

impl Nest {
    fn new(construct: Construct, instants_at_bottom: u64) -> Arc<Self> {
        Arc::new(Self {
            construct,
            guards: Default::default(),
            silent: Signal::new(),
            stop: Signal::new(),
            pulse: Aggregate::sum(),
            instants_at_bottom,
            left_in_order: AtomicUsize::new(0),
        })
    }

    fn react<T>(&self, machine: &mut Machine<T>) -> Result<Status, Error> {
        self.guards.iter().for_each(|guard| machine.input(guard, ()));
        machine.react()
    }

    fn levels_left(&self) -> usize {
        self.left_in_order.load(Ordering::Relaxed)
    }
}

/// Runs a nest to its end, and gives the time of its fastest instant.
fn run_through(
    runtime: &Runtime,
    start: Start,
    construct: Construct,
    depth: usize,
) -> Result<Duration, Error> {
    // Guards that hold only once cannot let a second instant through.
    let instants = if matches!(construct, Construct::WhenOwnSignal) { 0 } else { MANY_INSTANTS };
    let nest = Nest::new(construct, instants);
    let mut machine = start(runtime, nest.clone(), depth);
    let mut fastest = Duration::MAX;
    for _ in 0..instants {
        let began = Instant::now();
        assert_ne!(nest.react(&mut machine)?, Status::Finished);
        fastest = fastest.min(began.elapsed());
        assert_eq!(machine.output(&nest.pulse).as_deref(), Some(&1));
    }
    assert_eq!(nest.react(&mut machine)?, Status::Finished);
    assert_eq!((machine.run()?, nest.levels_left()), (Some(depth), depth));
    Ok(fastest)
}

fn finish(runtime: &Runtime, start: Start, construct: Construct) -> Result<(), Error> {
    let shallow = run_through(runtime, start, construct, 2)?;
    let deep = run_through(runtime, start, construct, DEPTH)?;
    // Load does not move the fastest of thousands, and a walk up the nest is far slower than this.
    let bound = shallow.max(Duration::from_micros(1)).saturating_mul(30);
    assert!(deep <= bound, "an instant takes {deep:?} at the bottom, and {shallow:?} at the top");
    Ok(())
}

fn preempt(runtime: &Runtime, start: Start, construct: Construct) -> Result<(), Error> {
    let nest = Nest::new(construct, u64::MAX);
    let mut machine = start(runtime, nest.clone(), DEPTH);
    nest.react(&mut machine)?;
    assert_eq!(nest.levels_left(), 0);
    machine.input(&nest.stop, ());
    nest.react(&mut machine)?;
    assert_eq!((nest.levels_left(), machine.run()?), (DEPTH, None));
    Ok(())
}

fn drop_in_mid_run(runtime: &Runtime, start: Start, construct: Construct) -> Result<(), Error> {
    let nest = Nest::new(construct, u64::MAX);
    let mut machine = start(runtime, nest.clone(), DEPTH);
    nest.react(&mut machine)?;
    assert_eq!((machine.waiting().len(), nest.levels_left()), (1, 0));
    drop(machine);
    assert_eq!(nest.levels_left(), DEPTH);
    Ok(())
}

fn ends_in_every_way(start: Start, construct: Construct) {
    alone(move |runtime| {
        let stacks = if matches!(construct, Construct::SecondBranch) { DEPTH } else { 0 };
        for ending in [finish, preempt, drop_in_mid_run] {
            unless_refused(stacks, ending(runtime, start, construct));
        }
    });
}

macro_rules! nests {
    ($($name:ident: $start:ident, $construct:ident;)*) => {$(
        #[test]
        fn $name() {
            ends_in_every_way($start, Construct::$construct);
        }
    )*};
}

nests! {
    direct_first_branches: DIRECT, FirstBranch;
    direct_second_branches: DIRECT, SecondBranch;
    direct_guards_on_two_signals: DIRECT, When;
    direct_guards_on_their_own_signals: DIRECT, WhenOwnSignal;
    direct_watches_on_one_signal: DIRECT, Watch;
    direct_watches_on_their_own_signals: DIRECT, WatchOwnSignal;
    async_first_branches: ASYNC, FirstBranch;
    async_second_branches: ASYNC, SecondBranch;
    async_guards_on_two_signals: ASYNC, When;
    async_guards_on_their_own_signals: ASYNC, WhenOwnSignal;
    async_watches_on_one_signal: ASYNC, Watch;
    async_watches_on_their_own_signals: ASYNC, WatchOwnSignal;
}

#[test]
fn emissions_from_every_level_fold_in_program_order() {
    fn chain(cx: AsyncCx, order: Aggregate<usize, Vec<usize>>, height: usize) -> impl Process {
        async move {
            if height > 0 {
                let below = chain(cx, order.clone(), height - 1);
                cx.join(below, async move { cx.emit(&order, height) }).await;
            }
        }
    }
    alone(|runtime| {
        let order = runtime.run_async(|cx| async move {
            let order = Aggregate::collect();
            chain(cx, order.clone(), DEPTH).await;
            cx.wait(&order).await
        });
        assert!(order.unwrap().iter().copied().eq(1..=DEPTH));
    });
}
