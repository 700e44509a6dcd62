// Stop and resume, each behind a confirmation.

import { call } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { doing } from "./explanation.js";
import { refresh } from "./feed.js";
import { count, duration } from "./numbers.js";
import { state, watch } from "./state.js";

const RAMP_STEPS = [1, 3, 6, 12];
const [button, dialog, yes] = ["halt", "confirm", "confirm-yes"].map(byId);

export function allowHalting() {
  if (state.role !== "operator") return;
  button.onclick = () => ask(state.status);
  byId("confirm-no").onclick = () => dialog.close();
  watch(["status"], () => {
    button.hidden = !state.status?.present;
    button.className = state.status?.stopped ? "primary" : "danger";
    fill(button, state.status?.stopped ? "Resume…" : "Stop…");
  });
}

/** The order is settled here, so that nothing that arrives while the dialog is open can turn it into another. */
function ask({ id, stopped, class_count, step_seconds }) {
  const verb = stopped ? "Resume" : "Stop";
  const ramps = RAMP_STEPS.filter((steps) => steps <= (state.data?.settings.horizon_steps ?? 0));
  fill(byId("confirm-title"), `${verb} ${id}?`);
  fill(
    byId("confirm-text"),
    state.data && !state.failure && `The fleet ${doing(state.data.powerNow)}. `,
    stopped
      ? "Forecasts will be taken again. Power stays at zero until the next one is posted."
      : `${count(class_count, "class", "classes")} will go to zero power, and generation must make up the difference. Forecasts will be refused until you resume.`,
  );
  byId("ramp-field").hidden = stopped;
  byId("ramp").replaceChildren(
    el("option", { value: 0 }, "at once"),
    ...ramps.map((steps) => el("option", { value: steps }, `over ${duration(steps * step_seconds)}`)),
  );
  fill(byId("confirm-error"));
  fill(yes, `${verb} ${id}`);
  yes.className = button.className;
  yes.onclick = () =>
    order(`areas/${id}/${verb.toLowerCase()}`, stopped ? {} : { ramp_steps: Number(byId("ramp").value) });
  dialog.showModal();
}

async function order(path, body) {
  yes.disabled = true;
  try {
    await call(path, { body, seconds: 30 });
    dialog.close();
  } catch (failure) {
    fill(
      byId("confirm-error"),
      failure.message,
      failure.isOutage
        ? " The order may not have arrived. It is safe to send it again."
        : " Nothing has changed.",
    );
    if (!dialog.open) dialog.showModal();
  } finally {
    yes.disabled = false;
    refresh();
  }
}
