import { href, navigate } from "../core/route.js";
import { h } from "./dom.js";

/** @import { Attributes, Child, Children } from "./dom.js" */
/** @typedef {Record<string, string>} Values */

/**
 * @param {Child} label
 * @param {() => void} action
 * @param {Attributes} [attributes]
 */
export function button(label, action, attributes) {
  const element = h("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", action);
  return element;
}

/**
 * @param {(values: Values) => void} submit
 * @param {Children} content
 */
export function form(submit, ...content) {
  const element = h("form", { autocomplete: "off" }, content);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    submit(valuesOf(element, event.submitter));
  });
  return element;
}

/**
 * Returns a form that puts its values in the address, from which the page is drawn.
 * @param {string} path
 * @param {string} label of its button
 * @param {Children} fields
 */
export function queryForm(path, label, ...fields) {
  return form((values) => navigate(href(path, values)), h("div", { class: "fields" }, fields, h("button", { id: "ask", class: "primary" }, label)));
}

/**
 * Returns what a form holds, trimmed, and with times in RFC 3339.
 * @param {HTMLFormElement} element
 * @param {HTMLElement | null} [submitter]
 */
export function valuesOf(element, submitter) {
  /** @type {Values} */
  const values = {};
  for (const [name, value] of new FormData(element, submitter)) {
    if (typeof value !== "string") continue;
    const control = element.elements.namedItem(name);
    const isTime = control instanceof HTMLInputElement && control.type === "datetime-local";
    values[name] = isTime && value ? new Date(value).toISOString() : value.trim();
  }
  return values;
}

/**
 * Returns a time as a datetime-local input takes it, or nothing if it is none.
 * @param {string} time
 */
export function localTime(time) {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? "" : new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/**
 * Returns a maker of labelled inputs, which start with the values of a query.
 * @param {URLSearchParams} query
 */
export function fieldsOf(query) {
  /**
   * @param {string} name
   * @param {string} label
   * @param {Attributes} [attributes] of the input
   */
  return (name, label, attributes = {}) => {
    const given = query.get(name) ?? "";
    const value = attributes.type === "datetime-local" ? localTime(given) : given;
    return labelled(label, h("input", { id: name, name, value, spellcheck: "false", autocapitalize: "off", ...attributes }));
  };
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export const labelled = (label, control) => h("label", { class: "field" }, h("span", {}, label), control);
