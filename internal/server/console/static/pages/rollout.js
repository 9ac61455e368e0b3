import { count, rough } from "../core/format.js";
import { may } from "../core/roles.js";
import { amended } from "../core/route.js";
import { h } from "../ui/dom.js";
import { abridged, badge, bar, card, code, empty, locked, muted, notice, table, tiles, when } from "../ui/parts.js";
import { picker } from "../ui/picker.js";
import { loaded } from "../ui/region.js";
import { source } from "../ui/source.js";

/** @import { Page, Visit } from "../shell.js" */

/** @type {Page} */
export const rollout = {
  path: "rollout",
  title: "Versions and shadow",
  summary: "Schemas that are published for all tenants, and how the one on trial would answer live checks.",
  icon: "layers",
  needs: "admin",
  render: (visit) => [
    card("Shadow report", loaded(() => shadowReport(visit))),
    may(visit.caller, "root") ? loaded(() => versions(visit)) : card("Published versions", locked(visit.caller, "root")),
  ],
};

/** @param {Visit} visit */
async function shadowReport({ api }) {
  const { shadow, findings, silentNodes } = await api.unscoped().read("GET shadow");
  if (!shadow) return empty("layers", "No version is on trial", "Start one with ", code("rosette schema shadow start"), ".");
  /** @param {"checks" | "newAllows" | "newDenials" | "errors"} column */
  const sum = (column) => count(findings.reduce((n, f) => n + Number(f[column]), 0));
  /** @param {string} n */
  const flagged = (n) => (n === "0" ? muted("0") : h("strong", {}, count(n)));
  return [
    h("p", {}, muted(
      `Version ${shadow.version} has been tried on ${rough(shadow.rate * 100)}% of checks (tenants: ${shadow.tenants.join(", ") || "all"}) since `,
      when(shadow.started),
      ".",
    )),
    silentNodes.length > 0 && notice("warn", `The findings of ${silentNodes.join(", ")} are missing.`),
    tiles({ "Checks compared": sum("checks"), "New allows": sum("newAllows"), "New denials": sum("newDenials"), Errors: sum("errors") }),
    findings.length > 0 && table(
      ["Tenant", "Permission", "#Checks", "#New allows", "#New denials", "#Errors", "For example"],
      findings.map((f) => [
        f.tenant, code(f.permission), count(f.checks), flagged(f.newAllows), flagged(f.newDenials), flagged(f.errors),
        abridged(f.examples.map((example) => code(example)), 1),
      ]),
    ),
  ];
}

/** @param {Visit} visit */
async function versions({ api, caller, query }) {
  const [{ versions, defaultVersion }, { schemas }] = await Promise.all([api.read("GET versions"), api.read("GET schemas?from=0")]);
  const shown = versions.find((v) => v.version === query.get("version")) ?? versions.at(-1);
  if (!shown) {
    return card("Published versions", empty("layers", "None is published", "Publish one with ", code("rosette schema publish"), "."));
  }
  const current = schemas[0];
  const choices = versions.toReversed().map((v) => ({
    address: amended({ version: v.version }),
    chosen: v === shown,
    name: [`Version ${v.version}`, v.text === current?.text && badge("good", "in use"), v.version === defaultVersion && badge("plain", "default")],
    detail: when(v.created),
  }));
  return picker("Published versions", choices, card("",
    bar(h("h2", {}, `Version ${shown.version}`), current && muted(`Compared with the schema of tenant ${caller.tenant}`)),
    shown.note && h("p", {}, h("bdi", {}, shown.note)),
    source(shown.text, current?.text),
  ));
}
