import { duration } from "../core/format.js";
import { h, svg } from "./dom.js";

const [width, height] = [1000, 170];
const plot = { left: 60, right: width - 8, top: 10, bottom: height - 24 };

/**
 * Draws durations over the recent past. NaN leaves a gap.
 * @param {number[]} ages of the samples, in seconds
 * @param {Record<string, number[]>} series by name
 * @param {number} span the greatest age that fits
 */
export function chart(ages, series, span) {
  const known = Object.values(series).flat().filter(Number.isFinite);
  const highest = known.length > 0 ? Math.max(...known) : 1e-3;
  const decade = 10 ** Math.floor(Math.log10(highest));
  const ceiling = decade * ([1, 2, 4, 6].find((step) => step * decade >= highest) ?? 10);
  /** @param {number} age */
  const x = (age) => plot.right - (age / span) * (plot.right - plot.left);
  /** @param {number} seconds */
  const y = (seconds) => plot.bottom - (seconds / ceiling) * (plot.bottom - plot.top);
  /** @param {number[]} values */
  const line = (values) =>
    values.map((v, i) => (Number.isNaN(v) ? "" : `${Number.isFinite(values[i - 1]) ? "L" : "M"}${x(ages[i] ?? 0)} ${y(v)}h0`)).join("");

  return h("figure", { class: "chart" },
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Latency over the last ${duration(span)}` },
      [0, ceiling / 2, ceiling].map((level) => [
        svg("path", { class: "grid", d: `M${plot.left} ${y(level)}H${plot.right}` }),
        svg("text", { x: plot.left - 8, y: y(level) + 4, "text-anchor": "end" }, level ? duration(level) : "0"),
      ]),
      svg("text", { x: plot.left, y: height - 4 }, `${duration(span)} ago`),
      svg("text", { x: plot.right, y: height - 4, "text-anchor": "end" }, "now"),
      known.length === 0 && svg("text", { x: width / 2, y: y(0.7 * ceiling), "text-anchor": "middle" }, "Nothing has been measured yet"),
      Object.values(series).map((values, i) => svg("path", { class: `series series-${i}`, d: line(values) })),
    ),
    h("figcaption", { class: "row" }, Object.keys(series).map((name, i) => h("span", { class: `series-${i}` }, name))),
  );
}
