//! Agents that compute, add to one sum in program order, and pause or wait for the sum.

use downbeat::{Aggregate, AsyncCx, Cx, Error, Runtime};
use rayon::prelude::*;
use std::hint::black_box;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub const AGENTS: u32 = 1000;

/// A chain of dependent operations. Never inlined, so that every side runs the same machine code.
#[inline(never)]
fn arithmetic(mut state: f64, iterations: u32) -> f64 {
    for _ in 0..iterations {
        state = 3.9 * state * (1.0 - state);
    }
    state
}

/// The iterations of `arithmetic` that take `time` on this machine.
fn iterations_for(time: Duration) -> u32 {
    const PROBE: u32 = 200_000;
    static FASTEST: OnceLock<Duration> = OnceLock::new();
    let probe = |_| {
        let start = Instant::now();
        black_box(arithmetic(black_box(0.3), black_box(PROBE)));
        start.elapsed()
    };
    let fastest = FASTEST.get_or_init(|| (0..50).map(probe).min().unwrap_or_default());
    (time.div_duration_f64(*fastest) * f64::from(PROBE)).round() as u32
}

/// How a swarm is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Direct,
    /// Direct, with the arithmetic in `compute`.
    Compute,
    Async,
}

impl From<super::Style> for Way {
    fn from(style: super::Style) -> Self {
        match style {
            super::Style::Direct => Self::Direct,
            super::Style::Async => Self::Async,
        }
    }
}

/// Which agents compute in an instant.
#[derive(Clone, Copy)]
enum Busy {
    All,
    /// A different tenth in each instant.
    MovingTenth,
    /// None before this instant, and all from then on.
    From(u32),
}

#[derive(Clone, Copy)]
pub struct Swarm {
    agents: u32,
    pub instants: u32,
    iterations: u32,
    busy: Busy,
    /// The sum of all instants' sums, by a plain loop.
    expected: f64,
}

impl Swarm {
    pub fn even(work: Duration, instants: u32) -> Self {
        Self::of(AGENTS, work, instants)
    }

    pub fn of(agents: u32, work: Duration, instants: u32) -> Self {
        Self::new(agents, work, instants, Busy::All)
    }

    pub fn skewed(instants: u32) -> Self {
        Self::new(AGENTS, Duration::from_micros(100), instants, Busy::MovingTenth)
    }

    /// Agents that do no work for `trivial` instants, and then `work` for `heavy` more.
    pub fn turning_heavy(agents: u32, trivial: u32, work: Duration, heavy: u32) -> Self {
        Self::new(agents, work, trivial + heavy, Busy::From(trivial))
    }

    fn new(agents: u32, work: Duration, instants: u32, busy: Busy) -> Self {
        let iterations = iterations_for(work);
        let mut swarm = Self { agents, instants, iterations, busy, expected: 0.0 };
        let mut states = swarm.first_states();
        for instant in 0..instants {
            (0..)
                .zip(&mut states)
                .for_each(|(agent, state)| *state = swarm.step(agent, instant, *state));
            swarm.expected += states.iter().sum::<f64>();
        }
        swarm
    }

    pub fn first_state(agent: u32) -> f64 {
        f64::from(agent + 1) / f64::from(AGENTS + 2)
    }

    fn first_states(self) -> Vec<f64> {
        (0..self.agents).map(Self::first_state).collect()
    }

    fn works(self, agent: u32, instant: u32) -> bool {
        match self.busy {
            Busy::All => true,
            Busy::MovingTenth => agent / (AGENTS / 10) == instant % 10,
            Busy::From(first) => instant >= first,
        }
    }

    #[inline]
    pub fn step(self, agent: u32, instant: u32, state: f64) -> f64 {
        if self.works(agent, instant) { arithmetic(state, self.iterations) } else { state }
    }

    pub fn check(self, total: f64) {
        assert_eq!(
            total.to_bits(),
            self.expected.to_bits(),
            "the swarm's sum is not the plain loop's"
        );
    }

    /// The same arithmetic and the same ordered sum, by hand.
    pub fn run_with_rayon(self, pool: &rayon::ThreadPool) {
        let total = pool.install(|| {
            let (mut states, mut total) = (self.first_states(), 0.0);
            for instant in 0..self.instants {
                let step = |(agent, state): (usize, &mut f64)| {
                    *state = self.step(agent as u32, instant, *state)
                };
                states.par_iter_mut().enumerate().for_each(step);
                total += states.iter().sum::<f64>();
            }
            total
        });
        self.check(total);
    }

    pub fn start(self, runtime: &Runtime, way: Way) -> Result<downbeat::Machine<f64>, Error> {
        match way {
            Way::Async => runtime.start_async(|cx| self.in_async_style(cx)),
            _ => runtime.start(move |cx| self.in_direct_style(cx, way == Way::Compute)),
        }
    }

    pub fn run(self, runtime: &Runtime, way: Way) -> Result<(), Error> {
        self.check(self.start(runtime, way)?.run()?);
        Ok(())
    }

    /// Async agents that wait for the sum, where the others pause, and each add it up.
    pub fn run_waiting(self, runtime: &Runtime) -> Result<(), Error> {
        let sum = Aggregate::sum();
        let totals = runtime.run_async(|cx| {
            cx.parallel_each(0..self.agents, |agent| {
                let sum = sum.clone();
                async move {
                    let (mut state, mut total) = (Self::first_state(agent), 0.0);
                    for instant in 0..self.instants {
                        state = self.step(agent, instant, state);
                        cx.emit(&sum, state);
                        total += *cx.wait(&sum).await;
                    }
                    total
                }
            })
        })?;
        totals.into_iter().for_each(|total| self.check(total));
        Ok(())
    }

    /// The same agents as data, in a loop.
    pub fn run_as_data(self, runtime: &Runtime) -> Result<(), Error> {
        let (sum, mut states) = (Aggregate::sum(), self.first_states());
        let instant = |cx: &Cx, states: &mut [f64], instant| {
            cx.for_each(states, |cx, state| {
                *state = self.step(cx.index() as u32, instant, *state);
                cx.emit(&sum, *state);
            });
            *cx.wait(&sum)
        };
        self.check(
            runtime.run(|cx| (0..self.instants).map(|at| instant(cx, &mut states, at)).sum())?,
        );
        Ok(())
    }

    fn in_direct_style(self, cx: &Cx, offload: bool) -> f64 {
        let sum = Aggregate::sum();
        let agent = |cx: &Cx, agent| {
            let mut state = Self::first_state(agent);
            for instant in 0..self.instants {
                let step = || self.step(agent, instant, state);
                state =
                    if offload && self.works(agent, instant) { cx.compute(step) } else { step() };
                cx.emit(&sum, state);
                cx.pause();
            }
        };
        let total = |cx: &Cx| (0..self.instants).map(|_| *cx.wait(&sum)).sum();
        cx.join(total, |cx| cx.parallel_each(0..self.agents, agent)).0
    }

    async fn in_async_style(self, cx: AsyncCx) -> f64 {
        let sum = Aggregate::sum();
        let agents = cx.parallel_each(0..self.agents, |agent| {
            let sum = sum.clone();
            async move {
                let mut state = Self::first_state(agent);
                for instant in 0..self.instants {
                    state = self.step(agent, instant, state);
                    cx.emit(&sum, state);
                    cx.pause().await;
                }
            }
        });
        let total = async move {
            let mut total = 0.0;
            for _ in 0..self.instants {
                total += *cx.wait(&sum).await;
            }
            total
        };
        cx.join(total, agents).await.0
    }
}
