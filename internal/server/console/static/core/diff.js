/** @typedef {{change: "kept" | "added" | "removed", text: string}} Line */

/** Beyond so many pairs of lines, a changed stretch is shown as replaced whole. */
const maxPairs = 4_000_000;

/**
 * Returns the lines of two texts, merged along a longest common subsequence.
 * @param {string} before
 * @param {string} after
 */
export function diff(before, after) {
  const [a, b] = [before.trimEnd().split("\n"), after.trimEnd().split("\n")];
  const shorter = Math.min(a.length, b.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && a[head] === b[head]) head++;
  while (head + tail < shorter && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  return [
    ...marked("kept", a.slice(0, head)),
    ...align(a.slice(head, a.length - tail), b.slice(head, b.length - tail)),
    ...marked("kept", a.slice(a.length - tail)),
  ];
}

/**
 * @param {Line["change"]} change
 * @param {string[]} texts
 * @returns {Line[]}
 */
const marked = (change, texts) => texts.map((text) => ({ change, text }));

/**
 * @param {string[]} a
 * @param {string[]} b
 */
function align(a, b) {
  if (a.length * b.length > maxPairs) return [...marked("removed", a), ...marked("added", b)];
  const width = b.length + 1;
  const table = new Uint16Array((a.length + 1) * width);
  /** @type {(i: number, j: number) => number} how many lines a from i and b from j have in common */
  const common = (i, j) => table[i * width + j] ?? 0;
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      table[i * width + j] = a[i] === b[j] ? common(i + 1, j + 1) + 1 : Math.max(common(i + 1, j), common(i, j + 1));
    }
  }

  /** @type {Line[]} */
  const lines = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const change = a[i] === b[j] ? "kept" : i < a.length && common(i + 1, j) === common(i, j) ? "removed" : "added";
    lines.push({ change, text: (change === "added" ? b[j] : a[i]) ?? "" });
    if (change !== "added") i++;
    if (change !== "removed") j++;
  }
  return lines;
}
