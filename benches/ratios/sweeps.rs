//! What a second thread gives a sweep of many small runs.

use crate::measure::time_ratio;
use crate::workloads::Style;
use downbeat::{Aggregate, Error, Runtime};
use rand::RngExt;

const DAYS: u32 = 30;

/// Voters who drift towards the mean, with some noise: a process each.
fn opinions(runtime: &Runtime, style: Style, voters: u32) -> Result<Vec<f64>, Error> {
    let total = Aggregate::sum();
    let drift =
        move |own: f64, total: f64, noise: f64| 0.9 * own + 0.1 * total / f64::from(voters) + noise;
    match style {
        Style::Direct => runtime.run(|cx| {
            cx.parallel_each(0..voters, |cx, _| {
                (0..DAYS).fold(0.0, |own, _| {
                    cx.emit(&total, own);
                    drift(own, *cx.wait(&total), cx.rng().random())
                })
            })
        }),
        Style::Async => runtime.run_async(|cx| {
            cx.parallel_each(0..voters, |_| {
                let total = total.clone();
                async move {
                    let mut own = 0.0;
                    for _ in 0..DAYS {
                        cx.emit(&total, own);
                        own = drift(own, *cx.wait(&total).await, cx.rng().random());
                    }
                    own
                }
            })
        }),
    }
}

/// The time on one thread over that on two, for runs of about `voters` processes.
pub fn speedup(style: Style, voters: u32) -> f64 {
    let run = |threads| {
        let (sizes, replicates) = (voters..voters + 4, 10_000 / voters as usize);
        let sweep = Runtime::builder().threads(threads).sweep(sizes, replicates).unwrap();
        let results = sweep.run(|runtime, &voters| opinions(runtime, style, voters));
        assert!(results.iter().all(|(_, result)| result.is_ok()));
    };
    time_ratio("1 thread / 2", || run(1), || run(2))
}
