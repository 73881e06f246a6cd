import { SurrofitError } from '../../base/errors.js';
import { aligned, quote } from '../../base/text.js';
import { calibrate } from '../../calibrate/calibrate.js';
import { doubtsOn } from '../../calibrate/inference/diagnostics.js';
import type { CalibrateOptions, PerOutput } from '../../calibrate/options.js';
import { namesIn, type ReadArguments, readOptions } from '../arguments.js';
import { type Files, pathsOf } from '../files.js';
import { checkOutputs, figure, notify, print, toJson } from '../output.js';
import { readTables } from '../tables.js';

type Lists = Partial<
  Record<'start' | 'bounds' | 'fixed' | 'tied' | 'log' | 'local' | 'sigma' | 'weights' | 'derive', string[]>
>;

interface CalibrateArguments
  extends ReadArguments, Lists, Pick<CalibrateOptions, 'by' | 'time' | 'interpolation' | 'loss' | 'restarts'> {
  data: Files;
  formula: string[];
  profile: boolean;
  sample: boolean;
  seed: number;
  report?: string;
  out?: string;
  json: boolean;
}

/** From `a=1,b=2`. `read` gives nothing for a value that is not one. */
function pairsIn<T>(
  flag: string,
  lists: string[] | undefined,
  example: string,
  read: (text: string) => T | undefined,
): Record<string, T> | undefined {
  const entries = lists
    ?.flatMap((list) => list.split(/,(?=[^,()]*[^,()<>=!]=(?!=))/))
    .map((pair): [string, T] => {
      const [, name, text] = /^\s*([^=]+?)\s*=(.*)$/s.exec(pair) ?? [];
      const value = name ? read(text.trim()) : undefined;
      if (value === undefined)
        throw new SurrofitError('INVALID_OPTION', `--${flag} takes pairs such as ${example}, but has ${quote(pair)}.`);
      return [name, value];
    });
  for (const [name] of entries?.filter(([each], at) => entries.findIndex(([other]) => other === each) < at) ?? [])
    throw new SurrofitError('INVALID_OPTION', `--${flag} names ${quote(name)} twice.`);
  return entries && Object.fromEntries(entries);
}

const numberIn = (text: string): number | undefined =>
  text !== '' && Number.isFinite(Number(text)) ? Number(text) : undefined;

function endsIn(text: string): [number, number] | undefined {
  const [least, most, ...more] = text
    .split(':')
    .map((end, side) => (/^(?:[+-]?inf(?:inity)?)?$/i.test(end) ? (side ? Infinity : -Infinity) : numberIn(end)));
  return least !== undefined && most !== undefined && more.length === 0 ? [least, most] : undefined;
}

function perOutput(flag: string, lists: string[] | undefined): PerOutput | undefined {
  const read = (text: string): number | string => numberIn(text) ?? text;
  return lists?.length === 1 && !lists[0].includes('=')
    ? read(lists[0])
    : pairsIn(flag, lists, 'y=0.1,z=z_error', read);
}

export async function calibrateCommand(args: CalibrateArguments): Promise<void> {
  await checkOutputs({ out: [args.out, 'model'], report: [args.report, 'report'] }, pathsOf(args.data));
  const [table] = await readTables({ data: args.data }, readOptions(args), [args.by]);
  const { by, time, interpolation, loss, restarts, seed: key } = args;
  const result = await calibrate(args.formula, table!, {
    ...{ by, time, interpolation, loss, restarts, key, missing: 'drop' },
    start: pairsIn('start', args.start, 'a=1,b=2e-3', numberIn),
    fixed: pairsIn('fixed', args.fixed, 'g=9.81', numberIn),
    bounds: pairsIn('bounds', args.bounds, 'a=0:10,b=0:', endsIn),
    tied: pairsIn('tied', args.tied, 'c=1-a', String),
    log: args.log && namesIn(args.log),
    local: args.local && namesIn(args.local),
    sigma: perOutput('sigma', args.sigma),
    weights: perOutput('weights', args.weights),
  });
  const derived = [];
  for (const formula of args.derive ?? []) derived.push([formula, await result.derive(formula)] as const);
  const profile = args.profile && result.converged ? await result.profile() : undefined;
  if (args.out !== undefined) await result.save(args.out);
  const chains = args.sample && result.converged ? await result.sample({ key }) : undefined;
  const posterior = chains?.summary();
  if (posterior) notify(...doubtsOn(posterior, result.parameters));
  const shown = (value: number | null): string => (value === null ? '' : figure(value));
  const [derivedTable, posteriorTable, profileTable] = [
    [
      ['derived', 'value', 'std. error', '95% from', 'to'],
      ...derived.map(([name, { value, stderr, lower, upper }]) => [name, ...[value, stderr, lower, upper].map(shown)]),
    ],
    [
      ['posterior', 'median', 'std. dev.', '95% from', 'to', 'R-hat'],
      ...Object.entries(posterior ?? {}).map(([name, { median, std, lower, upper, rHat }]) => [
        name,
        ...[median, std, lower, upper].map(shown),
        rHat.toFixed(3),
      ]),
    ],
    [
      ['profile', '95% from', 'to'],
      ...Object.entries(profile ?? {}).map(([name, { lower, upper }]) => [name, shown(lower), shown(upper)]),
    ],
  ];
  if (args.report !== undefined) {
    const { calibrationContent, saveReport } = await import('../report.js');
    const content = await calibrationContent(result, chains);
    for (const [heading, own] of Object.entries({
      'Derived quantities': derivedTable,
      'Profile intervals': profileTable,
    }))
      if (own.length > 1) content.sections.push({ heading, table: own });
    await saveReport(args.report, content, [[args.data, table]]);
  }
  if (!result.converged) process.exitCode = 1;
  if (args.json) {
    notify(...result.notices, ...(result.converged ? [] : [result.reason]));
    return print(
      toJson({ ...result.toJSON(), profile, posterior, derived: args.derive && Object.fromEntries(derived) }),
    );
  }
  print(result.toString());
  for (const own of [derivedTable, posteriorTable, profileTable]) if (own.length > 1) print(`\n${aligned(own)}`);
}
