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
import { shortText } from '../../sweep/table.js';
import type { Trial } from '../../sweep/trial.js';
import { is } from '../../base/options.js';
import { type Arguments, defineCommand } from '../command.js';
import { oneWord, parsedBy, pick, REPORT_FLAG } from '../flags.js';
import { scoreLines } from './fit.js';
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
  const counts = (['complete', 'pruned', 'failed', 'running'] as const).flatMap((state) => {
    const { length } = trials.filter((trial) => trial.state === state);
    return length > 0 ? `${length} ${state === 'running' ? 'unfinished' : state}` : [];
  });
  const head = `${counted(trials.length, 'trial')}${trials.length > 0 ? `: ${counts.join(', ')}` : ''}.`;
  if (!store.best) return [head];
  const isMultiObjective = objectives.length > 1;
  const rowOf = ({ number, metrics, params }: Trial): string[] => [
    String(number),
    ...objectives.map(([name]) => significant(metrics[name] as number)),
    ...space.names.map((name) => (Object.hasOwn(params, name) ? shortText(params[name]) : '')),
  ];
  const shares = Object.entries(importances).map(([name, share]) => `${name} ${Math.round(100 * (share as number))}%`);
  return [
    `${head} ${isMultiObjective ? 'The Pareto front' : 'The best'}:`,
    '',
    aligned([
      ['trial', ...(tuning ? [tuning.metric] : objectives.map(([name]) => name)), ...space.names],
      ...(isMultiObjective ? study.front : store.ranked().slice(0, SHOWN_TRIALS)).map(({ number }) =>
        rowOf(trials[number]),
      ),
    ]),
    '',
    ...(shares.length > 0 ? [`Importance: ${shares.join(', ')}.`] : []),
    ...(tuning
      ? [`Each ${tuning.metric} is cross-validated in ${tuning.folds} folds. The best of many is somewhat optimistic.`]
      : []),
  ];
}

/** Fits the best options to all rows. The model is scored only on a test table, because the other rows chose those options. */
async function refit({ setup }: Tuning, config: Config, { params, key }: Trial, [table, test]: (Table | undefined)[]) {
  return withProgress(async (progressOf): Promise<{ surrogate: Surrogate; assessment?: Assessment }> => {
    const onProgress = progressOf('Fitting the best');
    const assessment = test && (await fitAndAssess(table!, { ...config.model, key, ...params, onProgress }, { test }));
    if (assessment) return { surrogate: assessment.surrogate, assessment };
    const [surrogate] = await fitSetup(
      { ...setup, estimator: setup.estimator.clone().setParams({ key, ...params }) },
      { onProgress },
    );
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
  const study = await interruptibly((signal) =>
    withProgress((progressOf, onNotice) =>
      runSweep(file, {
        ...{ ...search, ...options, journal, objective, data: table, ...tuning?.plan },
        ...{ signal, onProgress: progressOf('Sweeping'), onNotice },
      }),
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
  const final =
    tuning && !signalStatus && (test || out !== undefined)
      ? await refit(tuning, config, study.best, tables)
      : undefined;
  const assessment = final?.assessment;
  if (signalStatus)
    notify(
      journal
        ? 'Stopped. The same command goes on from here.'
        : 'Stopped. With --journal FILE, a sweep can go on later.',
    );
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
    const metrics =
      assessment &&
      Object.fromEntries(assessment.surrogate.targets.map((name, index) => [name, assessment.metrics[index]]));
    const extras = {
      metric: tuning?.metric,
      metrics,
      ...(study.objectives.length > 1 && { front }),
      ...(signalStatus && { interrupted: true }),
    };
    return print(toJson({ best: front[0] ?? null, trials: study.trials, importances, ...extras }));
  }
  print(
    [
      ...summary(study, importances, tuning),
      ...(assessment
        ? [
            `Its errors on ${counted(assessment.rows.test, 'row')} of ${nameOf(config.test!)}, in the data's units:`,
            '',
            scoreLines(assessment),
            '',
          ]
        : []),
      ...(out !== undefined && !signalStatus ? [`Saved the best model to ${out}.`] : []),
    ].join('\n'),
  );
}

export const command = defineCommand({
  positionals: { config: 'A JSON or YAML file with data, target, model and space' },
  options: OPTIONS,
  flags: FLAGS,
  example: 'tune.yaml --journal tune.jsonl --out best.safetensors',
  run,
});
