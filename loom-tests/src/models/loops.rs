//! A helper that joins a loop over data or the building of a world, and leaves it, while its owner works.

use super::probe::Probe;
use super::program::{always_gives, witness_helper, worker};
use crate::explore::witness;
use crate::{Grid, Layer};

#[test]
fn a_helper_in_a_loop_sees_its_data_and_the_owner_sees_its_writes() {
    always_gives(2, [2, 2], |cx| async move {
        let mut agents: [(Probe, usize); 2] = Default::default();
        agents.iter().for_each(|(written, _)| written.increment());
        cx.for_each(&mut agents, |_, (written, ran_on)| {
            written.increment();
            *ran_on = worker();
        });
        witness("the two workers share the loop", agents[0].1 != agents[1].1);
        agents.map(|(written, _)| written.get())
    });
}

#[test]
fn survivors_and_young_of_two_workers_close_ranks() {
    always_gives(2, vec![2, 11, 12], |cx| async move {
        let mut agents = vec![1, 2];
        cx.retain_each(&mut agents, |_, &mut agent| {
            witness_helper("the helper takes an agent");
            (agent == 2, Some(agent + 10))
        });
        agents
    });
}

/// Two cells so far apart are in two stripes.
#[test]
fn two_workers_emit_into_a_world_and_build_its_stripes() {
    const FAR: usize = 1024;
    always_gives(1, [12, 12], |cx| async move {
        let append = |(number, _): (u32, _), digit: u32| {
            (10 * number + digit, Some(loom::thread::current().id()))
        };
        let digits = Layer::new(Grid::bounded([2 * FAR]).unwrap(), (0, None), append);
        cx.for_each(&mut [1, 2], |cx, &mut digit| {
            witness_helper("the helper emits");
            cx.emit(&digits, (0, digit));
            cx.emit(&digits, (FAR, digit));
        });
        let digits = cx.next(&digits).await;
        witness("two workers build the stripes", digits[0].1 != digits[FAR].1);
        [digits[0].0, digits[FAR].0]
    });
}
