// The figures of a result, and its downloads.

import { post } from "./api.js";
import { byId, element } from "./dom.js";
import { decibels, fileSize, rounded, stemOf } from "./format.js";
import { Lane } from "./tasks.js";

const lane = new Lane();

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
  };
}

export function showSummary({ file, frac, figures, original }) {
  const [unit, axes] = original.isSignal ? ["sample", figures.shape] : ["pixel", figures.shape.slice(0, 2)];
  const bits = (8 * figures.bytes) / axes.reduce((count, side) => count * side);
  const error = figures.psnr === null ? "every bit is kept" : `largest error ${rounded(figures.maxError)}`;
  fill("size", fileSize(figures.bytes), `from ${fileSize(file.size)}`);
  fill("ratio", `${rounded(figures.ratio)}×`, `${rounded(bits, 2)} bits a ${unit}`);
  fill("psnr", decibels(figures.psnr), error);
  fill("used", figures.method, `on the ${figures.backend === "cpu" ? "CPU" : "GPU"}`);

  offer(byId("download"), frac, `${stemOf(file.name)}.frac`);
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
    const extension = reply.headers.get("Content-Disposition").match(/\.\w+(?=")/);
    offer(decodedLink, await reply.blob(), `${stem}.decoded${extension}`);
    decodedLink.click();
  });
}

function offer(link, blob, name) {
  URL.revokeObjectURL(link.href);
  Object.assign(link, { href: URL.createObjectURL(blob), download: name });
}
