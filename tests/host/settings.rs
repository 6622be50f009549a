//! The builder, and `DOWNBEAT_THREADS`.

use crate::child::ask_child;
use crate::support::within_deadline;
use downbeat::{Builder, Error, Runtime};

fn threads_or_error(builder: Builder) -> String {
    builder.build().map_or_else(|error| error.to_string(), |runtime| runtime.threads().to_string())
}

fn default_threads() -> String {
    threads_or_error(Runtime::builder())
}

#[test]
fn the_default_is_the_available_cores() {
    let cores = std::thread::available_parallelism().unwrap();
    assert_eq!(ask_child(None, default_threads), cores.to_string());
}

#[test]
fn the_variable_sets_the_threads() {
    for (value, threads) in [("1", "1"), ("5", "5"), (" 3\n", "3")] {
        assert_eq!(ask_child(Some(value.as_ref()), default_threads), threads);
    }
}

#[test]
fn the_builder_overrides_the_variable_even_a_malformed_one() {
    for value in ["5", "many"] {
        let probe = || threads_or_error(Runtime::builder().threads(3));
        assert_eq!(ask_child(Some(value.as_ref()), probe), "3");
    }
}

#[test]
fn a_malformed_variable_is_an_error_that_names_it_and_its_value() {
    for value in ["0", "-1", "many", "2.5", "2 4", "4097", "99999999999999999999999"] {
        assert_eq!(
            ask_child(Some(value.as_ref()), default_threads),
            format!("DOWNBEAT_THREADS is {value:?}, but must be a whole number from 1 to 4096"),
        );
    }
}

#[cfg(unix)]
#[test]
fn an_empty_or_undecodable_variable_is_an_error() {
    use std::os::unix::ffi::OsStrExt;
    for value in [&b""[..], b"\xff2"] {
        let answer = ask_child(Some(OsStrExt::from_bytes(value)), default_threads);
        assert!(answer.starts_with("DOWNBEAT_THREADS is "), "{answer}");
    }
}

#[test]
fn a_setting_out_of_range_is_an_error_that_names_it() {
    let builder = || Runtime::builder().threads(1);
    for (builder, setting, given) in [
        (builder().threads(0), "threads", "0"),
        (builder().threads(4097), "threads", "4097"),
        (builder().operator_limit(0), "operator_limit", "0"),
        (builder().stack_size(100), "stack_size", "100"),
        (builder().stack_size((1 << 30) + 1), "stack_size", "1073741825"),
    ] {
        let error = builder.build().unwrap_err();
        let Error::Setting { name, value, .. } = error else { panic!("{error}") };
        assert_eq!((name, value.as_str()), (setting, given));
    }
}

#[test]
fn stack_size_makes_room_for_large_frames() {
    let sizes = within_deadline(|| {
        let runtime = Runtime::builder().threads(2).stack_size(8 << 20).build().unwrap();
        runtime.run(|cx| {
            cx.parallel_each(0..4, |cx, _| {
                let large = [1_u8; 1 << 20];
                cx.pause();
                std::hint::black_box(&large).len()
            })
        })
    });
    assert_eq!(sizes.unwrap(), [1 << 20; 4]);
}
