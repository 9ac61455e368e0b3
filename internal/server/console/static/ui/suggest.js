import { outline } from "../core/outline.js";
import { parseName } from "../core/tuple.js";
import { fill, h } from "./dom.js";
import { valuesOf } from "./form.js";

/** @import { Api } from "../core/api.js" */

/**
 * Has a form suggest names from the schema, by the names of its inputs.
 * @param {HTMLFormElement} form
 * @param {Api} api
 */
export function suggesting(form, api) {
  const list = h("datalist", { id: "suggestions" });
  let types = outline("");

  const update = () => {
    const input = document.activeElement;
    if (!(input instanceof HTMLInputElement && input.list === list)) return;
    const { object, type = "" } = valuesOf(form);
    const { relations = [], permissions = [] } = types.get(parseName(object ?? type).type) ?? {};
    /** @type {Record<string, string[]>} */
    const names = { type: [...types.keys()], relation: relations, permission: [...permissions, ...relations] };
    fill(list, names[input.name]?.map((value) => h("option", { value })));
  };
  for (const input of form.querySelectorAll("#type, #relation, #permission")) input.setAttribute("list", list.id);
  form.append(list);
  form.addEventListener("focusin", update);

  api.read("GET schemas?from=0").then(
    ({ schemas }) => {
      types = outline(schemas[0]?.text ?? "");
      update();
    },
    () => undefined, // the form works without them, and its own request will say what is wrong
  );
  return form;
}
