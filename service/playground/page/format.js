// Numbers as people read them.

export const whole = (number) => number.toLocaleString("en", { maximumFractionDigits: 0 });

export const rounded = (number, digits = 3) => Number(number.toPrecision(digits));

export const decibels = (psnr) => (psnr === null ? "exact" : `${psnr.toFixed(2)} dB`);

export const points = (score) => (score === null ? "–" : score.toFixed(1));

export function fileSize(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 999_500 ? `${rounded(bytes / 1e3)} kB` : `${rounded(bytes / 1e6)} MB`;
}

export function signed(number, digits) {
  const size = Math.abs(number).toFixed(digits);
  return `${Number(size) === 0 ? "±" : number < 0 ? "−" : "+"}${size}`;
}

export const stemOf = (name) => name.replace(/(?<=.)\.[^.]*$/, "");

export const extensionOf = (headers) => headers.get("Content-Disposition").match(/\.\w+(?=")/)[0];
