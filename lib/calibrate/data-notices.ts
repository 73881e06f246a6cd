/** Notices on data that a law may not see as its author expects. */
import { quote } from '../base/text.js';
import { showDate } from '../table/cells/dates.js';
import { matchNames } from '../table/names.js';
import { option } from '../table/options.js';
import { originOf, type Table } from '../table/table.js';
import type { Law } from './laws/law.js';
import type { CalibrationProblem } from './problem.js';

const MILLISECONDS_A_DAY = 86_400_000;

const DATE_SCALE = 'milliseconds since 1970-01-01 UTC';

/** How the law's author writes a column: in a function, in a formula, or there between backticks. */
function spellingOf(law: Law, name: string): string {
  return law.readsAll ? 'date' : /^[\p{L}_][\p{L}\p{N}_]*$/u.test(name) ? name : `\`${name}\``;
}

function dateNotices({ law, table }: CalibrationProblem): string[] {
  const used = new Set([...(law.operands ?? []), ...law.measuredIn]);
  return table.columns.flatMap(({ name, type, values }) => {
    if (type !== 'date' || !used.has(name)) return [];
    const first = values.reduce((least, value) => (value < least ? value : least), Infinity);
    if (first === Infinity) return [];
    const isTarget = law.measuredIn.includes(name);
    const seen = isTarget
      ? `which the model is compared with as ${DATE_SCALE}`
      : law.readsAll
        ? `which the model gets as Date objects. In arithmetic, those are ${DATE_SCALE}`
        : `which the model sees as ${DATE_SCALE}`;
    const elapsed = `(${spellingOf(law, name)} ${first < 0 ? '+' : '-'} ${Math.abs(first)})`;
    return (
      `The column ${quote(name)} holds dates, ${seen}. The first, ${showDate(first)}, is ${first}. ` +
      `The time since then is ${elapsed} / 1000 in seconds, or ${elapsed} / ${MILLISECONDS_A_DAY} in days.`
    );
  });
}

/** Notices on columns that hold dates in a table to predict for, but held numbers when the law was calibrated. */
export function newDateNotices({ law, table: calibrated }: CalibrationProblem, table: Table): string[] {
  const heldNumbers = (name: string): boolean =>
    matchNames(calibrated.names, [name])[0].some((position) => calibrated.columns[position].type !== 'date');
  return [...(law.operands ?? [])]
    .filter((name) => table.column(name).type === 'date' && heldNumbers(name))
    .map(
      (name) =>
        `The column ${quote(name)} holds dates, but held numbers in the calibration. The model sees ${DATE_SCALE}.`,
    );
}

/** Files whose times overlap are not consecutive pieces of one run, yet without `by` they share one solution. */
function overlapNotices({ law, table, experiments }: CalibrationProblem): string[] {
  const { parts, partOfRow } = originOf(table);
  if (law.time === undefined || experiments.by !== undefined || !parts || !partOfRow) return [];
  const spans = parts.map(({ source }) => ({ source, start: Infinity, end: -Infinity }));
  table.numbers(law.time).forEach((time, row) => {
    const span = spans[partOfRow[row]];
    span.start = Math.min(span.start, time);
    span.end = Math.max(span.end, time);
  });
  const ordered = spans.filter(({ start, end }) => start <= end).sort((a, b) => a.start - b.start);
  const later = ordered.findIndex(({ start }, index) => index > 0 && start < ordered[index - 1].end);
  if (later < 0) return [];
  return [
    `${ordered[later - 1].source} and ${ordered[later].source} overlap in time, but all rows are taken for one experiment. ` +
      `If each file is an experiment, set ${option('by')} to ${quote(table.dialect.added!.at(-1)!)}.`,
  ];
}

/** Call this after the law has been evaluated, since only an evaluation shows which columns a function reads. */
export function dataNotices(problem: CalibrationProblem): string[] {
  return [...dateNotices(problem), ...overlapNotices(problem)];
}
