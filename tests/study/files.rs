//! Files of version 1 stay readable, and a bad file gets an error that says what is wrong.

use crate::checkpoints::{Market, market, runtime, unbroken};
use downbeat::{Error, FileFault, Runtime};
use std::fs;
use tempfile::tempdir;

/// Three days of the market, with the seed 7.
const CHECKPOINT: &[u8] = include_bytes!("version_1/market.checkpoint");

fn fault_of(runtime: &Runtime, bytes: &[u8]) -> FileFault {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    match runtime.run(|cx| cx.restore::<Market>(&file)).unwrap() {
        Err(Error::File { fault, path, .. }) if path == file.path() => fault,
        other => panic!("{other:?}"),
    }
}

/// A file whose checksums are right.
fn sealed(tag: &[u8; 4], version: u32, length: u64, body: &[u8]) -> Vec<u8> {
    let mut file = [&b"downbeat"[..], tag, &version.to_le_bytes(), &length.to_le_bytes()].concat();
    file.extend(crc32fast::hash(body).to_le_bytes());
    file.extend(crc32fast::hash(&file).to_le_bytes());
    [&file, body].concat()
}

fn checkpoint_of(body: &[u8]) -> Vec<u8> {
    sealed(b"ckpt", 1, body.len() as u64, body)
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let folder = tempdir().unwrap();
    let path = &folder.path().join("market");
    fs::write(path, CHECKPOINT).unwrap();
    assert_eq!(runtime(2).run(|cx| market(cx, path, 0)), Ok(Ok(unbroken(3))));
    assert_eq!(runtime(2).run(|cx| market(cx, path, 6)), Ok(Ok(unbroken(6))));
    assert_eq!(checkpoint_of(&CHECKPOINT[32..]), CHECKPOINT, "the layout is as the manual says");
}

#[test]
fn a_result_of_version_1_is_found_and_read() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/study/version_1");
    let sweep = Runtime::builder().seed(7).sweep([("rate", 0.25)], 2).unwrap();
    assert_eq!(sweep.trial(1).unwrap().load(folder), Ok(Some(vec![1.5, -2.0])));
}

#[test]
fn a_file_cut_anywhere_is_truncated() {
    let runtime = runtime(1);
    for length in 0..CHECKPOINT.len() {
        assert_eq!(fault_of(&runtime, &CHECKPOINT[..length]), FileFault::Truncated, "{length}");
    }
}

#[test]
fn a_bit_flipped_anywhere_or_a_byte_added_is_damage() {
    let runtime = runtime(1);
    for at in 0..CHECKPOINT.len() {
        let mut bytes = CHECKPOINT.to_vec();
        bytes[at] ^= 1 << (at % 8);
        assert_eq!(fault_of(&runtime, &bytes), FileFault::Damaged, "{at}");
    }
    assert_eq!(fault_of(&runtime, &[CHECKPOINT, b"\n"].concat()), FileFault::Damaged);
}

#[test]
fn newer_and_foreign_files_are_told_apart() {
    let (runtime, body) = (runtime(1), &CHECKPOINT[32..]);
    assert_eq!(fault_of(&runtime, &sealed(b"ckpt", 2, 3, b"any")), FileFault::Newer);
    let result = sealed(b"rslt", 1, body.len() as u64, body);
    for foreign in [&b"day,ill\n"[..], &[0; 100], include_bytes!("files.rs"), &result] {
        assert_eq!(fault_of(&runtime, foreign), FileFault::Foreign);
    }
    let folder = tempdir().unwrap();
    let outcome = runtime.run(|cx| cx.restore::<Market>(&folder)).unwrap();
    assert!(matches!(outcome, Err(Error::File { fault: FileFault::Unreadable, .. })));
}

/// To believe any of these lengths would abort, for lack of memory or of stack.
#[test]
fn no_length_in_a_file_is_believed() {
    let runtime = runtime(1);
    assert_eq!(fault_of(&runtime, &sealed(b"ckpt", 1, u64::MAX, b"")), FileFault::Truncated);
    let vast_list =
        [&b"\xa1\x65state\xa1\x66wealth\x9b"[..], &(1_u64 << 60).to_be_bytes()].concat();
    let fault = fault_of(&runtime, &checkpoint_of(&vast_list));
    assert_eq!(fault, FileFault::Damaged);
    let deep_list = [&b"\xa1\x61x"[..], &[0x81; 100_000]].concat();
    assert_eq!(fault_of(&runtime, &checkpoint_of(&deep_list)), FileFault::Unreadable);
}
