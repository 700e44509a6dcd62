// Keeping the state current. One loop waits for changes, and feeds the banner and Stop.
// Another then reads the charts, which can take long, so that the first never waits for it.

import { call, everyItem, Failure } from "./api.js";
import { signOut } from "./session.js";
import { extras, snapshot } from "./snapshot.js";
import { localTime, state, update, watch } from "./state.js";
import { seconds } from "./time.js";

const WAIT_SECONDS = 10;
const RELIST_SECONDS = 30;
const NO_CHOICES = { classId: null, picked: null, zoom: null, whatIf: null };
const NO_BOARD = { data: null, extras: null, boardFailure: null };

/** Does its work again and again. The work returns how many seconds to rest. */
class Loop {
  #round = new AbortController();
  #wake = () => {};

  async run(work, onFailure) {
    for (;;) {
      const { signal } = (this.#round = new AbortController());
      const rest = await work(signal).catch((failure) => signal.aborted || onFailure(failure));
      if (!signal.aborted) await new Promise((resolve) => setTimeout((this.#wake = resolve), rest * 1000));
    }
  }

  /** Give up what is under way, and begin again. */
  restart() {
    this.#round.abort();
    this.#wake();
  }

  wake() {
    this.#wake();
  }
}

const [pulseLoop, boardLoop] = [new Loop(), new Loop()];
const otherTabs = new BroadcastChannel("derdispatch");
let [listedAt, heldUntil, heardMark, settingsMark, boardKey] = [0, 0, null, null, null];

/** Read everything again, now. */
export function refresh() {
  [listedAt, heardMark, boardKey] = [0, null, null];
  pulseLoop.restart();
}

/** A browser keeps six connections to a host for all its tabs, and a stop must not wait for one. */
export function makeWay() {
  otherTabs.postMessage("make way");
  holdBack();
}

function holdBack() {
  heldUntil = localTime() + 1;
  pulseLoop.restart();
  boardLoop.restart();
}

export function chooseArea(area) {
  sessionStorage.setItem("area", area);
  [heardMark, settingsMark, boardKey] = [null, null, null];
  update({ area, status: null, pulse: null, settings: null, ...NO_BOARD, ...NO_CHOICES });
  refresh();
  boardLoop.restart();
}

export function follow() {
  otherTabs.onmessage = holdBack;
  watch(["pastHours", "classId"], () => boardLoop.restart());
  document.addEventListener("visibilitychange", () => pulseLoop.restart());
  pulseLoop.run(hear, (failure) => failed(failure, "failure"));
  boardLoop.run(readBoard, (failure) => failed(failure, "boardFailure"));
}

function failed(failure, where) {
  if (failure.status === 401) {
    signOut("The token has been revoked, or this is another service. Sign in again.");
    return 60;
  }
  if (!(failure instanceof Failure)) reportError(failure);
  [listedAt, heardMark, settingsMark] = [0, null, null];
  // After a 404, the list of areas will tell what became of it.
  if (failure.status !== 404) update({ [where]: failure });
  return 1;
}

async function hear(signal) {
  if (localTime() < heldUntil) return heldUntil - localTime();
  if (localTime() > listedAt + RELIST_SECONDS || !state.pulse) {
    const areas = await everyItem("areas", { signal, seconds: WAIT_SECONDS });
    signal.throwIfAborted();
    listedAt = localTime();
    // Stop needs only the status, so it is offered even if nothing else can be read.
    update({ areas, status: areas.find((each) => each.id === state.area) ?? null });
    if (!state.area && areas.length) chooseArea((areas.find((each) => each.clock === "live") ?? areas[0]).id);
    signal.throwIfAborted();
  }
  if (!state.areas.some((each) => each.id === state.area)) {
    const nothing = { status: null, pulse: null, settings: null, ...NO_BOARD, ...NO_CHOICES };
    update({ ...nothing, heardAt: localTime(), failure: null });
    return 2;
  }
  // A hidden tab holds no connection open.
  const query = heardMark && !document.hidden ? { after: heardMark, wait: WAIT_SECONDS } : {};
  const pulse = await call(`areas/${state.area}/watch`, { query, signal, seconds: 2 * WAIT_SECONDS });
  signal.throwIfAborted();
  const { status, mark } = pulse;
  const heardAt = localTime();
  heardMark = mark;
  update({ pulse, status, heardAt, clockError: seconds(status.server_time) - heardAt, failure: null });
  boardLoop.wake();
  return document.hidden ? WAIT_SECONDS : 0.7;
}

let resting = { choices: null, until: 0 };

async function readBoard(signal) {
  const { pulse, pastHours, classId } = state;
  if (!pulse || document.hidden || localTime() < heldUntil) return 1;
  const choices = JSON.stringify([pulse.status.id, pulse.latest?.sequence, pastHours, classId]);
  const key = choices + pulse.facts_mark;
  if (key === boardKey) return WAIT_SECONDS;
  // Readings may never stop coming, so a large area or a busy service is asked less often.
  if (boardKey && choices === resting.choices && localTime() < resting.until)
    return resting.until - localTime();

  const began = localTime();
  function show(changes) {
    signal.throwIfAborted();
    if (state.pulse) update(changes);
  }
  if (settingsMark !== pulse.settings_mark || !state.settings) {
    show({ settings: await call(`areas/${pulse.status.id}`, { signal }) });
    settingsMark = pulse.settings_mark;
  }
  const data =
    pulse.latest && state.settings && (await snapshot(pulse, state.settings, pastHours, classId, signal));
  show(data ? { data, boardFailure: null, ...outdated(data) } : { ...NO_BOARD, ...NO_CHOICES });
  if (data) show({ extras: await extras(data, signal) });
  boardKey = key;
  resting = { choices, until: localTime() + 4 * (localTime() - began) };
  return 0;
}

/** The user's choices that new data has left behind, undone. */
function outdated(data) {
  const { classId, picked, zoom } = state;
  return {
    classId: data.settings.classes.some((each) => each.id === classId) ? classId : null,
    picked: picked >= data.start && picked < data.end ? picked : null,
    zoom: zoom && zoom[1] > data.start && zoom[0] < data.end ? zoom : null,
  };
}
