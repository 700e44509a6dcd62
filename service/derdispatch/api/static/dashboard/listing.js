// A long list, shown a page at a time, with a search.

import { el, fill, table } from "./dom.js";
import { action, onActions } from "./forms.js";
import { number } from "./numbers.js";

/** A table that can scroll sideways, by keyboard too. On a phone, a row of many cells is folded into a block. */
export function wideTable(label, headings, rows) {
  const made = table(headings, rows);
  for (const cell of made.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  made.classList.toggle("folds", headings.length > 4 || Boolean(made.querySelector(".fit")));
  return el("div.scrolls", { tabindex: "0", role: "group", "aria-label": label }, made);
}

export class Listing {
  #items = [];
  #page = 0;
  #body = el("div");
  #pages = el("div.pages");

  /** `row(item)` gives the cells, and `words(item)` what the search looks in. `onPage` hears what is shown. */
  constructor({ noun, headings, row, words, size = 12, onPage = () => {} }) {
    Object.assign(this, { noun, headings, row, words, size, onPage });
    this.search = el("input", { type: "search", placeholder: "Search", "aria-label": `Search the ${noun}` });
    this.search.oninput = () => this.#turnTo(0);
    this.node = el("div.listing", this.search, this.#body, this.#pages);
    onActions(this.#pages, { turn: (by) => this.#turnTo(this.#page + Number(by)) });
    this.search.hidden = true;
  }

  show(items) {
    this.#items = items;
    this.search.hidden = items.length <= this.size && !this.search.value;
    this.#turnTo(this.#page);
  }

  clear() {
    this.search.value = "";
    this.show([]);
  }

  #turnTo(page) {
    const wanted = this.search.value.trim().toLowerCase();
    this.found = this.#items.filter((each) => this.words(each).toLowerCase().includes(wanted));
    this.#page = Math.max(0, Math.min(page, Math.ceil(this.found.length / this.size) - 1));
    this.shown = this.found.slice(this.#page * this.size, (this.#page + 1) * this.size);
    this.draw();
    this.onPage(this.shown);
  }

  draw() {
    const { found, shown, size, noun } = this;
    const first = this.#page * size;
    const none = this.#items.length > 0 && el("p.quiet", `None of the ${noun} matches.`);
    fill(this.#body, shown.length ? wideTable(`The ${noun}`, this.headings, shown.map(this.row)) : none);
    fill(
      this.#pages,
      found.length > size && [
        el(
          "span.quiet",
          { role: "status" },
          `${number(first + 1)}–${number(first + shown.length)} of ${number(found.length)}`,
        ),
        action("Previous", "turn", -1, `Previous ${noun}`),
        action("Next", "turn", 1, `Next ${noun}`),
      ],
    );
  }
}
