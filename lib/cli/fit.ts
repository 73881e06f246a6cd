import ora from 'ora';
import { counted } from '../base/text.js';
import type { Scale } from '../data/scaling.js';
import { readTable } from '../data/table/read.js';
import type { Callback } from '../fit/callbacks/callback.js';
import { save } from '../store/store.js';
import { type Assessment, fitAndAssess } from '../surrogate/assess.js';
import type { MissingPolicy } from '../surrogate/problem.js';
import type { DeviceName } from '../tensor/devices/device.js';
import { byColumn, namesIn, type ReadArguments, readOptions } from './arguments.js';
import { aligned, checkOutput, notify, print, toJson } from './output.js';

interface FitArguments extends ReadArguments {
  data: string;
  target: string[];
  inputs?: string[];
  categorical?: string[];
  scale?: string[];
  missing?: MissingPolicy;
  test?: string;
  seed: number;
  out?: string;
  device: DeviceName;
  json: boolean;
}

function summary({ surrogate, history, rows, metrics }: Assessment, { test, out }: FitArguments): string {
  const figure = (value: number | null): string => (value === null ? 'n/a' : value.toPrecision(4));
  const scores = surrogate.targets.map((name, index) => [
    name,
    ...Object.values<number | null>({ ...metrics[index] }).map(figure),
  ]);
  return [
    `Fitted a ${surrogate.parts.network.activation as string} MLP with ${counted(surrogate.inputs.length, 'input')} to ${counted(rows.training, 'row')} (engine: ${history.engine}); ${rows.validation} more chose when to stop.`,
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
  const [target, inputs, categorical] = [args.target, args.inputs, args.categorical].map(
    (lists) => lists && namesIn(lists, table.names),
  );
  const { missing, seed: key, device } = args;
  const options = {
    target: target!,
    inputs,
    categorical,
    scale: byColumn<Scale>('scale', args.scale),
    missing,
    key,
    device,
    callbacks: [progress],
  };
  const assessment = await fitAndAssess(table, options, test).finally(() => spinner.stop());

  const { surrogate, history, rows, metrics, notices } = assessment;
  notify(...notices, ...history.engineNotes);
  if (args.out !== undefined) await save(surrogate, args.out);
  if (!args.json) return print(summary(assessment, args));
  print(
    toJson({
      rows: table.rows - rows.dropped,
      dropped: rows.dropped,
      inputs: surrogate.inputs,
      targets: surrogate.targets,
      model: surrogate.parts.kind,
      engine: history.engine,
      metrics: Object.fromEntries(surrogate.targets.map((name, index) => [name, metrics[index]])),
    }),
  );
}
