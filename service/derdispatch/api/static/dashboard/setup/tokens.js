// Issuing and revoking tokens.

import { call, everyItem } from "../api.js";
import { Dialog } from "../dialog.js";
import { el, fill } from "../dom.js";
import { action, choice, control, idField, onActions, REQUIRED, valuesIn } from "../forms.js";
import { Listing } from "../listing.js";
import { Loader } from "../loading.js";
import { state } from "../state.js";
import { day, seconds } from "../time.js";

const ROLES = [
  ["aggregator", "Aggregator: its own setpoints and readings"],
  ["viewer", "Viewer: reads everything but tokens"],
  ["operator", "Operator: may do everything"],
];

/** It is gone either way. */
const revoke = (id) =>
  call(`tokens/${id}`, { method: "DELETE" }).catch((failure) => {
    if (failure.code !== "unknown_token") throw failure;
  });

export class Tokens {
  #loader = new Loader();
  #secret = el("div.stack.notice", { role: "status" });
  #listing = new Listing({
    noun: "tokens",
    headings: ["Id", "Role", "Area", "Aggregator", "Issued", "Change"],
    words: ({ id, role, area, aggregator }) => [id, role, area, aggregator].join(" "),
    row: ({ id, role, area, aggregator, created_at }) => [
      [id, id === state.caller.id && el("small", " (yours)")],
      role,
      area ?? "every area",
      aggregator ?? "–",
      day(seconds(created_at), true),
      action("Revoke", "revoke", id, `Revoke ${id}`),
    ],
  });

  /** `aggregators()` gives the names in the chosen area. */
  constructor(aggregators) {
    const top = el("div.toolbar", el("h2", "Tokens"), action("Issue a token", "issue"));
    this.node = el(
      "section.card.stack",
      { "aria-label": "Tokens" },
      top,
      this.#secret,
      this.#loader.node,
      this.#listing.node,
    );
    onActions(this.node, {
      issue: () => this.#issue(aggregators()),
      revoke: (id) => this.#revoke(id),
      copy: () => this.#copy(),
      hide: () => fill(this.#secret),
    });
  }

  load() {
    this.#loader.load(
      "",
      (signal) => everyItem("tokens", { signal }),
      (tokens) => this.#listing.show(tokens),
    );
  }

  #issue(aggregators) {
    const { area } = state;
    const owner = choice(`Aggregator of ${area}`, "aggregator", aggregators);
    const scope = choice("Area", "area", [["", "Every area"], ...(aggregators.length ? [area] : [])]);
    const name = idField("Name", "name", {
      ...REQUIRED,
      maxlength: "50",
      hint: "Whose it is. The records will show this.",
    });
    const form = el(
      "div.stack",
      name,
      choice("Role", "role", ROLES.slice(aggregators.length ? 0 : 1)),
      owner,
      scope,
    );
    form.onchange = () => {
      scope.hidden = valuesIn(form).role === "aggregator";
      owner.hidden = !scope.hidden;
    };
    form.onchange();
    // No one else has this id, so a token that has it already is ours, from an answer that was lost.
    const suffix = crypto.getRandomValues(new Uint32Array(1))[0].toString(16).padStart(8, "0");
    const send = async () => {
      const { name, role, aggregator, area: scope } = valuesIn(form);
      const body = {
        id: `${name}-${suffix}`,
        role,
        ...(role === "aggregator" ? { area, aggregator } : { area: scope }),
      };
      const made = await call("tokens", { body }).catch(async (failure) => {
        if (failure.code !== "token_exists") throw failure;
        await revoke(body.id); // Its secret cannot be had again.
        return call("tokens", { body });
      });
      this.#reveal(made);
    };
    new Dialog({
      title: "Issue a token",
      body: [form],
      confirm: "Issue",
      send,
      onChange: (dialog) => this.#after(dialog),
    });
    control(form, "name").focus();
  }

  #after({ node }) {
    if (!node.open) this.load();
  }

  #reveal({ id, token }) {
    fill(
      this.#secret,
      el("p", "The secret of ", el("b", id), " is shown only this once. Hand it over safely."),
      el("div.toolbar", el("code.secret", token), action("Copy", "copy"), action("Hide", "hide")),
    );
    this.load();
  }

  /** Plain HTTP has no clipboard. The secret is then left selected, for the user to copy. */
  #copy() {
    const secret = this.#secret.querySelector("code");
    getSelection().selectAllChildren(secret);
    navigator.clipboard?.writeText(secret.textContent).catch(() => {});
  }

  #revoke(id) {
    new Dialog({
      title: `Revoke ${id}?`,
      body: [
        el("p", "It stops working at once, and cannot be restored."),
        id === state.caller.id &&
          el("p.notice", "You are signed in with this token, and will be signed out."),
      ],
      confirm: "Revoke",
      isDangerous: true,
      send: () => revoke(id).then(() => this.load()),
      onChange: (dialog) => this.#after(dialog),
    });
  }
}
