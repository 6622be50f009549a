//! The example `flock`, as a user runs it.

#[path = "../../examples/flock/model.rs"]
#[allow(dead_code, reason = "the plain program has a step of its own")]
mod model;

use crate::launch::mpirun;
use downbeat::{Aggregate, Runtime};
use model::{Bird, VISION};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

const BIRDS: u64 = 1500;
const FLAGS: [&str; 6] = ["--birds", "1500", "--instants", "25", "--seed", "7"];

/// `cargo test --test jobs` builds no examples, and an old one would prove nothing.
static FLOCK: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--quiet", "--example", "flock"]);
    assert!(
        build.args((!cfg!(debug_assertions)).then_some("--release")).status().unwrap().success()
    );
    std::env::current_exe().unwrap().parent().and_then(Path::parent).unwrap().join("examples/flock")
});

/// The last two lines, from a program with a `Vec` of birds that knows nothing of ranks.
fn plain_ending() -> String {
    let (sky, total) = (model::sky(BIRDS).unwrap(), Aggregate::<f64>::sum());
    let ending = Runtime::builder().seed(7).build().unwrap().run(|cx| {
        let mut birds =
            Vec::from_iter((0..BIRDS).map(|id| Bird::hatch(id, &sky, cx.rng_for(("bird", id)))));
        for _ in 0..25 {
            cx.for_each(&mut birds, |cx, me| cx.emit(&sky, (me.position, *me)));
            let flock = cx.next(&sky);
            cx.for_each(&mut birds, |_, me| me.fly(&sky, flock.nearby(me.position, VISION)));
        }
        let drift = [0, 1].map(|axis| {
            cx.for_each(&mut birds, |cx, me| cx.emit(&total, me.velocity[axis]));
            *cx.wait(&total) / BIRDS as f64
        });
        let checksum = birds.iter().map(Bird::fingerprint).fold(0, model::mix);
        format!("mean velocity {drift:?}\nchecksum {checksum:016x}\n")
    });
    ending.unwrap()
}

fn over_mpi(ranks: usize, transports: &str, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    mpirun(ranks, folder.path())
        .env("OMPI_MCA_btl", transports)
        .arg(&*FLOCK)
        .args(flags)
        .output()
        .unwrap()
}

fn without_mpi(flags: &[&str]) -> Output {
    Command::new(&*FLOCK).arg("--no-mpi").args(flags).output().unwrap()
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn any_ranks_threads_and_transport_give_the_bits_of_the_plain_program() {
    let expected = plain_ending();
    let alone = printed(without_mpi(&FLAGS));
    assert!(alone.ends_with(&expected), "{alone}is not\n{expected}");

    let in_memory = [1, 2, 3, 5]
        .into_iter()
        .flat_map(|ranks| ["1", "2"].map(|threads| (ranks, threads, "self,vader")));
    for (ranks, threads, transports) in
        in_memory.chain([(2, "1", "self,tcp"), (5, "2", "self,tcp")])
    {
        let report =
            printed(over_mpi(ranks, transports, &[&FLAGS[..], &["--threads", threads]].concat()));
        assert!(report.contains(&format!("rank {}: threads {threads},", ranks - 1)), "{report}");
        assert!(report.ends_with(&expected), "over {transports}:\n{report}is not\n{expected}");
    }
}

#[test]
fn the_checksum_follows_each_flag() {
    let checksum = |birds, instants, seed| {
        let report =
            printed(without_mpi(&["--birds", birds, "--instants", instants, "--seed", seed]));
        report.lines().last().unwrap().to_owned()
    };
    let base = checksum("50", "3", "0");
    for other in [checksum("1", "3", "0"), checksum("50", "0", "0"), checksum("50", "3", "1")] {
        assert_ne!(base, other);
    }
}

#[test]
fn bad_flags_are_named() {
    for (output, part) in [
        (without_mpi(&["--birds", "0"]), "--birds"),
        (without_mpi(&["--birds", "99999999999"]), "99999999999 agents are too many"),
        (without_mpi(&["--instants", "-1"]), "--instants"),
        (over_mpi(2, "self,vader", &["--seed", "soon"]), "--seed"),
        (over_mpi(2, "self,vader", &["--threads", "0"]), "error: rank 0: threads is \"0\""),
    ] {
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(1 | 2)) && stderr.contains(part), "{stderr}");
        assert!(output.stdout.is_empty());
    }
}
