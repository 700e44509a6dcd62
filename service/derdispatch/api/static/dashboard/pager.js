// A long list, a page at a time.

import { el, fill } from "./dom.js";
import { number } from "./numbers.js";

export class Pager {
  #first = 0;

  /** Its controls go into `node`. `onTurn` is to draw the list again. */
  constructor(node, size, onTurn) {
    Object.assign(this, { node, size, onTurn });
    node.onclick = ({ target }) => {
      if (!target.value) return;
      this.#first = Math.max(this.#first + size * Number(target.value), 0);
      onTurn();
    };
  }

  rewind() {
    this.#first = 0;
    this.onTurn();
  }

  page(items) {
    const { size } = this;
    this.#first = Math.min(this.#first, Math.max(Math.ceil(items.length / size) - 1, 0) * size);
    const page = items.slice(this.#first, this.#first + size);
    const place = `${number(this.#first + 1)}–${number(this.#first + page.length)} of ${number(items.length)}`;
    const turn = (value, label, sign) => el("button", { value, "aria-label": label }, sign);
    fill(
      this.node,
      items.length > size && [
        el("span.quiet", place),
        el("div.joined", turn(-1, "Page before", "‹"), turn(1, "Page after", "›")),
      ],
    );
    return page;
  }
}
