// Shows a file's transfer, and then the server's work on it.

import { sendFile } from "./api.js";
import { button, h, poll, show } from "./dom.js";
import { counted, size } from "./format.js";

export function progressView() {
  const [bar, text] = [h("progress", { "aria-label": "Progress" }), h("span", { role: "status" })];
  const element = h(
    "div",
    { class: "progress", hidden: true },
    bar,
    text,
    button("Cancel", () => (bar.position < 0 ? current.cancel() : current.abort())),
  );
  let current;
  async function send(url, blob, request, headers, work) {
    const onprogress = (sent, total) => {
      Object.assign(bar, { max: total || 1, value: sent });
      show(text, `Sent ${size(sent)} of ${size(total)}`);
      if (sent < total) return;
      bar.removeAttribute("value");
      show(text, `${work}…`);
      poll(document.body, 500, async () => {
        const query = current === request && (await request.progress());
        if (current === request && query?.rowsRead) show(text, `${work}: ${counted(query.rowsRead, "row")} so far`);
        return current === request;
      });
    };
    [current, element.hidden] = [request, false];
    Object.assign(bar, { value: 0 });
    show(text, "Sending…");
    try {
      return await sendFile(url, blob, {
        headers: { ...request.headers, ...headers },
        signal: request.signal,
        onprogress,
      });
    } finally {
      if (current === request) [current, element.hidden] = [null, true];
    }
  }
  return { element, send };
}
