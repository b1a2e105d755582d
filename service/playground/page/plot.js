// Draws signals: the original and the decoded one above, and their difference below.

import { themeColour } from "./dom.js";
import { rounded, whole } from "./format.js";
import { extent } from "./numbers.js";

const MARGIN = 26;
const SIGNAL_SHARE = 0.68;
const TICK_SPACING = 110;

export function drawSignals(context, viewport, original, decoded) {
  const first = Math.max(0, Math.floor(viewport.toContent({ x: 0, y: 0 }).x) - 1);
  const end = Math.ceil(viewport.toContent({ x: viewport.width, y: 0 }).x) + 1;
  const [seen, seenDecoded] = [original, decoded].map((series) => series.subarray(first, end));
  const errors = seenDecoded.map((value, index) => value - seen[index]);
  const [low, high] = extent(seen);
  const largest = extent(errors.map(Math.abs))[1];

  const pen = { context, viewport, first };
  const split = SIGNAL_SHARE * viewport.height;
  const upper = { low, high, top: MARGIN, bottom: split - MARGIN };
  const lower = { low: -largest, high: largest, top: split + MARGIN, bottom: viewport.height - MARGIN };
  context.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  drawTicks(pen, seen.length);
  context.fillRect(0, split, viewport.width, 0.5);
  drawLine(pen, seen, upper, "faint", 3);
  drawLine(pen, seenDecoded, upper, "accent", 1.25);
  drawLine(pen, errors, lower, "second", 1);

  const range = `${rounded(low, 4)} to ${rounded(high, 4)}`;
  drawLabels(context, 17, { faint: `Original, ${range}`, accent: "Decoded" });
  drawLabels(context, split + 17, { second: largest ? `Error, within ±${rounded(largest)}` : "No error" });
}

/** Where samples crowd, the lowest and the highest in each column of pixels stand for all. */
function drawLine({ context, viewport, first }, values, { low, high, top, bottom }, colour, width) {
  const stride = Math.ceil(1 / (2 * viewport.scale.x));
  const heightOf = (value) => bottom - (bottom - top) * (high > low ? (value - low) / (high - low) : 0.5);
  let path = "moveTo";
  context.beginPath();
  for (let index = 0; index < values.length; index += stride) {
    const column = values.subarray(index, index + stride);
    const drawn = column.some(Number.isFinite);
    const x = across(viewport, first + index);
    if (drawn) for (const value of extent(column)) context[path](x, heightOf(value));
    path = drawn ? "lineTo" : "moveTo";
  }
  Object.assign(context, { strokeStyle: themeColour(colour), lineWidth: width, lineJoin: "round" });
  context.globalAlpha = colour === "faint" ? 0.45 : 1;
  context.stroke();
  context.globalAlpha = 1;
}

function drawTicks({ context, viewport, first }, count) {
  const wanted = Math.max(1, TICK_SPACING / viewport.scale.x);
  const decade = 10 ** Math.floor(Math.log10(wanted));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= wanted);
  for (let tick = step * Math.ceil(first / step); tick < first + count; tick += step) {
    const x = across(viewport, tick);
    context.fillStyle = themeColour("rule");
    context.fillRect(x, MARGIN, 1, viewport.height);
    context.fillStyle = themeColour("faint");
    context.fillText(whole(tick), x + 5, viewport.height - 8);
  }
}

function drawLabels(context, y, labels) {
  let x = 10;
  for (const [colour, text] of Object.entries(labels)) {
    context.fillStyle = themeColour(colour);
    context.fillText(text, x, y);
    x += context.measureText(text).width + 16;
  }
}

const across = (viewport, sample) => viewport.toScreen({ left: sample + 0.5 }).left;
