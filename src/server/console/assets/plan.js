// A query's operators, with the rows and the time of each.

import { isUnderWay } from "./api.js";
import { h, note, table } from "./dom.js";
import { count, counted, duration } from "./format.js";

const DEEPEST_INDENT = 24;

export function planOf({ operators, omittedOperators, state }) {
  if (!operators.length)
    return note(isUnderWay({ state }) ? "It has no plan yet." : "This statement ran no query, so it has no plan.");
  const longest = Math.max(...operators.map((operator) => operator.timeMs), 0.001);
  const line = ({ depth, name, details, rows, timeMs }) => {
    const indent = { marginLeft: `${Math.min(depth, DEEPEST_INDENT) * 0.6}em` };
    const operator = h(
      "div",
      { class: depth > 0 && "input", style: indent },
      h("b", null, name.replace(/Exec$/, "")),
      " ",
      h("code", { title: details }, details),
    );
    const share = h("div", { class: "share", style: { width: `${(100 * timeMs) / longest}%` } });
    return h("tr", null, h("td", null, operator), h("td", null, count(rows)), h("td", null, duration(timeMs), share));
  };
  return h(
    "div",
    { class: "plan" },
    table(["Operator", "Rows", "Time"], operators.map(line)),
    omittedOperators > 0 && note(`And ${counted(omittedOperators, "more operator")}.`),
    note("Rows flow upwards. An operator's time is its own, summed over the threads."),
  );
}
