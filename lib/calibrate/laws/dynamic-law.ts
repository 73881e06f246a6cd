/** Laws that are differential equations. */
import { SurrofitError } from '../../base/errors.js';
import { quote, quoteAll } from '../../base/text.js';
import { hasJump, integrate, type Mesh, type Rate, retrace, TOLERANCE } from '../../numeric/ode/integrate.js';
import { clamp, tabulate, where } from '../../numeric/points.js';
import { invalidData } from '../../table/limits.js';
import { option } from '../../table/options.js';
import { placeOf, type Table } from '../../table/table.js';
import { evaluatorOf } from '../formula/evaluate.js';
import { FormulaGraph, type FormulaNode } from '../formula/graph.js';
import { formulaError, type Statement } from '../formula/parse.js';
import type { CalibrationSettings } from '../options.js';
import { numbersIn, targetsIn, type Values } from './function-law.js';
import { type BoundLaw, InvalidModel, type Law, named } from './law.js';
import { ColumnLeaves, measurements, scopeOf } from './scope.js';
import { switchesOf, switchTimes } from './switches.js';

/** Differential equations as functions. `inputs` are the driving columns, at the time `t`. */
export interface DynamicSystem {
  derivatives(t: number, state: Values, parameters: Values, inputs: Values): Values;
  initial(parameters: Values, inputs: Values): Values;
  /** The time of the initial values. By default that of each experiment's first row. */
  initialTime?: number;
  /** The outputs. By default they are states. */
  observe?(t: number, state: Values, parameters: Values, inputs: Values): number | Values;
  inputs?: readonly string[];
  /** The times at which the derivatives jump. A solver that is not told can step over a short pulse. */
  switches?(parameters: Values): readonly number[];
}

type StateFunction = (t: number, y: Float64Array, parameters: Float64Array, inputs: Float64Array) => Float64Array;

interface Equations {
  rate: StateFunction;
  observe: StateFunction;
  initial: StateFunction;
  initialTime: number | undefined;
  driversIn(table: Table): Float64Array[];
  /** The times at which the rate jumps, among or between those given. */
  switches?: (parameters: Float64Array, times: readonly number[]) => readonly number[];
}

function timeIn(table: Table, given: string | undefined): string {
  const name = given ?? table.names.find((each) => each === 't') ?? table.names.find((each) => /^time$/i.test(each));
  if (name === undefined)
    throw new SurrofitError(
      'MISSING_COLUMN',
      `Name the column of time in ${option('time')}. The columns are ${quoteAll(table.names)}.`,
    );
  const column = table.column(name);
  if (column.type === 'date')
    throw invalidData(`The column ${quote(name)} holds dates. Give time as a number, in the unit of the rates.`);
  return column.name;
}

function bindEquations(
  equations: Equations,
  table: Table,
  time: string,
  firstTime: number | undefined,
  { interpolation, solver = 'auto' }: CalibrationSettings,
): BoundLaw {
  const given = table.numbers(time);
  const drivers = equations.driversIn(table);
  const order = where(table.rows, () => true).sort((a, b) => given[a] - given[b]);
  const origin = equations.initialTime ?? firstTime ?? given[order[0]];
  if (given[order[0]] < origin)
    throw invalidData(
      `${placeOf(table, order[0], time)}: ${given[order[0]]} is before the initial values, at ${origin}.`,
    );
  // Each distinct time has a first and a last row, whose inputs differ where two rows mark a step.
  const knots = [{ t: origin, first: order[0], last: order[0] }];
  const knotOfRow = new Int32Array(table.rows);
  for (const row of order) {
    if (given[row] > knots.at(-1)!.t) knots.push({ t: given[row], first: row, last: row });
    knots.at(-1)!.last = row;
    knotOfRow[row] = knots.length - 1;
  }
  const times = knots.map(({ t }) => t);
  const inputsAt = (row: number): Float64Array => Float64Array.from(drivers, (values) => values[row]);

  /** The times to stop at: those of the rows, and of any jumps. `reached` counts the former up to each. */
  function stopsOf(parameters: Float64Array): { stops: number[]; reached: number[] } {
    const jumps = equations.switches?.(parameters, times).filter((t) => t > origin && t < times.at(-1)!) ?? [];
    const stops = [...new Set([...times, ...jumps])].sort((a, b) => a - b);
    let count = 0;
    return { stops, reached: stops.map((t) => (count += Number(t === times[count]))) };
  }

  function run(parameters: Float64Array, mesh?: Mesh): { response: Float64Array; mesh: Mesh } {
    const { stops, reached } = stopsOf(parameters);
    const rateIn = (stop: number): Rate => {
      const [before, after] = knots.slice(reached[stop - 1] - 1, reached[stop - 1] + 1);
      const from = inputsAt(before.last);
      const to = inputsAt(after.first);
      const length = after.t - before.t;
      const isHeld = interpolation === 'hold' || drivers.length === 0;
      const inputsAtTime = (t: number): Float64Array =>
        isHeld ? from : from.map((value, at) => value + ((t - before.t) / length) * (to[at] - value));
      // The rate at either end is that just inside, since it may jump there.
      const margin = Math.min(2e-15 * Math.max(length, Math.abs(stops[stop])), (stops[stop] - stops[stop - 1]) / 2);
      return (t, y) =>
        equations.rate(clamp(t, stops[stop - 1] + margin, stops[stop] - margin), y, parameters, inputsAtTime(t));
    };
    const start = equations.initial(origin, new Float64Array(), parameters, inputsAt(order[0]));
    const solved =
      mesh?.length === stops.length - 1
        ? { states: retrace(rateIn, start, stops, mesh), mesh }
        : integrate(rateIn, start, stops, solver, maxSteps);
    const states = solved.states.filter((_, stop) => reached[stop] !== reached[stop - 1]);
    const rows = Array.from(knotOfRow, (knot, row) =>
      equations.observe(given[row], states[knot], parameters, inputsAt(row)),
    );
    return {
      mesh: solved.mesh,
      response: tabulate(rows.length * rows[0].length, (at) => rows[at % rows.length][Math.floor(at / rows.length)]),
    };
  }

  // Wild parameters could take for ever, so a run fails if it needs far more steps than the latest iterate, and than the first.
  let maxSteps = Infinity;
  let firstLimit = 0;
  return {
    respond: (parameters) => run(parameters).response,
    frozenAt(centre) {
      maxSteps = Infinity;
      const { mesh } = run(centre);
      maxSteps = Math.max(firstLimit, 1000 + 5 * mesh.flat().length);
      firstLimit ||= maxSteps;
      return hasJump(mesh) ? undefined : (parameters) => run(parameters, mesh).response;
    },
  };
}

function lawOf(equations: Equations, time: string, inputs: readonly string[], options: CalibrationSettings) {
  return {
    time,
    inputs: [...new Set([time, ...inputs])],
    precision: TOLERANCE,
    isCheap: false,
    bind: (table, firstTime) => bindEquations(equations, table, time, firstTime, options),
  } satisfies Partial<Law>;
}

export function systemLaw(
  system: DynamicSystem,
  parameters: readonly string[],
  table: Table,
  options: CalibrationSettings,
): Law {
  const inputs = system.inputs ?? [];
  const targets = targetsIn(table, options.target);
  let states: string[] = [];
  const call = (method: 'derivatives' | 'observe', ...[t, y, p, u]: Parameters<StateFunction>): unknown =>
    system[method]!(t, named(states, y), named(parameters, p), named(inputs, u));
  const equations: Equations = {
    initialTime: system.initialTime,
    switches: system.switches && ((p) => system.switches!(named(parameters, p))),
    driversIn: (rows) => inputs.map((name) => rows.numbers(name)),
    initial(_, __, p, u) {
      const start = system.initial(named(parameters, p), named(inputs, u));
      states = Object.keys(start ?? {});
      if (states.length === 0) throw new InvalidModel('initial must give an object with the value of each state.');
      return Float64Array.from(numbersIn('initial', start, states));
    },
    rate: (...args) => Float64Array.from(numbersIn('derivatives', call('derivatives', ...args), states)),
    observe: (...args) =>
      Float64Array.from(
        system.observe
          ? numbersIn('observe', call('observe', ...args), targets.outputs)
          : numbersIn('With no observe, initial', named(states, args[1]), targets.outputs),
      ),
  };
  const time = timeIn(table, options.time);
  const operands = table.select(inputs).names;
  return { ...targets, ...lawOf(equations, time, operands, options), operands };
}

/** A law of differential equations that are given as formulas. */
export function equationLaw(
  source: string,
  statements: readonly Statement[],
  parameters: readonly string[],
  table: Table,
  options: CalibrationSettings,
): Law {
  const time = timeIn(table, options.time);
  const states = statements.flatMap((statement) => (statement.kind === 'derivative' ? statement.name : []));
  const scalars = [...parameters, ...states, time];
  const graph = new FormulaGraph();
  const columns = new ColumnLeaves(table, (position) => graph.leaf('scalar', scalars.length + position));
  const scope = scopeOf(source, graph, scalars, columns, table);
  const defined = statements.flatMap((statement) => (statement.kind === 'definition' ? statement.name : []));
  if (![...scalars, ...table.names, ...defined].includes('t'))
    scope.define({ kind: 'definition', at: 0, name: 't', value: { kind: 'name', at: 0, text: time } });

  const observations = statements.filter((statement) => statement.kind === 'observation');
  const measuredStates = states.filter((name) => table.names.includes(name));
  const implied = measuredStates.map((text) => ({ label: text, measured: { kind: 'name', at: 0, text } as const }));
  const sides = observations.length > 0 ? observations : implied;
  if (sides.length === 0)
    throw formulaError(source, 0, `no state is a column. Say what is measured, as in y ~ ${states[0]}.`);
  const rates = new Map<string, FormulaNode>();
  const starts = new Map<string, FormulaNode>();
  const outputs: FormulaNode[] = [];
  const initials = statements.filter((statement) => statement.kind === 'initial');
  const isState = (node: FormulaNode): boolean => states.some((name) => scope.resolve(name) === node);
  for (const statement of statements) {
    const fail = (problem: string): Error => formulaError(source, statement.at, problem);
    if (statement.kind === 'definition') scope.define(statement);
    else if (statement.kind === 'observation') outputs.push(graph.build(statement.value, scope));
    else {
      const { name } = statement;
      const known = statement.kind === 'initial' ? starts : rates;
      const node = graph.build(statement.value, scope);
      if (known.has(name) || parameters.includes(name) || name === time)
        throw fail(`${quote(name)} already has a meaning.`);
      if (!states.includes(name)) throw fail(`${quote(name)} has an initial value, but no derivative.`);
      if (statement.kind === 'initial' && statement.time !== initials[0].time)
        throw fail('all initial values must be at the same time.');
      if (statement.kind === 'initial' && graph.needs([node]).some(isState))
        throw fail('an initial value cannot depend on a state.');
      known.set(name, node);
    }
  }
  for (const name of states.filter((state) => !starts.has(state)))
    throw formulaError(
      source,
      source.length,
      `${quote(name)} has no initial value. Add one such as ${name}(start) = ${name}0, with a start for ${name}0.`,
    );
  if (observations.length === 0) outputs.push(...sides.map(({ label }) => scope.resolve(label)!));

  const all = new Float64Array(scalars.length + graph.nodes.length);
  const groups = [[...rates.values()], outputs, states.map((name) => starts.get(name)!)];
  const [rate, observe, initial] = groups.map((roots): StateFunction => {
    const evaluate = evaluatorOf(graph, roots);
    return (t, y, p, u) => {
      all.set(p);
      all.set(y, p.length);
      all[scalars.length - 1] = t;
      all.set(u, scalars.length);
      return evaluate(all);
    };
  });
  const tests = switchesOf(graph, groups[0], parameters.length, scalars.length - 1);
  const testAt = evaluatorOf(graph, tests);
  const switches = (p: Float64Array, times: readonly number[]): number[] => {
    all.set(p);
    return switchTimes((t) => ((all[scalars.length - 1] = t), testAt(all).join()), times);
  };
  const driversIn = (rows: Table): Float64Array[] => columns.valuesIn(rows);
  const equations = {
    rate,
    observe,
    initial,
    initialTime: initials[0].time,
    driversIn,
    ...(tests.length > 0 && { switches }),
  };
  const needed = new Set(graph.needs(groups.flat()));
  return {
    ...measurements(source, table, sides),
    ...lawOf(equations, time, columns.names, options),
    operands: columns.operands,
    used: parameters.filter((_, at) => needed.has(graph.leaf('scalar', at))),
  };
}
