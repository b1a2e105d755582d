// What each target promises, and the values that suit an input: lowest, usual and highest.

const errors = ({ original }) => [1 / 1000, 1 / 100, 1 / 5].map((share) => share * original.range);

export const TARGETS = {
  quality: {
    hint: "1 is smallest and 100 is best.",
    values: () => [1, 30, 100],
    isWhole: () => true,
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
  rmse: {
    hint: "At most this root-mean-square error.",
    values: errors,
    isWhole: () => false,
    logarithmic: true,
  },
  lossless: { hint: "Every sample comes back to the bit." },
};

export const usualTarget = ({ isSignal }) => (isSignal ? "max_error" : "quality");
