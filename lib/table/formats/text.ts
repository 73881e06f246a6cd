/** Tables in delimited text. */
import type { Job } from '../../host/time-slice.js';
import type { CellGrid } from '../grid.js';
import type { ReadOptions } from '../options.js';
import type { Skimmer } from '../structure/cursor.js';
import { gridOfRows } from '../structure/rows.js';
import { rowsOf, skimRows } from './delimited.js';
import { findDelimiter } from './delimiter.js';
import type { DecodedText } from './encoding.js';

export function delimitedGrid(whole: DecodedText, source: string, options: ReadOptions): Job<CellGrid> {
  const implied = options.format && { tsv: 'tab', dat: 'whitespace' }[options.format as string];
  const { delimiter, text, notices } = findDelimiter(whole, source, options.delimiter ?? implied, options.skip);
  const format = delimiter === '\t' ? 'tsv' : delimiter === ' ' ? 'dat' : 'csv';
  const batches = (lenientTo: number): ReturnType<typeof rowsOf> => rowsOf(text, delimiter, source, lenientTo);
  const skim: Skimmer = (pattern) => skimRows(text, delimiter, source, pattern);
  const dialect = { format, encoding: text.encoding, delimiter } as const;
  return gridOfRows({ source, counts: 'line', dialect, notices, batches, skim }, options);
}
