/** Makes a grid of the rows of a text or a sheet. */
import { counted, quoteAll } from '../../base/text.js';
import { BLANKS } from './delimited.js';
import type { Batch, Dialect, Grid } from './grid.js';
import { filled, isComment, Layout, sampleOf } from './layout.js';
import { checkLimit, invalidData, LIMITS } from './limits.js';
import { option, type ReadOptions } from './options.js';

export interface Rows {
  source: string;
  counts: Grid['counts'];
  dialect: Dialect;
  notices: string[];
  /** `lenientTo` is the last line that is no part of the table. */
  batches: (lenientTo: number) => Iterable<Batch>;
}

/** The table in rows that may also hold titles, comments and units. */
export function gridOfRows({ source, counts, dialect, notices, batches }: Rows, options: ReadOptions): Grid {
  const fail = (line: number, problem: string): Error => invalidData(`${source}, ${counts} ${line}: ${problem}`);
  const given = typeof options.header === 'number' ? options.header : undefined;
  const sample = sampleOf(batches(Infinity), given);
  if (given && sample[0]?.line !== given) throw fail(given, 'it is empty, so it cannot be the header.');
  for (const { line, cells } of sample)
    checkLimit(`${source}, ${counts} ${line}`, filled(cells), LIMITS.columns, 'column');
  const layout = new Layout(sample, dialect.delimiter === BLANKS);
  let index = given ? 0 : layout.top();
  if (index < 0 || sample.length === 0) throw invalidData(`${source} is empty.`);
  const isShort = options.header !== false && !given && layout.hasShortHeader(index);
  if (isShort) index--;
  const top = layout.rows[index];
  const hasHeader = isShort || (options.header ?? layout.isHeader(index));
  if (hasHeader === undefined)
    throw fail(top.line, `${quoteAll(top.cells)} could be names or data. Set ${option('header')} to true or false.`);
  const hasUnits = Boolean(hasHeader) && (options.units ?? layout.isUnits(index + 1)) && index + 1 < sample.length;
  const start = hasHeader ? layout.rows[index + (hasUnits ? 1 : 0)].line + 1 : top.line;

  const cells = [...(isShort ? [''] : []), ...top.cells];
  const width = hasHeader
    ? filled(cells)
    : Math.max(...sample.slice(index).map((row) => (isComment(row.cells) ? 0 : filled(row.cells))), filled(cells));
  const names = Array.from({ length: width }, (_, column) => (hasHeader ? cells[column] : `column${column + 1}`));
  if (hasHeader && top.isComment) names[0] = names[0].replace(/^(?:#+|\/\/|[%!] )\s*/, '');
  const units = hasUnits ? layout.rows[index + 1].cells.slice(0, width) : undefined;
  if (index > 0 && !given)
    notices.push(`${source}: the table starts on ${counts} ${top.line}, and the text above it is skipped.`);
  if (!hasHeader && options.header === undefined && !options.names)
    notices.push(
      `${source} has no header, so its columns are named column1 and so on. If ${counts} ${top.line} is one, set ${option('header')}.`,
    );
  if (units && options.units === undefined)
    notices.push(`${source}: ${counts} ${start - 1} (${quoteAll(units)}) is taken for units, and skipped.`);

  let hasComments = false;
  function* body(): Generator<Batch> {
    for (const { rows, lines } of batches(top.line - 1)) {
      const batch: Batch = { rows: [], lines: [] };
      rows.forEach((row, at) => {
        const fits = row.length === width || (row.length > width && filled(row) <= width);
        if (lines[at] < start) return;
        if (isComment(row) && (!fits || filled(row) === 1 || dialect.delimiter === BLANKS)) {
          if (!hasComments)
            notices.push(
              `${source}: ${counts} ${lines[at]} is taken for a comment, and skipped with any others like it.`,
            );
          hasComments = true;
          return;
        }
        if (!fits) {
          const count = counted(row.length < width ? row.length : filled(row), 'cell');
          throw fail(
            lines[at],
            `the row has ${count}, but the ${hasHeader ? 'header' : 'table'} on ${counts} ${top.line} has ${width}. Correct or remove the row, or set ${option('delimiter')} or ${option('header')}.`,
          );
        }
        batch.rows.push(row);
        batch.lines.push(lines[at]);
      });
      yield batch;
    }
  }
  return {
    source,
    counts,
    names,
    dialect: { ...dialect, header: hasHeader ? top.line : null, ...(units && { units }) },
    notices,
    batches: body,
  };
}
