// Numbers for people to read, in the browser's locale.

/** @param {string | number} n */
export const count = (n) => Number(n).toLocaleString();

/**
 * @param {string | number} n
 * @param {string} noun
 */
export function counted(n, noun) {
  const plural = `${noun.replace(/(?<![aeiou])y$/, "ie").replace(/(s|x|ch|sh)$/, "$1e")}s`;
  return `${count(n)} ${Number(n) === 1 ? noun : plural}`;
}

/** @param {number} n */
export const rough = (n) => n.toLocaleString(undefined, { maximumSignificantDigits: n < 100 ? 2 : 3 });

/** @param {number} seconds */
export function duration(seconds) {
  if (Number.isNaN(seconds)) return "–";
  if (seconds < 1e-3) return `${rough(seconds * 1e6)} µs`;
  if (seconds < 1) return `${rough(seconds * 1e3)} ms`;
  return seconds < 120 ? `${rough(seconds)} s` : `${rough(seconds / 60)} min`;
}

/** @param {string} bytes */
export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.floor(Math.log2(Number(bytes) || 1) / 10);
  return `${rough(Number(bytes) / 1024 ** power)} ${units[power] ?? ""}`;
}
