//! ORC's run-length encodings, in their first version, and its compressed chunks.

use std::io::Write;

use orc_rust::proto::CompressionKind;

use crate::error::{Result, unsupported};
use crate::storage::format::unwritable;
use crate::storage::format::varint::{write_varint, write_zigzag};

pub(super) const CHUNK_BYTES: usize = 256 << 10;
/// A chunk's header has 23 bits for its length.
pub(super) const MAX_CHUNK_BYTES: usize = 1 << 23;
const MIN_RUN: usize = 3;
const MAX_RUN: usize = 130;
const MAX_LITERALS: usize = 128;

/// Writes runs and groups of literals. `step` gives the difference of two values, if a run may have it.
fn write_runs<T: Copy>(
    out: &mut Vec<u8>,
    mut values: &[T],
    step: impl Fn(T, T) -> Option<i8>,
    write: impl Fn(&mut Vec<u8>, Option<i8>, T),
) {
    let run = |values: &[T], most: usize| {
        let first = step(*values.first()?, *values.get(1)?)?;
        let length =
            1 + values.windows(2).take(most - 1).take_while(|pair| step(pair[0], pair[1]) == Some(first)).count();
        (length >= MIN_RUN).then_some((length, first))
    };
    while let Some(first) = values.first() {
        if let Some((length, step)) = run(values, MAX_RUN) {
            out.push((length - MIN_RUN) as u8);
            write(out, Some(step), *first);
            values = &values[length..];
            continue;
        }
        let most = values.len().min(MAX_LITERALS);
        let length = (1..most).find(|at| run(&values[*at..], MIN_RUN).is_some()).unwrap_or(most);
        out.push((length as u8).wrapping_neg());
        values[..length].iter().for_each(|value| write(out, None, *value));
        values = &values[length..];
    }
}

pub(super) fn write_integers(out: &mut Vec<u8>, values: &[i64], signed: bool) {
    write_runs(
        out,
        values,
        |a, b| b.checked_sub(a)?.try_into().ok(),
        |out, step, value| {
            out.extend(step.map(|step| step as u8));
            if signed { write_zigzag(out, value.into()) } else { write_varint(out, value as u128) }
        },
    );
}

pub(super) fn write_bytes(out: &mut Vec<u8>, values: &[u8]) {
    write_runs(out, values, |a, b| (a == b).then_some(0), |out, _, value| out.push(value));
}

/// The first bit is the highest, where Arrow has it lowest.
pub(super) fn write_bits(out: &mut Vec<u8>, bits: &mut arrow::array::BooleanBufferBuilder) {
    write_bytes(out, &bits.finish().values().iter().map(|byte| byte.reverse_bits()).collect::<Vec<u8>>());
}

fn write_chunk(out: &mut Vec<u8>, content: &[u8], is_plain: bool) {
    out.extend(&(content.len() as u32 * 2 + u32::from(is_plain)).to_le_bytes()[..3]);
    out.extend(content);
}

pub(super) fn uncompressed_chunks(plain: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    plain.chunks(CHUNK_BYTES).for_each(|chunk| write_chunk(&mut out, chunk, true));
    out
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Compressor {
    pub codec: CompressionKind,
    pub chunk_bytes: usize,
    pub zstd_level: i32,
}

/// Gives the number of bytes that it appended.
pub(super) fn write_compressed(out: &mut Vec<u8>, plain: &[u8], compressor: Compressor) -> Result<u64> {
    let start = out.len();
    for chunk in plain.chunks(compressor.chunk_bytes) {
        let packed = match compressor.codec {
            CompressionKind::None => {
                out.extend(chunk);
                continue;
            }
            CompressionKind::Zlib => {
                let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Default::default());
                encoder.write_all(chunk).and_then(|()| encoder.finish()).map_err(unwritable)?
            }
            CompressionKind::Snappy => snap::raw::Encoder::new().compress_vec(chunk).map_err(unwritable)?,
            CompressionKind::Lz4 => lz4_flex::block::compress(chunk),
            CompressionKind::Zstd => zstd::bulk::compress(chunk, compressor.zstd_level).map_err(unwritable)?,
            CompressionKind::Lzo => return Err(unsupported("writing LZO")),
        };
        let is_plain = packed.len() >= chunk.len();
        write_chunk(out, if is_plain { chunk } else { &packed }, is_plain);
    }
    Ok((out.len() - start) as u64)
}
