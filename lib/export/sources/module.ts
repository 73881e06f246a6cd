/** Modules, and functions of tensors. */
import { checkShape, sameShape, type Shape, sizeOf } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { jacobian } from '../../autodiff/derivatives.js';
import { isPlainObject, optionError } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { applyTraced, traceOrRefuse } from '../../compile/trace/symbolic.js';
import {
  type ExportSettings,
  notExportable,
  type ProgramField,
  type RowProgram,
} from '../../graph/symbolic/row-program.js';
import { type Output, ProgramBuilder } from '../../graph/symbolic/value.js';
import type { Size } from '../../nn/inputs.js';
import { type Callable, callOnRows } from '../../nn/predict/predict.js';
import { asFloat } from '../../tensor/ops.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { flattenTensors } from '../../tree/flatten.js';
import { leafPaths } from '../../tree/structure.js';
import type { InputShape } from '../options.js';

interface Sized {
  inSize?: Size | null;
  freeSize?: Size;
  /** The network under a head, and the members of an ensemble. */
  mlp?: Sized;
  members?: readonly Sized[];
}

function declaredShape({ inSize, freeSize, members, mlp }: Sized): InputShape {
  const shapeOf = (size: Size): Shape => (size === 'scalar' ? [] : [size]);
  if (inSize) return freeSize ? { x: shapeOf(inSize), u: shapeOf(freeSize) } : shapeOf(inSize);
  const inner = members?.[0] ?? mlp;
  if (inner) return declaredShape(inner);
  throw optionError(
    'The model has no inSize, so give the shape of one row of its input, as in inputShape: [3] (--input-shape 3).',
  );
}

export function moduleProgram(
  model: Callable<unknown>,
  given: InputShape | undefined,
  settings: ExportSettings,
): RowProgram {
  const inputShape = given ?? declaredShape(model as Sized);
  const isNamed = isPlainObject(inputShape);
  const inputs = Object.entries(isNamed ? inputShape : { input: inputShape }).map(([name, shape]): ProgramField => ({
    name,
    type: 'number',
    shape: checkShape('exportModel: inputShape', shape),
  }));
  if (inputs.length === 0 || inputs.some(({ shape }) => sizeOf(shape) === 0))
    throw notExportable('A model with no input');

  let names: string[] = [];
  function callModel(xs: Tensor[]): Tensor[] {
    const input = (isNamed ? Object.fromEntries(inputs.map(({ name }, at) => [name, xs[at]])) : xs[0]) as never;
    const output: unknown = callOnRows(model, input);
    const [tensors, structure] = flattenTensors(output);
    if (tensors.length === 0 || tensors.some(({ size }) => size === 0))
      throw notExportable(`A model that returns ${describe(output)}`, 'It must return tensors that are not empty.');
    names = isTensor(output) ? ['output'] : leafPaths(structure);
    return tensors;
  }
  // An ensemble's rows are not along its first axis. They are along the one that grows with them.
  const [oneRow, twoRows] = [1, 2].map((rows) => {
    const batch = inputs.map(({ shape }) => [rows, ...shape]);
    return traceOrRefuse(callModel, batch).outputTypes;
  });
  const shapes = oneRow.map(({ shape }, at) => {
    const axis = shape.findIndex((length, each) => length !== twoRows[at].shape[each]);
    if (shape[axis] === 1 && sameShape(shape.with(axis, 2), twoRows[at].shape)) return shape.toSpliced(axis, 1);
    throw notExportable(
      'A model whose output has no axis for the rows',
      'It must take a batch, and give a result for each row.',
    );
  });

  const builder = new ProgramBuilder(inputs);
  const rows = builder.inputs.map((value) => value.reshape([1, ...value.shape]));
  const outputs = applyTraced(builder, (xs) => callModel(xs).map(asFloat), rows).map((value, at): Output => ({
    name: names[at],
    type: oneRow[at].dtype === 'bool' && shapes[at].length === 0 ? 'boolean' : 'number',
    value: value.reshape(shapes[at]),
  }));
  function gradientOf(output: number, input: number): Output {
    const derivative = (xs: Tensor[]): Tensor[] => {
      const flat = (x: Tensor): Tensor =>
        tf.reshape(callModel(xs.with(input, tf.reshape(x, xs[input].shape)))[output], [1, -1]);
      return [jacobian(flat)(tf.reshape(xs[input], [1, -1]))];
    };
    const parts = [outputs.length > 1 && outputs[output].name, 'gradient', inputs.length > 1 && inputs[input].name];
    const [value] = applyTraced(builder, derivative, rows);
    return {
      name: parts.filter(Boolean).join('_'),
      type: 'number',
      value: value.reshape([...shapes[output], ...inputs[input].shape]),
    };
  }
  const gradients = oneRow.flatMap(({ dtype }, output) =>
    settings.gradient && dtype === 'float32' ? inputs.map((_, input) => gradientOf(output, input)) : [],
  );
  if (settings.gradient && gradients.length === 0)
    throw notExportable('The gradient of a model that gives only integers or booleans');
  const remarks = gradients.length > 0 ? ["A gradient has its output's axes, and then those of its input."] : [];
  return builder.finish({ title: 'a module', isTabular: false, remarks }, [...outputs, ...gradients]);
}
