// The SQL editor, which is CodeMirror.

import { completionSource } from "./completion.js";
import { statementsOf } from "./statements.js";
import * as cm from "./vendor/codemirror.js";

const { tags, EditorView } = cm;

const colours = cm.HighlightStyle.define([
  { tag: [tags.keyword, tags.null, tags.bool], class: "sql-keyword" },
  { tag: [tags.typeName, tags.standard(tags.name)], class: "sql-function" },
  { tag: tags.string, class: "sql-string" },
  { tag: tags.number, class: "sql-number" },
  { tag: [tags.lineComment, tags.blockComment], class: "sql-comment" },
]);

// Typing over coloured text makes the browser add inline styles, which the page's policy refuses.
const typesOverSelection = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    const shown = getSelection();
    if (inputType !== "insertText" || !data || shown.isCollapsed) return false;
    // The page has only the lines in sight, so the editor's own selection counts once it has caught up.
    const { main } = view.state.selection;
    const { startContainer, startOffset, endContainer, endOffset } = shown.getRangeAt(0);
    const from = main.empty ? view.posAtDOM(startContainer, startOffset) : main.from;
    const to = main.empty ? view.posAtDOM(endContainer, endOffset) : main.to;
    const changes = { from, to, insert: view.state.toText(data) };
    const selection = { anchor: from + changes.insert.length };
    view.dispatch({ changes, selection, userEvent: "input.type", scrollIntoView: true });
    return true;
  },
});

/** `keys` has a function for each of CodeMirror's names of keys. Tab leaves the editor, unless a completion is open. */
export function sqlEditor({ text, words, currentDatabase, keys, onchange }) {
  const keywords = words.keywords.split(" ");
  const dialect = cm.SQLDialect.define({
    keywords: words.keywords,
    types: words.types,
    builtin: Object.keys(words.functions)
      .filter((name) => !keywords.includes(name))
      .join(" "),
    backslashEscapes: true,
    doubleQuotedStrings: true,
    identifierQuotes: "`",
  });
  const bindings = Object.entries(keys).map(([key, action]) => ({
    key,
    run: (view) => (cm.closeCompletion(view), action(), true),
  }));
  const view = new EditorView({
    doc: text,
    extensions: [
      EditorView.cspNonce.of(document.querySelector("script[type=module]").nonce),
      EditorView.contentAttributes.of({ "aria-label": "SQL" }),
      EditorView.updateListener.of((update) => update.docChanged && onchange(update.state.doc.toString())),
      EditorView.lineWrapping,
      typesOverSelection,
      dialect.extension,
      cm.syntaxHighlighting(colours),
      cm.lineNumbers(),
      cm.history(),
      cm.bracketMatching(),
      cm.closeBrackets(),
      cm.placeholder("Write Spark SQL. Ctrl-Enter runs it, and Ctrl-Space completes."),
      cm.autocompletion({ override: [completionSource(words, currentDatabase)], icons: false }),
      cm.keymap.of([
        ...bindings,
        { key: "Tab", run: cm.acceptCompletion },
        ...cm.closeBracketsKeymap,
        ...cm.defaultKeymap,
        ...cm.historyKeymap,
      ]),
    ],
  });
  const mark = (marks) => view.dispatch(cm.setDiagnostics(view.state, marks));
  return {
    element: view.dom,
    focus: () => view.focus(),

    /** The selected statements, or else all. */
    chosen() {
      const { from, to, empty } = view.state.selection.main;
      return empty ? statementsOf(view.state.doc.toString()) : statementsOf(view.state.sliceDoc(from, to), from);
    },

    atCursor() {
      const all = statementsOf(view.state.doc.toString());
      return [all.findLast((statement) => statement.from <= view.state.selection.main.head) ?? all[0]].filter(Boolean);
    },

    /** Adds `sql` below the text unless it is there, and selects it if there is other text, so that it alone is run. */
    offer(sql) {
      sql = view.state.toText(sql).toString();
      const text = view.state.doc.toString();
      const [all, offered] = [statementsOf(text), statementsOf(sql)];
      const at = all.findIndex((_, start) => offered.every((one, next) => one.sql === all[start + next]?.sql));
      let [anchor, head, changes] = [all[at]?.from, all[at + offered.length - 1]?.to, []];
      if (at < 0 || !offered.length) {
        const end = all.length && statementsOf(`${text}\n.`).length === all.length ? ";" : "";
        const lead = text.trim() ? "\n\n" : "";
        anchor = text.length + end.length + lead.length;
        head = anchor + sql.length;
        changes = [
          { from: all.at(-1)?.to ?? 0, insert: end },
          { from: text.length, insert: lead + sql },
        ];
      }
      const isAlone = all.length === (at < 0 ? 0 : offered.length);
      view.dispatch({ changes, selection: { anchor: isAlone ? head : anchor, head }, scrollIntoView: true });
    },

    clearError: () => mark([]),

    /** `span` is within the statement. Nothing is marked if that has been edited since. */
    markError(statement, span, message) {
      if (view.state.sliceDoc(statement.from, statement.to) !== statement.sql) return;
      const [from, to] = [statement.from + span.from, statement.from + span.to];
      mark([{ from, to, severity: "error", message: message.split("\n")[0] }]);
      view.dispatch({ effects: EditorView.scrollIntoView(from) });
    },
  };
}
