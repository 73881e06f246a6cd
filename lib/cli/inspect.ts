import { readStart } from '../base/files.js';
import { aligned, counted, printable } from '../base/text.js';
import { DELIMITERS } from '../data/table/options.js';
import { readTable } from '../data/table/read.js';
import { countDuplicates, summaryOf } from '../data/table/summary.js';
import { startsLikeModel } from '../store/safetensors.js';
import { type ReadArguments, readOptions } from './arguments.js';
import { figure, notify, print, toJson } from './output.js';

interface InspectArguments extends ReadArguments {
  file: string;
  json: boolean;
}

async function inspectTable(args: InspectArguments): Promise<void> {
  const table = await readTable(args.file, readOptions(args));
  const { rows, dialect, notices } = table;
  const [columns, duplicates] = [table.columns.map(summaryOf), countDuplicates(table)];
  notify(...notices);
  if (args.json) return print(toJson({ rows, columns, duplicates, dialect }));

  const { format, sheet, encoding, delimiter, decimal, header, units } = dialect;
  const facts = [
    format,
    sheet && `sheet ${sheet}`,
    encoding,
    delimiter && `delimiter ${Object.entries(DELIMITERS).find(([, sign]) => sign === delimiter)?.[0] ?? delimiter}`,
    decimal && `decimal ${decimal}`,
    header === null ? 'no header' : header && `header on line ${header}`,
  ];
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
      printable(facts.filter(Boolean).join(', ')),
      '',
      aligned([['column', 'type', 'missing', 'min', 'max', 'mean', ''], ...lines]),
      ...columns.flatMap(({ problem }) => (problem ? ['', problem] : [])),
    ].join('\n'),
  );
}

export async function inspectCommand(args: InspectArguments): Promise<void> {
  const isModel = /\.safetensors$/i.test(args.file) || startsLikeModel(await readStart(args.file, 9));
  return isModel ? (await import('./inspect-model.js')).inspectModel(args.file, args.json) : inspectTable(args);
}
