/** A program as loops over one work array `w`, in C or JavaScript. Each statement is a small function, which compilers handle best. */
import { denseStrides, layoutOf, type Node } from '../../graph/node.js';
import { range, type Shape, sizeOf } from '../../array/shape.js';
import { type Program, totalSize } from '../../graph/symbolic/row-program.js';
import { doubleFunctionOf, expressionOf, IDENTITIES, numberLiteral, valuesOf } from './expressions.js';
import { lastUses, statementsOf, WorkArray } from './memory.js';

export interface Dialect {
  /** What declares a constant, a variable and a counter. */
  constant: string;
  variable: string;
  counter: string;
  /** From a double that is in range to an index, and to the nearest float32. */
  index(value: string): string;
  narrow(value: string): string;
  /** The first line of a function of `w`. */
  header(name: string): string;
}

export interface Table {
  name: string;
  /** The narrowest type that holds its values exactly. */
  type: 'int32' | 'float32' | 'float64';
  values: Float64Array;
}

export interface Code {
  tables: Table[];
  /** The last is `run`. The inputs are at the start of `w`. */
  functions: string[];
  outputStart: number;
  workSize: number;
}

/** In `w` or in a table, or else a single constant. */
type Place = { array: string; start: number } | { literal: string };
type Places = Map<Node, Place>;
type Indices = readonly string[];

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function address(start: number, strides: readonly number[], indices: Indices): string {
  const terms = strides.flatMap((stride, axis) =>
    stride === 0 || indices[axis] === '0' ? [] : stride === 1 ? indices[axis] : `${stride} * ${indices[axis]}`,
  );
  return [...(start !== 0 || terms.length === 0 ? [start] : []), ...terms].join(' + ');
}

const element = (start: number, shape: Shape, indices: Indices): string =>
  `w[${address(start, denseStrides(shape), indices)}]`;

function typeOf(values: Float64Array): Table['type'] {
  if (values.every((value) => Object.is(value | 0, value))) return 'int32';
  return values.every((value) => Object.is(Math.fround(value), value)) ? 'float32' : 'float64';
}

class Writer {
  readonly tables: Table[] = [];
  readonly functions: string[] = [];
  readonly work = new WorkArray();
  private names = 0;

  constructor(private readonly dialect: Dialect) {}

  define(name: string, lines: string[]): void {
    this.functions.push([`${this.dialect.header(name)} {`, ...indented(lines), '}'].join('\n'));
  }

  /** The calls that compute a graph, and where in `w` its outputs then are. Those are the caller's to release. */
  graph(nodes: readonly Node[], outputs: readonly Node[], inputs: Place[]): { calls: string[]; starts: number[] } {
    const owners = statementsOf(nodes, outputs);
    const released = lastUses(owners, outputs);
    const places: Places = new Map();
    const [starts, calls] = [new Map<Node, number>(), [] as string[]];
    for (const node of nodes) {
      if (node.op === 'input') places.set(node, inputs[node.index]);
      if (node.op === 'constant') places.set(node, this.constant(valuesOf(node)));
      if (owners.get(node) !== node) continue;
      const start = this.work.take(sizeOf(node.shape));
      this.names = 0;
      const lines = this.statement(node, start, places);
      starts.set(node, start);
      places.set(node, { array: 'w', start });
      calls.push(`step${this.functions.length}(w);`);
      this.define(`step${this.functions.length}`, lines);
      for (const done of released.get(node) ?? []) this.work.release(starts.get(done)!);
    }
    return { calls, starts: outputs.map((node) => starts.get(node)!) };
  }

  private constant(values: Float64Array): Place {
    if (values.length === 1) return { literal: numberLiteral(values[0]) };
    const isSame = (table: Table): boolean =>
      table.values.length === values.length && table.values.every((value, at) => Object.is(value, values[at]));
    if (!this.tables.some(isSame))
      this.tables.push({ name: `table${this.tables.length}`, type: typeOf(values), values });
    return { array: this.tables.find(isSame)!.name, start: 0 };
  }

  private loops(shape: Shape, body: (indices: string[]) => string[]): string[] {
    const indices = shape.map((length) => (length === 1 ? '0' : `i${this.names++}`));
    const { counter } = this.dialect;
    return indices.reduceRight(
      (lines, i, axis) =>
        i === '0' ? lines : [`for (${counter} ${i} = 0; ${i} < ${shape[axis]}; ${i}++) {`, ...indented(lines), '}'],
      body(indices),
    );
  }

  /** The lines that compute some elements, and then those of `use`. */
  private reading(places: Places, wanted: [Node, Indices][], use: (...values: string[]) => string[]): string[] {
    const lines: string[] = [];
    const named = (expression: string): string => {
      lines.push(`${this.dialect.constant} t${this.names} = ${expression};`);
      return `t${this.names++}`;
    };
    const values = wanted.map(([root, indices]) => {
      const known = new Map<Node, string>();
      const compute = (node: Node): string => {
        if (node.op !== 'map' || places.has(node)) {
          const { base, offset, strides } = layoutOf(node);
          const place = places.get(base)!;
          return 'literal' in place
            ? place.literal
            : named(`${place.array}[${address(place.start + offset, strides, indices)}]`);
        }
        const operands = node.inputs.map(read);
        const fn = doubleFunctionOf(node);
        if (fn === 'toFloat32') return named(this.dialect.narrow(operands[0]));
        return fn === 'copy' ? operands[0] : named(expressionOf(fn, operands));
      };
      const read = (node: Node): string => known.get(node) ?? known.set(node, compute(node)).get(node)!;
      return read(root);
    });
    return [...lines, ...use(...values)];
  }

  /** Stores each element of `source` where `target` says. */
  private store(places: Places, source: Node, target: (indices: string[]) => string): string[] {
    return this.loops(source.shape, (at) =>
      this.reading(places, [[source, at]], (value) => [`${target(at)} = ${value};`]),
    );
  }

  private statement(node: Node, start: number, places: Places): string[] {
    const { dialect } = this;
    const [{ shape }, [a, b]] = [node, node.inputs];
    const own = (indices: Indices): string => element(start, shape, indices);
    const cleared = (): string[] => this.loops([sizeOf(shape)], ([i]) => [`w[${address(start, [1], [i])}] = 0.0;`]);
    const ifWithin = (position: string, count: number, body: (index: string) => string[]): string[] => [
      `if (${position} >= 0.0 && ${position} < ${numberLiteral(count)}) {`,
      ...indented(body(dialect.index(position))),
    ];
    switch (node.op) {
      case 'reduce':
        return this.loops(shape, (outer) => [
          `${dialect.variable} result = ${numberLiteral(IDENTITIES[node.fn])};`,
          ...this.loops(
            a.shape.map((length, axis) => (shape[axis] === 1 ? length : 1)),
            (inner) =>
              this.reading(places, [[a, outer.map((i, axis) => (i === '0' ? inner[axis] : i))]], (value) => [
                `result = ${expressionOf(node.fn, ['result', value])};`,
              ]),
          ),
          `${own(outer)} = result;`,
        ]);
      case 'concat': {
        let end = 0;
        return node.inputs.flatMap((part) => {
          const offset = ((end += part.shape[node.axis]) - part.shape[node.axis]) * denseStrides(shape)[node.axis];
          return this.store(places, part, (at) => element(start + offset, shape, at));
        });
      }
      case 'matmul':
        return [
          ...cleared(),
          ...this.loops(a.shape, (left) =>
            this.reading(places, [[a, left]], (factor) =>
              this.loops(shape.slice(-1), ([j]) =>
                this.reading(places, [[b, [...left.slice(0, -2), left.at(-1)!, j]]], (value) => [
                  `${own(left.with(-1, j))} += ${factor} * ${value};`,
                ]),
              ),
            ),
          ),
        ];
      case 'gather':
        return this.loops(shape, (at) =>
          this.reading(places, [[b, [at[0], at[2]]]], (position) => [
            ...ifWithin(position, a.shape[2], (index) =>
              this.reading(places, [[a, at.with(2, index)]], (value) => [`${own(at)} = ${value};`]),
            ),
            `} else ${own(at)} = NAN;`,
          ]),
        );
      case 'scatter':
        return [
          ...cleared(),
          ...this.loops(a.shape, (at) =>
            this.reading(
              places,
              [
                [b, [at[0]]],
                [a, at],
              ],
              (position, value) => [
                ...ifWithin(position, shape[0], (index) => [`${own([index, at[1]])} += ${value};`]),
                '}',
              ],
            ),
          ),
        ];
      case 'host':
        return this.reading(places, [[a, []]], (holds) => [`${own([])} = ${holds} != 0.0 ? 1.0 : NAN;`]);
      case 'loop':
        return this.loop(node, start, places);
      default:
        return this.store(places, node, own);
    }
  }

  /** The carry stays where the result has it. */
  private loop(node: Node & { op: 'loop' }, start: number, places: Places): string[] {
    const { body, carried, scanned, length, reverse, inputs } = node;
    const sizes = body.outputs.map(({ shape }) => sizeOf(shape));
    const results = sizes.map((_, at) =>
      sizes.slice(0, at).reduce((sum, size, each) => sum + size * (each < carried ? 1 : length), start),
    );
    const rows = range(scanned).map((at) => this.work.take(sizeOf(body.inputTypes[carried + at].shape)));
    const { calls, starts } = this.graph(body.nodes, body.outputs, [
      ...[...results.slice(0, carried), ...rows].map((own) => ({ array: 'w', start: own })),
      ...inputs.slice(carried + scanned).map((input) => places.get(input)!),
    ]);
    for (const own of [...rows, ...starts]) this.work.release(own);
    const first = range(carried).flatMap((at) =>
      this.store(places, inputs[at], (indices) => element(results[at], inputs[at].shape, indices)),
    );
    const steps = this.loops([length], ([count]) => {
      const step = reverse ? `(${length - 1} - ${count})` : count;
      const fetched = rows.flatMap((own, at) => {
        const { shape } = body.inputTypes[carried + at];
        return this.loops(shape, (indices) =>
          this.reading(places, [[inputs[carried + at], [step, ...indices]]], (value) => [
            `${element(own, shape, indices)} = ${value};`,
          ]),
        );
      });
      const kept = sizes.flatMap((size, at) =>
        this.loops([size], ([i]) => [
          `w[${address(results[at], [at < carried ? 0 : size, 1], [step, i])}] = w[${address(starts[at], [1], [i])}];`,
        ]),
      );
      return [...fetched, ...calls, ...kept];
    });
    return [...first, ...steps];
  }
}

export function codeOf({ nodes, result, inputs }: Program, dialect: Dialect): Code {
  const writer = new Writer(dialect);
  const { calls, starts } = writer.graph(nodes, [result], [{ array: 'w', start: writer.work.take(totalSize(inputs)) }]);
  writer.define('run', calls);
  return { tables: writer.tables, functions: writer.functions, outputStart: starts[0], workSize: writer.work.size };
}
