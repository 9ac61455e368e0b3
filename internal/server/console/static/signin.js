import { refresh } from "./core/route.js";
import { session } from "./core/session.js";
import { h } from "./ui/dom.js";
import { form } from "./ui/form.js";
import { brand, notice } from "./ui/parts.js";

/**
 * Replaces the whole page with a form that asks for a key.
 * @param {string} [problem] what went wrong with the last one
 * @param {Element} [remedy] another way on
 */
export function signIn(problem, remedy) {
  // It has no name, so that no submission could ever put it in an address.
  const key = h("input", { id: "key", type: "password", required: true, autocomplete: "off", pattern: "[ -~]+" });
  const submit = () => {
    session.key = key.value.trim();
    refresh();
  };
  document.title = "Sign in · Rosette";
  document.body.replaceChildren(
    h("main", { class: "signin" },
      brand(),
      h("section", { class: "card" },
        h("h1", {}, "Sign in"),
        h("p", { class: "muted" }, "Use a tenant's API key, or the root key. It stays in this tab until you close it."),
        problem && notice("bad", problem, remedy),
        form(submit, h("label", { class: "field" }, h("span", {}, "API key"), key), h("button", { class: "primary" }, "Sign in")),
      ),
      h("p", { class: "muted" }, "An admin makes keys with ", h("code", {}, "rosette key create"), "."),
    ),
  );
  key.focus();
}
