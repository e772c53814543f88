//! Whether a server asks for tokens, and whose a secret is.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::{HeaderMap, header};

use crate::access::{Token, digest};
use crate::error::{Result, bail};
use crate::storage::Warehouse;

/// Nothing is cached, so a token counts from when it is created until it is revoked, on every server.
pub(crate) struct Logins {
    warehouse: Arc<Warehouse>,
    /// It stays set, so that revoking the last token opens nothing.
    has_seen_tokens: AtomicBool,
}

pub(super) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, secret) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim())
}

impl Logins {
    pub(crate) fn new(warehouse: Arc<Warehouse>) -> Self {
        Self { warehouse, has_seen_tokens: AtomicBool::new(false) }
    }

    pub(crate) async fn are_required(&self) -> Result<bool> {
        if !self.has_seen_tokens.load(Ordering::Acquire) && self.warehouse.catalog.has_tokens().await? {
            self.warehouse.fence().confine();
            self.has_seen_tokens.store(true, Ordering::Release);
        }
        Ok(self.has_seen_tokens.load(Ordering::Acquire))
    }

    /// `None` on a server without tokens.
    pub(super) async fn token_of(&self, secret: Option<&str>) -> Result<Option<Token>> {
        match (self.are_required().await?, secret) {
            (false, _) => Ok(None),
            (true, None) => bail!(UNAUTHENTICATED, "This server needs a token, as `Authorization: Bearer TOKEN`."),
            (true, Some(secret)) => match self.warehouse.catalog.find_token(&digest(&[secret.as_bytes()])).await? {
                None => bail!(UNAUTHENTICATED, "The token is unknown, or has been revoked."),
                token => Ok(token),
            },
        }
    }
}
