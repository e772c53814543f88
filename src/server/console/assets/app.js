// The frame around the pages: routes, keys, the theme, and what happens when the server or the token is gone.

import { get, server, token } from "./api.js";
import { refreshCatalog } from "./catalog.js";
import { button, h, note, poll, problem, show } from "./dom.js";
import { homePage } from "./pages/home.js";
import { queriesPage, queryPage } from "./pages/queries.js";
import { referencePage } from "./pages/reference.js";
import { signIn } from "./pages/sign-in.js";
import { sqlPage } from "./pages/sql.js";
import { streamsPage } from "./pages/streams.js";
import { tablePage } from "./pages/table.js";
import { uploadPage } from "./pages/upload.js";
import { endSession } from "./session.js";
import { remembered } from "./storage.js";
import { catalogTree } from "./tree.js";

const byId = (id) => document.getElementById(id);
const [main, links] = [document.querySelector("main"), [...document.querySelectorAll("nav a")]];
const tree = catalogTree(() => openDrawer(false));
/** The pages that keep their state. There are none until the server has answered. */
let kept = null;
/** Aborted when the page on show is left. */
let visit = new AbortController();

function go(hash) {
  if (location.hash !== hash) history.pushState(null, "", hash);
  route();
}

const app = {
  findTable() {
    openDrawer(true);
    tree.search.focus();
    tree.search.select();
  },
  editSql(sql) {
    go("#/sql");
    kept.sql.offer(sql);
  },
  runSql(sql) {
    app.editSql(sql);
    kept.sql.runChosen();
  },
};

function openDrawer(isOpen) {
  document.body.classList.toggle("drawer-open", isOpen);
  byId("drawer").setAttribute("aria-expanded", isOpen);
}

/** Gives the page's title and its element. */
function pageOf([name, first, second]) {
  if (name === "sql") return ["SQL", kept.sql.element];
  if (name === "upload") return ["Upload", kept.upload.element];
  if (name === "queries") return ["Queries", first ? queryPage(app, first) : queriesPage()];
  if (name === "streams") return ["Streams", streamsPage()];
  if (name === "tables" && second) return [`${first}.${second}`, tablePage(app, first, second, visit.signal)];
  if (name === "api") return ["API", referencePage()];
  return ["Welcome", homePage(app)];
}

function route() {
  if (!kept) return;
  let parts = [];
  try {
    parts = location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    // A mangled address leads home.
  }
  visit.abort();
  visit = new AbortController();
  const [title, page] = pageOf(parts);
  document.title = `${title} · skep`;
  for (const link of links) link.ariaCurrent = link.hash === `#/${parts[0]}` ? "page" : null;
  if (main.firstChild !== page) show(main, page).scrollTo(0, 0);
  openDrawer(false);
  if (page === kept.sql.element) kept.sql.focus();
  else if (!byId("catalog").contains(document.activeElement)) main.focus();
}

function showAccount(isSignedIn) {
  const { user, role } = (isSignedIn && server.info) || {};
  show(byId("user"), user && `${user} · ${role}`);
  show(byId("account"), user ? "Sign out" : "Sign in").hidden = isSignedIn && !user;
}

async function start() {
  try {
    const [info, words] = await Promise.all([get("v1/info"), kept ?? get("console/words.json")]);
    server.info = info;
    kept ??= { sql: sqlPage(words), upload: uploadPage() };
    showAccount(true);
    refreshCatalog();
    route();
  } catch (error) {
    const [reason, action] =
      error.class === "UNAUTHENTICATED"
        ? [note("This server needs a token."), button("Give a token", () => askForToken())]
        : [problem(error), button("Try again", start)];
    if (!kept) show(main, h("section", { class: "page" }, reason, note(action)));
  }
}

/** Polling would otherwise bring back a dialog that the user has closed. */
let hasAsked = false;

async function askForToken(reason) {
  hasAsked = true;
  token.set(null);
  showAccount(false);
  if (!(await signIn(reason))) return;
  hasAsked = false;
  await start();
}

server.events.addEventListener("unauthenticated", () => {
  if (!hasAsked) askForToken(token.get() && "Your token is no longer valid. What you have typed is kept.");
});

server.events.addEventListener("lost", () => {
  const banner = byId("lost");
  if (!banner.hidden) return;
  banner.hidden = false;
  poll(banner, 1500, async () => {
    if (!(await fetch("health", { cache: "no-store" }).catch(() => null))?.ok) return true;
    banner.hidden = true;
    setTimeout(kept ? refreshCatalog : start, 500);
    return false;
  });
});

byId("account").addEventListener("click", async () => {
  if (!token.get()) return askForToken();
  await endSession();
  token.set(null);
  location.reload();
});

byId("theme").addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  remembered("localStorage", "theme").set((dataset.theme = isDark ? "light" : "dark"));
});

byId("skip").addEventListener("click", () => main.focus());
byId("drawer").addEventListener("click", () => openDrawer(!document.body.classList.contains("drawer-open")));

addEventListener("keydown", (event) => {
  const isTyping = event.target.isContentEditable || event.target.matches?.("input, select");
  const [hasControl, number] = [event.ctrlKey || event.metaKey, /^Digit(\d)$/.exec(event.code)?.[1]];
  // On some keyboards, Alt and a digit is how a character such as # is typed.
  const page = event.altKey && !hasControl && (!isTyping || event.key === number) && links[number - 1];
  if (event.defaultPrevented || document.querySelector("dialog")) return;
  if (page) go(page.hash);
  else if (hasControl ? event.key === "k" : event.key === "/" && !isTyping) app.findTable();
  else return event.key === "Escape" && openDrawer(false);
  event.preventDefault();
});

// Before the editor, which would paste the file's text.
for (const name of ["dragover", "dragleave", "drop"]) {
  const onDrag = (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name !== "drop" || !kept) return;
    go("#/upload");
    kept.upload.take([...event.dataTransfer.files]);
  };
  addEventListener(name, onDrag, true);
}

addEventListener("hashchange", route);
show(byId("catalog"), tree.elements);
start();
