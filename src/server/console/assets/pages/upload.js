// A file becomes a table: first a preview of how it is read, then the upload.

import { Tracked, randomId, server, tablePath } from "../api.js";
import { catalog, refreshCatalog } from "../catalog.js";
import { button, facts, field, h, link, note, problem, select, show, table } from "../dom.js";
import { counted, quoted, size } from "../format.js";
import { grid } from "../grid.js";
import { progressView } from "../progress.js";
import { readResult } from "../results.js";
import { hasOwnTypes, sampleOf, typeOf } from "../sample.js";

const TYPES = ["string", "int", "bigint", "double", "decimal(18,2)", "boolean", "date", "timestamp", "timestamp_ntz"];
const MODES = [
  ["errorifexists", "Refuse the upload"],
  ["append", "Add the rows to it"],
  ["overwrite", "Replace it"],
];
const READER_OPTIONS = [
  ["dateFormat", "Date format", "dd/MM/yyyy"],
  ["timestampFormat", "Timestamp format", "dd/MM/yyyy HH:mm"],
  ["encoding", "Encoding", "windows-1250"],
  ["sep", "Separator", ";", "text/csv"],
  ["decimal", "Decimal mark", ",", "text/csv"],
  ["skipRows", "Lines above the header", "2", "text/csv"],
  ["header", "Has a header", "false", "text/csv"],
  ["nullValue", "Text for NULL", "n/a", "text/csv"],
];

const tableNameOf = (file) =>
  file.name
    .split(".")[0]
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{M}/gu, "")
    .replace(/\W+/g, "_")
    .replace(/^_|_$/g, "") || "upload";
const textInput = (attributes) => h("input", { spellcheck: "false", autocapitalize: "off", ...attributes });

function detectedFacts({ encoding, compression, sep, skipRows, spellings = {} }) {
  const spelt = Object.entries(spellings).map(([name, spelling]) => [`Values of ${name}`, spelling]);
  const separator = sep && h("code", null, sep === "\t" ? "tab" : sep);
  return facts([
    ["Encoding", encoding],
    ["Compression", compression],
    ["Separator", separator],
    ["Skipped", skipRows > 0 && counted(skipRows, "line")],
    ...spelt,
  ]);
}

function fileForm(file, type, onbusy, onsaved) {
  /** `columns` have the controls of the last preview that worked. */
  let [request, columns, isRetyped, lastAttempt] = [null, [], false, null];
  const optionInputs = READER_OPTIONS.filter(([, , , only = type]) => only === type && !hasOwnTypes(type)).map(
    ([name, label, example]) => field(label, textInput({ name, placeholder: `such as ${example}` })),
  );
  const reread = () => ((isRetyped = false), preview());
  const options = h(
    "details",
    { hidden: !optionInputs.length },
    h("summary", null, "Read it in another way"),
    h("div", { class: "fields", onchange: reread }, optionInputs),
  );
  const database = select(
    [...(catalog.databases.size ? catalog.databases.keys() : ["default"])].map((name) => [name, name]),
  );
  database.value = "default";
  const name = textInput({ value: tableNameOf(file), required: true, pattern: "\\w+", title: "Letters, digits and _" });
  const [mode, submit] = [select(MODES), h("button", { class: "primary", disabled: true }, "Save as a table")];
  const [outcome, schema, sample] = [h("div"), h("div"), h("div")];
  const progress = progressView();

  function readerParameters() {
    const given = [...options.querySelectorAll("input")]
      .filter((input) => input.value)
      .map((input) => [input.name, input.value]);
    const declared = columns.map((column) => `${quoted(column.name)} ${column.type.value}`).join(", ");
    return new URLSearchParams(isRetyped ? [...given, ["schema", declared]] : given);
  }

  function showColumns(found) {
    const wasKey = (name) => columns.some((column) => column.name === name && column.key.checked);
    const onchange = () => ((isRetyped = true), preview());
    columns = found.map(({ name, type: detected }) => ({
      name,
      type: textInput({
        value: detected,
        list: "types",
        readonly: hasOwnTypes(type),
        "aria-label": `Type of ${name}`,
        onchange,
      }),
      // The names are sent parted by commas.
      key: h("input", {
        type: "checkbox",
        checked: wasKey(name),
        disabled: name.includes(","),
        "aria-label": `Partition by ${name}`,
      }),
    }));
    const lines = columns.map(({ name, type, key }) => [h("b", null, name), type, key]);
    show(
      schema,
      h("h2", null, "Columns"),
      table(["Name", "Type", "Partition by"], lines),
      h(
        "datalist",
        { id: "types" },
        TYPES.map((value) => h("option", { value })),
      ),
    );
  }

  async function preview() {
    request?.abort();
    const own = (request = new Tracked());
    const look = async (blob) =>
      readResult(
        await progress.send(`v1/preview?${readerParameters()}`, blob, own, { "Content-Type": type }, "Reading"),
      );
    submit.disabled = true;
    show(outcome);
    try {
      const part = await sampleOf(file, type);
      // The cut may have fallen within a value.
      const ofPart = part && (await look(part).catch((error) => (error.class ? null : Promise.reject(error))));
      const result = ofPart || (await look(file));
      if (request !== own) return;
      if (!isRetyped) showColumns(result.columns);
      const caveat =
        ofPart &&
        note(
          `This is from the first ${size(part.size)}. Unless you change a type, all are settled from the whole file.`,
        );
      show(
        sample,
        h("h2", null, "First rows"),
        detectedFacts(result.detected),
        h(
          "div",
          { class: "preview", style: { height: `${64 + 28 * Math.min(10, result.rows.length)}px` } },
          grid(result),
        ),
        caveat,
      );
      submit.disabled = false;
    } catch (error) {
      if (request !== own) return;
      show(
        outcome,
        error.name === "AbortError" ? note("Cancelled.") : problem(error),
        note(button("Read it again", preview)),
      );
      options.open ||= Boolean(error.class) && !isRetyped;
    }
  }

  async function save(event) {
    event.preventDefault();
    const parameters = readerParameters();
    const keys = columns.filter((column) => column.key.checked).map((column) => column.name);
    parameters.set("mode", mode.value);
    if (keys.length) parameters.set("partitionBy", keys.join(","));
    const target = [database.value, name.value.toLowerCase()];
    const url = `${tablePath(...target, "rows")}?${parameters}`;
    // With the same key, trying again after a lost connection adds no row twice.
    const key = lastAttempt?.url === url ? lastAttempt.key : randomId();
    [request, controls.disabled] = [new Tracked(), true];
    onbusy(true);
    show(outcome);
    try {
      await progress.send(url, file, request, { "Content-Type": type, "Idempotency-Key": key }, "Saving");
      refreshCatalog();
      onsaved(link("tables", ...target));
    } catch (error) {
      lastAttempt = { url, key };
      show(
        outcome,
        error.name === "AbortError" || error.class === "QUERY_CANCELLED" ? note("Cancelled.") : problem(error),
      );
    } finally {
      controls.disabled = false;
      onbusy(false);
    }
  }

  const destination = h(
    "div",
    { class: "fields" },
    field("Database", database),
    field("Table", name),
    field("If the table exists", mode),
    submit,
  );
  const controls = h("fieldset", null, destination, options);
  preview();
  return [
    h("form", { onsubmit: save }, controls),
    progress.element,
    outcome,
    h("div", { class: "beside" }, schema, sample),
  ];
}

/** The page is made once, so an upload goes on while other pages are looked at. */
export function uploadPage() {
  let isBusy = false;
  const input = h("input", { type: "file", hidden: true, onchange: () => take([...input.files]) });
  const [label, form] = [h("p"), h("div")];
  const zone = h(
    "div",
    { class: "drop" },
    label,
    button("Choose a file", () => input.click()),
    input,
  );
  const element = h("section", { class: "page" }, h("h1", null, "Upload a file"), zone, form);

  function reset() {
    show(
      label,
      "Drop a CSV, JSON, Parquet or Arrow file here. Text may be compressed, and may come from a spreadsheet.",
    );
    zone.classList.remove("taken");
    show(form);
  }

  function uploaded(page) {
    reset();
    if (element.isConnected) location.hash = page;
    else show(form, note("The last file was saved. ", h("a", { href: page }, "Open its table")));
  }

  async function take([file, ...others]) {
    input.value = "";
    if (!file || isBusy) return;
    try {
      if (server.info.role === "reader")
        throw new Error("Your token may only read. Saving a table needs the role writer.");
      if (others.length) throw new Error("Drop one file at a time.");
      const type = await typeOf(file).catch(() =>
        Promise.reject(new Error(`${file.name} cannot be read. Is it a folder?`)),
      );
      show(label, h("b", null, file.name), ` · ${size(file.size)}`);
      zone.classList.add("taken");
      show(
        form,
        fileForm(file, type, (state) => (isBusy = state), uploaded),
      );
    } catch (error) {
      reset();
      show(form, problem(error));
    }
  }

  addEventListener("beforeunload", (event) => isBusy && event.preventDefault());
  reset();
  return { element, take };
}
