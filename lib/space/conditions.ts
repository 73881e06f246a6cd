/** The conditions under which the parameters of a space exist. */
import { invalidOption, isPlainObject, optionError } from '../base/checks.js';
import { didYouMean, quote } from '../base/text.js';
import { canonical, type Dimension, isDiscrete } from './dimension.js';

/** Each parent must have one of the values whose canonical text is listed. */
export type Condition = [parent: string, allowed: string[]][];

export function conditionOf(where: string, when: unknown, dimensions: readonly Dimension[]): Condition {
  if (when === undefined) return [];
  if (!isPlainObject(when)) throw invalidOption(where, 'an object such as { optimizer: "sgd" }', when);
  const names = dimensions.map(({ name }) => name);
  return Object.entries(when).map(([name, given]) => {
    const parent = dimensions[names.indexOf(name)] as Dimension | undefined;
    if (!parent || !isDiscrete(parent)) {
      const problem = parent ? 'is continuous' : 'is not in the space';
      throw optionError(`${where} names ${quote(name)}, which ${problem}.${parent ? '' : didYouMean(name, names)}`);
    }
    const values: unknown[] = Array.isArray(given) && Number.isNaN(parent.positionOf(given)) ? given : [given];
    if (values.length === 0 || values.some((value) => Number.isNaN(parent.positionOf(value))))
      throw invalidOption(`${where}.${name}`, `one or a list of the values of ${canonical(parent.range)}`, given);
    return [name, values.map(canonical).sort()];
  });
}

interface Parameter {
  name: string;
  levels: number;
  condition: Condition;
}

/** Divides parameters into groups that no condition joins. In each, parents still come before their children. */
function independentGroups(parameters: readonly Parameter[]): Parameter[][] {
  let groups: Parameter[][] = [];
  for (const parameter of parameters) {
    const isJoined = (group: Parameter[]): boolean =>
      group.some(({ name }) => parameter.condition.some(([parent]) => parent === name));
    groups = [...groups.filter((group) => !isJoined(group)), [...groups.filter(isJoined).flat(), parameter]];
  }
  return groups;
}

/** The parameters that can still exist if `name` has the value `text`. Without `text`, it has a value that no condition lists. */
function stillPossible(parameters: readonly Parameter[], name: string, text?: string): Parameter[] {
  const absent = new Set<string>();
  for (const { name: own, condition } of parameters)
    if (condition.some(([parent, allowed]) => absent.has(parent) || (parent === name && !allowed.includes(text!))))
      absent.add(own);
  return parameters.filter((parameter) => !absent.has(parameter.name));
}

/**
 * Counts without listing: the counts of independent groups multiply, and the count of one group is a sum over the
 * values of its first parameter. Each dimension must come after its parents.
 */
export function countConfigurations(dimensions: readonly Dimension[], conditions: readonly Condition[]): number {
  const known = new Map<string, number>();
  const countAll = (parameters: readonly Parameter[]): number =>
    independentGroups(parameters).reduce((product, group) => product * countGroup(group), 1);

  function countGroup(group: readonly Parameter[]): number {
    const key = JSON.stringify(group.map(({ name }) => name).sort());
    if (known.has(key)) return known.get(key)!;
    const [{ name, levels }, ...rest] = group;
    const listed = new Set(
      rest.flatMap(({ condition }) => condition.flatMap(([parent, allowed]) => (parent === name ? allowed : []))),
    );
    let count = levels > listed.size ? (levels - listed.size) * countAll(stillPossible(rest, name)) : 0;
    for (const text of listed) count += countAll(stillPossible(rest, name, text));
    known.set(key, count);
    return count;
  }

  return countAll(dimensions.map(({ name, levels }, at) => ({ name, levels, condition: conditions[at] })));
}
