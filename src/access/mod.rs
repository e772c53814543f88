//! Who makes a request, what they may do, and whether the request may still be stopped.

mod gate;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use gate::Gate;

use crate::error::{Result, bail};
use crate::threads::lock;

/// Each role may do all that the ones before it may.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// Queries, and changes nothing but its own sessions
    Reader,
    /// Also changes tables, views, functions and databases
    Writer,
    /// Also runs Python functions, and sees and ends everyone's sessions and queries
    Admin,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
        })
    }
}

/// A bearer token as the metastore keeps it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Token {
    pub name: String,
    pub role: Role,
    /// Of its secret. It also tells the token from a later one of the same name.
    pub hash: String,
    /// Seconds since 1970.
    pub created_at: i64,
}

impl Token {
    /// A new token, and the secret that only its holder will have.
    pub(crate) fn generate(name: String, role: Role) -> (Self, String) {
        let secret = format!("skep_{}", data_encoding::HEXLOWER.encode(&rand::random::<[u8; 32]>()));
        (Self { name, role, hash: digest(&[secret.as_bytes()]), created_at: chrono::Utc::now().timestamp() }, secret)
    }
}

/// SHA-256. A secret of 256 random bits needs neither salt nor a slow hash.
pub(crate) fn digest(parts: &[&[u8]]) -> String {
    use sha2::Digest;
    let hash = parts.iter().fold(sha2::Sha256::new(), |hash, part| {
        hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part)
    });
    data_encoding::HEXLOWER.encode(&hash.finalize())
}

pub(crate) fn new_request_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// What makes a repeated request's write happen once.
#[derive(Debug, Clone)]
pub(crate) struct RequestKey {
    pub id: String,
    /// Of the request, so that a key cannot stand for two different ones.
    pub fingerprint: String,
    pub lifetime: Duration,
}

/// One request's maker. The default is the process itself, which may do anything.
#[derive(Debug, Default)]
pub(crate) struct Actor {
    /// `None` where nobody logs in.
    pub token: Option<Token>,
    pub address: Option<SocketAddr>,
    /// For the log: the route or call.
    pub request: String,
    /// What the log and the client both know the request by.
    pub request_id: String,
    pub gate: Gate,
    /// The key that the next commit records.
    key: Mutex<Option<RequestKey>>,
    writes: AtomicBool,
}

impl Actor {
    pub(crate) fn new(token: Option<Token>, address: SocketAddr, request: String) -> Self {
        Self { token, address: Some(address), request, request_id: new_request_id(), ..Self::default() }
    }

    /// The same user, for work that outlives the request.
    pub(crate) fn going_on(&self, request: String) -> Arc<Self> {
        let (token, address) = (self.token.clone(), self.address);
        Arc::new(Self { token, address, request, request_id: self.request_id.clone(), ..Self::default() })
    }

    pub(crate) fn with_request_id(self, request_id: String) -> Self {
        Self { request_id, ..self }
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.token.as_ref().map(|token| token.name.as_str())
    }

    pub(crate) fn role(&self) -> Role {
        self.token.as_ref().map_or(Role::Admin, |token| token.role)
    }

    /// Whether both came with one token, or both without any.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.token.as_ref().map(|token| &token.hash) == other.token.as_ref().map(|token| &token.hash)
    }

    /// Whether it may see and end what `owner` began.
    pub(crate) fn oversees(&self, owner: &Self) -> bool {
        self.is(owner) || self.role() == Role::Admin
    }

    /// Comes before anything that others would see changed.
    pub(crate) fn require_writer(&self) -> Result<()> {
        if self.role() < Role::Writer {
            let name = self.name().unwrap_or_default();
            bail!(PERMISSION_DENIED.ROLE, "This needs the role writer, but the token `{name}` is a {}.", self.role());
        }
        self.writes.store(true, Ordering::Relaxed);
        Ok(())
    }

    pub(crate) fn require_admin(&self, why: &str) -> Result<()> {
        if self.role() < Role::Admin {
            let name = self.name().unwrap_or_default();
            bail!(
                PERMISSION_DENIED.ROLE,
                "{why}, so it needs the role admin, but the token `{name}` is a {}.",
                self.role()
            );
        }
        Ok(())
    }

    pub(crate) fn has_asked_to_write(&self) -> bool {
        self.writes.load(Ordering::Relaxed)
    }

    pub(crate) fn key(&self) -> Option<RequestKey> {
        lock(&self.key).clone()
    }

    pub(crate) fn set_key(&self, key: Option<RequestKey>) {
        *lock(&self.key) = key;
    }
}
