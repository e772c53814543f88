// The statements that the user has run in this browser, the latest first.

import { server } from "./api.js";
import { button, h, note } from "./dom.js";
import { moment } from "./format.js";
import { remembered } from "./storage.js";

const MOST_ENTRIES = 200;
const MOST_CHARACTERS = 20_000;

const stored = () => remembered("localStorage", `history.${server.info.user ?? ""}`);

function entries() {
  try {
    return JSON.parse(stored().get()).filter((entry) => typeof entry.sql === "string");
  } catch {
    return [];
  }
}

const mayHavePassword = (sql) => /jdbc|options|properties/i.test(sql) && /password|:\/\/[^/\s]*@/i.test(sql);

export function addToHistory(sql, hasFailed) {
  if (sql.length > MOST_CHARACTERS || mayHavePassword(sql)) return;
  const others = entries().filter((entry) => entry.sql !== sql);
  stored().set(JSON.stringify([{ sql, hasFailed, at: Date.now() }, ...others].slice(0, MOST_ENTRIES)));
}

export function historyPanel(onchoose, onclear) {
  const line = ({ sql, hasFailed, at }) => {
    const about = h(
      "small",
      { class: "muted" },
      hasFailed && h("span", { class: "badge failed" }, "failed"),
      " ",
      moment(at),
    );
    const statement = h("span", { class: "statement" }, sql.slice(0, 300));
    return button([statement, about], () => onchoose(sql), { class: "entry", title: "Put it in the editor" });
  };
  const clear = () => {
    stored().set(null);
    onclear();
  };
  const all = entries();
  if (!all.length) return note("The statements that you run are listed here. They stay in this browser.");
  return [all.map(line), note(button("Clear the history", clear))];
}
