// A plain script, so that the chosen theme is there before the first paint.
try {
  document.documentElement.dataset.theme = localStorage.getItem("skep.theme") ?? "";
} catch {
  // Without storage, the system's theme counts.
}
