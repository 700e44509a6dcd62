// Times, as seconds since 1970, and how they read in the chosen zone.

import { state } from "./state.js";

export const seconds = (text) => (text ? Date.parse(text) / 1000 : null);
export const iso = (time) => new Date(time * 1000).toISOString();
export const floorTo = (time, step) => Math.floor(time / step) * step;

const formats = new Map();

function parts(time, options) {
  const key = JSON.stringify([state.zone, options]);
  if (!formats.has(key))
    formats.set(key, new Intl.DateTimeFormat("en-US", { timeZone: state.zone, ...options }));
  return Object.fromEntries(
    formats
      .get(key)
      .formatToParts(time * 1000)
      .map(({ type, value }) => [type, value]),
  );
}

/** Seconds ahead of UTC. */
function offset(time) {
  const { timeZoneName } = parts(time, { timeZoneName: "longOffset" });
  const [, sign, hours, minutes] = /([+−-])(\d+):(\d+)/.exec(timeZoneName) ?? [null, "+", 0, 0];
  return (sign === "+" ? 1 : -1) * (hours * 3600 + minutes * 60);
}

export const zoneName = (time) => parts(time, { timeZoneName: "short" }).timeZoneName;
export const clock = (time, withSeconds = time % 60 !== 0) =>
  iso(time + offset(time)).slice(11, withSeconds ? 19 : 16);

export function day(time, withYear = false) {
  const { weekday, day, month, year } = parts(time, {
    weekday: "short",
    day: "numeric",
    month: "short",
    year: "numeric",
  });
  return `${weekday} ${day} ${month}${withYear ? ` ${year}` : ""}`;
}

export const moment = (time) => `${day(time)}, ${clock(Math.floor(time))}`;
export const stepName = (start, length) => `${moment(start)}–${clock(start + length)} ${zoneName(start)}`;

/** The times in a span at which the zone's clocks show a multiple of `gap`, whatever daylight saving does. */
export function ticks(from, to, gap) {
  const found = new Set();
  for (const ahead of new Set([offset(from), offset(to)])) {
    for (let time = Math.ceil((from + ahead) / gap) * gap - ahead; time <= to; time += gap) {
      if (offset(time) === ahead) found.add(time);
    }
  }
  return [...found].sort((a, b) => a - b);
}
