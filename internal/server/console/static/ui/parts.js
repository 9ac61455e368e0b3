// The small pieces that every page is made of.

import { roleOf } from "../core/roles.js";
import { h } from "./dom.js";
import { icon } from "./icon.js";

/** @import { Role } from "../core/roles.js" */
/** @import { Child, Children } from "./dom.js" */
/** @import { Icon } from "./icon.js" */
/** @typedef {"good" | "bad" | "warn" | "plain"} Tone */

export const brand = () => h("div", { class: "brand" }, h("img", { src: "icon.svg", alt: "" }), "Rosette");

/**
 * @param {Child} title
 * @param {Children} content
 */
export function card(title, ...content) {
  return h("section", { class: "card" }, title && h("h2", {}, title), content);
}

/**
 * Puts some things at the start of a line, and others at its end.
 * @param {Child} start
 * @param {Children} end
 */
export function bar(start, ...end) {
  return h("div", { class: "bar" }, h("div", {}, start), h("div", { class: "row" }, end));
}

/**
 * @param {Tone} tone
 * @param {string} text
 */
export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

/** @type {Record<v1.Access, [Tone, string]>} */
export const answers = {
  ACCESS_ALLOWED: ["good", "Allowed"],
  ACCESS_CONDITIONAL: ["warn", "Conditional"],
  ACCESS_DENIED: ["bad", "Denied"],
};

/** @param {Children} content */
export const code = (...content) => h("code", {}, content);

/** @param {Children} content */
export const muted = (...content) => h("span", { class: "muted" }, content);

/**
 * @param {string} time in RFC 3339
 * @param {"short" | "medium"} timeStyle the longer has seconds
 */
export function when(time, timeStyle = "short") {
  return h("time", { datetime: time, title: time }, new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle }));
}

/**
 * @param {Tone} tone
 * @param {Child} message
 * @param {Child} [action]
 */
export function notice(tone, message, action) {
  return h("div", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : "status" }, icon(tone), h("div", {}, message), action);
}

/**
 * @param {Icon} picture
 * @param {string} title
 * @param {Children} advice
 */
export function empty(picture, title, ...advice) {
  return h("div", { class: "empty" }, icon(picture), h("strong", {}, title), h("p", {}, advice));
}

/**
 * @param {v1.Caller} caller
 * @param {Role} needed
 */
export function locked(caller, needed) {
  return empty("lock", needed === "root" ? "This needs the root key" : `This needs the ${needed} role`, `Your key has the ${roleOf(caller)} role.`);
}

/**
 * @param {string[]} headings one that starts with # is of numbers, and is set to the right
 * @param {Children[]} rows
 */
export function table(headings, rows) {
  const classes = headings.map((text) => text.startsWith("#") && "number");
  return h("div", { class: "table" },
    h("table", {},
      h("thead", {}, h("tr", {}, headings.map((text, i) => h("th", { scope: "col", class: classes[i] }, text.replace(/^#/, ""))))),
      h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell, i) => h("td", { class: classes[i] }, cell))))),
    ),
  );
}

/** @param {Record<string, string>} figures by their captions */
export function tiles(figures) {
  return h("dl", { class: "tiles" }, Object.entries(figures).map(([caption, figure]) => h("div", {}, h("dt", {}, caption), h("dd", {}, figure))));
}

/**
 * Shows the first few lines, and the rest on request.
 * @param {Children} lines
 * @param {number} few
 * @param {string} [kind] the class of the list
 */
export function abridged(lines, few, kind = "lines") {
  /** @param {Children} some */
  const list = (some) => h("ul", { class: kind }, some.map((line) => h("li", {}, line)));
  const rest = lines.slice(few);
  return [list(lines.slice(0, few)), rest.length > 0 && h("details", {}, h("summary", {}, `${rest.length} more`), list(rest))];
}
