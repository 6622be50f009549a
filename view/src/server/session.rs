//! The WebSocket of one page.
//!
//! The page is sent one update, and no other until it says that it is ready. Only the last,
//! which says that the program has ended, comes unasked.

use super::MOST_PAGES;
use super::command::Command;
use super::update::Knowledge;
use crate::board::{Board, Phase};
use futures_util::{SinkExt, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use std::time::{Duration, Instant};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{MissedTickBehavior, interval, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message};

const LONGEST_COMMAND: usize = 1024;
/// How often a page that is ready hears of steps and plots, if no frame comes sooner.
const PERIOD: Duration = Duration::from_millis(100);
const PING_PERIOD: Duration = Duration::from_secs(10);
/// A page that takes no message, or answers no ping, for so long is gone.
const PATIENCE: Duration = Duration::from_secs(60);
const CLOSING: Duration = Duration::from_secs(1);

type Socket = WebSocketStream<TokioIo<Upgraded>>;

/// Why the server closes the socket. Nothing, if it is closed or broken already.
type Closing = Option<(CloseCode, String)>;

/// Serves a page that has a `place`, or tells it that there is none.
pub(super) async fn serve(
    stream: TokioIo<Upgraded>,
    board: &Board,
    place: Option<OwnedSemaphorePermit>,
) {
    let config = WebSocketConfig::default()
        .read_buffer_size(4 * LONGEST_COMMAND)
        .max_frame_size(Some(LONGEST_COMMAND))
        .max_message_size(Some(LONGEST_COMMAND));
    let mut socket = Socket::from_raw_socket(stream, Role::Server, Some(config)).await;
    if place.is_none() {
        let reason = format!("{MOST_PAGES} pages are open already").into();
        _ = timeout(CLOSING, socket.close(Some(CloseFrame { code: CloseCode::Again, reason })))
            .await;
        return;
    }

    let page = board.change(|controls| {
        controls.pages_ever += 1;
        controls.pages.insert(controls.pages_ever, None);
        controls.pages_ever
    });
    let Err(closing) = converse(&mut socket, board, page).await;
    board.change(|controls| {
        controls.pages.remove(&page);
        controls.page_closed_at = Some(Instant::now());
    });

    if let Some((code, reason)) = closing {
        // To hang up on unread commands would reset the connection, and lose the last update.
        _ = timeout(CLOSING, async {
            _ = socket.close(Some(CloseFrame { code, reason: reason.into() })).await;
            while let Some(Ok(_)) = socket.next().await {}
        })
        .await;
    }
}

async fn converse(
    socket: &mut Socket,
    board: &Board,
    page: u64,
) -> Result<std::convert::Infallible, Closing> {
    let (mut knowledge, mut is_ready) = (Knowledge::default(), true);
    let (mut heard_at, mut pinged_at) = (Instant::now(), Instant::now());
    let (mut news, mut clock) = (board.wake_pages.subscribe(), interval(PERIOD));
    clock.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let is_due = is_ready || board.controls.lock().phase == Phase::Ended;
        if let Some(update) = is_due.then(|| knowledge.update(board)).flatten() {
            is_ready = false;
            if let Some(frame) = update.frame {
                send(socket, Message::Binary(frame)).await?;
            }
            send(socket, Message::text(update.json)).await?;
            if update.is_last {
                return Err(Some((CloseCode::Normal, "the program has ended".into())));
            }
        }
        tokio::select! {
            message = socket.next() => {
                heard_at = Instant::now();
                match command(message)? {
                    Some(Command::Ready) => is_ready = true,
                    Some(command) => {
                        if let Err(reason) = board.change(|it| command.obey(board, it, page)) {
                            let json = serde_json::json!({ "type": "refusal", "reason": reason });
                            send(socket, Message::text(json.to_string())).await?;
                        }
                    }
                    // Answers to pings must not pile up for a client that never reads them.
                    None => patiently(socket.flush()).await?,
                }
            }
            _ = news.changed() => {}
            _ = clock.tick() => {
                if heard_at.elapsed() > PATIENCE {
                    return Err(None);
                }
                if pinged_at.elapsed() > PING_PERIOD {
                    pinged_at = Instant::now();
                    send(socket, Message::Ping(Default::default())).await?;
                }
            }
        }
    }
}

fn command(message: Option<Result<Message, Error>>) -> Result<Option<Command>, Closing> {
    let malformed = || Some((CloseCode::Policy, "that is not a command".into()));
    match message {
        Some(Ok(Message::Text(text))) => {
            serde_json::from_str(&text).map(Some).map_err(|_| malformed())
        }
        Some(Ok(Message::Binary(_))) => Err(malformed()),
        Some(Ok(_)) => Ok(None),
        Some(Err(Error::Capacity(_))) => {
            Err(Some((CloseCode::Size, format!("a command has at most {LONGEST_COMMAND} bytes"))))
        }
        Some(Err(_)) | None => Err(None),
    }
}

async fn send(socket: &mut Socket, message: Message) -> Result<(), Closing> {
    patiently(socket.send(message)).await
}

async fn patiently(writing: impl Future<Output = Result<(), Error>>) -> Result<(), Closing> {
    timeout(PATIENCE, writing).await.ok().and_then(Result::ok).ok_or(None)
}
