//! What the examples share: their options, and their first and last lines.

use clap::Args;
use downbeat::Builder;
use downbeat_view::{Error, Run, View};
use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Args)]
pub struct Options {
    /// The port of the page; 0 takes any that is free
    #[arg(long, default_value_t = 8080)]
    port: u16,
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into())]
    listen: IpAddr,
    /// Serve no page
    #[arg(long, conflicts_with_all = ["port", "listen", "paused"], requires = "ends")]
    no_view: bool,
    /// Run so many steps, watched or not, and exit [default: wait for a browser, and go on
    /// until End is pressed]
    #[arg(long, group = "ends")]
    steps: Option<u64>,
    /// Start paused
    #[arg(long)]
    paused: bool,
    /// The seed of the first run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Worker threads [default: all cores]
    #[arg(long)]
    threads: Option<usize>,
    /// Write the log of changes to this new file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Run again what this log of changes holds
    #[arg(long, value_name = "FILE", group = "ends", conflicts_with = "seed")]
    replay: Option<PathBuf>,
}

impl Options {
    fn view(&self, title: &str) -> Result<View, Error> {
        let mut view = View::new(title).seed(self.seed).paused(self.paused);
        // A look at a batch job should not slow it down.
        if self.paused || self.steps.is_none() {
            view = view.speed(30.0);
        }
        view = match self.steps {
            Some(steps) => view.steps(steps),
            None => view.interactive(true),
        };
        if let Some(path) = &self.replay {
            view = view.replay(path)?;
        }
        if let Some(path) = &self.log {
            view = view.log(path);
        }
        if self.no_view { Ok(view) } else { view.listen((self.listen, self.port)) }
    }

    /// Prints the page's address, runs `model`, and prints the checksum that it gives.
    pub fn run(
        &self,
        title: &str,
        model: impl Fn(Builder, &mut Run) -> Result<u64, downbeat::Error>,
    ) -> ExitCode {
        let runtime = match self.threads {
            Some(threads) => Builder::default().threads(threads),
            None => Builder::default(),
        };
        let checksum = self.view(title).and_then(|view| {
            if let Some(address) = view.address() {
                println!("watch at http://{address}/");
            }
            view.run(|run| model(runtime.clone().seed(run.seed()), run))
        });
        match checksum {
            Ok(checksum) => {
                println!("checksum {checksum:016x}");
                ExitCode::SUCCESS
            }
            Err(error) => {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            }
        }
    }
}

/// A hash after FNV-1a, a word at a time, by which runs are compared.
pub fn checksum(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, word| {
        (hash.rotate_left(5) ^ word).wrapping_mul(0x100_0000_01b3)
    })
}
