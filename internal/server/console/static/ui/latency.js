import { count, duration, rough } from "../core/format.js";
import { combine, quantile, requestHistograms, total } from "../core/histogram.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { code, muted, table, tiles } from "./parts.js";

/** @import { Api } from "../core/api.js" */
/** @import { Histogram } from "../core/histogram.js" */

/** How many seconds the chart goes back. */
const span = 60;

/** The methods that are one check each. */
const checks = ["Check", "CheckPermission"];

/** How many of the busiest methods are listed. */
const listed = 5;

/**
 * Returns a task that takes one more sample of the node's metrics, and draws them all.
 * @param {Api} api
 */
export function latency(api) {
  /** @type {{time: number, methods: Map<string, Histogram>}[]} */
  let samples = [];
  return async () => {
    const now = { methods: requestHistograms(await api.metrics()), time: performance.now() / 1000 };
    // Counts that fall are of a node that has restarted, or of another behind the same address.
    const fell = [...(samples.at(-1)?.methods ?? [])].some(([name, h]) => total(now.methods.get(name)) < total(h));
    samples = [...samples.filter((s) => !fell && now.time - s.time <= span), now];

    /** @type {(from: typeof now, to: typeof now) => Histogram} */
    const between = (from, to) => combine(checks.map((m) => to.methods.get(m)), checks.map((m) => from.methods.get(m)));
    const first = samples[0] ?? now;
    const recent = between(first, now);
    const steps = samples.map((s, i) => between(samples[i - 1] ?? s, s));
    const busiest = [...now.methods].sort(([, a], [, b]) => total(b) - total(a)).slice(0, listed);
    return [
      tiles({
        "Checks a second": first === now ? "–" : rough(total(recent) / (now.time - first.time)),
        "Median check": duration(quantile(recent, 0.5)),
        "99th percentile": duration(quantile(recent, 0.99)),
      }),
      chart(samples.map((s) => now.time - s.time), { Median: steps.map((s) => quantile(s, 0.5)), "99th percentile": steps.map((s) => quantile(s, 0.99)) }, span),
      table(
        ["Busiest since the node started", "#Calls", "#Median", "#99th percentile"],
        busiest.map(([name, h]) => [code(name), count(total(h)), duration(quantile(h, 0.5)), duration(quantile(h, 0.99))]),
      ),
      h("small", {}, muted("Time in the handler, estimated from buckets that are a factor of three apart.")),
    ];
  };
}
