// Who is behind a change, and why: asked for, and shown.

import { ApiError } from "../core/api.js";
import { session } from "../core/session.js";
import { h } from "./dom.js";
import { labelled } from "./form.js";
import { muted, notice } from "./parts.js";
import { failure } from "./region.js";

/** @param {boolean} required whether there must be a reason */
export function authorFields(required) {
  const actor = h("input", { name: "actor", value: session.actor, placeholder: "optional", maxlength: 200 });
  actor.addEventListener("change", () => (session.actor = actor.value));
  return [
    labelled("Reason", h("input", { name: "reason", class: "prose", required, placeholder: "for the audit log", maxlength: 250 })),
    labelled("Your name", actor),
  ];
}

/**
 * What a caller wrote is isolated, so that it cannot reorder the text around it.
 * @param {v1.Author} author
 */
export function authorName({ actor, key, address }) {
  return [actor && h("bdi", {}, actor), h("small", { title: address }, muted(key === "root" ? "root key" : key ? `key ${key}` : address))];
}

/** @param {v1.Author} author */
export const authorReason = ({ reason }) => reason && h("p", { class: "reason" }, h("bdi", {}, reason));

/** @param {unknown} error of a write */
export function writeFailure(error) {
  return error instanceof ApiError && error.inDoubt
    ? notice("bad", [error.message, " The change may have been made all the same: check before you try again."])
    : failure(error);
}
