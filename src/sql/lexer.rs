//! Splits text into tokens. It never fails: what it cannot read is a token that no rule accepts.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Word,
    QuotedWord,
    Number,
    String,
    Symbol,
    /// A string, quoted name or comment that the text ends in.
    Unclosed,
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    /// Whether this is the keyword or symbol `expected`.
    pub(super) fn is(&self, expected: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.text.eq_ignore_ascii_case(expected)
    }

    /// Whether this is one of the space-separated keywords or symbols.
    pub(super) fn is_any(&self, expected: &str) -> bool {
        expected.split(' ').any(|one| self.is(one))
    }
}

/// `>>` is missing on purpose: it also closes `ARRAY<ARRAY<INT>>`, so the parser joins it.
const LONG_SYMBOLS: [&str; 14] = ["<=>", "<>", "<=", ">=", "==", "!=", "!<", "!>", "||", "|>", "<<", "->", "=>", "::"];

pub(super) fn tokenize(text: &str) -> Vec<Token<'_>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let rest = &text[start..];
        let (kind, length) = scan(rest);
        tokens.extend(kind.map(|kind| Token { kind, text: &rest[..length], start }));
        start += length;
    }
    tokens.push(Token { kind: Kind::End, text: "", start });
    tokens
}

/// The kind and length of what `text` starts with; no kind for white space and comments.
fn scan(text: &str) -> (Option<Kind>, usize) {
    let closed =
        |kind, length: Option<usize>| length.map_or((Some(Kind::Unclosed), text.len()), |length| (kind, length));
    let first = text.chars().next().unwrap_or_default();
    match text.as_bytes() {
        _ if first.is_whitespace() || first == '\u{feff}' => (None, first.len_utf8()),
        [b'-', b'-', ..] => (None, text.find(['\n', '\r']).unwrap_or(text.len())),
        [b'/', b'*', ..] => closed(None, comment_length(text.as_bytes())),
        [b'`', ..] => closed(Some(Kind::QuotedWord), quoted_length(text.as_bytes(), false)),
        [b'\'' | b'"', ..] => closed(Some(Kind::String), quoted_length(text.as_bytes(), true)),
        [b'r' | b'R', quote @ (b'\'' | b'"'), ..] => {
            closed(Some(Kind::String), text[2..].find(char::from(*quote)).map(|at| at + 3))
        }
        _ => match (number_length(text), word_length(text)) {
            (Some(length), _) => (Some(Kind::Number), length),
            (None, 0) => {
                let long = LONG_SYMBOLS.iter().find(|symbol| text.starts_with(**symbol));
                (Some(Kind::Symbol), long.map_or(first.len_utf8(), |symbol| symbol.len()))
            }
            (None, length) => (Some(Kind::Word), length),
        },
    }
}

fn word_length(text: &str) -> usize {
    text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())
}

/// A number with its exponent and type suffix. Digits that run into other letters start a name instead.
fn number_length(text: &str) -> Option<usize> {
    let digits_end = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits_end(0);
    if text[end..].starts_with('.') {
        end = digits_end(end + 1);
    }
    if matches!(&text[..end], "" | ".") {
        return None;
    }
    if text[end..].starts_with(['e', 'E']) {
        let from = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        if digits_end(from) > from {
            end = digits_end(from);
        }
    }
    let suffix = &text[end..end + word_length(&text[end..])];
    ["", "L", "S", "Y", "F", "D", "BD"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(suffix))
        .then_some(end + suffix.len())
}

fn quoted_length(text: &[u8], backslash_escapes: bool) -> Option<usize> {
    let quote = text[0];
    let mut at = 1;
    loop {
        match *text.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte == quote && text.get(at + 1) == Some(&quote) => at += 2,
            byte if byte == quote => return Some(at + 1),
            _ => at += 1,
        }
    }
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

/// A script's statements that end in a semicolon, and the unfinished one after them, if any.
pub(crate) fn split_script(script: &str) -> (Vec<&str>, Option<&str>) {
    let mut statements = Vec::new();
    let mut start = None;
    for token in tokenize(script) {
        if token.is(";") {
            statements.extend(start.take().map(|start| &script[start..token.start]));
        } else if token.kind != Kind::End {
            start.get_or_insert(token.start);
        }
    }
    (statements, start.map(|start| &script[start..]))
}
