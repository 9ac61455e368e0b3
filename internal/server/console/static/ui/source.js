import { diff } from "../core/diff.js";
import { h } from "./dom.js";

/** Splitting by it leaves comments and keywords at the odd places. */
const tokens = /(\/\/.*|\/\*.*?(?:\*\/|$)|^\s*\*.*|\b(?:use|definition|partial|caveat|relation|permission|with|and|nil)\b)/;

/** @param {string} line */
function highlight(line) {
  return line.split(tokens).map((text, i) => (i % 2 === 0 ? text : h("span", { class: /^\w/.test(text) ? "keyword" : "comment" }, text)));
}

/**
 * Shows a schema, with what has changed since another.
 * @param {string} text
 * @param {string} [before]
 */
export function source(text, before = text) {
  const tags = /** @type {const} */ ({ kept: "span", added: "ins", removed: "del" });
  return h("pre", { class: "source" }, diff(before, text).map((line) => h(tags[line.change], {}, highlight(line.text), "\n")));
}
