//! Paths that are links, and paths that two jobs share.

use crate::checkpoints::runtime;
use crate::support::within_deadline;
use downbeat::{Recording, Signal};
use std::fs;
use std::sync::Barrier;
use tempfile::tempdir;

#[test]
fn jobs_on_one_path_all_succeed_and_the_file_is_always_whole() {
    within_deadline(|| {
        let folder = tempdir().unwrap();
        let (path, start) = (&folder.path().join("state"), &Barrier::new(3));
        let job = |day: u32| {
            start.wait();
            for _ in 0..10 {
                runtime(1)
                    .run(|cx| cx.save(path, &day.to_string().repeat(200_000)))
                    .unwrap()
                    .unwrap();
                let found: String =
                    runtime(1).run(|cx| cx.restore(path)).unwrap().unwrap().unwrap();
                assert_eq!(found, found[..1].repeat(200_000));
            }
        };
        std::thread::scope(|scope| drop([1, 2, 3].map(|day| scope.spawn(move || job(day)))));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    });
}

#[test]
fn the_draft_of_a_killed_job_is_cleared_away() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("state.drafts")).unwrap();
    fs::write(folder.path().join("state.drafts/1-0-f.partial"), "half").unwrap();
    runtime(1).run(|cx| cx.save(folder.path().join("state"), &1)).unwrap().unwrap();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_job_that_still_records_cannot_spoil_the_next_recording() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("inputs");
    let start = |is_live| {
        let key = Signal::<String>::new();
        let (heard, recording) = (key.clone(), Recording::new(&path).input("key", &key));
        let mut machine = runtime(1).start(move |cx| cx.wait(&heard).len()).unwrap();
        if is_live { machine.record(&recording) } else { machine.replay(&recording) }.unwrap();
        (machine, key)
    };
    for ((mut machine, key), length) in [start(true), start(true)].into_iter().zip([99, 3]).rev() {
        machine.input(&key, "x".repeat(length));
        assert_eq!(machine.run(), Ok(length));
    }
    assert_eq!(start(false).0.run(), Ok(3));
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_one_that_dangles_is_no_fresh_start() {
    use downbeat::{Error, FileFault};
    use std::os::unix::fs::symlink;

    let folder = tempdir().unwrap();
    let at = |name| folder.path().join(name);
    let save = |name, day: u32| runtime(1).run(|cx| cx.save(at(name), &day)).unwrap();
    let restore = |name| runtime(1).run(|cx| cx.restore::<u32>(at(name))).unwrap();
    save("storage/state", 10).unwrap();
    symlink("storage", at("shortcut")).unwrap();
    symlink("shortcut/state", at("link")).unwrap();
    save("link", 20).unwrap();
    assert!(at("link").is_symlink());
    assert_eq!(restore("storage/state"), Ok(Some(20)));
    assert_eq!(restore("shortcut/other"), Ok(None));

    fs::rename(at("storage"), at("unmounted")).unwrap();
    symlink("circle", at("circle")).unwrap();
    for name in ["link", "shortcut/state", "circle"] {
        assert!(matches!(restore(name), Err(Error::File { fault: FileFault::Unreadable, .. })));
        assert!(matches!(save(name, 30), Err(Error::File { fault: FileFault::Unwritable, .. })));
    }
    assert!(!at("storage").exists());
}
