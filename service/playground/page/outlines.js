// Draws maps over a picture or a plot.

import { themeColour } from "./dom.js";

// Bright, since a picture may be of any colour.
const ON_PICTURES = { range: "#ff8a62", domain: "#5ec4f2", halo: "#000000aa", grid: "#ffffff55", tint: "#5ec4f230" };
const SMALLEST_OUTLINED = 5;
const LABEL_HEIGHT = 23;
const ARROW_HEAD = 10;

function coloursFor({ content }) {
  if (!content.isSignal) return ON_PICTURES;
  const [range, domain, halo] = ["accent", "second", "well"].map(themeColour);
  return { range, domain, halo, grid: "#88888855", tint: "#5ec4f214" };
}

/** Ranges that have a domain are tinted. The smallest get their outline when zoomed in on. */
export function drawRanges(context, viewport, maps) {
  const [grid, copies] = [new Path2D(), new Path2D()];
  for (const { range, domain } of maps) {
    const { left, top, width, height } = viewport.toScreen(range);
    if (left > viewport.width || top > viewport.height || left + width < 0 || top + height < 0) continue;
    if (width >= SMALLEST_OUTLINED) grid.rect(left, top, width, height);
    if (domain) copies.rect(left, top, width, height);
  }
  context.fillStyle = coloursFor(viewport).tint;
  context.fill(copies);
  // A dark line under the light one, for pictures that are white.
  if (!viewport.content.isSignal) stroke(context, grid, "#00000020", 1.5);
  stroke(context, grid, coloursFor(viewport).grid, 0.75);
}

export function drawMap(context, viewport, { range, domain }) {
  const colours = coloursFor(viewport);
  const outline = (path, colour) => {
    stroke(context, path, colours.halo, 4.5);
    stroke(context, path, colour, 2);
  };
  // In a plot, a band keeps clear of the labels.
  const inset = viewport.content.isSignal && { top: LABEL_HEIGHT, height: viewport.height - 2 * LABEL_HEIGHT };
  const [to, from] = [range, domain].map((area) => area && { ...viewport.toScreen(area), ...inset });
  const middle = ({ left, top, width, height }) => ({ x: left + width / 2, y: top + height / (inset ? 8 : 2) });
  if (from) {
    outline(box(from), colours.domain);
    outline(arrow(middle(from), middle(to)), colours.domain);
  }
  outline(box(to), colours.range);
}

function stroke(context, path, strokeStyle, lineWidth) {
  Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round", lineCap: "round" });
  context.stroke(path);
}

function box({ left, top, width, height }) {
  const path = new Path2D();
  path.rect(left, top, width, height);
  return path;
}

function arrow(from, to) {
  const path = new Path2D();
  const back = Math.atan2(from.y - to.y, from.x - to.x);
  path.moveTo(from.x, from.y);
  path.lineTo(to.x, to.y);
  for (const angle of [back - 0.45, back + 0.45]) {
    path.moveTo(to.x + ARROW_HEAD * Math.cos(angle), to.y + ARROW_HEAD * Math.sin(angle));
    path.lineTo(to.x, to.y);
  }
  return path;
}
