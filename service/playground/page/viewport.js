// Which part of a picture or a signal is in sight. A signal is one row, as tall as the stage.

import { clamp } from "./numbers.js";

const MAX_SCALE = 32;

export class Viewport {
  zoom = 1;
  width = 1;
  height = 1;

  constructor(content) {
    this.content = content;
    this.centre = { x: content.width / 2, y: content.height / 2 };
  }

  /** Screen pixels for each sample. */
  get scale() {
    const { content, width, height, zoom } = this;
    if (content.isSignal) return { x: (zoom * width) / content.width, y: height };
    const scale = zoom * Math.min(width / content.width, height / content.height);
    return { x: scale, y: scale };
  }

  toScreen({ left, top, width, height }) {
    const { x, y } = this.scale;
    return {
      left: this.width / 2 + (left - this.centre.x) * x,
      top: this.height / 2 + (top - this.centre.y) * y,
      width: width * x,
      height: height * y,
    };
  }

  toContent({ x, y }) {
    return {
      x: this.centre.x + (x - this.width / 2) / this.scale.x,
      y: this.centre.y + (y - this.height / 2) / this.scale.y,
    };
  }

  /** What is under `anchor` stays there. */
  zoomBy(factor, anchor = { x: this.width / 2, y: this.height / 2 }) {
    const before = this.toContent(anchor);
    this.zoom = Math.max(1, this.zoom * Math.min(factor, MAX_SCALE / this.scale.x));
    const after = this.toContent(anchor);
    this.panBy((after.x - before.x) * this.scale.x, (after.y - before.y) * this.scale.y);
  }

  panBy(right, down) {
    const { centre, content, scale } = this;
    centre.x = within(centre.x - right / scale.x, this.width / scale.x, content.width);
    centre.y = within(centre.y - down / scale.y, this.height / scale.y, content.height);
  }
}

function within(centre, seen, length) {
  return seen >= length ? length / 2 : clamp(centre, seen / 2, length - seen / 2);
}
