import { count } from "../core/format.js";
import { h } from "./dom.js";
import { button } from "./form.js";
import { bar, muted } from "./parts.js";
import { Region } from "./region.js";

/** @import { Child } from "./dom.js" */

/**
 * @typedef {object} Sheet One page of a list.
 * @property {Child} content
 * @property {number} length how many results it has
 * @property {string} next where the page after it starts; empty or "0" at the end
 */

/**
 * Returns a list with buttons to turn its pages. It keeps those that it has seen,
 * since a cursor only leads forwards.
 * @param {(from: string, signal: AbortSignal) => Promise<Sheet>} fetchSheet is given "" for the first
 */
export function pager(fetchSheet) {
  /** @type {Sheet[]} */
  const sheets = [];
  const region = new Region();

  /**
   * @param {number} index
   * @param {string} [pressed] the button that asked for it, which keeps the focus
   */
  async function turn(index, pressed) {
    const shown = await region.load(async (signal) => {
      const sheet = (sheets[index] ??= await fetchSheet(sheets[index - 1]?.next ?? "", signal));
      const before = sheets.slice(0, index).reduce((n, s) => n + s.length, 0);
      const last = sheet.next === "" || sheet.next === "0";
      return [
        sheet.content,
        (index > 0 || !last) && h("footer", {}, bar(
          muted(`${count(before + 1)} to ${count(before + sheet.length)}`),
          button("Previous", () => void turn(index - 1, "previous"), { name: "previous", disabled: index === 0 }),
          button("Next", () => void turn(index + 1, "next"), { name: "next", disabled: last }),
        )),
      ];
    });
    if (shown && pressed && document.activeElement === region.element) {
      [...region.element.querySelectorAll("button")].find((b) => b.name === pressed)?.focus();
    }
  }
  void turn(0);
  return region.element;
}
