/** Makes tables of a file's variables: one for each number of rows. */
import { optionError } from '../../../base/checks.js';
import { groupBy } from '../../../base/groups.js';
import { counted, quote, quoteAll } from '../../../base/text.js';
import { batchesOf, type Cell, type CellGrid } from '../../grid.js';
import { checkLimit, invalidData, LIMITS } from '../../limits.js';
import { defaultName, matchNames } from '../../names.js';
import { type ColumnType, option, type ReadFormat, type ReadOptions } from '../../options.js';
import { chooseTable } from '../../read/choose.js';
import {
  type ArrayFile,
  type ArrayVariable,
  type Omission,
  sizeOfShape,
  type SkipReason,
  variableName,
  type VariablePath,
} from './array-file.js';

interface ArrayColumn {
  name: string;
  type: ColumnType | undefined;
  cellAt: (row: number) => Cell;
}

const MAX_LISTED = 10;
const BATCH_CELLS = 2 ** 16;

const SCALAR: SkipReason = {
  what: 'a single value',
  remedy: 'To make a column of a single value, repeat it for each row.',
};

/** Such as `"fs" is a single value, and "A" is a sparse matrix.`, followed by the remedies. */
function describeOmissions(omissions: readonly Omission[]): string {
  const listed = omissions.slice(0, MAX_LISTED);
  const clauses = listed.map(({ path, what }) => `${path.length > 0 ? quote(variableName(path)) : 'it'} is ${what}`);
  const others = omissions.slice(MAX_LISTED).map(({ path }) => variableName(path));
  const remedies = new Set(omissions.flatMap(({ remedy }) => remedy ?? []));
  const rest = others.length > 0 ? `; there are also ${quoteAll(others)}` : '';
  return [`${clauses.join(', ')}${rest}.`, ...remedies].join(' ');
}

/** Single values are left out, unless the file has nothing else. In that case they form its one row. */
function groupByRows({ variables, omissions }: ArrayFile): { tables: ArrayVariable[][]; omitted: Omission[] } {
  if (omissions.length === 0 && variables.length > 0 && variables.every(({ isScalar }) => isScalar))
    return { tables: [variables], omitted: [] };
  const arrays = variables.filter(({ isScalar }) => !isScalar);
  const scalars = variables.flatMap(({ isScalar, path }) => (isScalar ? { path, ...SCALAR } : []));
  return { tables: [...groupBy(arrays, ({ rows }) => rows).values()], omitted: [...omissions, ...scalars] };
}

/** The number, from 1, of the table that holds the variable, struct or field that is `wanted`, if there is one. */
function tableHolding(
  source: string,
  tables: ArrayVariable[][],
  omitted: Omission[],
  wanted: string,
): number | undefined {
  const inTables = tables.flatMap((variables, index) => variables.map(({ path }) => ({ path, table: index + 1 })));
  const depth = wanted.split('.').length;
  const spellings = [
    variableName,
    (path: VariablePath) => variableName(path.slice(0, depth)),
    (path: VariablePath) => variableName(path.slice(-depth)),
  ];
  for (const spell of spellings) {
    const distinct = [...new Set([...inTables, ...omitted].map(({ path }) => spell(path)))];
    const names = new Set(matchNames(distinct, [wanted])[0].map((index) => distinct[index]));
    const matches = inTables.filter(({ path }) => names.has(spell(path)));
    const numbers = [...new Set(matches.map(({ table }) => table))];
    if (numbers.length === 1) return numbers[0];
    if (numbers.length > 1)
      throw optionError(
        `${source}: ${quote(wanted)} is in ${numbers.length} tables, whose numbers of rows differ. ` +
          `Set ${option('table')} to one of ${quoteAll(matches.map(({ path }) => variableName(path)))}.`,
      );
    const reasons = omitted.filter(({ path }) => names.has(spell(path)));
    if (reasons.length > 0) throw invalidData(`${source}: ${quote(wanted)} is no table: ${describeOmissions(reasons)}`);
  }
  return undefined;
}

/** The number of enclosing structs that all `variables` share. The names of those structs are left out of column names. */
function sharedDepth(variables: readonly ArrayVariable[]): number {
  const [first] = variables;
  let depth = 0;
  while (variables.every(({ path }) => depth < path.length - 1 && path[depth] === first.path[depth])) depth++;
  return depth;
}

/** Such as `X_2`, or `stress_1_3` where each row holds a matrix. */
function columnName(name: string, rowShape: readonly number[], column: number): string {
  if (name === '') return defaultName(column);
  const indices = rowShape.map(
    (length, axis) => (Math.floor(column / sizeOfShape(rowShape.slice(axis + 1))) % length) + 1,
  );
  return [name, ...indices].join('_');
}

function columnsOf(variable: ArrayVariable, name: string): ArrayColumn[] {
  const { rowShape, cellAt, imaginaryAt } = variable;
  return Array.from({ length: sizeOfShape(rowShape) }, (_, column): ArrayColumn[] => {
    const whole: ArrayColumn = {
      name: columnName(name, rowShape, column),
      type: variable.typeOf(column),
      cellAt: (row) => cellAt(row, column),
    };
    if (!imaginaryAt) return [whole];
    return [
      { ...whole, name: `${whole.name}_real` },
      { ...whole, name: `${whole.name}_imag`, cellAt: (row) => imaginaryAt(row, column) },
    ];
  }).flat();
}

function checkSize(source: string, variables: readonly ArrayVariable[]): void {
  const [{ rows }] = variables;
  const width = variables.reduce((sum, each) => sum + sizeOfShape(each.rowShape) * (each.imaginaryAt ? 2 : 1), 0);
  if (width > LIMITS.columns)
    throw invalidData(
      `${source} has ${counted(width, 'column')}, and the limit is ${counted(LIMITS.columns, 'column')}. ` +
        'If a matrix has a column for each sample, save its transpose.',
    );
  checkLimit(source, rows * width, LIMITS.cells, 'cell');
}

export function gridOfContents(contents: ArrayFile, format: ReadFormat, { table: wanted }: ReadOptions): CellGrid {
  const { source } = contents;
  const { tables, omitted } = groupByRows(contents);
  if (tables.length === 0)
    throw invalidData(
      omitted.length > 0 ? `${source} holds no table: ${describeOmissions(omitted)}` : `${source} is empty.`,
    );
  const listings = tables.map((variables) => ({
    rows: variables[0].rows,
    names: variables.map(({ path }) => variableName(path) || 'the array'),
  }));
  const holder = typeof wanted === 'string' ? tableHolding(source, tables, omitted, wanted) : undefined;
  const { index, dialect, notices } = chooseTable({ source, counts: 'row' }, listings, holder ?? wanted);
  if (omitted.length > 0)
    notices.push(
      `${source}: ${counted(omitted.length, 'variable is', 'variables are')} left out: ${describeOmissions(omitted)}`,
    );

  const variables = tables[index];
  checkSize(source, variables);
  const depth = sharedDepth(variables);
  const columns = variables.flatMap((variable) => columnsOf(variable, variableName(variable.path.slice(depth))));
  const rowAt = (row: number): Cell[] => columns.map((column) => column.cellAt(row));
  return {
    source,
    counts: 'row',
    names: columns.map(({ name }) => name),
    types: columns.map(({ type }) => type),
    dialect: { format, ...dialect },
    notices,
    batches: () => batchesOf(variables[0].rows, rowAt, Math.ceil(BATCH_CELLS / Math.max(columns.length, 16))),
  };
}
