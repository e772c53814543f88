//! Parquet's hybrid of runs and packed bits, which holds definition levels and references into dictionaries.

use arrow::buffer::NullBuffer;

use crate::storage::format::varint::write_varint;

/// Packed values come in groups of eight, and each is read by one load of this many bytes.
const WORD: usize = 8;
/// As many as a header of one byte can announce.
const MAX_PACKED: usize = 63 * 8;

/// `None` if `bytes` hold fewer than `count` values.
pub(super) fn decode(mut bytes: &[u8], width: usize, count: usize) -> Option<Vec<u32>> {
    if width > 32 {
        return None;
    }
    let mut values = Vec::with_capacity(count + 8);
    while values.len() < count {
        let (header, left) = (take_number(&mut bytes)?, count - values.len());
        if header & 1 == 0 {
            let value = bytes.split_off(..width.div_ceil(8))?;
            let value = value.iter().rev().fold(0, |high, low| high << 8 | u32::from(*low));
            values.resize(values.len() + left.min(header >> 1), value);
        } else {
            let wanted = left.min((header >> 1).saturating_mul(8));
            // Some writers cut the last group short.
            bytes.get(..(wanted * width).div_ceil(8))?;
            unpack(bytes, width, wanted.div_ceil(8), &mut values);
            bytes = bytes.get(wanted.div_ceil(8) * width..).unwrap_or_default();
        }
    }
    values.truncate(count);
    Some(values)
}

/// Whether levels of one bit start with `count` ones in a single run, as those of a page without NULLs do.
pub(super) fn is_run_of_ones(mut bytes: &[u8], count: usize) -> bool {
    take_number(&mut bytes).is_some_and(|header| header & 1 == 0 && header >> 1 >= count) && bytes.first() == Some(&1)
}

/// Levels of one bit: `ones` of them, and then a zero.
pub(super) fn ones_then_zero(ones: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (count, level) in [(ones, 1), (1, 0)].into_iter().filter(|(count, _)| *count > 0) {
        write_varint(&mut bytes, (count as u128) << 1);
        bytes.push(level);
    }
    bytes
}

pub(in crate::storage) fn encode(values: &[u32], width: u32, out: &mut Vec<u8>) {
    let is_run = |block: &[u32], value| block.iter().fold(true, |all, own| all & (*own == value));
    let mut blocks = values.chunks(MAX_PACKED).peekable();
    while let Some(block) = blocks.next() {
        if is_run(block, block[0]) {
            let more = std::iter::from_fn(|| blocks.next_if(|next| is_run(next, block[0]))).map(<[u32]>::len);
            write_varint(out, ((block.len() + more.sum::<usize>()) as u128) << 1);
            out.extend_from_slice(&block[0].to_le_bytes()[..width.div_ceil(8) as usize]);
            continue;
        }
        let (groups, mut pending, mut bits) = (block.len().div_ceil(8), 0u64, 0);
        out.push((groups << 1 | 1) as u8);
        let end = out.len() + groups * width as usize;
        for value in block {
            (pending, bits) = (pending | u64::from(*value) << bits, bits + width);
            if bits >= 32 {
                out.extend_from_slice(&(pending as u32).to_le_bytes());
                (pending, bits) = (pending >> 32, bits - 32);
            }
        }
        out.extend_from_slice(&pending.to_le_bytes());
        out.resize(end, 0);
    }
}

/// Those of a flat column.
pub(in crate::storage) fn levels(nulls: &NullBuffer) -> Vec<u8> {
    let mut bytes = Vec::new();
    if nulls.null_count() == 0 {
        write_varint(&mut bytes, (nulls.len() as u128) << 1);
        bytes.push(1);
    } else {
        encode(&Vec::from_iter(nulls.iter().map(u32::from)), 1, &mut bytes);
    }
    bytes
}

fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in (0..35).step_by(7) {
        let byte = bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte & 0x80 == 0 {
            return number.try_into().ok();
        }
    }
    None
}

fn unpack(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) {
    // A constant width makes each shift and offset a constant too.
    macro_rules! by_width {
        ($($known:literal)*) => {
            match width {
                $($known => unpack_groups(bytes, $known, groups, values),)*
                _ => unpack_groups(bytes, width, groups, values),
            }
        };
    }
    by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17);
}

#[inline(always)]
fn unpack_groups(bytes: &[u8], width: usize, groups: usize, values: &mut Vec<u32>) {
    let group = |packed: &[u8]| -> [u32; 8] {
        std::array::from_fn(|at| {
            let word = packed[at * width / 8..].first_chunk::<WORD>().map_or(0, |word| u64::from_le_bytes(*word));
            (word >> (at * width % 8) & ((1 << width) - 1)) as u32
        })
    };
    for start in (0..groups).map(|at| at * width) {
        match bytes.get(start..start + width + WORD) {
            Some(packed) => values.extend_from_slice(&group(packed)),
            None => {
                let (rest, mut padded) = (bytes.get(start..).unwrap_or_default(), [0; 32 + WORD]);
                padded[..rest.len()].copy_from_slice(rest);
                values.extend_from_slice(&group(&padded));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_and_groups_follow_each_other() {
        // The format's own example: 0 to 7 in three bits each.
        let packed = [0b11, 0b1000_1000, 0b1100_0110, 0b1111_1010];
        let bytes = [&packed[..], &[3 << 1, 5], &packed].concat();
        assert_eq!(decode(&bytes, 3, 13).unwrap(), [0, 1, 2, 3, 4, 5, 6, 7, 5, 5, 5, 0, 1]);
        assert_eq!(decode(&bytes, 3, 20), None);
        assert_eq!(decode(&packed[..2], 3, 2).unwrap(), [0, 1]);
        assert_eq!(decode(&packed[..2], 3, 3), None);
        assert_eq!(decode(&ones_then_zero(200), 1, 201).unwrap(), [vec![1; 200], vec![0]].concat());
    }

    #[test]
    fn every_width_unpacks() {
        for width in 0..=32 {
            let values: Vec<u32> = (0..24u64).map(|at| (at * 0x9e37_79b9 % (1 << width)) as u32).collect();
            let mut bytes = vec![0; 1 + 3 * width];
            bytes[0] = 3 << 1 | 1;
            for bit in (0..24 * width).filter(|bit| values[bit / width] >> (bit % width) & 1 == 1) {
                bytes[1 + bit / 8] |= 1 << (bit % 8);
            }
            assert_eq!(decode(&bytes, width, 24).unwrap(), values);
            let (mixed, mut encoded) = ([vec![values[1]; 1200], values[..21].repeat(30)].concat(), Vec::new());
            encode(&mixed, width as u32, &mut encoded);
            assert_eq!(decode(&encoded, width, mixed.len()).unwrap(), mixed);
        }
    }
}
