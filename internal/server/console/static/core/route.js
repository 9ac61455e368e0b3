// Addresses look like #/why?object=doc:readme. All is in the fragment, so neither
// ids nor a key reach the log of a proxy.

export function currentRoute() {
  const [, path = "", query] = /^#?\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { path, query: new URLSearchParams(query) };
}

/**
 * Returns the address of a page in the current tenant. Empty values are left out.
 * @param {string} path
 * @param {Record<string, string | null | undefined>} [values]
 */
export function href(path, values) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries({ tenant: currentRoute().query.get("tenant"), ...values })) {
    if (value) query.set(name, value);
  }
  return `#/${path}${query.size ? "?" : ""}${query.toString().replaceAll("%3A", ":")}`;
}

/**
 * Returns the current address with some values changed.
 * @param {Record<string, string>} changes
 */
export function amended(changes) {
  const { path, query } = currentRoute();
  return href(path, { ...Object.fromEntries(query), ...changes });
}

/** Draws the current address again. */
export function refresh() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** @param {string} address from href */
export function navigate(address) {
  if (address === location.hash) refresh();
  else location.hash = address;
}

/**
 * Returns a value of the address, and removes it from there and from the tab's history.
 * @param {string} name
 */
export function takeFromAddress(name) {
  const value = currentRoute().query.get(name);
  if (value !== null) history.replaceState(null, "", amended({ [name]: "" }));
  return value;
}
