//! The messages of Spark Connect that skep serves, with Spark's names and field numbers.
//!
//! A field that changes no result is left out. A relation or expression inside another is declared as `bytes`, which is
//! the same on the wire: it is decoded when its turn comes, so plans may nest deeper than the decoder's 100 levels.

#![allow(clippy::all, reason = "the code is generated")]

use prost::Message;

use crate::error::{Error, Result, err, unsupported};

include!(concat!(env!("OUT_DIR"), "/connect.rs"));

pub(super) fn decode<M: Message + Default>(bytes: &bytes::Bytes) -> Result<M> {
    M::decode(bytes.clone()).map_err(|error| err!(CONNECT_INVALID_PLAN, "The message cannot be read: {error}"))
}

/// `None` is also what a kind decodes to that a later Spark has added.
pub(super) fn required<T>(part: Option<T>, what: &str) -> Result<T> {
    part.ok_or_else(|| err!(CONNECT_INVALID_PLAN, "The request has no {what}, or one of a kind that Spark 4.3 lacks."))
}

/// The name of a `oneof`'s case.
pub(super) fn case_of(case: &impl std::fmt::Debug) -> String {
    /// Stops at the parenthesis, after which all of a plan would follow.
    struct Head(String);

    impl std::fmt::Write for Head {
        fn write_str(&mut self, text: &str) -> std::fmt::Result {
            if text.starts_with('(') { Err(std::fmt::Error) } else { self.0.write_str(text) }
        }
    }
    let mut head = Head(String::new());
    let _ = std::fmt::write(&mut head, format_args!("{case:?}"));
    head.0
}

pub(super) fn not_served(what: &str, case: &impl std::fmt::Debug) -> Error {
    unsupported(format_args!("the {what} {}", case_of(case)))
}
