//! A checkpoint refuses what is on its way, and what a queue holds.

use crate::support::on_every_schedule;
use downbeat::{Aggregate, Cx, Error, Mailboxes, Misuse, Resource, Store};

#[test]
fn save_refuses_until_everything_has_arrived_and_been_taken() {
    on_every_schedule(|runtime| {
        let folder = tempfile::tempdir().unwrap();
        let refusal = |cx: &Cx| match cx.save(folder.path().join("state"), &()) {
            Ok(()) => None,
            Err(Error::Misuse { kind, .. }) => Some(kind),
            Err(error) => panic!("{error}"),
        };
        let (on_its_way, held) =
            (Some(Misuse::CheckpointBeforeArrival), Some(Misuse::CheckpointOfQueue));
        let program = |cx: &Cx| {
            let total = Aggregate::sum();
            cx.for_each(&mut [1; 50], |cx, n| cx.emit_after(2, &total, *n));
            assert_eq!(
                [(); 4].map(|()| (refusal(cx), cx.pause()).0),
                [on_its_way, on_its_way, on_its_way, None]
            );

            let post = Mailboxes::new();
            let mut inbox = post.inbox(0);
            cx.send(&post, 0, ());
            assert_eq!([(); 2].map(|()| (refusal(cx), cx.pause()).0), [on_its_way, held]);
            cx.receive(&mut inbox);
            assert_eq!(refusal(cx), None);

            let desk = Resource::new(1);
            assert_eq!([cx.using(&desk, 0, refusal).flatten(), refusal(cx)], [held, None]);

            let shelf = Store::new(1);
            assert_eq!(
                [(cx.put(&shelf, ()), refusal(cx)).1, (cx.take(&shelf), refusal(cx)).1],
                [held, None]
            );
        };
        runtime.run(program).unwrap();
    });
}
