/** How `predict` reads a file: the model's inputs as in training, and the other columns as they were given. */
import type { Job } from '../../host/time-slice.js';
import { addedNames, type Surrogate } from '../../surrogate/surrogate.js';
import { textOf } from '../../table/cells/infer-format.js';
import { checkNewNames } from '../../table/forms.js';
import { findNames, matchNames } from '../../table/names.js';
import type { TableHeading } from '../../table/read/align.js';
import { buildTable } from '../../table/read/build.js';
import type { TableParser } from '../../table/read/parser.js';
import { type Column, originOf, Table } from '../../table/table.js';

/** The inputs that a file must have: all but the column "file", which the command adds. */
export const requiredInputs = ({ inputs }: Surrogate, fileColumn: string | undefined): string[] =>
  inputs.filter((name) => name !== fileColumn);

export function checkColumns(heading: TableHeading, surrogate: Surrogate, fileColumn: string | undefined): void {
  findNames(heading.source, heading.names, requiredInputs(surrogate, fileColumn));
  checkNewNames(heading.source, heading.names, addedNames(surrogate));
}

/** Makes the parser read the model's categorical columns as text, so that a label such as 007 keeps its spelling. */
export function declareCategories(parser: TableParser, { estimator }: Surrogate): TableParser {
  for (const { name, type } of estimator.state.encodings)
    if (type === 'category' && matchNames(parser.names, [name])[0].length > 0) parser.declare(name, 'text');
  return parser;
}

/** The positions of the columns of times, such as 12:30:05, that the model does not use. Those are not turned into seconds. */
function unusedTimeColumns(parser: TableParser, { inputs }: Surrogate): number[] {
  const used = matchNames(parser.names, inputs).flat();
  return parser.kept.filter((column) => parser.formats[column]?.leading && !used.includes(column));
}

/** The notices of a parser that has inferred its formats, except for those on columns of times that are only copied to the output. */
export function noticesOf(parser: TableParser, surrogate: Surrogate): string[] {
  const irrelevant = unusedTimeColumns(parser, surrogate).flatMap((column) => parser.formats[column].notice ?? []);
  return parser.notices.filter((notice) => !irrelevant.some((ending) => notice.endsWith(ending)));
}

/** The names of all the parser's columns, including any index column, and the units that they have in the output. */
export function headingOf(parser: TableParser, surrogate: Surrogate): TableHeading {
  const { grid, names, kept, dialect } = parser;
  const times = unusedTimeColumns(parser, surrogate);
  const units = dialect.units?.map((unit, position) => {
    const column = kept[position];
    return [names[column], times.includes(column) ? (grid.dialect.units?.[column] ?? '') : unit] as const;
  });
  return { source: grid.source, names, units };
}

/** Reads the whole table of a file, and keeps as text the times that the model does not use. */
export function* givenTable(parser: TableParser, surrogate: Surrogate): Job<Table> {
  const table = yield* buildTable(parser);
  const texts = new Map(
    unusedTimeColumns(parser, surrogate).map((column): [number, (string | null)[]] => [column, []]),
  );
  if (texts.size === 0) return table;
  for (const { rows } of parser.grid.batches()) {
    for (const [column, values] of texts)
      for (const cells of rows) values.push(textOf(cells[column], { type: 'text' }));
    yield;
  }
  const columns = table.columns.map((column, position): Column => {
    const values = texts.get(parser.kept[position]);
    return values ? { name: column.name, type: 'text', values } : column;
  });
  const { units } = headingOf(parser, surrogate);
  return new Table(columns, { ...originOf(table), units, notices: noticesOf(parser, surrogate) });
}
