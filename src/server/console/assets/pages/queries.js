// Running and recent statements, and one of them with its plan.

import { cancelQuery, get, isUnderWay, path } from "../api.js";
import { button, facts, field, h, link, note, poll, problem, select, show, table } from "../dom.js";
import { count, duration, moment, shortened } from "../format.js";
import { planOf } from "../plan.js";

const MOST_SHOWN = 200;
const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
/** The server keeps no more of a statement. */
const KEPT_CHARACTERS = 4000;

const badge = ({ state }) => h("span", { class: `badge ${state}` }, state);
const cancelButton = (id, outcome) =>
  button("Cancel", () => cancelQuery(id).catch((error) => show(outcome, problem(error))));

/** A line is changed in place, so that its link and its button keep the focus. */
function lineOf({ id, startedAt, user }, outcome) {
  const [state, took, rows, action] = [
    h("td"),
    h("td", { class: "number" }),
    h("td", { class: "number wide" }),
    h("td"),
  ];
  const statement = h("a", { href: link("queries", id), class: "statement" });
  const started = h("td", { class: "muted unbroken wide" }, new Date(startedAt).toLocaleTimeString());
  const element = h(
    "tr",
    null,
    state,
    h("td", null, statement),
    h("td", { class: "wide" }, user),
    started,
    took,
    rows,
    action,
  );
  const update = (query) => {
    if (state.textContent === query.state && !isUnderWay(query)) return;
    show(state, badge(query));
    show(statement, shortened(query.sql ?? query.request, 200));
    show(took, duration(query.elapsedMs));
    show(rows, count(query.rows));
    if (isUnderWay(query) !== action.hasChildNodes()) show(action, isUnderWay(query) && cancelButton(id, outcome));
  };
  return { element, update };
}

export function queriesPage() {
  const [lines, outcome, remark] = [new Map(), h("div"), note()];
  const listed = table(["State", "Statement", "User", "Started", "Time", "Rows", ""], []);
  const body = listed.querySelector("tbody");
  const filter = select([["", "all"], ...STATES.map((state) => [state, state])], { onchange: refresh });

  async function refresh() {
    try {
      const { items } = await get(`v1/queries${filter.value && `?state=${filter.value}`}`);
      const shown = items
        .reverse()
        .sort((a, b) => isUnderWay(b) - isUnderWay(a))
        .slice(0, MOST_SHOWN);
      for (const [id, line] of lines)
        if (!shown.some((query) => query.id === id) && lines.delete(id)) line.element.remove();
      for (const [at, query] of shown.entries()) {
        if (!lines.has(query.id)) lines.set(query.id, lineOf(query, outcome));
        const line = lines.get(query.id);
        line.update(query);
        if (body.children[at] !== line.element) body.insertBefore(line.element, body.children[at] ?? null);
      }
      show(
        remark,
        items.length > MOST_SHOWN
          ? `The latest ${MOST_SHOWN} of ${count(items.length)}.`
          : !items.length && "There are none.",
      );
      show(outcome);
    } catch (error) {
      show(outcome, problem(error));
    }
  }

  const page = h(
    "section",
    { class: "page queries" },
    h("div", { class: "title" }, h("h1", null, "Queries"), field("Show", filter)),
    outcome,
    listed,
    remark,
  );
  poll(page, 1500, refresh);
  return page;
}

export function queryPage(app, id) {
  const [details, actions, outcome] = [h("div"), h("div"), h("div")];
  const page = h(
    "section",
    { class: "page" },
    h("div", { class: "title" }, h("h1", null, "Query"), actions),
    outcome,
    details,
  );
  let wasUnderWay;
  poll(page, 700, async () => {
    try {
      const query = await get(path("queries", id));
      const isSql = query.request.endsWith("/v1/sql") && query.sql?.length < KEPT_CHARACTERS;
      const edit = isSql && button("Put it in the editor", () => app.editSql(query.sql));
      if (wasUnderWay !== isUnderWay(query))
        show(actions, (wasUnderWay = isUnderWay(query)) ? cancelButton(id, outcome) : edit);
      const about = facts([
        ["State", badge(query)],
        ["Time", duration(query.elapsedMs)],
        ["Rows read", count(query.rowsRead)],
        ["Rows sent", count(query.rows)],
        ["Started", moment(query.startedAt)],
        ["User", query.user],
        ["Request id", h("code", null, query.requestId)],
      ]);
      show(
        details,
        h("pre", { class: "code" }, query.sql ?? query.request),
        about,
        query.error && problem(query.error),
        h("h2", null, "Plan"),
        planOf(query),
      );
      show(outcome);
      return isUnderWay(query);
    } catch (error) {
      show(outcome, problem(error));
      return Boolean(error.isLost);
    }
  });
  return page;
}
