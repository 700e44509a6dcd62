// The bar at the top: the area, its clock, the time zone, the theme and the session.

import { byId, el, fill } from "./dom.js";
import { chooseArea } from "./feed.js";
import { signOut } from "./session.js";
import { serverTime, state, update, watch } from "./state.js";
import { day, seconds, wallClock, zoneName } from "./time.js";

export function showHeader() {
  byId("role").textContent = state.role;
  byId("sign-out").onclick = () => signOut();
  byId("area").onchange = (event) => chooseArea(event.target.value);
  offerZones();
  offerThemes();
  watch(["areas", "area"], renderAreas);
  watch(["status", "own", "zone"], renderClock);
  setInterval(renderClock, 1000);
}

/** A choice that this browser remembers, and that a link can make for one tab. */
function remembered(id, apply) {
  const select = byId(id);
  select.value = sessionStorage.getItem(id) ?? localStorage.getItem(id);
  if (select.selectedIndex < 0) select.selectedIndex = 0;
  select.onchange = () => {
    sessionStorage.removeItem(id);
    localStorage.setItem(id, select.value);
    apply(select.value);
  };
  apply(select.value);
}

function isZone(timeZone) {
  try {
    return Boolean(new Intl.DateTimeFormat("en-US", { timeZone }));
  } catch {
    return false;
  }
}

function offerZones() {
  // The browser lists each zone under only one of its names, and a link or an earlier visit may use another.
  const wanted = [sessionStorage, localStorage].map((each) => each.getItem("zone")).filter(Boolean);
  const zones = new Set(["UTC", ...wanted.filter(isZone), ...Intl.supportedValuesOf("timeZone")]);
  if (wanted.length && !isZone(wanted[0]))
    fill(
      byId("zone-notice"),
      `There is no time zone named “${wanted[0]}”, so times are in this machine's own.`,
    );
  byId("zone").addEventListener("change", () => fill(byId("zone-notice")));
  byId("zone").append(...[...zones].map((zone) => new Option(zone.replaceAll("_", " "), zone)));
  remembered("zone", (zone) => update({ zone: zone || undefined }));
}

function offerThemes() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  function apply() {
    const theme = byId("theme").value || (system.matches ? "dark" : "light");
    document.documentElement.dataset.theme = theme;
    update({ theme });
  }
  system.onchange = apply;
  remembered("theme", apply);
}

function renderAreas() {
  const ids = new Set([...(state.areas ?? []).map((each) => each.id), state.area].filter(Boolean));
  const select = byId("area");
  fill(
    select,
    [...ids].map((id) => el("option", id)),
  );
  select.value = state.area;
  select.hidden = !ids.size;
}

function renderClock() {
  const { clock: kind, present, at } = state.status ?? state.own?.view ?? {};
  const time = kind === "replay" ? seconds(present ?? at) : serverTime();
  fill(byId("clock-kind"), kind);
  byId("clock-kind").className = `tag ${kind ?? ""}`;
  fill(
    byId("clock"),
    time && [
      el("span.quiet", day(time, true)),
      " ",
      el("b", wallClock(time)),
      " ",
      el("span.quiet", zoneName(time)),
    ],
  );
}
