// Keeping an aggregator's own view current, by waiting for its next dispatch and its next call.

import { call, Failure } from "../api.js";
import { signOut } from "../session.js";
import { localTime, state, update } from "../state.js";
import { seconds } from "../time.js";

const WAIT_SECONDS = 20;
const RETRY_SECONDS = 3;

const path = () => `areas/${state.caller.area}/aggregators/${state.caller.aggregator}`;
const waitFor = (what, after, wait) =>
  call(`${path()}/${what}`, { query: { after, wait }, seconds: wait + 10 });

/** Repeat `round`, which is told whether it must start afresh. `key` of the state says why it last failed. */
async function keepUp(key, round) {
  for (let isFresh = true; ;) {
    try {
      await round(isFresh);
      isFresh = false;
    } catch (failure) {
      if (!(failure instanceof Failure)) throw failure;
      if (failure.status === 401) return signOut("The token has been revoked. Sign in again.");
      isFresh = true;
      update({ [key]: failure });
      await new Promise((resolve) => setTimeout(resolve, RETRY_SECONDS * 1000));
    }
  }
}

/** Keeps `state.own` and `state.ownCall`. */
export function followOwn() {
  let isFollowingCalls = false;
  keepUp("ownFailure", async () => {
    const latest = await call(`${path()}/setpoints`);
    const view = await call(path());
    const inForce = view.at && (await call(`${path()}/setpoints`, { query: { at: view.at } }));
    const heardAt = localTime();
    update({ own: { view, latest, inForce, heardAt }, ownFailure: null });
    if (view.clock === "live") update({ clockError: seconds(view.at) - heardAt });
    if (inForce?.regulation_up_mw && !isFollowingCalls) {
      isFollowingCalls = true;
      keepUp("ownCallFailure", hearCall);
    }
    const stepLeft = view.step_seconds - (seconds(view.at) % view.step_seconds);
    await waitFor("setpoints", latest?.sequence ?? 0, Math.min(WAIT_SECONDS, Math.ceil(stepLeft)));
  });
}

async function hearCall(isFresh) {
  const newest = isFresh
    ? await call(`${path()}/regulation`)
    : ((await waitFor("regulation", state.ownCall?.number ?? 0, WAIT_SECONDS)) ?? state.ownCall);
  update({ ownCall: newest, ownCallFailure: null });
}
