//! Turns the looser JSON that Spark's options allow into strict JSON, line for line.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use crate::error::Result;
use crate::storage::Options;

/// What `NaN` and `Infinity` become. The needless escape tells them from the strings that they read as.
const NOT_A_NUMBER: &str = r#""\u004eaN""#;
const INFINITY: &str = r#""\u0049nfinity""#;
const MINUS_INFINITY: &str = r#""-\u0049nfinity""#;
const MAX_WORD_BYTES: usize = 1 << 16;

pub(super) fn is_special_number(raw: &str) -> bool {
    [NOT_A_NUMBER, INFINITY, MINUS_INFINITY].contains(&raw)
}

/// The strict form of what Spark's JSON path functions take, if that differs from `text`.
pub(crate) fn loosely(text: &str) -> Option<String> {
    let allowed = Allowed { single_quotes: true, control_characters: true, ..Allowed::default() };
    text.contains(|next| next == '\'' || next < ' ')
        .then(|| String::from_utf8(allowed.rewrite(text.as_bytes())).ok())?
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Allowed {
    comments: bool,
    single_quotes: bool,
    bare_names: bool,
    leading_zeros: bool,
    special_numbers: bool,
    any_escape: bool,
    control_characters: bool,
}

impl Allowed {
    pub(super) fn take(options: &mut Options) -> Result<Self> {
        Ok(Self {
            comments: options.take_flag("allowComments")?,
            single_quotes: options.take_choice("allowSingleQuotes")?.unwrap_or(true),
            bare_names: options.take_flag("allowUnquotedFieldNames")?,
            leading_zeros: options.take_flag("allowNumericLeadingZeros")?,
            special_numbers: options.take_choice("allowNonNumericNumbers")?.unwrap_or(true),
            any_escape: options.take_flag("allowBackslashEscapingAnyCharacter")?,
            control_characters: options.take_flag("allowUnquotedControlChars")?,
        })
    }

    /// A whole text, for a second attempt at parsing it.
    pub(super) fn rewrite(self, text: &[u8]) -> Vec<u8> {
        let mut strict = Vec::new();
        let _ = self.strictly(text).read_to_end(&mut strict);
        strict
    }

    /// What is not allowed passes unchanged, for the parser to reject.
    pub(super) fn strictly<R: BufRead>(self, input: R) -> Strict<R> {
        Strict { allowed: self, input, ready: VecDeque::new(), open_quote: None }
    }
}

pub(super) struct Strict<R> {
    allowed: Allowed,
    input: R,
    ready: VecDeque<u8>,
    open_quote: Option<u8>,
}

impl<R: BufRead> Strict<R> {
    fn next_if(&mut self, wanted: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
        let next = self.input.fill_buf()?.first().copied().filter(|byte| wanted(*byte));
        self.input.consume(usize::from(next.is_some()));
        Ok(next)
    }

    /// False at the end of the input.
    fn step(&mut self) -> io::Result<bool> {
        let Some(byte) = self.next_if(|_| true)? else { return Ok(false) };
        match (self.open_quote, byte) {
            (Some(quote), _) => self.in_string(quote, byte)?,
            (None, b'"' | b'\'') if byte == b'"' || self.allowed.single_quotes => {
                self.open_quote = Some(byte);
                self.ready.push_back(b'"');
            }
            (None, b'/') if self.allowed.comments => self.comment()?,
            (None, _) if is_in_word(byte) => self.word(byte)?,
            (None, _) => self.ready.push_back(byte),
        }
        Ok(true)
    }

    fn in_string(&mut self, quote: u8, mut byte: u8) -> io::Result<()> {
        if byte == quote {
            self.open_quote = None;
            self.ready.push_back(b'"');
            return Ok(());
        }
        if byte == b'\\' {
            let drops_backslash = |next: u8| self.allowed.any_escape || (next == b'\'' && self.allowed.single_quotes);
            let next = self.input.fill_buf()?.first().copied().unwrap_or(b'\\');
            if b"\"\\/bfnrtu".contains(&next) || !drops_backslash(next) {
                let escaped = self.next_if(|_| true)?;
                self.ready.extend([byte].into_iter().chain(escaped));
                return Ok(());
            }
            byte = self.next_if(|_| true)?.unwrap_or(byte);
        }
        match byte {
            b'"' => self.ready.extend(b"\\\""),
            ..b' ' if self.allowed.control_characters => self.ready.extend(format!("\\u{byte:04x}").bytes()),
            _ => self.ready.push_back(byte),
        }
        Ok(())
    }

    fn comment(&mut self) -> io::Result<()> {
        match self.next_if(|next| matches!(next, b'/' | b'*'))? {
            None => self.ready.push_back(b'/'),
            Some(b'/') => while self.next_if(|next| next != b'\n')?.is_some() {},
            Some(_) => {
                self.ready.push_back(b' ');
                while let Some(byte) = self.next_if(|_| true)? {
                    self.ready.extend((byte == b'\n').then_some(byte));
                    if byte == b'*' && self.next_if(|next| next == b'/')?.is_some() {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn word(&mut self, first: u8) -> io::Result<()> {
        let mut word = vec![first];
        while let Some(byte) = self.next_if(|next| is_in_word(next) && word.len() < MAX_WORD_BYTES)? {
            word.push(byte);
        }
        let mut spaced = false;
        while self.next_if(|next| next == b' ' || next == b'\t')?.is_some() {
            spaced = true;
        }
        let (is_name, allowed) = (self.input.fill_buf()?.first() == Some(&b':'), self.allowed);
        match word.as_slice() {
            name if is_name && allowed.bare_names => self.ready.extend([b"\"", name, b"\""].concat()),
            b"NaN" if allowed.special_numbers => self.ready.extend(NOT_A_NUMBER.bytes()),
            b"Infinity" | b"+Infinity" | b"+INF" if allowed.special_numbers => self.ready.extend(INFINITY.bytes()),
            b"-Infinity" | b"-INF" if allowed.special_numbers => self.ready.extend(MINUS_INFINITY.bytes()),
            _ => {
                let sign = usize::from(first == b'-');
                let zeros =
                    word[sign..].windows(2).take_while(|pair| pair[0] == b'0' && pair[1].is_ascii_digit()).count();
                word.drain(sign..sign + if allowed.leading_zeros { zeros } else { 0 });
                self.ready.extend(word);
            }
        }
        self.ready.extend(spaced.then_some(b' '));
        Ok(())
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_$+-.@#".contains(&byte) || !byte.is_ascii()
}

impl<R: BufRead> Read for Strict<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.len() < buffer.len() && self.step()? {}
        self.ready.read(buffer)
    }
}
