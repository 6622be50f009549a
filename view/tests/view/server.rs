//! Whom the server answers, and what it puts up with.

use crate::support::{Page, Program, walk};
use downbeat_view::{Error, View};
use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use tokio_tungstenite::tungstenite::Message;

const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
                       Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";

fn paused() -> Program<u64> {
    Program::start(View::new("").paused(true).allow_host("Node7.example"), walk)
}

fn status(program: &Program<u64>, request: &str, headers: &str) -> u16 {
    let mut stream = program.connect();
    // The server may answer and hang up before a long request is through.
    _ = stream.write_all(format!("{request} HTTP/1.1\r\n{headers}\r\n").as_bytes());
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).parse().unwrap()
}

fn closing_code(mut page: Page) -> u16 {
    loop {
        if let Message::Close(frame) = page.socket.read().unwrap() {
            return frame.unwrap().code.into();
        }
    }
}

#[test]
fn it_listens_on_loopback_and_a_taken_port_is_an_error() {
    let first = View::new("").port(0).unwrap();
    let address = first.address().unwrap();
    assert!(address.ip().is_loopback());
    let error = View::new("").port(address.port()).unwrap_err();
    assert!(matches!(error, Error::Listen { .. }));
    let start = format!("port {} of 127.0.0.1 is taken", address.port());
    assert!(error.to_string().starts_with(&start), "{error}");
}

#[test]
fn it_answers_its_own_names_on_any_port_and_no_others() {
    let program = paused();
    let own = ["localhost:9000", "LOCALHOST", "127.0.0.1:1", "[::1]:9000", "node7.example:80"];
    let others = ["other.example", "localhost.other.example", "a@localhost", "192.0.2.7", ""];
    let cases = own.map(|host| (host, 200, 101)).into_iter();
    for (host, page, socket) in cases.chain(others.map(|host| (host, 403, 403))) {
        assert_eq!(status(&program, "GET /", &format!("Host: {host}\r\n")), page, "{host}");
        let headers = format!("Host: {host}\r\nOrigin: http://{host}\r\n{UPGRADE}");
        assert_eq!(status(&program, "GET /live", &headers), socket, "{host}");
    }
    assert_eq!(status(&program, "GET /", ""), 403);
    assert_eq!(status(&program, "GET /", "Host: localhost\r\nHost: other.example\r\n"), 403);
    program.open().end();
}

#[test]
fn it_refuses_other_origins() {
    let program = paused();
    for origin in ["http://other.example", "http://localhost:9001", "http://localhost", "null"] {
        let headers = format!("Host: localhost:9000\r\nOrigin: {origin}\r\n");
        assert_eq!(status(&program, "GET /", &headers), 403, "{origin}");
        assert_eq!(status(&program, "GET /live", &(headers + UPGRADE)), 403, "{origin}");
    }
    program.open().end();
}

#[test]
fn it_serves_each_file_of_the_page_and_nothing_else() {
    let (program, host) = (paused(), "Host: localhost\r\n");
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/page")).unwrap() {
        let request = format!("GET /{}", file.unwrap().file_name().to_str().unwrap());
        assert_eq!(status(&program, &request, host), 200, "{request}");
    }
    assert_eq!(status(&program, "GET /../Cargo.toml", host), 404);
    assert_eq!(status(&program, "POST /", host), 405);
    assert_eq!(status(&program, "GET /live", host), 400);
    assert_eq!(
        status(&program, "GET /", &format!("{host}Cookie: {}\r\n", "a".repeat(1 << 18))),
        431
    );
    program.open().end();
}

#[test]
fn a_malformed_or_oversized_message_closes_only_its_own_socket() {
    let program = paused();
    let mut bystander = program.open();
    for (message, code) in [
        (Message::text("pause"), 1008),
        (Message::text(r#"{"type":"unheard of"}"#), 1008),
        (Message::text(r#"{"type":"set","slider":0,"value":NaN}"#), 1008),
        (Message::text(r#"{"type":"set","slider":0,"value":null}"#), 1008),
        (Message::text(r#"{"type":"set","slider":0,"value":1e999}"#), 1008),
        (Message::text("[".repeat(1000)), 1008),
        (Message::binary(vec![0; 8]), 1008),
        (Message::text(" ".repeat(1025)), 1009),
    ] {
        let mut page = program.open();
        page.socket.send(message).unwrap();
        assert_eq!(closing_code(page), code);
    }
    bystander.step_to(1, 1);
    bystander.end();
    assert_eq!(program.result(), View::new("").steps(1).run(walk).unwrap());
}

#[test]
fn a_seventeenth_page_is_turned_away() {
    let program = paused();
    let mut pages = Vec::from_iter((0..16).map(|_| program.open()));
    assert_eq!(closing_code(program.open()), 1013);
    pages.remove(0).end();
}

#[test]
fn a_client_that_never_reads_holds_up_neither_the_run_nor_its_end() {
    let counts = Arc::new([0, 0].map(AtomicU64::new));
    let shared = Arc::clone(&counts);
    let program = Program::start(View::new("").interactive(true), move |run| {
        let [steps, drawings] = &*shared;
        let label = "a".repeat(1 << 20);
        while run.show(|frame| {
            drawings.fetch_add(1, Ordering::Relaxed);
            frame.grid(&label, [1, 1], &[0]);
        }) {
            steps.fetch_add(1, Ordering::Relaxed);
            std::thread::sleep(std::time::Duration::from_micros(100));
        }
        Ok::<_, Error>(())
    });
    let count = |index: usize| counts[index].load(Ordering::Relaxed);

    // It asks for frames until the buffers between the two are full, and none is drawn for long.
    let mut deaf = program.open();
    let (start, mut drawn, mut at_step) = (std::time::Instant::now(), 0, 0);
    while drawn == 0 || count(0) < at_step + 8000 {
        assert!(start.elapsed() < crate::support::DEADLINE, "{drawn} frames, {} steps", count(0));
        if count(1) > drawn {
            (drawn, at_step) = (count(1), count(0));
        }
        deaf.press("ready");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    program.open().end();
    program.result();
}
