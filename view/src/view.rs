//! A view's settings, and the loop that runs the model again at each restart.

use crate::board::{Board, Controls, Halt, Phase, SPEEDS};
use crate::error::{Error, panic_message};
use crate::gate::Gate;
use crate::log::{Change, Log, Script};
use crate::plots::Plots;
use crate::run::Run;
use crate::server::Server;
use downbeat::FileFault;
use parking_lot::{Condvar, Mutex};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use tokio::sync::watch;

/// Sets up a view, and runs a model in it.
///
/// It serves a page only if it is given a [`port`](Self::port), so the same model can be watched,
/// run in a batch, or [replayed](Self::replay).
#[derive(Debug)]
#[must_use]
pub struct View {
    title: String,
    seed: u64,
    steps: Option<u64>,
    speed: Option<f64>,
    is_paused: bool,
    is_interactive: bool,
    listener: Option<(TcpListener, SocketAddr)>,
    host_names: Vec<String>,
    log: Option<PathBuf>,
    script: Option<Script>,
}

impl View {
    /// A view of the model named `title`.
    ///
    /// A log of changes replays only under the title that it was written with. So put in it
    /// whatever else the result depends on, such as the number of agents.
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            seed: 0,
            steps: None,
            speed: None,
            is_paused: false,
            is_interactive: false,
            listener: None,
            host_names: Vec::new(),
            log: None,
            script: None,
        }
    }

    /// The seed of the first run, which the model reads from [`Run::seed`]. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Ends each run after so many steps: [`Run::show`] then draws the last state for any
    /// page that is open, and gives `false`. Without this, a run lasts until the model returns,
    /// or End is pressed.
    pub fn steps(mut self, steps: u64) -> Self {
        self.steps = Some(steps);
        self
    }

    /// The most steps in a second while a page is open, until the page sets another speed.
    /// By default there is no limit, and with no page open there never is.
    ///
    /// # Panics
    /// Unless it is from 0.01 to 1,000,000.
    #[track_caller]
    pub fn speed(mut self, steps_a_second: f64) -> Self {
        assert!(
            SPEEDS.contains(&steps_a_second),
            "the speed {steps_a_second} is not in {SPEEDS:?}"
        );
        self.speed = Some(steps_a_second);
        self
    }

    /// Starts paused at step 0, if a page is served.
    pub fn paused(mut self, on: bool) -> Self {
        self.is_paused = on;
        self
    }

    /// Waits for whoever watches, if a page is served. The first run starts when a page opens. A
    /// run that has ended or failed can be restarted, until End is pressed or all pages close.
    pub fn interactive(mut self, on: bool) -> Self {
        self.is_interactive = on;
        self
    }

    /// Serves the page on this port of 127.0.0.1, which other machines cannot reach. Port 0 is
    /// any that is free: see [`address`](Self::address).
    ///
    /// # Errors
    /// [`Error::Listen`] if the port is taken, or is not allowed.
    pub fn port(self, port: u16) -> Result<Self, Error> {
        self.listen((Ipv4Addr::LOCALHOST, port))
    }

    /// Serves the page on `address`. There is no password: whoever can reach it can steer the run.
    ///
    /// # Errors
    /// As [`port`](Self::port).
    pub fn listen(mut self, address: impl Into<SocketAddr>) -> Result<Self, Error> {
        let address = address.into();
        let bound = TcpListener::bind(address).and_then(|it| Ok((it.local_addr()?, it)));
        let (address, listener) = bound.map_err(|source| Error::Listen { address, source })?;
        self.listener = Some((listener, address));
        Ok(self)
    }

    /// Also answers to this host name, given without a port. Otherwise the view answers only
    /// to `localhost` and loopback addresses, and to any IP address if it listens beyond loopback.
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.host_names.push(name.into());
        self
    }

    /// Where the page is served, if it is.
    #[must_use]
    pub fn address(&self) -> Option<SocketAddr> {
        self.listener.as_ref().map(|(_, address)| *address)
    }

    /// Writes the log of changes to a new file, as the run goes. With or without this, the page
    /// can save the log.
    pub fn log(mut self, path: impl Into<PathBuf>) -> Self {
        self.log = Some(path.into());
        self
    }

    /// Takes the seeds, the sliders' values, the restarts and the last step from a log of
    /// changes. A page can then pause the run and look into it, but not change it.
    ///
    /// # Errors
    /// [`Error::Log`] if the file is unreadable, truncated, damaged, or from a newer release,
    /// or is not a log of a view with this title.
    pub fn replay(mut self, path: impl AsRef<Path>) -> Result<Self, Error> {
        self.script = Some(Script::read(path.as_ref(), &self.title)?);
        Ok(self)
    }

    /// Calls `model`, and calls it again at each restart. Gives what the last call returned, once
    /// the open pages have been told, or have had two seconds to hear it.
    ///
    /// Each call should build its state afresh, from [`Run::seed`].
    ///
    /// # Errors
    /// [`Error::Model`] with the last call's error. [`Error::Log`] if the log exists already or
    /// cannot be written, or if the model does not fit the log that is replayed.
    /// [`Error::Listen`] if the server cannot start.
    ///
    /// # Panics
    /// If the last call panicked, that panic goes on.
    pub fn run<T, E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        mut self,
        mut model: impl FnMut(&mut Run) -> Result<T, E>,
    ) -> Result<T, Error> {
        let board = Arc::new(self.board()?);
        let is_interactive = self.is_interactive && self.listener.is_some();
        let start = |(listener, address)| {
            Server::start(listener, self.host_names, &board)
                .map_err(|source| Error::Listen { address, source })
        };
        let _server = self.listener.map(start).transpose()?;

        let mut outcome = loop {
            let part = self.script.as_mut().and_then(|script| script.runs.pop_front());
            board.controls.lock().last_step = part.as_ref().map(|part| part.steps).or(self.steps);
            let mut run = Run::new(&board, Gate::new(is_interactive), part);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                model(&mut run).map_err(|error| Error::Model(error.into()))
            }));
            match run.finish(describe(&outcome)) {
                Ok(Halt::Restart { seed }) => restart(&board, seed),
                Ok(Halt::End) => break outcome,
                Err(mismatch) => {
                    let path = self.script.map(|script| script.path).unwrap_or_default();
                    break Ok(Err(Error::log(&path, FileFault::Foreign, mismatch)));
                }
            }
        };

        let closed = board.log.lock().close(board.step.load(Ordering::Relaxed));
        if let (Ok(Ok(_)), Err(error)) = (&outcome, closed) {
            outcome = Ok(Err(error));
        }
        let error = describe(&outcome);
        board.change(|controls| (controls.phase, controls.error) = (Phase::Ended, error));
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn board(&self) -> Result<Board, Error> {
        let seed = self.script.as_ref().map_or(self.seed, |script| script.seed);
        let is_paused = self.is_paused && self.listener.is_some();
        let controls =
            Controls { run: 1, seed, is_paused, speed: self.speed, ..Controls::default() };
        Ok(Board {
            title: self.title.clone(),
            is_replay: self.script.is_some(),
            controls: Mutex::new(controls),
            plots: Mutex::default(),
            log: Mutex::new(Log::create(self.log.as_deref(), &self.title, seed)?),
            step: AtomicU64::new(0),
            needs_attention: AtomicBool::new(true),
            wake_model: Condvar::new(),
            wake_pages: watch::Sender::new(()),
        })
    }
}

fn describe<T>(outcome: &std::thread::Result<Result<T, Error>>) -> Option<String> {
    match outcome {
        Ok(result) => result.as_ref().err().map(Error::to_string),
        Err(panic) => Some(format!("the model panicked: {}", panic_message(&**panic))),
    }
}

fn restart(board: &Board, seed: u64) {
    board.change(|controls| {
        controls.run += 1;
        controls.seed = seed;
        controls.single_steps = 0;
        (controls.error, controls.drawing_error) = (None, None);
        *board.plots.lock() = Plots::default();
        let mut log = board.log.lock();
        log.add(&Change::Restart { step: board.step.swap(0, Ordering::Relaxed), seed });
    });
}
