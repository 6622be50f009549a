//! The plain loop, on one thread and without the library.

use super::rules::*;

pub fn run(Start { side, mut grass, mut sheep, mut wolves }: Start) -> Vec<(bool, Animal)> {
    let (mut guests, mut young) = (vec![Vec::new(); side * side], Vec::new());
    for step in 0..STEPS {
        for me in &mut sheep {
            me.walk(side);
            grass[me.cell] = grass[me.cell].bite((step, me.ticket));
        }
        sheep.retain_mut(|me| me.digest(SHEEP, grass[me.cell].eater == (step, me.ticket)));
        young.extend(sheep.iter_mut().filter_map(|me| me.breed(SHEEP)));
        sheep.append(&mut young);
        wolves.iter_mut().for_each(|me| me.walk(side));
        guests.iter_mut().for_each(Vec::clear);
        sheep.iter().for_each(|me| guests[me.cell].push((false, me.ticket)));
        wolves.iter().for_each(|me| guests[me.cell].push((true, me.ticket)));
        sheep.retain(|me| !paired(&guests[me.cell], (false, me.ticket)));
        wolves.retain_mut(|me| me.digest(WOLF, paired(&guests[me.cell], (true, me.ticket))));
        young.extend(wolves.iter_mut().filter_map(|me| me.breed(WOLF)));
        wolves.append(&mut young);
    }
    sheep.into_iter().map(|me| (false, me)).chain(wolves.into_iter().map(|me| (true, me))).collect()
}
