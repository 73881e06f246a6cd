/** Traces functions of tensors into a symbolic float64 program, for export. */
import type { Shape } from '../../array/shape.js';
import { isRowCheck } from '../../autodiff/rows/row-check.js';
import '../../autodiff/tape.js';
import type { MapFunction, Node } from '../../graph/node.js';
import { notExportable } from '../../graph/symbolic/row-program.js';
import type { ProgramBuilder, Value } from '../../graph/symbolic/value.js';
import { widenInto } from '../../graph/widen.js';
import { discardingTensors } from '../../tensor/engine.js';
import { uniform } from '../../tensor/random.js';
import { type FlatFunction, trace, type Trace } from './trace.js';

const BITWISE: readonly MapFunction[] = ['and', 'or', 'xor', 'not', 'rotateLeft', 'shiftRight', 'scaleWords'];

function checkNodes(nodes: readonly Node[]): void {
  for (const node of nodes) {
    if (node.op === 'loop') checkNodes(node.body.nodes);
    if (node.op === 'host' && !node.guard)
      throw notExportable(`The operation ${node.call.kernel}`, 'It is not among those that surrofit compiles.');
    if (node.op === 'shuffle' || (node.op === 'map' && node.dtype === 'int32' && BITWISE.includes(node.fn)))
      throw notExportable('A model that works on bits, or draws random numbers from a key that varies,');
  }
}

const hasRowCheck = (nodes: readonly Node[]): boolean =>
  nodes.some((node) =>
    node.op === 'loop' ? hasRowCheck(node.body.nodes) : node.op === 'host' && isRowCheck(node.call.attrs),
  );

/** Exported code makes no checks. So a derivative that may mix its rows is tried here, on sample values. */
function tryRowChecks(fn: FlatFunction, shapes: readonly Shape[]): void {
  try {
    discardingTensors(() => fn(shapes.map((shape, index) => uniform(index, shape, 0.1, 1))));
  } catch (error) {
    // Any other error says only that the sample is outside the model's domain.
    if (isRowCheck(error as Error)) throw error;
  }
}

export function traceOrRefuse(fn: FlatFunction, shapes: readonly Shape[]): Trace {
  const types = shapes.map((shape) => ({ shape, dtype: 'float32' }) as const);
  const traced = trace(fn, types);
  if ('obstacle' in traced) throw notExportable('The model', `It cannot be compiled, as ${traced.obstacle}.`);
  checkNodes(traced.nodes);
  if (hasRowCheck(traced.nodes)) tryRowChecks(fn, shapes);
  return traced;
}

/** What `fn` gives for these values. All else that it reads becomes constants. */
export function applyTraced(builder: ProgramBuilder, fn: FlatFunction, values: readonly Value[]): Value[] {
  const { graph } = builder;
  const shapes = values.map(({ shape }) => shape);
  const traced = traceOrRefuse(fn, shapes);
  // The traced views count on an input that has memory of its own.
  const outputs = widenInto(graph, traced, (index) => graph.copy(values[index].node));
  return outputs.map((node) => builder.wrap(node));
}
