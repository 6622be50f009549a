//! The plain loop, on one thread and without the library.

use super::rules::*;

pub fn run(sky: Sky, mut birds: Vec<Bird>) -> Vec<Bird> {
    let mut cells = vec![Vec::new(); sky.cells * sky.cells];
    for _ in 0..STEPS {
        cells.iter_mut().for_each(Vec::clear);
        birds.iter().for_each(|bird| cells[sky.cell(bird)].push(*bird));
        for me in &mut birds {
            let mut steer = Steer::default();
            sky.around(me).for_each(|cell| steer.see(sky, me, &cells[cell]));
            steer.fly(sky, me);
        }
    }
    birds
}
