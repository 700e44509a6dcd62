// What the readings say of each class's figures, and what `learn` has made of that.

import { call } from "../api.js";
import { announceEdit, AreaEdit, classIn, withClass } from "../area-edit.js";
import { Dialog } from "../dialog.js";
import { el, fill, table } from "../dom.js";
import { action, onActions } from "../forms.js";
import { Listing } from "../listing.js";
import { Loader } from "../loading.js";
import { count } from "../numbers.js";
import { addScreen } from "../screens.js";
import { figure, FIGURES } from "../setup/classes.js";
import { state, watch } from "../state.js";
import { moment, seconds } from "../time.js";

/** For each figure: what it is when the area leaves it out. */
const FITTED = { retention: {}, expected_delivery: { usual: 1 }, model_error_mwh: {} };
const PERSISTENCE = "disturbance_persistence";
const NEWEST_CHANGES = 1000;

const isOperator = () => state.role === "operator";
const span = ({ start, end }) =>
  start && end ? `${moment(seconds(start))} to ${moment(seconds(end))}` : "no readings";

/** The value and its error, both to the error's second digit. */
function rounded({ value, standard_error: error }) {
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 6);
  return [value, error].map((each) => Number(each.toFixed(decimals)));
}

const withError = (fit) => rounded(fit).map(figure).join(" ± ");

export function addFits() {
  const isOffered = () => Boolean(state.status?.latest_sequence ?? state.screen === "fits");
  addScreen({ id: "fits", title: "Fits", roles: ["operator", "viewer"], start, isOffered });
}

const settable = (fit, name) => rounded({ ...fit[name], value: fit.to_set[name] })[0];

function fitCell(set, fit, name, owner) {
  const found = fit?.[name];
  const said = found ? ["fit ", el("b", withError(found))] : el("small", fit?.reasons[name] ?? "fitting…");
  const accept =
    found &&
    isOperator() &&
    figure(settable(fit, name)) !== figure(set) &&
    action("Accept", "accept", `${owner}/${name}`, `Accept ${name} of ${owner || "the area"}`);
  return el("div.fit", el("div", `set to ${figure(set)}`), el("div", said), accept);
}

function start(node) {
  const [loader, fitter, opener] = [new Loader(), new Loader(), new Loader()];
  const [persistence, aboutLearning] = [el("div"), el("p.quiet")];
  let [area, fits, learned] = [null, new Map(), []];

  const listing = new Listing({
    noun: "classes",
    size: 8,
    headings: ["Class", ...Object.keys(FITTED).map((name) => FIGURES[name])],
    words: (each) => `${each.id} ${each.aggregator}`,
    row(each) {
      const fit = fits.get(each.id);
      const used =
        fit &&
        el(
          "small.under",
          `${count(fit.soc_readings + fit.power_readings, "reading")}`,
          fit.start && `, ${span(fit)}`,
        );
      const cells = Object.entries(FITTED).map(([name, { usual }]) =>
        fitCell(each[name] ?? usual, fit, name, each.id),
      );
      return [[each.id, used], ...cells];
    },
    onPage: (shown) =>
      fitter.load(
        "",
        (signal) => fitEach(shown, signal),
        () => {},
      ),
  });
  const changes = new Listing({
    noun: "changes",
    headings: ["Class", "Learned", "Figure", "Before", "After", "Fit", "Undo"],
    words: (each) => `${each.class_id} ${each.figure}`,
    row: (each) => [
      each.class_id,
      moment(seconds(each.time)),
      FIGURES[each.figure] ?? each.figure,
      figure(each.before),
      figure(each.after),
      withError(each.fit),
      each.undone_at
        ? "Undone"
        : isOperator() && action("Undo", "undo", each.number, `Undo change ${each.number}`),
    ],
  });

  // One at a time, and only those on the page, since a fit reads a week of history.
  async function fitEach(classes, signal) {
    const [known, path] = [fits, `areas/${area}/classes`];
    for (const { id } of classes.filter((each) => !known.has(each.id))) {
      known.set(id, await call(`${path}/${id}/fit`, { signal }));
      listing.draw();
    }
  }

  const fetchAll = (signal) =>
    Promise.all([
      call(`areas/${area}`, { signal }),
      call(`areas/${area}/learned`, { query: { limit: NEWEST_CHANGES }, signal }),
      fits.get("") ?? call(`areas/${area}/fit`, { signal }),
    ]);

  function show([settings, { items, next }, areaFit]) {
    learned = items;
    fits.set("", areaFit);
    listing.show(settings.classes);
    changes.show(items);
    fill(persistence, fitCell(settings[PERSISTENCE], areaFit, PERSISTENCE, ""));
    fill(
      aboutLearning,
      settings.learn
        ? "Once a day, learn moves well-determined figures toward their fits. "
        : "The setting learn is off. ",
      !items.length && "It has changed nothing.",
      next && `These are its newest ${count(items.length, "change")}.`,
    );
  }

  function load(isAfresh) {
    if (state.screen !== "fits" || !state.area) return;
    if (isAfresh || area !== state.area) {
      [area, fits] = [state.area, new Map()];
      opener.cancel();
      for (const each of [listing, changes]) each.clear();
      for (const each of [persistence, aboutLearning]) fill(each);
    }
    loader.load(fits.size ? "" : "Fitting…", fetchAll, show);
  }

  node.classList.add("column");
  node.append(
    el(
      "section.card.stack",
      { "aria-label": "Fits of the classes" },
      el("div.toolbar", el("h2", "What do the readings say?"), action("Fit again", "again")),
      el(
        "p.quiet",
        "Each figure as it is set, and as the last week's readings show it, with its standard error.",
      ),
      loader.node,
      fitter.node,
      opener.node,
      listing.node,
    ),
    el("section.card.stack", el("h2", "How much of a disturbance lasts a step?"), persistence),
    el(
      "section.card.stack",
      { "aria-label": "Learned changes" },
      el("h2", "What has been learned?"),
      aboutLearning,
      changes.node,
    ),
  );
  onActions(node, {
    again: () => load(true),
    accept(which) {
      const [id, name] = which.split("/");
      const fit = fits.get(id);
      opener.load(
        "",
        (signal) => AreaEdit.of(area, signal),
        (edit) => openAcceptance(edit, id, name, fit),
      );
    },
    undo: (number) =>
      openUndo(
        area,
        learned.find((each) => each.number === Number(number)),
      ),
  });
  watch(["screen"], () => load(true));
  watch(["area", "settings", "edits"], () => load(false));
  load(true);
}

/** With an empty `id`, the figure is the area's own. */
function openAcceptance(edit, id, name, fit) {
  const holder = (settings) => (id ? classIn(settings, id) : settings);
  if (!holder(edit.settings)) return announceEdit();
  const [usual, value] = [FITTED[name]?.usual, settable(fit, name)];
  const changed = (settings) => ({ ...holder(settings), [name]: value });
  edit.confirm({
    title: `Accept the fit of ${id || edit.area}?`,
    body: [
      table(
        ["Figure", "Now", "After"],
        [[FIGURES[name] ?? "Persistence", figure(holder(edit.settings)[name] ?? usual), figure(value)]],
      ),
      el(
        "p.quiet",
        `The fit is ${withError(fit[name])}, from ${span(fit)}. It applies from the next dispatch.`,
      ),
    ],
    confirm: "Accept",
    part: (settings) => [Boolean(holder(settings)), holder(settings)?.[name]],
    change: (settings) => (id ? withClass(settings, changed(settings)) : changed(settings)),
  });
}

function openUndo(area, { number, class_id: id, figure: name, before, after }) {
  new Dialog({
    title: `Undo what was learned of ${id}?`,
    body: [
      el(
        "p",
        `Its ${name} was moved from ${figure(before)} to ${figure(after)}. It goes back, and learn leaves it alone for a week.`,
      ),
    ],
    confirm: "Undo",
    send: () => call(`areas/${area}/learned/${number}/undo`, { method: "POST" }).then(announceEdit),
  });
}
