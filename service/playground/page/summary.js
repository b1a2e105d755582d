// The figures of a result, and its downloads.

import { post } from "./api.js";
import { byId, element, offerDownload } from "./dom.js";
import { decibels, extensionOf, fileSize, points, rounded, stemOf } from "./format.js";
import { Lane } from "./tasks.js";

// The scores from which SSIMULACRA2's author gives each of these names.
const VERDICTS = [[90, "looks exact"], [70, "high quality"], [50, "medium quality"], [-Infinity, "low quality"]];

const lane = new Lane();

export const warningsOf = (headers) => JSON.parse(headers.get("Fracpress-Warnings") ?? "[]");

export function showWarnings(list, sentences) {
  list.replaceChildren(...sentences.map((sentence) => element("li", {}, sentence)));
}

export function figuresOf(headers) {
  const figure = (name) => headers.get(`Fracpress-${name}`);
  return {
    method: figure("Method"),
    backend: figure("Backend"),
    shape: figure("Shape").split(",").map(Number),
    bytes: Number(figure("Bytes")),
    ratio: Number(figure("Ratio")),
    psnr: figure("Psnr") === null ? null : Number(figure("Psnr")),
    maxError: Number(figure("Max-Error")),
    warnings: warningsOf(headers),
    lossyColumns: figure("Lossy-Columns")?.split(",").map(decodeURIComponent),
  };
}

export function showSummary({ file, frac, figures, original }) {
  const { isSignal, slices, height, width } = original;
  const [unit, axes] = isSignal ? ["sample", figures.shape] : ["pixel", [slices, height, width]];
  const bits = (8 * figures.bytes) / axes.reduce((count, side) => count * side);
  const error = figures.psnr === null ? "every bit is kept" : `largest error ${rounded(figures.maxError)}`;
  fill("size", fileSize(figures.bytes), `from ${fileSize(file.size)}`);
  fill("ratio", `${rounded(figures.ratio)}×`, `${rounded(bits, 2)} bits a ${unit}`);
  fill("psnr", decibels(figures.psnr), error);
  fill("used", figures.method, `on the ${figures.backend === "cpu" ? "CPU" : "GPU"}`);
  byId("score").closest("div").hidden = figures.ssimulacra2 === null;
  fill("score", points(figures.ssimulacra2), VERDICTS.find(([least]) => figures.ssimulacra2 >= least)[1]);
  byId("lossy-columns").textContent = figures.lossyColumns ? `Lossy columns: ${figures.lossyColumns.join(", ")}` : "";
  showWarnings(byId("warnings"), figures.warnings);

  offerDownload(byId("download"), frac, `${stemOf(file.name)}.frac`);
  byId("download-decoded").onclick = () => downloadDecoded(frac, stemOf(file.name));
}

function fill(id, figure, note) {
  byId(id).textContent = figure;
  byId(`${id}-note`).textContent = note;
}

const decodedLink = element("a", {});

function downloadDecoded(frac, stem) {
  lane.run(async (signal, say) => {
    say("Decoding");
    const reply = await post("decode", {}, frac, signal);
    offerDownload(decodedLink, await reply.blob(), `${stem}.decoded${extensionOf(reply.headers)}`);
    decodedLink.click();
  });
}
