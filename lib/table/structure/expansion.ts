/** Gives each number of a vector, and the uncertainty of a value, a column of its own. */
import { range } from '../../array/shape.js';
import { splitUncertain, splitVector } from '../cells/compound.js';
import type { Cell } from '../grid.js';
import type { Line } from './line.js';

export interface Expansion {
  kind: 'plain' | 'uncertain' | 'vector';
  names: string[];
}

/** `U` gives `U_x`, `U_y`, `U_z`. OpenFOAM's `forces(pressure viscous)` names two vectors, and `(Ux Uy Uz)` the parts of one. */
function componentNames(name: string, count: number, isOnlyColumn: boolean): string[] {
  if (isOnlyColumn && /^[^()]+$/.test(name) && name.split(/\s+/).length === count) return name.split(/\s+/);
  const [, stem = name, listed] = (/^([^\s()]*)\(([^()]+ [^()]+)\)$/.exec(name) ?? []) as (string | undefined)[];
  const groups =
    listed
      ?.trim()
      .split(/\s+/)
      .map((group) => (stem ? `${stem}_${group}` : group)) ?? [];
  const stems = groups.length > 0 && count % groups.length === 0 ? groups : [name];
  const size = count / stems.length;
  return size === 1
    ? stems
    : stems.flatMap((each) => range(size).map((at) => `${each}_${size === 3 ? 'xyz'[at] : at + 1}`));
}

/** How each column is split, judging by its cells in the rows of `lines`. */
export function expansionsOf(
  names: readonly string[],
  lines: readonly Line[],
  isWhole: (name: string) => boolean,
): Expansion[] {
  return names.map((name, column) => {
    const cells = lines.flatMap(({ values }) => {
      const cell = values[column];
      return typeof cell === 'string' && /[(±+]/.test(cell) ? cell : [];
    });
    if (cells.length === 0 || name === '' || isWhole(name)) return { kind: 'plain', names: [name] };
    const present = lines.filter((line) => line.kindAt(column) !== 'missing');
    const vectors = cells.map(splitVector).filter((parts) => parts !== undefined);
    // Whole numbers with commas, such as the widths (64, 64, 32), are more likely a label.
    const areLabels = cells.every((cell) => cell.includes(',') && !cell.includes('.'));
    const isSameLength = vectors.every(({ length }) => length === vectors[0].length);
    if (!areLabels && 2 * vectors.length > present.length && isSameLength)
      return { kind: 'vector', names: componentNames(name, vectors[0].length, names.length === 1) };
    const holdsNumbers = 2 * present.filter((line) => line.kindAt(column) === 'number').length > present.length;
    const added = `${name}_uncertainty`;
    const isUncertain = holdsNumbers && cells.some(splitUncertain) && !names.includes(added);
    return isUncertain ? { kind: 'uncertain', names: [name, added] } : { kind: 'plain', names: [name] };
  });
}

/** A cell that cannot be split stays whole in its first column, where it is reported if it is no number. */
export function expand(row: readonly Cell[], expansions: readonly Expansion[]): Cell[] {
  return expansions.flatMap(({ kind, names }, column) => {
    const cell = row[column] ?? null;
    if (kind === 'plain') return cell;
    const parts = typeof cell === 'string' ? (kind === 'vector' ? splitVector : splitUncertain)(cell) : undefined;
    return parts?.length === names.length ? parts : names.map((_, at) => (at === 0 ? cell : null));
  });
}
