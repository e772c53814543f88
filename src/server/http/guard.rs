//! Decides who a request is from, and turns away those that a web page made a browser send.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::Response;

use super::Server;
use super::body::refuse;
use super::observe::RequestId;
use crate::access::Actor;
use crate::error::{Result, bail, excerpt};
use crate::server::logins::bearer;

/// The names that the server goes by.
pub(crate) struct Hosts {
    pub allowed: Vec<String>,
    /// Whether only this machine can connect.
    pub is_loopback: bool,
}

pub(super) fn header_text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?").trim())
}

impl Hosts {
    fn allows(&self, authority: &str) -> bool {
        let names = |authority: Authority| {
            let is_it =
                |name: &String| [authority.host(), authority.as_str()].iter().any(|it| it.eq_ignore_ascii_case(name));
            self.allowed.iter().any(is_it)
        };
        authority.parse().is_ok_and(names)
    }

    /// A page can point its own name at this machine, and then counts as the server's origin. It cannot do that with
    /// an address or with `localhost`, and it has no token.
    fn check_host(&self, headers: &HeaderMap, has_token: bool) -> Result<()> {
        let is_checked = !self.allowed.is_empty() || (self.is_loopback && !has_token);
        let Some(host) = header_text(headers, header::HOST).filter(|_| is_checked) else { return Ok(()) };
        let is_fixed = |authority: Authority| {
            let name = authority.host().trim_matches(['[', ']']);
            !host.contains('@') && (name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok())
        };
        if !host.parse().is_ok_and(is_fixed) && !self.allows(host) {
            bail!(PERMISSION_DENIED.HOST, "This server is not {}. To make it so, give --allow-host.", excerpt(host));
        }
        Ok(())
    }

    fn check_origin(&self, headers: &HeaderMap) -> Result<()> {
        let text = |name| header_text(headers, name);
        let is_own = |origin: &str| {
            let authority = origin.strip_prefix("http://").or(origin.strip_prefix("https://")).unwrap_or_default();
            text("host").is_some_and(|host| host.eq_ignore_ascii_case(authority)) || self.allows(authority)
        };
        let is_foreign = match text("origin") {
            Some(origin) => !is_own(origin),
            // An image or a script is fetched without an `Origin`. A link that a person follows is let through.
            None => {
                matches!(text("sec-fetch-site"), Some("cross-site" | "same-site")) && text("sec-fetch-user").is_none()
            }
        };
        if is_foreign {
            bail!(PERMISSION_DENIED.ORIGIN, "Pages of other sites may not use this server.");
        }
        Ok(())
    }
}

pub(super) async fn admit(
    State(server): State<Arc<Server>>,
    ConnectInfo(address): ConnectInfo<SocketAddr>,
    request: Request,
    next: Next,
) -> Response {
    let (mut parts, body) = request.into_parts();
    let actor = async {
        server.hosts.check_origin(&parts.headers)?;
        let token = server.logins.token_of(bearer(&parts.headers)).await?;
        server.hosts.check_host(&parts.headers, token.is_some())?;
        let actor = Actor::new(token, address, format!("{} {}", parts.method, excerpt(parts.uri.path())));
        Ok(Arc::new(actor.with_request_id(parts.extensions.get::<RequestId>().cloned().unwrap_or_default().0)))
    };
    match actor.await {
        Ok(actor) => drop(parts.extensions.insert(actor)),
        Err(error) => return refuse(body, error).await,
    }
    next.run(Request::from_parts(parts, body)).await
}
