//! Three dimensions, a grid under a space, and what each rank holds.

use crate::launch::{Jobs, Outcome};
use downbeat::{Cx, Generator, Grid, Layer, Runtime, Space};
use downbeat_mpi::{Agent, Population, Ranks, Regions};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const SIDE: f64 = 24.0;
const RADIUS: f64 = 2.0;
const MOTES: u64 = 2000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Mote {
    position: [f64; 3],
    heat: f64,
}

impl Agent for Mote {
    type Place = [f64; 3];

    fn place(&self) -> [f64; 3] {
        self.position
    }
}

impl Mote {
    /// On whole numbers, so that many lie on a border, or exactly a radius apart. Where the space
    /// wraps, they lie outside it too.
    fn new(wrapped: bool, mut rng: Generator) -> Self {
        let range = if wrapped { -48..=48 } else { 0..=24 };
        Self {
            position: [(); 3].map(|()| f64::from(rng.random_range(range.clone()))),
            heat: rng.random(),
        }
    }

    fn cell(&self, grid: Grid<3>) -> usize {
        let inside =
            self.position.map(|at| if grid.is_wrapped() { at.rem_euclid(SIDE) } else { at });
        grid.cell(inside.map(|at| ((at / 3.0) as usize).min(7)))
    }

    fn drift<'a>(
        &mut self,
        air: &Space<f64, 3>,
        warmth: f64,
        nearby: impl Iterator<Item = ([f64; 3], &'a f64)>,
    ) {
        self.heat =
            nearby.fold(warmth, |heat, (offset, other)| heat / 2.0 + other + offset[0]).fract();
        self.position[(self.heat.abs() * 3.0) as usize] += self.heat.signum();
        self.position = air.confine(self.position);
    }
}

fn worlds(wrapped: bool) -> Outcome<(Space<f64, 3>, Layer<f64, f64, 3>)> {
    Ok(if wrapped {
        (Space::wrapped([SIDE; 3], RADIUS)?, Layer::sum(Grid::wrapped([8; 3])?))
    } else {
        (Space::bounded([SIDE; 3], RADIUS)?, Layer::sum(Grid::bounded([8; 3])?))
    })
}

fn plain(runtime: &Runtime, wrapped: bool) -> Outcome<Vec<Mote>> {
    let (air, warmth) = worlds(wrapped)?;
    let grid = warmth.grid();
    Ok(runtime.run(|cx| {
        let mut motes = Vec::from_iter((0..MOTES).map(|id| Mote::new(wrapped, cx.rng_for(id))));
        for _ in 0..5 {
            cx.for_each(&mut motes, |cx, me| cx.emit(&warmth, (me.cell(grid), me.heat)));
            let warmth = cx.next(&warmth);
            cx.for_each(&mut motes, |cx, me| cx.emit(&air, (me.position, me.heat)));
            let others = cx.next(&air);
            cx.for_each(&mut motes, |_, me| {
                me.drift(&air, warmth[me.cell(grid)], others.nearby(me.position, RADIUS))
            });
        }
        motes
    })?)
}

/// Also gives what the root and its branches draw afterwards.
fn spread(runtime: &Runtime, wrapped: bool, ranks: Ranks) -> Outcome<(Vec<Mote>, Vec<u64>)> {
    let (air, warmth) = worlds(wrapped)?;
    let (regions, grid) = (Regions::in_space(ranks, &air, RADIUS), warmth.grid());
    Ok(runtime.run(|cx| {
        let mut motes =
            Population::new(cx, &regions, MOTES, |cx| Mote::new(wrapped, cx.rng_for(cx.id())));
        let mut step = |cx: &Cx| {
            motes.emit(cx, &warmth, |_, me| [(me.cell(grid), me.heat)]);
            let warmth = regions.next(cx, &warmth);
            motes.emit(cx, &air, |_, me| [(me.position, me.heat)]);
            let others = regions.next(cx, &air);
            motes.for_each(cx, |_, me| {
                me.drift(&air, warmth[me.cell(grid)], others.nearby(me.position, RADIUS))
            });
        };
        // Five steps, and then a sixth that is preempted before anyone moves.
        cx.timeout(11, |cx| {
            loop {
                step(cx);
            }
        });
        motes.retain_each(cx, |_, _| (true, None));
        let all = motes.fold(cx, Mote::clone, Vec::new(), |mut all, mote| {
            all.push(mote);
            all
        });
        (all, [cx.parallel_each(0..2, |cx, _| cx.rng().random()), vec![cx.rng().random()]].concat())
    })?)
}

#[test]
fn blocks_of_a_space_over_a_coarser_grid_give_the_plain_result() {
    let job = |ranks| {
        let runtime = Runtime::builder().threads(2).build()?;
        for wrapped in [false, true] {
            let (motes, draws) = spread(&runtime, wrapped, ranks)?;
            assert!(motes == plain(&runtime, wrapped)?, "the motes differ");
            assert_eq!(draws, spread(&runtime, wrapped, Ranks::alone())?.1);
        }
        Ok(())
    };
    Jobs::new().run(8, job).succeeds();
}

/// An agent, or a value, that counts how many of its kind this process has at once.
#[derive(Serialize, Deserialize)]
#[serde(from = "(usize,)")]
struct Counted(usize, #[serde(skip)] ());

static LIVE: AtomicUsize = AtomicUsize::new(0);
static MOST: AtomicUsize = AtomicUsize::new(0);

impl From<(usize,)> for Counted {
    fn from((cell,): (usize,)) -> Self {
        MOST.fetch_max(LIVE.fetch_add(1, Relaxed) + 1, Relaxed);
        Self(cell, ())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        LIVE.fetch_sub(1, Relaxed);
    }
}

impl Agent for Counted {
    type Place = usize;

    fn place(&self) -> usize {
        self.0
    }
}

#[test]
fn no_rank_holds_much_more_than_its_share() {
    let job = |ranks| {
        let regions = Regions::on_grid(ranks, Grid::bounded([1000])?, 1);
        Runtime::new()?.run(|cx| {
            let mut all = Population::new(cx, &regions, 10_000, |cx| {
                Counted::from((cx.rng_for(cx.id()).random_range(0..1000),))
            });
            assert!((1900..2300).contains(&MOST.load(Relaxed)), "{MOST:?} during set-up");
            // The identities that are left are far from evenly spread.
            all.retain_each(cx, |cx, me| {
                (cx.id() < 1000 || cx.id() > 9000, (cx.id() > 2000).then(|| (me.0,).into()))
            });
            MOST.store(0, Relaxed);
            let count = all.fold(cx, |me| Counted::from((me.0,)), 0, |count, _| count + 1);
            assert_eq!(count, 9998);
            let values = MOST.load(Relaxed) - all.local().len();
            assert!((1700..2300).contains(&values), "{values} values during a fold");
        })?;
        assert_eq!(LIVE.load(Relaxed), 0);
        Ok(())
    };
    Jobs::new().run(5, job).succeeds();
}

#[test]
fn a_long_fold_keeps_its_order_and_holds_few_values_at_once() {
    const COUNT: usize = 150_000;
    let job = |ranks| {
        let regions = Regions::on_grid(ranks, Grid::bounded([COUNT])?, 0);
        let cell_of = |id: usize| id * 7919 % COUNT;
        Ok(Runtime::new()?.run(|cx| {
            let all = Population::new(cx, &regions, COUNT as u64, |cx| {
                Counted::from((cell_of(cx.id() as usize),))
            });
            MOST.store(0, Relaxed);
            let in_order = |next, value: Counted| next + usize::from(value.0 == cell_of(next));
            assert_eq!(all.fold(cx, |me| Counted::from((me.0,)), 0, in_order), COUNT);
            let values = MOST.load(Relaxed) - all.local().len();
            assert!((15_000..20_000).contains(&values), "{values} values during a fold");
        })?)
    };
    Jobs::new().run(3, job).succeeds();
}
