// The table of JPEG, WebP and AVIF at the size of the result.

import { postForJson } from "./api.js";
import { addReference } from "./compare.js";
import { byId, element } from "./dom.js";
import { decibels, signed, whole } from "./format.js";
import { Lane } from "./tasks.js";
import { openView } from "./views.js";

const CODECS = { jpeg: "JPEG", webp: "WebP", avif: "AVIF" };
const UNASKED_PIXELS = 2e6;
const NOT_COMPARABLE = 422;
const NOTE = "A higher PSNR is closer to the original, but may not look better. Compare by eye too.";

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

async function compare({ file, figures }, signal, say) {
  const rows = byId("peer-rows");
  rows.replaceChildren(rows.firstChild);
  byId("run-peers").hidden = true;
  try {
    for (const [codec, name] of Object.entries(CODECS)) {
      say(`Encoding as ${name}`);
      const query = { codec, size: figures.bytes, exact: figures.psnr === null };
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

function row(name, { bytes, psnr }, ours) {
  const cell = (figure, gap) => element("td", {}, figure, " ", element("small", {}, gap || ""));
  const bothLossy = ours && psnr !== null && ours.psnr !== null;
  return element("tr", {},
    element("th", { scope: "row" }, name),
    cell(whole(bytes), ours && `${signed(100 * (bytes / ours.bytes - 1), 0)}%`),
    cell(decibels(psnr), bothLossy && signed(psnr - ours.psnr, 2)));
}
