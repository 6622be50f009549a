//! Which requests are answered.
//!
//! Any site that the user visits can make their browser call a port on loopback. Such a call has
//! that site's `Origin`; or, if the site has pointed its own name at loopback, its `Host`.

use hyper::HeaderMap;
use hyper::header::{HOST, HeaderName, ORIGIN};
use hyper::http::uri::Authority;
use std::net::IpAddr;

pub(super) struct Guard {
    is_on_loopback: bool,
    host_names: Vec<String>,
}

impl Guard {
    pub fn new(listens_on: IpAddr, mut host_names: Vec<String>) -> Self {
        host_names.push("localhost".into());
        Self { is_on_loopback: listens_on.is_loopback(), host_names }
    }

    /// The port in `Host` may be any, since a forwarded port need not keep its number.
    pub fn admit(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        let host = only(headers, HOST).filter(|host| self.knows(host)).ok_or(
            "This view does not answer to that host name. Open it as localhost, through a \
             forwarded port, or give the name to View::allow_host.",
        )?;
        let is_own = |origin: &str| {
            let authority = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
            authority.is_some_and(|authority| authority.eq_ignore_ascii_case(host))
        };
        if headers.contains_key(ORIGIN) && !only(headers, ORIGIN).is_some_and(is_own) {
            return Err("This view answers only its own page.");
        }
        Ok(())
    }

    fn knows(&self, host: &str) -> bool {
        let authority = host.parse::<Authority>().ok().filter(|_| !host.contains('@'));
        let Some(name) = authority.as_ref().map(Authority::host) else { return false };
        let is_listed = self.host_names.iter().any(|known| known.eq_ignore_ascii_case(name));
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        is_listed || address.is_ok_and(|address| address.is_loopback() || !self.is_on_loopback)
    }
}

fn only(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    let mut values = headers.get_all(name).into_iter();
    values.next().filter(|_| values.next().is_none())?.to_str().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_loopback_any_address_is_known_but_no_more_names() {
        let guard = |address: [u8; 4]| Guard::new(address.into(), Vec::new());
        assert!(!guard([127, 0, 0, 1]).knows("192.0.2.7:8080"));
        assert!(guard([0; 4]).knows("192.0.2.7:8080"));
        assert!(!guard([0; 4]).knows("node7.example:8080"));
    }
}
