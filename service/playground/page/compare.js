// The tab that sets the result against the original, or against another format.

import { byId, element } from "./dom.js";
import { drawDecoded, drawPicture } from "./drawing.js";
import { whole } from "./format.js";
import { redraw } from "./stage.js";

const ORIGINAL = "Original";

const references = new Map();
// It outlasts a result, so that a chosen format comes back once it is encoded again.
let wanted = ORIGINAL;
let result = null;

export const compare = {
  reset(newResult) {
    const { original, figures } = newResult;
    if (original.isSignal && original !== result?.original) listChannels(original);
    result = newResult;
    references.clear();
    byId("references").replaceChildren();
    addReference(ORIGINAL, original);
    byId("references").hidden = original.isSignal;
    byId("channel-choice").hidden = !original.isSignal || original.channels === 1;
    const isCut = original.isSignal && original.width < figures.shape[0];
    byId("compare-caption").textContent = (isCut ? `The first ${whole(original.width)} samples. ` : "")
      + (original.slices > 1 ? `The first of ${whole(original.slices)}. ` : "")
      + `Decoded ${result.decoded.isFromBrowser ? "in this browser" : "by the service"}. `
      + "Double-click or pinch to zoom, and drag to move.";
  },

  open() {
    byId("wipe").hidden = result.original.isSignal;
  },

  draw(context, viewport) {
    drawDecoded(context, viewport, result.decoded, byId("channel").value);
    if (result.original.isSignal) return;
    const split = (viewport.width * byId("divider").value) / 100;
    context.save();
    context.rect(0, 0, split, viewport.height);
    context.clip();
    context.clearRect(0, 0, split, viewport.height);
    drawPicture(context, viewport, references.get(byId("before").textContent));
    context.restore();
    context.fillStyle = "#0005";
    context.fillRect(split - 2, 0, 4, viewport.height);
    context.fillStyle = "#fff";
    context.fillRect(split - 1, 0, 2, viewport.height);
  },
};

export function addReference(name, view) {
  const isListed = references.has(name);
  references.set(name, view);
  if (isListed) return;
  const radio = element("input", { type: "radio", name: "reference", className: "unseen" });
  const select = () => {
    radio.checked = true;
    byId("before").textContent = name;
    redraw();
  };
  radio.onclick = () => {
    wanted = name;
    select();
  };
  byId("references").append(element("label", {}, radio, name));
  if (name === ORIGINAL || name === wanted) select();
}

function listChannels({ series, firstLossy }) {
  byId("channel").replaceChildren(...series.map((_, value) => element("option", { value }, value + 1)));
  byId("channel").value = firstLossy;
}

byId("divider").oninput = byId("channel").onchange = redraw;
