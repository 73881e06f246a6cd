/** `writeReport` and `plot`. The modules that draw are loaded on first use. */
import { invalidOption, optionError } from '../base/checks.js';
import { readOptions } from '../base/options.js';
import { quoteAll } from '../base/text.js';
import type { Calibration } from '../calibrate/calibration.js';
import type { History } from '../fit/history.js';
import { checkWritable, toPath, writeAtomically } from '../host/files/access.js';
import { basename } from '../host/files/paths.js';
import type { Classifier } from '../surrogate/estimators/classifier.js';
import type { Regressor } from '../surrogate/estimators/regressor.js';
import type { Surrogate } from '../surrogate/surrogate.js';
import type { CrossValidation } from '../surrogate/validation/cross-validate.js';
import type { Study } from '../sweep/study.js';
import { commandLine } from './command.js';
import { PLOT_OPTIONS, type PlotOptions, REPORT_OPTIONS, type ReportOptions } from './options.js';

export type Subject =
  | Surrogate
  | Regressor
  | Classifier
  | Calibration
  | Pick<Study, 'table' | 'notices' | 'close'>
  | History
  | CrossValidation
  | Readonly<Record<string, CrossValidation>>;

const MAX_POINTS = 2000;

/** Writes one page that opens offline: a verdict, plots, and how to reproduce them. */
export async function writeReport(subject: Subject, path: string | URL, options: ReportOptions = {}): Promise<void> {
  const file = toPath('writeReport: the second argument', path, ' The subject comes first.');
  const settings = readOptions('writeReport', REPORT_OPTIONS, options);
  if (!/\.html?$/i.test(file)) throw invalidOption('writeReport: the path', 'a name that ends in .html', file);
  const script = process.argv.slice(1, 2).map((argument) => basename(argument));
  const { title, signal, command = commandLine(['node', ...script]) } = settings;
  await checkWritable(file);
  const content = await (await import('./subjects/content-of.js')).contentOf('writeReport', subject, settings);
  await writeAtomically(file, await (await import('./page.js')).pageOf(content, { title, command }, signal));
}

/** One of the plots of a subject's report, as the text of an SVG file. */
export async function plot(subject: Subject, options: PlotOptions = {}): Promise<string> {
  const { kind, of, ...settings } = readOptions('plot', PLOT_OPTIONS, options);
  const names = [of ?? []].flat();
  const { sections } = await (await import('./subjects/content-of.js')).contentOf('plot', subject, settings);
  const all = sections.flatMap(({ figures = [] }) => figures);

  const ofKind = all.filter((figure) => figure.kind === (kind ?? figure.kind));
  const figure = ofKind.find((each) => names.every((name) => each.of.includes(name)));
  if (figure) return (await import('./draw.js')).draw(await figure.chart(), figure.title, MAX_POINTS).svg;
  const offered =
    ofKind.length > 0
      ? `of ${quoteAll(names)}. There are some of ${quoteAll([...new Set(ofKind.flatMap((each) => each.of))])}`
      : `of that kind. It has ${quoteAll([...new Set(all.map((each) => each.kind))]) || 'none'}${(options.test ?? options.chains) ? '' : '. Others may need test or chains'}`;
  throw optionError(`plot: this subject has no plot ${offered}.`);
}
