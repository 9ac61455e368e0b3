import { may, roleOf } from "./core/roles.js";
import { href, navigate, refresh } from "./core/route.js";
import { approvals } from "./pages/approvals.js";
import { audit } from "./pages/audit.js";
import { change } from "./pages/change.js";
import { cluster } from "./pages/cluster.js";
import { reach, who } from "./pages/lookup.js";
import { rollout } from "./pages/rollout.js";
import { schema } from "./pages/schema.js";
import { why } from "./pages/why.js";
import { fill, h } from "./ui/dom.js";
import { button } from "./ui/form.js";
import { icon } from "./ui/icon.js";
import { badge, brand, card, empty, locked } from "./ui/parts.js";

/** @import { Api } from "./core/api.js" */
/** @import { Role } from "./core/roles.js" */
/** @import { Child } from "./ui/dom.js" */
/** @import { Icon } from "./ui/icon.js" */

/**
 * @typedef {object} Visit What a page is drawn from.
 * @property {Api} api
 * @property {v1.Caller} caller
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal ends when the user leaves
 */

/**
 * @typedef {object} Page
 * @property {string} path
 * @property {string} title
 * @property {string} summary
 * @property {Icon} icon
 * @property {Role} needs
 * @property {(visit: Visit) => Child} render returns at once, and loads into regions
 */

const sections = {
  Explore: [who, reach, why],
  Change: [change, approvals],
  Model: [schema, rollout],
  Operate: [audit, cluster],
};

/** The frame around every page, for one key and one tenant. */
export class Shell {
  #caller;
  #nav = h("nav", { "aria-label": "Pages" });
  #main = h("main");
  #path = "";

  /**
   * @param {Api} api
   * @param {v1.Caller} caller
   * @param {() => void} signOut
   */
  constructor(api, caller, signOut) {
    this.#caller = caller;
    const skip = button("Skip to the page", () => this.#main.querySelector("h1")?.focus(), { class: "skip" });
    const tenant = caller.root ? this.#tenantChooser(api) : h("strong", {}, caller.tenant);
    document.body.replaceChildren(
      skip,
      h("div", { class: "shell" },
        h("header", {},
          brand(),
          h("label", { class: "field" }, h("span", {}, "Tenant"), tenant),
          this.#nav,
          h("div", { class: "account" },
            h("span", { title: `Key ${caller.key}` }, badge("plain", `${roleOf(caller)} key`)),
            button("Sign out", () => signOut(), { class: "quiet" }),
          ),
        ),
        this.#main,
      ),
    );
  }

  /** @param {Api} api */
  #tenantChooser(api) {
    const current = this.#caller.tenant;
    const chooser = h("select", { id: "tenant" }, h("option", {}, current));
    chooser.addEventListener("change", () => navigate(href(this.#path, { tenant: chooser.value })));
    // The shell outlasts the visit that made it.
    api.lasting().read("GET tenants").then(
      ({ tenants }) => {
        const names = [...new Set([current, ...tenants.map((t) => t.name)])].sort();
        fill(chooser, names.map((name) => h("option", { selected: name === current }, name)));
      },
      () => chooser.append(h("option", { disabled: true }, "The others could not be listed")),
    );
    return chooser;
  }

  /**
   * @param {string} path
   * @param {Omit<Visit, "caller">} visit
   * @param {string} [focused] the id of the control that had the focus
   */
  open(path, visit, focused) {
    const caller = this.#caller;
    const page = path ? Object.values(sections).flat().find((p) => p.path === path) : who;
    const title = page?.title ?? "No such page";
    const heading = h("h1", { tabindex: -1 }, title);
    document.title = `${title} · Rosette`;
    fill(this.#nav, Object.entries(sections).map(([name, pages]) => [h("p", {}, name), pages.map((p) => this.#link(p, p === page))]));
    fill(this.#main,
      h("hgroup", {}, heading, page && h("p", {}, page.summary)),
      !page ? card("", empty("search", "The address names no page", "Choose one from the list."))
        : may(caller, page.needs) ? page.render({ ...visit, caller })
        : card("", locked(caller, page.needs)),
    );

    // Asking again on the same page leaves the keyboard where it was.
    const moved = this.#path !== "" && this.#path !== (page?.path ?? path);
    this.#path = page?.path ?? path;
    if (moved) scrollTo(0, 0);
    ((!moved && document.getElementById(focused ?? "")) || heading).focus({ preventScroll: true });
  }

  /**
   * @param {Page} page
   * @param {boolean} current
   */
  #link(page, current) {
    const allowed = may(this.#caller, page.needs);
    const link = h("a", { href: href(page.path), "aria-current": current && "page", class: !allowed && "locked" },
      icon(page.icon),
      page.title,
      !allowed && icon("lock", `needs the ${page.needs} role`),
    );
    // A browser does nothing about a link to where it already is.
    link.addEventListener("click", () => {
      if (link.hash === location.hash) refresh();
    });
    return link;
  }
}
