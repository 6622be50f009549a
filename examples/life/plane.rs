//! Conway's Life on an unbounded plane. Only live cells and their neighbours are processes.
//!
//! A generation takes two instants. In the first, live cells greet their neighbours. In the
//! second, each cell learns its fate, and a greeted place that has no process is given one.

use downbeat::{Aggregate, AsyncCx, Error, Group, Keyed, Process, Runtime};

pub type Place = (i64, i64);

/// A cell's own place, then its neighbours'.
const DIRECTIONS: [Place; 9] =
    [(0, 0), (-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)];

/// One bit for each direction in which a place was greeted. Bit 0 is its own process.
type Greetings = u16;

#[derive(Clone)]
struct Plane {
    cells: Group<'static>,
    greetings: Keyed<Place, Aggregate<Greetings>>,
    census: Aggregate<Place, Vec<Place>>,
}

fn lives_on(alive: bool, greetings: Greetings) -> bool {
    matches!((alive, (greetings >> 1).count_ones()), (true, 2) | (_, 3))
}

// Not an `async fn`: a process that spawns itself must declare that it is a `Process`.
fn cell(cx: AsyncCx, plane: Plane, (x, y): Place, mut alive: bool) -> impl Process<Output = ()> {
    async move {
        let places = DIRECTIONS.map(|(dx, dy)| (x + dx, y + dy));
        let mut greeted = Vec::new();
        loop {
            // A dead cell greets only itself, to show that its place has a process.
            let reach = if alive { places.len() } else { 1 };
            greeted.truncate(reach);
            greeted.extend(places[greeted.len()..reach].iter().map(|&at| plane.greetings.get(at)));
            for (direction, signal) in greeted.iter().enumerate() {
                cx.emit(signal, 1 << direction);
            }
            if alive {
                cx.emit(&plane.census, (x, y));
            }
            let greetings = *cx.wait(&greeted[0]).await;

            for (direction, signal) in greeted.iter().enumerate().skip(1) {
                let theirs = *cx.pre(signal).expect("this cell greeted it");
                // The lowest bit elects one greeter, and none if the place has a process.
                if theirs.trailing_zeros() as usize == direction {
                    let born = lives_on(false, theirs);
                    cx.spawn(&plane.cells, cell(cx, plane.clone(), places[direction], born));
                }
            }
            if greetings == 1 {
                return; // No neighbour is alive.
            }
            alive = lives_on(alive, greetings);
            cx.pause().await;
        }
    }
}

/// Gives the live cells after `generations`. `on_generation` is shown every
/// generation, from `pattern` to the last.
pub fn evolve(
    runtime: &Runtime,
    pattern: Vec<Place>,
    generations: u32,
    mut on_generation: impl FnMut(&[Place]),
) -> Result<Vec<Place>, Error> {
    let greetings = Keyed::new(|_| Aggregate::reduce(|a, b| a | b));
    let census = Aggregate::collect();
    let mut machine = runtime.start_async(|cx| {
        cx.group(|cells| {
            let plane = Plane { cells, greetings, census: census.clone() };
            cx.parallel_each(pattern, |place| cell(cx, plane.clone(), place, true))
        })
    })?;

    let mut living = Vec::new();
    for _ in 0..=generations {
        machine.react()?;
        living = machine.output(&census).map_or_else(Vec::new, |places| places.to_vec());
        on_generation(&living);
        machine.react()?;
    }
    // Dropping the machine ends the cells.
    Ok(living)
}
