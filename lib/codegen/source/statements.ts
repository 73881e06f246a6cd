/** A program as loops over one work array `w`, in C or JavaScript. Each step is a small function, which compilers handle best. */
import { range, type Shape, sizeOf } from '../../array/shape.js';
import { type Packing, planArena } from '../../graph/arena.js';
import { fuse, inProgramOrder, type Step } from '../../graph/fuse.js';
import { type Body, denseStrides, IDENTITIES, layoutOf, type Node } from '../../graph/node.js';
import { type RowProgram, totalSize } from '../../graph/symbolic/row-program.js';
import { doubleFunctionOf, expressionOf, numberLiteral, valuesOf } from './expressions.js';

/** Where C and JavaScript differ. */
export interface Dialect {
  /** What declares a constant, a variable and a loop's counter. */
  constant: string;
  variable: string;
  counter: string;
  /** Converts a double that is known to be in range. */
  toIndex(value: string): string;
  toFloat32(value: string): string;
  /** The first line of a function of `w`. */
  header(name: string): string;
}

export interface ConstantTable {
  name: string;
  /** The narrowest type that holds its values exactly. */
  type: 'int32' | 'float32' | 'float64';
  values: Float64Array;
}

export interface SourceCode {
  tables: ConstantTable[];
  /** The last is `run`. The inputs are at the start of `w`. */
  functions: string[];
  outputStart: number;
  workSize: number;
}

/** Where a node's values are: in `w` or in a table, or else a single constant. */
type Place = { array: string; start: number } | { literal: string };
type Places = ReadonlyMap<Node, Place>;
type Indices = readonly string[];

/** Addresses count the doubles of `w`. */
const DOUBLES: Packing = { elementSize: () => 1, alignment: 1, scratchAlignment: 1, threadAlignment: 1 };

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function address(start: number, strides: readonly number[], indices: Indices): string {
  const terms = strides.flatMap((stride, axis) =>
    stride === 0 || indices[axis] === '0' ? [] : stride === 1 ? indices[axis] : `${stride} * ${indices[axis]}`,
  );
  return [...(start !== 0 || terms.length === 0 ? [start] : []), ...terms].join(' + ');
}

const element = (start: number, shape: Shape, indices: Indices): string =>
  `w[${address(start, denseStrides(shape), indices)}]`;

function narrowestType(values: Float64Array): ConstantTable['type'] {
  if (values.every((value) => Object.is(value | 0, value))) return 'int32';
  return values.every((value) => Object.is(Math.fround(value), value)) ? 'float32' : 'float64';
}

class SourceWriter {
  readonly tables: ConstantTable[] = [];
  readonly functions: string[] = [];
  workSize = 0;
  private variables = 0;

  constructor(private readonly dialect: Dialect) {}

  define(name: string, lines: string[]): void {
    this.functions.push([`${this.dialect.header(name)} {`, ...indented(lines), '}'].join('\n'));
  }

  /** The calls that compute a graph, and where its inputs and outputs are in `w`. Its last inputs are at `outside`. */
  graph(body: Body, outside: readonly Place[] = []): { calls: string[]; inputs: number[]; outputs: number[] } {
    const steps = inProgramOrder(fuse(body.nodes, body.outputs));
    const ownInputs = body.inputTypes.slice(0, body.inputTypes.length - outside.length);
    // Constants go into tables, so they take no room in `w`.
    const inWork = { ...body, inputTypes: ownInputs, nodes: body.nodes.filter(({ op }) => op !== 'constant') };
    const { addresses, inputAddresses, end } = planArena(inWork, [[steps]], DOUBLES, this.workSize);
    this.workSize = end;
    const places = new Map<Node, Place>([...addresses].map(([node, start]) => [node, { array: 'w', start }]));
    for (const node of body.nodes) {
      if (node.op === 'constant') places.set(node, this.constant(valuesOf(node)));
      if (node.op === 'input' && node.index >= ownInputs.length)
        places.set(node, outside[node.index - ownInputs.length]);
    }
    const calls = steps.map((step) => {
      this.variables = 0;
      const lines = this.step(step, addresses, places);
      const name = `step${this.functions.length}`;
      this.define(name, lines);
      return `${name}(w);`;
    });
    return { calls, inputs: inputAddresses, outputs: body.outputs.map((node) => addresses.get(node)!) };
  }

  private constant(values: Float64Array): Place {
    if (values.length === 1) return { literal: numberLiteral(values[0]) };
    const isSame = (table: ConstantTable): boolean =>
      table.values.length === values.length && table.values.every((value, at) => Object.is(value, values[at]));
    if (!this.tables.some(isSame))
      this.tables.push({ name: `table${this.tables.length}`, type: narrowestType(values), values });
    return { array: this.tables.find(isSame)!.name, start: 0 };
  }

  private loops(shape: Shape, body: (indices: string[]) => string[]): string[] {
    const indices = shape.map((length) => (length === 1 ? '0' : `i${this.variables++}`));
    const { counter } = this.dialect;
    return indices.reduceRight(
      (lines, i, axis) =>
        i === '0' ? lines : [`for (${counter} ${i} = 0; ${i} < ${shape[axis]}; ${i}++) {`, ...indented(lines), '}'],
      body(indices),
    );
  }

  /** The lines that compute one element of each of the `fused` maps, then those of `use`, which may read any node there. */
  private atElement(
    places: Places,
    indices: Indices,
    use: (read: (node: Node) => string) => string[],
    fused: readonly Node[] = [],
  ): string[] {
    const lines: string[] = [];
    const values = new Map<Node, string>();
    const declare = (expression: string): string => {
      lines.push(`${this.dialect.constant} t${this.variables} = ${expression};`);
      return `t${this.variables++}`;
    };
    function load(node: Node): string {
      const { base, offset, strides } = layoutOf(node);
      const place = places.get(base)!;
      if ('literal' in place) return place.literal;
      return declare(`${place.array}[${address(place.start + offset, strides, indices)}]`);
    }
    const read = (node: Node): string => values.get(node) ?? values.set(node, load(node)).get(node)!;
    for (const node of fused.filter((each) => each.op === 'map')) {
      const operands = node.inputs.map(read);
      const fn = doubleFunctionOf(node);
      const expression = fn === 'toFloat32' ? this.dialect.toFloat32(operands[0]) : expressionOf(fn, operands);
      values.set(node, fn === 'copy' ? expression : declare(expression));
    }
    const rest = use(read);
    return [...lines, ...rest];
  }

  /** Stores each element of `source` where `target` says. */
  private copy(places: Places, source: Node, target: (indices: string[]) => string): string[] {
    return this.loops(source.shape, (at) => this.atElement(places, at, (read) => [`${target(at)} = ${read(source)};`]));
  }

  private step({ nodes, writes }: Step, addresses: ReadonlyMap<Node, number>, places: Places): string[] {
    const { dialect } = this;
    const node = nodes.at(-1)!;
    const { shape } = node;
    const [a, b] = node.inputs;
    const start = addresses.get(node)!;
    const result = (indices: Indices, of = node): string => element(addresses.get(of)!, shape, indices);
    const clear = (): string[] => this.loops([sizeOf(shape)], ([i]) => [`w[${address(start, [1], [i])}] = 0.0;`]);
    const ifWithin = (position: string, count: number, body: (index: string) => string[]): string[] => [
      `if (${position} >= 0.0 && ${position} < ${numberLiteral(count)}) {`,
      ...indented(body(dialect.toIndex(position))),
    ];
    switch (node.op) {
      case 'map':
        return this.loops(shape, (at) =>
          this.atElement(places, at, (read) => writes.map((each) => `${result(at, each)} = ${read(each)};`), nodes),
        );
      case 'reduce': {
        const reducedShape = a.shape.map((length, axis) => (shape[axis] === 1 ? length : 1));
        return this.loops(shape, (outer) => [
          `${dialect.variable} result = ${numberLiteral(IDENTITIES[node.fn])};`,
          ...this.loops(reducedShape, (inner) => {
            const at = outer.map((i, axis) => (i === '0' ? inner[axis] : i));
            const accumulate = (value: string): string => `result = ${expressionOf(node.fn, ['result', value])};`;
            return this.atElement(places, at, (read) => [accumulate(read(a))], nodes);
          }),
          `${result(outer)} = result;`,
        ]);
      }
      case 'concat': {
        let length = 0;
        return node.inputs.flatMap((part) => {
          const offset = length * denseStrides(shape)[node.axis];
          length += part.shape[node.axis];
          return this.copy(places, part, (at) => element(start + offset, shape, at));
        });
      }
      case 'matmul': {
        const addRow = (left: string[], factor: string): string[] =>
          this.loops(shape.slice(-1), ([j]) =>
            this.atElement(places, [...left.slice(0, -2), left.at(-1)!, j], (read) => [
              `${result(left.with(-1, j))} += ${factor} * ${read(b)};`,
            ]),
          );
        return [...clear(), ...this.loops(a.shape, (at) => this.atElement(places, at, (read) => addRow(at, read(a))))];
      }
      case 'gather':
        return this.loops(shape, (at) =>
          this.atElement(places, [at[0], at[2]], (readIndex) => [
            ...ifWithin(readIndex(b), a.shape[2], (index) =>
              this.atElement(places, at.with(2, index), (read) => [`${result(at)} = ${read(a)};`]),
            ),
            `} else ${result(at)} = NAN;`,
          ]),
        );
      case 'scatter': {
        const addElement = (at: string[]): string[] =>
          this.atElement(places, [at[0]], (readIndex) => [
            ...ifWithin(readIndex(b), shape[0], (index) =>
              this.atElement(places, at, (read) => [`${result([index, at[1]])} += ${read(a)};`]),
            ),
            '}',
          ]);
        return [...clear(), ...this.loops(a.shape, addElement)];
      }
      case 'host':
        return this.atElement(places, [], (read) => [`${result([])} = ${read(a)} != 0.0 ? 1.0 : NAN;`]);
      case 'loop':
        return this.loop(node, start, places);
      default:
        throw new Error(`There is no source code for the operation ${node.op}.`);
    }
  }

  /** The result holds the last carry, and then each emitted value for all iterations. */
  private loop(node: Node & { op: 'loop' }, start: number, places: Places): string[] {
    const { body, carried, scanned, length, reverse } = node;
    const invariants = node.inputs.slice(carried + scanned).map((input) => places.get(input)!);
    const { calls, inputs, outputs } = this.graph(body, invariants);
    const setInput = (index: number, leading: Indices): string[] => {
      const { shape } = body.inputTypes[index];
      return this.loops(shape, (at) =>
        this.atElement(places, [...leading, ...at], (read) => [
          `${element(inputs[index], shape, at)} = ${read(node.inputs[index])};`,
        ]),
      );
    };
    const sizes = body.outputs.map(({ shape }) => sizeOf(shape));
    const results = [start];
    for (const [index, size] of sizes.entries())
      results.push(results[index] + (index < carried ? size : size * length));
    /** Copies `size` doubles within `w`, to the `row`th such block from `to` on. */
    const move = (size: number, from: number, to: number, row = '0'): string[] =>
      this.loops([size], ([i]) => [`w[${address(to, [size, 1], [row, i])}] = w[${address(from, [1], [i])}];`]);
    return [
      ...range(carried).flatMap((index) => setInput(index, [])),
      ...this.loops([length], ([count]) => {
        const step = reverse ? `(${length - 1} - ${count})` : count;
        return [
          ...range(scanned).flatMap((index) => setInput(carried + index, [step])),
          ...calls,
          ...sizes.flatMap((size, index) =>
            index < carried
              ? move(size, outputs[index], inputs[index])
              : move(size, outputs[index], results[index], step),
          ),
        ];
      }),
      ...range(carried).flatMap((index) => move(sizes[index], inputs[index], results[index])),
    ];
  }
}

export function writeSource({ nodes, result, inputs }: RowProgram, dialect: Dialect): SourceCode {
  const writer = new SourceWriter(dialect);
  const inputTypes = [{ shape: [totalSize(inputs)], dtype: 'float64' as const }];
  const { calls, outputs } = writer.graph({ inputTypes, nodes, outputs: [result] });
  writer.define('run', calls);
  const { tables, functions, workSize } = writer;
  return { tables, functions, outputStart: outputs[0], workSize };
}
