import { count } from "../core/format.js";
import { circumstances } from "../core/question.js";
import { may } from "../core/roles.js";
import { href } from "../core/route.js";
import { parseName, parseTuple } from "../core/tuple.js";
import { h } from "../ui/dom.js";
import { fieldsOf, queryForm } from "../ui/form.js";
import { graph } from "../ui/graph.js";
import { icon } from "../ui/icon.js";
import { abridged, answers, bar, card, code, empty, muted, notice, when } from "../ui/parts.js";
import { loaded } from "../ui/region.js";
import { circumstanceFields, revisionLinks } from "../ui/revision.js";
import { suggesting } from "../ui/suggest.js";

/** @import { Tuple } from "../core/tuple.js" */
/** @import { Page, Visit } from "../shell.js" */
/** @import { Child } from "../ui/dom.js" */
/** @import { Tone } from "../ui/parts.js" */
/** @typedef {{object: string, permission: string, subject: string}} Question */

/** Nesting has no limit, but nobody reads a longer path than this. */
const maxSteps = 200;

const obstacleTitles = {
  KIND_BANNED: "An exclusion applies",
  KIND_EXPIRED: "A grant has expired",
  KIND_CAVEAT_FALSE: "A caveat does not hold",
  KIND_CAVEAT_UNDECIDED: "A caveat lacks context",
  KIND_FAILING_CAVEAT: "A caveat cannot be evaluated",
};

/** @type {Page} */
export const why = {
  path: "why",
  title: "Why",
  summary: "The tuples that grant a permission, or what stands in the way.",
  icon: "path",
  needs: "reader",
  render(visit) {
    const field = fieldsOf(visit.query);
    const { object, permission, subject } = Object.fromEntries(visit.query);
    const form = queryForm(why.path, "Explain",
      field("object", "Object", { required: true, placeholder: "doc:readme" }),
      field("permission", "Permission", { required: true, placeholder: "view" }),
      field("subject", "Subject", { required: true, placeholder: "user:alice" }),
      circumstanceFields(visit.query),
    );
    return [
      card("", suggesting(form, visit.api)),
      card("", object && permission && subject
        ? loaded(() => explain(visit, { object, permission, subject }))
        : empty("path", "Ask about one subject and one object", "A denial is explained too.")),
    ];
  },
};

/**
 * @param {Visit} visit
 * @param {Question} question
 */
async function explain({ api, caller, query }, question) {
  const { decision, grant, obstacles, truncated, revision } = await api.read("POST explain", { ...question, ...circumstances(query) });
  const [tone, answer] = answers[decision.access];
  const verb = { ACCESS_ALLOWED: " has ", ACCESS_CONDITIONAL: " may have ", ACCESS_DENIED: " does not have " }[decision.access];
  const editable = may(caller, "writer") && !query.has("at");
  const places = obstacles.filter((o) => o.kind === "KIND_MISSING_GRANT").map((o) => o.relation);
  const unconnected = grant.length === 0 && obstacles.length === places.length;
  return [
    bar(
      h("h2", { class: "answer" },
        h("strong", { class: tone }, icon(tone), answer),
        h("span", {}, " ", code(question.subject), verb, code(question.permission), " on ", code(question.object)),
      ),
      revisionLinks(revision, query),
    ),
    decision.missing.length > 0 && notice("warn", ["To settle it, put ", code(decision.missing.join(", ")), " in the context."]),
    grant.length > 0 && path("The granting path", grant, tone, editable),
    obstacles.map(({ kind, tuples }) =>
      kind !== "KIND_MISSING_GRANT" && tuples.length > 0 && path(obstacleTitles[kind], tuples, kind === "KIND_CAVEAT_UNDECIDED" ? "warn" : "bad", editable),
    ),
    (places.length > 0 || (unconnected && tone === "bad")) && missingGrants(question, places, unconnected, editable),
    truncated && h("p", {}, muted("There are further obstacles. These are the nearest.")),
  ];
}

/**
 * @param {string} title
 * @param {string[]} texts
 * @param {Tone} tone
 * @param {boolean} editable
 */
function path(title, texts, tone, editable) {
  const tuples = texts.slice(0, maxSteps).map(parseTuple);
  return h("section", { class: "proof" },
    graph(tuples, tone, `${title}, as a graph. The list that follows says the same.`),
    h("div", {},
      h("h3", {}, title),
      h("ol", { class: "steps" }, tuples.map((t) => h("li", {}, step(sentence(t), editable && changeLink("Revoke", { action: "revoke", ...t }))))),
      texts.length > maxSteps && h("p", {}, muted(`These are the first ${maxSteps} of ${count(texts.length)} tuples.`)),
    ),
  );
}

/**
 * @param {Question} question
 * @param {string[]} places such as "doc:readme#viewer"
 * @param {boolean} unconnected whether nothing else is in the way
 * @param {boolean} editable
 */
function missingGrants({ object, subject }, places, unconnected, editable) {
  const choices = places.map(parseName).map(({ object, relation }) =>
    step([code(relation), muted(" of "), code(object)], editable && changeLink("Grant", { action: "grant", object, relation, subject })),
  );
  return h("section", { class: "proof" },
    unconnected && graph([{ object, relation: "no path", subject }], "plain", "No path leads from the object to the subject."),
    h("div", {},
      h("h3", {}, places.length > 0 ? "Where a grant would help" : "No tuple leads to the subject"),
      abridged(choices, 6, "steps"),
    ),
  );
}

/** @type {(text: Child, action: Child) => Child} */
const step = (text, action) => [h("div", {}, text), action];

/** @param {Tuple} tuple */
function sentence({ object, relation, subject, caveat, expires }) {
  return [
    code(object), muted(` has ${relation} `), code(subject),
    caveat && [muted(" if "), code(caveat)],
    expires && muted(" until ", when(expires)),
  ];
}

/**
 * @param {string} label
 * @param {Tuple & {action: string}} change
 */
function changeLink(label, { action, object, relation, subject }) {
  return h("a", { href: href("change", { action, object, relation, subject }), "aria-label": `${label} ${relation} of ${object} for ${subject}` }, label);
}
