// Decodes .frac files in browsers and Node, and defines <frac-img>. See docs/libfrac.md.
//
// Do not edit: `make libfrac` joins it from libfrac/js, so that a page fetches one script.

// Decoding, in an instance of fracpress.wasm.

// By their numbers in frac.h.
const CODES = /** @type {const} */ (["damaged", "unsupported", "too_large", "missing_model"]);
/** @type {[string, new (buffer: ArrayBuffer) => Samples][]} */
const DTYPES = [
  ["bool", Uint8Array],
  ["uint8", Uint8Array],
  ["int8", Int8Array],
  ["uint16", Uint16Array],
  ["int16", Int16Array],
  ["uint32", Uint32Array],
  ["int32", Int32Array],
  ["uint64", BigUint64Array],
  ["int64", BigInt64Array],
  ["float16", Uint16Array],
  ["float32", Float32Array],
  ["float64", Float64Array],
  ["complex64", Float32Array],
  ["complex128", Float64Array],
  ["datetime64", BigInt64Array],
  ["timedelta64", BigInt64Array],
];
// WebAssembly's memory never shrinks, so a decoder that has grown beyond this is dropped.
const MAX_KEPT_MEMORY = 2 ** 27;
// Of 64 KiB each: room for the stack and the built-in models.
const FIRST_PAGES = 16;
const MAX_SIZE = 2 ** 32 - 1;

class FracError extends Error {
  name = "FracError";

  /** @param {Failure["code"]} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/** @type {Map<string, Promise<any>>} */
const resources = new Map();

/**
 * A file beside this one, fetched once. A failure is not remembered.
 * @template T @param {string} name @param {(bytes: Uint8Array<ArrayBuffer>) => T} prepare
 * @returns {Promise<Awaited<T>>}
 */
function resource(name, prepare) {
  const url = new URL(name, import.meta.url);
  const loading = resources.get(name) ?? readUrl(url).then(prepare);
  resources.set(name, loading);
  return loading.catch((error) => {
    resources.delete(name);
    throw new Error(`${url} could not be loaded: ${error.message}`, { cause: error });
  });
}

/** @param {URL} url @returns {Promise<Uint8Array<ArrayBuffer>>} */
async function readUrl(url) {
  if (url.protocol === "file:") {
    const inNode = "node:fs/promises"; // A variable, so that bundlers for browsers leave it alone.
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ inNode)).readFile(url);
  }
  return new Uint8Array(await checked(await fetch(url)).arrayBuffer());
}

/** @param {Response} response */
function checked(response) {
  if (!response.ok) throw new Error(`The server answered ${response.status}.`);
  return response;
}

/** The decoder's module, and the fastest of the kernels inside it that this engine can run. */
function compiled() {
  return resource("fracpress.wasm", async (bytes) => {
    const main = await WebAssembly.compile(bytes);
    const kernels = WebAssembly.Module.customSections(main, "kernel");
    const kernel = kernels.find((each) => WebAssembly.validate(each)) ?? kernels[0];
    return { main, kernel: await WebAssembly.compile(kernel) };
  });
}

/** An instance of fracpress.wasm. wasm.c has the other side of its imports and exports. */
class Decoder {
  /** @type {Decoder | undefined} */
  static idle;
  /** @type {any} */
  #exports;
  #memory = new WebAssembly.Memory({ initial: FIRST_PAGES });
  /** @type {Decoded} */
  #result = {
    kind: "signal",
    shape: [],
    dtype: "bool",
    data: Uint8Array.of(),
    attachments: new Map(),
  };
  #Samples = DTYPES[0][1];
  missingModel = "";

  static async take() {
    const idle = Decoder.idle;
    Decoder.idle = undefined;
    if (idle) return idle;
    const decoder = new Decoder();
    const { main, kernel } = await compiled();
    const env = { memory: decoder.#memory };
    const { exports } = await WebAssembly.instantiate(kernel, { env });
    const imports = { env, kernel: exports, host: decoder.#host() };
    decoder.#exports = (await WebAssembly.instantiate(main, imports)).exports;
    return decoder;
  }

  /** After it has thrown, the decoder is spent. @param {Uint8Array} file @param {Uint8Array[]} models @param {DecodeOptions} options */
  run(file, models, { maxSamples = 0, maxMemory = 0, partial = false }) {
    const modelBytes = models.reduce((sum, model) => sum + model.length, 0);
    const start = this.#put([file, ...models], file.length + modelBytes);
    const limits = [maxSamples, maxMemory].map((limit) => Math.min(limit, MAX_SIZE));
    this.#exports.decode(start, file.length, start + file.length, modelBytes, ...limits, partial);
    this.#exports.free(start);
    const result = this.#result;
    this.#result = {
      ...result,
      data: Uint8Array.of(),
      original: undefined,
      attachments: new Map(),
    };
    if (this.#memory.buffer.byteLength <= MAX_KEPT_MEMORY) Decoder.idle = this;
    return result;
  }

  /** @param {Uint8Array[]} parts @param {number} size */
  #put(parts, size) {
    const start = size <= MAX_SIZE && this.#exports.allocate(size, 1) >>> 0;
    if (!start) throw new FracError("too_large", "The file needs more memory than there is.");
    let offset = start;
    for (const part of parts) {
      this.#view(offset, part.length).set(part);
      offset += part.length;
    }
    return start;
  }

  /** @param {number} start @param {number} size */
  #view(start, size) {
    return new Uint8Array(this.#memory.buffer, start >>> 0, size >>> 0);
  }

  /** @param {number} start */
  #text(start) {
    const rest = new Uint8Array(this.#memory.buffer, start);
    return new TextDecoder().decode(rest.subarray(0, rest.indexOf(0)));
  }

  /** @returns {Record<string, (...numbers: number[]) => void>} */
  #host() {
    return {
      fail: (status, message, model) => {
        this.missingModel = this.#text(model);
        throw new FracError(CODES[status - 1], this.#text(message));
      },
      format: (kind, dtype, timeUnit, shape, dimensions) => {
        const [name, Samples] = DTYPES[dtype];
        const unit = this.#text(timeUnit);
        this.#Samples = Samples;
        this.#result.kind = kind ? "image" : "signal";
        this.#result.dtype = /** @type {Dtype} */ (unit ? `${name}[${unit}]` : name);
        this.#result.shape = [...new Uint32Array(this.#view(shape, 4 * dimensions).slice().buffer)];
      },
      samples: (start, size) => {
        const data = new this.#Samples(this.#view(start, size).slice().buffer);
        this.#result.data = this.#result.dtype === "float16" ? widened(data) : data;
      },
      original: (start, size) => {
        this.#result.original = this.#view(start, size).slice();
      },
      attachment: (id, start, size) => {
        this.#result.attachments.set(id, this.#view(start, size).slice());
      },
    };
  }
}

/** The bits of float16s as float32s, which hold them exactly. @param {Samples} halves */
function widened(halves) {
  const bits = /** @type {Uint16Array} */ (halves);
  const floats = new Float32Array(bits.length);
  const words = new Uint32Array(floats.buffer);
  bits.forEach((half, i) => {
    const isNumber = (half & 0x7c00) !== 0x7c00;
    words[i] = ((half & 0x8000) << 16) | ((half & 0x7fff) << 13) | (isNumber ? 0 : 0x7f800000);
    if (isNumber) floats[i] *= 2 ** (127 - 15);
  });
  return floats;
}

/** @param {ArrayBuffer | ArrayBufferView} file */
function bytesOf(file) {
  if (ArrayBuffer.isView(file))
    return new Uint8Array(file.buffer, file.byteOffset, file.byteLength);
  if (typeof file?.byteLength === "number") return new Uint8Array(file);
  throw new TypeError("The file must be an ArrayBuffer or a typed array.");
}

/** @type {Map<string, Uint8Array>} */
const fetchedModels = new Map();

/** @param {ArrayBuffer | ArrayBufferView} file @param {DecodeOptions} options @returns {Promise<Decoded>} */
async function decode(file, options = {}) {
  const bytes = bytesOf(file);
  for (const limit of [options.maxSamples, options.maxMemory]) {
    if (limit !== undefined && !(limit >= 1)) throw new RangeError("A limit must be 1 or more.");
  }
  const decoder = await Decoder.take();
  try {
    return decoder.run(bytes, [...fetchedModels.values()], options);
  } catch (error) {
    const name = decoder.missingModel;
    if (!name || fetchedModels.has(name)) throw error;
    const model = await resource(`models/${name}.bin`, (bytes) => bytes).catch(({ message }) => {
      throw new FracError("missing_model", message);
    });
    fetchedModels.set(name, model);
    return decode(bytes, options);
  }
}

// Pictures reach the browser as a PNG that is not compressed, so that it treats their colour
// profile, alpha, depth and frames exactly as it would the upload's.

const [ICC_PROFILE, PNG_COLOUR, TIFF_CHANNELS, ANIMATION] = [0, 3, 6, 11];
const PNG_SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
// By the number of channels less one.
const PNG_COLOUR_TYPES = [0, 4, 2, 6];
const MAX_STORED_BLOCK = 0xffff;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

const ascii = (/** @type {string} */ text) => new TextEncoder().encode(text);

/** Each as four bytes, big-endian. @param {number[]} numbers */
function words(...numbers) {
  return Uint8Array.from(numbers.flatMap((n) => [n >>> 24, n >>> 16, n >>> 8, n]));
}

/** @param {string | Uint8Array} name @param {Uint8Array[]} body */
function chunk(name, ...body) {
  const parts = [typeof name === "string" ? ascii(name) : name, ...body];
  let crc = -1;
  for (const part of parts) {
    for (let i = 0; i < part.length; i++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ part[i]) & 0xff];
  }
  return [words(body.reduce((sum, part) => sum + part.length, 0)), ...parts, words(~crc)];
}

/** The parts of a zlib stream of stored blocks. @param {Uint8Array} bytes */
function stored(bytes) {
  /** @type {Uint8Array[]} */
  const parts = [Uint8Array.of(0x78, 0x01)];
  let [low, high] = [1, 0];
  for (let start = 0; start < bytes.length; start += MAX_STORED_BLOCK) {
    const block = bytes.subarray(start, start + MAX_STORED_BLOCK);
    const [size, isLast] = [block.length, start + block.length === bytes.length];
    parts.push(Uint8Array.of(Number(isLast), size, size >> 8, ~size, ~size >> 8), block);
    for (let i = 0; i < size; i++) {
      low += block[i];
      high += low;
    }
    [low, high] = [low % 65521, high % 65521];
  }
  return [...parts, words((high << 16) | low)];
}

/** @param {Uint8Array} bytes */
function* varints(bytes) {
  let [value, unit] = [0, 1];
  for (const byte of bytes) {
    value += (byte & 0x7f) * unit;
    unit *= 0x80;
    if (byte < 0x80) {
      yield value;
      [value, unit] = [0, 1];
    }
  }
}

/** @param {Decoded["attachments"]} attachments */
function* colourChunks(attachments) {
  const profile = attachments.get(ICC_PROFILE);
  if (profile?.length) yield* chunk("iCCP", ascii("ICC\0\0"), ...stored(profile));
  // Each entry is a chunk's name and body, and is short enough for a length of one byte.
  let rest = attachments.get(PNG_COLOUR) ?? Uint8Array.of();
  for (; rest.length > 4; rest = rest.subarray(1 + rest[0])) {
    yield* chunk(rest.subarray(1, 5), rest.subarray(5, 1 + rest[0]));
  }
}

/** Unsigned samples of 8 or 16 bits. Others are stretched from their lowest to their highest. @param {Decoded} picture */
function displayed({ dtype, data }) {
  if (dtype === "uint8" || dtype === "uint16")
    return /** @type {Uint8Array | Uint16Array} */ (data);
  const reals = Float64Array.from(/** @type {Iterable<number | bigint>} */ (data), Number);
  let [lowest, highest] = dtype === "bool" ? [0, 1] : [Infinity, -Infinity];
  for (const real of reals.filter(Number.isFinite)) {
    [lowest, highest] = [Math.min(lowest, real), Math.max(highest, real)];
  }
  const levels = Uint8ClampedArray.from(
    reals,
    (real) => 255 * ((real - lowest) / (highest - lowest)),
  );
  return new Uint8Array(levels.buffer);
}

/** Straight alpha, as PNG has it, from TIFF's other uses of the last channel. @param {Uint8Array | Uint16Array} samples @param {number} channels @param {number} use */
function withStraightAlpha(samples, channels, use) {
  const [DATA, ALPHA] = [0, 2];
  if (channels % 2 || use === ALPHA) return samples;
  const opaque = 256 ** samples.BYTES_PER_ELEMENT - 1;
  return samples.map((sample, i) => {
    const last = i - (i % channels) + channels - 1;
    if (use === DATA) return i === last ? opaque : sample;
    return i === last ? sample : Math.min(Math.round((sample * opaque) / samples[last]), opaque);
  });
}

/** Each row big-endian, behind a 0 that says it is not filtered. @param {Uint8Array | Uint16Array} samples @param {number} height */
function scanlines(samples, height) {
  const bytes =
    samples instanceof Uint8Array
      ? samples
      : new Uint8Array(2 * samples.length).map((_, i) => samples[i >> 1] >> (i & 1 ? 0 : 8));
  const pitch = bytes.length / height;
  const lines = new Uint8Array(bytes.length + height);
  for (let y = 0; y < height; y++)
    lines.set(bytes.subarray(y * pitch, (y + 1) * pitch), y * (pitch + 1) + 1);
  return lines;
}

/** @param {Uint8Array} timing @param {Uint8Array[]} frames @param {number} width @param {number} height */
function* animationChunks(timing, frames, width, height) {
  const [loops, ...microseconds] = varints(timing);
  yield* chunk("acTL", words(frames.length, loops ? loops - 1 : 1));
  let sequence = 0;
  for (const [number, frame] of frames.entries()) {
    const milliseconds = Math.min(Math.round((microseconds[number] ?? 0) / 1000), 0xffff);
    const fields = words(sequence++, width, height, 0, 0, (milliseconds << 16) | 1000);
    yield* chunk("fcTL", fields, Uint8Array.of(0, 0));
    yield* number
      ? chunk("fdAT", words(sequence++), ...stored(frame))
      : chunk("IDAT", ...stored(frame));
  }
}

/** @param {Decoded} picture */
function toBlob(picture) {
  const { kind, shape, dtype, original, attachments } = picture;
  const timing = attachments.get(ANIMATION);
  if (original && kind === "image") return new Blob([/** @type {BlobPart} */ (original)]);
  const [count, height, width, channels = 1, ...more] = timing ? shape : [1, ...shape];
  if (kind !== "image" || channels > 4 || more.length || dtype.startsWith("complex")) {
    throw new FracError(
      "unsupported",
      `The file holds ${shape.join(" x ")} ${dtype} samples, which are no picture.`,
    );
  }
  const samples = withStraightAlpha(
    displayed(picture),
    channels,
    attachments.get(TIFF_CHANNELS)?.[0] ?? 2,
  );
  const size = samples.length / count;
  const frames = Array.from({ length: count }, (_, i) =>
    scanlines(samples.subarray(i * size, (i + 1) * size), height),
  );
  const format = Uint8Array.of(
    8 * samples.BYTES_PER_ELEMENT,
    PNG_COLOUR_TYPES[channels - 1],
    0,
    0,
    0,
  );
  const parts = [
    PNG_SIGNATURE,
    ...chunk("IHDR", words(width, height), format),
    ...colourChunks(attachments),
    ...(timing
      ? animationChunks(timing, frames, width, height)
      : chunk("IDAT", ...stored(frames[0]))),
    ...chunk("IEND"),
  ];
  return new Blob(/** @type {BlobPart[]} */ (parts), { type: "image/png" });
}

// Decoding off the main thread. The built module is its own worker.

const WORKER_NAME = "fracpress";
const MAX_WORKERS = 4;

/** @typedef {{ file: Uint8Array, options: DecodeOptions, asBlob: boolean }} Job */

/** Does a job in a worker, which takes them one at a time. @param {MessageEvent<Job>} message */
async function work({ data: { file, options, asBlob }, ports: [port] }) {
  try {
    const decoded = await decode(file, options);
    if (asBlob) port.postMessage({ value: toBlob(decoded) });
    else port.postMessage({ value: decoded }, [/** @type {ArrayBuffer} */ (decoded.data.buffer)]);
  } catch (error) {
    const { code, message } = /** @type {FracError} */ (error);
    port.postMessage(error instanceof FracError ? { code, message } : { error });
  }
}

/** @type {{ worker: Worker, jobs: Set<(error: Error) => void> }[]} */
let workers = [];

/** The one with the fewest jobs, or a new one if all are busy. */
function leastBusyWorker() {
  workers.sort((first, second) => first.jobs.size - second.jobs.size);
  const most = Math.min(navigator.hardwareConcurrency || 1, MAX_WORKERS);
  if (workers.length >= most || workers[0]?.jobs.size === 0) return workers[0];

  // A worker's script must be of the page's origin, but it may import this one.
  const relay = () =>
    new Blob([`import ${JSON.stringify(import.meta.url)};`], { type: "text/javascript" });
  const script =
    new URL(import.meta.url).origin === location.origin
      ? import.meta.url
      : URL.createObjectURL(relay());
  const entry = {
    worker: new Worker(script, { type: "module", name: WORKER_NAME }),
    jobs: new Set(),
  };
  entry.worker.onerror = () => {
    workers = workers.filter((other) => other !== entry);
    for (const reject of entry.jobs) reject(new Error("The decoder's worker could not run."));
  };
  workers.push(entry);
  return entry;
}

/** @param {Job} job @returns {Promise<any>} */
function inWorker(job) {
  const { worker, jobs } = leastBusyWorker();
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve, reject) => {
    port1.onmessage = ({ data: { value, code, message, error } }) => {
      jobs.delete(reject);
      port1.close();
      if (value) resolve(value);
      else reject(error ?? new FracError(code, message));
    };
    worker.postMessage(job, [port2]);
    jobs.add(reject);
  });
}

/** @param {ArrayBuffer | ArrayBufferView} file @param {DecodeOptions} options @returns {Promise<Decoded>} */
async function decodeInWorker(file, options = {}) {
  return inWorker({ file: bytesOf(file), options, asBlob: false });
}

if ("WorkerGlobalScope" in globalThis && self.name === WORKER_NAME) {
  self.onmessage = work;
  compiled().catch(() => {}); // It loads while the first picture does. A job reports any failure.
}

// <frac-img>, which shows a file while it downloads.

// A preview waits for the download to have grown by this factor, and to be slow enough to need one.
const PREVIEW_GROWTH = 1.5;
const PREVIEW_DELAY_MS = 100;
// A lazy picture starts to load this far from the screen.
const LAZY_MARGIN = "1250px";
// On a page with no doctype, a block's height of 100% may be that of the window.
const FULL_HEIGHT = globalThis.document?.compatMode === "BackCompat" ? "auto" : "100%";
const STYLE = `
  :host { display: inline-grid; grid-template: 100% / 100%; max-width: 100%; }
  :host([hidden]), [hidden] { display: none !important; }
  img, p { display: block; width: 100%; height: ${FULL_HEIGHT}; place-self: stretch; }
  img { object-fit: inherit; object-position: inherit; border-radius: inherit; }
  p { box-sizing: border-box; margin: 0; padding: 0.5em; overflow: hidden; border: 1px dashed; }
  small { display: block; }`;

/** The bytes so far, each time that more have come. @param {Response} response */
async function* downloaded(response) {
  const reader = response.body?.getReader();
  let [buffer, size] = [new Uint8Array(1 << 16), 0];
  for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
    if (size + part.value.length > buffer.length) {
      const grown = new Uint8Array(2 * (size + part.value.length));
      grown.set(buffer);
      buffer = grown;
    }
    buffer.set(part.value, size);
    size += part.value.length;
    yield buffer.subarray(0, size);
  }
}

function defineElement() {
  const style = new CSSStyleSheet();
  style.replaceSync(STYLE);

  /** @implements {FracImageElement} */
  class FracImage extends HTMLElement {
    static observedAttributes = ["src", "alt", "width", "height", "loading"];

    #root = this.attachShadow({ mode: "open" });
    #internals = this.attachInternals();
    #size = new CSSStyleSheet();
    #image = new Image();
    /** @type {FracImageElement["state"]} */
    #state = "waiting";
    #failure = "";
    #download = new AbortController();
    #observer = new IntersectionObserver(
      (entries) => entries.some((entry) => entry.isIntersecting) && this.#load(),
      { rootMargin: LAZY_MARGIN },
    );

    constructor() {
      super();
      this.#root.adoptedStyleSheets = [style, this.#size];
      this.#internals.role = "img";
    }

    get src() {
      return this.getAttribute("src") ?? "";
    }
    set src(value) {
      this.setAttribute("src", value);
    }
    get alt() {
      return this.getAttribute("alt") ?? "";
    }
    set alt(value) {
      this.setAttribute("alt", value);
    }
    get loading() {
      return this.getAttribute("loading") === "eager" ? "eager" : "lazy";
    }
    set loading(value) {
      this.setAttribute("loading", value);
    }
    get state() {
      return this.#state;
    }
    get naturalWidth() {
      return this.#image.naturalWidth;
    }
    get naturalHeight() {
      return this.#image.naturalHeight;
    }

    connectedCallback() {
      this.#schedule();
    }

    disconnectedCallback() {
      this.#observer.disconnect();
      if (this.#state === "loading" || this.#state === "preview") this.#restart();
    }

    /** @param {string} name */
    attributeChangedCallback(name) {
      if (name === "src") this.#restart();
      this.#render();
      this.#schedule();
    }

    #restart() {
      this.#download.abort();
      this.#download = new AbortController();
      if (!this.src) this.#image = new Image();
      this.#enter("waiting");
    }

    #schedule() {
      if (!this.isConnected || !this.src || this.#state !== "waiting") return;
      if (this.loading === "eager") this.#load();
      else this.#observer.observe(this);
    }

    /** @param {FracImageElement["state"]} state */
    #enter(state) {
      this.#internals.states?.delete(this.#state);
      this.#internals.states?.add(state);
      this.#state = state;
      this.#render();
    }

    #render() {
      const [width, height] = ["width", "height"].map((name) => Number(this.getAttribute(name)));
      const ratio = `aspect-ratio: ${width} / ${height};`;
      const sides = width
        ? `width: ${width}px; ${height ? ratio : ""}`
        : height
          ? `height: ${height}px;`
          : "";
      this.#size.replaceSync(`:host { ${sides} }`);
      this.#internals.role = this.getAttribute("alt") === "" ? "none" : "img";
      this.#internals.ariaLabel = this.alt || null;
      this.#image.alt = this.alt;
      this.#image.part.add("image");
      if (this.#state !== "failed") {
        this.#root.replaceChildren(...(this.#image.src ? [this.#image] : []));
        return;
      }
      const [notice, reason] = [document.createElement("p"), document.createElement("small")];
      reason.textContent = this.#failure;
      notice.part.add("failure");
      notice.append(this.alt, reason);
      this.#root.replaceChildren(notice);
    }

    async #load() {
      this.#observer.disconnect();
      if (this.#state !== "waiting" || !this.src) return;
      const { signal } = this.#download;
      this.#enter("loading");
      try {
        leastBusyWorker();
        const file = await this.#fetchWithPreviews(signal);
        await this.#show(await inWorker({ file, options: {}, asBlob: true }), signal, "complete");
        this.dispatchEvent(new Event("load"));
      } catch (error) {
        if (signal.aborted) return;
        this.#failure = /** @type {Error} */ (error).message;
        this.#image = new Image();
        this.#enter("failed");
        this.dispatchEvent(new ErrorEvent("error", { error, message: this.#failure }));
      }
    }

    /** @param {AbortSignal} signal */
    async #fetchWithPreviews(signal) {
      const credentials =
        this.getAttribute("crossorigin") === "use-credentials" ? "include" : "same-origin";
      const response = checked(await fetch(this.src, { signal, credentials }));
      let [file, isWhole, previewed, isPreviewing] = [Uint8Array.of(), false, 0, false];
      const preview = async () => {
        isPreviewing = true;
        await new Promise((resolve) => setTimeout(resolve, PREVIEW_DELAY_MS));
        while (!isWhole && !signal.aborted && file.length > PREVIEW_GROWTH * previewed) {
          previewed = file.length;
          // If these bytes show nothing, more may. If they are damaged, the whole file says so.
          await this.#preview(file.slice(), signal).catch(() => {});
        }
        isPreviewing = false;
      };
      for await (file of downloaded(response)) if (!isPreviewing) preview();
      isWhole = true;
      return file.slice();
    }

    /** @param {Uint8Array} file @param {AbortSignal} signal */
    async #preview(file, signal) {
      const blob = await inWorker({ file, options: { partial: true }, asBlob: true });
      await this.#show(blob, signal, "preview");
      this.dispatchEvent(new Event("preview"));
    }

    /** Swaps the picture in once it is ready to paint. @param {Blob} blob @param {AbortSignal} signal @param {"preview" | "complete"} state */
    async #show(blob, signal, state) {
      const image = new Image();
      const loaded = new Promise((resolve, reject) => {
        image.onload = resolve;
        image.onerror = () => reject(new Error("This browser cannot show the picture."));
      });
      image.src = URL.createObjectURL(blob);
      await loaded.finally(() => URL.revokeObjectURL(image.src));
      await image.decode().catch(() => {}); // It only spares a flicker, and may refuse a large one.
      signal.throwIfAborted();
      if (this.#state !== "loading" && this.#state !== "preview") throw new Error("It came late.");
      this.#image = image;
      this.#enter(state);
    }
  }
  customElements.define("frac-img", FracImage);
}

if (globalThis.customElements && !customElements.get("frac-img")) defineElement();

export { decode, decodeInWorker, FracError, toBlob };
