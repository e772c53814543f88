// A result's rows. Only the cells in sight are elements, so neither many rows nor many columns slow it.

import { isNumeric, sortKey, textOf } from "./cells.js";
import { button, h, show } from "./dom.js";
import { count, shortened } from "./format.js";

const ROW_HEIGHT = 28;
const HEAD_HEIGHT = 44;
/** Of a character in the grid's font. */
const CHARACTER = 7.9;
const PADDING = 22;
const WIDEST = 60;
const SAMPLED_ROWS = 100;

function widthOf(column, at, rows) {
  const sample = [...rows.slice(0, SAMPLED_ROWS), ...rows.slice(-SAMPLED_ROWS)].map((row) => row[at].length);
  // A number that is cut would be another number.
  const longest = isNumeric(column.type)
    ? rows.reduce((most, row) => Math.max(most, row[at].length), 0)
    : Math.max(...sample);
  return (
    Math.ceil(
      Math.min(WIDEST, Math.max(4, longest, column.name.length + 2, Math.min(column.type.length, 16))) * CHARACTER,
    ) + PADDING
  );
}

function sorted(rows, at, type, direction) {
  const key = sortKey(type);
  const keyed = rows.map((row) => [key(row[at]), row]);
  const compare = (a, b) => (a === b ? 0 : a === null ? -1 : b === null ? 1 : a < b ? -1 : 1);
  return keyed.sort(([a], [b]) => direction * compare(a, b)).map(([, row]) => row);
}

function showValue(column, cell) {
  const dialog = h("dialog", { "aria-label": column.name, onclose: () => dialog.remove() });
  const value = h("pre", { class: "code", tabindex: 0 }, textOf(cell) ?? "NULL");
  document.body.append(
    show(
      dialog,
      h("h2", null, column.name),
      value,
      button("Close", () => dialog.close(), { autofocus: true }),
    ),
  );
  dialog.showModal();
}

export function grid({ columns, rows: given }) {
  const gutter = Math.ceil(count(given.length).length * CHARACTER) + PADDING;
  const lefts = [gutter];
  columns.forEach((column, at) => lefts.push(lefts[at] + widthOf(column, at, given)));
  // The head is row -1.
  let [rows, order, active] = [given, { at: -1, direction: 0 }, { row: 0, at: 0 }];
  const head = h("div", { role: "row", class: "head", "aria-rowindex": 1 });
  const body = h("div", { role: "rowgroup", style: { height: `${rows.length * ROW_HEIGHT}px` } });
  const sheet = h("div", { role: "presentation", style: { minWidth: `${lefts.at(-1)}px` } }, head, body);
  const size = { "aria-rowcount": rows.length + 1, "aria-colcount": columns.length + 1 };
  const element = h("div", { class: "grid", role: "grid", "aria-label": "Rows", tabindex: 0, ...size }, sheet);

  function cell(row, at, attributes, ...content) {
    const isActive = row === active.row && at === active.at;
    const style = { left: `${lefts[at]}px`, width: `${lefts[at + 1] - lefts[at]}px` };
    const place = { "data-row": row, "aria-colindex": at + 2, id: isActive && "active-cell", style };
    const made = h("div", { ...place, ...attributes }, content);
    made.classList.toggle("number", isNumeric(columns[at].type));
    return made;
  }

  function heading(at) {
    const { name, type } = columns[at];
    const [sort, arrow] = order.at !== at ? [] : order.direction > 0 ? ["ascending", " ↑"] : ["descending", " ↓"];
    const attributes = { role: "columnheader", "aria-sort": sort, title: `${name}: ${type}` };
    return cell(-1, at, attributes, h("b", null, name, arrow), h("small", null, type));
  }

  function line(row, inSight) {
    const value = (at) => {
      const text = textOf(rows[row][at]);
      return cell(
        row,
        at,
        { role: "gridcell", class: text === null && "null" },
        shortened(text ?? "NULL", 2 * WIDEST).replaceAll("\n", "↵"),
      );
    };
    const number = h("div", { role: "rowheader", style: { width: `${gutter}px` } }, count(row + 1));
    return h(
      "div",
      { role: "row", "aria-rowindex": row + 2, style: { top: `${row * ROW_HEIGHT}px` } },
      number,
      inSight.map(value),
    );
  }

  function draw() {
    const { scrollTop, scrollLeft, clientHeight, clientWidth } = element;
    const inSight = [...columns.keys()].filter(
      (at) => lefts[at + 1] > scrollLeft - 200 && lefts[at] < scrollLeft + clientWidth + 200,
    );
    const first = Math.max(0, Math.floor(scrollTop / ROW_HEIGHT) - 8);
    const length = Math.min(rows.length - first, Math.ceil(clientHeight / ROW_HEIGHT) + 16);
    show(head, h("div", { class: "corner", style: { width: `${gutter}px` } }), inSight.map(heading));
    show(
      body,
      Array.from({ length }, (_, at) => line(first + at, inSight)),
    );
  }

  function moveTo(row, at) {
    active = { row: Math.max(-1, Math.min(rows.length - 1, row)), at: Math.max(0, Math.min(columns.length - 1, at)) };
    const top = active.row * ROW_HEIGHT;
    element.scrollTop = Math.min(
      top,
      Math.max(element.scrollTop, top + ROW_HEIGHT + HEAD_HEIGHT - element.clientHeight),
    );
    element.scrollLeft = Math.min(
      lefts[active.at] - gutter,
      Math.max(element.scrollLeft, lefts[active.at + 1] - element.clientWidth),
    );
    draw();
  }

  function activate() {
    const { row, at } = active;
    if (row >= 0) return rows[row] && showValue(columns[at], rows[row][at]);
    order =
      order.at !== at ? { at, direction: 1 } : order.direction > 0 ? { at, direction: -1 } : { at: -1, direction: 0 };
    rows = order.direction ? sorted(given, at, columns[at].type, order.direction) : given;
    draw();
  }

  element.addEventListener("click", (event) => {
    const target = event.target.closest("[data-row]");
    if (!target || (event.detail < 2 && !getSelection().isCollapsed)) return;
    active = { row: Number(target.dataset.row), at: target.getAttribute("aria-colindex") - 2 };
    if (active.row < 0 || event.detail > 1) activate();
    else draw();
  });
  element.addEventListener("keydown", (event) => {
    const [{ row, at }, page] = [active, Math.floor((element.clientHeight - HEAD_HEIGHT) / ROW_HEIGHT)];
    const to = {
      ArrowDown: [row + 1, at],
      ArrowUp: [row - 1, at],
      ArrowRight: [row, at + 1],
      ArrowLeft: [row, at - 1],
      PageDown: [row + page, at],
      PageUp: [Math.max(0, row - page), at],
      Home: [event.ctrlKey || event.metaKey ? 0 : row, 0],
      End: [event.ctrlKey || event.metaKey ? Infinity : row, Infinity],
    }[event.key];
    if (to) moveTo(...to);
    else if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) activate();
    else return;
    event.preventDefault();
  });
  element.addEventListener("copy", (event) => {
    if (!getSelection().isCollapsed || !rows[active.row]) return;
    event.clipboardData.setData("text/plain", textOf(rows[active.row][active.at]) ?? "");
    event.preventDefault();
  });
  element.setAttribute("aria-activedescendant", "active-cell");
  element.addEventListener("scroll", draw);
  new ResizeObserver(draw).observe(element);
  return element;
}
