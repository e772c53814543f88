// Saves a result as a file.

import { isNumeric, textOf } from "./cells.js";

export const FORMATS = {
  CSV: { extension: "csv", accept: "text/csv", write: asCsv },
  JSON: { extension: "jsonl", accept: "application/x-ndjson", write: asJsonLines },
  Parquet: { extension: "parquet", accept: "application/vnd.apache.parquet" },
};

/** As the API's CSV with `escapeFormulas`: a `'` in front keeps a spreadsheet from running text as a formula. */
function csvField(text, mayBeFormula) {
  if (text === null) return "";
  if (mayBeFormula && /^[=+\-@\t\r]/.test(text)) text = `'${text}`;
  return text === "" || /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function asCsv({ columns, rows }) {
  const isText = columns.map((column) => !isNumeric(column.type));
  const head = columns.map((column) => csvField(column.name, true));
  return [head, ...rows.map((row) => row.map((cell, at) => csvField(textOf(cell), isText[at])))].map(
    (fields) => `${fields.join(",")}\n`,
  );
}

function asJsonLines({ columns, rows }) {
  const names = columns.map((column) => JSON.stringify(column.name));
  return rows.map((row) => `{${row.map((cell, at) => `${names[at]}:${cell}`).join(",")}}\n`);
}

/** `content` is a list of strings or blobs. */
export function save(content, { extension, accept }) {
  // Without a byte-order mark, Excel takes a CSV file for the machine's code page.
  const url = URL.createObjectURL(new Blob([extension === "csv" ? "\ufeff" : "", ...content], { type: accept }));
  Object.assign(document.createElement("a"), { href: url, download: `result.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
