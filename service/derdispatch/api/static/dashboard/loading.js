// A part of a screen that is fetched, where only the answer to the newest question may show.

import { Failure } from "./api.js";
import { el, fill } from "./dom.js";
import { signOut } from "./session.js";

export class Loader {
  /** Says that it is waiting, or why it failed. */
  node = el("p.progress", { role: "status" });
  #newest = null;

  cancel() {
    this.#newest?.abort();
    this.#say("");
  }

  /** `show` gets what `fetch(signal)` gave. Resolves to the failure, if there was one. */
  async load(waiting, fetch, show) {
    this.cancel();
    const { signal } = (this.#newest = new AbortController());
    this.#say(waiting);
    try {
      const answer = await fetch(signal);
      if (signal.aborted) return null;
      this.#say("");
      show(answer);
    } catch (failure) {
      if (signal.aborted) return null;
      if (!(failure instanceof Failure)) throw failure;
      if (failure.status === 401) signOut("The token has been revoked. Sign in again.");
      const again = el("button.link", { type: "button" }, "Try again");
      again.onclick = () => this.load(waiting, fetch, show);
      this.#say(failure.message, true);
      if (failure.isOutage) this.node.append(" ", again);
      return failure;
    }
    return null;
  }

  #say(text, isError = false) {
    this.node.className = `progress ${isError ? "error" : "quiet"}`;
    fill(this.node, text);
  }
}
