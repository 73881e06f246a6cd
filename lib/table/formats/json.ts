/** Tables in JSON and JSON Lines. */
import { isPlainObject } from '../../base/checks.js';
import { messageOf } from '../../base/errors.js';
import { describe, printable } from '../../base/text.js';
import { runSync } from '../../host/time-slice.js';
import {
  batchesOf,
  type CellGrid,
  cellsOf,
  type Dialect,
  gridOfColumns,
  gridOfLists,
  gridOfRecords,
  recordsIn,
  type RowBatch,
  toCell,
} from '../grid.js';
import { checkLimit, invalidData, LIMITS } from '../limits.js';
import { option, type ReadFormat, type ReadOptions } from '../options.js';
import { gridOfRows } from '../structure/rows.js';
import type { DecodedText } from './encoding.js';

/** Python writes NaN and Infinity, which JSON does not have. */
function parse(text: string, where: string): unknown {
  const standard = /NaN|Infinity/.test(text)
    ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|NaN|Infinity/g, (word) =>
        word === 'NaN' ? 'null' : word === 'Infinity' ? '1e999' : word,
      )
    : text;
  try {
    return JSON.parse(standard);
  } catch (error) {
    throw invalidData(`${where} is not valid JSON: ${printable(messageOf(error))}`, error);
  }
}

function gridOfValue(value: unknown, source: string, dialect: Dialect, options: ReadOptions): CellGrid {
  if (Array.isArray(value)) {
    if (value.length === 0 || !value.every(Array.isArray))
      return gridOfRecords(source, recordsIn(source, value), dialect);
    const batches = (): Iterable<RowBatch> => batchesOf(value.length, (row) => (value[row] as unknown[]).map(toCell));
    const header =
      options.header ?? ((value[0] as unknown[]).some((cell) => typeof cell === 'number') ? false : undefined);
    return runSync(gridOfRows({ source, counts: 'row', dialect, notices: [], batches }, { ...options, header }));
  }
  if (!isPlainObject(value)) throw invalidData(`${source} holds ${describe(value)}, not a table.`);
  const fields = Object.values(value);
  // The orientations of pandas: "split", then "columns" and "index".
  const { columns, data } = value;
  if (Array.isArray(columns) && Array.isArray(data) && data.every(Array.isArray))
    return gridOfValue([columns, ...data], source, dialect, { ...options, header: 1, units: false, summaries: false });
  if (fields.length > 0 && fields.every(isPlainObject)) {
    const inner = [...new Set(fields.flatMap(Object.keys))];
    const outer = Object.keys(value);
    const isCounting = (keys: string[]): boolean => keys.every((key) => /^\d+$/.test(key));
    const areRows = options.index ?? (isCounting(outer) && !isCounting(inner));
    const columns = areRows
      ? inner.map((name) => [name, fields.map((field) => cellsOf(field, [name])[0])] as const)
      : outer.map((name, index) => [name, cellsOf(fields[index], inner)] as const);
    const grid = gridOfColumns(source, options.index ? [['', outer], ...columns] : columns, dialect);
    if (options.index === undefined && !(areRows ? outer : inner).includes('0'))
      grid.notices.push(
        `${source}: its outer keys are taken for ${areRows ? 'rows' : 'columns'}. If they are not, set ${option('index')} to ${!areRows}.`,
      );
    return grid;
  }
  // Records under one key, with metadata under the others.
  const lists = fields.filter((field) => Array.isArray(field) && field.length > 0 && field.every(isPlainObject));
  if (lists.length === 1 && fields.filter(Array.isArray).length === 1)
    return gridOfValue(lists[0], source, dialect, options);
  return fields.some(Array.isArray) ? gridOfLists(source, value, dialect) : gridOfRecords(source, [value], dialect);
}

function* recordsOf(
  text: DecodedText,
  source: string,
): Generator<{ records: Record<string, unknown>[]; lines: number[] }> {
  let rest = '';
  let line = 0;
  function* pieces(): Generator<string> {
    yield* text.chunks();
    yield '\n';
  }
  for (const chunk of pieces()) {
    const texts = (rest + chunk).split(/\r*\n|\r(?=[^\r\n])/);
    rest = texts.pop()!;
    checkLimit(`${source}, line ${line + 1}`, rest.length, LIMITS.rowCharacters, 'character');
    const batch = { records: [] as Record<string, unknown>[], lines: [] as number[] };
    for (const each of texts) {
      line++;
      if (each.trim() === '') continue;
      const record = parse(each, `${source}, line ${line},`);
      if (!isPlainObject(record))
        throw invalidData(`${source}, line ${line}: it must be an object of named values, but is ${describe(record)}.`);
      batch.records.push(record);
      batch.lines.push(line);
    }
    yield batch;
  }
}

function jsonLinesGrid(text: DecodedText, source: string, dialect: Dialect): CellGrid {
  const keys = new Set<string>();
  for (const { records } of recordsOf(text, source)) {
    for (const record of records) for (const key of Object.keys(record)) keys.add(key);
    checkLimit(source, keys.size, LIMITS.columns, 'column');
  }
  const names = [...keys];
  function* batches(): Generator<RowBatch> {
    for (const { records, lines } of recordsOf(text, source))
      yield { rows: records.map((record) => cellsOf(record, names)), lines };
  }
  return { source, counts: 'line', names, dialect, notices: [], batches };
}

export function jsonGrid(text: DecodedText, source: string, format: ReadFormat, options: ReadOptions): CellGrid {
  const dialect = { format, encoding: text.encoding };
  if (format === 'jsonl') return jsonLinesGrid(text, source, dialect);
  return gridOfValue(parse([...text.chunks()].join(''), source), source, dialect, options);
}
