//! Respells a pattern of Java's for `fancy-regex`. Java's classes and its letter case are ASCII unless a flag says not.

use std::fmt::Write;

pub(super) const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];
const BREAKS: &str = r"\n\r\x{85}\x{2028}\x{2029}";
const MAX_DEPTH: usize = 60;

struct Translator<'a> {
    rest: &'a str,
    out: String,
    /// The flags of each open group, innermost last.
    flags: Vec<String>,
    groups: u32,
    heeds_last_break: bool,
}

enum Escape {
    Character(char),
    Class(String),
    /// Anything that cannot stand in a class.
    Other(String),
}

/// `None` if Java would reject it.
pub(super) fn translate(pattern: &str, heeds_last_break: bool) -> Option<String> {
    let unquoted = unquoted(pattern);
    let mut translator =
        Translator { rest: &unquoted, out: String::new(), flags: vec![String::new()], groups: 0, heeds_last_break };
    while let Some(next) = translator.next() {
        translator.item(next)?;
    }
    Some(translator.out)
}

/// Escapes each character between `\Q` and `\E`.
fn unquoted(mut pattern: &str) -> String {
    let mut out = String::new();
    while let Some((before, after)) = pattern.split_once('\\') {
        out.push_str(before);
        if let Some(quoted) = after.strip_prefix('Q') {
            let literal;
            (literal, pattern) = quoted.split_once(r"\E").unwrap_or((quoted, ""));
            out.extend(literal.chars().map(|next| format!(r"\x{{{:x}}}", u32::from(next))));
        } else {
            let escaped;
            (escaped, pattern) = after.split_at(after.chars().next().map_or(0, char::len_utf8));
            out.extend(["\\", escaped]);
        }
    }
    out + pattern
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<char> {
        self.rest.chars().next().inspect(|next| self.rest = &self.rest[next.len_utf8()..])
    }

    fn eat(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    fn until(&mut self, end: char) -> Option<&'a str> {
        self.rest.split_once(end).map(|(taken, rest)| std::mem::replace(&mut self.rest, rest).get(..taken.len()))?
    }

    fn has(&self, flag: char) -> bool {
        self.flags.last().is_some_and(|flags| flags.contains(flag))
    }

    fn breaks(&self) -> &'static str {
        if self.has('d') { r"\n" } else { BREAKS }
    }

    fn end_of_text(&self) -> String {
        if self.heeds_last_break { format!(r"(?!(?<=\r)\n)(?=(?:\r\n|[{}])?\z)", self.breaks()) } else { r"\z".into() }
    }

    fn plain(&mut self, character: char) {
        let _ = match character.is_ascii_alphanumeric() {
            true => self.out.write_char(character),
            false => write!(self.out, r"\x{{{:x}}}", u32::from(character)),
        };
    }

    fn literal(&mut self, character: char) {
        let keeps_case = !character.is_ascii() && self.has('i') && !self.has('u') && !self.has('U');
        self.out.push_str(if keeps_case { "(?-i:" } else { "" });
        self.plain(character);
        self.out.push_str(if keeps_case { ")" } else { "" });
    }

    fn item(&mut self, next: char) -> Option<()> {
        let breaks = self.breaks();
        match next {
            _ if self.has('x') && next.is_ascii_whitespace() => {}
            '#' if self.has('x') => self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest),
            '\\' => match self.escape()? {
                Escape::Character(character) => self.literal(character),
                Escape::Class(text) | Escape::Other(text) => self.out.push_str(&text),
            },
            '[' => self.class(0)?,
            '(' => self.group()?,
            ')' => self.flags.pop().filter(|_| !self.flags.is_empty()).map(|_| self.out.push(')'))?,
            '{' => {
                let counts =
                    self.until('}').filter(|counts| counts.starts_with(|first: char| first.is_ascii_digit()))?;
                counts
                    .chars()
                    .all(|next| next.is_ascii_digit() || next == ',')
                    .then(|| self.out.extend(["{", counts, "}"]))?
            }
            '.' if self.has('s') => self.out.push_str("(?s:.)"),
            '.' => self.out.extend(["[^", breaks, "]"]),
            '^' if self.has('m') => self.out.extend([r"(?:\A|(?<=[", breaks, r"]))(?!\z|(?<=\r)\n)"]),
            '$' if self.has('m') => self.out.extend([r"(?!(?<=\r)\n)(?=[", breaks, r"]|\z)"]),
            '$' => self.out.push_str(&self.end_of_text()),
            '^' | '|' | '*' | '+' | '?' => self.out.push(next),
            _ => self.literal(next),
        }
        Some(())
    }

    fn group(&mut self) -> Option<()> {
        let mut flags = self.flags.last().filter(|_| self.flags.len() < MAX_DEPTH)?.clone();
        if let Some(kind) = ["?:", "?=", "?!", "?<=", "?<!", "?>"].into_iter().find(|kind| self.eat(kind)) {
            self.out.extend(["(", kind]);
        } else if self.eat("?<") {
            let name = self.until('>').filter(|name| name.chars().all(|next| next.is_ascii_alphanumeric()))?;
            self.out.extend(["(?<", name, ">"]);
            self.groups += 1;
        } else if self.eat("?") {
            let (changes, rest) = self.rest.split_at(self.rest.find(|next| !"idmsuxU-".contains(next))?);
            let (on, off) = changes.split_once('-').unwrap_or((changes, ""));
            (self.rest, flags) = (rest, flags.chars().chain(on.chars()).filter(|flag| !off.contains(*flag)).collect());
            let end = self.next().filter(|end| ":)".contains(*end))?;
            let _ = write!(self.out, "(?{}i{end}", if flags.contains('i') { "" } else { "-" });
            if end == ')' {
                self.flags.pop();
            }
        } else {
            self.out.push('(');
            self.groups += 1;
        }
        self.flags.push(flags);
        Some(())
    }

    fn class(&mut self, depth: usize) -> Option<()> {
        let opening = if self.eat("^") { "[^" } else { "[" };
        self.out.push_str(opening);
        let (start, mut may_span) = (self.out.len(), false);
        loop {
            let follows_character = std::mem::take(&mut may_span);
            match self.next().filter(|_| depth < MAX_DEPTH)? {
                ']' if self.out.len() > start => break self.out.push(']'),
                '[' => self.class(depth + 1)?,
                '&' if self.eat("&") => self.out.push_str("&&"),
                '-' if follows_character && !self.rest.starts_with([']', '[']) => self.out.push('-'),
                space if self.has('x') && space.is_ascii_whitespace() => {}
                next => match if next == '\\' { self.escape()? } else { Escape::Character(next) } {
                    Escape::Character(character) => {
                        may_span = !self.out.ends_with('-');
                        self.plain(character);
                    }
                    Escape::Class(text) => self.out.push_str(&text),
                    Escape::Other(_) => return None,
                },
            }
        }
        Some(())
    }

    fn code(&mut self, digits: usize, radix: u32) -> Option<u32> {
        let (digits, rest) = self.rest.split_at_checked(digits)?;
        u32::from_str_radix(digits, radix).ok().inspect(|_| self.rest = rest)
    }

    fn escape(&mut self) -> Option<Escape> {
        let letter = self.next()?;
        let class =
            |members: &str| Some(Escape::Class(format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" })));
        let other = |text: String| Some(Escape::Other(text));
        let code = match letter {
            'd' | 'D' | 'w' | 'W' | 's' | 'S' if self.has('U') => return Some(Escape::Class(format!("\\{letter}"))),
            'd' | 'D' => return class("0-9"),
            'w' | 'W' => return class("0-9A-Za-z_"),
            's' | 'S' => return class(r"\t-\r\x20"),
            'h' | 'H' => return class(r"\t\p{Zs}\x{180e}"),
            'v' | 'V' => return class(r"\n-\r\x{85}\x{2028}\x{2029}"),
            'p' | 'P' if self.eat("{") => return class(&property(self.until('}')?)),
            'p' | 'P' => return class(&property(&self.next()?.to_string())),
            'b' | 'B' | 'A' | 'z' | 'G' => return other(format!("\\{letter}")),
            'Z' => return other(self.end_of_text()),
            'R' => return other(r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])".into()),
            'k' if self.eat("<") => return other(format!(r"\k<{}>", self.until('>')?)),
            '1'..='9' => {
                let first = letter.to_digit(10)?;
                let longer =
                    self.rest.chars().next().and_then(|next| next.to_digit(10)).map(|second| first * 10 + second);
                let group = longer.filter(|group| *group <= self.groups).inspect(|_| self.rest = &self.rest[1..]);
                return other(format!(r"(?:\{})", group.unwrap_or(first)));
            }
            '0' => (1..=3).rev().find_map(|digits| (digits < 3 || self.rest < "4").then(|| self.code(digits, 8))?)?,
            'x' if self.eat("{") => u32::from_str_radix(self.until('}')?, 16).ok()?,
            'x' => self.code(2, 16)?,
            'u' => match self.code(4, 16)? {
                high @ 0xd800..0xdc00 if self.eat(r"\u") => {
                    0x10000 + ((high - 0xd800) << 10) + (self.code(4, 16)? & 0x3ff)
                }
                unit => unit,
            },
            'c' => u32::from(self.next()?) ^ 64,
            _ if letter.is_ascii_alphabetic() => [7, 27, 12, 10, 13, 9]["aefnrt".find(letter)?],
            _ => letter.into(),
        };
        char::from_u32(code).map(Escape::Character)
    }
}

/// The members of `\p{name}`.
fn property(name: &str) -> String {
    const POSIX: &str = "Lower Upper ASCII Alpha Digit Alnum Punct Graph Print Blank Cntrl XDigit Space";
    match name {
        _ if POSIX.split(' ').any(|posix| posix == name) => format!("[:{}:]", name.to_lowercase()),
        "javaLowerCase" => r"\p{Lowercase}".into(),
        "javaUpperCase" => r"\p{Uppercase}".into(),
        "javaLetterOrDigit" => r"\p{L}\p{Nd}".into(),
        "javaDigit" | "IsDigit" => r"\p{Nd}".into(),
        _ => format!(r"\p{{{}}}", name.strip_prefix("Is").or(name.strip_prefix("java")).unwrap_or(name)),
    }
}
