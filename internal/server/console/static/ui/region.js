import { ApiError } from "../core/api.js";
import { fill, h } from "./dom.js";
import { button } from "./form.js";
import { notice } from "./parts.js";

/** @import { Child } from "./dom.js" */
/** @typedef {(signal: AbortSignal) => Promise<Child>} Task */

/** How many milliseconds pass between the loads of a region that is watched. */
const watchInterval = 2000;

/**
 * A part of a page that is loading, has failed, or has content. It shows only what
 * was asked of it last, in whatever order the answers come.
 */
export class Region {
  element = h("div", { class: "region", tabindex: -1 });
  #turn = new AbortController();

  /** @param {Child} content */
  show(content) {
    this.#turn.abort();
    this.#turn = new AbortController();
    // Without this, replacing the control that has the focus would send it to the top.
    if (this.element.contains(document.activeElement)) this.element.focus({ preventScroll: true });
    this.element.ariaBusy = null;
    fill(this.element, content);
  }

  /**
   * @param {Task} task
   * @returns {Promise<boolean>} whether its result is shown
   */
  async load(task) {
    this.show(h("div", { class: "loading", role: "status", "aria-label": "Loading" }, h("i"), h("i"), h("i")));
    this.element.ariaBusy = "true";
    const { signal } = this.#turn;
    const content = await task(signal).catch((/** @type {unknown} */ error) => failure(error, button("Try again", () => void this.load(task))));
    if (signal.aborted) return false;
    this.show(content);
    return true;
  }

  /**
   * Loads again and again, while the tab is in view.
   * @param {Task} task
   * @param {AbortSignal} until
   */
  async watch(task, until) {
    await this.load(task);
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, watchInterval));
      if (until.aborted) return;
      if (!document.hidden) this.#update(await task(until).catch(failure));
    }
  }

  /**
   * Replaces only the parts that differ, so that a selection lasts and an alert is
   * read out once.
   * @param {Child} content
   */
  #update(content) {
    const [old, fresh] = [[...this.element.childNodes], [...h("div", {}, content).childNodes]];
    if (old.length !== fresh.length) {
      this.show(fresh);
      return;
    }
    for (const [i, part] of fresh.entries()) {
      if (!old[i]?.isEqualNode(part)) old[i]?.replaceWith(part);
    }
  }
}

/**
 * Returns the element of a region that loads once.
 * @param {Task} task
 */
export function loaded(task) {
  const region = new Region();
  void region.load(task);
  return region.element;
}

/**
 * Returns the element of a region that keeps itself up to date.
 * @param {Task} task
 * @param {AbortSignal} until
 */
export function watched(task, until) {
  const region = new Region();
  void region.watch(task, until);
  return region.element;
}

/**
 * @param {unknown} error
 * @param {Child} [remedy]
 */
export function failure(error, remedy) {
  if (error instanceof ApiError) return notice("bad", error.message, remedy);
  reportError(error);
  return notice("bad", `The console failed: ${String(error)}`, remedy);
}
