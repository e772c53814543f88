// The editor with its result. The page is made once, so a statement runs on while other pages are looked at.

import { get, path, server } from "../api.js";
import { refreshCatalog } from "../catalog.js";
import { chart } from "../chart.js";
import { h, later, note, problem, show, tabs } from "../dom.js";
import { downloadButtons } from "../download.js";
import { sqlEditor } from "../editor.js";
import { counted, duration } from "../format.js";
import { grid } from "../grid.js";
import { addToHistory, historyPanel } from "../history.js";
import { planOf } from "../plan.js";
import { readResult } from "../results.js";
import { Runner } from "../runner.js";
import { refreshSession, runInSession, session } from "../session.js";
import { spanOfError } from "../statements.js";
import { remembered } from "../storage.js";

/** These errors are not about the statement's text. */
const UNMARKED = /CANCELLED|UNAUTHENTICATED|TOO_MANY_REQUESTS/;

function summary({ result, error }, label) {
  if (error) return `${error.class === "QUERY_CANCELLED" ? "Cancelled" : "Failed"}${label}`;
  const rows = counted(result.rows.length, "row");
  if (!result.isWhole) return `The first ${rows}. A download has all.`;
  return `${result.columns.length ? rows : "Done"} in ${duration(result.stats.elapsedMs)}${label}`;
}

export function sqlPage(words) {
  const draft = () => remembered("localStorage", `draft.${server.info.user ?? ""}`);
  /** The last statement's `sql`, its `result` or `error`, the id of its `query`, and the views made of it. */
  let outcome = {};
  const runChosen = () => run(editor.chosen());
  const runner = new Runner(runChosen);
  const editor = sqlEditor({
    text: draft().get() ?? "",
    words,
    currentDatabase: () => session.database,
    keys: { "Mod-Enter": runChosen, "Ctrl-Enter": runChosen, "Mod-Shift-Enter": () => run(editor.atCursor()) },
    onchange: (text) => draft().set(text),
  });
  const [database, downloads] = [h("span", { class: "muted database" }), h("div", { class: "downloads" })];
  const showDatabase = () => show(database, "in ", h("code", null, session.database));
  const panels = {
    Rows: () => viewOfResult(grid),
    Chart: () => viewOfResult(chart),
    Plan: viewOfPlan,
    History: () => historyPanel(offer, () => output.open()),
  };
  const output = tabs(panels, downloads);

  function viewOfResult(view) {
    const { result, error } = outcome;
    if (error) return problem(error);
    if (result?.columns.length) return (outcome[view.name] ??= view(result));
    return note(result ? "Done. The statement has no rows to show." : "The result shows here.");
  }

  function viewOfPlan() {
    if (!outcome.query) return note("Run a query to see its plan.");
    return later(async () => planOf(await get(path("queries", outcome.query))));
  }

  function offer(sql) {
    editor.offer(sql);
    editor.focus();
  }

  async function runOne(statement, label) {
    const { sql } = statement;
    let query;
    const fetchResult = async (options) => {
      const response = await runInSession(sql, options);
      query = response.headers.get("Skep-Query-Id");
      return readResult(response);
    };
    try {
      return { sql, result: await runner.run(`Running${label}`, fetchResult), query };
    } catch (error) {
      if (error.class && !UNMARKED.test(error.class))
        editor.markError(statement, spanOfError(sql, error), error.message);
      return { sql, error, query };
    }
  }

  async function run(statements) {
    if (runner.isBusy) return;
    if (!statements.length) return runner.say("There is no statement to run.");
    editor.clearError();
    let [label, mayHaveChanged] = ["", false];
    for (const [at, statement] of statements.entries()) {
      label = statements.length > 1 ? ` (statement ${at + 1} of ${statements.length})` : "";
      outcome = await runOne(statement, label);
      addToHistory(statement.sql, Boolean(outcome.error));
      mayHaveChanged ||= outcome.result?.columns.length === 0;
      if (outcome.error || runner.wasCancelled) break;
    }
    runner.say(summary(outcome, label));
    show(downloads, downloadButtons(outcome, runner));
    output.open(outcome.error || output.current() === "History" ? "Rows" : undefined);
    showDatabase();
    if (mayHaveChanged) await Promise.all([refreshCatalog(), refreshSession().then(showDatabase)]);
  }

  function cancelByEscape({ key, target }) {
    // One that closes a completion or a dialog, or clears the search, does only that.
    const isTaken = document.querySelector("dialog, .cm-tooltip-autocomplete") || target.type === "search";
    if (key === "Escape" && element.isConnected && !isTaken) runner.cancel();
  }

  const parts = [
    h("div", { class: "editor" }, editor.element),
    h("div", { class: "toolbar" }, runner.elements, database),
  ];
  const element = h("section", { class: "sql-page", "aria-label": "SQL" }, parts, output.element);
  addEventListener("keydown", cancelByEscape, true);
  showDatabase();
  refreshSession().then(showDatabase);
  return { element, focus: editor.focus, offer, runChosen };
}
