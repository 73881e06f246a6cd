/** The values inside a call of a model, and the gradients by them. */
import { backpropagate } from '../../autodiff/backward.js';
import { checkScalar } from '../../autodiff/grad.js';
import { hostReadWatcher } from '../../autodiff/host-reads.js';
import { record, standIn } from '../../autodiff/tape.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { checkFunction, checkOptions, invalidOption } from '../../base/checks.js';
import { isInScan } from '../../compile/scan.js';
import { isTensor } from '../../array/tensors.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { coverOf } from '../../tensor/trees/at.js';
import { unflattenTree } from '../../tree/flatten.js';
import { isWithin, placesIn, type Selector } from '../../tensor/trees/places.js';
import { leafPaths } from '../../tree/structure.js';
import { flattenTensors } from '../../tree/tensors.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { type CallContext, Module, observing } from '../module.js';

export interface CaptureOptions<Output = Tensor> extends CallContext {
  /** The parts of the model to look into. By default all. */
  select?: Selector;
  /** Maps the output to a scalar, whose gradients are then taken. */
  loss?: (output: Output) => Tensor;
}

export interface Captured<Output = Tensor> {
  output: Output;
  /** By the path of the module that gave each, and the name of a mark. A second call has `#2` after that. */
  values: Record<string, Tensor>;
  /** By each of those that is float32, if there is a `loss`. */
  gradients: Record<string, Tensor>;
}

/** A field that tells each module its path. Unlike its identity, that survives being unwrapped. */
const TAG = ' path';

let marker: ((name: string, value: Tensor) => Tensor) | undefined;

/** `value` itself. Inside a module's `call`, it also shows that to `capture` under this name. */
export function mark(name: string, value: Tensor): Tensor {
  checkArgumentCount('nn.mark', arguments, 2);
  if (!isTensor(value)) throw invalidOption('nn.mark: the second argument', 'a tensor', value);
  return marker ? marker(name, value) : value;
}

/** Calls `model`, and keeps what each module in it gives. It does not look inside a `scan`. */
export function capture<Model extends Module>(
  model: Model,
  x: unknown,
  options: CaptureOptions<ReturnType<Model['call']>> = {},
): Captured<ReturnType<Model['call']>> {
  checkOptions('capture', options, ['select', 'loss', 'key', 'training', 'sample']);
  if (!(model instanceof Module)) throw invalidOption('capture: the model', 'a module', model);
  const { select = '', loss, ...context } = options;
  if (loss !== undefined) checkFunction('capture: loss', loss);
  const [picked, [tensors, structure]] = [coverOf('capture', model, select), flattenTensors(model)];
  const copy = unflattenTree(structure, tensors) as Model;
  for (const { value, keys, path } of placesIn(copy))
    if (value instanceof Module && picked.some((each) => isWithin(keys, each.keys)))
      Object.assign(value, { [TAG]: path });

  const kept = new Map<string, Tensor>();
  function keep(parts: string[], value: Tensor): Tensor {
    if (isInScan()) return value;
    const [name, own] = [parts.filter(Boolean).join('.'), tf.clone(value)];
    let count = 1;
    while (kept.has(count > 1 ? `${name}#${count}` : name)) count++;
    kept.set(count > 1 ? `${name}#${count}` : name, standIn(own));
    return own;
  }
  function observe(module: Module, call: () => unknown): unknown {
    const [outer, path] = [marker, (module as { [TAG]?: string })[TAG]];
    marker = path === undefined ? undefined : (name, value) => keep([path, name], value);
    try {
      const output = call();
      const [leaves, shape] = flattenTensors(output);
      return path
        ? unflattenTree(
            shape,
            leafPaths(shape).map((part, at) => keep([path, part], leaves[at])),
          )
        : output;
    } finally {
      marker = outer;
    }
  }
  const run = (): ReturnType<Model['call']> =>
    observing(observe, () => copy.call(x, context)) as ReturnType<Model['call']>;
  const named = (entries: [string, Tensor][]): Record<string, Tensor> =>
    Object.fromEntries(entries.map(([name, value]) => [name, tf.clone(value)]));
  try {
    return tidyTree(() => {
      if (!loss) return { output: run(), values: named([...kept]), gradients: {} };
      let output!: ReturnType<Model['call']>;
      const differentiated: Tensor[] = [];
      const evaluate = (): Tensor => {
        output = run();
        differentiated.push(...kept.values());
        return checkScalar('capture: loss', loss(output));
      };
      return record(
        () => hostReadWatcher('capture: the loss', loss)(differentiated, evaluate),
        (value, entries) => {
          const floats = [...kept].filter(([, { dtype }]) => dtype === 'float32');
          const all = backpropagate(
            entries,
            floats.map(([, each]) => each),
            value,
          );
          return {
            output,
            values: named([...kept]),
            gradients: named(floats.map(([name, { shape }], at) => [name, all[at] ?? tf.zeros(shape)])),
          };
        },
      );
    });
  } finally {
    tf.dispose([...kept.values()]);
  }
}
