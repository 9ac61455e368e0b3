import { svg } from "./dom.js";

/** Strokes on a grid of 24. */
const paths = {
  people: "M9 4a4 4 0 1 0 0 8a4 4 0 0 0 0-8M2 21a7 6 0 0 1 14 0M17 4.5a4 4 0 0 1 0 7M19 16a6 6 0 0 1 3 5",
  folder: "M3 5h6l2 3h10v11H3z",
  path: "M6 3a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5M18 16a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5M6 8q0 4 4 4h4q4 0 4 4",
  swap: "M4 8h16l-4-4M20 16H4l4 4",
  shield: "M12 3l8 3v6q0 7-8 9q-8-2-8-9V6zM9 12l2 2l4-4",
  code: "M8 7l-5 5l5 5M16 7l5 5l-5 5M13.5 5l-3 14",
  layers: "M12 3l9 5l-9 5l-9-5zM3 12l9 5l9-5M3 16l9 5l9-5",
  log: "M5 3h14v18H5zM9 8h6M9 12h6M9 16h3",
  pulse: "M2 12h4l3-8l6 16l3-8h4",
  lock: "M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4",
  search: "M11 4a7 7 0 1 0 0 14a7 7 0 0 0 0-14M16 16l5 5",
  good: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M8 12l3 3l5-6",
  bad: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M9 9l6 6M15 9l-6 6",
  warn: "M12 3l10 17H2zM12 10v4M12 17v.1",
  plain: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M12 11v5M12 8v.1",
};

/** @typedef {keyof typeof paths} Icon */

/**
 * @param {Icon} name
 * @param {string} [label] for one that says what no text beside it does
 */
export function icon(name, label) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", role: label && "img", "aria-hidden": !label && "true" },
    label && svg("title", {}, label),
    svg("path", { d: paths[name] }),
  );
}
