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
export const wallClock = (time, withSeconds = time % 60 !== 0) =>
  iso(time + offset(time)).slice(11, withSeconds ? 19 : 16);

/** Whether the zone's clocks show this time twice, as they do when they go back. */
function isRepeated(time) {
  const back = offset(time - 7200) - offset(time + 7200);
  return back > 0 && offset(time - back) !== offset(time + back);
}

/** With the zone's name, where the time alone could mean two instants. */
export const clock = (time, withSeconds) =>
  wallClock(time, withSeconds) + (isRepeated(time) ? `\u00a0${zoneName(time)}` : "");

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

export function stepName(start, length) {
  const [zone, zoneAtEnd] = [zoneName(start), zoneName(start + length)];
  return `${day(start)}, ${wallClock(start)}${zone === zoneAtEnd ? "" : ` ${zone}`}–${wallClock(start + length)} ${zoneAtEnd}`;
}

/** A span, with its days where it is long. */
export function between(start, end) {
  if (end - start > 6 * 3600) return `${moment(start)} – ${moment(end)}`;
  const zoned = (time) => `${wallClock(time)}\u00a0${zoneName(time)}`;
  return [start, end].map(offset(start) === offset(end) ? (time) => clock(time) : zoned).join("–");
}

/** A text of the service's, with its times in the chosen zone. */
export const inLocalTime = (text) =>
  text.replaceAll(/\d{4}-\d\d-\d\dT[\d:]{8}(\.\d+)?Z/g, (time) => moment(seconds(time)));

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
