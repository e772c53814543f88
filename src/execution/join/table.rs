//! Finds the held rows that have a key.
//!
//! Each key becomes one number, its *code*. Integers are packed into it, so equal codes are equal keys, and where those
//! lie close together they are places in an array. Other keys are hashed, and their matches must be checked.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;

use crate::error::Result;
use crate::execution::keys::{hashes, is_dense, is_integer, numbers, range_of, scrambled};

/// Rows count from one, so that this can end a chain.
pub(super) const NO_ROW: u32 = 0;
/// The code of a key that no held row has.
const NO_KEY: u64 = u64::MAX;
/// Up to these, each code has a place of its own: in any case, and for each row.
const FREE_PLACES: u64 = 1 << 17;
const PLACES_PER_ROW: u64 = 4;

enum Coding {
    /// For each column its least value, and how many there are from that on.
    Packed(Vec<(i64, u64)>),
    Hashed {
        matches_nulls: bool,
    },
}

/// Where the chain of a code's rows starts.
enum Index {
    Direct,
    /// A bit for each code, in words that come with the number of bits set before them.
    Ranked(Vec<(u64, u32)>),
    /// Chains hold several codes, so each row's is kept.
    Buckets(Vec<u64>),
}

pub(super) struct Table {
    coding: Coding,
    index: Index,
    /// The last is `NO_ROW`, unless they are buckets.
    heads: Vec<u32>,
    /// Empty if no chain has a second row.
    next: Vec<u32>,
}

impl Coding {
    /// With the number of codes.
    fn of(keys: &[ArrayRef], matches_nulls: bool) -> Result<(Self, u64)> {
        let (mut ranges, mut span) = (Vec::new(), Some(1_u64));
        let is_packed = |key: &ArrayRef| is_integer(key.data_type()) && !(matches_nulls && key.null_count() > 0);
        for key in keys.iter().filter(|_| keys.iter().all(is_packed)) {
            let (least, greatest) = range_of(&numbers(key)?, key);
            let count = if least > greatest { Some(0) } else { greatest.abs_diff(least).checked_add(1) };
            span = span.zip(count).and_then(|(span, count)| span.checked_mul(count));
            ranges.extend(count.map(|count| (least, count)));
        }
        Ok(match span.filter(|_| ranges.len() == keys.len()) {
            Some(span) => (Self::Packed(ranges), span),
            None => (Self::Hashed { matches_nulls }, u64::MAX),
        })
    }

    fn codes(&self, keys: &[ArrayRef]) -> Result<Vec<u64>> {
        let mut codes = Vec::new();
        match self {
            Self::Hashed { matches_nulls } => {
                codes = hashes(keys)?;
                codes.iter_mut().for_each(|code| *code >>= 1);
                if *matches_nulls {
                    return Ok(codes);
                }
            }
            Self::Packed(ranges) => {
                for (at, (key, &(least, count))) in keys.iter().zip(ranges).enumerate() {
                    let numbers = numbers(key)?;
                    let offsets = numbers.iter().map(|number| number.wrapping_sub(least) as u64);
                    if at == 0 {
                        codes.extend(offsets.map(|offset| if offset < count { offset } else { NO_KEY }));
                        continue;
                    }
                    for (code, offset) in codes.iter_mut().zip(offsets) {
                        let packed = code.wrapping_mul(count).wrapping_add(offset);
                        *code = if (*code != NO_KEY) & (offset < count) { packed } else { NO_KEY };
                    }
                }
            }
        }
        for nulls in keys.iter().filter_map(|key| key.logical_nulls()) {
            NullBuffer::new(!nulls.inner()).valid_indices().for_each(|row| codes[row] = NO_KEY);
        }
        Ok(codes)
    }
}

/// `none` for a code whose bit is not set.
#[inline]
fn rank(words: &[(u64, u32)], code: u64, none: usize) -> usize {
    let (bits, before) = words.get((code / 64) as usize).copied().unwrap_or_default();
    let up_to_it = bits << (63 - code % 64);
    if up_to_it >> 63 == 1 { (before + up_to_it.count_ones() - 1) as usize } else { none }
}

impl Table {
    /// `reserve` is told the bytes that are about to be taken.
    pub(super) fn of(keys: &[ArrayRef], matches_nulls: bool, reserve: impl Fn(usize) -> Result<()>) -> Result<Self> {
        let (coding, span) = Coding::of(keys, matches_nulls)?;
        let rows = keys.first().map_or(0, Array::len);
        reserve(rows * (size_of::<u64>() + size_of::<u32>()))?;
        let codes = coding.codes(keys)?;
        let (index, places) = if span <= FREE_PLACES.max(rows as u64 * PLACES_PER_ROW) {
            (Index::Direct, span as usize + 1)
        } else if is_dense(span, rows) {
            reserve(span as usize / 4)?;
            let (mut words, mut before) = (vec![(0_u64, 0); span.div_ceil(64) as usize], 0);
            codes
                .iter()
                .filter(|code| **code != NO_KEY)
                .for_each(|code| words[(code / 64) as usize].0 |= 1 << (code % 64));
            for (bits, own) in &mut words {
                (*own, before) = (before, before + bits.count_ones());
            }
            (Index::Ranked(words), before as usize + 1)
        } else {
            (Index::Buckets(Vec::new()), (rows * 2).next_power_of_two())
        };
        reserve(places * size_of::<u32>())?;
        let mut table = Self { coding, index, heads: vec![NO_ROW; places], next: Vec::new() };
        let (mut next, mut has_chains) = (vec![NO_ROW; rows + 1], false);
        // Backwards, so that a chain has its rows in order.
        for (row, code) in codes.iter().enumerate().rev().filter(|(_, code)| **code != NO_KEY) {
            let place = table.place(*code);
            next[row + 1] = std::mem::replace(&mut table.heads[place], row as u32 + 1);
            has_chains |= next[row + 1] != NO_ROW;
        }
        if let Index::Buckets(kept) = &mut table.index {
            (*kept, has_chains) = (codes, true);
        }
        Ok(Self { next: if has_chains { next } else { Vec::new() }, ..table })
    }

    #[inline]
    fn place(&self, code: u64) -> usize {
        let last = self.heads.len() - 1;
        match &self.index {
            Index::Direct => code.min(last as u64) as usize,
            Index::Ranked(words) => rank(words, code, last),
            Index::Buckets(_) => scrambled(code) as usize & last,
        }
    }

    /// Whether a row that it finds surely has the key.
    pub(super) fn is_exact(&self) -> bool {
        matches!(self.coding, Coding::Packed(_))
    }

    /// Whether it finds at most one row for a key.
    pub(super) fn is_unique(&self) -> bool {
        self.next.is_empty()
    }

    /// For each key, the first row with its code.
    pub(super) fn firsts(&self, keys: &[ArrayRef]) -> Result<Vec<u32>> {
        let codes = self.coding.codes(keys)?;
        // These loads do not depend on each other, so the processor waits for many at once.
        let mut rows = Vec::from_iter(codes.iter().map(|code| self.heads[self.place(*code)]));
        if let Index::Buckets(held) = &self.index {
            rows.iter_mut().zip(codes).for_each(|(row, code)| *row = self.with_code(held, *row, code));
        }
        Ok(rows)
    }

    /// The next row with the same code.
    #[inline]
    pub(super) fn after(&self, row: u32) -> u32 {
        let next = self.next.get(row as usize).copied().unwrap_or(NO_ROW);
        match &self.index {
            Index::Buckets(held) => self.with_code(held, next, held[row as usize - 1]),
            _ => next,
        }
    }

    #[inline]
    fn with_code(&self, held: &[u64], mut row: u32, code: u64) -> u32 {
        while row != NO_ROW && held[row as usize - 1] != code {
            row = self.next[row as usize];
        }
        row
    }
}
