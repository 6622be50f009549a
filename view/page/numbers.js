// Numbers as people read them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/**
 * About four significant digits.
 * @param {number | null} value
 * @returns {string}
 */
export function brief(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(4)).toExponential();
  return size >= 1000 ? whole.format(value) : String(Number(value.toPrecision(4)));
}

/**
 * @param {number} count
 * @returns {string}
 */
export function counted(count) {
  return whole.format(count);
}

/**
 * Round numbers for an axis, from at most `low` to at least `high`.
 * @param {number} low
 * @param {number} high Above `low`.
 * @param {number} about How many gaps there should be.
 * @param {number} [leastGap]
 * @returns {{value: number, label: string}[]}
 */
export function ticks(low, high, about, leastGap = 0) {
  const rough = Math.max(high / about - low / about, leastGap);
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const decimals = Math.min(Math.ceil(-Math.log10(gap) - 1e-9), 20);
  const first = Math.floor(low / gap);
  const length = Math.min(Math.ceil(high / gap) - first + 1, 2 * about + 3);
  return Array.from({ length }, (_, index) => {
    const value = Number(((first + index) * gap).toPrecision(14));
    const size = Math.abs(value);
    if (size >= 1e7 || (size > 0 && size < 1e-4)) return { value, label: value.toExponential() };
    return { value, label: gap >= 1 ? whole.format(value) : value.toFixed(decimals) };
  });
}
