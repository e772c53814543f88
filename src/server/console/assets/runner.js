// The SQL page's one request at a time, with its buttons and its status line.

import { Failure, Tracked } from "./api.js";
import { button, h, poll, show } from "./dom.js";
import { counted, duration } from "./format.js";

export class Runner {
  #request = null;
  #status = h("span", { role: "status", class: "status" });
  #stop = button("Cancel", () => this.cancel(), { disabled: true, title: "Escape" });
  #start;
  /** Whether the latest request was asked to stop, even if that came too late. */
  wasCancelled = false;

  constructor(onstart) {
    this.#start = button("Run", onstart, { class: "primary", title: "Ctrl-Enter runs the selection, or else all" });
    this.elements = [this.#start, this.#stop, this.#status];
  }

  get isBusy() {
    return this.#request !== null;
  }

  say(text) {
    show(this.#status, text);
  }

  cancel() {
    if (!this.isBusy) return;
    this.wasCancelled = true;
    this.say("Cancelling…");
    this.#request.cancel();
  }

  #take(request) {
    this.#request = request;
    [this.#start.disabled, this.#stop.disabled] = [this.isBusy, !this.isBusy];
  }

  async #showProgress(request, doing) {
    const isWanted = () => this.#request === request && !this.wasCancelled;
    const query = isWanted() && (await request.progress());
    if (query && isWanted()) {
      const state = query.state === "queued" ? "Queued" : doing;
      this.say(`${state} for ${duration(query.elapsedMs)} · ${counted(query.rowsRead, "row")} read`);
    }
    return isWanted();
  }

  /** `work` gets the options for its request. */
  async run(doing, work) {
    const request = new Tracked();
    this.wasCancelled = false;
    this.#take(request);
    this.say(`${doing}…`);
    setTimeout(() => poll(document.body, 500, () => this.#showProgress(request, doing)), 500);
    try {
      return await work({ headers: request.headers, signal: request.signal });
    } catch (error) {
      if (error.name !== "AbortError") throw error;
      const message = "The connection was closed, which cancels a statement unless it has begun to commit.";
      throw new Failure({ class: "QUERY_CANCELLED", message });
    } finally {
      this.#take(null);
    }
  }
}
