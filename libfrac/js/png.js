// Pictures reach the browser as a PNG that is not compressed, so that it treats their colour
// profile, alpha, depth and frames exactly as it would the upload's.

/** @import { Decoded } from "../fracpress.js" */
import { FracError } from "./decoding.js";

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
export function toBlob(picture) {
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
