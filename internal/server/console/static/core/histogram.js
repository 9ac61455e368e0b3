/** @typedef {Map<number, number>} Histogram How many calls took at most each bound, in rising order. */

/**
 * Returns rosette_request_seconds by method.
 * @param {string} metrics in Prometheus's text format
 */
export function requestHistograms(metrics) {
  /** @type {Map<string, Histogram>} */
  const methods = new Map();
  for (const [, method = "", bound, calls] of metrics.matchAll(/^rosette_request_seconds_bucket\{method="(\w+)",le="(.+)"\} (\S+)$/gm)) {
    /** @type {Histogram} */
    const histogram = methods.get(method) ?? new Map();
    methods.set(method, histogram.set(bound === "+Inf" ? Infinity : Number(bound), Number(calls)));
  }
  return methods;
}

/** @param {Histogram | undefined} histogram */
export const total = (histogram) => histogram?.get(Infinity) ?? 0;

/**
 * Returns the calls of some histograms, without those of others that have the same bounds.
 * @param {(Histogram | undefined)[]} added
 * @param {(Histogram | undefined)[]} removed
 * @returns {Histogram}
 */
export function combine(added, removed) {
  /** @type {(all: typeof added, bound: number) => number} */
  const sum = (all, bound) => all.reduce((calls, h) => calls + (h?.get(bound) ?? 0), 0);
  const bounds = added.find(Boolean)?.keys() ?? [];
  return new Map(Array.from(bounds, (bound) => [bound, sum(added, bound) - sum(removed, bound)]));
}

/**
 * Estimates a quantile as Prometheus does, or returns NaN if there were no calls.
 * @param {Histogram} histogram
 * @param {number} q
 */
export function quantile(histogram, q) {
  const rank = q * total(histogram);
  let [lower, below] = [0, 0];
  for (const [bound, calls] of histogram) {
    if (rank > 0 && calls >= rank) return bound === Infinity ? lower : lower + ((bound - lower) * (rank - below)) / (calls - below);
    [lower, below] = [bound, calls];
  }
  return NaN;
}
