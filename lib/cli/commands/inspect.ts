import { optionError } from '../../base/checks.js';
import { aligned, counted, printable } from '../../base/text.js';
import { readStart } from '../../host/files/access.js';
import { startsLikeModel } from '../../store/safetensors.js';
import type { Dialect } from '../../table/grid.js';
import { DELIMITERS, type ReadOptions } from '../../table/options.js';
import { describeTable } from '../../table/read/choose.js';
import { labelsOf } from '../../table/read/files.js';
import { readTable } from '../../table/read/read.js';
import { countDuplicates, summaryOf } from '../../table/summary.js';
import { originOf, type OriginPart, Table } from '../../table/table.js';
import { defineCommand, tablePositionals } from '../command.js';
import { figure, notify, print, toJson } from '../output.js';
import { type Files, filesOf, pathsOf } from '../tables.js';

/** How a file was written, in a line. */
function describeDialect({ format, sheet, encoding, delimiter, decimal, header }: Dialect): string {
  const facts = [
    format,
    sheet && `sheet ${sheet}`,
    encoding,
    delimiter && `delimiter ${Object.entries(DELIMITERS).find(([, sign]) => sign === delimiter)?.[0] ?? delimiter}`,
    decimal && `decimal ${decimal}`,
    header === null ? 'no header' : header && `header on line ${header}`,
  ];
  return facts.filter(Boolean).join(', ');
}

/** A line for each table of a file that has several. */
function tableLines({ dialect: { tables = [], table }, counts }: OriginPart): string[] {
  return tables.map((listing, index) => {
    const isShown = index + 1 === table;
    return `${isShown ? '*' : ' '} ${describeTable(listing, index, counts)}${isShown ? ', shown below' : ''}`;
  });
}

interface FileSummary extends OriginPart {
  /** The file's label in the column "file". */
  file: string;
  rows: number;
}

/** A summary of each file that the table was read from, or `undefined` if there was only one. */
function fileSummaries(table: Table, files: Files): FileSummary[] | undefined {
  const { parts, partOfRow } = originOf(table);
  if (!parts || !partOfRow) return undefined;
  const labels = labelsOf(pathsOf(files));
  const summaries = parts.map((part, index) => ({ ...part, file: labels[index], rows: 0 }));
  for (const index of partOfRow) summaries[index].rows++;
  return summaries;
}

async function inspectTable(data: Files, options: ReadOptions, json: boolean): Promise<void> {
  const table = await readTable(data, options);
  const { rows, dialect, notices } = table;
  const origin = originOf(table);
  const columns = table.columns.map(summaryOf);
  const files = fileSummaries(table, data);
  // A row that another file has too is a duplicate, though the last column tells them apart.
  const duplicates = countDuplicates(files ? new Table(table.columns.slice(0, -1), origin) : table);
  notify(...notices);
  if (json) {
    const listed = files?.map((each) => ({ file: each.file, rows: each.rows, dialect: each.dialect }));
    return print(toJson({ rows, columns, duplicates, dialect, files: listed }));
  }

  const { units } = dialect;
  const facts = files?.flatMap((each) => [
    `${each.file}: ${counted(each.rows, 'row')}, ${describeDialect(each.dialect)}`,
    ...tableLines(each),
  ]) ?? [describeDialect(dialect), ...tableLines(origin)];
  const lines = columns.map(({ name, type, missing, min, max, mean, constant, distinct, infinite, problem }, index) => [
    units?.[index] ? `${name} [${units[index]}]` : name,
    type,
    String(missing),
    ...[min, max, mean].map((value) => (typeof value === 'number' ? figure(value) : (value ?? ''))),
    [
      problem && 'see below',
      constant ? 'constant' : distinct && `${distinct} distinct`,
      infinite && `${infinite} infinite`,
    ]
      .filter(Boolean)
      .join(', '),
  ]);
  print(
    [
      `${counted(rows, 'row')} (${counted(duplicates, 'duplicate')}), ${counted(columns.length, 'column')}`,
      ...facts.map(printable),
      '',
      aligned([['column', 'type', 'missing', 'min', 'max', 'mean', ''], ...lines]),
      ...columns.flatMap(({ problem }) => (problem ? ['', problem] : [])),
    ].join('\n'),
  );
}

const isModel = async (path: string): Promise<boolean> =>
  /\.safetensors$/i.test(path) || startsLikeModel(await readStart(path, 9));

export const command = defineCommand({
  positionals: tablePositionals('file', 'A model file, or a table'),
  readsTables: true,

  async run({ positionals, read, json }) {
    for (const path of positionals) {
      if (!(await isModel(path))) continue;
      if (positionals.length === 1) return (await import('./inspect-model.js')).inspectModel(path, json);
      throw optionError(`${path} is a model, and only tables go together. Inspect it alone.`);
    }
    return inspectTable(filesOf(positionals), read, json);
  },
});
