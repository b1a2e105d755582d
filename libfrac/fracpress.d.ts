/** NumPy's name. A time has its unit in brackets, as in `datetime64[ms]`. */
export type Dtype =
  | "bool"
  | `${"uint" | "int"}${8 | 16 | 32 | 64}`
  | `float${16 | 32 | 64}`
  | `complex${64 | 128}`
  | `${"datetime" | "timedelta"}64${"" | `[${string}]`}`;

/** bool is 0 or 1, float16 is widened, a complex number is two floats, and a time is an int64. */
export type Samples =
  | Uint8Array
  | Int8Array
  | Uint16Array
  | Int16Array
  | Uint32Array
  | Int32Array
  | BigUint64Array
  | BigInt64Array
  | Float32Array
  | Float64Array;

export interface Decoded {
  kind: "signal" | "image";
  shape: number[];
  dtype: Dtype;
  /** In C order. It is empty if the file has an `original`. */
  data: Samples;
  /** The upload, such as a JPEG, that a file of the method `original` holds in place of samples. */
  original?: Uint8Array;
  /** By the ids of docs/format/attachments.md: 0 is the ICC profile. */
  attachments: Map<number, Uint8Array>;
}

export interface DecodeOptions {
  /** Take the first bytes of a photo's file, and give the best picture that they hold. */
  partial?: boolean;
  /** Every channel counts. The default is 2^28. */
  maxSamples?: number;
  /** In bytes. The default is 2^31. */
  maxMemory?: number;
}

export class FracError extends Error {
  readonly code: "damaged" | "unsupported" | "too_large" | "missing_model";
}

/** Decodes a .frac file on the calling thread. It rejects a bad one with a `FracError`. */
export function decode(
  file: ArrayBuffer | ArrayBufferView,
  options?: DecodeOptions,
): Promise<Decoded>;

/** The same in a worker, so that a page stays responsive. It needs a browser. */
export function decodeInWorker(
  file: ArrayBuffer | ArrayBufferView,
  options?: DecodeOptions,
): Promise<Decoded>;

/** A picture as a file that a browser shows: its `original`, or else a PNG with its colours. */
export function toBlob(picture: Decoded): Blob;

/** `<frac-img>`. It fires `load` and `error` as `<img>` does, and `preview` for each coarser form. */
export interface FracImageElement extends HTMLElement {
  src: string;
  alt: string;
  loading: "lazy" | "eager";
  readonly state: "waiting" | "loading" | "preview" | "complete" | "failed";
  readonly naturalWidth: number;
  readonly naturalHeight: number;
}

declare global {
  interface HTMLElementTagNameMap {
    "frac-img": FracImageElement;
  }
}
