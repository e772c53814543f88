// The HTTP API. Paths are relative, so a proxy may put the server under a prefix.

import { remembered } from "./storage.js";

export const token = remembered("sessionStorage", "token");
/** `info` is the server's `/v1/info`. `events` has "lost" and "unauthenticated". */
export const server = { info: null, events: new EventTarget() };

export class Failure extends Error {
  constructor({ message, ...details }) {
    super(message);
    Object.assign(this, details);
  }
}

export function lost() {
  server.events.dispatchEvent(new Event("lost"));
  return new Failure({
    isLost: true,
    message: "The connection to the server was lost. If this was a write, it may have happened.",
  });
}

function refusal(status, body) {
  if (status === 401) server.events.dispatchEvent(new Event("unauthenticated"));
  try {
    return new Failure(JSON.parse(body).error);
  } catch {
    // Only a proxy answers without an error of ours.
    return status >= 502 ? lost() : new Failure({ message: `The server answered with the status ${status}.` });
  }
}

export const randomId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("");

export const path = (...parts) => `v1/${parts.map(encodeURIComponent).join("/")}`;

export const tablePath = (database, table, ...rest) => path("databases", database, "tables", table, ...rest);

const withToken = (headers) => ({ ...(token.get() && { Authorization: `Bearer ${token.get()}` }), ...headers });

/** Gives the response if it is a success. */
export async function send(url, { method = "GET", json, headers, signal } = {}) {
  const body = json && JSON.stringify(json);
  headers = withToken({ ...(json && { "Content-Type": "application/json" }), ...headers });
  const response = await unlessLost(fetch(url, { method, body, headers, signal, cache: "no-store" }));
  if (!response.ok) throw refusal(response.status, await unlessLost(response.text()));
  return response;
}

export const unlessLost = (transfer) =>
  transfer.catch((error) => {
    throw error.name === "AbortError" ? error : lost();
  });

export const get = async (url, options) => unlessLost((await send(url, options)).json());

/** Gives the reply as a `Response`. Unlike `fetch`, it tells how much has been sent. */
export function sendFile(url, file, { headers, signal, onprogress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", url);
    Object.entries(withToken(headers)).forEach(([name, value]) => request.setRequestHeader(name, value));
    request.upload.onprogress = (event) => onprogress(event.loaded, event.total);
    request.onload = () =>
      request.status < 300
        ? resolve(new Response(request.responseText))
        : reject(refusal(request.status, request.responseText));
    request.onerror = () => reject(lost());
    request.onabort = () => reject(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

/** The statement of a request that may not have been answered yet. */
export const queryOf = async (requestId) => (await get(`v1/queries?requestId=${requestId}`)).items[0];

export const isUnderWay = ({ state }) => state === "queued" || state === "running";

export const cancelQuery = (id) => send(path("queries", id), { method: "DELETE" });

/** A request whose statement can be followed and cancelled. */
export class Tracked {
  id = randomId();
  headers = { "X-Request-Id": this.id };
  #connection = new AbortController();
  signal = this.#connection.signal;

  /** `undefined` if the server does not know of it. */
  progress = () => queryOf(this.id).catch(() => undefined);

  abort() {
    this.#connection.abort();
  }

  /** The server is asked first, since only its answer tells whether a write was stopped in time. */
  async cancel() {
    const query = await this.progress();
    if (!query) this.abort();
    else if (isUnderWay(query)) await cancelQuery(query.id).catch(() => this.abort());
  }
}
