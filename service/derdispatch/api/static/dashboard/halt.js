// Stop and resume. Each does only what was confirmed, and stays in sight until its outcome is known.

import { call } from "./api.js";
import { Dialog } from "./dialog.js";
import { byId, el, fill } from "./dom.js";
import { makeWay, refresh } from "./feed.js";
import { count, duration, toDo } from "./numbers.js";
import { state, update, watch } from "./state.js";
import { clock, inLocalTime, seconds } from "./time.js";

const RAMP_STEPS = [1, 3, 6, 12];
const ANSWER_SECONDS = 30;

export function allowHalting() {
  if (state.role !== "operator") return;
  byId("stop").onclick = () => askToStop(state.status);
  byId("resume").onclick = () => askToResume(state.status);
  byId("orders").onclick = (event) => {
    const order = state.orders[event.target.dataset.order];
    if (order) event.target.value === "review" ? order.dialog.open() : forget(order);
  };
  watch(["status", "failure", "orders", "zone"], render);
}

const isRamping = (status) => status?.stopped && seconds(status.ramp_ends_at) > seconds(status.present);
const isUnsettled = ({ dialog }) => dialog.stage === "sending" || dialog.stage === "unsure";
const forget = (order) => update({ orders: state.orders.filter((each) => each !== order) });

/** An order of this page that the banner must speak of, in place of "All is well". */
export const unsettledOrder = () =>
  state.orders.findLast((each) => each.area === state.area && isUnsettled(each));

function render() {
  const { status, orders } = state;
  const isStopped = Boolean(status?.stopped);
  // A resume that is on its way could land at any moment, and a new stop is what defeats it.
  const mayResume = orders.some(
    (each) => each.area === state.area && each.verb === "resume" && isUnsettled(each),
  );
  byId("stop").hidden = !status?.present || (isStopped && !isRamping(status) && !mayResume);
  fill(byId("stop"), isRamping(status) ? "Stop faster…" : "Stop…");
  byId("resume").hidden = !isStopped;
  for (const order of orders) if (status?.id === order.area) order.review(status);
  fill(byId("orders"), orders.map(orderItem));
}

function orderItem({ area, verb, dialog, remark }, index) {
  const words = {
    sending: `A ${verb} of ${area} is being sent.`,
    unsure: `The ${verb} of ${area} got no answer, and may or may not have arrived.`,
    refused: `The ${verb} of ${area} was refused. ${dialog.error}`,
    done: remark && inLocalTime(remark),
  }[dialog.stage];
  const button = (value, label) => el("button.link", { value, "data-order": index }, label);
  return (
    words &&
    el(
      "li.warning",
      el("span.sign"),
      el("b", words),
      dialog.stage === "unsure" && button("review", "Review it"),
      dialog.stage !== "sending" && button("forget", "Dismiss"),
    )
  );
}

/** `review(status, dialog)` keeps the dialog's words true. `send(key)` may return a remark that outlasts the dialog. */
function begin(area, verb, review, { send, ...options }) {
  const order = { area, verb, remark: null, review: (status) => review(status, order.dialog) };
  let hasLeft = false;
  order.dialog = new Dialog({
    ...options,
    async send(key) {
      makeWay();
      try {
        order.remark = await send(key);
      } finally {
        refresh();
      }
    },
    onChange({ stage, node }) {
      // A refusal that was read in the dialog needs no second telling.
      const isOver = stage === "done" ? !order.remark : !node.open && !hasLeft && !isUnsettled(order);
      hasLeft = !node.open && isUnsettled(order);
      const others = state.orders.filter((each) => each !== order);
      update({ orders: isOver ? others : [...others, order] });
    },
  });
  update({ orders: [...state.orders, order] });
}

function present(status) {
  const power = state.pulse?.power;
  if (state.failure) return "The page has lost touch with the service, so the fleet's power is not known.";
  const ramp = isRamping(status) ? `, and for zero from ${clock(seconds(status.ramp_ends_at))}` : "";
  return power && `The fleet is asked ${toDo(power.asked_mw)}${ramp}.`;
}

/** What has happened to the area's stop since the dialog of this verb was opened, if anything. */
function changeSince(then, now, verb, { stage }) {
  const told = (what, by) =>
    `Since you opened this, ${what}.${by === verb && stage !== "asking" ? " That may be this order." : ""}`;
  if (now.stopped && now.stop_sequence !== then.stop_sequence)
    return told(`stop ${now.stop_sequence} has been made`, "stop");
  return then.stopped && !now.stopped ? told("the area has been resumed", "resume") : "";
}

function askToStop(status) {
  const { id, class_count, step_seconds } = status;
  const ramps = RAMP_STEPS.filter((steps) => steps <= (state.settings?.horizon_steps ?? status.shift_steps));
  const ramp = el(
    "select",
    el("option", { value: 0 }, "at once"),
    ramps.map((steps) => el("option", { value: steps }, `over ${duration(steps * step_seconds)}`)),
  );
  const now = el("p");
  const effect = `${count(class_count, "class", "classes")} will go to zero power, and generation must make up the difference. Forecasts will be refused until you resume.`;
  function review(current, dialog) {
    fill(now, present(current));
    const change = changeSince(status, current, "stop", dialog);
    // Nothing ever takes away the means to stop.
    dialog.notify(change && current.stopped ? `${change} Another can only hasten it.` : change);
  }
  begin(id, "stop", review, {
    title: `Stop ${id}?`,
    body: [now, el("p", effect), el("label", "Reach zero power", ramp)],
    confirm: `Stop ${id}`,
    isDangerous: true,
    async send(key) {
      const body = { ramp_steps: Number(ramp.value) };
      const { sequence, warnings } = await call(`areas/${id}/stop`, { body, key, seconds: ANSWER_SECONDS });
      // Sent again, an order gets its first answer, whatever has happened since.
      const after = await call(`areas/${id}/status`, { seconds: 5 }).catch(() => null);
      if (after && !after.stopped) return `Stop ${sequence} of ${id} arrived, but has since been lifted.`;
      return warnings.map(({ detail }) => `Stop ${sequence} of ${id}: ${detail}.`).join(" ");
    },
  });
}

function askToResume(status) {
  const { id, stop_sequence: sequence } = status;
  const now = el("p");
  function review(current, dialog) {
    fill(now, present(current));
    const change = changeSince(status, current, "resume", dialog);
    const advice = current.stopped ? " Close this, and find out why before you lift it." : "";
    dialog.notify(
      change && change + advice,
      Boolean(change) && (current.stopped || dialog.stage === "asking"),
    );
  }
  begin(id, "resume", review, {
    title: `Resume ${id}?`,
    body: [
      now,
      el(
        "p",
        `This lifts stop ${sequence}, and no other. Forecasts will be taken again, and the stop's setpoints hold until one is posted.`,
      ),
    ],
    confirm: `Resume ${id}`,
    async send(key) {
      await call(`areas/${id}/resume`, { body: { sequence }, key, seconds: ANSWER_SECONDS });
    },
  });
}
