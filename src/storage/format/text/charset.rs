//! Text encodings. The readers see only UTF-8.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::compression::buffered;
use super::{Input, unreadable};
use crate::error::{Result, bail, err, unsupported};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::storage) enum Charset {
    #[default]
    Utf8,
    /// The web's tables take this name for windows-1252, but Java does not.
    Latin1,
    /// Java's `UTF-16`: big-endian, after a byte-order mark.
    MarkedUtf16,
    Other(&'static Encoding),
}

impl Charset {
    pub(in crate::storage) fn named(name: &str) -> Result<Self> {
        let label = name.trim().to_lowercase();
        Ok(match label.replace(['-', '_'], "").as_str() {
            "utf8" | "utf8sig" => Self::Utf8,
            "iso88591" | "latin1" => Self::Latin1,
            "utf16" => Self::MarkedUtf16,
            "macroman" => Self::Other(encoding_rs::MACINTOSH),
            "cp932" => Self::Other(encoding_rs::SHIFT_JIS),
            _ => Self::Other(
                Encoding::for_label_no_replacement(label.as_bytes())
                    .ok_or_else(|| err!(INVALID_PARAMETER_VALUE.CHARSET, "skep knows no encoding `{name}`."))?,
            ),
        })
    }

    pub(in crate::storage) fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Latin1 => "ISO-8859-1",
            Self::MarkedUtf16 => "UTF-16",
            Self::Other(encoding) => encoding.name(),
        }
    }

    /// The encoding that a byte-order mark names, and the mark's length.
    pub(in crate::storage) fn of_mark(start: &[u8]) -> Result<Option<(Self, usize)>> {
        if matches!(start, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) {
            return Err(unsupported("UTF-32 text; save the file as UTF-8"));
        }
        let charset = |encoding| if encoding == UTF_8 { Self::Utf8 } else { Self::Other(encoding) };
        Ok(Encoding::for_bom(start).map(|(encoding, length)| (charset(encoding), length)))
    }

    /// A byte-order mark overrides `self`. Bytes that are no text become U+FFFD, or an error if `strict`.
    pub(in crate::storage) fn decoded(self, mut input: Input, strict: bool) -> Result<Input> {
        let (charset, mark) = Self::of_mark(input.fill_buf().map_err(unreadable)?)?.unwrap_or((self, 0));
        input.consume(mark);
        let decoder = match charset {
            Self::Utf8 => return Ok(input),
            Self::Latin1 => None,
            Self::MarkedUtf16 => Some(UTF_16BE.new_decoder_without_bom_handling()),
            Self::Other(encoding) => Some(encoding.new_decoder_without_bom_handling()),
        };
        Ok(buffered(Transcoder { input, decoder, strict, text: io::Cursor::default(), ended: false }))
    }

    /// What a file starts with.
    pub(super) fn mark(self) -> &'static [u8] {
        if self == Self::MarkedUtf16 { &[0xfe, 0xff] } else { &[] }
    }

    pub(super) fn encoded(self, text: &str) -> Result<Cow<'_, [u8]>> {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| Some(text.encode_utf16().flat_map(bytes).collect());
        let encoded: Option<Cow<[u8]>> = match self {
            Self::Utf8 => Some(text.as_bytes().into()),
            Self::Latin1 => text.chars().map(|character| u8::try_from(character).ok()).collect(),
            Self::Other(encoding) if encoding == UTF_16LE => utf16(u16::to_le_bytes),
            Self::Other(encoding) if encoding != UTF_16BE => {
                Some(encoding.encode(text)).filter(|(_, _, lossy)| !lossy).map(|(bytes, ..)| bytes)
            }
            _ => utf16(u16::to_be_bytes),
        };
        match encoded {
            Some(bytes) => Ok(bytes),
            None => bail!(MALFORMED_CHARACTER_CODING, "A value has a character that {} lacks.", self.name()),
        }
    }
}

struct Transcoder {
    input: Input,
    /// `None` for Latin-1.
    decoder: Option<encoding_rs::Decoder>,
    strict: bool,
    text: io::Cursor<Vec<u8>>,
    ended: bool,
}

impl Transcoder {
    fn next_text(&mut self) -> io::Result<String> {
        let bytes = self.input.fill_buf()?;
        let mut text = String::with_capacity(bytes.len() * 3 + 16);
        self.ended = bytes.is_empty();
        let used = match &mut self.decoder {
            None => {
                text.extend(bytes.iter().copied().map(char::from));
                bytes.len()
            }
            Some(decoder) => match decoder.decode_to_string_without_replacement(bytes, &mut text, self.ended) {
                (DecoderResult::Malformed(..), _) if self.strict => {
                    return Err(io::Error::other(format!("the text is not {}", decoder.encoding().name())));
                }
                (outcome, used) => {
                    text.extend(matches!(outcome, DecoderResult::Malformed(..)).then_some('\u{fffd}'));
                    used
                }
            },
        };
        self.input.consume(used);
        Ok(text)
    }
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() && !self.ended {
            self.text = io::Cursor::new(self.next_text()?.into_bytes());
        }
        self.text.read(buffer)
    }
}
