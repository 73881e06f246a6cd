import { SurrofitError } from '../../base/errors.js';
import type { DeviceName } from '../../base/names.js';
import { counted } from '../../base/text.js';
import { canCompile } from '../../codegen/wasm/features.js';
import { writeAtomically } from '../../host/files/access.js';
import { runAsync } from '../../host/time-slice.js';
import { isNetwork } from '../../surrogate/learners/registry.js';
import { DISTRIBUTION_OPTIONS } from '../../surrogate/options.js';
import { predictTable, Surrogate } from '../../surrogate/surrogate.js';
import { imputationNotices } from '../../table/encoding/encode.js';
import { toLines } from '../../table/formats/csv.js';
import type { Cell, CellGrid } from '../../table/grid.js';
import { FILE_COLUMN } from '../../table/read/align.js';
import { labelsOf, type TableFile, withFiles } from '../../table/read/files.js';
import { TableParser } from '../../table/read/parser.js';
import { parserAmongFiles, readStack, withGrid } from '../../table/read/read.js';
import { type Column, originOf, Table } from '../../table/table.js';
import { formatOf, SEPARATORS, writeTable } from '../../table/write.js';
import { type Arguments, defineCommand, tablePositionals } from '../command.js';
import { TABLE_OUT_FLAG } from '../flags.js';
import { loadModel, loadNetworksFor } from '../modelling.js';
import { checkOutputs, notify, print, printAll, toJson } from '../output.js';
import { hasFileColumn, withFileColumn } from '../tables.js';
import { checkColumns, declareCategories, givenTable, headingOf, noticesOf } from './predict-reading.js';
import { headerOf, layoutOfOne, layoutOfSeveral, predictedRows } from './predict-rows.js';

const FLAGS = { out: TABLE_OUT_FLAG };

type PredictArguments = Arguments<typeof FLAGS, typeof DISTRIBUTION_OPTIONS>;

/** Predicts for one table after another, and counts the rows that were imputed, dropped or extrapolated. */
class PredictJob {
  rows = 0;
  private extrapolated = 0;
  private dropped = 0;
  private readonly imputed: number[] = [];

  constructor(
    readonly surrogate: Surrogate,
    readonly args: PredictArguments,
    /** The output's delimiter, if the output is delimited text. Such text is written a batch of rows at a time. */
    readonly delimiter: string | undefined,
  ) {}

  predict(table: Table): Column[] {
    const { missing = this.surrogate.estimator.getParams().missing ?? 'impute', device, level } = this.args.options;
    const { columns, imputed, incomplete } = predictTable(this.surrogate, table, { missing, device, level });
    this.rows += table.rows;
    for (const isIncomplete of incomplete) this.dropped += isIncomplete;
    for (const flag of columns.at(-1)!.values) if (flag === 1) this.extrapolated++;
    imputed.forEach((count, column) => (this.imputed[column] = (this.imputed[column] ?? 0) + count));
    return columns;
  }

  report(): void {
    notify(...imputationNotices(this.surrogate.estimator.state.encodings, this.imputed));
    if (this.dropped > 0)
      notify(`No prediction for ${counted(this.dropped, 'row')} of ${this.rows}, for lack of an input.`);
    if (this.extrapolated > 0)
      notify(
        `In ${counted(this.extrapolated, 'row')} of ${this.rows}, the inputs are outside the training data: see the column "extrapolating".`,
      );
  }
}

/** What runs the surrogate's networks, or "float64" if it has none. */
function engineOf({ estimator: { state } }: Surrogate, device: DeviceName = 'auto'): string {
  const members = 'blends' in state ? state.blends.flatMap((blend) => blend.members) : undefined;
  if (members?.every(({ model }) => !isNetwork(model))) return 'float64';
  return device !== 'auto' ? device : canCompile() ? 'wasm' : 'cpu';
}

/** Predicts for a whole table at once, for --json and for the formats that are not written in batches. */
async function writeWhole(table: Table, job: PredictJob): Promise<void> {
  const { surrogate, args } = job;
  notify(...table.notices);
  const added = job.predict(table);
  if (args.out !== undefined)
    await writeTable(new Table([...table.columns, ...added], originOf(table)), args.out, {
      format: formatOf(args.out) ?? 'csv',
    });
  if (!args.json) return;
  const engine = engineOf(surrogate, args.options.device);
  print(toJson({ rows: table.rows, engine, predictions: new Table(added, originOf(table)).toRecords() }));
}

/** Writes delimited text. The header waits for the first rows, so that an error in them leaves no output. */
function writeRows(
  header: string[],
  batches: Iterable<Cell[][]> | AsyncIterable<Cell[][]>,
  { args: { out }, delimiter }: PredictJob,
): Promise<void> {
  async function* pieces(): AsyncGenerator<string> {
    let pending = toLines([header], delimiter);
    for await (const rows of batches) {
      yield pending + toLines(rows, delimiter);
      pending = '';
    }
    yield pending;
  }
  return out === undefined ? printAll(pieces()) : writeAtomically(out, pieces());
}

/** Whether the model was fitted with the file as an input, and on a file of this label. */
function knowsFile({ estimator }: Surrogate, label: string): boolean {
  return estimator.state.encodings.some(
    (encoding) => encoding.name === FILE_COLUMN && encoding.type === 'category' && encoding.categories.includes(label),
  );
}

async function predictForOne(path: string, grid: CellGrid, job: PredictJob): Promise<void> {
  const { surrogate, args } = job;
  const [label] = labelsOf([path]);
  const parser = new TableParser(grid, args.read);
  const fileColumn = knowsFile(surrogate, label) && !hasFileColumn(parser.names) ? FILE_COLUMN : undefined;
  checkColumns(headingOf(parser, surrogate), surrogate, fileColumn);
  declareCategories(parser, surrogate);
  if (job.delimiter === undefined) {
    const table = await runAsync(givenTable(parser, surrogate), 'predict');
    return writeWhole(fileColumn ? withFileColumn(table, path) : table, job);
  }
  await runAsync(parser.inferFormats(), 'predict');
  notify(...noticesOf(parser, surrogate));
  const layout = layoutOfOne(parser, fileColumn);
  const batches = predictedRows(parser, { index: 0, label }, layout, job);
  return writeRows(headerOf(layout, surrogate), batches, job);
}

async function predictForSeveral(files: readonly TableFile[], job: PredictJob): Promise<void> {
  const { surrogate, args } = job;
  const options = args.read;
  const layout = await layoutOfSeveral(files, options, surrogate);
  const parserOf = (grid: CellGrid): TableParser => declareCategories(parserAmongFiles(grid, options), surrogate);
  if (job.delimiter === undefined)
    return writeWhole(await readStack(files, (grid) => givenTable(parserOf(grid), surrogate)), job);

  notify(...layout.notices);
  async function* batches(): AsyncGenerator<Cell[][]> {
    for (const [index, file] of files.entries()) {
      const { grid, close } = await file.open();
      try {
        const parser = parserOf(grid);
        await runAsync(parser.inferFormats(), 'predict');
        yield* predictedRows(parser, { index, label: file.label }, layout, job);
      } finally {
        close();
      }
    }
  }
  await writeRows(headerOf(layout, surrogate), batches(), job);
}

async function run(args: PredictArguments): Promise<void> {
  const { positionals, out } = args;
  const [model, ...data] = positionals;
  await checkOutputs({ out: [out, 'table'] }, positionals);
  const surrogate = (await loadModel(model)) as Surrogate;
  if (!(surrogate instanceof Surrogate))
    throw new SurrofitError(
      'INVALID_MODEL_FILE',
      `${model} was not written by "surrofit fit", so it names no columns. Open it from a script, with load.`,
    );
  // The file has brought whatever its own networks need, so only the device can need more.
  await loadNetworksFor({ model: 'gp', device: args.options.device });
  const delimiter = args.json ? undefined : SEPARATORS[formatOf(out ?? '') ?? 'csv'];
  const job = new PredictJob(surrogate, args, delimiter);
  if (data.length === 1) await withGrid(data[0], args.read, (grid) => predictForOne(data[0], grid, job));
  else await withFiles(data, args.read, (files) => predictForSeveral(files, job));
  job.report();
  if (out !== undefined && !args.json) notify(`Wrote ${counted(job.rows, 'row')} to ${out}.`);
}

export const command = defineCommand({
  positionals: {
    model: 'A file from "surrofit fit --out"',
    ...tablePositionals('data', "A table with the model's inputs"),
  },
  readsTables: true,
  options: DISTRIBUTION_OPTIONS,
  flags: FLAGS,
  run,
});
