// Draws a decoded view of either kind.

import { drawSignals } from "./plot.js";

export function drawDecoded(context, viewport, view, channel = viewport.content.firstLossy) {
  if (!view.isSignal) return drawPicture(context, viewport, view);
  drawSignals(context, viewport, viewport.content.series[channel], view.series[channel]);
}

export function drawPicture(context, viewport, { bitmap, width, height }) {
  const area = viewport.toScreen({ left: 0, top: 0, width, height });
  // Close up, pixels are shown as they are: smoothing would hide what a codec did.
  context.imageSmoothingEnabled = viewport.scale.x < 2;
  context.imageSmoothingQuality = "high";
  context.drawImage(bitmap, area.left, area.top, area.width, area.height);
}
