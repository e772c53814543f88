//! The keys that a join has on its held side, by which scans on its other side drop rows and row groups early.

use std::sync::{Arc, Mutex, Weak};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType as Arrow, Int64Type};
use datafusion::common::hash_utils::{RandomState, create_hashes};

use crate::error::Result;
use crate::storage::columnar::Integers;
use crate::threads::lock;

/// Up to these, a bit for each number in the keys' range is worth its memory: in any case, and for each key.
const FREE_BITS: u64 = 1 << 22;
const BITS_PER_KEY: u64 = 512;
const MAX_BITS: u64 = 1 << 29;
const KEYS_PER_WORD: usize = 4;

pub(super) fn is_integer(data_type: &Arrow) -> bool {
    data_type.is_signed_integer() || matches!(data_type, Arrow::Date32 | Arrow::Timestamp(..))
}

/// For a type that [`is_integer`]. A NULL has any number.
pub(super) fn numbers(keys: &ArrayRef) -> Result<ScalarBuffer<i64>> {
    Ok(match Integers::of(keys) {
        Some(Integers::Long(numbers)) => numbers,
        Some(Integers::Short(numbers)) => Vec::from_iter(numbers.iter().map(|number| i64::from(*number))).into(),
        _ => arrow::compute::cast(keys, &Arrow::Int64)?.as_primitive::<Int64Type>().values().clone(),
    })
}

/// Crossed if all are NULL.
pub(super) fn range_of(numbers: &[i64], keys: &dyn Array) -> (i64, i64) {
    let widen = |(least, greatest): (i64, i64), number: i64| (least.min(number), greatest.max(number));
    match keys.nulls() {
        Some(nulls) => nulls.valid_indices().map(|row| numbers[row]).fold((i64::MAX, i64::MIN), widen),
        None => numbers.iter().copied().fold((i64::MAX, i64::MIN), widen),
    }
}

pub(super) fn hashes(keys: &[ArrayRef]) -> Result<Vec<u64>> {
    let mut hashes = vec![0; keys.first().map_or(0, Array::len)];
    create_hashes(keys, &RandomState::with_seed(0), &mut hashes)?;
    Ok(hashes)
}

/// Each bit of the result depends on all of the number's.
pub(super) fn scrambled(number: u64) -> u64 {
    let product = u128::from(number ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// Whether a range of so many numbers is small enough for a bit each.
pub(super) fn is_dense(span: u64, keys: usize) -> bool {
    span <= (keys as u64).saturating_mul(BITS_PER_KEY).clamp(FREE_BITS, MAX_BITS)
}

/// The places of those rows that pass.
#[inline]
pub(super) fn passing(rows: impl ExactSizeIterator<Item = (u32, bool)>) -> Vec<u32> {
    let (mut kept, mut count) = (vec![0; rows.len()], 0);
    // No branch, since the verdicts follow no pattern.
    for (row, passes) in rows {
        kept[count] = row;
        count += usize::from(passes);
    }
    kept.truncate(count);
    kept
}

/// It may hold more than it was given.
#[derive(Debug)]
pub(super) struct KeySet {
    /// Of integers. Other keys are known by their hashes.
    range: Option<(i64, i64)>,
    /// A bit for each number of the range and a clear one after them, or else a Bloom filter.
    words: Vec<u64>,
    is_exact: bool,
}

fn bloom_bits(number: i64, words: usize) -> (usize, u64) {
    let hash = scrambled(number as u64);
    ((hash >> 32) as usize & (words - 1), 1 << (hash & 63) | 1 << (hash >> 6 & 63) | 1 << (hash >> 12 & 63))
}

impl KeySet {
    /// What stands for each key.
    pub(super) fn numbers_of(keys: &ArrayRef) -> Result<ScalarBuffer<i64>> {
        match is_integer(keys.data_type()) {
            true => numbers(keys),
            false => Ok(Vec::from_iter(hashes(std::slice::from_ref(keys))?.into_iter().map(u64::cast_signed)).into()),
        }
    }

    pub(super) fn of(keys: &ArrayRef) -> Result<Self> {
        let keys = match keys.null_count() {
            0 => keys.clone(),
            _ => arrow::compute::filter(keys, &arrow::compute::is_not_null(keys)?)?,
        };
        let numbers = Self::numbers_of(&keys)?;
        let range = is_integer(keys.data_type()).then(|| range_of(&numbers, &keys));
        let dense = range.filter(|(least, greatest)| is_dense(greatest.abs_diff(*least), keys.len()));
        let mut words;
        if let Some((least, greatest)) = dense {
            words = vec![0; (greatest.abs_diff(least) + 2).div_ceil(64) as usize];
            numbers
                .iter()
                .map(|number| number.abs_diff(least))
                .for_each(|at| words[at as usize / 64] |= 1 << (at % 64));
        } else {
            let count = keys.len().div_ceil(KEYS_PER_WORD).next_power_of_two();
            words = vec![0; count];
            numbers.iter().map(|number| bloom_bits(*number, count)).for_each(|(word, bits)| words[word] |= bits);
        }
        Ok(Self { range, words, is_exact: dense.is_some() })
    }

    pub(super) fn size(&self) -> usize {
        size_of_val(self.words.as_slice())
    }

    pub(super) fn is_of_integers(&self) -> bool {
        self.range.is_some()
    }

    /// Of rows that come with their numbers.
    pub(super) fn passing(&self, rows: impl ExactSizeIterator<Item = (u32, i64)>) -> Vec<u32> {
        let words = self.words.as_slice();
        match self.range.filter(|_| self.is_exact) {
            Some((least, _)) => passing(rows.map(|(row, number)| {
                let at = (number.wrapping_sub(least) as u64).min(words.len() as u64 * 64 - 1);
                (row, words[at as usize / 64] >> (at % 64) & 1 == 1)
            })),
            None => passing(rows.map(|(row, number)| {
                let (word, bits) = bloom_bits(number, words.len());
                (row, words[word] & bits == bits)
            })),
        }
    }

    pub(super) fn overlaps(&self, (from, to): (i64, i64)) -> bool {
        let Some((least, greatest)) = self.range else { return true };
        let (from, to) = (from.max(least), to.min(greatest));
        let word = |number: i64| number.abs_diff(least) as usize / 64;
        from <= to && (!self.is_exact || self.words[word(from)..=word(to)].iter().any(|word| *word != 0))
    }
}

/// Where a join leaves its keys for the scans, for as long as it runs.
#[derive(Debug, Clone, Default)]
pub(super) struct KeyFilter(Arc<Mutex<Weak<KeySet>>>);

impl KeyFilter {
    pub(super) fn publish(&self, keys: &Arc<KeySet>) {
        *lock(&self.0) = Arc::downgrade(keys);
    }

    pub(super) fn keys(&self) -> Option<Arc<KeySet>> {
        lock(&self.0).upgrade()
    }
}

/// Whether values of this type that are equal are the same, unlike a float's two zeros.
pub(super) fn is_plain_key(data_type: &Arrow) -> bool {
    !data_type.is_floating() && !data_type.is_nested() && !data_type.is_null()
}

#[cfg(test)]
mod tests {
    use arrow::array::Int64Array;

    use super::*;

    fn set_of(keys: &[Option<i64>]) -> KeySet {
        KeySet::of(&(Arc::new(Int64Array::from(keys.to_vec())) as ArrayRef)).unwrap()
    }

    fn found(set: &KeySet, numbers: &[i64]) -> Vec<u32> {
        set.passing(numbers.iter().enumerate().map(|(row, number)| (row as u32, *number)))
    }

    #[test]
    fn close_keys_are_known_exactly() {
        let set = set_of(&[Some(-3), None, Some(60), Some(500)]);
        assert_eq!(found(&set, &[i64::MIN, -4, -3, 0, 60, 61, 500, 501, i64::MAX]), [2, 4, 6]);
        let ranges = [(-9, -4), (-9, -3), (200, 300), (500, 900), (9, 1)];
        assert_eq!(ranges.map(|range| set.overlaps(range)), [false, true, false, true, false]);
    }

    #[test]
    fn far_keys_and_none_are_found() {
        let set = set_of(&[Some(i64::MIN), Some(7), Some(i64::MAX)]);
        assert_eq!(found(&set, &[i64::MAX, 7, i64::MIN]), [0, 1, 2]);
        assert!(found(&set, &Vec::from_iter(100..1100)).len() < 50);
        let empty = set_of(&[None]);
        assert!(found(&empty, &[0, 1]).is_empty() && !empty.overlaps((i64::MIN, i64::MAX)));
    }
}
