import { optionError } from '../../base/checks.js';
import { is } from '../../base/options.js';
import { aligned, quote } from '../../base/text.js';
import { calibrate } from '../../calibrate/calibrate.js';
import { diagnose } from '../../calibrate/inference/diagnostics.js';
import { CALIBRATE_OPTIONS, type PerOutput } from '../../calibrate/options.js';
import { defineCommand, tablePositionals } from '../command.js';
import { numberIn, numberOrText, type Parse, parsedBy, REPORT_FLAG, switchFlag, wholeWords } from '../flags.js';
import { checkOutputs, figure, notify, print, toJson } from '../output.js';
import { filesOf, readTables } from '../tables.js';

/** Reads `a=1,b=2`. `read` gives `undefined` for a value that is not valid. */
function pairs<T>(example: string, read: (text: string) => T | undefined): Parse<Record<string, T>> {
  return (flag, words) => {
    const values = new Map<string, T>();
    // A comma separates pairs only where a name and "=" follow, for a formula may have commas of its own.
    for (const pair of words.flatMap((word) => word.split(/,(?=[^,()]*[^,()<>=!]=(?!=))/))) {
      const [, name, text] = /^\s*([^=]+?)\s*=(.*)$/s.exec(pair) ?? [];
      const value = name ? read(text.trim()) : undefined;
      if (value === undefined) throw optionError(`${flag} takes pairs such as ${example}, but has ${quote(pair)}.`);
      if (values.has(name)) throw optionError(`${flag} names ${quote(name)} twice.`);
      values.set(name, value);
    }
    return Object.fromEntries(values);
  };
}

/** Reads `0:10`. An end that is empty or "inf" is infinite. */
function intervalIn(text: string): [number, number] | undefined {
  const [least, most, ...more] = text
    .split(':')
    .map((end, side) => (/^(?:[+-]?inf(?:inity)?)?$/i.test(end) ? (side ? Infinity : -Infinity) : numberIn(end)));
  return least !== undefined && most !== undefined && more.length === 0 ? [least, most] : undefined;
}

const perOutput: Parse<PerOutput> = (flag, words) =>
  words.length === 1 && !words[0].includes('=')
    ? numberOrText(words[0])
    : pairs('y=0.1,z=z_error', numberOrText)(flag, words);

const cell = (value: number | null): string => (value === null ? '' : figure(value));

/** A row of headings and a row for each entry, or `undefined` if there are no entries. */
function tableOf<T>(headings: string[], entries: [name: string, T][], cells: (value: T) => string[]) {
  return entries.length > 0 ? [headings, ...entries.map(([name, value]) => [name, ...cells(value)])] : undefined;
}

export const command = defineCommand({
  positionals: tablePositionals('data', 'The measurements'),
  readsTables: true,
  options: {
    ...CALIBRATE_OPTIONS,
    start: parsedBy(CALIBRATE_OPTIONS.start, pairs('a=1,b=2e-3', numberIn)),
    bounds: parsedBy(CALIBRATE_OPTIONS.bounds, pairs('a=0:10,b=0:', intervalIn)),
    fixed: parsedBy(CALIBRATE_OPTIONS.fixed, pairs('g=9.81', numberIn)),
    tied: parsedBy(CALIBRATE_OPTIONS.tied, pairs('c=1-a', String)),
    sigma: parsedBy(CALIBRATE_OPTIONS.sigma, perOutput),
    weights: parsedBy(CALIBRATE_OPTIONS.weights, perOutput),
  },
  flags: {
    formula: parsedBy(is.names.required().flag('Such as "y ~ a * exp(-b * x)". It may be repeated'), wholeWords),
    derive: parsedBy(is.names.flag('A formula of the parameters, to report with its error'), wholeWords),
    profile: switchFlag('Also give profile-likelihood intervals'),
    sample: switchFlag('Also sample the posterior, with flat priors'),
    out: is.text.flag('Where to save the result'),
    report: REPORT_FLAG,
  },
  example: 'rig.csv --formula "y ~ a * (1 - exp(-b * x))" --start a=500,b=1e-4',

  async run({ positionals, options, ...args }) {
    const data = filesOf(positionals);
    await checkOutputs({ out: [args.out, 'model'], report: [args.report, 'report'] }, positionals);
    const [table] = await readTables({ data }, args.read, [options.by]);
    const result = await calibrate(args.formula, table!, { ...options, missing: 'drop' });
    const derived: [formula: string, Awaited<ReturnType<typeof result.derive>>][] = [];
    for (const formula of args.derive ?? []) derived.push([formula, await result.derive(formula)]);
    const profile = args.profile && result.converged ? await result.profile() : undefined;
    if (args.out !== undefined) await result.save(args.out);
    const chains = args.sample && result.converged ? await result.sample({ key: options.key }) : undefined;
    const posterior = chains?.summary();
    if (posterior) notify(...diagnose(posterior, result.parameters));

    const derivedTable = tableOf(
      ['derived', 'value', 'std. error', '95% from', 'to'],
      derived,
      ({ value, stderr, lower, upper }) => [value, stderr, lower, upper].map(cell),
    );
    const posteriorTable = tableOf(
      ['posterior', 'median', 'std. dev.', '95% from', 'to', 'R-hat'],
      Object.entries(posterior ?? {}),
      ({ median, std, lower, upper, rHat }) => [...[median, std, lower, upper].map(cell), rHat.toFixed(3)],
    );
    const profileTable = tableOf(['profile', '95% from', 'to'], Object.entries(profile ?? {}), ({ lower, upper }) =>
      [lower, upper].map(cell),
    );
    if (args.report !== undefined) {
      const { calibrationContent, saveReport } = await import('../report.js');
      const content = await calibrationContent(result, chains);
      if (derivedTable) content.sections.push({ heading: 'Derived quantities', table: derivedTable });
      if (profileTable) content.sections.push({ heading: 'Profile intervals', table: profileTable });
      await saveReport(args.report, content, [[data, table]]);
    }
    if (!result.converged) process.exitCode = 1;
    if (args.json) {
      notify(...result.notices, ...(result.converged ? [] : [result.reason]));
      return print(
        toJson({ ...result.toJSON(), profile, posterior, derived: args.derive && Object.fromEntries(derived) }),
      );
    }
    print(result.toString());
    for (const rows of [derivedTable, posteriorTable, profileTable]) if (rows) print(`\n${aligned(rows)}`);
  },
});
