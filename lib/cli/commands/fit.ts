import { aligned, counted } from '../../base/text.js';
import { type Assessment, fitAndAssess } from '../../surrogate/validation/assess.js';
import type { ModelKind } from '../../surrogate/kinds.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { type Files, pathsOf } from '../files.js';
import { compositionOf, engineOf, kindOf } from './inspect-model.js';
import { type ModelArguments, modelOptions, readModelTables, settingsIn, spinning } from '../modelling.js';
import { checkOutputs, notify, print, significant, toJson } from '../output.js';
import { nameOf } from '../tables.js';

interface FitArguments extends ModelArguments {
  model: ModelKind;
  budget?: number;
  set?: string[];
  test?: Files;
  refit: boolean;
  out?: string;
}

export function scoreLines({ surrogate: { estimator, targets }, metrics }: Assessment): string {
  const names = estimator instanceof Regressor ? ['RMSE', 'MAE', 'R²', 'NLL', '95% covers'] : ['accuracy', 'F1', 'NLL'];
  return aligned([
    ['target', ...names],
    ...targets.map((name, at) => [name, ...Object.values(metrics[at]).map(significant)]),
  ]);
}

function summary(assessment: Assessment, { test, out, refit }: FitArguments): string {
  const { surrogate, rows } = assessment;
  const { inputs } = surrogate;
  return [
    `Fitted ${kindOf(surrogate)} with ${counted(inputs.length, 'input')} to ${counted(rows.training, 'row')} (engine: ${engineOf(surrogate)}).`,
    ...compositionOf(surrogate),
    `Errors on ${counted(rows.test, 'row')} ${test ? `of ${nameOf(test)}` : 'held out from that'}, in the data's units:`,
    '',
    scoreLines(assessment),
    '',
    ...(refit && !test ? ['It was then fitted again, with those rows too.'] : []),
    out ? `Saved the model to ${out}.` : 'The model is not saved. Pass --out FILE to keep it.',
  ].join('\n');
}

export async function fitCommand(args: FitArguments): Promise<void> {
  await checkOutputs(
    { out: [args.out, 'model'], report: [args.report, 'report'] },
    [args.data, args.test].flatMap(pathsOf),
  );
  const [table, test] = await readModelTables(args);
  const { model, budget, refit } = args;
  const options = { ...modelOptions(args, table!), model, budget, ...settingsIn(args.set) };
  const assessment = await spinning((show) =>
    fitAndAssess(table!, { ...options, onProgress: show('Fitting') }, { test, refit }),
  );

  const { surrogate, rows, metrics, notices } = assessment;
  const { estimator, inputs, targets } = surrogate;
  notify(...notices, ...estimator.state.engineNotes);
  if (args.out !== undefined) await surrogate.save(args.out);
  if (args.report !== undefined) {
    const { assessmentContent, saveReport } = await import('../report.js');
    await saveReport(args.report, assessmentContent(assessment, args.test), [
      [args.data, table],
      [args.test, test],
    ]);
  }
  if (!args.json) return print(summary(assessment, args));
  print(
    toJson({
      rows: table!.rows - rows.dropped,
      dropped: rows.dropped,
      inputs,
      targets,
      model: kindOf(surrogate),
      engine: engineOf(surrogate),
      metrics: Object.fromEntries(targets.map((name, index) => [name, metrics[index]])),
      ...(estimator instanceof Regressor && { leaderboard: estimator.leaderboard }),
    }),
  );
}
