//! What a second thread costs small programs, and what it must still give heavy ones.

use crate::measure::time_ratio;
use crate::runtime;
use crate::workloads::Style;
use crate::workloads::swarm::{Swarm, Way};
use downbeat::{Cx, Runtime, Signal};
use rand::RngExt;
use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Tells a child process to keep a core busy.
const CHILD: &str = "DOWNBEAT_RATIOS_BUSY";

/// The time of `program` on two threads, against one.
fn second_thread_cost(program: impl Fn(&Runtime)) -> f64 {
    let (one, two) = (runtime(1), runtime(2));
    time_ratio("2 threads / 1", || program(&two), || program(&one))
}

/// Two direct processes, of which one asks and the other answers, in every instant.
pub fn dialogue_cost() -> f64 {
    const INSTANTS: u64 = 20_000;
    second_thread_cost(|runtime| {
        let (question, answer) = (Signal::<u64>::new(), Signal::<u64>::new());
        let ask = |cx: &Cx| {
            (0..INSTANTS).fold(0, |number, _| {
                cx.emit(&question, number);
                let next = *cx.wait_immediate(&answer);
                cx.pause();
                next
            })
        };
        let reply = |cx: &Cx| {
            for _ in 0..INSTANTS {
                cx.emit(&answer, *cx.wait_immediate(&question) + 1);
                cx.pause();
            }
        };
        assert_eq!(runtime.run(|cx| cx.join(ask, reply)), Ok((INSTANTS, ())));
    })
}

/// One direct process that emits and waits, in a branch that has gone to the second thread.
pub fn lone_branch_cost() -> f64 {
    const INSTANTS: u64 = 100_000;
    second_thread_cost(|runtime| {
        let echo = Signal::<u64>::new();
        let count = |cx: &Cx| {
            (0..INSTANTS).fold(0, |number, _| {
                cx.emit(&echo, number + 1);
                *cx.wait(&echo)
            })
        };
        assert_eq!(runtime.run(|cx| cx.join(|_| (), count)), Ok(((), INSTANTS)));
    })
}

/// Forty direct processes that emit and pause.
pub fn forty_cost() -> f64 {
    let swarm = Swarm::of(40, Duration::ZERO, 5000);
    second_thread_cost(|runtime| swarm.run(runtime, Way::Direct).unwrap())
}

/// A thousand direct processes that sleep for so long that most instants wake only one.
pub fn timers_cost() -> f64 {
    let sleeper = |cx: &Cx, _| {
        let mut due = 0;
        for _ in 0..100 {
            let delay = cx.rng().random_range(1..=10_000);
            cx.pause_for(delay);
            due += delay;
        }
        cx.instant() == due
    };
    second_thread_cost(|runtime| {
        let on_time = runtime.run(|cx| cx.parallel_each(0..1000, sleeper));
        assert_eq!(on_time.unwrap(), [true; 1000]);
    })
}

/// A hundred direct processes of a microsecond, while other programs leave one core free.
pub fn busy_core_cost() -> f64 {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let start = |_| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.env(CHILD, "1").stdin(Stdio::piped()).spawn().unwrap()
    };
    let others = Vec::from_iter((1..cores).map(start));
    let swarm = Swarm::of(100, Duration::from_micros(1), 1000);
    let cost = second_thread_cost(|runtime| swarm.run(runtime, Way::Direct).unwrap());
    // Waiting closes the child's input.
    others.into_iter().for_each(|mut other| assert!(other.wait().unwrap().success()));
    cost
}

/// If this is a child of `busy_core_cost`, computes until its input is closed.
pub fn serve_as_child() -> bool {
    if std::env::var_os(CHILD).is_none() {
        return false;
    }
    std::thread::spawn(|| {
        loop {
            std::hint::black_box(());
        }
    });
    std::io::stdin().read_to_end(&mut Vec::new()).is_ok()
}

/// The gain from a second thread for agents that do nothing for 50 instants, and
/// then 10 ms between them in each of 10: the least for 2, 40 and 1,000 agents.
pub fn turning_heavy_speedup(style: Style) -> f64 {
    let (one, two) = (runtime(1), runtime(2));
    let speedup = |agents: u32| {
        let swarm = Swarm::turning_heavy(agents, 50, Duration::from_millis(10) / agents, 10);
        let run = |runtime| swarm.run(runtime, style.into()).unwrap();
        time_ratio(&format!("{agents} agents, 1 thread / 2"), || run(&one), || run(&two))
    };
    [2, 40, 1000].map(speedup).into_iter().fold(f64::INFINITY, f64::min)
}
