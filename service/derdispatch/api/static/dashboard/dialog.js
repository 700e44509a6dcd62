// A confirmation. Each has an element of its own, so that a late answer can never close or fill another.

import { newKey } from "./api.js";
import { el, fill } from "./dom.js";

/**
 * `send(key)` makes the change, with that idempotency key, and throws if it fails.
 * If an answer is lost, the fields are locked and the key is kept, so that sending again is the same order.
 * `onChange` hears of each new `stage`: asking, sending, unsure, refused or done. It also hears of a closing.
 */
export class Dialog {
  stage = "asking";
  error = "";
  #key = newKey();
  #isBarred = false;
  #notice = el("p.notice", { role: "status" });
  #error = el("p.error", { role: "alert" });
  #no = el("button", { type: "button", autofocus: "" });

  constructor({ title, body, confirm, isDangerous = false, send, onChange = () => {} }) {
    Object.assign(this, { confirm, send, onChange });
    this.fields = el("fieldset.fields", body);
    this.yes = el(isDangerous ? "button.danger" : "button.primary");
    const actions = el("div.actions", this.#no, this.yes);
    const form = el("form", el("h2", title), this.fields, el("footer", this.#notice, this.#error, actions));
    this.node = el("dialog.card", { "aria-label": title }, form);
    form.onsubmit = (event) => {
      event.preventDefault();
      if (!this.yes.disabled) this.#send();
    };
    this.#no.onclick = () => this.node.close();
    this.node.onclose = () => {
      if (!this.node.open) this.node.remove();
      this.onChange(this);
    };
    this.#render();
    this.open();
  }

  /** Also for showing it again, after it was closed while its order was unsettled. */
  open() {
    document.body.append(this.node);
    this.node.showModal();
  }

  /** Say what has changed since it was opened. `isBarred` takes away the confirmation. */
  notify(text, isBarred = false) {
    fill(this.#notice, text);
    this.#isBarred = isBarred;
    this.#render();
  }

  async #send() {
    const wasUnsure = this.stage === "unsure";
    this.#enter("sending");
    try {
      await this.send(this.#key);
      this.#enter("done");
      this.node.close();
    } catch (failure) {
      // A refusal of the second try says nothing of the first, so that order stays as it was.
      if (failure.isOutage)
        this.#enter("unsure", `${failure.message} The order may not have arrived. It is safe to send it again.`);
      else this.#enter(wasUnsure ? "unsure" : "refused", failure.message);
    }
  }

  #enter(stage, error = "") {
    Object.assign(this, { stage, error });
    this.#render();
    if (stage === "sending") this.#no.focus();
    this.onChange(this);
  }

  #render() {
    const isOut = this.stage === "sending" || this.stage === "unsure";
    this.fields.disabled = isOut;
    this.yes.disabled = this.#isBarred || this.stage === "sending";
    fill(this.yes, { sending: "Sending…", unsure: "Send again" }[this.stage] ?? this.confirm);
    fill(this.#no, isOut ? "Close" : "Cancel");
    fill(this.#error, this.stage === "sending" ? "It is on its way. Closing this does not call it back." : this.error);
    this.#error.className = this.stage === "sending" ? "quiet" : "error";
  }
}
