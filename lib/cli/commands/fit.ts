import { optionError } from '../../base/checks.js';
import { is } from '../../base/options.js';
import { aligned, counted } from '../../base/text.js';
import { mainName } from '../../store/configurable.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { NETWORK_OPTIONS } from '../../surrogate/learners/networks.js';
import { AUTO_OPTIONS, REGRESSOR_OPTIONS } from '../../surrogate/options.js';
import { type Assessment, fitAndAssess } from '../../surrogate/validation/assess.js';
import { type Arguments, defineCommand, tablePositionals } from '../command.js';
import { parsedBy, REPORT_FLAG, switchFlag, wholeWords } from '../flags.js';
import { loadNetworksFor, MODELLING_OPTIONS, readModelTables, withColumnNames, withProgress } from '../modelling.js';
import { checkOutputs, notify, print, significant, toJson } from '../output.js';
import { type Files, filesOf, nameOf, pathsOf } from '../tables.js';
import { compositionOf, engineOf, kindOf } from './inspect-model.js';

/** Reads `--set kernel=matern32 --set widthSizes=[32,32]`. A value is JSON, or else text. */
function settingsIn(flag: string, words: readonly string[]): Record<string, unknown> {
  const entries = words.map((word): [string, unknown] => {
    const [, name, value] = /^(\w+)=(.+)$/s.exec(word) ?? [];
    if (!name) throw optionError(`${flag} takes an option and its value, such as kernel=matern32.`);
    try {
      return [name, JSON.parse(value)];
    } catch {
      return [name, value];
    }
  });
  return Object.fromEntries(entries);
}

const OPTIONS = {
  ...MODELLING_OPTIONS,
  model: REGRESSOR_OPTIONS.model,
  ...AUTO_OPTIONS,
  increasing: parsedBy(NETWORK_OPTIONS.monotonic.increasing, wholeWords),
  decreasing: parsedBy(NETWORK_OPTIONS.monotonic.decreasing, wholeWords),
  convex: parsedBy(NETWORK_OPTIONS.convex.convex, wholeWords),
};

/** What `--set` gives replaces the flag of the same option, under either of the option's names. */
function withSettings<Options extends object>(options: Options, settings: Record<string, unknown> = {}): Options {
  const replaced = Object.keys(settings).filter((name) => Reflect.get(options, mainName(name)) !== undefined);
  notify(...replaced.map((name) => `--set ${name} is used in place of the flag for the same option.`));
  return { ...options, ...Object.fromEntries(replaced.map((name) => [mainName(name), undefined])), ...settings };
}

const FLAGS = {
  set: parsedBy(is.checkedLater().flag('Another option of the model, such as kernel=matern32'), settingsIn),
  test: parsedBy(is.names.flag('One or more files to score on, in place of held-out rows'), wholeWords),
  refit: switchFlag('After scoring, fit again with the held-out rows too'),
  out: is.text.flag('Where to save the model'),
  report: REPORT_FLAG,
};

type FitArguments = Arguments<typeof FLAGS, typeof OPTIONS>;

/**
 * A shell turns `--test check*.csv` into one value and further words, which the parser takes for data to train on. This gives
 * them back to `--test`, unless that would leave no data, as in `fit --test check.csv runs.csv`.
 */
function splitTestFiles({ positionals, precedingFlags, test }: FitArguments): { data: Files; test?: Files } {
  const following = positionals.filter((_, index) => precedingFlags[index] === 'test');
  const data = positionals.filter((_, index) => precedingFlags[index] !== 'test');
  if (data.length > 0) return { data: filesOf(data), test: test && filesOf([...test, ...following]) };
  if (following.length === 1) return { data: following[0], test: filesOf(test!) };
  throw optionError(
    'All the files follow --test, so it is not clear which are to be trained on. Name those first: fit DATA... --test FILE...',
  );
}

export const metricsByTarget = ({ surrogate, metrics }: Assessment): object =>
  Object.fromEntries(surrogate.targets.map((name, index) => [name, metrics[index]]));

export function scoreLines({ surrogate: { estimator, targets }, metrics }: Assessment): string {
  const names = estimator instanceof Regressor ? ['RMSE', 'MAE', 'R²', 'NLL', '95% covers'] : ['accuracy', 'F1', 'NLL'];
  return aligned([
    ['target', ...names],
    ...targets.map((name, index) => [name, ...Object.values(metrics[index]).map(significant)]),
  ]);
}

function summary(assessment: Assessment, test: Files | undefined, { out, refit }: FitArguments): string {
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

async function run(args: FitArguments): Promise<void> {
  const files = splitTestFiles(args);
  const inputFiles = [files.data, files.test].flatMap(pathsOf);
  await checkOutputs({ out: [args.out, 'model'], report: [args.report, 'report'] }, inputFiles);
  const [table, test] = await readModelTables(files, args.read, args.options);
  const options = withSettings(withColumnNames(args.options, table!), args.set);
  await loadNetworksFor(options);
  const assessment = await withProgress((progressOf) =>
    fitAndAssess(table!, { ...options, onProgress: progressOf('Fitting') }, { test, refit: args.refit }),
  );

  const { surrogate, rows, notices } = assessment;
  const { estimator, inputs, targets } = surrogate;
  notify(...notices, ...estimator.state.engineNotes);
  if (args.out !== undefined) await surrogate.save(args.out);
  if (args.report !== undefined) {
    const { assessmentContent, saveReport } = await import('../report.js');
    await saveReport(args.report, assessmentContent(assessment, files.test), [
      [files.data, table],
      [files.test, test],
    ]);
  }
  if (!args.json) return print(summary(assessment, files.test, args));
  print(
    toJson({
      rows: table!.rows - rows.dropped,
      dropped: rows.dropped,
      inputs,
      targets,
      model: kindOf(surrogate),
      engine: engineOf(surrogate),
      metrics: metricsByTarget(assessment),
      ...(estimator instanceof Regressor && { leaderboard: estimator.leaderboard }),
    }),
  );
}

export const command = defineCommand({
  positionals: tablePositionals('data', 'The table'),
  readsTables: true,
  options: OPTIONS,
  flags: FLAGS,
  example: 'mixes.csv --target strength --out mixes.safetensors',
  run,
});
