//! A model, a program that runs one on a thread, and a client that speaks as the page does.

use downbeat::Runtime;
use downbeat_view::{Error, Run, View};
use rand::Rng;
use serde_json::{Value, json};
use std::net::{SocketAddr, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};
use tokio_tungstenite::tungstenite::{self, Message, WebSocket};

pub const DEADLINE: Duration = Duration::from_secs(30);

/// Gives a hash of every random number that it drew, and of its slider's value at every step.
pub fn walk(run: &mut Run) -> Result<u64, downbeat::Error> {
    let pace = run.slider("Pace", 0.0..=1.0, 0.1, 0.5);
    let mut hash = 0_u64;
    Runtime::builder().threads(1).seed(run.seed()).build()?.run(|cx| {
        while run.show(|frame| _ = frame.points("Walker", [1.0; 2], &[hash], |_| [0.5; 2])) {
            hash = (hash.rotate_left(7) ^ cx.rng().next_u64()).wrapping_add(run[pace].to_bits());
            run.plot("Pace", run[pace]);
            cx.pause();
        }
        hash
    })
}

pub struct Program<T> {
    pub address: SocketAddr,
    outcome: Receiver<thread::Result<Result<T, Error>>>,
}

impl<T: Send + 'static> Program<T> {
    /// Runs `model` in `view`, on a free port of loopback.
    pub fn start<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        view: View,
        model: impl FnMut(&mut Run) -> Result<T, E> + Send + 'static,
    ) -> Self {
        let view = view.port(0).unwrap();
        let address = view.address().unwrap();
        let (sender, outcome) = channel();
        thread::spawn(move || sender.send(catch_unwind(AssertUnwindSafe(|| view.run(model)))).ok());
        Self { address, outcome }
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
    }

    pub fn open(&self) -> Page {
        let url = format!("ws://{}/live", self.address);
        let (socket, _) = tungstenite::client(url, self.connect()).unwrap();
        let (state, header, log) = (Value::Null, Value::Null, String::new());
        Page { socket, state, header, arrays: Vec::new(), bins: Vec::new(), log, refusal: None }
    }

    pub fn outcome(self) -> thread::Result<Result<T, Error>> {
        self.outcome.recv_timeout(DEADLINE).expect("the program should end")
    }

    pub fn result(self) -> T {
        self.outcome().unwrap().unwrap()
    }
}

pub struct Page {
    pub socket: WebSocket<TcpStream>,
    pub state: Value,
    /// Of the last frame.
    pub header: Value,
    pub arrays: Vec<u8>,
    /// Of the first line of the plots.
    pub bins: Vec<Value>,
    log: String,
    refusal: Option<String>,
}

impl Page {
    pub fn send(&mut self, command: Value) {
        self.socket.send(Message::text(command.to_string())).unwrap();
    }

    pub fn press(&mut self, button: &str) {
        self.send(json!({ "type": button }));
    }

    pub fn set(&mut self, value: f64) {
        self.send(json!({ "type": "set", "slider": 0, "value": value }));
    }

    pub fn restart(&mut self, seed: u64) {
        self.send(json!({ "type": "restart", "seed": seed.to_string() }));
    }

    /// Reads until `holds`.
    #[track_caller]
    pub fn until(&mut self, holds: impl Fn(&Self) -> bool) {
        let start = Instant::now();
        while !holds(self) {
            assert!(start.elapsed() < DEADLINE, "it never came to that: {}", self.state);
            match self.socket.read() {
                Ok(Message::Binary(frame)) => {
                    let length = u32::from_le_bytes(frame[..4].try_into().unwrap()) as usize;
                    self.header = serde_json::from_slice(&frame[4..4 + length]).unwrap();
                    self.arrays = frame[4 + length..].to_vec();
                }
                Ok(Message::Text(text)) => self.take(serde_json::from_str(&text).unwrap()),
                Ok(_) => {}
                Err(error) => panic!("{error}, after {}", self.state),
            }
        }
    }

    fn take(&mut self, mut message: Value) {
        if let Some(reason) = message["reason"].as_str() {
            self.refusal = Some(reason.into());
            return;
        }
        self.state = message["state"].take();
        self.log += message["log"].as_str().unwrap();
        let line = &message["lines"][0];
        if line["index"] == 0 {
            let from = line["from"].as_u64().unwrap() as usize;
            self.bins.splice(from.., line["bins"].as_array().unwrap().iter().cloned());
        }
        _ = self.socket.send(Message::text(r#"{"type":"ready"}"#));
    }

    pub fn step(&self) -> u64 {
        self.state["step"].as_u64().unwrap_or(0)
    }

    #[track_caller]
    pub fn until_phase(&mut self, phase: &str) {
        self.until(|page| page.state["phase"] == phase);
    }

    /// Waits until the model is paused at `step` of `run`, and that step has been drawn.
    #[track_caller]
    pub fn rest_at(&mut self, run: u64, step: u64) {
        let is_there = |it: &Value| it["run"] == run && it["step"] == step;
        self.until(|it| {
            it.state["phase"] == "paused" && is_there(&it.state) && is_there(&it.header)
        });
    }

    /// Takes single steps, up to `step`.
    #[track_caller]
    pub fn step_to(&mut self, run: u64, step: u64) {
        (self.step()..step).for_each(|_| self.press("step"));
        self.rest_at(run, step);
    }

    #[track_caller]
    pub fn refusal(&mut self) -> String {
        self.until(|page| page.refusal.is_some());
        self.refusal.take().unwrap()
    }

    /// What the button "Save log" would save.
    pub fn saved_log(&self) -> String {
        self.log.clone() + self.state["logEnd"].as_str().unwrap()
    }

    /// Presses End, and leaves once the program has said that it is over.
    pub fn end(mut self) {
        self.press("end");
        self.until_phase("ended");
    }
}
