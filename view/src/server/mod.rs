//! The web server, on a thread of its own.

mod command;
mod guard;
mod http;
mod session;
mod update;

use crate::board::Board;
use guard::Guard;
use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{interval, sleep, timeout};

const MOST_PAGES: u32 = 16;
/// Of those that have not become a page's WebSocket. Further ones wait their turn.
const MOST_CONNECTIONS: usize = 64;
/// How long the program's end waits for the pages to hear of it.
const FAREWELL: Duration = Duration::from_secs(2);
const LOG_PERIOD: Duration = Duration::from_secs(1);

/// Dropping it closes the port.
pub(crate) struct Server {
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// What all connections share.
struct Site {
    board: Arc<Board>,
    guard: Guard,
    pages: Arc<Semaphore>,
}

impl Server {
    pub fn start(
        listener: std::net::TcpListener,
        host_names: Vec<String>,
        board: &Arc<Board>,
    ) -> io::Result<Self> {
        let site = Arc::new(Site {
            board: Arc::clone(board),
            guard: Guard::new(listener.local_addr()?.ip(), host_names),
            pages: Arc::new(Semaphore::new(MOST_PAGES as usize)),
        });
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = {
            let _inside = runtime.enter();
            TcpListener::from_std(listener)?
        };
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("downbeat-view".into()).spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    () = accept(listener, &site) => {}
                    () = keep_log(&site.board) => {}
                    _ = stopped => {}
                }
                _ = timeout(FAREWELL, site.pages.acquire_many(MOST_PAGES)).await;
            });
        })?;
        Ok(Self { running: Some((stop, thread)) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            // A panic of the server has been printed, and is no reason to lose the model's result.
            _ = thread.join();
        }
    }
}

async fn accept(listener: TcpListener, site: &Arc<Site>) {
    let connections = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(permit) = Arc::clone(&connections).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let site = Arc::clone(site);
                tokio::spawn(async move {
                    http::serve(stream, site).await;
                    drop(permit);
                });
            }
            // The process may be out of file descriptors for a while.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn keep_log(board: &Board) {
    let mut clock = interval(LOG_PERIOD);
    loop {
        clock.tick().await;
        board.update_log();
    }
}
