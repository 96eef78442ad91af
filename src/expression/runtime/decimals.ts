const PARTS = /^([+-]?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;

/** Compares two numbers as they print, with no rounding. Gives NaN if either is no finite number. */
export function compareDecimals(left: unknown, right: unknown): number {
  const [a, b] = [normalised(left), normalised(right)];
  if (!a || !b) return NaN;
  if (a.sign !== b.sign) return Math.sign(a.sign - b.sign);
  const byDigits = a.digits < b.digits ? -1 : a.digits > b.digits ? 1 : 0;
  return a.sign * (Math.sign(a.exponent - b.exponent) || byDigits) || 0;
}

/** As `sign × 0.digits × 10^exponent`, with no zero at either end of the digits. */
function normalised(
  value: unknown,
): { sign: number; digits: string; exponent: number } | undefined {
  const [match, sign, whole = '', fraction = '', power = 0] = PARTS.exec(String(value)) ?? [];
  if (!match) return undefined;
  const all = (whole + fraction).replace(/^0+/, '');
  let end = all.length;
  while (all[end - 1] === '0') end--;
  const exponent = all.length - fraction.length + Number(power);
  return { sign: end === 0 ? 0 : sign === '-' ? -1 : 1, digits: all.slice(0, end), exponent };
}
