//! URLs, read as Java's `URI` reads them: nothing is normalized.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::error::{Result, bail, err, excerpt};
use crate::functions::{Function, scalar, strict, total};
use crate::types::DataType::String as Text;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'*').remove(b'_').remove(b' ');

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    total("url_encode", &[Text], Text, |args| {
        args.map(|text| utf8_percent_encode(text, ESCAPED).to_string().replace(' ', "+"))
    }),
    strict("url_decode,try_url_decode", &[Text], Text, |args| {
        args.map(|text: &str| match has_valid_escapes(text) {
            true => Ok(percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()),
            false => bail!(CANNOT_DECODE_URL, "'{}' has a % without two hexadecimal digits.", excerpt(text)),
        })
    }),
    scalar("parse_url,try_parse_url", 2..=3, |call| {
        let kernel = kernel!(partial, "parse_url", |args| match args.arrays.len() {
            2 => args.map2(part_of),
            _ => args.map3(|url: &str, part: &str, key: &str| {
                let query = if part == "QUERY" { part_of(url, part)? } else { None };
                Ok(query.and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))))
            }),
        });
        call.run(kernel, &[Text, Text, Text], Text)
    }),
];

fn has_valid_escapes(text: &str) -> bool {
    text.split('%').skip(1).all(|rest| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2)
}

#[derive(Default)]
struct Url<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    path: Option<&'a str>,
    /// The path with its query.
    file: Option<&'a str>,
    query: Option<&'a str>,
    fragment: Option<&'a str>,
}

fn split_off(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

impl<'a> Url<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_illegal = |next: char| next.is_control() || next.is_whitespace() || "\"<>\\^`{|}".contains(next);
        let (body, fragment) = split_off(text, '#');
        if text.contains(is_illegal) || !has_valid_escapes(text) || fragment.is_some_and(|rest| rest.contains('#')) {
            return None;
        }
        let (scheme, rest) = match body.split_once(':').filter(|(start, _)| !start.contains(['/', '?'])) {
            Some((scheme, rest)) => (Some(scheme), rest),
            None => (None, body),
        };
        let is_scheme = |scheme: &str| {
            scheme.starts_with(|first: char| first.is_ascii_alphabetic())
                && scheme.chars().all(|next| next.is_ascii_alphanumeric() || "+-.".contains(next))
        };
        if scheme.is_some_and(|scheme| !is_scheme(scheme) || rest.is_empty()) || (rest == "//" && fragment.is_none()) {
            return None;
        }
        if scheme.is_some() && !rest.starts_with('/') {
            return Some(Self { scheme, fragment, ..Self::default() });
        }
        let (authority, file) = rest
            .strip_prefix("//")
            .map_or(("", rest), |rest| rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len())));
        let ((path, query), authority) =
            (split_off(file, '?'), Some(authority).filter(|authority| !authority.is_empty()));
        (!path.contains(['[', ']'])).then_some(Self {
            scheme,
            authority,
            path: Some(path),
            file: Some(file),
            query,
            fragment,
        })
    }

    /// The user and the host, if the authority names a server.
    fn server(&self) -> Option<(Option<&'a str>, &'a str)> {
        let (user, address) =
            self.authority?.split_once('@').map_or((None, self.authority?), |(user, rest)| (Some(user), rest));
        let (host, port) =
            address.split_at(address.find(']').map(|end| end + 1).or(address.find(':')).unwrap_or(address.len()));
        let is_label = |label: &str| {
            !label.is_empty()
                && label.trim_matches('-') == label
                && label.chars().all(|next| next.is_ascii_alphanumeric() || next == '-')
        };
        let name = host.strip_suffix('.').unwrap_or(host);
        let is_name = name.split('.').all(is_label)
            && name
                .rsplit_once('.')
                .is_none_or(|(_, last)| last.starts_with(|first: char| first.is_ascii_alphabetic()));
        let is_host = is_name || host.starts_with('[') || host.parse::<std::net::Ipv4Addr>().is_ok();
        (is_host && port.bytes().skip(1).all(|digit| digit.is_ascii_digit())).then_some((user, host))
    }
}

fn part_of<'a>(text: &'a str, part: &str) -> Result<Option<&'a str>> {
    let url = Url::parse(text)
        .ok_or_else(|| err!(INVALID_URL, "'{}' is no valid URL. `try_parse_url` gives NULL instead.", excerpt(text)))?;
    Ok(match part {
        "PROTOCOL" => url.scheme,
        "AUTHORITY" => url.authority,
        "USERINFO" => url.server().and_then(|(user, _)| user),
        "HOST" => url.server().map(|(_, host)| host),
        "PATH" => url.path,
        "FILE" => url.file,
        "QUERY" => url.query,
        "REF" => url.fragment,
        _ => None,
    })
}
