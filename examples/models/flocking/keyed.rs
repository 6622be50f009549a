//! An async process for each agent, and a signal for each cell.

use super::rules::*;
use downbeat::{Aggregate, Error, Keyed, Runtime};

pub fn run(runtime: &Runtime, sky: Sky, birds: Vec<Bird>) -> Result<Vec<Bird>, Error> {
    let cells = Keyed::new(|_| Aggregate::collect());
    runtime.run_async(|cx| {
        cx.parallel_each(birds, |mut me| {
            let cells = cells.clone();
            async move {
                for _ in 0..STEPS {
                    cx.emit(&cells.get(sky.cell(&me)), me);
                    cx.pause().await;
                    let mut steer = Steer::default();
                    for others in sky.around(&me).filter_map(|cell| cx.pre(&cells.get(cell))) {
                        steer.see(sky, &me, &others);
                    }
                    steer.fly(sky, &mut me);
                }
                me
            }
        })
    })
}
