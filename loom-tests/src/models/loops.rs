//! A helper that joins a loop over data, and leaves it, while its owner works.

use super::probe::Probe;
use super::program::{always_gives, worker};
use crate::explore::witness;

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
