import { checkChoice } from '../../base/checks.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { is } from '../../base/options.js';
import { aligned, counted } from '../../base/text.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { kindsFor, trainingSet } from '../../surrogate/estimators/training-set.js';
import { MODELS } from '../../surrogate/learners/registry.js';
import { usableSetup } from '../../surrogate/validation/assess.js';
import { groupsFor } from '../../surrogate/validation/copies.js';
import { crossValidate, type CrossValidation } from '../../surrogate/validation/cross-validate.js';
import { grouped } from '../../surrogate/validation/splits.js';
import { type Arguments, defineCommand, tablePositionals } from '../command.js';
import { REPORT_FLAG } from '../flags.js';
import { loadNetworksFor, MODELLING_OPTIONS, readModelTables, withColumnNames, withProgress } from '../modelling.js';
import { checkOutputs, notify, print, significant, toJson } from '../output.js';
import { filesOf } from '../tables.js';

const FLAGS = {
  models: is.names.default(['polynomial', 'gp', 'boosting', 'mlp', 'auto']).flag('The kinds to compare'),
  folds: is.integer(2).default(5).flag('The number of folds'),
  report: REPORT_FLAG,
};

interface Entry {
  target: string;
  model: string;
  metrics: Record<string, number>;
  seconds: number;
}

async function run(args: Arguments<typeof FLAGS, typeof MODELLING_OPTIONS>): Promise<void> {
  const models = args.models.map((model) => checkChoice('--models: each', model, MODELS));
  await checkOutputs({ report: [args.report, 'report'] }, args.positionals);
  const data = filesOf(args.positionals);
  const [table] = await readModelTables({ data }, args.read, args.options);
  for (const model of models) await loadNetworksFor({ model, device: args.options.device });
  const { examples, estimator, notices } = usableSetup(table!, withColumnNames(args.options, table!));
  if (!(estimator instanceof Regressor))
    throw new SurrofitError('INVALID_DATA', 'compare needs a target that holds numbers: there is only one classifier.');
  const params = estimator.getParams();
  notices.push(...trainingSet(examples, kindsFor(examples, params), params.missing).columns.notices);
  notify(...notices);
  const { inputs, targets, weights, groups } = examples;
  const { key, device, missing = 'impute', scale, categorical, positive } = params;
  const entries: Entry[] = [];
  const failures: string[] = [];
  const validations: [string, CrossValidation][] = [];
  const heldOutGroups = groupsFor(examples);
  const splits = heldOutGroups ? grouped(heldOutGroups, { folds: args.folds, key }) : args.folds;
  let firstError: unknown;
  await withProgress(async (progressOf) => {
    for (const target of targets) {
      // Options that name another target would be errors here.
      const appliesHere = (name: string): boolean =>
        !targets.includes(examples.table.column(name).name) || examples.table.column(name).name === target;
      const forTarget = {
        scale:
          typeof scale === 'object'
            ? Object.fromEntries(Object.entries(scale).filter(([name]) => appliesHere(name)))
            : scale,
        positive: typeof positive === 'object' ? positive.filter(appliesHere) : positive,
      };
      const y = examples.table.select([target]);
      for (const model of models) {
        const start = performance.now();
        const regressor = new Regressor({ model, key, device, missing, categorical, ...forTarget });
        const options = { splits, weights, groups, onProgress: progressOf(`${target}: ${model}`) };
        try {
          const validation = await crossValidate(regressor, examples.table.select(inputs), y, options);
          const seconds = (performance.now() - start) / 1000 / args.folds;
          validations.push([model, validation]);
          entries.push({ target, model, metrics: validation.metrics, seconds });
        } catch (error) {
          firstError ??= error;
          failures.push(`${model} failed for ${target}: ${messageOf(error)}`);
        }
      }
    }
  });
  if (entries.length === 0) throw firstError;
  notify(...failures);
  if (args.report !== undefined) {
    const { comparisonContent, saveReport } = await import('../report.js');
    await saveReport(args.report, comparisonContent(validations, [...notices, ...failures]), [[data, table]]);
  }
  entries.sort((a, b) => targets.indexOf(a.target) - targets.indexOf(b.target) || a.metrics.rmse - b.metrics.rmse);
  const { rows } = examples.table;
  const leaderboard = entries.map(({ metrics, ...rest }) => ({ ...rest, ...metrics }));
  if (args.json) return print(toJson({ rows, folds: args.folds, leaderboard }));
  const lines = entries.map(({ target, model, metrics, seconds }) => [
    `${targets.length > 1 ? `${target}: ` : ''}${model}`,
    ...Object.values(metrics).map(significant),
    seconds.toFixed(1),
  ]);
  print(`Errors on ${counted(rows, 'row')}, each held out in one of ${args.folds} folds, in the data's units:\n`);
  print(aligned([['model', 'RMSE', 'MAE', 'R²', 'NLL', 'CRPS', '95% covers', 'seconds a fit'], ...lines]));
}

export const command = defineCommand({
  positionals: tablePositionals('data', 'The table'),
  readsTables: true,
  options: MODELLING_OPTIONS,
  flags: FLAGS,
  run,
});
