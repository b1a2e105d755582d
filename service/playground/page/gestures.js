// Zooming and moving by mouse, finger and keyboard.

const KEY_STEP = 60;
const KEYS = {
  "+": (to) => to.zoom(2),
  "=": (to) => to.zoom(2),
  "-": (to) => to.zoom(1 / 2),
  0: (to) => to.zoom(0),
  ArrowLeft: (to) => to.pan(KEY_STEP, 0),
  ArrowRight: (to) => to.pan(-KEY_STEP, 0),
  ArrowUp: (to) => to.pan(0, KEY_STEP),
  ArrowDown: (to) => to.pan(0, -KEY_STEP),
};

/** Calls `to.zoom(factor, anchor)`, `to.pan(right, down)` and `to.point(position)`. */
export function watchGestures(canvas, to) {
  const pressed = new Map();
  const placeOf = ({ offsetX, offsetY }) => ({ x: offsetX, y: offsetY });
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, placeOf(event));
    to.point(placeOf(event));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const [now, last] = [placeOf(event), pressed.get(event.pointerId)];
    const other = [...pressed.values()].find((position) => position !== last);
    if (last) pressed.set(event.pointerId, now);
    if (last && other) return to.zoom(distance(now, other) / (distance(last, other) || 1), other);
    if (last) to.pan(now.x - last.x, now.y - last.y);
    to.point(now);
  };

  canvas.ondblclick = (event) => to.zoom(2, placeOf(event));
  // A plain wheel is left to scroll the page. A pinch on a touchpad comes with ctrlKey.
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    to.zoom(2 ** (-event.deltaY / 150), placeOf(event));
  };
  canvas.onkeydown = (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key](to);
  };
}
