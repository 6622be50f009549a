//! Sweeps that keep their finished runs on disk.

use crate::sweeps::walk;
use downbeat::{Error, FileFault, Runtime, Sweep};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use tempfile::tempdir;

fn sweep(parameters: &[u32], replicates: usize) -> Sweep<u32> {
    Runtime::builder().threads(2).seed(7).sweep(parameters.to_vec(), replicates).unwrap()
}

/// Runs the sweep in `folder`, checks its results, and counts the calls of the model.
fn calls(sweep: &Sweep<u32>, folder: &Path) -> usize {
    let calls = AtomicUsize::new(0);
    let results = sweep.run_saving(folder, |runtime, walkers| {
        calls.fetch_add(1, SeqCst);
        walk(runtime, walkers)
    });
    assert_eq!(results, Ok(sweep.run(walk)));
    calls.into_inner()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut files =
        Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    files.sort();
    files
}

#[test]
fn only_what_is_missing_is_run_even_if_the_sweep_has_changed() {
    let folder = tempdir().unwrap();
    let folder = &folder.path().join("made/on/demand");
    assert_eq!(calls(&sweep(&[3, 5], 2), folder), 4);
    assert_eq!(calls(&sweep(&[3, 5], 2), folder), 0);
    assert_eq!(calls(&sweep(&[9, 5, 3], 3), folder), 5);
    assert_eq!(calls(&Runtime::builder().seed(8).sweep([3], 2).unwrap(), folder), 2);
    assert_eq!(files(folder).len(), 11);
}

#[test]
fn equal_parameters_share_a_file() {
    let folder = tempdir().unwrap();
    calls(&sweep(&[3; 20], 1), folder.path());
    assert_eq!(files(folder.path()).len(), 1);
}

#[test]
fn a_failure_is_tried_again() {
    let (folder, sweep) = (tempdir().unwrap(), sweep(&[3, 5], 1));
    let flawed = |runtime: &Runtime, walkers: &u32| match walkers {
        3 => Err("a flaw".to_owned()),
        _ => walk(runtime, walkers).map_err(|error| error.to_string()),
    };
    assert_eq!(sweep.run_saving(&folder, flawed).unwrap()[0].1, Err("a flaw".into()));
    assert_eq!(Vec::from_iter(sweep.trials().map(|trial| trial.is_saved(&folder))), [false, true]);
    assert_eq!(calls(&sweep, folder.path()), 1);
}

#[test]
fn a_damaged_or_misplaced_file_fails_its_own_trial_and_is_left_alone() {
    let (folder, sweep) = (tempdir().unwrap(), sweep(&[3], 3));
    calls(&sweep, folder.path());
    let files = files(folder.path());
    fs::copy(&files[0], &files[1]).unwrap();
    fs::write(&files[2], "downbeat").unwrap();
    let results = sweep.run_saving(&folder, walk).unwrap();
    let failures = Vec::from_iter(results.into_iter().filter_map(|(_, result)| result.err()));
    assert_eq!(failures.len(), 2);
    assert!(failures.iter().any(|message| message.contains("another trial")), "{failures:?}");
    assert!(failures.iter().any(|message| message.contains("truncated")), "{failures:?}");
    assert_eq!(fs::read(&files[2]).unwrap(), b"downbeat");
}

#[test]
fn a_folder_that_cannot_be_made_is_refused_before_any_run() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let outcome = sweep(&[3], 1).run_saving(&file, |_, _| Err::<(), _>("called"));
    assert!(matches!(outcome, Err(Error::File { fault: FileFault::Unwritable, .. })));
}

#[test]
fn a_damaged_result_is_set_aside_and_made_again() {
    let (folder, sweep) = (tempdir().unwrap(), sweep(&[3], 1));
    calls(&sweep, folder.path());
    let path = &files(folder.path())[0];
    let whole = fs::read(path).unwrap();
    let flipped = [&whole[..40], &[!whole[40]], &whole[41..]].concat();
    let ruins = [flipped, whole[..40].to_vec(), vec![0; whole.len()], Vec::new()];
    for ruin in &ruins {
        fs::write(path, ruin).unwrap();
        assert_eq!((calls(&sweep, folder.path()), fs::read(path).unwrap()), (1, whole.clone()));
    }
    let kept = Vec::from_iter(files(folder.path()).iter().map(|path| fs::read(path).unwrap()));
    assert!(ruins.iter().all(|ruin| kept.contains(ruin)));
}

#[test]
fn the_user_is_told_of_a_result_that_is_set_aside() {
    if let Some(folder) = crate::child::argument() {
        return assert_eq!(calls(&sweep(&[3], 1), folder.as_ref()), 1);
    }
    let folder = tempdir().unwrap();
    calls(&sweep(&[3], 1), folder.path());
    fs::write(&files(folder.path())[0], "").unwrap();
    let child = crate::child::command(folder.path().to_str().unwrap()).output().unwrap();
    let told = String::from_utf8(child.stderr).unwrap();
    assert!(
        child.status.success() && told.contains(".run.damaged, and trial 0 runs again"),
        "{told}"
    );
}

#[derive(Clone, serde::Serialize)]
struct Scenario {
    start: u32,
    #[serde(skip)]
    factor: u32,
}

fn scenarios(factors: &[u32]) -> Sweep<Scenario> {
    Runtime::builder()
        .sweep(factors.iter().map(|&factor| Scenario { start: 5, factor }), 1)
        .unwrap()
}

#[test]
fn scenarios_that_differ_in_a_skipped_field_each_have_their_own_result() {
    let (folder, calls) = (tempdir().unwrap(), AtomicUsize::new(0));
    let run = |factors| {
        let model = |_: &Runtime, it: &Scenario| {
            calls.fetch_add(1, SeqCst);
            Ok::<_, Error>(it.start * it.factor)
        };
        let results = scenarios(factors).run_saving(&folder, model).unwrap();
        (Vec::from_iter(results.into_iter().map(|(_, it)| it.unwrap())), calls.swap(0, SeqCst))
    };
    assert_eq!(run(&[2]), (vec![10], 1));
    assert_eq!(run(&[3, 2]), (vec![15, 10], 2));
    assert_eq!(run(&[3, 2]), (vec![15, 10], 0));
    assert_eq!(run(&[4, 3, 2]), (vec![20, 15, 10], 3));
}

#[test]
fn so_do_they_in_a_loop_of_the_users_own_unless_it_goes_backwards() {
    let folder = tempdir().unwrap();
    let result = |trial: downbeat::Trial<Scenario>| {
        trial.load_or_make(&folder, || Ok(trial.parameters.factor))
    };
    for _ in 0..2 {
        assert_eq!(Vec::from_iter(scenarios(&[2, 3]).trials().map(result)), [Ok(2), Ok(3)]);
    }
    let sweep = scenarios(&[2, 3]);
    _ = result(sweep.trial(1).unwrap());
    assert!(result(sweep.trial(0).unwrap()).unwrap_err().contains("serialize alike"));
}
