/** @typedef {Map<string, {relations: string[], permissions: string[]}>} Outline */

/**
 * Returns the names that each definition of a schema spells out. They are only for
 * suggestions, so this is no parser, and it does not follow partials.
 * @param {string} schema
 * @returns {Outline}
 */
export function outline(schema) {
  const code = schema.replace(/\/\/.*|\/\*[^]*?\*\//g, "");
  /** @type {Outline} */
  const types = new Map();
  for (const [, type = "", body = ""] of code.matchAll(/\bdefinition\s+([\w/]+)\s*\{([^}]*)\}/g)) {
    /** @param {RegExp} pattern */
    const names = (pattern) => Array.from(body.matchAll(pattern), ([, name = ""]) => name);
    types.set(type, { relations: names(/\brelation\s+(\w+)/g), permissions: names(/\bpermission\s+(\w+)/g) });
  }
  return types;
}
