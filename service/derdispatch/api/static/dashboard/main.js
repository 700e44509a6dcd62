// The dashboard. feed.js keeps state.js current, and each part of the page draws itself from that.

import { showAggregators } from "./aggregators.js";
import { notifyOfAlarms, startAlarms } from "./alarms.js";
import { byId } from "./dom.js";
import { follow } from "./feed.js";
import { showFigures } from "./figures.js";
import { showGlance } from "./glance.js";
import { allowHalting } from "./halt.js";
import { showHeader } from "./header.js";
import { showHealth } from "./health.js";
import { allowNavigation } from "./navigation.js";
import { addFits } from "./records/fits.js";
import { addOwnView } from "./records/own.js";
import { addStatements } from "./records/statements.js";
import { addScreen, showScreens } from "./screens.js";
import { signIn } from "./session.js";
import { addSetup } from "./setup/screen.js";
import { update } from "./state.js";
import { showTabs } from "./tabs.js";
import { showWelcome } from "./welcome.js";
import { showWhatIf } from "./what-if.js";
import { showWhy } from "./why.js";
import { showWorth } from "./worth.js";

const READERS = ["operator", "viewer"];

addScreen({ id: "overview", title: "Overview", roles: READERS });
addScreen({ id: "alarms", title: "Alarms", roles: READERS, start: startAlarms });
addOwnView();
addSetup();
// These appear with the first dispatch, and so come last, where they move no other.
addFits();
addStatements();

const caller = await signIn();
update({ caller, role: caller.role, area: sessionStorage.getItem("area") ?? caller.area });
byId("app").hidden = false;
showHeader();
showScreens();

if (READERS.includes(caller.role)) {
  showHealth();
  showWelcome(); // It also reveals the board, which the charts need in order to measure themselves.
  showWorth();
  showGlance();
  showFigures();
  showTabs();
  showWhy();
  showWhatIf();
  showAggregators();
  allowNavigation();
  allowHalting();
  notifyOfAlarms();
  follow();
}
