//! What the examples share, none of it reactive: flags, errors, files and progress.
#![allow(dead_code, reason = "each example uses its own part")]

pub mod checksum;
pub mod film;

use downbeat::{Builder, Runtime};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::error::Error;
use std::fs::File;
use std::io::{self, BufWriter, Write, stdout};
use std::path::Path;
use std::process::ExitCode;

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Turns an error into one line and a failing exit code.
pub fn report(outcome: Outcome) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // A reader such as `head` has seen enough.
    if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

#[derive(clap::Args)]
pub struct Threads {
    /// Worker threads [default: DOWNBEAT_THREADS, or else one a core]
    #[arg(long)]
    threads: Option<usize>,
}

impl Threads {
    pub fn builder(&self) -> Builder {
        match self.threads {
            Some(threads) => Runtime::builder().threads(threads),
            None => Runtime::builder(),
        }
    }
}

/// A file that is created before the run, so that a bad path costs no waiting.
pub struct OutputFile<'a> {
    path: &'a Path,
    file: BufWriter<File>,
}

impl<'a> OutputFile<'a> {
    pub fn create(path: &'a Path) -> Outcome<Self> {
        let file = File::create(path).map_err(|error| cannot_write(path, &error))?;
        Ok(Self { path, file: BufWriter::new(file) })
    }

    /// Fills the file, and tells the user where it is.
    pub fn write(mut self, fill: impl FnOnce(&mut dyn Write) -> Outcome) -> Outcome {
        fill(&mut self.file)
            .and_then(|()| Ok(self.file.flush()?))
            .map_err(|error| cannot_write(self.path, &*error))?;
        Ok(writeln!(stdout(), "wrote {}", self.path.display())?)
    }
}

fn cannot_write(path: &Path, error: &dyn Error) -> String {
    format!("cannot write {}: {error}", path.display())
}

/// A bar on standard error, shown only if that is a terminal.
pub fn progress_bar(steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left");
    let style = style.expect("the template is valid");
    ProgressBar::new(steps).with_style(style).with_finish(ProgressFinish::AndClear)
}
