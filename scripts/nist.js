// Reads the nonlinear regression problems of NIST's Statistical Reference Datasets.
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';

export const digitsOf = (value, expected) => Math.min(11, -Math.log10(Math.abs(value / expected - 1))) || 0;

export function readProblems(folder) {
  return readdirSync(folder).map((file) => {
    const text = readFileSync(join(folder, file), 'utf8');
    const [, left, right] = /^\s*(y|log\[y\])\s*=(.*?)\+\s+e\s*$/ms.exec(text.slice(text.indexOf('Model:')));
    const lines = [...text.matchAll(/^\s*(b\d+) =\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*$/gm)];
    const [first, second, values, stderrs] = [2, 3, 4, 5].map((at) =>
      Object.fromEntries(lines.map((line) => [line[1], Number(line[at])])),
    );
    const [names, ...rows] = text
      .slice(text.lastIndexOf('Data:') + 5)
      .trim()
      .split(/\s*\n\s*/)
      .map((line) => line.split(/\s+/));
    return {
      name: parse(file).name,
      formula: `${left} ~ ${right}`.replace(/\s+/g, ' ').replaceAll('[', '(').replaceAll(']', ')'),
      columns: Object.fromEntries(names.map((name, at) => [name, rows.map((row) => Number(row[at]))])),
      ...{ starts: [first, second], values, stderrs },
    };
  });
}

/** The same problem as a plain function of one row. */
export function functionOf({ formula, columns, values }) {
  const [left, right] = formula.split('~');
  if (!/^[\w\s.*/()+-]+$/.test(right)) throw new Error(`${right} is not arithmetic.`);
  // JavaScript allows no minus sign just before a power.
  const body = right.replaceAll('( -(', '(-1*(').replaceAll('(-(', '(-1*(');
  const head = 'const { exp, sin, cos, atan: arctan, PI: pi } = Math;';
  const model = new Function(`{ ${Object.keys(values)} }`, `{ ${Object.keys(columns)} }`, `${head} return ${body};`);
  return { model, data: { ...columns, y: left.includes('log') ? columns.y.map(Math.log) : columns.y } };
}
