// A view is a picture as a bitmap, or a signal as one array for each channel.

import { decodeInWorker, toBlob } from "../libfrac/fracpress.js";
import { postForJson } from "./api.js";
import { extent } from "./numbers.js";

const ICC_PROFILE = 0;
const MAX_PIXEL_CHANNELS = 4;

export async function fetchView(file, query, signal) {
  return openView(await postForJson("playground/view", query, file, signal), signal);
}

export function fetchDecodedView({ frac, original }, query, signal) {
  return fetchView(frac, { low: original.low, high: original.high, ...query }, signal);
}

/** The result as libfrac decodes it. The service opens an upload that a file holds as it came. */
export async function decodeView(result, signal) {
  const decoded = await decodeInWorker(await result.frac.arrayBuffer()).catch((error) => {
    if (error.code !== "unsupported") throw error;
  });
  if (!decoded || decoded.original) return fetchDecodedView(result, {}, signal);
  const { original } = result;
  const content = original.isSignal
    ? { series: seriesOf(decoded, original) }
    : { bitmap: await createImageBitmap(toBlob(firstPicture(decoded, original))) };
  signal.throwIfAborted();
  return { ...original, ...content, isFromBrowser: true };
}

function seriesOf({ data, shape }, { channels, width }) {
  const stride = data.length / (shape[0] ?? 1);
  return Array.from({ length: channels }, (_, channel) =>
    Float64Array.from({ length: width }, (_, index) => Number(data[index * stride + channel])));
}

/** In 8 bits, as service/playground/views.py draws the original. */
function firstPicture({ data, dtype, attachments }, { height, width, channels, low, high }) {
  const isPlain = dtype === "uint8" && channels <= MAX_PIXEL_CHANNELS;
  const shown = isPlain ? channels : channels >= 3 ? 3 : 1;
  const [black, range] = isPlain ? [0, 255 / 2] : [low / 2, high / 2 - low / 2 || 1];
  const pixels = new Uint8ClampedArray(height * width * shown);
  for (let pixel = 0; pixel < height * width; pixel++) {
    for (let channel = 0; channel < shown; channel++) {
      const half = Number(data[pixel * channels + channel]) / 2;
      pixels[pixel * shown + channel] = 255 * ((half - black) / range);
    }
  }
  return /** @type {import("../libfrac/fracpress.js").Decoded} */ ({
    kind: "image",
    shape: [height, width, shown],
    dtype: "uint8",
    data: new Uint8Array(pixels.buffer),
    attachments: new Map([...attachments].filter(([id]) => id === ICC_PROFILE)),
  });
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
