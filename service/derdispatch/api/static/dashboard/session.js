// Signing in and out. The token is kept for this tab alone.

import { call, useToken } from "./api.js";
import { byId } from "./dom.js";
import { hasScreens } from "./screens.js";

const RETRY_SECONDS = 2;

/** Move `#token=…&area=…&zone=…` from the address to the tab's storage. Returns whether there was any. */
function takeFragment() {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  history.replaceState(null, "", location.pathname + location.search);
  const keys = ["token", "area", "zone"].filter((key) => given.get(key));
  for (const key of keys) sessionStorage.setItem(key, given.get(key));
  return keys.length > 0;
}

async function callerOf(token) {
  if (!/^[ -~]+$/.test(token)) throw new Error("That is not a token: it has characters that no token has.");
  useToken(token);
  const caller = await call("tokens/self", { seconds: 15 });
  if (!hasScreens(caller.role)) throw new Error(`This page has nothing for an ${caller.role}'s token.`);
  return caller;
}

/** Resolves to the token's {id, role, area, aggregator}, once the service has accepted one. */
export function signIn() {
  takeFragment();
  addEventListener("hashchange", () => takeFragment() && location.reload());
  const [form, input, error] = ["sign-in", "token", "sign-in-error"].map(byId);

  function ask(reason) {
    form.hidden = false;
    error.textContent = reason;
    input.select();
  }

  return new Promise((resolve) => {
    let retry;
    async function attempt(token) {
      clearTimeout(retry);
      try {
        const caller = await callerOf(token);
        sessionStorage.setItem("token", token);
        form.hidden = true;
        input.value = "";
        resolve(caller);
      } catch (failure) {
        // Only the service's own refusal says anything about the token.
        const mayPass = failure.isOutage || failure.status === 429;
        if (mayPass) retry = setTimeout(attempt, RETRY_SECONDS * 1000, token);
        else sessionStorage.removeItem("token");
        input.value = token;
        ask(mayPass ? `${failure.message} Trying again…` : failure.message);
      }
    }

    input.oninput = () => clearTimeout(retry);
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
