import { SurrofitError } from '../base/errors.js';
import { describe } from '../base/text.js';
import { checkFinite } from '../data/arrays.js';
import { discardingTensors } from '../tensor/engine.js';
import { type ArrayType, copyArray, type HostArray, isTensor, readTensor, showType } from '../tensor/host-array.js';
import type { Tensor } from '../tensor/tf.js';
import { flattenTree, unflattenTree } from '../tree/flatten.js';
import { flattenUpTo } from '../tree/match.js';
import { leafPaths, showPath, type Structure, visitEnds, withStatics } from '../tree/structure.js';
import { flattenTensors } from '../tree/tensors.js';
import type { Optimizer } from './optim.js';

/** A tree of tensors whose structure and types are fixed. */
export class Shaped {
  constructor(
    readonly structure: Structure,
    readonly types: readonly ArrayType[],
  ) {}

  build(tensors: readonly Tensor[]): unknown {
    return unflattenTree(this.structure, tensors);
  }

  /** The tensors of a tree that must be like this one. `subject` opens the message if it is not. */
  tensorsOf(tree: unknown, subject: string): Tensor[] {
    return flattenUpTo(this.structure, tree, subject).map((leaf, index) => {
      if (isTensor(leaf) && showType(leaf) === showType(this.types[index])) return leaf;
      const where = showPath(leafPaths(this.structure)[index]);
      throw new SurrofitError(
        'TREE_MISMATCH',
        `${subject} at ${where}: expected ${describe(this.types[index])}, but found ${describe(leaf)}.`,
      );
    });
  }
}

/** What changes in a fit, as a list of arrays: the model's tensors, the step count, then the optimizer's tensors. */
export interface State {
  model: Shaped;
  /** The model as the optimizer sees it, with `null` for each tensor that is not trained. */
  params: Shaped;
  /** The positions among the model's tensors of those that are trained. */
  trained: number[];
  optState: Shaped;
  /** The model's tensors as they were given. */
  originals: Tensor[];
  initial: HostArray[];
}

function unusable(problem: string): SurrofitError {
  return new SurrofitError('INVALID_MODEL', `fit: ${problem}`);
}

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
    if (Object.values(value).flat().some(isTensor)) {
      throw unusable(
        `the model has ${describe(value)} at ${showPath(path)}, whose tensors cannot be trained. Make that class extend nn.Module.`,
      );
    }
  });
}

const typeOf = ({ shape, dtype }: ArrayType): ArrayType => ({ shape, dtype });

export function initialState(model: unknown, optimizer: Optimizer, initOptState: unknown): State {
  const [originals, structure] = flattenTensors(model);
  checkModel(model, structure);
  const arrays = leafPaths(structure).map((path, index) => {
    const where = `The model's tensor at ${showPath(path)}`;
    const array = readTensor(originals[index], where);
    checkFinite(array, where);
    return array;
  });
  const trained = arrays.flatMap(({ dtype }, index) => (dtype === 'float32' ? [index] : []));
  if (trained.length === 0) {
    throw unusable(
      `the model (${describe(model)}) holds no float32 tensor to train. The arguments are (model, data, options).`,
    );
  }
  const fixed = new Map(arrays.flatMap(({ dtype }, index) => (dtype === 'float32' ? [] : [[index, null]])));
  const params = new Shaped(
    withStatics(structure, fixed),
    trained.map((index) => typeOf(arrays[index])),
  );

  return discardingTensors(() => {
    const read = (tensor: Tensor): HostArray => readTensor(tensor, "A tensor of the optimizer's state");
    const [fresh, optStructure] = flattenTensors(
      optimizer.init(params.build(trained.map((index) => originals[index]))),
    );
    const optState = new Shaped(optStructure, fresh.map(read).map(typeOf));
    const given =
      initOptState === undefined
        ? fresh
        : optState.tensorsOf(initOptState, 'fit: initOptState belongs to another model or optimizer');
    const initial = [...arrays, copyArray({ shape: [], dtype: 'int32' }, [0]), ...given.map(read)];
    return { model: new Shaped(structure, arrays.map(typeOf)), params, trained, optState, originals, initial };
  });
}
