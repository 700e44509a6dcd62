// All that the page shows follows from this one object.

export const state = {
  // Chosen by the user.
  screen: null, // see screens.js
  area: null,
  zone: undefined,
  theme: null, // "light" or "dark"
  pastHours: 24,
  classId: null, // the class that is drawn alone and explained; null for the fleet
  picked: null, // the start of the step that is explained; null follows the present
  zoom: null, // [from, to], in seconds like every time here
  whatIf: null, // the last dry run
  orders: [], // stops and resumes that are being confirmed or sent; see halt.js

  // Heard from the service.
  caller: null, // the token's {id, role, area, aggregator}
  role: null,
  areas: null,
  status: null,
  settings: null, // the area, as GET gives it
  pulse: null, // the area's /watch
  data: null, // the charts; see snapshot.js
  extras: null, // what follows them
  boardFailure: null, // why the last attempt to read those two failed
  heardAt: null, // when the pulse was last known to be current, by this machine's clock
  clockError: 0, // how far the service's clock is ahead of this machine's
  failure: null, // why the last attempt to hear failed
};

const watchers = [];

/** Call `react` whenever one of these keys of the state changes. */
export function watch(keys, react) {
  watchers.push({ keys, react });
}

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => changes[key] !== state[key]);
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => changed.includes(key))) react();
  }
}

export const localTime = () => Date.now() / 1000;
export const serverTime = () => localTime() + state.clockError;
export const shownStep = () => state.picked ?? state.data.currentStep;
