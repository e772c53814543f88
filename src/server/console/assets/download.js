// Saves a result as a file.

import { isNumeric, textOf } from "./cells.js";
import { button, h } from "./dom.js";
import { runInSession } from "./session.js";

/** What may be run again. One of these that also inserts has no columns, and so nothing to download. */
const QUERY = /^[(\s]*(select|with|from|values|table|show|desc|describe|explain)\b/i;

const FORMATS = {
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
function save(content, { extension, accept }) {
  // Without a byte-order mark, Excel takes a CSV file for the machine's code page.
  const url = URL.createObjectURL(new Blob([extension === "csv" ? "\ufeff" : "", ...content], { type: accept }));
  Object.assign(document.createElement("a"), { href: url, download: `result.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

async function saveAnew(sql, format, runner) {
  const fetchAll = async ({ headers, signal }) => {
    const options = { query: "?escapeFormulas=true", headers: { ...headers, Accept: format.accept }, signal };
    const response = await runInSession(sql, options);
    return response.blob().catch(() => Promise.reject(new Error("It broke off before its end.")));
  };
  if (runner.isBusy) return;
  try {
    save([await runner.run("Downloading", fetchAll)], format);
    runner.say("Downloaded");
  } catch (error) {
    runner.say(`Nothing was downloaded. ${error.message}`);
  }
}

export function downloadButtons({ sql, result }, runner) {
  if (!result?.columns.length) return [];
  const offer = ([name, format]) => {
    const attributes = { class: "quiet", "aria-label": `Download as ${name}` };
    if (result.isWhole && format.write) return button(name, () => save(format.write(result), format), attributes);
    const again = { ...attributes, title: "Runs the query again" };
    return QUERY.test(sql) && button(name, () => saveAnew(sql, format, runner), again);
  };
  return [h("span", { class: "muted" }, "Download"), Object.entries(FORMATS).map(offer)];
}
