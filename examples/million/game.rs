//! "Guess two thirds of the average", one async process a player.

use downbeat::{Aggregate, AsyncCx, Error, Runtime};
use rand::RngExt;

/// Plays one round an instant, and gives every player's last guess.
pub fn play(runtime: &Runtime, players: u32, rounds: u32) -> Result<Vec<f64>, Error> {
    // Added in program order, so the rounding does not depend on the threads.
    let total = Aggregate::sum();
    runtime.run_async(|cx| {
        cx.parallel_each(0..players, |_| player(cx, total.clone(), players, rounds))
    })
}

async fn player(cx: AsyncCx, total: Aggregate<f64>, players: u32, rounds: u32) -> f64 {
    let mut guess = cx.rng().random_range(0.0..100.0);
    let willingness_to_learn = cx.rng().random_range(0.1..0.9);
    for _ in 0..rounds {
        cx.emit(&total, guess);
        let average = *cx.wait(&total).await / f64::from(players);
        guess += willingness_to_learn * (average * 2.0 / 3.0 - guess);
    }
    guess
}
