// What the editor offers: tables where a table goes, and elsewhere columns, functions and keywords.

import { catalog, columnsOf } from "./catalog.js";
import { quoted } from "./format.js";
import { statementsOf, tokensOf, unquoted } from "./statements.js";
import { syntaxTree } from "./vendor/codemirror.js";

const BEFORE_A_TABLE = /^(from|join|table|into|overwrite|view|describe|desc|partitions|optimize)$/i;
const BEFORE_A_DATABASE = /^(use|database|schema)$/i;
const isName = (token) => /^[`\p{L}\p{N}_]/u.test(token?.text ?? "");
const nameOf = (token) => unquoted(token.text).toLowerCase();

export const asTyped = (name) => (/^[a-z_]\w*$/i.test(name) ? name : quoted(name));

/** The tables that a statement names, each with the names that its columns may be qualified by. */
function tablesOf(tokens, database) {
  const tables = [];
  let isInFrom = false;
  for (let at = 0; at < tokens.length; at++) {
    const { text } = tokens[at];
    if (/^(from|select|where|group|order|having|on)$/i.test(text)) isInFrom = /^from$/i.test(text);
    if (!(BEFORE_A_TABLE.test(text) || (isInFrom && text === ",")) || !isName(tokens[at + 1])) continue;
    let end = at + 1;
    while (tokens[end + 1]?.text === "." && isName(tokens[end + 2])) end += 2;
    const alias = tokens[end + (/^as$/i.test(tokens[end + 1]?.text) ? 2 : 1)];
    const name = nameOf(tokens[end]);
    tables.push({
      database: end > at + 1 ? nameOf(tokens[end - 2]) : database,
      name,
      aliases: [name, isName(alias) && nameOf(alias)],
    });
  }
  return tables;
}

const option = (name, detail, boost) => ({ label: name, apply: asTyped(name), detail, boost });
const databases = () => [...catalog.databases.keys()].map((name) => option(name, "database", 1));
const tablesIn = (database) =>
  (catalog.databases.get(database) ?? []).map(({ name, isView }) => option(name, isView ? "view" : "table", 2));

async function columnsIn(tables) {
  const all = await Promise.all(tables.map(({ database, name }) => columnsOf(database, name)));
  return all.flat().map(({ name, type }) => option(name, type.slice(0, 30), 3));
}

/** `words` are the server's keywords, types and functions. */
export function completionSource(words, currentDatabase) {
  const builtIn = [
    ...`${words.keywords} ${words.types}`
      .toUpperCase()
      .split(" ")
      .map((label) => ({ label })),
    ...Object.entries(words.functions).map(([label, info]) => ({ label, info, detail: "function", boost: -1 })),
  ];
  return async (context) => {
    const { state, pos } = context;
    const { from } = context.matchBefore(/[\p{L}\p{N}_]*/u);
    const isQualified = state.sliceDoc(from - 1, from) === ".";
    const isInText = /String|Comment|Number|Quoted/.test(syntaxTree(state).resolveInner(pos, -1).name);
    if (isInText || (from === pos && !isQualified && !context.explicit)) return null;
    const statement = statementsOf(state.doc.toString()).findLast((candidate) => candidate.from <= pos);
    const tokens = tokensOf(statement?.sql ?? "");
    const before = tokens.filter((token) => statement.from + token.to <= from);
    const [tables, previous] = [tablesOf(tokens, currentDatabase()), before.at(isQualified ? -3 : -1)?.text ?? ""];
    const others = pos - from > 1 || context.explicit ? builtIn : [];
    const keywords = others.filter(({ info }) => !info);
    let options;
    if (isQualified) {
      const qualifier = isName(before.at(-2)) && nameOf(before.at(-2));
      const meant = BEFORE_A_TABLE.test(previous)
        ? []
        : tables.filter((table) => qualifier && table.aliases.includes(qualifier));
      options = meant.length ? await columnsIn(meant) : tablesIn(qualifier);
    } else if (BEFORE_A_DATABASE.test(previous)) options = [...databases(), ...keywords];
    else if (BEFORE_A_TABLE.test(previous)) options = [...tablesIn(currentDatabase()), ...databases(), ...keywords];
    else options = [...(await columnsIn(tables)), ...others];
    // Enter takes a completion, so none comes unasked for a word that may be whole, or for a new alias.
    const typed = state.sliceDoc(from, pos).toLowerCase();
    const isKnown = options.some(({ label }) => label.toLowerCase() === typed);
    const isRepeated = tokens.filter((token) => nameOf(token) === typed).length > 1;
    const isUnwanted = isKnown || isRepeated || /^as$/i.test(previous) || !context.view.hasFocus;
    return isUnwanted && !context.explicit ? null : { from, options };
  };
}
