//! The parser's cursor, its errors, and the small rules that all others use.

use super::Args;
use super::lexer::{Kind, Token, tokenize};
use crate::conf::Conf;
use crate::error::{Error, Result, err, excerpt, unsupported};
use crate::plan::{Expr, Name};
use crate::types::{DataType, Value};

/// How deep a statement's tree may be. Each operator of a chain such as `a + b + c` is one level.
const MAX_DEPTH: usize = 400;

const MAX_BYTES: usize = 16 << 20;
const MAX_COPIED_TOKENS: usize = 1_000_000;

/// Words that end an expression or relation, and so are no alias unless `AS` precedes them.
const NOT_ALIASES: &str = "from where group having window qualify order sort distribute cluster limit offset \
    union intersect except minus join inner cross left right full natural semi anti lateral on using \
    pivot unpivot tablesample select insert for";

/// Gives the value of a constant expression.
pub(crate) type Evaluate<'a> = &'a dyn Fn(&Expr) -> Result<Value>;

pub(super) struct Parser<'a> {
    pub text: &'a str,
    pub args: &'a Args,
    pub tokens: Vec<Token<'a>>,
    pub at: usize,
    /// How many `?` have been read.
    pub positional: usize,
    /// What `TIMESTAMP` means.
    pub timestamp: DataType,
    /// For `IDENTIFIER`. Text that is kept has no session to ask.
    pub evaluate: Option<Evaluate<'a>>,
    depth: usize,
    /// The deepest level reached inside the current [`Parser::nested`] rule.
    peak: usize,
    /// How many tokens have been [repeated](Parser::repeat).
    copied: usize,
}

pub(super) fn check_length(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(err!(REQUEST_TOO_LARGE, "A statement may have at most {} MB.", MAX_BYTES >> 20));
    }
    Ok(())
}

impl<'a> Parser<'a> {
    pub(super) fn parse_all<T>(text: &'a str, args: &'a Args, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        check_length(text.len())?;
        let (tokens, timestamp) = (tokenize(text), DataType::Timestamp);
        let mut parser =
            Self { text, args, tokens, timestamp, evaluate: None, at: 0, positional: 0, depth: 0, peak: 0, copied: 0 };
        let parsed = rule(&mut parser).map_err(Error::of_parser)?;
        if parser.peek().kind != Kind::End {
            return Err(parser.expected("the end of the statement").of_parser());
        }
        Ok(parsed)
    }

    pub(super) fn under(&mut self, conf: &Conf) -> &mut Self {
        self.timestamp = conf.timestamp_type();
        self
    }

    pub(super) fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub(super) fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    pub(super) fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        token
    }

    /// Whether the space-separated keywords or symbols come next.
    pub(super) fn sees(&self, phrase: &str) -> bool {
        phrase.split(' ').enumerate().all(|(distance, word)| self.ahead(distance).is(word))
    }

    pub(super) fn eat(&mut self, phrase: &str) -> bool {
        let seen = self.sees(phrase);
        if seen {
            self.at += phrase.split(' ').count();
        }
        seen
    }

    /// Reads any one of the space-separated keywords or symbols.
    pub(super) fn eat_any(&mut self, choices: &str) -> bool {
        self.peek().is_any(choices) && self.advance().kind != Kind::End
    }

    pub(super) fn expect(&mut self, phrase: &str) -> Result<()> {
        match phrase.split(' ').find(|word| !self.eat(word)) {
            Some(missing) => Err(self.expected(&format!("'{}'", missing.to_uppercase()))),
            None => Ok(()),
        }
    }

    /// Runs `rule` if `phrase` comes first.
    pub(super) fn after<T>(&mut self, phrase: &str, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.eat(phrase).then(|| rule(self)).transpose()
    }

    /// Fails if one of these phrases, which Spark accepts here, comes next.
    pub(super) fn refuse(&self, phrases: &[&str]) -> Result<()> {
        match phrases.iter().find(|phrase| self.sees(phrase)) {
            Some(phrase) => Err(self.unsupported(phrase.trim_end_matches(" (").to_uppercase())),
            None => Ok(()),
        }
    }

    pub(super) fn list<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![rule(self)?];
        while self.eat(",") {
            items.push(rule(self)?);
        }
        Ok(items)
    }

    pub(super) fn parenthesized<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let inside = rule(self)?;
        self.expect(")")?;
        Ok(inside)
    }

    /// Also gives the text that the rule read.
    pub(super) fn text_of<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, String)> {
        let first = self.at;
        let (parsed, start) = (rule(self)?, self.tokens[first].start);
        let end = self.tokens[first..self.at].last().map_or(start, |last| last.start + last.text.len());
        Ok((parsed, self.text[start..end].to_owned()))
    }

    /// Runs a rule that may contain itself. Bounding the tree's depth here bounds every later recursion over it.
    #[recursive::recursive]
    pub(super) fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let outer_peak = std::mem::replace(&mut self.peak, self.depth - 1);
        self.deepen()?;
        let parsed = rule(self)?;
        self.depth -= 1;
        self.peak = self.peak.max(outer_peak);
        Ok(parsed)
    }

    /// Counts a node that is put on top of all that the current rule has read.
    pub(super) fn deepen(&mut self) -> Result<()> {
        self.peak += 1;
        if self.peak > MAX_DEPTH {
            return Err(
                self.here(err!(FAILED_TO_PARSE_TOO_COMPLEX, "The statement nests more than {MAX_DEPTH} levels deep."))
            );
        }
        Ok(())
    }

    /// Also gives the size of what the rule made.
    pub(super) fn weighed<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, usize)> {
        let before = self.at + self.copied;
        rule(self).map(|parsed| (parsed, self.at + self.copied - before))
    }

    /// Copies what was [weighed](Self::weighed). Copies of copies would double at each level.
    pub(super) fn repeat<T: Clone>(&mut self, (parsed, size): &(T, usize)) -> Result<T> {
        self.copied += size;
        if self.copied > MAX_COPIED_TOKENS {
            return Err(self.here(err!(
                FAILED_TO_PARSE_TOO_COMPLEX,
                "The statement expands to more than {MAX_COPIED_TOKENS} words."
            )));
        }
        Ok(parsed.clone())
    }

    pub(super) fn sees_identifier(&self) -> bool {
        matches!(self.peek().kind, Kind::Word | Kind::QuotedWord)
    }

    pub(super) fn identifier(&mut self) -> Result<String> {
        if let Some(mut parts) = self.computed_name()? {
            return match parts.pop() {
                Some(only) if parts.is_empty() => Ok(only),
                _ => {
                    Err(self.here(err!(IDENTIFIER_TOO_MANY_NAME_PARTS, "This IDENTIFIER must be a name without dots.")))
                }
            };
        }
        match self.peek().kind {
            Kind::Word => Ok(self.advance().text.to_owned()),
            Kind::QuotedWord => {
                let text = self.advance().text;
                Ok(text[1..text.len() - 1].replace("``", "`"))
            }
            _ => Err(self.expected("a name")),
        }
    }

    pub(super) fn name(&mut self) -> Result<Name> {
        let mut parts = Vec::new();
        while parts.is_empty() || (!self.sees(". *") && self.eat(".")) {
            parts.extend(self.computed_name()?.map_or_else(|| self.identifier().map(|part| vec![part]), Ok)?);
        }
        Ok(parts)
    }

    /// `IDENTIFIER(text)`, whose text is read as a name and as nothing else.
    fn computed_name(&mut self) -> Result<Option<Name>> {
        fn joined(expr: &Expr) -> Option<String> {
            match expr {
                Expr::Literal(Value::String(text)) => Some(text.clone()),
                Expr::Call(call) if call.name == "concat" => call.args.iter().map(joined).collect(),
                _ => None,
            }
        }
        if !self.sees("identifier (") {
            return Ok(None);
        }
        let (token, expr) = (self.advance(), self.parenthesized(Self::expression)?);
        let text = match (joined(&expr), self.evaluate) {
            (Some(text), _) => Some(text),
            (None, Some(evaluate)) => evaluate(&expr)?.as_text().map(str::to_owned),
            (None, None) => return Err(self.unsupported("a computed IDENTIFIER in a persistent view or function")),
        };
        let text = text.filter(|text| tokenize(text).iter().all(|token| !token.is("(")));
        let text = text.ok_or_else(|| {
            self.at_token(token, err!(NOT_A_CONSTANT_STRING, "IDENTIFIER takes a constant string that is a name."))
        })?;
        super::parse_name(&text).map(Some)
    }

    /// `(a, b)`, or nothing.
    pub(super) fn optional_names(&mut self) -> Result<Vec<String>> {
        if self.sees("(") { self.parenthesized(|parser| parser.list(Self::identifier)) } else { Ok(Vec::new()) }
    }

    pub(super) fn optional_alias(&mut self) -> Result<Option<String>> {
        let present = self.eat("as") || (self.sees_identifier() && !self.peek().is_any(NOT_ALIASES));
        present.then(|| self.identifier()).transpose()
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let token = self.peek();
        self.here(match token.kind {
            Kind::Unclosed if token.text.starts_with("/*") => {
                err!(UNCLOSED_BRACKETED_COMMENT, "This comment is never closed.")
            }
            Kind::Unclosed => err!(PARSE_SYNTAX_ERROR, "Syntax error: this quote is never closed."),
            Kind::End => err!(PARSE_SYNTAX_ERROR, "Syntax error at the end of the input: expected {what}."),
            _ => {
                let shown = super::without_passwords(self.text);
                let near = excerpt(shown.get(token.start..token.start + token.text.len()).unwrap_or_default());
                err!(PARSE_SYNTAX_ERROR, "Syntax error at or near '{near}': expected {what}.")
            }
        })
    }

    pub(super) fn unsupported(&self, what: impl std::fmt::Display) -> Error {
        self.here(unsupported(what))
    }

    pub(super) fn here(&self, error: Error) -> Error {
        self.at_token(self.peek(), error)
    }

    /// Adds the line, the column and a caret under the token.
    pub(super) fn at_token(&self, token: Token, error: Error) -> Error {
        const CONTEXT: usize = 80;
        let shown = super::without_passwords(self.text);
        let (before, after) = shown.split_at_checked(token.start).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let before = before.rsplit('\n').next().unwrap_or_default();
        let column = before.chars().count() + 1;
        let before: String =
            before.chars().skip(column.saturating_sub(CONTEXT + 1)).collect::<String>().replace('\t', " ");
        let after: String = after.lines().next().unwrap_or_default().chars().take(CONTEXT).collect();
        let indent = " ".repeat(unicode_width::UnicodeWidthStr::width(before.as_str()));
        error
            .reworded(format!("{} (line {line}, column {column})\n\n{before}{after}\n{indent}^", error.message()))
            .at(line, column)
    }
}
