import { ApiError } from "../core/api.js";
import { href } from "../core/route.js";
import { formatTuple } from "../core/tuple.js";
import { authorFields, writeFailure } from "../ui/author.js";
import { h } from "../ui/dom.js";
import { button, fieldsOf, form, localTime } from "../ui/form.js";
import { impactTable } from "../ui/impact.js";
import { badge, bar, card, code, empty, muted, notice } from "../ui/parts.js";
import { Region } from "../ui/region.js";
import { suggesting } from "../ui/suggest.js";

/** @import { Api } from "../core/api.js" */
/** @import { Page } from "../shell.js" */
/** @import { Values } from "../ui/form.js" */

/** @type {Page} */
export const change = {
  path: "change",
  title: "Grant and revoke",
  summary: "See who gains and who loses, and then make the change.",
  icon: "swap",
  needs: "writer",
  render({ api, query }) {
    const field = fieldsOf(query);
    const revoking = query.get("action") === "revoke";
    const grant = h("input", { type: "radio", name: "action", value: "grant", checked: !revoking });
    const revoke = h("input", { type: "radio", name: "action", value: "revoke", checked: revoking });
    const conditions = h("fieldset", {},
      field("expires", "Expires", { type: "datetime-local", min: localTime(new Date().toISOString()) }),
      field("caveat", "Caveat", { class: "narrow", placeholder: "none", title: "A caveat's name, or name:{json}" }),
    );
    const outcome = new Region();
    const controls = h("fieldset", { class: "stack" },
      h("div", { class: "switch", role: "radiogroup", "aria-label": "Action" }, h("label", {}, grant, "Grant"), h("label", {}, revoke, "Revoke")),
      h("div", { class: "fields" },
        field("object", "Object", { required: true, placeholder: "doc:readme" }),
        field("relation", "Relation", { required: true, placeholder: "viewer" }),
        field("subject", "Subject", { required: true, placeholder: "user:alice" }),
      ),
      h("div", { class: "fields" }, conditions, authorFields(true), h("button", { class: "primary" }, "Preview")),
    );
    const editor = form((values) => void outcome.load((signal) => preview(api, values, signal, commit)), controls);

    /**
     * The form is frozen meanwhile, since an edit would wipe the outcome.
     * @type {Parameters<typeof preview>[3]}
     */
    const commit = (write) => {
      controls.disabled = true;
      void outcome.load(write).finally(() => (controls.disabled = false));
    };
    // What is confirmed must be what was previewed, so any edit withdraws the preview.
    const edited = () => {
      conditions.disabled = conditions.hidden = revoke.checked;
      outcome.show(empty("swap", "Preview the change", "Nothing is written until you confirm it."));
    };
    editor.addEventListener("input", edited);
    edited();
    return [card("", suggesting(editor, api)), card("", outcome.element)];
  },
};

/**
 * @param {Api} api
 * @param {Values} values
 * @param {AbortSignal} signal
 * @param {(write: () => Promise<Element>) => void} commit
 */
async function preview(api, values, signal, commit) {
  const { action, object = "", relation = "", subject = "", caveat, expires, actor, reason } = values;
  const revoking = action === "revoke";
  const tuple = formatTuple({ object, relation, subject, caveat, expires });
  const entry = { actor, reason, [revoking ? "delete" : "touch"]: [tuple] };
  const { impacts, revision } = await api.read("POST simulate", { entry, consistency: { fullyConsistent: true } }, signal);
  const confirm = button(revoking ? "Confirm revocation" : "Confirm grant", () => commit(() => write(api, entry, values)), {
    class: revoking ? "danger" : "primary",
  });
  return [
    bar(h("h2", {}, revoking ? "Revoking " : "Granting ", code(tuple)), badge("plain", `Against revision ${revision.number}`)),
    impactTable(impacts),
    h("footer", {}, bar(muted("Nothing has changed yet."), confirm)),
  ];
}

/**
 * @param {Api} api
 * @param {object} entry
 * @param {Values} values
 */
async function write(api, entry, { action, object, relation, subject }) {
  try {
    const { revision } = await api.write("POST write", { entry });
    const check = h("a", { href: href("why", { object, permission: relation, subject }) }, "Check it");
    return notice("good", `${action === "revoke" ? "Revoked" : "Granted"} at revision ${revision.number}.`, !subject?.endsWith("*") && check);
  } catch (error) {
    if (!(error instanceof ApiError && error.code === "AWAITS_APPROVAL")) return writeFailure(error);
    return notice("warn", [h("strong", {}, "This needs approval"), h("p", {}, error.message)], h("a", { href: href("approvals") }, "See approvals"));
  }
}
