// Switches between the views of a result.
//
// A view is a scene of the stage with `reset(result)`, `open(signal, say)` and perhaps `close()`.
// If it has nothing to show for the method, `open` returns why.

import { compare } from "./compare.js";
import { convergence } from "./convergence.js";
import { byId, matching } from "./dom.js";
import { partition } from "./partition.js";
import { stage } from "./stage.js";
import { Lane } from "./tasks.js";

const VIEWS = { compare, partition, convergence };
const MOVES = { ArrowLeft: -1, ArrowRight: 1 };

const tabs = matching("[role=tab]");
const lane = new Lane();
let current = tabs[0];
let result = null;

export function showInTabs(newResult) {
  result = newResult;
  for (const view of Object.values(VIEWS)) view.reset(result);
  open(current);
}

export function stopTabs() {
  lane.stop();
  VIEWS[current.value].close?.();
}

function open(chosen) {
  stopTabs();
  current = chosen;
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === current);
    tab.tabIndex = tab === current ? 0 : -1;
    byId(tab.value).hidden = tab !== current;
  }
  byId("wipe").hidden = byId("offer").hidden = true;
  const view = VIEWS[current.value];
  stage(view, result.original);
  lane.run(async (signal, say) => {
    const reason = await view.open(signal, say);
    signal.throwIfAborted();
    byId("offer").hidden = !reason;
    byId("offer-text").textContent = `${reason} Classical fractal coding builds everything from maps.`;
  });
}

tabs.forEach((tab, index) => {
  tab.onclick = () => open(tab);
  tab.onkeydown = ({ key }) => {
    if (!MOVES[key]) return;
    open(tabs.at((index + MOVES[key]) % tabs.length));
    current.focus();
  };
});
