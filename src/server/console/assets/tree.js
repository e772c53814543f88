// The catalog as a searchable tree. Only the rows in sight are elements.

import { catalog, refreshCatalog } from "./catalog.js";
import { button, h, link, show } from "./dom.js";
import { count, counted } from "./format.js";

const ROW_HEIGHT = 28;
/** With more tables than this, databases start closed. */
const OPEN_UP_TO = 200;

export function catalogTree(onchoose) {
  const toggled = new Map();
  let [rows, active, frame] = [[], null, 0];
  const search = h("input", {
    type: "search",
    placeholder: "Find a table  /",
    "aria-label": "Find a table",
    spellcheck: "false",
  });
  const items = h("div", { role: "presentation" });
  const tree = h("div", { class: "tree", role: "tree", "aria-label": "Databases and tables", tabindex: 0 }, items);
  const summary = h("p", { class: "muted", role: "status" });
  const activeAt = () => rows.findIndex((row) => row.key === active);

  function list() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const matches = (name) => words.every((word) => name.includes(word));
    const total = [...catalog.databases.values()].reduce((sum, tables) => sum + tables.length, 0);
    let found = 0;
    rows = [];
    for (const [database, all] of catalog.databases) {
      const tables = words.length ? all.filter((table) => matches(`${database}.${table.name}`)) : all;
      if (!tables.length && !matches(database)) continue;
      const isOpen =
        words.length > 0 || (toggled.get(database) ?? (total <= OPEN_UP_TO || catalog.databases.size === 1));
      rows.push({ key: database, database, isOpen, size: tables.length });
      for (const table of isOpen ? tables : []) rows.push({ key: `${database}.${table.name}`, database, table });
      found += tables.length;
    }
    const amount = `${words.length ? `${count(found)} of ` : ""}${counted(total, "table")}`;
    show(summary, catalog.error?.message ?? (catalog.isLoading ? `${amount} so far…` : amount));
    items.style.height = `${rows.length * ROW_HEIGHT}px`;
    draw();
  }

  function item(row, at) {
    const { database, table } = row;
    const attributes = {
      id: `tree-${at}`,
      role: "treeitem",
      "aria-level": table ? 2 : 1,
      "aria-expanded": table ? null : String(row.isOpen),
      "aria-selected": String(row.key === active),
      title: row.key,
      "data-at": at,
      style: { top: `${at * ROW_HEIGHT}px` },
    };
    const remark = table ? table.isView && "view" : count(row.size);
    return h("div", attributes, h("span", null, table?.name ?? database), remark && h("small", null, remark));
  }

  function draw() {
    const first = Math.max(0, Math.floor(tree.scrollTop / ROW_HEIGHT) - 5);
    const shown = rows.slice(first, first + Math.ceil(tree.clientHeight / ROW_HEIGHT) + 10);
    show(
      items,
      shown.map((row, at) => item(row, first + at)),
    );
    tree.setAttribute("aria-activedescendant", `tree-${activeAt()}`);
  }

  function moveTo(at) {
    at = Math.max(0, Math.min(rows.length - 1, at));
    active = rows[at]?.key;
    tree.scrollTop = Math.min(at * ROW_HEIGHT, Math.max(tree.scrollTop, (at + 1) * ROW_HEIGHT - tree.clientHeight));
    draw();
  }

  function choose(row) {
    active = row.key;
    if (row.table) {
      location.hash = link("tables", row.database, row.table.name);
      onchoose();
    } else toggled.set(row.database, !row.isOpen);
    list();
  }

  tree.addEventListener("click", (event) => {
    const row = rows[event.target.closest("[data-at]")?.dataset.at];
    if (row) choose(row);
  });
  tree.addEventListener("keydown", (event) => {
    const [at, page] = [activeAt(), Math.floor(tree.clientHeight / ROW_HEIGHT)];
    const row = rows[at];
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + page, PageUp: at - page, Home: 0, End: Infinity }[
      event.key
    ];
    if (to !== undefined) moveTo(to);
    else if (!row) return;
    else if (event.key === "ArrowLeft" && row.table) moveTo(rows.findIndex((other) => other.key === row.database));
    else if (["Enter", " ", !row.table && (row.isOpen ? "ArrowLeft" : "ArrowRight")].includes(event.key)) choose(row);
    else return;
    event.preventDefault();
  });
  search.addEventListener("keydown", (event) => {
    const first = rows.findIndex((row) => row.table);
    if (event.key === "Enter" && first >= 0) choose(rows[first]);
    if (event.key !== "ArrowDown") return;
    event.preventDefault();
    tree.focus();
    moveTo(search.value ? first : 0);
  });
  search.addEventListener("input", () => {
    tree.scrollTop = 0;
    list();
  });
  tree.addEventListener("scroll", draw);
  new ResizeObserver(draw).observe(tree);
  catalog.addEventListener("change", () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(list);
  });
  const refresh = button("↻", refreshCatalog, {
    class: "quiet",
    "aria-label": "Refresh the catalog",
    title: "Refresh",
  });
  return { elements: [h("div", { class: "search" }, search, refresh), tree, summary], search };
}
