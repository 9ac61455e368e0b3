import { layOut } from "../core/tree.js";
import { parseName } from "../core/tuple.js";
import { h, svg } from "./dom.js";

/** @import { Vertex } from "../core/tree.js" */
/** @import { Tuple } from "../core/tuple.js" */
/** @import { Tone } from "./parts.js" */

const box = { width: 216, height: 32 };
const pitch = { x: 248, y: 62 };
const margin = 2;

/** @param {Vertex} vertex returns the middle of its top */
const anchor = ({ column, row }) => ({ x: (column + 0.5) * pitch.x, y: row * pitch.y + margin });

/** @type {(text: string, most: number) => string} */
const clip = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/**
 * Draws tuples as a graph, with the object at the top. It is one picture to a screen
 * reader, so the page must list the same tuples as text.
 * @param {Tuple[]} tuples
 * @param {Tone} tone
 * @param {string} label
 */
export function graph(tuples, tone, label) {
  const { vertices, columns, rows } = layOut(tuples);
  const [width, height] = [columns * pitch.x, (rows - 1) * pitch.y + box.height + 2 * margin];
  return h("figure", { class: `graph ${tone}` },
    svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, vertices.map(edge), vertices.map((v) => node(v, vertices))),
  );
}

/** @param {Vertex} vertex */
function edge(vertex) {
  if (!vertex.edge) return undefined;
  const { tuple, from } = vertex.edge;
  const [start, end] = [anchor(from), anchor(vertex)];
  const top = start.y + box.height;
  return svg("g", { class: tuple.caveat || tuple.expires ? "edge guarded" : "edge" },
    svg("path", { d: `M${start.x} ${top}v6H${end.x}V${end.y - 6}` }),
    svg("polygon", { points: `${end.x - 4},${end.y - 7} ${end.x + 4},${end.y - 7} ${end.x},${end.y - 1}` }),
    svg("text", { x: end.x + 10, y: end.y - 11 }, clip(tuple.relation, 16)),
  );
}

/**
 * @param {Vertex} vertex
 * @param {Vertex[]} all
 */
function node(vertex, all) {
  const { x, y } = anchor(vertex);
  const { type, id } = parseName(vertex.name);
  const prefix = `${clip(type, 12)}:`;
  const isLeaf = vertex.children.length === 0;
  // A proof lists each tuple once, so a branch stops where it joins another.
  const joins = isLeaf && all.some((v) => v.name === vertex.name && v.children.length > 0);
  return svg("g", { class: joins ? "node joins" : isLeaf || !vertex.edge ? "node end" : "node" },
    svg("title", {}, vertex.name, joins && ", which goes on in another branch"),
    svg("rect", { x: x - box.width / 2, y, rx: 8, ...box }),
    svg("text", { x, y: y + box.height / 2 }, svg("tspan", {}, prefix), clip(id, 25 - prefix.length)),
  );
}
