/**
 * @typedef {object} Tuple
 * @property {string} object
 * @property {string} relation
 * @property {string} subject with its relation, if it is a userset
 * @property {string} [caveat] a name, or name:{json}
 * @property {string} [expires] in RFC 3339
 */

// A context ends with a brace and a time never does, so the two cannot be confused.
const pattern = /^([^#]+)#([^@]+)@([^[]+)(?:\[(?!expiration:\d)(.+?)\])??(?:\[expiration:([^\]}]+)\])?$/s;

/**
 * @param {string} text as the node writes it
 * @returns {Tuple}
 */
export function parseTuple(text) {
  const [, object = "", relation = "", subject = "", caveat, expires] = pattern.exec(text) ?? [];
  return { object, relation, subject, caveat, expires };
}

/** @param {Tuple} tuple */
export function formatTuple({ object, relation, subject, caveat, expires }) {
  return `${object}#${relation}@${subject}${caveat ? `[${caveat}]` : ""}${expires ? `[expiration:${expires}]` : ""}`;
}

/** @param {string} name such as "team:storage#member" */
export function parseName(name) {
  const [object = "", relation = ""] = name.split("#");
  const [type = "", id = ""] = object.split(":");
  return { object, type, id, relation };
}
