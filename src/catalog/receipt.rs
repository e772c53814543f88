//! The proof that a transaction has committed, which it stores itself.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::access::RequestKey;
use crate::error::{Error, err};
use crate::types::datetime::now_millis;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Receipt {
    pub id: String,
    /// Milliseconds since 1970.
    pub expires_at: i64,
    pub fingerprint: String,
    /// Added afterwards, so a server that dies at its commit leaves none.
    pub reply: Option<SavedReply>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedReply {
    pub status: u16,
    pub content_type: Option<String>,
    /// In base64.
    pub body: String,
}

impl Receipt {
    pub(super) fn new(id: String, lifetime: Duration) -> Self {
        let lifetime = lifetime.as_millis().try_into().unwrap_or(i64::MAX);
        Self { id, expires_at: now_millis().saturating_add(lifetime), ..Self::default() }
    }

    pub(crate) fn of(key: &RequestKey) -> Self {
        Self { fingerprint: key.fingerprint.clone(), ..Self::new(key.id.clone(), key.lifetime) }
    }
}

pub(super) fn already_done() -> Error {
    err!(REQUEST_ALREADY_DONE, "An earlier request with this Idempotency-Key has made the change.")
}
