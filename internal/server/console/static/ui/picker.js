import { h } from "./dom.js";

/** @import { Child } from "./dom.js" */

/**
 * Returns a list of links, beside the one thing that is chosen from it.
 * @param {string} title
 * @param {{address: string, chosen: boolean, name: Child, detail: Child}[]} choices
 * @param {Child} content
 */
export function picker(title, choices, content) {
  return h("div", { class: "split" },
    h("nav", { class: "card picker", "aria-label": title },
      h("h2", {}, title),
      choices.map(({ address, chosen, name, detail }) =>
        h("a", { href: address, "aria-current": chosen && "true" }, h("span", { class: "row" }, name), h("small", {}, detail)),
      ),
    ),
    content,
  );
}
