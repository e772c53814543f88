//! Thrift's binary protocol.
//!
//! A message is [scanned](scan) against the limits while it arrives, and then [read] in place, a field at a time.
//! So memory follows the bytes that came, never a length that they claim.

mod read;
mod scan;
mod transport;
mod write;

pub(super) use read::{Decode, Fields, Pairs};
pub(super) use scan::Limits;
#[cfg(test)]
pub(super) use scan::Scanner;
pub(super) use transport::{Header, Message, MessageType, Transport};
pub(super) use write::{Encode, Record, list_header};

/// The byte that says what type a value has.
pub(super) mod kind {
    pub const STOP: u8 = 0;
    pub const BOOL: u8 = 2;
    pub const BYTE: u8 = 3;
    pub const DOUBLE: u8 = 4;
    pub const I16: u8 = 6;
    pub const I32: u8 = 8;
    pub const I64: u8 = 10;
    pub const STRING: u8 = 11;
    pub const STRUCT: u8 = 12;
    pub const MAP: u8 = 13;
    pub const SET: u8 = 14;
    pub const LIST: u8 = 15;
}

/// The types of `TApplicationException`, which any call may answer with.
pub(super) mod application_error {
    pub const UNKNOWN_METHOD: i32 = 1;
    pub const INTERNAL_ERROR: i32 = 6;
}

fn malformed(reason: impl std::fmt::Display) -> crate::Error {
    crate::error::err!(INVALID_REQUEST, "The Thrift message is not valid: {reason}.")
}
