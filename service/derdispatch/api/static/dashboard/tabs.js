// The side panel's tabs, which the arrow keys move between.

import { byId } from "./dom.js";

export function showTabs() {
  const tabs = [...byId("tabs").children];

  function choose(chosen) {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
  }

  tabs.forEach((tab, index) => {
    tab.onclick = () => choose(tab);
    tab.onkeydown = (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!move) return;
      const next = tabs.at((index + move) % tabs.length);
      choose(next);
      next.focus();
    };
  });
  choose(tabs[0]);
}
