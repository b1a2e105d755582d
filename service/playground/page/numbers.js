// Arithmetic that several modules share.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The lowest and the highest finite value. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 0];
}
