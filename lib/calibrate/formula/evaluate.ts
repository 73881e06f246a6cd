/** Evaluates nodes of a graph, one operation at a time on a block of rows. */
import type { FormulaGraph, FormulaNode } from './graph.js';
import { OPERATIONS } from './operations.js';

const BLOCK_ROWS = 512;
/** Interned names, which compare by identity. A name that was sliced from a formula compares letter by letter. */
const NAMES = new Map([...OPERATIONS.keys()].map((name) => [name, name]));

/** Gives the values of each root, one root after another. */
export type Evaluator = (
  scalars: ArrayLike<number>,
  columns?: readonly Float64Array[],
  into?: Float64Array,
) => Float64Array;

interface Step {
  name: string;
  value: number;
  apply: (a: number, b: number, c: number) => number;
  /** Where the step's result and its operands start in the memory. */
  to: number;
  a: number;
  b: number;
  c: number;
}

function perform({ name, apply, to, a, b, c }: Step, memory: Float64Array, count: number): void {
  // The common operations have loops of their own, which need no call.
  if (name === '+') for (let i = 0; i < count; i++) memory[to + i] = memory[a + i] + memory[b + i];
  else if (name === '-') for (let i = 0; i < count; i++) memory[to + i] = memory[a + i] - memory[b + i];
  else if (name === '*') for (let i = 0; i < count; i++) memory[to + i] = memory[a + i] * memory[b + i];
  else if (name === '/') for (let i = 0; i < count; i++) memory[to + i] = memory[a + i] / memory[b + i];
  else if (name === 'negate') for (let i = 0; i < count; i++) memory[to + i] = -memory[a + i];
  else if (name === 'exp') for (let i = 0; i < count; i++) memory[to + i] = Math.exp(memory[a + i]);
  else if (name === 'sin') for (let i = 0; i < count; i++) memory[to + i] = Math.sin(memory[a + i]);
  else if (name === 'cos') for (let i = 0; i < count; i++) memory[to + i] = Math.cos(memory[a + i]);
  else if (name === 'chain')
    for (let i = 0; i < count; i++)
      memory[to + i] = memory[a + i] === 0 || memory[b + i] === 0 ? 0 : memory[a + i] * memory[b + i];
  else for (let i = 0; i < count; i++) memory[to + i] = apply(memory[a + i], memory[b + i], memory[c + i]);
}

export function evaluatorOf(graph: FormulaGraph, roots: readonly FormulaNode[], rows = 1): Evaluator {
  const nodes = graph.needs(roots);
  const block = Math.max(1, Math.min(BLOCK_ROWS, rows));
  const starts = new Map(nodes.map((node, at) => [node, at * block]));
  const memory = new Float64Array(nodes.length * block);
  const stepOf = (node: FormulaNode): Step => {
    const [to, a = 0, b = 0, c = 0] = [node, ...node.operands].map((each) => starts.get(each)!);
    const { name, value } = node;
    return { name: NAMES.get(name) ?? name, value, apply: OPERATIONS.get(name)?.apply ?? Number, to, a, b, c };
  };
  for (const { to, value } of nodes.filter(({ name }) => name === 'number').map(stepOf))
    memory.fill(value, to, to + block);
  const [fixed, varying] = [false, true].map((varies) =>
    nodes.filter((node) => node.varies === varies && node.name !== 'number').map(stepOf),
  );
  const results = roots.map((root) => starts.get(root)!);

  return (scalars, columns = [], values = new Float64Array(roots.length * rows)) => {
    for (const step of fixed) {
      if (step.name === 'scalar') memory[step.to] = scalars[step.value];
      else perform(step, memory, 1);
      if (block > 1) memory.fill(memory[step.to], step.to, step.to + block);
    }
    for (let start = 0; start < rows; start += block) {
      const count = Math.min(block, rows - start);
      for (const step of varying) {
        if (step.name === 'column') memory.set(columns[step.value].subarray(start, start + count), step.to);
        else perform(step, memory, count);
      }
      for (let root = 0; root < results.length; root++) {
        if (count === 1) values[root * rows + start] = memory[results[root]];
        else values.set(memory.subarray(results[root], results[root] + count), root * rows + start);
      }
    }
    return values;
  };
}
