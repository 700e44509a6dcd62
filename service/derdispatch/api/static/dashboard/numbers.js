// Numbers in words. Power is always in MW and energy in MWh, so that no figure needs a second look at its unit.

const formats = [0, 1, 2, 3].map(
  (digits) => new Intl.NumberFormat("en-US", { maximumFractionDigits: digits }),
);

/** Three significant digits or more, down to a kW. */
export function number(value, digits = null) {
  if (value == null) return "–";
  digits ??= [100, 10, 1, 0].findIndex((least) => Math.abs(value) >= least);
  const text = formats[digits].format(Math.abs(value));
  return value < 0 && text !== "0" ? `−${text}` : text;
}

export const isZero = (value) => number(value) === "0";
export const signed = (value) => (value > 0 && !isZero(value) ? "+" : "") + number(value);
export const mw = (value) => (value == null ? "–" : `${number(value)}\u00a0MW`);
export const mwh = (value) => `${number(value)}\u00a0MWh`;
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

export function change(before, after) {
  if (after == null || !(before > 0)) return "–";
  const percent = 100 * (after / before - 1);
  return `${signed(Number(percent.toFixed(Math.abs(percent) < 10 ? 1 : 0)))}%`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.floor(seconds))}\u00a0s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}\u00a0min`;
  return seconds < 172800 ? `${number(seconds / 3600, 1)}\u00a0h` : `${number(seconds / 86400, 1)}\u00a0days`;
}

export const percent = (share) => (share == null ? "–" : `${number(100 * share, 0)}%`);

/** `currency` is the area's label, which need not be a code that the browser knows. */
export function money(value, currency = "USD") {
  const size = Math.abs(value);
  const text = size < 100 ? size.toFixed(2) : number(size, 0);
  return `${value < 0 && text !== "0.00" ? "−" : ""}${text}\u00a0${currency}`;
}

/** The words after "is asked". */
export const toDo = (power) =>
  isZero(power) ? "for zero power" : `to ${power > 0 ? "supply" : "absorb"} ${mw(Math.abs(power))}`;

/** The first few names of `total`. */
export function someOf(names, total = names.length) {
  const most = Math.min(names.length, 3);
  const rest = total - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${number(rest)} more` : "");
}
