// A view is a picture as a bitmap, or a signal as one array for each channel.

import { postForJson } from "./api.js";
import { extent } from "./numbers.js";

export async function fetchView(file, query, signal) {
  return openView(await postForJson("playground/view", query, file, signal), signal);
}

export function fetchDecodedView({ frac, original }, query, signal) {
  return fetchView(frac, { low: original.low, high: original.high, ...query }, signal);
}

export async function openView({ content, ...view }, signal) {
  const bytes = fromBase64(content);
  view.isSignal = view.kind === "signal";
  view.range = view.high - view.low || 1;
  if (view.isSignal) {
    const channels = [...Array(view.channels).keys()];
    view.series = channels.map((c) => new Float64Array(bytes.buffer, 8 * c * view.width, view.width));
    const lossy = channels.filter((c) => !view.exact_channels.includes(c));
    view.firstLossy = lossy[0] ?? 0;
    // One bound holds for all channels, so it has to suit the narrowest.
    const ranges = lossy.map((c) => extent(view.series[c])).map(([low, high]) => high - low);
    view.range = Math.min(view.range, ...ranges.filter(Boolean));
  } else {
    view.bitmap = await createImageBitmap(new Blob([bytes]));
  }
  signal.throwIfAborted();
  return view;
}

function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return bytes;
}
