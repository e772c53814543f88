// What the browser remembers. Storage may be full or forbidden, and then nothing outlives the page.

const unsaved = new Map();

/** `store` is "localStorage", or "sessionStorage" for this tab alone. `null` stands for nothing. */
export const remembered = (store, key) => ({
  get() {
    if (unsaved.has(key)) return unsaved.get(key);
    try {
      return window[store].getItem(`skep.${key}`);
    } catch {
      return null;
    }
  },
  set(text) {
    try {
      if (text === null) window[store].removeItem(`skep.${key}`);
      else window[store].setItem(`skep.${key}`, text);
      unsaved.delete(key);
    } catch {
      unsaved.set(key, text);
    }
  },
});
