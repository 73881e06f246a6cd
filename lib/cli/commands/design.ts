import { range } from '../../array/shape.js';
import { optionError } from '../../base/checks.js';
import { counted, quote } from '../../base/text.js';
import type { Range } from '../../space/bounds.js';
import { design } from '../../space/design.js';
import { DESIGN_OPTIONS } from '../../space/options.js';
import { toLines } from '../../table/formats/csv.js';
import { valueAt } from '../../table/table.js';
import { formatOf, writeTable } from '../../table/write.js';
import { defineCommand } from '../command.js';
import { numberOrText, TABLE_OUT_FLAG } from '../flags.js';
import { checkOutputs, notify, print, toJson } from '../output.js';

function rangeOf(text: string): [name: string, Range] {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (name && !value.includes(':')) return [name, { choice: value.split(',').map(numberOrText) }];
  const [least, most, kind, ...rest] = value?.split(':').map(numberOrText) ?? [];
  if (typeof least === 'number' && typeof most === 'number' && rest.length === 0) {
    if (kind === undefined) return [name, [least, most]];
    if (kind === 'log') return [name, { log: [least, most] }];
    if (kind === 'integer') return [name, { integer: [least, most] }];
  }
  throw optionError(
    `${quote(text)} is no range. Write load=0:10, rate=1e-3:1:log, teeth=12:40:integer or metal=steel,brass.`,
  );
}

/** Such as `a=0-1` or `a=0..1`, which fix an input at that text. */
const LOOKS_LIKE_RANGE = /^[^=]+=(-?[\d.]*\d)(?:-|–|\.\.+|;)(-?\d[\d.]*)$/;

function noticesOn(text: string): string[] {
  const [, least, most] = LOOKS_LIKE_RANGE.exec(text) ?? [];
  return least ? [`${quote(text)} is read as one fixed label. For a range, write ${least}:${most}.`] : [];
}

export const command = defineCommand({
  positionals: { ranges: 'Such as load=0:10, rate=1e-3:1:log, teeth=12:40:integer or metal=steel,brass' },
  options: DESIGN_OPTIONS,
  flags: { out: TABLE_OUT_FLAG },

  async run({ positionals, options, out, json }) {
    await checkOutputs({ out: [out, 'table'] }, []);
    const ranges = new Map<string, Range>();
    for (const [name, values] of positionals.map(rangeOf)) {
      if (ranges.has(name)) throw optionError(`The input ${quote(name)} is named twice.`);
      ranges.set(name, values);
    }
    const { method = DESIGN_OPTIONS.method.traits.default, key } = options;
    const table = design(Object.fromEntries(ranges), { ...options, key: method === 'factorial' ? undefined : key });
    notify(...positionals.flatMap(noticesOn), ...table.notices);
    if (out !== undefined) await writeTable(table, out, { format: formatOf(out) ?? 'csv' });
    if (json) return print(toJson({ method, runs: table.toRecords() }));
    if (out !== undefined) return notify(`Wrote ${counted(table.rows, 'run')} to ${out}.`);
    const rows = range(table.rows).map((row) => table.columns.map((column) => valueAt(column, row)));
    print(toLines([table.names, ...rows]));
  },
});
