/** Numbers and names, as a report gives them. */

export function rounded(value: number | null | undefined, digits = 3): string {
  if (value === null || value === undefined || Number.isNaN(value)) return '';
  if (!Number.isFinite(value)) return value > 0 ? '∞' : '−∞';
  const size = Math.abs(value);
  const plain = size >= 10 ** (digits - 1) ? value.toFixed(0) : value.toPrecision(digits);
  const isExtreme = size !== 0 && (size < 1e-4 || size >= 1e9);
  return (isExtreme ? value.toExponential(digits - 1).replace('+', '') : plain).replace(/^-/, '−');
}

export const percent = (share: number, decimals = 0): string => `${(100 * share).toFixed(decimals)}%`;

/** A column, with the unit from its file's row of units. */
export interface Quantity {
  name: string;
  unit?: string;
}

export const axisName = ({ name, unit }: Quantity): string => (unit ? `${name} (${unit})` : name);

/** A value with its unit, which may be in the name, as in "stress [MPa]". */
export function amount(
  value: number,
  { name, unit = /[[(]([^[\]()]+)[\])]$/.exec(name.includes(' ') ? name : '')?.[1] }: Quantity,
): string {
  return `${rounded(value)}${unit ? ` ${unit}` : ''}`;
}

export const listed = (names: readonly string[]): string =>
  names.length > 1 ? `${names.slice(0, -1).join(', ')} and ${names.at(-1)}` : names[0];

/** Wilson's interval for a share that was seen in `count` rows, at 95%. */
export function wilsonInterval(share: number, count: number): [number, number] {
  const z2 = 1.96 ** 2 / count;
  const middle = share + z2 / 2;
  const margin = Math.sqrt(z2 * share * (1 - share) + (z2 * z2) / 4);
  return [(middle - margin) / (1 + z2), (middle + margin) / (1 + z2)];
}

/** The cells of an estimate: its value, its error, and the ends of its interval, to the error's second digit. */
export function estimateCells(value: number, error: number | null, ...ends: (number | null)[]): string[] {
  const digits = Math.max(4, Math.min(15, Math.ceil(Math.log10(Math.abs(value) / (error || Infinity))) + 2) || 0);
  return [rounded(value, digits), rounded(error), ...ends.map((end) => rounded(end, digits))];
}
