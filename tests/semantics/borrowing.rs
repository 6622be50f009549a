//! What a direct process may borrow from its parent.

use crate::harness::{agreed, direct, with_pulses};
use downbeat::Cx;
use std::cell::Cell;
use std::rc::Rc;

#[test]
fn branches_borrow_mutably_across_instants() {
    let cells = direct(|cx| {
        let mut cells = [0; 12];
        cx.parallel_each(cells.chunks_mut(3), |cx, chunk| {
            for cell in chunk {
                cx.pause();
                *cell = cx.instant();
            }
        });
        cells
    });
    assert_eq!(cells.to_vec(), [1, 2, 3].repeat(4));
}

#[test]
fn recursive_branches_split_a_slice_of_the_roots_stack() {
    fn number(cx: &Cx, cells: &mut [usize], first: usize) {
        if let [cell] = cells {
            cx.pause();
            *cell = first;
        } else {
            let middle = cells.len() / 2;
            let (left, right) = cells.split_at_mut(middle);
            cx.join(|cx| number(cx, left, first), |cx| number(cx, right, first + middle));
        }
    }
    let cells = direct(|cx| {
        let mut cells = [0; 37];
        number(cx, &mut cells, 0);
        cells
    });
    assert_eq!(cells, std::array::from_fn(|index| index));
}

#[test]
fn a_branch_returns_a_borrow_of_its_parent() {
    let words = direct(|cx| {
        let text = String::from("down beat");
        let (first, second) = cx.join(|_| &text[..4], |_| &text[5..]);
        format!("{second} {first}")
    });
    assert_eq!(words, "beat down");
}

#[test]
fn what_preempted_branches_wrote_to_their_parent_stays() {
    let laps = direct(|cx| {
        let mut laps = [0; 4];
        with_pulses(cx, &[2], |cx, stop| {
            cx.watch(stop, |cx| {
                cx.parallel_each(&mut laps, |cx, laps| {
                    loop {
                        *laps += 1;
                        cx.pause();
                    }
                });
            })
        });
        laps
    });
    assert_eq!(laps, [3; 4]);
}

#[test]
fn a_body_need_not_be_send() {
    let count = direct(|cx| {
        let count = Rc::new(Cell::new(0));
        cx.timeout(3, |cx| {
            loop {
                count.set(count.get() + 1);
                cx.pause();
            }
        });
        count.get()
    });
    assert_eq!(count, 3);
}

#[test]
fn members_borrow_what_outlives_their_group() {
    let starts = direct(|cx| {
        let mut starts = [0; 3];
        cx.group(|cx, group| {
            for start in &mut starts {
                cx.spawn(group, |cx, _| *start = cx.instant());
                cx.pause();
            }
        });
        starts
    });
    assert_eq!(starts, [1, 2, 3]);
}

#[test]
fn a_root_of_either_style_borrows_from_the_host() {
    let seen = agreed(|runtime| {
        let mut seen = Vec::new();
        runtime.run(|_| seen.push("direct")).unwrap();
        let borrowed = &mut seen;
        runtime.run_async(|_| async move { borrowed.push("async") }).unwrap();
        seen
    });
    assert_eq!(seen, ["direct", "async"]);
}
