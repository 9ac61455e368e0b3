import { ApiError, JsonText } from "./api.js";

/**
 * Returns what every question takes from the address: a bound, and values for caveats.
 * @param {URLSearchParams} query
 */
export function circumstances(query) {
  const at = query.get("at");
  return {
    consistency: at ? { at: /^\d+$/.test(at) ? `rev:${at}` : at } : { fullyConsistent: true },
    context: contextOf(query.get("context")),
  };
}

/** @param {string | null} text */
function contextOf(text) {
  if (!text) return undefined;
  try {
    /** @type {unknown} */
    const context = JSON.parse(text);
    if (context instanceof Object && !Array.isArray(context)) return new JsonText(text);
  } catch {
    // The advice below says more than a parser's position.
  }
  throw new ApiError({ code: "MALFORMED", message: 'The context must be a JSON object, such as {"hour": 9}.' });
}
