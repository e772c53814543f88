// The first screen.

import { server } from "../api.js";
import { button, h, table } from "../dom.js";

const EXAMPLE_ROWS = `SELECT element_at(array('north', 'south', 'orchard', 'meadow'), int(id % 4) + 1) AS hive,
       date_add(DATE '2025-05-01', int(id div 4)) AS day,
       round(1 + id % 4 * 0.3 + sin(id / 150), 2) AS kilos
FROM range(480)`;
const EXAMPLE_QUERY = `SELECT hive, round(sum(kilos), 1) AS kilos, count(*) AS days
FROM honey
GROUP BY hive
ORDER BY kilos DESC`;

const KEYS = [
  [["Alt", "1 … 4"], "SQL, Upload, Queries, API"],
  [["/"], "Find a table; Ctrl-K also while typing"],
  [["Ctrl", "Enter"], "Run the selection, or else all"],
  [["Ctrl", "Shift", "Enter"], "Run the statement at the cursor"],
  [["Ctrl", "Space"], "Complete a name"],
  [["Esc"], "Cancel the running statement"],
  [["Enter"], "In the rows: show the whole value, or sort by a heading"],
];

export function homePage(app) {
  const { version, sparkVersion, warehouse, role } = server.info;
  const card = (number, title, text, action) =>
    h("li", null, h("h2", null, h("span", { class: "step" }, number), title), h("p", null, text), action);
  const example = `CREATE OR REPLACE TEMPORARY VIEW honey AS\n${EXAMPLE_ROWS};\n\n${EXAMPLE_QUERY}`;
  const address = location.origin + location.pathname.replace(/\/$/, "");
  const authorization = server.info.user ? ` -H "Authorization: Bearer $SKEP_TOKEN"` : "";
  const commands = [
    ["A terminal", `skep sql --url ${address}`],
    ["HTTP", `curl ${address}/v1/sql${authorization} -d '{"sql": "SHOW TABLES"}'`],
    [
      "PySpark, once the server has --connect",
      `SparkSession.builder.remote("sc://${location.hostname}:15002").getOrCreate()`,
    ],
  ];
  return h(
    "section",
    { class: "page" },
    h("h1", null, "Welcome to skep"),
    h(
      "p",
      { class: "muted" },
      `Version ${version}, with the SQL of Spark ${sparkVersion}. Your tables are in `,
      h("code", null, warehouse),
      ".",
    ),
    h(
      "ol",
      { class: "cards" },
      role === "reader"
        ? card(
            "1",
            "Find a table",
            "Your token may read every table, and change none. Open one to see its columns and first rows.",
            button("Find a table", app.findTable, { class: "primary" }),
          )
        : card(
            "1",
            "Add your data",
            "Drop a CSV, JSON or Parquet file anywhere on this page. You see its columns before it becomes a table.",
            h("a", { class: "button primary", href: "#/upload" }, "Upload a file"),
          ),
      card(
        "2",
        "Ask a question",
        "Write Spark SQL, and get rows or a chart. The example needs no data, and stores nothing.",
        button("Run an example", () => app.runSql(example)),
      ),
      card(
        "3",
        "Connect your tools",
        "All that the console does, a program can do over HTTP.",
        h("a", { class: "button", href: "#/api" }, "Read the API"),
      ),
    ),
    h("h2", null, "From elsewhere"),
    commands.map(([label, command]) => [
      h("p", { class: "muted caption" }, label),
      h("pre", { class: "code" }, command),
    ]),
    h("h2", null, "Keys"),
    table(
      ["Press", "To"],
      KEYS.map(([keys, meaning]) => [
        h(
          "span",
          { class: "unbroken" },
          keys.map((key) => h("kbd", null, key)),
        ),
        meaning,
      ]),
    ),
  );
}
