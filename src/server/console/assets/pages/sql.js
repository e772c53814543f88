// The editor with its result. The page is made once, so a statement runs on while other pages are looked at.

import { Failure, Tracked, get, path, server } from "../api.js";
import { refreshCatalog } from "../catalog.js";
import { chart } from "../chart.js";
import { button, h, later, note, poll, problem, show, tabs } from "../dom.js";
import { FORMATS, save } from "../download.js";
import { sqlEditor } from "../editor.js";
import { counted, duration } from "../format.js";
import { grid } from "../grid.js";
import { addToHistory, historyPanel } from "../history.js";
import { planOf } from "../plan.js";
import { readResult } from "../results.js";
import { refreshSession, runInSession, session } from "../session.js";
import { spanOfError } from "../statements.js";
import { remembered } from "../storage.js";

/** Those that also insert have no columns, and so nothing to download. */
const QUERY = /^[(\s]*(select|with|from|values|table|show|desc|describe|explain)\b/i;

export function sqlPage(words) {
  const draft = () => remembered("localStorage", `draft.${server.info.user ?? ""}`);
  /** `outcome` has a `result` or an `error`, and the id of its `query`. */
  let [outcome, running] = [{}, null];
  const editor = sqlEditor({
    text: draft().get() ?? "",
    words,
    currentDatabase: () => session.database,
    keys: {
      "Mod-Enter": () => run(editor.chosen()),
      "Ctrl-Enter": () => run(editor.chosen()),
      "Mod-Shift-Enter": () => run(editor.atCursor()),
    },
    onchange: (text) => draft().set(text),
  });
  const start = button("Run", () => run(editor.chosen()), {
    class: "primary",
    title: "Ctrl-Enter runs the selection, or else all",
  });
  const stop = button("Cancel", cancel, { disabled: true, title: "Escape" });
  const [status, database] = [h("span", { role: "status", class: "status" }), h("span", { class: "muted database" })];
  const downloads = h("div", { class: "downloads" });
  const ofResult = (view) => () => {
    const { result, error } = outcome;
    if (error) return problem(error);
    if (!result?.columns.length)
      return note(result ? "Done. The statement has no rows to show." : "The result shows here.");
    return (outcome[view.name] ??= view(result));
  };
  const plan = () =>
    outcome.query
      ? later(async () => planOf(await get(path("queries", outcome.query))))
      : note("Run a query to see its plan.");
  const panels = {
    Rows: ofResult(grid),
    Chart: ofResult(chart),
    Plan: plan,
    History: () => historyPanel(offer, () => output.open()),
  };
  const output = tabs(panels, downloads);

  function offer(sql) {
    editor.offer(sql);
    editor.focus();
  }

  function cancel() {
    if (!running) return;
    running.isCancelled = true;
    show(status, "Cancelling…");
    running.cancel();
  }

  /** Shows the progress of `work`, which gets the options for its request. */
  async function tracked(doing, work) {
    const [request, began] = [(running = new Tracked()), performance.now()];
    show(status, `${doing}…`);
    poll(document.body, 500, async () => {
      const query = performance.now() - began > 100 && running === request && (await request.progress());
      if (running !== request || request.isCancelled) return false;
      if (query)
        show(
          status,
          `${query.state === "queued" ? "Queued" : doing} for ${duration(query.elapsedMs)} · ${counted(query.rowsRead, "row")} read`,
        );
    });
    [start.disabled, stop.disabled] = [true, false];
    try {
      return await work({ headers: request.headers, signal: request.signal });
    } catch (error) {
      if (error.name !== "AbortError") throw error;
      throw new Failure({
        class: "QUERY_CANCELLED",
        message: "The connection was closed, which cancels a statement unless it has begun to commit.",
      });
    } finally {
      [running, start.disabled, stop.disabled] = [null, false, true];
    }
  }

  async function runOne(statement, label) {
    let [query, isCancelled] = [];
    try {
      const result = await tracked(`Running${label}`, async (options) => {
        const response = await runInSession(statement.sql, options);
        query = response.headers.get("Skep-Query-Id");
        return readResult(response).finally(() => ({ isCancelled } = running));
      });
      return { sql: statement.sql, query, result, isCancelled };
    } catch (error) {
      const isOfText = error.class && !/CANCELLED|UNAUTHENTICATED|TOO_MANY_REQUESTS/.test(error.class);
      if (isOfText) editor.markError(statement, spanOfError(statement.sql, error), error.message);
      return { query, error };
    }
  }

  function summary({ result, error }, label) {
    if (error) return `${error.class === "QUERY_CANCELLED" ? "Cancelled" : "Failed"}${label}`;
    const rows = counted(result.rows.length, "row");
    if (!result.isWhole) return `The first ${rows}. A download has all.`;
    return `${result.columns.length ? rows : "Done"} in ${duration(result.stats.elapsedMs)}${label}`;
  }

  async function run(statements) {
    if (running) return;
    if (!statements.length) return show(status, "There is no statement to run.");
    editor.clearError();
    let [label, mayHaveChanged] = ["", false];
    for (const [at, statement] of statements.entries()) {
      label = statements.length > 1 ? ` (statement ${at + 1} of ${statements.length})` : "";
      outcome = await runOne(statement, label);
      addToHistory(statement.sql, Boolean(outcome.error));
      mayHaveChanged ||= outcome.result?.columns.length === 0;
      if (outcome.error || outcome.isCancelled) break;
    }
    show(status, summary(outcome, label));
    const offered = Object.entries(FORMATS).filter(
      ([, format]) => outcome.result?.columns.length && (isAtHand(format) || QUERY.test(outcome.sql)),
    );
    show(downloads, offered.length > 0 && h("span", { class: "muted" }, "Download"), offered.map(downloadButton));
    output.open(outcome.error || output.current() === "History" ? "Rows" : undefined);
    showDatabase();
    if (mayHaveChanged) await Promise.all([refreshCatalog(), refreshSession().then(showDatabase)]);
  }

  const isAtHand = (format) => outcome.result.isWhole && format.write;
  const showDatabase = () => show(database, "in ", h("code", null, session.database));

  function downloadButton([name, format]) {
    const download = async () => {
      if (isAtHand(format)) return save(format.write(outcome.result), format);
      if (running) return;
      const fetchAll = async ({ headers, signal }) => {
        const response = await runInSession(outcome.sql, {
          query: "?escapeFormulas=true",
          headers: { ...headers, Accept: format.accept },
          signal,
        });
        return response.blob().catch(() => Promise.reject(new Error("It broke off before its end.")));
      };
      try {
        save([await tracked("Downloading", fetchAll)], format);
        show(status, "Downloaded");
      } catch (error) {
        show(status, `Nothing was downloaded. ${error.message}`);
      }
    };
    return button(name, download, {
      class: "quiet",
      "aria-label": `Download as ${name}`,
      title: !isAtHand(format) && "Runs the query again",
    });
  }

  showDatabase();
  refreshSession().then(showDatabase);
  const toolbar = h("div", { class: "toolbar" }, start, stop, status, database);
  const element = h(
    "section",
    { class: "sql-page", "aria-label": "SQL" },
    h("div", { class: "editor" }, editor.element),
    toolbar,
    output.element,
  );
  // An Escape that has closed a completion or a dialog cancels nothing.
  const isFree = (event) =>
    !document.querySelector("dialog, .cm-tooltip-autocomplete") && event.target.type !== "search";
  addEventListener(
    "keydown",
    (event) => event.key === "Escape" && element.isConnected && isFree(event) && cancel(),
    true,
  );
  return {
    element,
    focus: editor.focus,
    offerAndRun(sql) {
      offer(sql);
      run(editor.chosen());
    },
    offer,
  };
}
