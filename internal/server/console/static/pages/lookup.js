// The two lookups, which are mirror images.

import { count } from "../core/format.js";
import { circumstances } from "../core/question.js";
import { href } from "../core/route.js";
import { h } from "../ui/dom.js";
import { fieldsOf, queryForm } from "../ui/form.js";
import { pager } from "../ui/pager.js";
import { abridged, bar, card, code, empty, muted, notice } from "../ui/parts.js";
import { circumstanceFields, revisionLinks } from "../ui/revision.js";
import { suggesting } from "../ui/suggest.js";

/** @import { Page, Visit } from "../shell.js" */
/** @import { Child } from "../ui/dom.js" */

const pageSize = 40;

/** @type {Page} */
export const who = {
  path: "who",
  title: "Who has access",
  summary: "Every subject that holds a permission on an object, through any group or folder.",
  icon: "people",
  needs: "reader",
  render(visit) {
    const field = fieldsOf(visit.query);
    const { object, permission, type } = Object.fromEntries(visit.query);
    const form = queryForm(who.path, "Look up",
      field("object", "Object", { required: true, placeholder: "doc:readme" }),
      field("permission", "Permission", { required: true, placeholder: "view" }),
      field("type", "Type of subject", { required: true, placeholder: "user" }),
      circumstanceFields(visit.query),
    );
    return [
      card("", suggesting(form, visit.api)),
      card("", object && permission && type
        ? results(visit, {
            route: "POST subjects",
            request: { object, permission, subjectType: type },
            caption: [code(type), " with ", code(permission), " on ", code(object)],
            nameOf: (id) => type.replace(/#|$/, (mark) => `:${id}${mark}`),
            pairOf: (subject) => ({ object, permission, subject }),
          })
        : empty("people", "Name an object", "You get a count and a list, and each result leads to the reason for it.")),
    ];
  },
};

/** @type {Page} */
export const reach = {
  path: "reach",
  title: "What they can reach",
  summary: "Every object of a type on which a subject holds a permission.",
  icon: "folder",
  needs: "reader",
  render(visit) {
    const field = fieldsOf(visit.query);
    const { subject, permission, type, under } = Object.fromEntries(visit.query);
    const form = queryForm(reach.path, "Look up",
      field("subject", "Subject", { required: true, placeholder: "user:alice" }),
      field("type", "Type of object", { required: true, placeholder: "doc" }),
      field("permission", "Permission", { required: true, placeholder: "view" }),
      field("under", "Only under", { placeholder: "anything" }),
      circumstanceFields(visit.query),
    );
    return [
      card("", suggesting(form, visit.api)),
      card("", subject && permission && type
        ? results(visit, {
            route: "POST objects",
            request: { subject, permission, objectType: type, under },
            caption: [code(type), " on which ", code(subject), " has ", code(permission), under && [", under ", code(under)]],
            nameOf: (id) => `${type}:${id}`,
            pairOf: (object) => ({ object, permission, subject }),
          })
        : empty("folder", "Name a subject", "It may be a user, or a group such as ", code("team:eng#member"), ".")),
    ];
  },
};

/**
 * @typedef {object} Lookup
 * @property {"POST objects" | "POST subjects"} route
 * @property {object} request
 * @property {Child} caption says what is listed, starting with its type
 * @property {(id: string) => string} nameOf a result
 * @property {(name: string) => Record<string, string>} pairOf the check that a result stands for
 */

/**
 * @param {Visit} visit
 * @param {Lookup} lookup
 */
function results({ api, query }, lookup) {
  /** @type {Child} only the first page has the counts and the wildcard */
  let head;
  return pager(async (cursor, signal) => {
    const request = { ...lookup.request, ...circumstances(query), count: !cursor, page: { size: pageSize, cursor } };
    const list = await api.read(lookup.route, request, signal);
    /** @type {(id: string, conditional?: boolean) => Child} */
    const link = (id, conditional) => {
      const name = lookup.nameOf(id);
      const address = href("why", { ...lookup.pairOf(name), at: query.get("at"), context: query.get("context") });
      return h("a", { href: address, title: `Why ${name}?` }, code(name), conditional && muted("conditional"));
    };
    head ??= summary(list, lookup.caption, query, link);
    const links = [...list.ids.map((id) => link(id)), ...list.conditionalIds.map((id) => link(id, true))];
    const body = links.length > 0
      ? h("ul", { class: "results" }, links.map((a) => h("li", {}, a)))
      : !list.wildcard && empty("search", "None", "An id that no tuple names has no access, so check its spelling too.");
    return { content: [head, body], length: links.length, next: list.nextCursor };
  });
}

/**
 * @param {v1.List} list
 * @param {Child} caption
 * @param {URLSearchParams} query
 * @param {(id: string) => Child} link
 */
function summary({ count: total, wildcard, missing, revision }, caption, query, link) {
  const { allowed = "0", conditional = "0" } = total ?? {};
  return [
    bar(h("h2", { class: "answer" }, h("strong", {}, count(allowed)), h("span", {}, " of type ", caption)), revisionLinks(revision, query)),
    conditional !== "0" && notice("warn", [
      `${count(conditional)} more if a caveat holds.`,
      missing.length > 0 && [" To settle that, put ", code(missing.join(", ")), " in the context."],
    ]),
    wildcard && notice("warn", [
      `A wildcard gives everyone else access too${wildcard.access === "ACCESS_CONDITIONAL" ? ", if a caveat holds" : ""}`,
      wildcard.exceptIds.length > 0 ? [", except:", abridged(wildcard.exceptIds.map((id) => link(id)), 3)] : ".",
    ]),
  ];
}
