import { count, counted } from "../core/format.js";
import { h } from "./dom.js";
import { abridged, answers, badge, code, empty, muted, table } from "./parts.js";

/**
 * Shows who gains and who loses by a change.
 * @param {v1.Impact[]} impacts
 */
export function impactTable(impacts) {
  if (impacts.length === 0) {
    return empty("swap", "Nobody gains or loses anything", "Every answer would be the same after this change.");
  }
  const rows = impacts.flatMap((impact) => [row(impact, impact.lost, badge("bad", "Loses")), row(impact, impact.gained, badge("good", "Gains"))]);
  return table(["Change", "Permission", "Who", "On", "For example"], rows.filter((cells) => !!cells));
}

/**
 * @param {v1.Impact} impact
 * @param {v1.Shift} shift
 * @param {Element} direction
 */
function row({ objectType, permission, subjectType, sensitive }, shift, direction) {
  if (shift.samples.length === 0) return undefined;
  const named = shift.pairs !== "0";
  const everyone = shift.everyone !== "0";
  return [
    direction,
    h("span", { class: "row" }, code(permission), sensitive && badge("warn", "sensitive")),
    [named && h("div", {}, counted(shift.subjects, subjectType)), everyone && h("strong", {}, `every ${subjectType}`)],
    [
      named && h("div", { title: `${count(shift.pairs)} pairs in all` }, counted(shift.objects, objectType)),
      everyone && h("strong", {}, counted(shift.everyone, objectType)),
    ],
    abridged(shift.samples.map(sample), 1),
  ];
}

/** @param {v1.Sample} sample */
function sample({ subject, object, before, after }) {
  const partly = before === "ACCESS_CONDITIONAL" || after === "ACCESS_CONDITIONAL";
  return [code(subject), muted(" on "), code(object), partly && muted(` ${answers[before][1]} → ${answers[after][1]}`.toLowerCase())];
}
