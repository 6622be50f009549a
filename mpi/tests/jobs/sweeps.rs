//! Sweeps over ranks.

use crate::launch::{Jobs, wait_until};
use downbeat::Runtime;
use downbeat_mpi::Ranks;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn walk(runtime: &Runtime, &steps: &u32) -> Result<f64, String> {
    match steps {
        13 => Err("unlucky".into()),
        17 => panic!("worse"),
        _ => runtime
            .run(|cx| (0..steps).map(|_| cx.rng().random::<f64>()).sum())
            .map_err(|error| error.to_string()),
    }
}

/// The names of the files in `folder` that contain `part`.
fn files(folder: &Path, part: &str) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.contains(part)).collect()
}

#[test]
fn every_rank_gets_the_results_of_one_machine() {
    let job = |ranks: Ranks| {
        for (threads, parameters, replicates) in [(1, 20, 3), (2, 20, 3), (2, 2, 1), (1, 0, 1)] {
            let sweep =
                Runtime::builder().seed(9).threads(threads).sweep(0..parameters, replicates)?;
            assert_eq!(ranks.share(sweep.clone()).run(walk), sweep.run(walk));
        }
        Ok(())
    };
    let jobs = Jobs::new();
    for ranks in [1, 2, 3, 5] {
        jobs.run(ranks, job).succeeds();
    }
    jobs.run_with(3, &[("OMPI_MCA_btl", "self,tcp")], job).succeeds();
}

/// One rank's first trial lasts until all others are done, which no fixed share would allow.
#[test]
fn a_busy_rank_gets_no_trial_and_holds_up_nobody() {
    let jobs = Jobs::new();
    let job = |ranks: Ranks| {
        for busy in 0..3 {
            let (started, done) = (format!("started-{busy}-"), format!("done-{busy}-"));
            let sweep = ranks.share(Runtime::builder().threads(1).sweep(0..30, 1)?);
            let results = sweep.run(|_, trial| {
                fs::write(jobs.folder.join(format!("{started}{}", ranks.rank())), "")?;
                wait_until("all ranks work", || files(&jobs.folder, &started).len() == 3);
                if ranks.rank() == busy {
                    wait_until("the others are done", || files(&jobs.folder, &done).len() == 29);
                }
                fs::write(jobs.folder.join(format!("{done}{trial}")), "").map(|()| ranks.rank())
            });
            let by = Vec::from_iter(results.into_iter().map(|(_, rank)| rank.unwrap()));
            assert_eq!(by.iter().filter(|rank| **rank == busy).count(), 1);
        }
        Ok(())
    };
    jobs.run(3, job).succeeds();
}

#[test]
fn each_rank_uses_all_its_threads() {
    let jobs = Jobs::new();
    let job = |ranks: Ranks| {
        for (trials, share) in [(4, 1), (2, 2)] {
            let started = format!("started-{trials}-");
            let sweep = ranks.share(Runtime::builder().threads(2).sweep(0..trials, 1)?);
            let results = sweep.run(|runtime, trial| {
                fs::write(jobs.folder.join(format!("{started}{trial}")), "")?;
                wait_until("all trials run at once", || {
                    files(&jobs.folder, &started).len() == trials
                });
                Ok::<_, std::io::Error>(runtime.threads())
            });
            assert!(results.iter().all(|(_, threads)| *threads == Ok(share)), "{results:?}");
        }
        Ok(())
    };
    jobs.run(2, job).succeeds();
}

#[test]
fn finished_runs_survive_kill_9() {
    let jobs = Jobs::new();
    let (folder, saved) = (&jobs.folder, &jobs.folder.join("saved"));
    let sweep = Runtime::builder().seed(9).threads(1).sweep(0..12, 1).unwrap();
    let job = |ranks: Ranks| {
        let is_doomed = env::var_os("DOOMED").is_some();
        let results = ranks.share(sweep.clone()).run_saving(saved, |runtime, steps| {
            if is_doomed && *steps >= 7 {
                fs::write(folder.join(format!("stuck-{}", std::process::id())), "").unwrap();
                wait_until("the job is killed", || false);
            }
            assert!(is_doomed || *steps >= 7, "a finished trial was run again");
            walk(runtime, steps)
        })?;
        assert_eq!(results, sweep.run(walk));
        Ok(())
    };

    let doomed = jobs.start(3, &[("DOOMED", "")], job);
    wait_until("all ranks are stuck", || files(folder, "stuck-").len() == 3);
    // The ranks, and the process group of the deadline, which has `mpirun` in it.
    let ranks = files(folder, "stuck-").into_iter().map(|name| name.replace("stuck-", ""));
    let mut kill = Command::new("bash");
    kill.args(["-c", "kill -9 -- \"$@\"", "kill", &format!("-{}", doomed.id())]).args(ranks);
    assert!(kill.status().unwrap().success());
    assert!(!doomed.wait_with_output().unwrap().status.success());
    assert_eq!(files(saved, ".run").len(), 7);

    jobs.run(2, job).succeeds();
    let on_one_machine = sweep.run_saving(saved, |_, _| Err::<f64, _>("not called")).unwrap();
    assert_eq!(on_one_machine, sweep.run(walk));
}

#[test]
fn a_folder_that_one_rank_cannot_make_ends_all() {
    let jobs = Jobs::new();
    fs::write(jobs.folder.join("1"), "a file, where rank 1 wants a folder").unwrap();
    let job = |ranks: Ranks| {
        let sweep = ranks.share(Runtime::builder().sweep(0..5, 1)?);
        sweep.run_saving(jobs.folder.join(ranks.rank().to_string()), walk)?;
        Ok(())
    };
    jobs.run(3, job).fails_everywhere_with(&["rank 1: ", "cannot be written"]);
}

#[test]
fn ranks_with_different_sweeps_are_refused() {
    let job = |ranks: Ranks| {
        _ = ranks.share(Runtime::builder().sweep(0..5, 1 + ranks.rank())?).run(walk);
        Ok(())
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["for 10 trials", "for 5 trials"]);
}

#[test]
fn a_result_that_cannot_travel_fails_its_trial() {
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Vague {
        Number(u8),
    }
    let sweep = Ranks::alone().share(Runtime::builder().sweep([1], 1).unwrap());
    let (_, result) = sweep.run(|_, n| Ok::<_, String>(Vague::Number(*n))).remove(0);
    assert!(result.unwrap_err().contains("Vague` cannot travel between ranks"));
}
