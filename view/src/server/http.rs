//! The page's files, and the way in to its WebSocket.

use super::{Site, session};
use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;

type Request = hyper::Request<hyper::body::Incoming>;
type Response = hyper::Response<Full<Bytes>>;

/// Cookies are shared by all ports of `localhost`, so a request can be this long.
const LONGEST_REQUEST: usize = 64 << 10;
/// For a request and its answer.
const PATIENCE: Duration = Duration::from_secs(10);

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'";

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &files![
    "index.html",
    "icon.svg",
    "style.css",
    "changes.js",
    "colours.js",
    "connection.js",
    "controls.js",
    "dom.js",
    "forces.js",
    "frame.js",
    "inspector.js",
    "layout.js",
    "legend.js",
    "main.js",
    "marks.js",
    "numbers.js",
    "plots.js",
    "stage.js",
    "status.js"
];

pub(super) async fn serve(stream: TcpStream, site: Arc<Site>) {
    _ = stream.set_nodelay(true);
    let service = service_fn(|request| ready(Ok::<_, Infallible>(answer(request, &site))));
    let connection = http1::Builder::new()
        .max_buf_size(LONGEST_REQUEST)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades();
    // A connection that fails or dawdles concerns nobody else.
    _ = tokio::time::timeout(PATIENCE, connection).await;
}

fn answer(request: Request, site: &Site) -> Response {
    if let Err(reason) = site.guard.admit(request.headers()) {
        return refusal(StatusCode::FORBIDDEN, reason);
    }
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        return refusal(StatusCode::METHOD_NOT_ALLOWED, "This view takes only GET and HEAD.");
    }
    let name = match request.uri().path() {
        "/live" => return upgrade(request, site),
        "/" => "index.html",
        path => path.strip_prefix('/').unwrap_or(path),
    };
    let Some((_, text)) = FILES.iter().find(|(known, _)| *known == name) else {
        return refusal(StatusCode::NOT_FOUND, "This view has no such page.");
    };
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    respond(StatusCode::OK, media_type, text)
}

fn upgrade(mut request: Request, site: &Site) -> Response {
    let upgrade = hyper::upgrade::on(&mut request);
    let Ok(response) = create_response_with_body(&request.map(drop), Full::default) else {
        return refusal(StatusCode::BAD_REQUEST, "This is the page's WebSocket.");
    };
    let (board, place) = (Arc::clone(&site.board), Arc::clone(&site.pages).try_acquire_owned());
    tokio::spawn(async move {
        if let Ok(stream) = upgrade.await {
            session::serve(TokioIo::new(stream), &board, place.ok()).await;
        }
    });
    response
}

fn refusal(status: StatusCode, reason: &'static str) -> Response {
    respond(status, "text/plain; charset=utf-8", reason)
}

fn respond(status: StatusCode, media_type: &'static str, text: &'static str) -> Response {
    let mut response = Response::new(Full::from(text));
    *response.status_mut() = status;
    for (name, value) in [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONNECTION, "close"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
