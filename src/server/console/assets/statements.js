// Splits a script as the server's lexer does, and finds where in a statement an error is.

const QUOTED = /(?<![\p{L}\p{N}_])[rR](?:'[^']*'?|"[^"]*"?)|'(?:[^'\\]+|\\[^])*'?|"(?:[^"\\]+|\\[^])*"?|(?:`[^`]*`?)+/u;
const TOKEN = new RegExp(String.raw`--.*|/\*|${QUOTED.source}|[\p{L}\p{N}_]+|\S`, "gu");

function endOfComment(text, at) {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = at;
  for (let depth = 1, mark; (mark = marks.exec(text));) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return -1;
}

/** Each has its `text`, `from` and `to`. Comments are left out, unless they never end. */
export function tokensOf(text) {
  const [tokens, pattern] = [[], new RegExp(TOKEN)];
  for (let found; (found = pattern.exec(text));) {
    if (found[0] === "/*") {
      const end = endOfComment(text, pattern.lastIndex);
      pattern.lastIndex = end < 0 ? text.length : end;
      if (end >= 0) continue;
    }
    const [from, to] = [found.index, pattern.lastIndex];
    if (!found[0].startsWith("--")) tokens.push({ text: text.slice(from, to), from, to });
  }
  return tokens;
}

/** Each has its `sql`, and its `from` and `to` in a document in which `script` starts at `offset`. */
export function statementsOf(script, offset = 0) {
  const spans = [];
  let open = null;
  for (const { text, from, to } of tokensOf(script)) {
    if (text === ";") open = null;
    else if (open) open.to = to;
    else spans.push((open = { from, to }));
  }
  return spans.map(({ from, to }) => ({ sql: script.slice(from, to), from: offset + from, to: offset + to }));
}

export const unquoted = (text) => (text[0] === "`" ? text.replace(/^`|`$/g, "").replaceAll("``", "`") : text);

/** The parser gives a position. Other errors have none, but most name what is wrong before they suggest anything. */
export function spanOfError(sql, error) {
  const tokens = tokensOf(sql);
  if (error.line) {
    const lines = sql.split("\n").slice(0, error.line);
    lines.push([...lines.pop()].slice(0, error.column - 1).join(""));
    const at = lines.join("\n").length;
    return tokens.find((token) => token.to > at) ?? tokens.at(-1);
  }
  const named = /(?:`(?:[^`]|``)+`\.)*(`(?:[^`]|``)+`)/.exec(error.message.split(" Did you mean")[0]);
  const isNamed = (token) => unquoted(token.text).toLowerCase() === unquoted(named[1]).toLowerCase();
  return (named && tokens.find(isNamed)) ?? { from: 0, to: sql.length };
}
