//! Reads files in the style of `spark-defaults.conf`.

/// Each line is a key and a value, parted by white space, `=` or `:`. Comments start with `#` or `!`.
pub(crate) fn parse(text: &str) -> Vec<(String, String)> {
    let entry = |line: &str| {
        let (key, rest) =
            line.split_at(line.find(|c: char| c.is_whitespace() || c == '=' || c == ':').unwrap_or(line.len()));
        let rest = rest.trim_start();
        (key.to_owned(), rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start().to_owned())
    };
    let lines = text.split(['\n', '\r']).map(str::trim);
    lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '!'])).map(entry).collect()
}
