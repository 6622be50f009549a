//! Folds over agents.

use crate::harness::{agreed, direct, direct_error, future, future_error};
use downbeat::{Cx, Error, Signal, Table};
use rand::RngExt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Their sum depends on its order.
fn uneven(count: usize) -> Vec<f64> {
    (0..count).map(|k| (k as f64 * 0.37 - 911.0).powi(k as i32 % 7) / 3.0).collect()
}

#[test]
fn a_sum_has_the_bits_of_its_blocks_in_order_on_any_schedule_and_in_both_styles() {
    const SIZES: [(usize, usize); 6] =
        [(0, 64), (1, 64), (64, 64), (65, 64), (5000, 64), (30_000, 118)];
    let in_blocks = |(count, block)| {
        let sums = uneven(count)
            .chunks(block)
            .map(|it| it.iter().fold(0.0, |a, b| a + b))
            .reduce(|a, b| a + b);
        sums.unwrap_or(0.0_f64).to_bits()
    };
    let expected = SIZES.map(in_blocks);
    assert_ne!(expected[5], uneven(30_000).iter().sum::<f64>().to_bits());
    assert_eq!(
        direct(|cx| SIZES.map(|(count, _)| cx.sum(&uneven(count), |x| *x).to_bits())),
        expected
    );
    let sums = future(|cx| async move { SIZES.map(|(n, _)| cx.sum(&uneven(n), |x| *x).to_bits()) });
    assert_eq!(sums, expected);
}

#[test]
fn counts_means_histograms_and_folds_are_those_of_a_plain_loop() {
    direct(|cx| {
        let agents = Vec::from_iter(0..1000_usize);
        assert_eq!(cx.count(&agents, |k| k % 3 == 0), 334);
        assert_eq!(cx.mean(&agents, |&k| k as f64), Some(499.5));
        assert_eq!(cx.mean(&agents, |&k| (k >= 900).then_some(k as f64)), Some(949.5));
        assert_eq!(cx.mean(&agents, |_| None), None);
        assert_eq!(cx.histogram(&agents, 4, |k| k % 3), [334, 333, 333, 0]);
        assert_eq!(cx.histogram(&agents, 2, |&k| (k < 700).then_some(k / 600)), [600, 100]);
        assert_eq!(cx.histogram(&agents[..0], 2, |&k| k), [0, 0]);
        let push = |list: Vec<usize>, &k: &usize| [list, vec![k]].concat();
        assert_eq!(cx.fold(&agents, Vec::new, push, |a, b| [a, b].concat()), agents);
    });
}

#[test]
fn a_model_that_is_measured_and_tabulated_ends_as_one_that_is_not() {
    fn walk(cx: &Cx, look: impl Fn(&Cx, &[u32]) + Sync) -> (Vec<u32>, u64, u64) {
        let mut places = vec![0; 300];
        for _ in 0..4 {
            cx.for_each(&mut places, |cx, place| *place += cx.rng().random_range(0..9));
            look(cx, &places);
            let draws = cx.parallel_each(0..3, |cx, _| {
                look(cx, &places);
                cx.parallel_each([()], |cx, ()| cx.rng().random_range(0..99))[0]
            });
            places.extend(draws);
            cx.pause();
        }
        (places, cx.instant(), cx.rng().random())
    }
    agreed(|runtime| {
        let (_folder, path) = crate::reading::scratch("csv");
        let table = Table::create(path).unwrap();
        let look = |cx: &Cx, places: &[u32]| {
            table.add(cx, cx.sum(places, |place| *place));
            table.add_each(cx, places, |_, place| place);
        };
        assert_eq!(runtime.run(|cx| walk(cx, look)), runtime.run(|cx| walk(cx, |_, _| ())));
    });
}

fn fail_at(agent: &usize) -> bool {
    if agent % 700 == 699 { resume_unwind(Box::new(format!("agent {agent}"))) } else { true }
}

#[test]
fn the_panic_of_the_first_agent_is_the_callers() {
    let errors = [
        direct_error(|cx| cx.count(&Vec::from_iter(0..5000), fail_at)),
        future_error(|cx| async move { cx.count(&Vec::from_iter(0..5000), fail_at) }),
    ];
    for error in errors {
        assert!(
            matches!(&error, Error::Panic { message, .. } if message == "agent 699"),
            "{error}"
        );
    }
    direct(|cx| {
        let agents = Vec::from_iter(0..5000);
        assert!(catch_unwind(AssertUnwindSafe(|| cx.count(&agents, fail_at))).is_err());
        assert_eq!(cx.count(&agents[..699], fail_at), 699);
    });
}

#[test]
fn a_bin_past_the_last_names_its_agent() {
    let error = direct_error(|cx| cx.histogram(&Vec::from_iter(0..400), 3, |k| k / 100));
    assert!(
        error.to_string().ends_with("agent 300 falls in bin 3 of a histogram of 3 bins"),
        "{error}"
    );
}

#[test]
fn a_draw_or_an_operator_in_a_measure_fails_alike_on_every_worker() {
    let errors = [
        future_error(|cx| async move { cx.count(&[(); 130], |()| cx.rng().random()) }),
        future_error(|cx| async move { cx.sum(&[(); 130], |()| cx.instant()) }),
    ];
    for error in errors {
        assert!(error.to_string().contains("outside a process"), "{error}");
    }
}

#[test]
fn a_destructor_can_measure_while_its_process_is_preempted() {
    struct Tally(downbeat::AsyncCx, std::sync::mpsc::Sender<usize>);
    impl Drop for Tally {
        fn drop(&mut self) {
            self.1.send(self.0.count(&[true; 500], |it| *it)).unwrap();
        }
    }
    let counted = future(|cx| async move {
        let ((tell, told), stop) = (std::sync::mpsc::channel(), Signal::new());
        cx.emit(&stop, ());
        let body = async move {
            let _tally = Tally(cx, tell);
            cx.pause_for(5).await;
        };
        cx.watch(&stop, body).await;
        told.try_recv()
    });
    assert_eq!(counted, Ok(500));
}
