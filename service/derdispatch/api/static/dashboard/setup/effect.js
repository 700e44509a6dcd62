// What a change of the area would do to its plan.

import { call } from "../api.js";
import { el, fill } from "../dom.js";
import { wideTable } from "../listing.js";
import { Loader } from "../loading.js";
import { duration, number, signed } from "../numbers.js";
import { Sketch } from "../sketch.js";
import { moment, seconds } from "../time.js";
import { savingsRows } from "../worth.js";
import { remarks } from "./files.js";

const SWINGS = { peak_mw: "Peak, MW", max_ramp_1h_mw: "Steepest hour, MW", mileage_mw: "Mileage, MW" };

export class Effect {
  #loader = new Loader();
  #sketch = new Sketch();
  #figures = el("div.stack");

  /** `changed()` gives the area as it would be. It takes two solves, so it waits to be asked for. */
  constructor(area, changed) {
    const button = el("button", { type: "button" }, "Preview the effect on the plan");
    const compare = async (signal) => {
      const body = changed();
      return [await call(`areas/${area}/preview`, { body, signal, seconds: 120 }), body.currency];
    };
    button.onclick = () => this.#loader.load("Solving…", compare, (answer) => this.#show(...answer));
    this.node = el("div.stack", el("div", button), this.#loader.node, this.#figures, this.#sketch.node);
  }

  /** Setting it also takes away a preview of earlier figures. */
  set isOffered(isOffered) {
    this.node.hidden = !isOffered;
    this.#loader.cancel();
    this.#sketch.clear();
    fill(this.#figures);
  }

  #show({ start, step_seconds: step, before, after }, currency) {
    const row = (name, of) => [name, number(of(before)), number(of(after)), signed(of(after) - of(before))];
    const rows = Object.entries(SWINGS).map(([key, name]) => row(name, (each) => each.generation[key]));
    rows.push(...savingsRows(before, after, currency));
    // The rest of a forecast is always short of a whole horizon, and the span is given below.
    const doubts = after.warnings.filter((each) => each.code !== "short_forecast").map((each) => each.detail);
    if (before.status !== "optimal" || after.status !== "optimal")
      doubts.unshift("A solver gave no answer in time, so these plans cannot be compared.");
    const span = `${duration(after.generation_mw.length * step)} from ${moment(seconds(start))}`;
    fill(
      this.#figures,
      remarks("warning", doubts),
      wideTable("The effect", ["Planned generation", "As it is", "After", "Change"], rows),
      el("p.quiet", `Over the ${span}, on the latest forecast. Nothing has been dispatched.`),
    );
    this.#sketch.draw(seconds(start), step, [
      { name: "As it is", values: before.generation_mw, colour: "generation" },
      { name: "After", values: after.generation_mw, colour: "what-if", isDashed: true },
    ]);
    this.node.scrollIntoView({ block: "nearest" });
  }
}
