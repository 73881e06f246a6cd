import { checkFinite } from '../array/arrays.js';
import { copyArray, type HostArray } from '../array/host-array.js';
import { isTensor, readTensor } from '../array/tensors.js';
import { invalidModel } from '../base/errors.js';
import { describe } from '../base/text.js';
import { frozenMask } from '../nn/wrappers/frozen.js';
import { applyConstraints, checkProjectable } from '../nn/wrappers/wrapper.js';
import { discardingTensors } from '../tensor/engine.js';
import type { Tensor } from '../tensor/tf.js';
import { TypedTree } from '../tensor/trees/typed-tree.js';
import { flattenTensors, flattenTree } from '../tree/flatten.js';
import { leafPaths, showPath, type Structure, visitEnds, withStatics } from '../tree/structure.js';
import type { Optimizer } from './optim/optimizer.js';

/** The state of a fit is a flat list of arrays, in the order of `StateParts`. This relates that list to the trees. */
export interface StateLayout {
  model: TypedTree;
  /** The model as the optimizer sees it, with `null` for each tensor that is not trained. */
  params: TypedTree;
  /** The positions among the model's tensors of those that are trained. */
  trained: number[];
  optState: TypedTree;
  /** The model's tensors as they were given. */
  originals: Tensor[];
  /** The state before the first step. */
  initial: HostArray[];
}

type ModelLayout = Pick<StateLayout, 'model' | 'trained'>;

/** The parts of a fit's state, in the order in which its flat list holds them. */
export interface StateParts<T> {
  model: readonly T[];
  step: T;
  /** The factor on updates. */
  updateScale: T;
  optState: readonly T[];
}

export function splitState<T>({ model }: StateLayout, list: readonly T[]): StateParts<T> {
  const [step, updateScale, ...optState] = list.slice(model.types.length);
  return { model: list.slice(0, model.types.length), step, updateScale, optState };
}

export function joinState<T>({ model, step, updateScale, optState }: StateParts<T>): T[] {
  return [...model, step, updateScale, ...optState];
}

/** The leading entries of a state, which are all that an evaluation of the loss needs. */
export function evaluationInputs<T>(layout: StateLayout, list: readonly T[]): T[] {
  const { model, step } = splitState(layout, list);
  return [...model, step];
}

export function counterArrays(step: number, updateScale: number): Pick<StateParts<HostArray>, 'step' | 'updateScale'> {
  return {
    step: copyArray({ shape: [], dtype: 'int32' }, [step]),
    updateScale: copyArray({ shape: [], dtype: 'float32' }, [updateScale]),
  };
}

const unusable = (problem: string): Error => invalidModel(`fit: ${problem}`);

/** Refuses what looks like a parameter but would never be trained. */
function checkModel(model: unknown, structure: Structure): void {
  const [leaves, whole] = flattenTree(model);
  const number = leaves.findIndex((leaf) => typeof leaf === 'number');
  if (number >= 0) {
    throw unusable(
      `the model has a plain number at ${showPath(leafPaths(whole)[number])}. Make it a tf.scalar to train it, or a field of an nn.Module to keep it fixed.`,
    );
  }
  visitEnds(structure, (end, path) => {
    const value = end.kind === 'static' ? end.value : undefined;
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
    if ('trainableWeights' in value) {
      throw unusable(
        `the model has a layer of tf.layers at ${showPath(path)}, whose weights fit cannot train. Use the layers of nn.`,
      );
    }
    if (Object.values(value).flat().some(isTensor)) {
      throw unusable(
        `the model has ${describe(value)} at ${showPath(path)}, whose tensors cannot be trained. Make that class extend nn.Module.`,
      );
    }
  });
}

/** The tensors of `model`, with `params` in place of those that are trained. */
export function withParams({ trained }: ModelLayout, model: readonly Tensor[], params: readonly Tensor[]): Tensor[] {
  const tensors = [...model];
  trained.forEach((position, index) => (tensors[position] = params[index]));
  return tensors;
}

/** `params`, projected onto the model's constraints. Frozen tensors are not changed. */
export function projectParams(layout: ModelLayout, model: readonly Tensor[], params: readonly Tensor[]): Tensor[] {
  const [tensors] = flattenTensors(applyConstraints(layout.model.build(withParams(layout, model, params))));
  return layout.trained.map((position) => tensors[position]);
}

export function createLayout(model: unknown, optimizer: Optimizer, initOptState: unknown): StateLayout {
  const [originals, structure] = flattenTensors(model);
  checkModel(model, structure);
  const arrays = leafPaths(structure).map((path, index) => {
    const where = `The model's tensor at ${showPath(path)}`;
    const array = readTensor(originals[index], where);
    checkFinite(array, where);
    return array;
  });
  checkProjectable(model, (parameter) => frozenMask(parameter).every(Boolean));
  const frozen = frozenMask(model);
  const trained = arrays.flatMap(({ dtype }, index) => (dtype === 'float32' && !frozen[index] ? [index] : []));
  if (trained.length === 0) {
    if (frozen.includes(true)) throw unusable('every parameter of the model is frozen, so there is nothing to train.');
    throw unusable(
      `the model (${describe(model)}) holds no float32 tensor to train. The arguments are (model, data, options).`,
    );
  }
  const fixed = new Map(arrays.flatMap((_, index) => (trained.includes(index) ? [] : [[index, null]])));
  const trainedArrays = trained.map((index) => arrays[index]);
  const params = new TypedTree(withStatics(structure, fixed), trainedArrays);

  return discardingTensors(() => {
    const read = (tensor: Tensor): HostArray => readTensor(tensor, "A tensor of the optimizer's state");
    const parts = { model: new TypedTree(structure, arrays), trained };
    const unprojected = trained.map((index) => originals[index]);
    const start = projectParams(parts, originals, unprojected);
    const [fresh, optStructure] = flattenTensors(optimizer.init(params.build(start)));
    const optState = new TypedTree(optStructure, fresh.map(read));
    const given =
      initOptState === undefined
        ? fresh
        : optState.tensorsOf(initOptState, 'fit: initOptState belongs to another model or optimizer');
    const initial = joinState({
      model: withParams(parts, originals, start).map((tensor) => readTensor(tensor)),
      ...counterArrays(0, 1),
      optState: given.map(read),
    });
    return { ...parts, params, optState, originals, initial };
  });
}
