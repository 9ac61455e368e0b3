// What the tab remembers. Other tabs do not see it, and it goes when this one closes.

export const session = {
  get key() {
    return sessionStorage.getItem("key") ?? "";
  },
  set key(key) {
    sessionStorage.setItem("key", key);
  },

  /** The name that the user last gave for the audit log. */
  get actor() {
    return sessionStorage.getItem("actor") ?? "";
  },
  set actor(actor) {
    sessionStorage.setItem("actor", actor);
  },

  clear() {
    sessionStorage.clear();
  },
};
