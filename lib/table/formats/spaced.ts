/** Splits a line whose cells are separated by blanks. */
import { splitVector } from '../cells/compound.js';

const QUOTED = String.raw`"([^"]*(?:""[^"]*)*)"`;
const NUMBERS = String.raw`[\d\s.,eE+-]|nan|inf`;
/** Numbers in brackets, which may be nested: `((1 2) (3 4))`. */
const VECTOR = String.raw`\((?:${NUMBERS}|\((?:${NUMBERS}|\((?:${NUMBERS})*\))*\))*\)`;
/** A word with its unit in brackets: `Load (kN)`. */
const WITH_UNIT = String.raw`(?![([])\S+ (?!\([\d.eE+-]+,?\s+[\d.+-])(?:\([^()]{1,30}\)|\[[^[\]]{1,30}\])`;
const UNCERTAIN = String.raw`\S+ (?:±|\+/-) \S+`;
const WORD = new RegExp(String.raw`(?:${QUOTED}|(${VECTOR})|${UNCERTAIN}|${WITH_UNIT})(?=\s|$)|\S+`, 'g');

/** In fixed columns, a minus may touch the exponent before it: `1.5E+01-2.5E+00`. */
const TOUCHING = /(?<=(?:^|\s|\d-)-?\d*\.\d+[ED][+-]\d\d)-(?=\d*\.\d+[ED][+-]\d\d)/g;

export function wordsOf(written: string): string[] {
  const line = /\d-[\d.]/.test(written) ? written.replace(TOUCHING, ' -') : written;
  if (!/["([±]|\+\/-/.test(line)) return line.trim().split(/\s+/);
  return [...line.matchAll(WORD)].flatMap((match) => {
    const [word, quoted, vector] = match as (string | undefined)[];
    if (vector && !splitVector(vector)) return vector.split(/\s+/);
    return quoted?.replaceAll('""', '"') ?? word!;
  });
}
