// Draws whatever the address names, each time that it changes.

import { Api, ApiError } from "./core/api.js";
import { amended, currentRoute, navigate, refresh, takeFromAddress } from "./core/route.js";
import { session } from "./core/session.js";
import { Shell } from "./shell.js";
import { signIn } from "./signin.js";
import { button } from "./ui/form.js";

/** Ends when the user goes elsewhere, and all of the page's reads with it. */
let visit = new AbortController();

/** @type {{key: string, tenant: string, shell: Shell} | undefined} */
let signedIn;

/** @param {string} [why] */
function signOut(why) {
  visit.abort();
  session.clear();
  signedIn = undefined;
  signIn(why);
}

async function show() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const key = takeFromAddress("key") ?? session.key;
  if (!key) {
    signOut();
    return;
  }
  session.key = key;

  const { path, query } = currentRoute();
  const tenant = query.get("tenant") ?? "";
  const api = new Api(key, tenant, signal, () => signOut("The node does not accept that key."));
  const focused = document.activeElement?.id;
  try {
    if (signedIn?.key !== key || signedIn.tenant !== tenant) {
      const caller = await api.read("GET caller");
      signedIn = { key, tenant, shell: new Shell(api, caller, signOut) };
    }
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (signal.aborted) return;
    // The key is kept: it may be the node that is at fault, or the tenant in the address.
    signedIn = undefined;
    signIn(error.message, tenant && error.code !== "UNREACHABLE"
      ? button("Use its own", () => navigate(amended({ tenant: "" })))
      : button("Try again", refresh));
    return;
  }
  signedIn.shell.open(path, { api, query, signal }, focused);
}

addEventListener("hashchange", () => void show());
await show();
