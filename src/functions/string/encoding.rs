//! Between text and bytes: character sets, hexadecimal, base 32 and base 64.

use data_encoding::{BASE32, BASE32_NOPAD, BASE64_MIME, BASE64_NOPAD, Encoding, HEXUPPER, HEXUPPER_PERMISSIVE};

use crate::error::{Error, Result, bail, err, excerpt};
use crate::functions::{Function, Invocation, MANY, Typed, conditional, scalar, strict, total};
use crate::types::DataType::{Binary, Boolean, Long, String as Text};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("hex", 1..=1, |call| match call.type_of(0).is_numeric() {
        true => call.run(
            kernel!(total, "hex_of_number", |args| args.map(|number: i64| format!("{number:X}"))),
            &[Long],
            Text,
        ),
        false => call.run(
            kernel!(total, "hex", |args| args.map(|bytes| HEXUPPER.encode(bytes))),
            &[call.text_or_binary(0)],
            Text,
        ),
    }),
    total("unhex", &[Text], Binary, |args| args.map(unhex)),
    total("base64", &[Binary], Text, |args| args.map(|bytes| BASE64_MIME.encode(bytes).trim_end().to_owned())),
    strict("unbase64", &[Text], Binary, |args| {
        args.map(|text: &str| unbase64(text).ok_or_else(|| malformed(text, "BASE64")))
    }),
    total("to_base32", &[Binary], Text, |args| args.map(|bytes| BASE32.encode(bytes))),
    total("from_base32", &[Text], Binary, |args| {
        args.map(|text: &str| leniently(&text.to_ascii_uppercase(), &BASE32_NOPAD, 5))
    }),
    scalar("to_binary,try_to_binary", 1..=2, to_binary),
    strict("encode", &[Text, Text], Binary, |args| args.map2(encode)),
    scalar("decode", 2..=MANY, |call| match call.args.len() {
        2 => call.run(kernel!(strict, "decode", |args| args.map2(decode)), &[Binary, Text], Text),
        _ => conditional::decode(call),
    }),
    // Strings are always valid, so these look at the bytes before a cast would mend them.
    total("is_valid_utf8", &[Binary], Boolean, |args| args.map(|bytes| str::from_utf8(bytes).is_ok())),
    total("make_valid_utf8", &[Binary], Text, |args| args.map(String::from_utf8_lossy)),
    strict("validate_utf8,try_validate_utf8", &[Binary], Text, |args| {
        args.map(|bytes| {
            str::from_utf8(bytes).map_err(|_| {
                err!(INVALID_UTF8_STRING, "{} is not valid UTF-8.", excerpt(&bytes.escape_ascii().to_string()))
            })
        })
    }),
];

fn malformed(text: &str, format: &str) -> Error {
    err!(CONVERSION_INVALID_INPUT, "'{}' is not valid {format}. `try_to_binary` gives NULL instead.", excerpt(text))
}

fn unhex(text: &str) -> Option<Vec<u8>> {
    HEXUPPER_PERMISSIVE.decode([&"0"[..text.len() % 2], text].concat().as_bytes()).ok()
}

/// Skips what is no digit, stops at the padding, and drops the bits that fill no byte.
fn leniently(text: &str, encoding: &Encoding, bits: usize) -> Vec<u8> {
    let alphabet = encoding.specification().symbols;
    let (mut bytes, mut pending, mut count) = (Vec::new(), 0, 0);
    for digit in text.chars().take_while(|next| *next != '=').filter_map(|next| alphabet.find(next)) {
        (pending, count) = ((pending << bits | digit) & 0xffff, count + bits);
        if count >= 8 {
            count -= 8;
            bytes.push((pending >> count) as u8);
        }
    }
    bytes
}

fn is_base64_digit(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/'
}

fn unbase64(text: &str) -> Option<Vec<u8>> {
    let (body, padding) = text.split_at(text.find('=').unwrap_or(text.len()));
    let is_padded_well = match body.bytes().filter(|byte| is_base64_digit(*byte)).count() % 4 {
        0 => padding.is_empty(),
        1 => false,
        2 => padding.is_empty() || padding.starts_with("=="),
        _ => true,
    };
    (is_padded_well && !padding.bytes().any(is_base64_digit))
        .then(|| BASE64_NOPAD.decode(body.as_bytes()).unwrap_or_else(|_| leniently(body, &BASE64_NOPAD, 6)))
}

fn to_binary(call: &mut Invocation) -> Result<Typed> {
    let format = if call.args.len() == 2 { call.constant(1, &Text)? } else { "hex".into() };
    let kernel = match format.as_text().map(str::to_lowercase).as_deref() {
        Some("hex") => {
            kernel!(strict, "from_hex", |args| args.map(|text: &str| unhex(text).ok_or_else(|| malformed(text, "HEX"))))
        }
        Some("base64") => kernel!(strict, "from_base64", |args| {
            let is_clean = |text: &str| {
                let (digits, padding) =
                    (text.bytes().filter(|byte| is_base64_digit(*byte)).count(), text.matches('=').count());
                digits % 4 + padding <= 4
                    && text.bytes().all(|byte| is_base64_digit(byte) || byte == b'=' || byte.is_ascii_whitespace())
            };
            args.map(|text: &str| unbase64(text).filter(|_| is_clean(text)).ok_or_else(|| malformed(text, "BASE64")))
        }),
        Some("utf-8" | "utf8") => kernel!(total, "from_utf8", |args| args.map(str::as_bytes)),
        Some(_) if call.name == "to_binary" => {
            bail!(DATATYPE_MISMATCH.INVALID_ARG_VALUE, "{}: the format is hex, utf-8 or base64.", call.cannot_resolve())
        }
        _ => return Typed::null(Binary),
    };
    call.run(kernel, &[Text], Binary)
}

fn no_charset(name: &str) -> Error {
    let known = "US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE, UTF-16LE or UTF-32";
    err!(INVALID_PARAMETER_VALUE.CHARSET, "The character set is {known}, not '{}'.", excerpt(name))
}

fn outside(charset: &str) -> Error {
    err!(MALFORMED_CHARACTER_CODING, "A value is not valid in {charset}.")
}

fn encode(text: &str, charset: &str) -> Result<Vec<u8>> {
    match charset.to_ascii_uppercase().as_str() {
        "UTF-8" => Some(text.into()),
        "US-ASCII" => text.is_ascii().then(|| text.into()),
        "ISO-8859-1" => text.chars().map(|next| u8::try_from(next).ok()).collect(),
        "UTF-16" if !text.is_empty() => return encode(&format!("\u{feff}{text}"), "UTF-16BE"),
        "UTF-16" | "UTF-16BE" => Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        "UTF-16LE" => Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        "UTF-32" => Some(text.chars().flat_map(|next| u32::from(next).to_be_bytes()).collect()),
        _ => return Err(no_charset(charset)),
    }
    .ok_or_else(|| outside(charset))
}

fn decode(bytes: &[u8], charset: &str) -> Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => char::decode_utf16(pairs.iter().copied().map(unit)).map(std::result::Result::ok).collect(),
        _ => None,
    };
    match (charset.to_ascii_uppercase().as_str(), bytes) {
        ("UTF-8", _) => String::from_utf8(bytes.into()).ok(),
        ("US-ASCII", _) => String::from_utf8(bytes.into()).ok().filter(|text| text.is_ascii()),
        ("ISO-8859-1", _) => Some(bytes.iter().copied().map(char::from).collect()),
        ("UTF-16", [0xff, 0xfe, rest @ ..]) | ("UTF-16LE", rest) => utf16(rest, u16::from_le_bytes),
        ("UTF-16", [0xfe, 0xff, rest @ ..]) | ("UTF-16" | "UTF-16BE", rest) => utf16(rest, u16::from_be_bytes),
        ("UTF-32", [0, 0, 0xfe, 0xff, rest @ ..] | rest) => match rest.as_chunks() {
            (units, []) => units.iter().map(|unit| char::from_u32(u32::from_be_bytes(*unit))).collect(),
            _ => None,
        },
        _ => return Err(no_charset(charset)),
    }
    .ok_or_else(|| outside(charset))
}
