// The tab that shows the decoder after each of its iterations.

import { byId } from "./dom.js";
import { drawDecoded } from "./drawing.js";
import { redraw } from "./stage.js";
import { Lane } from "./tasks.js";
import { fetchDecodedView } from "./views.js";

// As many as the decoder makes.
const LAST_STEP = 8;
const PAUSE_MILLISECONDS = 600;
const CAPTIONS = {
  0: "The decoder starts from nothing.",
  1: "Each range takes its mean.",
  [LAST_STEP]: "The decoder stops here, at the attractor of the maps.",
};
const USUAL_CAPTION = "Each range copies its domain again, and detail grows out of detail.";

const lane = new Lane();
const slider = Object.assign(byId("step"), { max: LAST_STEP });
let result = null;
let shown = null;

export const convergence = {
  reset(newResult) {
    result = newResult;
    shown = result.decoded;
  },

  open() {
    if (!result.method.iterates) return `${result.method.name} decodes in one pass.`;
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) showOnly(1);
    else play();
    return null;
  },

  close: () => lane.stop(),

  draw: (context, viewport) => drawDecoded(context, viewport, shown),
};

function play() {
  lane.run(async (signal, say) => {
    say("Iterating");
    for (let step = 0; step <= LAST_STEP; step++) {
      const pause = new Promise((resolve) => setTimeout(resolve, step && PAUSE_MILLISECONDS));
      await show(step, signal, pause);
    }
  });
}

function showOnly(step) {
  lane.run((signal, say) => {
    say("Iterating");
    return show(step, signal);
  });
}

async function show(step, signal, pause) {
  const [view] = await Promise.all([fetchDecodedView(result, { iterations: step }, signal), pause]);
  signal.throwIfAborted();
  shown = view;
  slider.value = step;
  byId("step-caption").textContent = `Step ${step} of ${LAST_STEP}. ${CAPTIONS[step] ?? USUAL_CAPTION}`;
  redraw();
}

byId("play").onclick = play;
slider.oninput = () => showOnly(Number(slider.value));
