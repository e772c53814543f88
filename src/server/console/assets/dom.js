// Builds elements. Strings become text nodes, so nothing that a user wrote is ever markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return show(element, children);
}

/** Replaces an element's children. Lists are flattened, and `false` and `null` left out. */
export function show(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (label, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, label);

export const field = (label, control) => h("label", { class: "field" }, h("span", null, label), control);

export const note = (...text) => h("p", { class: "muted note" }, text);

/** `options` are pairs of a value and a label. */
export const select = (options, attributes) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value }, label)),
  );

export const problem = (error) =>
  h(
    "div",
    { class: "problem", role: "alert" },
    error.class && h("strong", null, error.class),
    h("pre", null, error.message),
  );

export function table(headings, rows) {
  const line = (cells) =>
    cells instanceof Node
      ? cells
      : h(
          "tr",
          null,
          cells.map((cell) => h("td", null, cell)),
        );
  const head = h(
    "thead",
    null,
    h(
      "tr",
      null,
      headings.map((heading) => h("th", { scope: "col" }, heading)),
    ),
  );
  return h("div", { class: "scrolls" }, h("table", null, head, h("tbody", null, rows.map(line))));
}

/** Pairs of a term and its value, of which those without a value are left out. */
export function facts(pairs) {
  const fact = ([term, value]) => h("div", null, h("dt", null, term), h("dd", null, value));
  return h("dl", { class: "facts" }, pairs.filter(([, value]) => value).map(fact));
}

/** Stands in for what `load` will give, or for its error. */
export function later(load) {
  const holder = h("div", { class: "later" }, note("Loading…"));
  load().then(
    (content) => show(holder, content),
    (error) => show(holder, problem(error)),
  );
  return holder;
}

/** `panels` has a function for each tab's name, which is called whenever that tab is shown. */
export function tabs(panels, ...beside) {
  const names = Object.keys(panels);
  const panel = h("div", { role: "tabpanel", class: "panel" });
  let current;
  const open = (name = current) => {
    current = name;
    for (const [at, tab] of heads.entries()) {
      tab.setAttribute("aria-selected", names[at] === name);
      tab.tabIndex = names[at] === name ? 0 : -1;
    }
    panel.setAttribute("aria-label", name);
    show(panel, panels[name]());
  };
  const onkeydown = (event) => {
    const step = { ArrowLeft: names.length - 1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const next = heads[(names.indexOf(current) + step) % names.length];
    next.focus();
    next.click();
  };
  const heads = names.map((name) => button(name, () => open(name), { role: "tab" }));
  open(names[0]);
  const bar = h("div", { class: "tab-bar" }, h("div", { role: "tablist", onkeydown }, heads), beside);
  return { element: h("div", { class: "tabs" }, bar, panel), open, current: () => current };
}

/** Calls `step` again and again, for as long as `element` is on the page and `step` does not give `false`. */
export async function poll(element, milliseconds, step) {
  do {
    if (!document.hidden && (await step()) === false) return;
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  } while (element.isConnected);
}

export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
