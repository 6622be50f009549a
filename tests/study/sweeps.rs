//! Sweeps, in memory.

use crate::support::within_deadline;
use downbeat::{Aggregate, Error, Runtime, Signal};
use rand::RngExt;
use std::sync::Barrier;

pub fn walk(runtime: &Runtime, walkers: &u32) -> Result<f64, Error> {
    let total = Aggregate::sum();
    runtime.run(|cx| {
        cx.parallel_each(0..*walkers, |cx, _| cx.emit(&total, cx.rng().random::<f64>()));
        *cx.wait(&total)
    })
}

#[test]
fn results_come_in_order_and_are_those_of_each_run_alone() {
    within_deadline(|| {
        for threads in [1, 2, 3, 40] {
            let sweep = Runtime::builder().threads(threads).seed(7).sweep([30, 1, 8], 4).unwrap();
            let results = sweep.run(walk);
            assert_eq!((results.len(), sweep.trials().len(), sweep.trial(12)), (12, 12, None));
            for (index, (trial, result)) in results.into_iter().enumerate() {
                assert_eq!((trial.index, trial.replicate), (index, index % 4));
                assert_eq!(trial.parameters, [30, 1, 8][index / 4]);
                let alone = Runtime::builder().threads(1).seed(trial.seed).build().unwrap();
                assert_eq!(result, Ok(walk(&alone, &trial.parameters).unwrap()));
                assert_eq!(sweep.trial(index), Some(trial));
            }
        }
    });
}

#[test]
fn one_trial_can_be_run_by_itself() {
    let sweep = Runtime::builder().threads(2).sweep([3, 5], 2).unwrap();
    let singly = sweep.trials().map(|trial| (trial.clone(), sweep.run_one(&trial, walk)));
    assert_eq!(Vec::from_iter(singly), sweep.run(walk));
}

#[test]
fn a_seed_depends_on_the_replicate_alone_and_is_frozen() {
    let sweep = Runtime::builder().seed(7).sweep(['a', 'b'], 2).unwrap();
    let seeds = Vec::from_iter(sweep.trials().map(|trial| trial.seed));
    assert_eq!(seeds, [0xb6d8b93a467b6601, 0x3ace32a77ecbf1d4].repeat(2));
}

#[test]
fn a_failed_run_loses_no_other() {
    let model = |runtime: &Runtime, &kind: &u32| match kind {
        1 => panic!("in the set-up"),
        2 => runtime.run(|_| panic!("in a process")),
        3 => runtime.run(|cx| *cx.wait(&Signal::new())),
        _ => runtime.run(|_| kind),
    };
    let results =
        within_deadline(move || Runtime::builder().threads(2).sweep(0..5, 1).unwrap().run(model));
    let results = Vec::from_iter(results.into_iter().map(|(_, result)| result));
    assert_eq!((&results[0], &results[4]), (&Ok(0), &Ok(4)));
    assert_eq!(results[1], Err("the model panicked: in the set-up".into()));
    assert!(results[2].as_ref().is_err_and(|message| message.ends_with("in a process")));
    assert!(results[3].as_ref().is_err_and(|message| message.contains("can never go on")));
}

#[test]
fn runs_are_side_by_side_and_share_the_threads() {
    let threads = within_deadline(|| {
        let meeting = Barrier::new(2);
        let results = Runtime::builder().threads(5).sweep([()], 2).unwrap().run(|runtime, ()| {
            meeting.wait();
            Ok::<_, Error>(runtime.threads())
        });
        results.into_iter().map(|(_, threads)| threads.unwrap()).sum::<usize>()
    });
    assert_eq!(threads, 5);
}

#[test]
fn an_empty_sweep_has_no_results() {
    assert_eq!(Runtime::builder().sweep([], 3).unwrap().run(walk), []);
    assert_eq!(Runtime::builder().sweep([1], 0).unwrap().run(walk), []);
}

#[test]
fn bad_settings_and_endless_sweeps_are_refused() {
    let name_of = |error| match error {
        Error::Setting { name, .. } => name,
        other => panic!("{other}"),
    };
    assert_eq!(name_of(Runtime::builder().threads(0).sweep([1], 1).unwrap_err()), "threads");
    for error in [
        Runtime::builder().sweep([1], usize::MAX).unwrap_err(),
        Runtime::builder().sweep(0_u64.., 1).unwrap_err(),
        Runtime::builder().sweep((0_u64..).filter(|n| n % 2 == 0), 1_000_000).unwrap_err(),
    ] {
        assert_eq!(name_of(error), "the size of the sweep");
    }
}

#[test]
fn inside_a_process_every_trial_is_refused_and_inside_compute_none() {
    let sweep = Runtime::builder().threads(2).sweep([1], 8).unwrap();
    let runtime = Runtime::new().unwrap();
    let (nested, computed) =
        runtime.run(|cx| (sweep.run(walk), cx.compute(|| sweep.run(walk)))).unwrap();
    assert!(
        nested
            .iter()
            .all(|(_, result)| result.as_ref().is_err_and(|m| m.contains("inside a process")))
    );
    assert_eq!((nested.len(), computed), (8, sweep.run(walk)));
}

/// A stack of the sweep's own size would overflow, and abort.
#[test]
fn the_stacks_that_runs_pass_on_go_only_to_runtimes_of_their_size() {
    let results = Runtime::builder().threads(1).stack_size(16 << 10).sweep([5], 3).unwrap().run(
        |runtime, walkers| {
            walk(runtime, walkers)?;
            let roomy = Runtime::builder().threads(1).stack_size(8 << 20).build()?;
            roomy.run(|_| std::hint::black_box([1_u8; 1 << 20]).len())
        },
    );
    assert!(results.iter().all(|(_, result)| *result == Ok(1 << 20)));
}
