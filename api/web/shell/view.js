// Preact with htm. Whatever goes into `html` as a value is text, never markup.
export * from "../vendor/preact-htm.js";

/** Load a style sheet, given as `new URL("x.css", import.meta.url)`. Await it at the top of a module. */
export function loadStyle(href) {
  const link = Object.assign(document.createElement("link"), { rel: "stylesheet", href });
  document.head.append(link);
  return new Promise((done) => (link.onload = link.onerror = done));
}
