// A view is a picture as a bitmap, or a signal as one array for each channel.

import { postForJson } from "./api.js";

export async function fetchView(file, query, signal) {
  return openView(await postForJson("playground/view", query, file, signal), signal);
}

export function fetchDecodedView({ frac, original }, query, signal) {
  return fetchView(frac, { low: original.low, high: original.high, ...query }, signal);
}

export async function openView({ content, ...view }, signal) {
  const bytes = fromBase64(content);
  view.isSignal = view.kind === "signal";
  if (view.isSignal) {
    const channels = [...Array(view.channels).keys()];
    view.series = channels.map((c) => new Float64Array(bytes.buffer, 8 * c * view.width, view.width));
    view.firstLossy = channels.find((c) => !view.exact_channels.includes(c)) ?? 0;
  } else {
    view.bitmap = await createImageBitmap(new Blob([bytes]));
  }
  signal.throwIfAborted();
  return view;
}

function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = characters.charCodeAt(place);
  return bytes;
}
