// The table of other formats at the size of the result.

import { postForJson } from "./api.js";
import { addReference } from "./compare.js";
import { byId, element } from "./dom.js";
import { points, signed, whole } from "./format.js";
import { TUNED_TARGETS } from "./targets.js";
import { Lane } from "./tasks.js";
import { openView } from "./views.js";

const CODECS = { jpeg: "JPEG", webp: "WebP", avif_iq: "AVIF iq", jxl: "JPEG XL" };
// It joins them when the result was not made for the eye.
const TUNED_FOR_PSNR = { avif: "AVIF psnr" };
const UNASKED_PIXELS = 2e6;
const NOT_COMPARABLE = 422;
const NOTE = "Higher is better. The score is SSIMULACRA2, which follows the eye more closely than PSNR.";

const lane = new Lane();

export const stopPeers = () => lane.stop();

export function showPeers(result) {
  const { original, figures } = result;
  byId("peers").hidden = original.isSignal;
  if (original.isSignal) return;
  byId("peer-rows").replaceChildren(row("fracpress", figures));
  byId("peers-note").textContent = "";
  byId("run-peers").hidden = false;
  byId("run-peers").onclick = () => lane.run((signal, say) => compare(result, signal, say));
  if (original.width * original.height <= UNASKED_PIXELS) byId("run-peers").click();
}

async function compare({ file, figures, options, reading }, signal, say) {
  const byEye = options.tune !== "psnr" && ["ssimulacra2", ...TUNED_TARGETS].some((name) => name in options);
  const exact = figures.psnr === null;
  const codecs = { ...CODECS, ...(!byEye && !exact && TUNED_FOR_PSNR) };
  const rows = byId("peer-rows");
  rows.replaceChildren(rows.firstChild);
  byId("run-peers").hidden = true;
  try {
    for (const [codec, name] of Object.entries(codecs)) {
      say(`Encoding as ${name}`);
      const query = { ...reading, codec, size: figures.bytes, exact, by_eye: byEye };
      const peer = await postForJson("playground/peer", query, file, signal);
      addReference(name, await openView(peer.view, signal));
      rows.append(row(name, peer, figures));
    }
    byId("peers-note").textContent = NOTE;
  } catch (error) {
    if (error.status !== NOT_COMPARABLE) throw error;
    byId("peers-note").textContent = error.message;
  }
}

function row(name, { bytes, psnr, ssimulacra2 }, ours) {
  const cell = (figure, gap) => element("td", {}, figure, " ", element("small", {}, gap || ""));
  const bothLossy = ours && psnr !== null && ours.psnr !== null;
  return element("tr", {},
    element("th", { scope: "row" }, name),
    cell(whole(bytes), ours && `${signed(100 * (bytes / ours.bytes - 1), 0)}%`),
    cell(points(ssimulacra2), bothLossy && ssimulacra2 !== null && signed(ssimulacra2 - ours.ssimulacra2, 1)),
    cell(psnr?.toFixed(2) ?? "exact", bothLossy && signed(psnr - ours.psnr, 2)));
}
