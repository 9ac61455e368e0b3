import { parseName } from "./tuple.js";

/** @import { Tuple } from "./tuple.js" */

/**
 * @typedef {object} Vertex
 * @property {string} name of an object
 * @property {{tuple: Tuple, from: Vertex}} [edge] by which it is reached
 * @property {Vertex[]} children
 * @property {number} row
 * @property {number} column may be fractional
 */

/**
 * Lays the tuples of a proof out as a tree. An object that is reached twice is drawn
 * twice, so no edges cross, and a cycle needs no special case.
 * @param {Tuple[]} tuples from the object towards the subject
 */
export function layOut(tuples) {
  /** @type {Vertex[]} */
  const vertices = [];
  /** @type {(name: string, edge?: Vertex["edge"]) => Vertex} */
  const add = (name, edge) => {
    const vertex = { name, edge, children: [], row: edge ? edge.from.row + 1 : 0, column: 0 };
    edge?.from.children.push(vertex);
    vertices.push(vertex);
    return vertex;
  };
  for (const tuple of tuples) {
    const from = vertices.findLast((v) => v.name === tuple.object) ?? add(tuple.object);
    add(parseName(tuple.subject).object, { tuple, from });
  }

  let columns = 0;
  /** @param {Vertex} vertex */
  const place = (vertex) => {
    const first = columns;
    if (vertex.children.length === 0) columns++;
    vertex.children.forEach(place);
    vertex.column = (first + columns - 1) / 2;
  };
  vertices.filter((v) => !v.edge).forEach(place);
  return { vertices, columns, rows: Math.max(...vertices.map((v) => v.row)) + 1 };
}
