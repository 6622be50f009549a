//! Members that are spawned, admitted, ended and preempted on different workers.

use super::probe::{CountsDrop, Probe};
use super::program::{always_gives, process, witness_helper, worker};
use crate::Aggregate;
use crate::explore::witness;

#[test]
fn members_of_two_workers_are_ranked_in_program_order_and_counted_out() {
    always_gives(1, (vec!['a', 'b'], 1), |cx| async move {
        let names = Aggregate::collect();
        let spawner = |group: &crate::Group<'static>, name| {
            process! { [group, names]
                cx.spawn(&group, async move {
                    witness_helper("a member ends on the helper");
                    cx.emit(&names, name);
                });
                worker()
            }
        };
        let workers = cx.group(|group| cx.join(spawner(&group, 'a'), spawner(&group, 'b'))).await;
        witness("both workers spawn", workers.0 != workers.1);
        let ended_in = cx.instant();
        (cx.wait(&names).await.to_vec(), ended_in)
    });
}

#[test]
fn a_wide_fork_is_doomed_and_destroyed_by_two_workers() {
    always_gives(1, (None, [1; 3]), |cx| async move {
        let drops: [Probe; 3] = Default::default();
        let sleepers = cx.parallel_each(drops.clone(), |drops| async move {
            let _counted = CountsDrop(drops);
            witness_helper("a branch sleeps on the helper");
            cx.pause_for(2).await;
        });
        let outcome = cx.timeout(1, sleepers).await;
        // Past the instant of their timers.
        cx.pause_for(2).await;
        (outcome, drops.each_ref().map(Probe::get))
    });
}
