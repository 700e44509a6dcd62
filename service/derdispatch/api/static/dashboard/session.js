// Signing in and out. The token is kept for this tab alone.

import { call, useToken } from "./api.js";
import { byId } from "./dom.js";

/** Move `#token=…&area=…&zone=…` from the address to the tab's storage. Returns whether there was any. */
function takeFragment() {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  history.replaceState(null, "", location.pathname + location.search);
  const keys = ["token", "area", "zone"].filter((key) => given.get(key));
  for (const key of keys) sessionStorage.setItem(key, given.get(key));
  return keys.length > 0;
}

async function roleOf(token) {
  if (!/^[ -~]+$/.test(token)) throw new Error("That is not a token: it has characters that no token has.");
  useToken(token);
  const { role } = await call("tokens/self", { seconds: 15 });
  if (role === "aggregator")
    throw new Error("That is an aggregator's token. Use an operator's or a viewer's.");
  return role;
}

/** Resolves to the role, once the service has accepted a token. */
export function signIn() {
  takeFragment();
  addEventListener("hashchange", () => takeFragment() && location.reload());
  const [form, input, error] = ["sign-in", "token", "sign-in-error"].map(byId);

  function ask(reason) {
    sessionStorage.removeItem("token");
    form.hidden = false;
    error.textContent = reason;
    input.select();
  }

  return new Promise((resolve) => {
    async function attempt(token) {
      try {
        const role = await roleOf(token);
        sessionStorage.setItem("token", token);
        form.hidden = true;
        input.value = "";
        resolve(role);
      } catch (failure) {
        input.value = token;
        ask(failure.message);
      }
    }

    form.onsubmit = (event) => {
      event.preventDefault();
      attempt(input.value.trim());
    };
    const kept = sessionStorage.getItem("token");
    if (kept) attempt(kept);
    else ask(sessionStorage.getItem("reason") ?? "");
    sessionStorage.removeItem("reason");
  });
}

/** Loading the page again leaves nothing of the session in it. */
export function signOut(reason = "") {
  sessionStorage.clear();
  sessionStorage.setItem("reason", reason);
  byId("app").hidden = true;
  location.reload();
}
