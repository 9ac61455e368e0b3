// The controls by which a question is asked of an earlier revision.

import { amended } from "../core/route.js";
import { h } from "./dom.js";
import { fieldsOf } from "./form.js";
import { badge } from "./parts.js";

/**
 * Returns the inputs that core/question.js reads.
 * @param {URLSearchParams} query
 */
export function circumstanceFields(query) {
  const field = fieldsOf(query);
  return [
    field("at", "Revision", { class: "narrow", placeholder: "latest", title: "A revision's number, a token, or seq:42" }),
    field("context", "Context", { class: "narrow", placeholder: "{}", title: "Values for caveats, as JSON" }),
  ];
}

/**
 * Says which revision an answer is of, with links to the same question at others.
 * @param {v1.Revision} revision
 * @param {URLSearchParams} query
 */
export function revisionLinks({ number }, query) {
  const pinned = query.has("at");
  return [
    Number(number) > 1 && h("a", { href: amended({ at: String(Number(number) - 1) }) }, "Earlier"),
    pinned && h("a", { href: amended({ at: "" }) }, "Latest"),
    pinned ? badge("warn", `At revision ${number}`) : badge("plain", `Now, revision ${number}`),
  ];
}
