//! `put` and `take`.

use crate::harness::{direct, direct_error, future, with_pulses};
use downbeat::{Cx, Store};

#[test]
fn items_keep_their_order_through_a_narrow_store_within_one_instant() {
    let taken = direct(|cx| {
        let belt = Store::new(2);
        let take = |cx: &Cx| cx.parallel_each(0..30, |cx, _| cx.take(&belt));
        (
            cx.join(take, |cx| cx.parallel_each(0..30, |cx, item| cx.put(&belt, item))).0,
            cx.instant(),
        )
    });
    assert_eq!(taken, (Vec::from_iter(0..30), 0));
}

#[test]
fn a_full_store_holds_its_producer_back() {
    let put_at = direct(|cx| {
        let shelf = Store::new(2);
        let producer = |cx: &Cx| [(); 4].map(|()| (cx.put(&shelf, ()), cx.instant()).1);
        cx.join(producer, |cx| (0..2).for_each(|_| (cx.pause_for(5), cx.take(&shelf)).1)).0
    });
    assert_eq!(put_at, [0, 0, 5, 10]);
}

#[test]
fn takers_who_give_up_lose_no_item() {
    let mut taken = future(|cx| async move {
        let shelf = Store::new(3);
        let takers = cx.parallel_each(1..5, |patience| {
            let shelf = shelf.clone();
            async move {
                let mut taken = Vec::new();
                while cx.instant() < 400 {
                    taken.extend(cx.timeout(patience, cx.take(&shelf)).await);
                    let taking = cx.take(&shelf);
                    let giving_up = async move { (cx.pause_for(patience).await, None).1 };
                    taken.extend(cx.race(giving_up, async { Some(taking.await) }).await);
                }
                taken
            }
        });
        let producer = async move {
            for item in 0..100 {
                cx.pause_for(item % 7).await;
                cx.put(&shelf, item).await;
            }
        };
        cx.join(takers, producer).await.0.concat()
    });
    taken.sort_unstable();
    assert_eq!(taken, Vec::from_iter(0..100));
}

#[test]
fn the_item_of_a_race_s_loser_goes_back_where_it_was() {
    let taken = direct(|cx| {
        let [left, right] = ["ab", "xyz"].map(|items| {
            let store = Store::new(9);
            items.chars().for_each(|item| cx.put(&store, item));
            store
        });
        String::from_iter([(); 5].map(|()| cx.race(|cx| cx.take(&left), |cx| cx.take(&right))))
    });
    assert_eq!(taken, "abxyz");
}

#[test]
fn a_put_that_loses_a_race_has_put_nothing() {
    let stored = direct(|cx| {
        let shelf = Store::new(1);
        let has_put = cx.race(|cx| (cx.put(&shelf, "lost"), true).1, |_| false);
        cx.put(&shelf, "kept");
        (has_put, cx.take(&shelf))
    });
    assert_eq!(stored, (false, "kept"));
}

#[test]
fn one_whose_guard_is_absent_is_handed_nothing() {
    let taken = direct(|cx| {
        with_pulses(cx, &[0, 9], |cx, go| {
            let shelf = Store::new(5);
            let guarded = |cx: &Cx| cx.when(go, |cx| (cx.take(&shelf), cx.instant()));
            let producer = |cx: &Cx| (1..3).for_each(|item| (cx.pause(), cx.put(&shelf, item)).1);
            cx.join3(guarded, |cx| (cx.take(&shelf), cx.instant()), producer)
        })
    });
    assert_eq!(taken, ((2, 9), (1, 1), ()));
}

#[test]
fn a_stuck_run_tells_room_from_items() {
    let error = direct_error(|cx| {
        let [full, empty] = ["full", "empty"].map(|name| Store::new(1).named(name));
        cx.join(|cx| (0..2).for_each(|item| cx.put(&full, item)), |cx| cx.take(&empty))
    });
    let text = error.to_string();
    assert!(
        text.contains("room in the store \"full\"")
            && text.contains("an item of the store \"empty\""),
        "{text}"
    );
}
