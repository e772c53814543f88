// Reads a JSON result as it arrives, and keeps each cell's text.

import { Failure, lost, unlessLost } from "./api.js";

const MOST_ROWS = 200_000;
const MOST_CHARACTERS = 64 << 20;
const BEFORE_COLUMNS = '{"columns":'.length;
const BEFORE_ROWS = ',"rows":['.length;

/** Where the value that starts at `at` ends, or -1 if the text ends first. */
function endOfValue(text, at) {
  for (let depth = 0, isInString = false; at < text.length; at++) {
    const next = text[at];
    if (isInString) {
      if (next === "\\") at++;
      else if (next === '"') isInString = false;
    } else if (next === '"') isInString = true;
    else if (next === "[" || next === "{") depth++;
    else if (next === "]" || next === "}" || next === ",") {
      if (depth === 0) return at;
      if (next !== ",") depth--;
    }
  }
  return -1;
}

/** Adds the whole rows at the start of `text` to `rows`, and gives what is left. */
function takeRows(text, rows) {
  let taken = 0;
  while (rows.length <= MOST_ROWS) {
    let at = text[taken] === "," ? taken + 1 : taken;
    if (text[at] !== "[") break;
    const row = [];
    while (at >= 0 && text[at] !== "]") {
      const end = endOfValue(text, at + 1);
      if (end > at + 1) row.push(text.slice(at + 1, end));
      at = end;
    }
    if (at < 0) break;
    rows.push(row);
    taken = at + 1;
  }
  return text.slice(taken);
}

/** Gives `columns`, `rows`, `isWhole`, and the members after the rows. A result that is too large is cancelled. */
export async function readResult(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const rows = [];
  let [columns, text, characters, tried] = [null, "", 0, 0];
  for (let isLast = false; !isLast;) {
    const { value = "", done } = await unlessLost(reader.read());
    [text, characters, isLast] = [text + value, characters + value.length, done];
    // Scanning one long row anew for each chunk would be quadratic.
    if (!done && text.length < 2 * tried && characters <= MOST_CHARACTERS) continue;
    const end = columns ? -1 : endOfValue(text, BEFORE_COLUMNS);
    if (end > 0 && text.length >= end + BEFORE_ROWS) {
      columns = JSON.parse(text.slice(BEFORE_COLUMNS, end));
      text = text.slice(end + BEFORE_ROWS);
    }
    if (columns) text = takeRows(text, rows);
    tried = text.length;
    if (rows.length > MOST_ROWS || characters > MOST_CHARACTERS) {
      reader.cancel();
      return { columns: columns ?? [], rows: rows.slice(0, MOST_ROWS), isWhole: false };
    }
  }
  if (!columns || !text.startsWith("],")) throw lost();
  const rest = JSON.parse(`{${text.slice(2)}`);
  if (rest.error) throw new Failure(rest.error);
  return { columns, rows, isWhole: true, ...rest };
}
