//! What the view costs while no page is open: Sugarscape with it, against Sugarscape without.

#[path = "../examples/sugarscape/rules.rs"]
mod rules;

use downbeat::Runtime;
use downbeat_view::{Run, View};
use rules::Sugarscape;
use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

const SIDE: usize = 50;
/// Short turns, and many of them, so that both sides meet the same noise.
const STEPS: u64 = 50;
const ROUNDS: usize = 201;

/// The seconds that the steps took, and the state that they led to.
type Timed = Outcome<(f64, Vec<u64>)>;

fn plain(runtime: &Runtime) -> Timed {
    let mut world = Sugarscape::new(SIDE, 0)?;
    let start = Instant::now();
    runtime.run(|cx| {
        for _ in 0..STEPS {
            world.step(cx, black_box(1), black_box(6));
            black_box(world.census());
        }
    })?;
    Ok((start.elapsed().as_secs_f64(), world.words().collect()))
}

fn viewed(runtime: &Runtime) -> Timed {
    let model = |run: &mut Run| -> Timed {
        let mut world = Sugarscape::new(SIDE, 0)?;
        let start = Instant::now();
        let growback = run.slider("Growback", 0.0..=4.0, 1.0, 1.0);
        let vision = run.slider("Vision", 1.0..=12.0, 1.0, 6.0);
        runtime.run(|cx| {
            while run.show(|frame| {
                frame.points("Agents", [SIDE as f64; 2], &world.agents, |me| world.centre(me));
            }) {
                world.step(cx, run[growback] as u8, run[vision] as u8);
                let (gini, wealth) = world.census();
                run.plot("Gini coefficient", gini);
                run.plot("Mean wealth", wealth);
            }
        })?;
        Ok((start.elapsed().as_secs_f64(), world.words().collect()))
    };
    Ok(View::new("Cost").steps(STEPS).port(0)?.run(model)?)
}

/// The seconds that a view takes with a model that only plots, from its start to its end.
fn empty(steps: u64) -> Outcome<f64> {
    let start = Instant::now();
    View::new("Cost").steps(steps).port(0)?.run(|run| -> Outcome<()> {
        while run.show(|_| {}) {
            run.plot("Nothing", black_box(0.0));
        }
        Ok(())
    })?;
    Ok(start.elapsed().as_secs_f64())
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[quarter * (values.len() - 1) / 4])
}

fn main() -> Outcome<()> {
    for threads in [1, 2] {
        let runtime = Runtime::builder().threads(threads).build()?;
        assert_eq!(plain(&runtime)?.1, viewed(&runtime)?.1);
        let (mut ratios, mut steps) = (Vec::new(), Vec::new());
        for round in 0..ROUNDS {
            let mut times = [0.0; 2];
            for way in [round % 2, 1 - round % 2] {
                times[way] = [plain, viewed][way](&runtime)?.0;
            }
            ratios.push(times[1] / times[0]);
            steps.push(times[0] * 1e6 / STEPS as f64);
        }
        let ([low, median, high], [_, step, _]) = (quartiles(ratios), quartiles(steps));
        println!("threads {threads}: {median:.3} ({low:.3} to {high:.3}), steps of {step:.0} µs");
    }

    let median = |steps| (0..11).map(|_| empty(steps)).collect::<Outcome<_>>().map(quartiles);
    println!("starting and stopping the view: {:.2} ms", median(0)?[1] * 1e3);
    println!("a show and a plot: {:.0} ns", median(1_000_000)?[1] * 1e3);
    Ok(())
}
