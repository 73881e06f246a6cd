/** The one grammar of ranges, for the bounds of a model's inputs and for the space of a sweep. */
import { checkBoolean, checkInteger, checkNumber, invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { givenOptions, is } from '../base/options.js';
import {
  canonical,
  choiceScale,
  continuousScale,
  type Dimension,
  evenlySpaced,
  integerScale,
  logIntegerScale,
  type Scale,
  type Value,
} from './dimension.js';

/** The least and the most. */
export type Ends = readonly number[];

/** The long forms of a range. `[least, most]` is short for a uniform one, and a lone value for a choice of one. */
export type LongRange<Choice> =
  | { readonly uniform: Ends; readonly step?: number; readonly levels?: number }
  | { readonly log: Ends; readonly levels?: number }
  | { readonly integer: Ends; readonly step?: number; readonly log?: boolean }
  | { readonly choice: readonly Choice[] };

/**
 * What a range is for. A sweep tells its trials apart by their values, so its choices must differ. Bounds fill the
 * cells of a table, so their choices are single values, and one that is listed twice is drawn twice as often.
 */
type Purpose = 'sweep' | 'bounds';

// What a field may hold depends on the others, so `scaleOf` checks them together.
const FIELD = is.checkedLater<Value>();
const FIELDS = {
  choice: { choice: FIELD },
  integer: { integer: FIELD, step: FIELD, log: FIELD },
  uniform: { uniform: FIELD, step: FIELD, levels: FIELD },
  log: { log: FIELD, levels: FIELD },
};
type Kind = keyof typeof FIELDS;
const KINDS = Object.keys(FIELDS) as Kind[];
const ALL_FIELDS = { ...FIELDS.choice, ...FIELDS.integer, ...FIELDS.uniform, when: FIELD };

const FORMS = '[least, most], { uniform: [least, most] }, { log: […] }, { integer: […] }, { choice: […] } or one value';

const isScalar = (value: unknown): boolean => Number.isFinite(value) || ['string', 'boolean'].includes(typeof value);

function isValue(value: unknown): value is Value {
  if (Array.isArray(value)) return Array.from(value).every(isValue);
  return isPlainObject(value) ? Object.values(value).every(isValue) : value === null || isScalar(value);
}

export const isPair = (value: unknown): value is Ends =>
  Array.isArray(value) && value.length === 2 && value.every(Number.isFinite);

function choicesOf(where: string, list: unknown, purpose: Purpose): Scale {
  const isList = Array.isArray(list) && list.length > 0;
  if (purpose === 'bounds') {
    if (isList && list.every(isScalar)) return choiceScale([...(list as Value[])]);
    throw invalidOption(where, 'a list of numbers, strings or booleans', list);
  }
  if (!isList || !isValue(list))
    throw invalidOption(where, 'a list of values that JSON can hold', list, ' Choose among functions by name.');
  const choices = JSON.parse(JSON.stringify(list)) as Value[];
  const scale = choiceScale(choices);
  const repeated = choices.find((choice, index) => scale.positionOf(choice) !== (index + 0.5) / choices.length);
  if (repeated !== undefined) throw optionError(`${where} lists ${canonical(repeated)} twice.`);
  return scale;
}

function levelsByStep(where: string, [least, most]: Ends, step: number): number {
  const steps = Math.round((most - least) / step);
  if (steps >= 1 && Math.abs((most - least) / step - steps) <= 1e-6) return steps + 1;
  throw invalidOption(where, `a whole fraction of the distance from ${least} to ${most}`, step);
}

/** `endsWhere` names the two ends in an error, as the user wrote them. */
function scaleOf(where: string, endsWhere: string, kind: Kind, range: Dimension['range'], purpose: Purpose): Scale {
  if (kind === 'choice') return choicesOf(endsWhere, range.choice, purpose);
  const { [kind]: ends, step, levels } = range;
  const isInteger = kind === 'integer';
  const isLog = kind === 'log' || checkBoolean(`${where}: log`, range.log ?? false);
  const isWhole = purpose === 'sweep' ? Number.isSafeInteger : Number.isInteger;
  if (!isPair(ends) || (isInteger && !ends.every(isWhole)) || ends[0] > ends[1] || (isLog && ends[0] <= 0)) {
    const numbers = `two ${isInteger ? 'integers' : 'numbers'}${isLog ? ' above 0' : ''}`;
    throw invalidOption(endsWhere, `[least, most], ${numbers} in rising order`, ends);
  }
  const [least, most] = ends;
  if (step !== undefined && (isLog || levels !== undefined))
    throw optionError(`${where} cannot have both step and ${isLog ? 'log' : 'levels'}.`);
  if (least === most) return choicesOf(where, [least], purpose);
  if (isInteger && isLog) return logIntegerScale(least, most);
  if (isInteger) {
    const stride = checkInteger(`${where}: step`, step ?? 1, 1);
    return integerScale(least, stride, levelsByStep(`${where}: step`, ends, stride));
  }
  if (step === undefined && levels === undefined)
    return continuousScale(least, most, isLog, purpose === 'bounds' ? 'from-least' : 'weighted-mean');
  const count =
    levels === undefined
      ? levelsByStep(`${where}: step`, ends, checkNumber(`${where}: step`, step, 'a positive number'))
      : checkInteger(`${where}: levels`, levels, 2);
  return evenlySpaced(continuousScale(least, most, isLog), count);
}

function longFormOf(given: unknown, purpose: Purpose): unknown {
  if ((given === null && purpose === 'sweep') || isScalar(given)) return { choice: [given] };
  if (isPair(given)) return { uniform: given };
  // Bounds with equal ends fix an input, even at a value that their scale lacks, as `{ log: [0, 0] }` does.
  const [ends, ...others] = purpose === 'bounds' && isPlainObject(given) && !given.choice ? Object.values(given) : [];
  return isPair(ends) && ends[0] === ends[1] && others.length === 0 ? { choice: [ends[0]] } : given;
}

/** `where` reads like `sweep: the range of "rate"`. The condition `when` of a sweep's range is left to `SearchSpace`. */
export function parseRange(where: string, name: string, given: unknown, purpose: Purpose): Dimension {
  const longForm = longFormOf(given, purpose);
  const kind = KINDS.find((each) => isPlainObject(longForm) && each in longForm);
  if (!kind) {
    if (isPlainObject(longForm)) givenOptions(where, ALL_FIELDS, longForm);
    const hint = Array.isArray(given) ? ' To choose from a list, write { choice: […] }.' : '';
    throw invalidOption(where, FORMS, given, hint);
  }
  const { when, ...range } = givenOptions(where, { ...FIELDS[kind], when: FIELD }, longForm) as Dimension['range'];
  if (when !== undefined && purpose === 'bounds')
    throw optionError(
      `${where} cannot have "when", because every input needs a value in every run. Only a sweep takes conditions.`,
    );
  const endsWhere = longForm === given ? `${where}: ${kind}` : where;
  return { ...scaleOf(where, endsWhere, kind, range, purpose), name, range };
}
