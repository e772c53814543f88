//! Finds where a value ends, in bytes that may still be arriving.

use super::{kind, malformed};
use crate::error::Result;

const MAX_DEPTH: usize = 64;
const MAX_FIELDS: usize = 256;

#[derive(Clone, Copy)]
pub(in crate::server::thrift) struct Limits {
    pub bytes: usize,
    /// In one list or map. A decoded item is larger than its bytes, so `bytes` alone would not bound memory.
    pub items: usize,
}

pub(in crate::server::thrift) struct Scanner {
    at: usize,
    open: Vec<Open>,
}

enum Open {
    Struct {
        fields: usize,
    },
    /// A map's keys and values take turns.
    Items {
        kinds: [u8; 2],
        left: usize,
    },
}

/// The bytes of a value that come before its contents: all of them, for a number.
fn head_size(of: u8) -> Result<usize> {
    Ok(match of {
        kind::STRUCT => 0,
        kind::BOOL | kind::BYTE => 1,
        kind::I16 => 2,
        kind::I32 | kind::STRING => 4,
        kind::LIST | kind::SET => 5,
        kind::MAP => 6,
        kind::I64 | kind::DOUBLE => 8,
        other => return Err(malformed(format_args!("{other} is no type"))),
    })
}

/// The length that `head` ends with.
pub(super) fn length_in(head: &[u8]) -> Result<usize> {
    let length = head.last_chunk().map(|bytes| i32::from_be_bytes(*bytes));
    length.and_then(|length| length.try_into().ok()).ok_or_else(|| malformed("a length is negative"))
}

pub(super) fn too_large(limit: usize) -> crate::Error {
    malformed(format_args!("it would be longer than {limit} bytes"))
}

impl Scanner {
    pub(in crate::server::thrift) fn new(of: u8, at: usize) -> Self {
        Self { at, open: vec![Open::Items { kinds: [of; 2], left: 1 }] }
    }

    /// The value's end, or `None` if it lies past these bytes. The next call goes on where this one stopped.
    pub(in crate::server::thrift) fn advance(&mut self, bytes: &[u8], limits: Limits) -> Result<Option<usize>> {
        let within = |end: usize| if end > limits.bytes { Err(too_large(limits.bytes)) } else { Ok(end) };
        while let Some(open) = self.open.last_mut() {
            let (of, start) = match open {
                Open::Items { left: 0, .. } => {
                    self.open.pop();
                    continue;
                }
                Open::Items { kinds, left } => (kinds[*left % 2], self.at),
                Open::Struct { fields: MAX_FIELDS.. } => return Err(malformed("a struct has too many fields")),
                Open::Struct { .. } => match bytes.get(within(self.at + 1)? - 1) {
                    None => return Ok(None),
                    Some(&kind::STOP) => {
                        self.at += 1;
                        self.open.pop();
                        continue;
                    }
                    Some(of) => (*of, self.at + 3),
                },
            };
            let mut end = within(start + head_size(of)?)?;
            let Some(head) = bytes.get(start..end) else { return Ok(None) };
            let inner = match of {
                kind::STRING => {
                    end = within(end + length_in(head)?)?;
                    if end > bytes.len() {
                        return Ok(None);
                    }
                    None
                }
                kind::STRUCT => Some(Open::Struct { fields: 0 }),
                kind::LIST | kind::SET | kind::MAP => {
                    let (count, width) = (length_in(head)?, head.len() - 4);
                    if count > limits.items {
                        return Err(malformed(format_args!("a list has more than {} items", limits.items)));
                    }
                    within(end + count * width)?;
                    Some(Open::Items { kinds: [head[0], head[width - 1]], left: count * width })
                }
                _ => None,
            };
            match open {
                Open::Struct { fields } => *fields += 1,
                Open::Items { left, .. } => *left -= 1,
            }
            self.at = end;
            self.open.extend(inner);
            if self.open.len() > MAX_DEPTH {
                return Err(malformed(format_args!("it is nested more than {MAX_DEPTH} deep")));
            }
        }
        Ok(Some(self.at))
    }
}

/// Takes one whole value off the front of `bytes`.
pub(super) fn take<'a>(of: u8, bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let end = match (of, bytes.get(..4)) {
        (kind::STRING, Some(head)) => Some(4 + length_in(head)?),
        (kind::STRUCT | kind::LIST | kind::SET | kind::MAP, _) => {
            Scanner::new(of, 0).advance(bytes, Limits { bytes: bytes.len(), items: usize::MAX })?
        }
        _ => Some(head_size(of)?),
    };
    end.and_then(|end| bytes.split_off(..end)).ok_or_else(|| malformed("it ends early"))
}
