// The tab of the maps: each range, and the domain that it is a copy of.

import { postForJson } from "./api.js";
import { byId, element } from "./dom.js";
import { drawDecoded } from "./drawing.js";
import { rounded, whole } from "./format.js";
import { drawMap, drawRanges } from "./outlines.js";
import { redraw } from "./stage.js";

// By the bits of the isometry: 4 transposes, then 2 flips and 1 mirrors.
const TURNS = [
  "", "mirrored", "flipped", "turned half way round",
  "transposed", "turned right", "turned left", "transposed the other way",
];

const slider = byId("map");
let result = null;
let maps = null;

export const partition = {
  reset(newResult) {
    [result, maps] = [newResult, null];
    byId("map-caption").textContent = "";
  },

  async open(signal, say) {
    if (!maps) {
      say("Reading the maps");
      ({ maps } = await postForJson("playground/partition", {}, result.frac, signal));
      slider.max = maps.length - 1;
      select(mostStriking());
    }
    return maps.length ? null : `This ${result.method.name} file holds no maps.`;
  },

  draw(context, viewport) {
    drawDecoded(context, viewport, result.decoded);
    if (!maps?.length) return;
    drawRanges(context, viewport, maps);
    drawMap(context, viewport, maps[slider.value]);
  },

  point({ x, y }) {
    const holds = ({ range: { left, top, width, height } }) =>
      x >= left && x < left + width && y >= top && y < top + height;
    const index = maps?.findIndex(holds) ?? -1;
    if (index >= 0) select(index);
  },
};

/** A large range with a strong copy is the one to show first. */
function mostStriking() {
  const scores = maps.map(({ range, alpha }) => range.width * Math.abs(alpha));
  return scores.reduce((best, score, index) => (score > scores[best] ? index : best), 0);
}

function select(index) {
  slider.value = index;
  if (maps[index]) byId("map-caption").replaceChildren(...describe(maps[index], index));
  redraw();
}

function describe({ range, domain, alpha, isometry }, index) {
  const named = (className, { left, top, width, height }) => element("b", { className },
    result.original.isSignal
      ? `${className} of ${width} samples at ${whole(left)}`
      : `${width}×${height} ${className} at (${left}, ${top})`);
  const start = [`Map ${whole(index + 1)} of ${whole(maps.length)}: the `, named("range", range)];
  if (!domain) return [...start, " is flat. The tinted ones have a domain."];
  if (domain.width === range.width) return [...start, " is predicted from the ", named("domain", domain), "."];
  const changes = ["shrunk", TURNS[isometry]].filter(Boolean).join(", ");
  return [...start, " is the ", named("domain", domain), `, ${changes} and scaled by ${rounded(alpha, 2)}.`];
}

slider.oninput = () => maps && select(Number(slider.value));
