import { amended, href } from "../core/route.js";
import { h } from "../ui/dom.js";
import { badge, bar, card, code, empty, when } from "../ui/parts.js";
import { picker } from "../ui/picker.js";
import { loaded } from "../ui/region.js";
import { source } from "../ui/source.js";

/** @import { Page, Visit } from "../shell.js" */

/** @type {Page} */
export const schema = {
  path: "schema",
  title: "Schema",
  summary: "The tenant's schema, and every one that it has had.",
  icon: "code",
  needs: "reader",
  render: (visit) => loaded(() => history(visit)),
};

/** @param {Visit} visit */
async function history({ api, query }) {
  const from = query.get("from");
  const { schemas, next } = await api.read(`GET schemas?from=${encodeURIComponent(from ?? 0)}`);
  const number = query.get("number") ?? schemas[0]?.number;
  if (!number) {
    return card("", empty("code", "The tenant has no schema yet", "Give it one with ", code("rosette import schema.zed"), "."));
  }
  const current = from ? undefined : schemas[0];
  const choices = schemas.map((s) => ({
    address: amended({ number: s.number }),
    chosen: s.number === number,
    name: [`Schema ${s.number}`, s === current && badge("good", "current")],
    detail: [when(s.time)],
  }));
  if (next !== "0") choices.push({ address: href(schema.path, { from: next }), chosen: false, name: ["Older"], detail: [] });

  const index = schemas.findIndex((s) => s.number === number);
  const [shown, previous] = [schemas[index], schemas[index + 1]];
  const comparing = query.has("changes");
  return picker("History", choices, card("", !shown ? empty("search", `There is no schema ${number} here`, "Choose one from the history.") : [
    bar(
      h("h2", {}, `Schema ${number}`),
      previous && h("a", { href: amended({ changes: comparing ? "" : "1" }) }, comparing ? "Hide changes" : `Show changes from ${previous.number}`),
      shown.version !== "0" && badge("plain", `Published as version ${shown.version}`),
      badge("plain", `From revision ${shown.revision}`),
    ),
    source(shown.text, comparing ? previous?.text : undefined),
  ]));
}
