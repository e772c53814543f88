// Asks for a token. It lies over the page, so nothing that was typed is lost.

import { get, server, token } from "../api.js";
import { field, h, problem, show } from "../dom.js";

let open = null;

/** Tells whether the user has signed in, or has closed it. */
export function signIn(reason) {
  return (open ??= new Promise((resolve) => {
    const secret = h("input", {
      type: "password",
      required: true,
      autofocus: true,
      autocomplete: "off",
      placeholder: "skep_…",
    });
    const outcome = h("div", null, reason && problem({ message: reason }));
    const onsubmit = async (event) => {
      event.preventDefault();
      try {
        if (!/^[!-~]+$/.test(secret.value.trim())) throw new Error("A token has only letters, digits and _.");
        server.info = await get("v1/info", { headers: { Authorization: `Bearer ${secret.value.trim()}` } });
        token.set(secret.value.trim());
        dialog.close("signed in");
      } catch (error) {
        show(outcome, problem({ message: error.message }));
        secret.select();
      }
    };
    const onclose = () => {
      dialog.remove();
      open = null;
      resolve(dialog.returnValue !== "");
    };
    const help = h(
      "p",
      { class: "muted" },
      "Whoever runs this server makes one with ",
      h("code", { class: "unbroken" }, "skep token create NAME"),
      ". It is kept until you close this tab.",
    );
    const form = h(
      "form",
      { onsubmit },
      h("h2", null, "Sign in to skep"),
      field("Token", secret),
      outcome,
      help,
      h("button", { class: "primary" }, "Sign in"),
    );
    const dialog = h("dialog", { class: "sign-in", "aria-label": "Sign in", onclose }, form);
    document.body.append(dialog);
    dialog.showModal();
  }));
}
