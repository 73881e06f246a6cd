/** What draws is loaded only when something is drawn. */
import { basename } from '../host/files/paths.js';
import { SurrofitError } from '../base/errors.js';
import { checkWritable, toPath, writeAtomically } from '../host/files/access.js';
import { checkChoice, checkOptions, checkSignal, invalidOption } from '../base/checks.js';
import { quoteAll } from '../base/text.js';
import type { Calibration } from '../calibrate/calibration.js';
import type { Chains } from '../calibrate/inference/chains.js';
import type { TableLike } from '../table/forms.js';
import { checkList } from '../table/options.js';
import type { History } from '../fit/history.js';
import type { Classifier } from '../surrogate/estimators/classifier.js';
import type { CrossValidation } from '../surrogate/validation/cross-validate.js';
import type { Regressor } from '../surrogate/estimators/regressor.js';
import type { Surrogate } from '../surrogate/surrogate.js';
import type { Study } from '../sweep/study.js';
import { commandLine } from './command.js';
import { PLOT_KINDS, type PlotKind } from './content.js';

export type Subject =
  | Surrogate
  | Regressor
  | Classifier
  | Calibration
  | Pick<Study, 'table' | 'notices' | 'close'>
  | History
  | CrossValidation
  | Readonly<Record<string, CrossValidation>>;

export interface SubjectOptions {
  /** For a surrogate or an estimator: rows that it was not trained on, with its inputs and targets. */
  test?: TableLike;
  /** Columns of `test`, which mean what they do in `fitSurrogate`. */
  weights?: string;
  groups?: string;
  /** For a calibration: what its `sample` gave. */
  chains?: Chains;
  signal?: AbortSignal;
}

export interface ReportOptions extends SubjectOptions {
  title?: string;
  /** What runs the work again. By default `node` and the name of this process's script. */
  command?: string;
}

export interface PlotOptions extends SubjectOptions {
  /** By default that of the report's first plot. */
  kind?: PlotKind;
  /** Where there are several of that kind: the target, input, parameter or model, or a list of those. */
  of?: string | readonly string[];
}

const SUBJECT_OPTIONS = ['test', 'weights', 'groups', 'chains', 'signal'] as const;
const MOST_POINTS = 2000;

/** Writes one page that opens offline: a verdict, plots, and how to reproduce them. */
export async function writeReport(subject: Subject, path: string | URL, options: ReportOptions = {}): Promise<void> {
  const file = toPath('writeReport: the second argument', path, ' The subject comes first.');
  checkOptions('writeReport', options, [...SUBJECT_OPTIONS, 'title', 'command']);
  checkSignal('writeReport: signal', options.signal);
  if (!/\.html?$/i.test(file)) throw invalidOption('writeReport: the path', 'a name that ends in .html', file);
  const { title, command = commandLine(['node', ...process.argv.slice(1, 2).map((script) => basename(script))]) } =
    options;
  for (const [name, text = ''] of Object.entries({ title, command }))
    if (typeof text !== 'string') throw invalidOption(`writeReport: ${name}`, 'a string', text);
  await checkWritable(file);
  const content = await (await import('./subjects/subjects.js')).contentOf('writeReport', subject, options);
  await writeAtomically(file, await (await import('./page.js')).pageOf(content, { title, command }, options.signal));
}

/** One of the plots of its report, as the text of an SVG file. */
export async function plot(subject: Subject, options: PlotOptions = {}): Promise<string> {
  checkOptions('plot', options, [...SUBJECT_OPTIONS, 'kind', 'of']);
  checkSignal('plot: signal', options.signal);
  const names = [options.of ?? []].flat();
  checkList('plot: of', names);
  const { sections } = await (await import('./subjects/subjects.js')).contentOf('plot', subject, options);
  const all = sections.flatMap(({ figures = [] }) => figures);
  const kind = options.kind === undefined ? undefined : checkChoice('plot: kind', options.kind, PLOT_KINDS);
  const ofKind = all.filter((figure) => figure.kind === (kind ?? figure.kind));
  const figure = ofKind.find(({ of }) => names.every((name) => of.includes(name)));
  if (figure) return (await import('./draw.js')).draw(await figure.chart(), figure.title, MOST_POINTS).svg;
  const offered =
    ofKind.length > 0
      ? `of ${quoteAll(names)}. There are some of ${quoteAll([...new Set(ofKind.flatMap(({ of }) => of))])}`
      : `of that kind. It has ${quoteAll([...new Set(all.map((each) => each.kind))]) || 'none'}${(options.test ?? options.chains) ? '' : '. Others may need test or chains'}`;
  throw new SurrofitError('INVALID_OPTION', `plot: this subject has no plot ${offered}.`);
}
