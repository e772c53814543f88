//! Finds the encoding of an uploaded text.

use std::io::{self, BufRead, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Extent;
use crate::error::Result;
use crate::storage::format::text::charset::Charset;
use crate::storage::format::text::lines::Lines;
use crate::storage::format::text::{Input, malformed, unreadable};

/// The lines that are not UTF-8 are sampled up to this size.
const SAMPLE_BYTES: usize = 1 << 20;
const CHECKED_BYTES: u64 = 256 << 10;
/// Besides the letters from `À` on, what Western text holds. Other code pages put their letters on the rest.
const WESTERN_SIGNS: &str = "€£¥¢°§–—‘’“”„…µ²³¼½©®™•·«»ºª¿¡±œŒ\u{a0}";

fn is_utf8(mut input: Input, extent: Extent) -> io::Result<bool> {
    let mut bytes = Vec::with_capacity(CHECKED_BYTES as usize + 4);
    while input.by_ref().take(CHECKED_BYTES).read_to_end(&mut bytes)? > 0 {
        let valid = encoding_rs::Encoding::utf8_valid_up_to(&bytes);
        // The last character may go on in the next stretch.
        if bytes.len() - valid > 3 {
            return Ok(false);
        }
        if extent == Extent::Start {
            return Ok(true);
        }
        bytes.drain(..valid);
    }
    Ok(bytes.is_empty())
}

/// A byte-order mark decides, then `given`, and then the bytes. Of the code pages only the Western one is ever
/// taken unasked, and only where nothing speaks against it.
pub(super) fn detect(open: impl Fn() -> Result<Input>, given: Option<Charset>, extent: Extent) -> Result<Charset> {
    let mut input = open()?;
    let start = input.fill_buf().map_err(unreadable)?;
    match (Charset::of_mark(start)?.map(|(marked, _)| marked).or(given), start) {
        // Senders who say Latin-1 mean its Windows form.
        (Some(Charset::Latin1), _) => return Ok(Charset::Other(WINDOWS_1252)),
        (Some(known), _) => return Ok(known),
        (None, [1..=255, 0, ..]) => return Ok(Charset::Other(UTF_16LE)),
        (None, [0, 1..=255, ..]) => return Ok(Charset::Other(UTF_16BE)),
        (None, _) => {}
    }
    if is_utf8(input, extent).map_err(unreadable)? {
        return Ok(Charset::Utf8);
    }
    let (mut lines, mut line) = (Lines::new(open()?, None), Vec::new());
    let (mut sample, mut first, mut has_utf8) = (Vec::new(), 0, false);
    while sample.len() < SAMPLE_BYTES && lines.next(&mut line)? {
        if std::str::from_utf8(&line).is_ok() {
            has_utf8 |= !line.is_ascii();
        } else {
            first = if sample.is_empty() { lines.number } else { first };
            sample.extend(line.iter().chain(b"\n"));
        }
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let western = WINDOWS_1252.decode_without_bom_handling(&sample).0;
    let is_usual =
        western.chars().all(|next| next.is_ascii() || ('À'..='ÿ').contains(&next) || WESTERN_SIGNS.contains(next));
    // Short samples are often guessed as a neighbouring code page, which does no harm where it reads them alike.
    if !has_utf8 && is_usual && guess.decode_without_bom_handling(&sample).0 == western {
        return Ok(Charset::Other(WINDOWS_1252));
    }
    let hint = if has_utf8 {
        "other lines are, so it may mix encodings".into()
    } else {
        format!("it may be {}", guess.name())
    };
    Err(malformed(first, format_args!("the text is not UTF-8; {hint}. Give its code page as `encoding`")))
}
