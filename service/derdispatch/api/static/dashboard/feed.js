// Keeping the state current: ask for the area's status often, and for the rest when that has changed.

import { call, everyItem, Failure } from "./api.js";
import { signOut } from "./session.js";
import { snapshot } from "./snapshot.js";
import { localTime, serverTime, state, update, watch } from "./state.js";
import { floorTo, seconds } from "./time.js";

const POLL_SECONDS = 1;
const STATUS_PATIENCE_SECONDS = 8;
// Readings, availability and settings change without a trace in the status.
const REREAD_SECONDS = 10;

let loaded = { key: null, until: 0 };
let isWanted = false;
let wake = () => {};

/** Read everything again, now. */
export function refresh() {
  isWanted = true;
  wake();
}

export function chooseArea(area) {
  sessionStorage.setItem("area", area);
  update({ area, status: null, data: null, classId: null, picked: null, zoom: null, whatIf: null });
}

export async function follow() {
  watch(["area", "pastHours", "classId"], refresh);
  document.addEventListener("visibilitychange", () => wake());
  for (;;) {
    const began = localTime();
    if (isWanted) loaded.until = 0;
    isWanted = false;
    try {
      await hear();
    } catch (failure) {
      if (failure.status === 401)
        return signOut("The token has been revoked, or this is another service. Sign in again.");
      if (!(failure instanceof Failure)) reportError(failure);
      loaded.until = 0;
      if (failure.status === 404)
        update({ status: null }); // The list of areas will tell what became of it.
      else update({ failure });
    }
    // Rest for as long as the work took, so that a large area or a busy service is asked less often.
    const rest = Math.min(Math.max(POLL_SECONDS, localTime() - began), 5);
    if (!isWanted) await new Promise((resolve) => setTimeout((wake = resolve), rest * 1000));
  }
}

async function hear() {
  const began = localTime();
  const { area, pastHours, classId } = state;
  const isDue = began >= loaded.until;
  let status = state.status && (await call(`areas/${area}/status`, { seconds: STATUS_PATIENCE_SECONDS }));
  if (!status || isDue) {
    const areas = await everyItem("areas");
    update({ areas });
    if (!state.area && areas.length)
      return chooseArea((areas.find((each) => each.clock === "live") ?? areas[0]).id);
    status = areas.find((each) => each.id === area) ?? null;
  }
  if (area !== state.area) return;
  const heardAt = localTime();
  if (status) update({ status, clockError: seconds(status.server_time) - heardAt });

  const presentStep = status && floorTo(seconds(status.present), status.step_seconds);
  const key = JSON.stringify({ ...status, present: presentStep, server_time: null });
  let { data } = state;
  if (isDue || key !== loaded.key) {
    data = status?.latest_sequence ? await snapshot(status, pastHours, classId) : null;
    loaded = { key, until: localTime() + Math.max(REREAD_SECONDS, 10 * (localTime() - began)) };
  } else if (data && isAwaitingAcknowledgement(data)) {
    data = { ...data, aggregators: await everyItem(`${data.path}/aggregators`) };
  }
  if (area === state.area) update({ status, data, settings: data?.settings ?? null, heardAt, failure: null, ...outdated(data) });
}

function isAwaitingAcknowledgement({ latest, aggregators }) {
  const isRecent = serverTime() - seconds(latest.issued_at) < REREAD_SECONDS;
  return isRecent && aggregators.some((each) => each.acknowledged_sequence !== latest.sequence);
}

/** The user's choices that new data has left behind, undone. */
function outdated(data) {
  const { classId, picked, zoom } = state;
  if (!data) return { classId: null, picked: null, zoom: null, whatIf: null };
  return {
    classId: data.settings.classes.some((each) => each.id === classId) ? classId : null,
    picked: picked >= data.start && picked < data.end ? picked : null,
    zoom: zoom && zoom[1] > data.start && zoom[0] < data.end ? zoom : null,
  };
}
