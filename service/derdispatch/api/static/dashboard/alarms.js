// The alarms' history, their acknowledgement, and the browser's notifications.

import { call } from "./api.js";
import { el, fill, table } from "./dom.js";
import { refresh } from "./feed.js";
import { duration } from "./numbers.js";
import { state, watch } from "./state.js";
import { inLocalTime, moment, seconds } from "./time.js";

const PAGE = 50;
const KINDS = { "": "All alarms", true: "Active alarms", false: "Ended alarms" };

const kind = el(
  "select",
  { "aria-label": "Which alarms" },
  Object.entries(KINDS).map(([value, label]) => el("option", { value }, label)),
);
const [list, error] = [el("div", { id: "alarm-list" }), el("p.error", { role: "alert" })];
let cursors = []; // of the pages after the first, up to the one that is shown
let shown = null;
let turn = 0;

export function startAlarms(node) {
  const heading = el("div.toolbar", el("h2", "Alarms"), notificationChoice(), kind);
  fill(node, el("div.card.stack", heading, error, list));
  kind.onchange = fromTheTop;
  list.onclick = (event) => act(event.target.closest("button"));
  watch(["area"], fromTheTop);
  let mark = null;
  watch(["pulse"], () => mark !== (mark = state.pulse?.facts_mark) && load());
  watch(["screen"], load);
  watch(["zone"], render);
  load();
}

function fromTheTop() {
  [cursors, shown] = [[], null];
  render();
  load();
}

async function load() {
  const mine = ++turn;
  if (state.screen !== "alarms" || !state.pulse) return;
  const query = {
    limit: PAGE,
    ...(kind.value && { active: kind.value }),
    ...(cursors.length && { cursor: cursors.at(-1) }),
  };
  const page = await call(`areas/${state.area}/alarms`, { query }).catch((failure) => failure);
  if (mine !== turn) return;
  if (page instanceof Error) return fill(list, el("p.error", page.message));
  shown = page;
  render();
}

const awaiting = (items) => items.filter((each) => !each.acknowledged_by);

async function act(button) {
  if (!button) return;
  fill(error);
  if (button.name === "older") cursors.push(shown.next);
  else if (button.name === "newer") cursors.pop();
  else {
    // Only those that were on the screen, and never one that arrives meanwhile.
    const chosen = awaiting(shown.items).filter((each) => !button.value || each.id === Number(button.value));
    try {
      for (const { area, id } of chosen)
        await call(`areas/${area}/alarms/${id}/acknowledgement`, { method: "POST" });
    } catch (failure) {
      fill(error, failure.message);
    }
    refresh();
  }
  load();
}

function render() {
  if (!shown) return fill(list, el("p.quiet", state.area ? "Loading…" : "There is no area yet."));
  const { items, next } = shown;
  const mayAct = state.role === "operator";
  const row = ({ id, severity, title, detail, active, start, end, acknowledged_by, acknowledged_at }) => [
    el(
      `div.standing.${severity}${active ? "" : ".ended"}`,
      el("span.sign", { role: "img", "aria-label": severity }),
      el("span", el("b", title), el("small", inLocalTime(detail))),
    ),
    [
      moment(seconds(start)),
      el("small", active ? el("b", "Active") : `ended after ${duration(seconds(end) - seconds(start))}`),
    ],
    acknowledged_by
      ? [`by ${acknowledged_by}`, el("small", moment(seconds(acknowledged_at)))]
      : mayAct
        ? el("button", { value: id, "aria-label": `Acknowledge alarm ${id}` }, "Acknowledge")
        : "Not yet",
  ];
  fill(
    list,
    items.length ? table(["Alarm", "Began", "Acknowledged"], items.map(row)) : el("p", "There are none."),
    el(
      "div.actions",
      mayAct && awaiting(items).length > 1 && el("button", `Acknowledge these ${awaiting(items).length}`),
      cursors.length > 0 && el("button", { name: "newer" }, "Newer"),
      next && el("button", { name: "older" }, "Older"),
    ),
  );
}

const wantsNotifications = () =>
  localStorage.getItem("notify") && globalThis.Notification?.permission === "granted";

function notificationChoice() {
  const box = el("input", { type: "checkbox" });
  box.checked = Boolean(wantsNotifications());
  box.onchange = async () => {
    const isWanted = box.checked;
    box.checked = isWanted && (await globalThis.Notification?.requestPermission()) === "granted";
    if (box.checked) localStorage.setItem("notify", "yes");
    else localStorage.removeItem("notify");
    const refusal =
      "The browser refuses notifications. Allow them in its settings for this site, which must use HTTPS.";
    fill(error, isWanted && !box.checked && refusal);
  };
  return el("label.choice", box, "Notify me in this browser");
}

/** Of each alarm that is raised while the page is open, whichever screen it shows. */
export function notifyOfAlarms() {
  let told = { area: null, newest: 0 };
  watch(["pulse"], () => {
    if (!state.pulse) return;
    const { status, concerns } = state.pulse;
    const before = told.area === status.id ? told.newest : null;
    told = { area: status.id, newest: Math.max(before, ...concerns.map((each) => each.newest_alarm)) };
    if (before === null || !wantsNotifications()) return;
    for (const { title, detail, severity, newest_alarm } of concerns) {
      if (newest_alarm <= before || severity === "note") continue;
      // The tag makes one notification of those from several tabs.
      new Notification(`${status.id}: ${title}`, {
        body: inLocalTime(detail),
        tag: `${status.id} ${newest_alarm}`,
      });
    }
  });
}
