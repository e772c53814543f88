// The streams that the server keeps running, and how far each has come.

import { get } from "../api.js";
import { h, link, note, poll, problem, show, table } from "../dom.js";
import { count, moment } from "../format.js";

const HEADINGS = ["State", "Name", "Folder", "Table", "Batches", "Rows", "Last batch"];

/** A line is changed in place, so that its link keeps the focus. */
function lineOf(stream) {
  const [state, batches, rows] = [h("td"), h("td", { class: "number" }), h("td", { class: "number" })];
  const last = h("td", { class: "muted unbroken wide" });
  const target = h("a", { href: link("tables", stream.database, stream.table) }, `${stream.database}.${stream.table}`);
  const folder = h("td", { class: "wide" }, h("code", null, stream.path));
  const element = h("tr", null, state, h("td", null, stream.name), folder, h("td", null, target), batches, rows, last);
  const update = (now) => {
    show(state, h("span", { class: `badge ${now.state}` }, now.state));
    show(batches, count(now.batches));
    show(rows, count(now.rows));
    show(last, now.lastBatchAt && moment(now.lastBatchAt));
  };
  return { element, update };
}

export function streamsPage() {
  const [lines, failures, remark, listed] = [new Map(), h("div"), note(), table(HEADINGS, [])];
  const body = listed.querySelector("tbody");
  const keyOf = ({ name, createdAt }) => `${name} ${createdAt}`;
  let shownFailures;

  async function refresh() {
    try {
      const { items } = await get("v1/streams");
      for (const [key, line] of lines)
        if (!items.some((stream) => keyOf(stream) === key) && lines.delete(key)) line.element.remove();
      for (const [at, stream] of items.entries()) {
        if (!lines.has(keyOf(stream))) lines.set(keyOf(stream), lineOf(stream));
        const line = lines.get(keyOf(stream));
        line.update(stream);
        if (body.children[at] !== line.element) body.insertBefore(line.element, body.children[at] ?? null);
      }
      show(remark, !items.length && "There are none. POST /v1/streams starts one.");
      const failed = items.filter(({ error }) => error).map(({ name, error }) => ({ name, error }));
      // An alert that is put in again would be read out again.
      if (shownFailures !== (shownFailures = JSON.stringify(failed)))
        show(failures, failed.map(({ name, error }) => [h("h2", null, name), problem(error)]));
    } catch (error) {
      shownFailures = null;
      show(failures, problem(error));
    }
  }

  const title = h("div", { class: "title" }, h("h1", null, "Streams"));
  const page = h("section", { class: "page streams" }, title, listed, remark, failures);
  poll(page, 1500, refresh);
  return page;
}
