import type { Value } from '../space/dimension.js';
import type { SearchSpace } from '../space/space.js';
import { type Column, Table } from '../table/table.js';
import { namesOf, type ObjectiveSigns, type Trial } from './trial.js';

const textOf = (value: Value): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** A value as it is shown to people, with numbers rounded. */
export const shortText = (value: Value): string =>
  textOf(typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value);

/** How many trials are in each state, such as "18 complete" and "2 failed". */
export function countsByState(trials: readonly Trial[]): string[] {
  return ['complete', 'pruned', 'failed', 'running'].flatMap((state) => {
    const { length } = trials.filter((trial) => trial.state === state);
    return length > 0 ? `${length} ${state === 'running' ? 'unfinished' : state}` : [];
  });
}

function columnOf(name: string, cells: (Value | undefined)[]): Column {
  const type = (['number', 'boolean'] as const).find((each) =>
    cells.every((cell) => cell === undefined || typeof cell === each),
  );
  return type
    ? { name, type, values: Float64Array.from(cells, Number) }
    : { name, type: 'text', values: cells.map((cell) => (cell === undefined ? null : textOf(cell))) };
}

/** The table has no timings, so the same sweep gives the same table. */
export function tableOfTrials(trials: readonly Trial[], space: SearchSpace, objectives: ObjectiveSigns): Table {
  const metrics = new Set([...namesOf(objectives), ...trials.flatMap((trial) => Object.keys(trial.metrics))]);
  const taken = new Set(['number', 'state', 'reason']);
  const fieldOf = (field: 'metrics' | 'params', name: string): Column => {
    const cells = trials.map((trial) => (Object.hasOwn(trial[field], name) ? trial[field][name] : undefined));
    const title = taken.has(name) ? `${field}.${name}` : name;
    taken.add(title);
    return columnOf(title, field === 'metrics' ? cells.map((cell) => cell ?? undefined) : cells);
  };
  const columns: Column[] = [
    { name: 'number', type: 'number', values: Float64Array.from(trials, ({ number }) => number) },
    { name: 'state', type: 'text', values: trials.map(({ state }) => state) },
    ...[...metrics].map((name) => fieldOf('metrics', name)),
    ...space.names.map((name) => fieldOf('params', name)),
    { name: 'reason', type: 'text', values: trials.map(({ reason }) => reason ?? null) },
  ];
  const lines = trials.map(({ number }) => number + 1);
  return new Table(columns, { source: 'The trials', counts: 'row', lines, dialect: {}, notices: [] });
}
