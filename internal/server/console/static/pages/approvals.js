import { authorFields, authorName, authorReason, writeFailure } from "../ui/author.js";
import { h } from "../ui/dom.js";
import { button, form } from "../ui/form.js";
import { impactTable } from "../ui/impact.js";
import { pager } from "../ui/pager.js";
import { abridged, badge, bar, card, code, empty, muted, notice, when } from "../ui/parts.js";
import { Region } from "../ui/region.js";
import { source } from "../ui/source.js";

/** @import { Page, Visit } from "../shell.js" */
/** @import { Values } from "../ui/form.js" */

/** @type {Page} */
export const approvals = {
  path: "approvals",
  title: "Approvals",
  summary: "Privileged changes wait here until a second key approves them.",
  icon: "shield",
  needs: "writer",
  render: (visit) =>
    pager(async (from, signal) => {
      const { proposals, next } = await visit.api.read(`GET proposals?from=${from || "0"}`, undefined, signal);
      const content = proposals.length > 0
        ? proposals.map((p) => proposalCard(visit, p))
        : card("", empty("shield", "Nothing is waiting", "A grant of a relation marked ", code("@privileged"), " would appear here."));
      return { content, length: proposals.length, next };
    }),
};

/**
 * @param {Visit} visit
 * @param {v1.Proposal} proposal
 */
function proposalCard(visit, proposal) {
  const { id, time, cause, author, entry } = proposal;
  const updates = [
    ...entry.touch.map((tuple) => [badge("good", "grant"), " ", code(tuple)]),
    ...entry.delete.map((tuple) => [badge("bad", "revoke"), " ", code(tuple)]),
  ];
  // A comparison can be costly, so it is made only for the proposal that is asked about.
  const impact = new Region();
  const simulate = async () => impactTable((await visit.api.read("POST simulate", { entry, consistency: { fullyConsistent: true } })).impacts);
  impact.show(h("div", {}, button("Show who gains and loses", () => void impact.load(simulate))));
  return card("",
    bar(h("h2", {}, `Proposal ${id}`), authorName(author), muted(when(time))),
    h("div", {}, abridged(updates, 5), entry.schema && h("details", {}, h("summary", {}, "It replaces the schema"), source(entry.schema))),
    h("div", {}, authorReason(author), muted(`It waits because ${cause}.`)),
    impact.element,
    h("footer", {}, verdict(visit, proposal)),
  );
}

/**
 * @param {Visit} visit
 * @param {v1.Proposal} proposal
 */
function verdict({ api, caller }, { id, author }) {
  const own = author.key === caller.key;
  const region = new Region();
  /** @param {Values} values */
  const decide = ({ verdict, actor, reason }) =>
    void region.load(async () => {
      const approve = verdict === "approve";
      try {
        const { revision } = await api.write(`POST proposals/${id}`, { approve }, { actor, reason });
        return approve ? notice("good", `Approved, and applied at revision ${revision.number}.`) : notice("plain", "Rejected. Nothing has changed.");
      } catch (error) {
        return [writeFailure(error), controls];
      }
    });
  const controls = form(decide,
    // Enter in a field presses the first button, and must decide nothing.
    h("button", { disabled: true, hidden: true }),
    own && notice("plain", "This key made the proposal, so another must approve it."),
    h("div", { class: "fields" },
      authorFields(false),
      h("button", { name: "verdict", value: "reject" }, own ? "Withdraw" : "Reject"),
      h("button", { name: "verdict", value: "approve", class: "primary", disabled: own }, "Approve"),
    ),
  );
  region.show(controls);
  return region.element;
}
