// One table or view.

import { get, send, tablePath } from "../api.js";
import { asTyped } from "../completion.js";
import { button, facts, h, later, note, problem, show, table, tabs } from "../dom.js";
import { count, moment, quoted, size } from "../format.js";
import { grid } from "../grid.js";
import { readResult } from "../results.js";

const SAMPLE_ROWS = 100;
const PARTITIONS_AT_ONCE = 200;

function columnsPanel({ columns, partitionBy }) {
  const line = (column) => [
    [h("b", null, column.name), " ", partitionBy.includes(column.name) && h("span", { class: "badge" }, "partition")],
    h("code", null, column.type, !column.nullable && " NOT NULL", column.default && ` DEFAULT ${column.default}`),
    column.comment,
  ];
  return table(["Column", "Type", "Comment"], columns.map(line));
}

/** A view's first rows may take long, and leaving its page cancels them. */
async function samplePanel({ database, name }, signal) {
  const url = `${tablePath(database, name, "rows")}?limit=${SAMPLE_ROWS}`;
  const result = await readResult(await send(url, { signal }));
  return result.rows.length ? grid(result) : note("It has no rows.");
}

async function partitionsPanel({ database, name, partitionBy }) {
  if (!partitionBy.length) return note("It is not partitioned.");
  const [listed, end] = [table(["Partition", "Location"], []), h("div")];
  const load = async (pageToken) => {
    const query = new URLSearchParams({ pageSize: PARTITIONS_AT_ONCE, ...(pageToken && { pageToken }) });
    const { items, nextPageToken } = await get(`${tablePath(database, name, "partitions")}?${query}`);
    const line = (partition) =>
      h("tr", null, h("td", null, h("code", null, partition.name)), h("td", { class: "muted" }, partition.location));
    listed.querySelector("tbody").append(...items.map(line));
    const more = () => (show(end), load(nextPageToken).catch((error) => show(end, problem(error))));
    show(
      end,
      nextPageToken
        ? note(button("Show more", more))
        : !pageToken && !items.length && note("It has no partitions yet."),
    );
  };
  await load();
  return [listed, end];
}

function propertiesPanel({ properties, options, buckets }) {
  const lines = (pairs, kind) =>
    Object.entries(pairs).map(([key, value]) => [h("code", null, key), value, h("span", { class: "muted" }, kind)]);
  const bucketing = buckets ? { buckets: `${buckets.count}, by ${buckets.columns.join(", ")}` } : {};
  const all = [...lines(properties, "property"), ...lines(options, "option"), ...lines(bucketing, "layout")];
  return all.length ? table(["Key", "Value", "Kind"], all) : note("It has no properties or options.");
}

async function ddlPanel({ database, name }) {
  const sql = `SHOW CREATE TABLE ${quoted(database)}.${quoted(name)}`;
  const { rows } = await get("v1/sql", { method: "POST", json: { sql } });
  return h("pre", { class: "code" }, rows[0][0]);
}

export function tablePage(app, database, name, leaving) {
  const load = async () => {
    const found = await get(tablePath(database, name));
    const isView = found.type === "VIEW";
    const measured = isView ? null : get(tablePath(database, name, "size"));
    const measure = (describe) => {
      const value = measured && h("span", null, "…");
      measured?.then(
        (sizes) => show(value, describe(sizes)),
        (error) => show(value, h("span", { title: error.message }, "unknown")),
      );
      return value;
    };
    const once = (panel, made) => () => (made ??= later(async () => panel(found, leaving)));
    const query = `SELECT * FROM ${asTyped(found.database)}.${asTyped(found.name)} LIMIT 100`;
    return [
      h(
        "div",
        { class: "title" },
        h("h1", null, h("span", { class: "muted" }, `${found.database}.`), found.name),
        button("Query it", () => app.runSql(query), { class: "primary" }),
      ),
      found.comment && h("p", null, found.comment),
      facts([
        ["Type", isView ? "view" : `${found.type.toLowerCase()} table`],
        ["Format", found.format],
        ["Size", measure((sizes) => size(sizes.bytes))],
        ["Files", measure((sizes) => count(sizes.files))],
        ["Partitions", found.partitionBy.length > 0 && measure((sizes) => count(sizes.partitions))],
        ["Owner", found.owner],
        ["Created", found.createdAt && moment(found.createdAt)],
        ["Location", found.location && h("code", null, found.location)],
      ]),
      tabs({
        Columns: () => columnsPanel(found),
        Sample: once(samplePanel),
        ...(!isView && { Partitions: once(partitionsPanel) }),
        Properties: () => propertiesPanel(found),
        DDL: once(ddlPanel),
      }).element,
    ];
  };
  return h("section", { class: "page fills" }, later(load));
}
