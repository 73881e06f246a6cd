import ora from 'ora';
import { counted, printable } from '../base/text.js';
import { readTable } from '../data/table/read.js';
import type { Table } from '../data/table/table.js';
import type { Callback } from '../fit/callbacks/callback.js';
import { save } from '../store/store.js';
import { type Assessment, fitAndAssess } from '../surrogate/assess.js';
import { type FitArguments, readOptions } from './arguments.js';
import { aligned, checkOutput, notify, print } from './output.js';

/** The names in `--target A,B --target C`. A column whose own name has a comma is taken whole. */
function namesIn(lists: readonly string[], table: Table): string[] {
  return lists.flatMap((list) => (table.names.includes(list) ? [list] : list.split(',').map((name) => name.trim())));
}

function summary({ model, history, rows, metrics }: Assessment, { test, out }: FitArguments): string {
  const figure = (value: number | null): string => (value === null ? 'n/a' : value.toPrecision(4));
  const scores = model.targets.map(({ name }, index) => [
    printable(name),
    ...Object.values<number | null>({ ...metrics[index] }).map(figure),
  ]);
  return [
    `Fitted a ${model.network.activation as string} MLP with ${counted(model.inputs.length, 'input')} to ${counted(rows.training, 'row')} (engine: ${history.engine}); ${rows.validation} more chose when to stop.`,
    `Errors on ${counted(rows.test, 'row')} ${test ? `of ${test}` : 'held out from both'}, in the data's units:`,
    '',
    aligned([['target', 'RMSE', 'MAE', 'R²'], ...scores]),
    '',
    out ? `Saved the model to ${out}.` : 'The model is not saved. Pass --out FILE to keep it.',
  ].join('\n');
}

export async function fitCommand(args: FitArguments): Promise<void> {
  await checkOutput(args.out, [args.data, args.test]);
  const table = await readTable(args.data, readOptions(args));
  const test = args.test === undefined ? undefined : await readTable(args.test, readOptions(args));
  notify(...table.notices, ...(test?.notices ?? []));

  const spinner = ora({ text: 'Training', discardStdin: false, isSilent: !process.stderr.isTTY });
  let network = 0;
  const progress: Callback = {
    every: 100,
    onStart: () => network++ === 0 && spinner.start(),
    onStep: ({ step, steps, valLoss }) =>
      (spinner.text = `Training network ${network}: step ${step} of at most ${steps}, validation loss ${valLoss!.toPrecision(3)}`),
  };
  const assessment = await fitAndAssess(table, {
    targets: namesIn(args.target, table),
    inputs: args.inputs && namesIn(args.inputs, table),
    test,
    key: args.seed,
    callbacks: [progress],
    device: args.device,
  }).finally(() => spinner.stop());

  const { model, inputs, history, metrics, notices } = assessment;
  notify(...notices, ...history.engineNotes);
  if (args.out !== undefined) await save(model, args.out);
  if (!args.json) return print(summary(assessment, args));
  const targets = model.targets.map(({ name }) => name);
  const byTarget = Object.fromEntries(targets.map((name, index) => [name, metrics[index]]));
  print(
    JSON.stringify({
      rows: table.rows.length,
      inputs,
      targets,
      model: model.kind,
      engine: history.engine,
      metrics: byTarget,
    }),
  );
}
