import { counted } from "../core/format.js";
import { href } from "../core/route.js";
import { authorName, authorReason } from "../ui/author.js";
import { h } from "../ui/dom.js";
import { button, fieldsOf, labelled, queryForm } from "../ui/form.js";
import { pager } from "../ui/pager.js";
import { abridged, badge, bar, card, code, empty, muted, notice, table, when } from "../ui/parts.js";
import { loaded, Region } from "../ui/region.js";

/** @import { Api } from "../core/api.js" */
/** @import { Page } from "../shell.js" */
/** @import { Tone } from "../ui/parts.js" */

const pageSize = 25;
const kinds = ["change", "bulk", "proposal", "approval", "rejection", "decision", "key", "skip", "erasure"];

/** @type {Record<string, Tone>} */
const tones = { touch: "good", allowed: "good", approval: "good", delete: "bad", denied: "bad", rejection: "bad", proposal: "warn", skip: "warn" };

/** @type {Page} */
export const audit = {
  path: "audit",
  title: "Audit log",
  summary: "Every change, proposal and key, and sensitive decisions, in a chain of hashes.",
  icon: "log",
  needs: "admin",
  render({ api, query }) {
    const field = fieldsOf(query);
    // In the address, "key" is the user's own secret.
    const { subject, object, actor, by: key, kind, since, until } = Object.fromEntries(query);
    const filter = { subject, object, actor, key, kind, since, until };
    const filtered = Object.values(filter).some(Boolean);
    const options = kinds.map((name) => h("option", { selected: name === kind }, name));
    const saving = new Region();
    /** @type {(label: string, extension: string) => Element} */
    const exporter = (label, extension) => button(label, () => void saving.load(() => save(api, filter, extension)));
    return [
      loaded(() => verification(api)),
      card("", queryForm(audit.path, "Filter",
        field("subject", "Subject", { placeholder: "user:alice" }),
        field("object", "Object", { placeholder: "doc:readme" }),
        field("actor", "Actor", { placeholder: "anyone" }),
        field("by", "Id of the key", { placeholder: "any" }),
        labelled("Kind", h("select", { id: "kind", name: "kind" }, h("option", { value: true }, "any"), options)),
        h("hr"),
        field("since", "Since", { type: "datetime-local" }),
        field("until", "Before", { type: "datetime-local" }),
      )),
      card("",
        bar(
          h("h2", {}, filtered ? "Matching records" : "All records"),
          filtered && h("a", { href: href(audit.path) }, "Clear filters"),
          exporter("Export JSONL", "jsonl"),
          exporter("Export CSV", "csv"),
        ),
        saving.element,
        pager(async (from, signal) => {
          const { records, next } = await api.read("POST audit/records", { filter, newestFirst: true, from: from || "0", limit: pageSize }, signal);
          const content = records.length > 0
            ? table(["#No.", "When", "Kind", "Who", "What and why", "#Revision"], records.map(row))
            : empty("log", "No records", filtered ? "None matches all of the filters." : "The tenant's first change will be the first.");
          return { content, length: records.length, next };
        }),
      ),
    ];
  },
};

/** @param {string} text in which hashes are cut short */
const brief = (text) => text.replace(/\b([0-9a-f]{12})[0-9a-f]{52}\b/g, "$1…");

/** @param {Api} api */
async function verification(api) {
  const { records, hash, breach } = await api.read("POST audit/verify", {});
  if (breach) return notice("bad", [h("strong", {}, `The chain is broken after ${counted(records, "record")}`), h("p", {}, breach)]);
  const head = Array.from(atob(hash), (c) => c.charCodeAt(0).toString(16).padStart(2, "0")).join("");
  return records !== "0" && notice("good", [
    h("strong", {}, `The chain of ${counted(records, "record")} is intact`),
    h("p", {}, "The node checked it up to ", h("code", { title: head }, brief(head)), " For proof that does not rest on the node, verify an export against an anchor."),
  ]);
}

/**
 * @param {Api} api
 * @param {object} filter
 * @param {string} extension
 */
async function save(api, filter, extension) {
  const address = URL.createObjectURL(await api.download("POST audit/download", { filter, csv: extension === "csv" }));
  h("a", { href: address, download: `audit.${extension}` }).click();
  URL.revokeObjectURL(address);
  return notice("plain", ["Exported as ", code(`audit.${extension}`), "."]);
}

/** @param {v1.AuditRecord} record */
function row({ number, time, kind, revision, author, detail, items }) {
  return [
    muted(number),
    when(time, "medium"),
    badge(tones[kind] ?? "plain", kind),
    h("div", { class: "author" }, authorName(author)),
    [abridged(items.map(item), 3), detail && h("p", { class: "detail", title: detail }, brief(detail)), authorReason(author)],
    revision !== "0" && revision,
  ];
}

/** @param {v1.AuditItem} item */
function item({ action, object, relation, subject, subjectRelation, condition }) {
  const tuple = `${object}#${relation}@${subject}${subjectRelation && `#${subjectRelation}`}`;
  return [h("span", { class: `action ${tones[action] ?? "plain"}` }, action), " ", code(tuple), condition && muted(code(h("wbr"), condition))];
}
