// Decoding, in an instance of fracpress.wasm.

/** @import { Decoded, DecodeOptions, Dtype, FracError as Failure, Samples } from "../fracpress.js" */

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

export class FracError extends Error {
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
export function checked(response) {
  if (!response.ok) throw new Error(`The server answered ${response.status}.`);
  return response;
}

/** The decoder's module, and the fastest of the kernels inside it that this engine can run. */
export function compiled() {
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
export function bytesOf(file) {
  if (ArrayBuffer.isView(file))
    return new Uint8Array(file.buffer, file.byteOffset, file.byteLength);
  if (typeof file?.byteLength === "number") return new Uint8Array(file);
  throw new TypeError("The file must be an ArrayBuffer or a typed array.");
}

/** @type {Map<string, Uint8Array>} */
const fetchedModels = new Map();

/** @param {ArrayBuffer | ArrayBufferView} file @param {DecodeOptions} options @returns {Promise<Decoded>} */
export async function decode(file, options = {}) {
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
