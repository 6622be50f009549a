//! Many futures from one checkpoint.

use crate::checkpoints::runtime;
use downbeat::{Claims, Cx, Error, FileFault, Grid, Runtime};
use rand::RngExt;
use std::collections::BTreeSet;
use tempfile::tempdir;

/// A draw of each kind, and the instant.
fn future(cx: &Cx) -> [u64; 6] {
    let (mut agents, prize) = ([0_u64; 1000], Claims::new(Grid::bounded([1]).unwrap()));
    cx.for_each(&mut agents, |cx, luck| {
        *luck = cx.rng().random();
        cx.emit(&prize, (0, cx.index() as u64));
    });
    let winner = cx.next(&prize)[0][0];
    let branch = cx.join(|cx| cx.rng().random(), |_| ()).0;
    [cx.rng().random(), cx.rng_for(1).random(), agents[0], branch, winner, cx.instant()]
}

#[test]
fn each_seed_has_a_future_of_its_own_and_the_saved_one_has_the_unbroken() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("warm");
    let warm_up = |cx: &Cx| {
        future(cx);
        cx.save(path, "warm").map(|()| future(cx))
    };
    let unbroken = runtime(1).run(warm_up).unwrap().unwrap();
    let model = |runtime: &Runtime, _: &()| {
        runtime.run(|cx| cx.restore_reseeded::<String>(path).map(|_| future(cx)))?
    };
    assert_eq!(model(&runtime(2), &()), Ok(unbroken));

    let futures = |threads| Runtime::builder().threads(threads).sweep([()], 4).unwrap().run(model);
    assert_eq!(futures(1), futures(8));
    let futures = Vec::from_iter(futures(2).into_iter().map(|(_, future)| future.unwrap()));
    let distinct = |kind: usize| BTreeSet::from_iter(futures.iter().map(|it| it[kind])).len();
    assert_eq!([0, 1, 2, 3, 4, 5].map(distinct), [4, 4, 4, 4, 4, 1]);
    assert_eq!(futures[0][5], unbroken[5]);
}

#[test]
fn a_future_can_be_saved_and_resumed_and_needs_its_warm_up() {
    let folder = tempdir().unwrap();
    let (warm, own) = (&folder.path().join("warm"), &folder.path().join("own"));
    let replicate = Runtime::builder().seed(99).build().unwrap();
    let missing = replicate.run_async(|cx| cx.restore_reseeded::<u8>(warm)).unwrap();
    assert!(matches!(missing, Err(Error::File { fault: FileFault::Unreadable, .. })));

    runtime(1).run(|cx| cx.save(warm, &future(cx))).unwrap().unwrap();
    let model = |cx: &Cx| {
        if cx.restore::<[u64; 6]>(own)?.is_none() {
            cx.restore_reseeded::<[u64; 6]>(warm)?;
            cx.save(own, &future(cx))?;
        }
        Ok::<_, Error>(future(cx))
    };
    assert_eq!(replicate.run(model).unwrap().unwrap(), replicate.run(model).unwrap().unwrap());
}
