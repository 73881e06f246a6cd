import { aligned, counted } from '../../base/text.js';
import { writeAtomically } from '../../host/files/access.js';
import type { Table } from '../../table/table.js';
import { writeTable } from '../../table/write.js';
import '../../networks/register.js';
import { type Assessment, fitAndAssess, testExamples } from '../../surrogate/validation/assess.js';
import { fitSetup } from '../../surrogate/fit-surrogate.js';
import type { Surrogate } from '../../surrogate/surrogate.js';
import { type Tuning, tuningOf } from '../../sweep/estimators/tuning.js';
import { SWEEP_OPTIONS } from '../../sweep/options.js';
import type { Study } from '../../sweep/study.js';
import { runSweep, SweepError } from '../../sweep/sweep.js';
import { countsByState, shortText } from '../../sweep/table.js';
import { namesOf, type Trial } from '../../sweep/trial.js';
import { is } from '../../base/options.js';
import { type Arguments, defineCommand } from '../command.js';
import { oneWord, parsedBy, pick, REPORT_FLAG } from '../flags.js';
import { metricsByTarget, scoreLines } from './fit.js';
import { withProgress } from '../modelling.js';
import { checkOutputs, notify, print, significant, toJson } from '../output.js';
import { interruptibly } from '../signals.js';
import { type Config, readConfig } from './sweep-config.js';
import { nameOf, pathsOf, readTables } from '../tables.js';

const OPTIONS = pick(SWEEP_OPTIONS, ['trials', 'workers', 'queue', 'retry']);
const FLAGS = {
  journal: parsedBy(SWEEP_OPTIONS.journal, oneWord),
  table: is.text.flag('Where to write the trials, in the format that its ending says'),
  out: is.text.flag('Where to save the best model'),
  report: REPORT_FLAG,
};

/** The number of best trials that the summary lists. */
const SHOWN_TRIALS = 5;

function summary(study: Study, importances: object, tuning: Tuning | undefined): string[] {
  const { trials, store, objectives, space } = study;
  const head = `${counted(trials.length, 'trial')}${trials.length > 0 ? `: ${countsByState(trials).join(', ')}` : ''}.`;
  if (!store.best) return [head];
  const isMultiObjective = objectives.length > 1;
  const rowOf = ({ number, metrics, params }: Trial): string[] => [
    String(number),
    ...objectives.map(([name]) => significant(metrics[name] as number)),
    ...space.names.map((name) => (Object.hasOwn(params, name) ? shortText(params[name]) : '')),
  ];
  const header = ['trial', ...(tuning ? [tuning.metric] : namesOf(objectives)), ...space.names];
  const leaders = isMultiObjective ? study.front : store.ranked().slice(0, SHOWN_TRIALS);
  const shares = Object.entries(importances).map(([name, share]) => `${name} ${Math.round(100 * (share as number))}%`);
  return [
    `${head} ${isMultiObjective ? 'The Pareto front' : 'The best'}:`,
    '',
    aligned([header, ...leaders.map(({ number }) => rowOf(trials[number]))]),
    '',
    ...(shares.length > 0 ? [`Importance: ${shares.join(', ')}.`] : []),
    ...(tuning
      ? [`Each ${tuning.metric} is cross-validated in ${tuning.folds} folds. The best of many is somewhat optimistic.`]
      : []),
  ];
}

/** Fits the best options to all rows. The model is scored only on a test table, because the other rows chose those options. */
function refit({ setup }: Tuning, config: Config, { params, key }: Trial, [table, test]: (Table | undefined)[]) {
  return withProgress(async (progressOf): Promise<{ surrogate: Surrogate; assessment?: Assessment }> => {
    const onProgress = progressOf('Fitting the best');
    const assessment = test && (await fitAndAssess(table!, { ...config.model, key, ...params, onProgress }, { test }));
    if (assessment) return { surrogate: assessment.surrogate, assessment };
    const estimator = setup.estimator.clone().setParams({ key, ...params });
    const [surrogate] = await fitSetup({ ...setup, estimator }, { onProgress });
    return { surrogate };
  });
}

async function run(args: Arguments<typeof FLAGS, typeof OPTIONS>): Promise<void> {
  const [file] = args.positionals;
  const config = await readConfig(file);
  const { search, objective } = config;
  const { out, options } = args;
  const journal = args.journal ?? config.journal;
  await checkOutputs(
    {
      journal: [journal, 'journal'],
      table: [args.table, 'table'],
      out: [out, 'model'],
      report: [args.report, 'report'],
    },
    [file, ...pathsOf(config.data), ...pathsOf(config.test), objective],
  );
  const { target, inputs, categorical, groups } = config.model;
  const tables = await readTables(config, config.read, [target, inputs, categorical, groups]);
  const [table, test] = tables;
  const tuning = objective === undefined ? tuningOf(file, table!, config.model, { ...config, ...search }) : undefined;
  notify(...(tuning?.notices ?? []));
  if (test) testExamples(tuning!.setup, test, config.model, []);

  let signalStatus = 0;
  let failure: SweepError | undefined;
  const plan = { ...search, ...options, journal, objective, data: table, ...tuning?.plan };
  const study = await interruptibly((signal) =>
    withProgress((progressOf, onNotice) =>
      runSweep(file, { ...plan, signal, onProgress: progressOf('Sweeping'), onNotice }),
    ).catch((error: unknown) => {
      if (!(error instanceof SweepError)) throw error;
      if (signal.aborted) signalStatus = signal.reason as number;
      else failure = error;
      return error.study;
    }),
  );
  if (args.table !== undefined) await writeTable(study.table(), args.table);
  if (failure) throw failure;

  const importances = signalStatus ? {} : study.importances();
  const needsRefit = tuning && !signalStatus && (test || out !== undefined);
  const final = needsRefit ? await refit(tuning, config, study.best, tables) : undefined;
  const assessment = final?.assessment;
  const howToResume = journal ? 'The same command goes on from here.' : 'With --journal FILE, a sweep can go on later.';
  if (signalStatus) notify(`Stopped. ${howToResume}`);
  else if (out !== undefined)
    await (final ? final.surrogate.save(out) : writeAtomically(out, await study.store.models.bytes(study.best.number)));
  if (args.report !== undefined && study.front.length > 0) {
    const { saveReport, tuningContent } = await import('../report.js');
    const content = tuningContent(study, tuning, assessment, config.test);
    await saveReport(args.report, content, [[file], [objective], [config.data, table], [config.test, test]]);
  }
  process.exitCode = signalStatus;
  if (args.json) {
    const { front } = study;
    const extras = {
      metric: tuning?.metric,
      metrics: assessment && metricsByTarget(assessment),
      ...(study.objectives.length > 1 && { front }),
      ...(signalStatus && { interrupted: true }),
    };
    return print(toJson({ best: front[0] ?? null, trials: study.trials, importances, ...extras }));
  }
  const lines = summary(study, importances, tuning);
  if (assessment) {
    const rows = `${counted(assessment.rows.test, 'row')} of ${nameOf(config.test!)}`;
    lines.push(`Its errors on ${rows}, in the data's units:`, '', scoreLines(assessment), '');
  }
  if (out !== undefined && !signalStatus) lines.push(`Saved the best model to ${out}.`);
  print(lines.join('\n'));
}

export const command = defineCommand({
  positionals: { config: 'A JSON or YAML file with data, target, model and space' },
  options: OPTIONS,
  flags: FLAGS,
  example: 'tune.yaml --journal tune.jsonl --out best.safetensors',
  run,
});
