// The card that asks POST /decode for the result in another format, size or part.

import { post } from "./api.js";
import { decodeCommand } from "./command.js";
import { byId, filledIn, offerDownload } from "./dom.js";
import { extensionOf, fileSize, stemOf, whole } from "./format.js";
import { showWarnings, warningsOf } from "./summary.js";
import { Lane } from "./tasks.js";

const ACCEPT = "image/avif,image/webp,*/*";
const LOSSY = ["auto", "jpeg", "webp", "avif", "jxl"];
const REFUSED = [400, 422];

const form = byId("decoding");
const fields = form.elements;
const lane = new Lane();
let result = null;

export const stopServing = () => lane.stop();

export function showServing(newResult) {
  if (newResult.original !== result?.original) form.reset();
  result = newResult;
  byId("serving").hidden = result.original.isSignal;
  if (result.original.isSignal) return;
  fields.region.placeholder = `0,0,${result.original.width},${result.original.height}`;
  refresh();
}

function refresh() {
  fields.quality.disabled = !LOSSY.includes(fields.format.value);
  // Only lifsw puts a picture's coarse levels first.
  byId("start").disabled = result.figures.method !== "lifsw";
  const share = byId("start").disabled ? 1 : byId("start").value / 100;
  const length = Math.ceil(share * result.frac.size);
  const options = { ...filledIn(form), ...(share < 1 && { partial: true }) };
  byId("start-note").textContent = share < 1 ? `the first ${fileSize(length)}` : "the whole file";
  lane.run((signal, say) => serve(options, length, signal, say));
}

async function serve(options, length, signal, say) {
  say("Decoding");
  try {
    const reply = await post("decode", options, result.frac.slice(0, length), signal, { Accept: ACCEPT });
    const file = await reply.blob();
    const bitmap = await createImageBitmap(file).catch(() => null);
    signal.throwIfAborted();
    const name = `${stemOf(result.file.name)}.served${extensionOf(reply.headers)}`;
    const sides = bitmap ? `${whole(bitmap.width)} × ${whole(bitmap.height)}` : "not shown by this browser";
    show(`${file.type}, ${fileSize(file.size)}, ${sides}`, bitmap, warningsOf(reply.headers));
    offerDownload(byId("download-served"), file, name);
    byId("served-curl").textContent = decodeCommand(result, options, length, ACCEPT, name);
  } catch (error) {
    if (!REFUSED.includes(error.status)) throw error;
    show("", null, [error.message]);
  }
}

function show(caption, bitmap, warnings) {
  const canvas = byId("served");
  canvas.hidden = !bitmap;
  if (bitmap) {
    Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
  }
  byId("served-caption").textContent = caption;
  byId("download-served").hidden = byId("served-curl").hidden = !caption;
  showWarnings(byId("served-warnings"), warnings);
}

form.onchange = refresh;
form.onsubmit = (event) => event.preventDefault();
