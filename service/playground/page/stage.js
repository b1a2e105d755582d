// The one canvas that every tab draws on, so that they all share a zoom.

import { byId } from "./dom.js";
import { rounded } from "./format.js";
import { watchGestures } from "./gestures.js";
import { clamp } from "./numbers.js";
import { Viewport } from "./viewport.js";

const canvas = byId("canvas");

let viewport = null;
let scene = null;
let frame = 0;

/** A scene has `draw(context, viewport)`, and may have `point(position)`. */
export function stage(newScene, original) {
  scene = newScene;
  if (viewport?.content !== original) viewport = new Viewport(original);
  const shape = original.isSignal ? 1.2 : clamp(original.width / original.height, 0.75, 2);
  byId("stage").style.setProperty("--shape", shape);
  redraw();
}

export function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function draw() {
  if (!scene) return;
  viewport.width = canvas.clientWidth;
  viewport.height = canvas.clientHeight;
  viewport.panBy(0, 0);
  canvas.width = Math.round(viewport.width * devicePixelRatio);
  canvas.height = Math.round(viewport.height * devicePixelRatio);
  canvas.classList.toggle("zoomed", viewport.zoom > 1);
  byId("zoom-fit").textContent = viewport.content.isSignal
    ? `${rounded(viewport.zoom, 2)}×`
    : `${Math.round(100 * viewport.scale.x)}%`;

  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  scene.draw(context, viewport);
}

function zoom(factor, anchor) {
  viewport.zoomBy(factor, anchor);
  redraw();
}

function pan(right, down) {
  viewport.panBy(right, down);
  redraw();
}

watchGestures(canvas, { zoom, pan, point: (position) => scene.point?.(viewport.toContent(position)) });
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(1 / 2);
byId("zoom-fit").onclick = () => zoom(0);
new ResizeObserver(redraw).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
