/** The values inside a call of a model, and the gradients with respect to them. */
import { isTensor } from '../../array/tensors.js';
import { backpropagate } from '../../autodiff/backward.js';
import { checkScalar } from '../../autodiff/grad.js';
import { hostReadWatcher } from '../../autodiff/host-reads.js';
import { record, standIn } from '../../autodiff/tape.js';
import { invalidOption } from '../../base/checks.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { isInScan } from '../../compile/scan.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { Scoped } from '../../tensor/scoped.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { wholePlacesOf } from '../../tensor/trees/at.js';
import { isWithin, placesIn, type Selector } from '../../tensor/trees/places.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { flattenTensors, unflattenTree } from '../../tree/flatten.js';
import { leafPaths } from '../../tree/structure.js';
import { type CallContext, callObserver, Module } from '../module.js';
import { DEFERRED_KEY_OPTIONS, omit } from '../options.js';

const CAPTURE_OPTIONS = {
  /** The parts of the model to look into. By default all. */
  select: is.checkedLater<Selector>().default(''),
  loss: is.function<(output: unknown) => Tensor>(),
  ...DEFERRED_KEY_OPTIONS,
  training: is.checkedLater<boolean>(),
  sample: is.checkedLater<boolean>(),
};

export interface CaptureOptions<Output = Tensor>
  extends CallContext, Pick<OptionsOf<typeof CAPTURE_OPTIONS>, 'select' | 'seed'> {
  /** Maps the output to a scalar, whose gradients are then taken. */
  loss?: (output: Output) => Tensor;
}

export interface Captured<Output = Tensor> {
  output: Output;
  /** Keyed by the path of the module that computed each, and the name of a mark. The key of a second call ends in `#2`. */
  values: Record<string, Tensor>;
  /** The gradient of `loss`, if there is one, with respect to each of the float32 `values`. */
  gradients: Record<string, Tensor>;
}

/** A field that tells each module its path. Unwrapping copies a module, so a map keyed by identity would lose track of it. */
const TAG = ' path';

const marker = new Scoped<((name: string, value: Tensor) => Tensor) | undefined>(undefined);

/** Returns `value`. Inside a module's `call`, it also makes `capture` record the value under `name`. */
export function mark(name: string, value: Tensor): Tensor {
  checkArgumentCount('nn.mark', arguments, 2);
  if (!isTensor(value)) throw invalidOption('nn.mark: the second argument', 'a tensor', value);
  return marker.value?.(name, value) ?? value;
}

/** Calls `model`, and records the output of each module in it. It does not look inside a `scan`. */
export function capture<Model extends Module>(
  model: Model,
  x: unknown,
  options: CaptureOptions<ReturnType<Model['call']>> = {},
): Captured<ReturnType<Model['call']>> {
  const { select, loss, ...settings } = readOptions('capture', CAPTURE_OPTIONS, options);
  if (!(model instanceof Module)) throw invalidOption('capture: the model', 'a module', model);
  // Keys that are present but undefined stay, because such a context inherits and an empty one does not.
  const context = { ...omit(options, 'select', 'loss', 'seed'), ...settings };
  const picked = wholePlacesOf('capture', model, select);
  const [tensors, structure] = flattenTensors(model);
  const copy = unflattenTree(structure, tensors) as Model;
  for (const { value, keys, path } of placesIn(copy))
    if (value instanceof Module && picked.some((each) => isWithin(keys, each.keys)))
      Object.assign(value, { [TAG]: path });

  const kept = new Map<string, Tensor>();
  function keep(parts: string[], value: Tensor): Tensor {
    if (isInScan()) return value;
    const name = parts.filter(Boolean).join('.');
    const clone = tf.clone(value);
    let count = 1;
    while (kept.has(count > 1 ? `${name}#${count}` : name)) count++;
    kept.set(count > 1 ? `${name}#${count}` : name, standIn(clone));
    return clone;
  }
  function observe(module: Module, call: () => unknown): unknown {
    const path = (module as { [TAG]?: string })[TAG];
    const output = marker.with(path === undefined ? undefined : (name, value) => keep([path, name], value), call);
    if (!path) return output;
    const [leaves, outputStructure] = flattenTensors(output);
    const recorded = leafPaths(outputStructure).map((part, at) => keep([path, part], leaves[at]));
    return unflattenTree(outputStructure, recorded);
  }
  const run = (): ReturnType<Model['call']> =>
    callObserver.with(observe, () => copy.call(x, context)) as ReturnType<Model['call']>;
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
          const sources = floats.map(([, tensor]) => tensor);
          const all = backpropagate(entries, sources, value);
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
