// The tab's session on the server, which has its settings, temporary views and current database.

import { Failure, get, path, send } from "./api.js";
import { remembered } from "./storage.js";

const id = remembered("sessionStorage", "session");

export const session = { database: "default" };

function forget() {
  id.set(null);
  session.database = "default";
}

/** Gives the response. A statement is not sent again by itself: in a new session its names could mean other tables. */
export async function runInSession(sql, { query = "", ...options }) {
  if (!id.get()) id.set((await get("v1/sessions", { method: "POST", signal: options.signal })).id);
  try {
    return await send(`v1/sql${query}`, { method: "POST", json: { sql, session: id.get() }, ...options });
  } catch (error) {
    if (error.class !== "SESSION_NOT_FOUND") throw error;
    forget();
    const message =
      "Your session has expired, or the server has restarted, so nothing was run. Its temporary views and settings are gone, " +
      "and the current database is “default” again. Run the statement again to start a new session.";
    throw new Failure({ message });
  }
}

export async function refreshSession() {
  const found = id.get() && (await get(path("sessions", id.get())).catch(() => null));
  if (found) session.database = found.database;
}

export async function endSession() {
  if (id.get()) await send(path("sessions", id.get()), { method: "DELETE" }).catch(() => {});
  forget();
}
