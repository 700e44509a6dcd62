// Changing one part of an area, without overwriting what anyone else has done to it.

import { call, Failure, request } from "./api.js";
import { Dialog } from "./dialog.js";
import { refresh } from "./feed.js";
import { update, watch } from "./state.js";

const TRIES = 3;

let open = null;
watch(["settings"], () => open?.lookAgain());

export const classIn = (settings, id) => settings.classes.find((each) => each.id === id);

/** With that class in place of the one of its id, or added. */
export function withClass(settings, changed) {
  const classes = settings.classes.map((each) => (each.id === changed.id ? changed : each));
  return { ...settings, classes: classIn(settings, changed.id) ? classes : [...classes, changed] };
}

/** Tell the screens, which watch `edits`, that this page has changed something. */
export function announceEdit() {
  update({ edits: Symbol() });
  refresh();
}

async function read(area, signal) {
  const response = await request(`areas/${area}`, { signal });
  // A proxy that compresses the answer marks its tag as weak.
  return { settings: await response.json(), etag: response.headers.get("ETag").replace(/^W\//, "") };
}

export class AreaEdit {
  #isOutdated = false;
  #isReady = true;

  static async of(area, signal) {
    return Object.assign(new AreaEdit(), { area }, await read(area, signal));
  }

  /**
   * Open a Dialog that saves `change(settings)`. `part(settings)` is what the operator's decision rests on.
   * Another's change to the rest of the area is kept, and one to that part bars this edit.
   */
  confirm({ part, change, ...options }) {
    Object.assign(this, { part, change });
    this.dialog = new Dialog({ ...options, send: (key) => this.#save(key) });
    open = this;
  }

  /** Whether there is a change to confirm. */
  set isReady(isReady) {
    this.#isReady = isReady;
    this.#notify();
  }

  async lookAgain() {
    const isAsking = () => this.dialog.node.open && ["asking", "refused"].includes(this.dialog.stage);
    const now = isAsking() && (await read(this.area).catch(() => null)); // Saving checks again.
    if (now && isAsking()) this.#moveTo(now);
  }

  #moveTo(now) {
    if (JSON.stringify(this.part(now.settings)) === JSON.stringify(this.part(this.settings)))
      Object.assign(this, now);
    else this.#isOutdated = true;
    this.#notify();
  }

  #notify() {
    const why =
      "This has been changed elsewhere since you opened it. Close it, and start from the new figures.";
    this.dialog.notify(this.#isOutdated ? why : "", this.#isOutdated || !this.#isReady);
  }

  async #save(key) {
    for (let tried = 1; ; tried++) {
      try {
        const headers = { "If-Match": this.etag };
        await call(`areas/${this.area}`, { method: "PUT", body: this.change(this.settings), headers, key });
        return announceEdit();
      } catch (failure) {
        if (failure.status !== 412 || tried === TRIES) throw failure;
        this.#moveTo(await read(this.area));
        if (!this.#isOutdated) continue;
        announceEdit();
        throw new Failure("Nothing was saved.", 412);
      }
    }
  }
}
