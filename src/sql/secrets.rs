//! Hides the passwords in a statement's text, wherever that is shown or kept.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

/// Only statements that can have options are touched, so `WHERE password = 'x'` stays as it is.
static HAS_OPTIONS: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"(?i)jdbc|options|properties").ok());

/// A URL's parameter, a URL's login, or an option's value: quoted, unclosed, in pieces, a number, or
/// quoted within the string of an `EXECUTE IMMEDIATE`. Or one whose quotes were forgotten.
static PASSWORD: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(
        r#"(?isx) [?&;] \w* password = ((?: [^'"\\] | \\. )*)
        | :// [^/\s'":@]* : ([^\s'"]*) @
        | password (?: \\' | '' | ['"`] )? \s* =? \s*
          ( \\ ' .*? \\ ' | '' [^'\s,)] [^']* ''
          | (?: r? ' (?: [^'\\] | \\. )* '? \s* | r? " (?: [^"\\] | \\. )* "? \s* )+ | \d+ \b )
        | password [\s=]+ (?<bare> [^\s=,):?] [^\s,)]* )"#,
    )
    .ok()
});

/// Every byte stays in its place, so that positions in the text still hold.
pub(crate) fn without_passwords(text: &str) -> Cow<'_, str> {
    if HAS_OPTIONS.as_ref().is_some_and(|words| !words.is_match(text)) {
        return text.into();
    }
    let Some(password) = &*PASSWORD else { return "".into() };
    // Elsewhere a bare word is likely the type of a column.
    let is_jdbc = text.as_bytes().windows(4).any(|word| word.eq_ignore_ascii_case(b"jdbc"));
    password.replace_all(text, |found: &Captures| {
        let (whole, mut shown) = (found.get_match(), found[0].to_owned());
        if let Some(secret) = found.iter().skip(1).flatten().next().filter(|_| is_jdbc || found.name("bare").is_none())
        {
            let (start, length) = (secret.start() - whole.start(), secret.as_str().trim_end().len());
            shown.replace_range(start..start + length, &"*".repeat(length));
        }
        shown
    })
}

#[cfg(test)]
mod tests {
    use super::without_passwords;

    #[test]
    fn every_spelling_of_a_password_is_hidden() {
        for options in [
            "password 'hunter2'",
            "PASSWORD = \"hunter2\"",
            "'password'='a\\'hunter2'",
            "`password` 'é''hunter2'",
            "password 'a' 'hunter2'",
            "password r'hunter2'",
            "password 'hunter2",
            "password hunter2",
            "password=1hunter2",
            "password \\'hunter2\\'",
            "''password'' ''hunter2''",
            "'password' 'hunter2'",
            "url 'jdbc:postgresql://h/d?user=u&password=a&hunter2'",
            "url 'jdbc:postgresql://u:hunter2@h/d'",
        ] {
            let statement = format!("CREATE TABLE t USING jdbc OPTIONS (user 'me', {options})");
            let shown = without_passwords(&statement);
            assert!(!shown.contains("hunter2") && shown.contains("user 'me'"), "{shown}");
            assert_eq!(shown.len(), statement.len());
        }
        for other in ["SELECT * FROM users WHERE password = 'x'", "CREATE TABLE t (password STRING) OPTIONS (a 1)"] {
            assert_eq!(without_passwords(other), other);
        }
    }
}
