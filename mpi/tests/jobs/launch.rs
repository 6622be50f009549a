//! Runs a part of a test on several ranks.
//!
//! Each rank is this program again, told to run the same test. There the test's first job calls its
//! body and exits, so all jobs of one test have the same body.

use downbeat_mpi::Ranks;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};
use tempfile::TempDir;

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const FOLDER: &str = "DOWNBEAT_TEST_FOLDER";
const DEADLINE_SECONDS: u32 = 120;

/// `mpirun -n ranks`, which keeps its own files in `folder`.
pub fn mpirun(ranks: usize, folder: &Path) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/isolated"));
    command.arg(DEADLINE_SECONDS.to_string()).arg("-n").arg(ranks.to_string());
    command.env("TMPDIR", folder).env("OMPI_MCA_btl_vader_backing_directory", folder);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Waits for what another process does.
pub fn wait_until(what: &str, is_so: impl Fn() -> bool) {
    for _ in 0..DEADLINE_SECONDS * 100 {
        if is_so() {
            return;
        }
        thread::sleep(Duration::from_millis(10));
    }
    panic!("waited in vain until {what}");
}

/// The jobs of one test, and a folder that they share with it.
pub struct Jobs {
    pub folder: PathBuf,
    /// None in a rank.
    owned: Option<TempDir>,
}

pub struct Ended {
    /// What `with_mpi` gave on each rank: "ok", its failure, or nothing if it never returned.
    pub ranks: Vec<Option<String>>,
    pub code: Option<i32>,
    pub stderr: String,
}

impl Jobs {
    pub fn new() -> Self {
        if let Some(folder) = env::var_os(FOLDER) {
            return Self { folder: folder.into(), owned: None };
        }
        let owned = tempfile::tempdir().unwrap();
        Self { folder: owned.path().into(), owned: Some(owned) }
    }

    pub fn run(&self, ranks: usize, body: impl FnOnce(Ranks) -> Outcome) -> Ended {
        self.run_with(ranks, &[], body)
    }

    pub fn run_with(
        &self,
        ranks: usize,
        variables: &[(&str, &str)],
        body: impl FnOnce(Ranks) -> Outcome,
    ) -> Ended {
        let output = self.start(ranks, variables, body).wait_with_output().unwrap();
        let take = |rank| {
            let path = self.folder.join(format!("ended-{rank}"));
            fs::read_to_string(&path).ok().inspect(|_| fs::remove_file(path).unwrap())
        };
        let stderr = String::from_utf8_lossy(&output.stderr).into();
        Ended { ranks: (0..ranks).map(take).collect(), code: output.status.code(), stderr }
    }

    pub fn start<F: FnOnce(Ranks) -> Outcome>(
        &self,
        ranks: usize,
        variables: &[(&str, &str)],
        body: F,
    ) -> Child {
        if self.owned.is_none() {
            let ending =
                Ranks::with_mpi(body).map_or_else(|failure| failure.to_string(), |()| "ok".into());
            let rank = env::var("OMPI_COMM_WORLD_RANK").unwrap();
            fs::write(self.folder.join(format!("ended-{rank}")), ending).unwrap();
            // Any other code would have `mpirun` kill the ranks that have yet to write.
            std::process::exit(0);
        }
        // The body is a closure in the test, so its type is named after that.
        let path = std::any::type_name::<F>().trim_start_matches('&').trim_start_matches("jobs::");
        let test = path.trim_end_matches("::{{closure}}");
        let mut command = mpirun(ranks, &self.folder);
        command.arg(env::current_exe().unwrap()).args([
            test,
            "--exact",
            "--nocapture",
            "--include-ignored",
        ]);
        command.env(FOLDER, &self.folder).envs(variables.iter().copied()).spawn().unwrap()
    }
}

impl Ended {
    /// What all ranks said, which must be the same.
    #[track_caller]
    fn verdict(&self) -> &str {
        let Self { ranks, code, stderr } = self;
        let is_unanimous = ranks.iter().all(|ending| ending.is_some() && *ending == ranks[0]);
        assert!(is_unanimous && *code == Some(0), "{ranks:#?}, code {code:?}\n{stderr}");
        ranks[0].as_deref().unwrap()
    }

    #[track_caller]
    pub fn succeeds(&self) {
        assert_eq!(self.verdict(), "ok", "on {} ranks\n{}", self.ranks.len(), self.stderr);
    }

    #[track_caller]
    pub fn fails_everywhere_with(&self, parts: &[&str]) {
        let verdict = self.verdict();
        assert!(
            parts.iter().all(|part| verdict.contains(part)),
            "{verdict:?} lacks one of {parts:?}"
        );
    }
}
