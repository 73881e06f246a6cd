import { SurrofitError } from '../../base/errors.js';
import { counted, quote } from '../../base/text.js';
import type { Range } from '../../space/factors.js';
import { toLines } from '../../table/formats/csv.js';
import { valueAt } from '../../table/table.js';
import { formatOf, writeTable } from '../../table/write.js';
import { design, type DesignOptions } from '../../space/design.js';
import { range } from '../../array/shape.js';
import { checkOutputs, notify, print, toJson } from '../output.js';

interface DesignArguments extends Pick<DesignOptions, 'method' | 'runs' | 'levels'> {
  ranges: string[];
  seed: number;
  out?: string;
  json: boolean;
}

function rangeOf(text: string): [name: string, Range] {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  const numberOr = (word: string): number | string =>
    word.trim() !== '' && Number.isFinite(Number(word)) ? Number(word) : word;
  if (name && !value.includes(':')) return [name, { choice: value.split(',').map(numberOr) }];
  const [least, most, kind, ...rest] = value?.split(':').map(numberOr) ?? [];
  if (typeof least === 'number' && typeof most === 'number' && rest.length === 0) {
    if (kind === undefined) return [name, [least, most]];
    if (kind === 'log') return [name, { log: [least, most] }];
    if (kind === 'integer') return [name, { integer: [least, most] }];
  }
  throw new SurrofitError(
    'INVALID_OPTION',
    `${quote(text)} is no range. Write load=0:10, rate=1e-3:1:log, teeth=12:40:integer or metal=steel,brass.`,
  );
}

export async function designCommand({
  ranges,
  method,
  runs,
  levels,
  seed: key,
  out,
  json,
}: DesignArguments): Promise<void> {
  await checkOutputs({ out: [out, 'table'] }, []);
  const entries = ranges.map(rangeOf);
  for (const [name] of entries.filter(([each], at) => entries.findIndex(([other]) => other === each) < at))
    throw new SurrofitError('INVALID_OPTION', `The input ${quote(name)} is named twice.`);
  const table = design(Object.fromEntries(entries), {
    method,
    key: method === 'factorial' ? undefined : key,
    ...(runs !== undefined && { runs }),
    ...(levels !== undefined && { levels }),
  });
  notify(...table.notices);
  if (out !== undefined) await writeTable(table, out, { format: formatOf(out) ?? 'csv' });
  if (json) print(toJson({ method, runs: table.toRecords() }));
  else if (out !== undefined) notify(`Wrote ${counted(table.rows, 'run')} to ${out}.`);
  else
    print(
      toLines([table.names, ...range(table.rows).map((row) => table.columns.map((column) => valueAt(column, row)))]),
    );
}
