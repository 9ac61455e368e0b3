// The node enforces roles. The console knows them only to say what a key cannot do.

const roles = /** @type {const} */ (["reader", "writer", "admin", "root"]);

/** @typedef {typeof roles[number]} Role */

/**
 * @param {v1.Caller} caller
 * @returns {Role}
 */
export function roleOf(caller) {
  return caller.root ? "root" : /** @type {const} */ ({ ROLE_READER: "reader", ROLE_WRITER: "writer", ROLE_ADMIN: "admin" })[caller.role];
}

/**
 * @param {v1.Caller} caller
 * @param {Role} needed
 */
export function may(caller, needed) {
  return roles.indexOf(roleOf(caller)) >= roles.indexOf(needed);
}
