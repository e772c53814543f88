//! Hadoop's codecs for text files.

use std::io::{self, BufRead, BufReader, Read, Write};

use super::{Input, unreadable};
use crate::error::{Result, bail, unsupported};

const BUFFER_BYTES: usize = 1 << 18;
/// Hadoop's readers have room for 256 KB, and a piece may grow when it is compressed.
const PIECE_BYTES: usize = 1 << 17;
const MAX_BLOCK_BYTES: usize = 64 << 20;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::storage) enum Compression {
    #[default]
    None,
    Gzip,
    Bzip2,
    Deflate,
    Snappy,
    Lz4,
    /// Only read: Spark cannot read it without Hadoop's native libraries.
    Zstd,
}

impl Compression {
    /// By Spark's short name, or by the name of Hadoop's class.
    pub(in crate::storage) fn named(name: &str) -> Result<Self> {
        let lower = name.to_lowercase();
        Ok(match lower.trim_start_matches("org.apache.hadoop.io.compress.").trim_end_matches("codec") {
            "none" | "uncompressed" => Self::None,
            "gzip" => Self::Gzip,
            "bzip2" => Self::Bzip2,
            "deflate" | "default" => Self::Deflate,
            "snappy" => Self::Snappy,
            "lz4" => Self::Lz4,
            _ => bail!(
                CODEC_NOT_AVAILABLE.WITH_AVAILABLE_CODECS_SUGGESTION,
                "There is no codec `{name}` for text. Use none, gzip, bzip2, deflate, snappy or lz4."
            ),
        })
    }

    pub(in crate::storage) fn extension(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Gzip => ".gz",
            Self::Bzip2 => ".bz2",
            Self::Deflate => ".deflate",
            Self::Snappy => ".snappy",
            Self::Lz4 => ".lz4",
            Self::Zstd => ".zst",
        }
    }

    /// By a file's first bytes, or else by its name.
    fn of_file(name: &str, start: &[u8]) -> Result<Self> {
        Ok(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => {
                Self::Bzip2
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(unsupported("zip archives and spreadsheet workbooks; save the sheet as CSV"));
            }
            [0xfd, b'7', b'z', ..] | [0x89, b'L', b'Z', b'O', ..] => return Err(unsupported("xz and LZO; use gzip")),
            [b'P', b'A', b'R', b'1', 0x15, ..] | [b'S', b'E', b'Q', 6, ..] => {
                bail!(FAILED_READ_FILE, "it is not text, but a Parquet or sequence file")
            }
            // Hive's text starts in the same way if its first value is `Obj`.
            [b'O', b'b', b'j', 1, ..] if memchr::memmem::find(start, b"avro.schema").is_some() => {
                bail!(FAILED_READ_FILE, "it is not text, but an Avro file")
            }
            _ => {
                // A file that is named as compressed but does not start so fails in its decoder.
                let named = [Self::Deflate, Self::Snappy, Self::Lz4, Self::Gzip, Self::Bzip2, Self::Zstd];
                named.into_iter().find(|codec| name.ends_with(codec.extension())).unwrap_or(Self::None)
            }
        })
    }

    /// Whether a file that starts so is taken for text as it stands.
    pub(super) fn is_plain(start: &[u8]) -> bool {
        matches!(Self::of_file("", start), Ok(Self::None))
    }

    /// What is written is complete once the writer is dropped.
    pub(super) fn writer(self, sink: impl Write + Send + 'static) -> io::Result<Box<dyn Write + Send>> {
        Ok(match self {
            Self::None => Box::new(sink),
            Self::Gzip => Box::new(flate2::write::GzEncoder::new(sink, Default::default())),
            Self::Bzip2 => Box::new(bzip2::write::BzEncoder::new(sink, Default::default())),
            Self::Deflate => Box::new(flate2::write::ZlibEncoder::new(sink, Default::default())),
            Self::Zstd => Box::new(zstd::Encoder::new(sink, 0)?.auto_finish()),
            Self::Snappy | Self::Lz4 => Box::new(BlockWriter { codec: self, sink }),
        })
    }
}

pub(super) fn buffered(bytes: impl Read + Send + 'static) -> Input {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, bytes))
}

pub(in crate::storage) fn decompressed(bytes: impl Read + Send + 'static, name: &str) -> Result<(Input, Compression)> {
    let mut input = buffered(bytes);
    let codec = Compression::of_file(name, input.fill_buf().map_err(unreadable)?)?;
    let input = match codec {
        Compression::None => input,
        Compression::Gzip => buffered(flate2::bufread::MultiGzDecoder::new(input)),
        Compression::Bzip2 => buffered(bzip2::bufread::MultiBzDecoder::new(input)),
        Compression::Deflate => buffered(JoinedZlib(flate2::bufread::ZlibDecoder::new(input))),
        Compression::Zstd => buffered(zstd::Decoder::with_buffer(input).map_err(unreadable)?),
        Compression::Snappy | Compression::Lz4 => {
            buffered(BlockReader { codec, input, piece: io::Cursor::default(), left_in_block: 0 })
        }
    };
    Ok((input, codec))
}

/// Reads one zlib stream after another, as Hadoop does for `.deflate` files that were joined.
struct JoinedZlib(flate2::bufread::ZlibDecoder<Input>);

impl Read for JoinedZlib {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.0.read(buffer)?;
            if count > 0 || buffer.is_empty() || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(count);
            }
            let rest = std::mem::replace(self.0.get_mut(), Box::new(io::empty()));
            self.0.reset(rest);
        }
    }
}

/// Hadoop's framing: a block's plain length, then pieces that each start with their compressed length.
struct BlockWriter<W> {
    codec: Compression,
    sink: W,
}

impl<W: Write> Write for BlockWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let plain = &bytes[..bytes.len().min(PIECE_BYTES)];
        let piece = match self.codec {
            Compression::Snappy => snap::raw::Encoder::new().compress_vec(plain)?,
            _ => lz4_flex::block::compress(plain),
        };
        self.sink.write_all(&[(plain.len() as u32).to_be_bytes(), (piece.len() as u32).to_be_bytes()].concat())?;
        self.sink.write_all(&piece).map(|()| plain.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

struct BlockReader {
    codec: Compression,
    input: Input,
    piece: io::Cursor<Vec<u8>>,
    left_in_block: usize,
}

impl BlockReader {
    fn length(&mut self) -> io::Result<usize> {
        let mut bytes = [0; 4];
        self.input.read_exact(&mut bytes)?;
        Some(u32::from_be_bytes(bytes) as usize).filter(|length| *length <= MAX_BLOCK_BYTES).ok_or_else(damaged)
    }

    fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        let mut piece = vec![0; self.length()?];
        self.input.read_exact(&mut piece)?;
        let mut plain = vec![0; self.left_in_block];
        let length = match self.codec {
            Compression::Snappy => snap::raw::Decoder::new().decompress(&piece, &mut plain).ok(),
            _ => lz4_flex::block::decompress_into(&piece, &mut plain).ok(),
        };
        plain.truncate(length.ok_or_else(damaged)?);
        self.left_in_block -= plain.len();
        Ok(plain)
    }
}

fn damaged() -> io::Error {
    io::Error::other("a compressed block is damaged, or not in Hadoop's framing")
}

impl Read for BlockReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.fill_buf()?.is_empty() {
            if self.left_in_block > 0 {
                self.piece = io::Cursor::new(self.next_piece()?);
            } else if self.input.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.left_in_block = self.length()?;
            }
        }
        self.piece.read(buffer)
    }
}
