// What each target promises, and the values that suit an input: lowest, usual and highest.

const ERROR_SHARES = [1 / 1000, 1 / 100, 1 / 5];
const errors = ({ original }) => ERROR_SHARES.map((share) => share * original.range);

export const TARGETS = {
  quality: {
    hint: "1 is smallest and 100 is best.",
    values: () => [1, 60, 100],
    isWhole: () => true,
  },
  ssimulacra2: {
    hint: "At least this perceptual score: 70 is high quality, and 90 looks exact.",
    values: () => [10, 70, 95],
    isWhole: () => true,
    suits: ({ has_score }) => has_score,
  },
  psnr: {
    hint: "At least this many decibels.",
    values: () => [20, 35, 60],
    isWhole: () => true,
  },
  max_bytes: {
    hint: "A file of at most this many bytes.",
    values: ({ file }) => [1 / 500, 1 / 30, 1 / 2].map((share) => 100 + share * file.size),
    isWhole: () => true,
    logarithmic: true,
  },
  max_error: {
    hint: "No sample is off by more than this.",
    values: errors,
    isWhole: ({ original }) => !original.dtype.startsWith("float"),
    logarithmic: true,
  },
  relative_error: {
    hint: "No sample is off by more than this share of the range.",
    values: () => ERROR_SHARES,
    isWhole: () => false,
    logarithmic: true,
  },
  rmse: {
    hint: "At most this root-mean-square error.",
    values: errors,
    isWhole: () => false,
    logarithmic: true,
  },
  lossless: { hint: "Every sample comes back to the bit." },
};

export const usualTarget = ({ isSignal }) => (isSignal ? "max_error" : "quality");

/** The targets that `tune` applies to. */
export const TUNED_TARGETS = ["quality", "max_bytes"];
