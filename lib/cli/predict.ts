import { SurrofitError } from '../base/errors.js';
import { writeAtomically } from '../base/files.js';
import { counted, quote } from '../base/text.js';
import { readTable } from '../data/table/read.js';
import { toCsv } from '../data/table/write.js';
import { load } from '../store/store.js';
import { asTableModel, predict } from '../surrogate/table-model.js';
import { type PredictArguments, readOptions } from './arguments.js';
import { checkOutput, notify, print } from './output.js';

export async function predictCommand(args: PredictArguments): Promise<void> {
  await checkOutput(args.out, [args.model, args.data]);
  const model = asTableModel(await load(args.model), args.model);
  const table = await readTable(args.data, readOptions(args));
  notify(...table.notices);
  const used = table.find(model.inputs.map(({ name }) => name));
  const inputs = used.map((column) => table.numbers(column));
  const { values, extrapolating, engine, notes } = await predict(model, inputs, args.device);
  notify(...notes);

  const overflow = extrapolating.findIndex((_, row) => values.some((column) => !Number.isFinite(column[row])));
  if (overflow >= 0) {
    throw new SurrofitError(
      'INVALID_DATA',
      `${args.data}, line ${table.rows[overflow].line}: the inputs are so far from the training data that the prediction overflows.`,
    );
  }
  const added = [
    ...model.targets.map(({ name }, index) => [`${name}_pred`, values[index]] as const),
    ['extrapolating', extrapolating] as const,
  ];
  const taken = added.find(([name]) => table.names.includes(name));
  if (taken) {
    throw new SurrofitError(
      'INVALID_DATA',
      `${args.data} already has a column ${quote(taken[0])}, which predict adds. Rename or remove it.`,
    );
  }
  const outside = extrapolating.filter(Boolean).length;
  if (outside > 0)
    notify(
      `In ${counted(outside, 'row')} of ${extrapolating.length}, an input is outside its range in training: see the column "extrapolating".`,
    );

  const csv = (): string =>
    toCsv([
      ...table.names.map((name, column) => [name, table.cells(column, used.includes(column))] as const),
      ...added,
    ]);
  if (args.out !== undefined) await writeAtomically(args.out, csv());
  if (args.json) {
    const predictions = extrapolating.map((_, row) =>
      Object.fromEntries(added.map(([name, column]) => [name, column[row]])),
    );
    print(JSON.stringify({ rows: predictions.length, engine, predictions }));
  } else if (args.out === undefined) print(csv());
  else notify(`Wrote ${counted(extrapolating.length, 'row')} to ${args.out}.`);
}
