import { type DType, type HostArray, showType } from '../array/host-array.js';
import { isTensor, requireTensors } from '../array/tensors.js';
import { SurrofitError } from '../base/errors.js';
import { describe, quote } from '../base/text.js';
import { flattenTensors } from '../tree/flatten.js';
import { branchKind, buildBranch, childAt, isModule, leafPaths, type Path, showPath } from '../tree/structure.js';
import { type EncodedTree, TENSOR_TYPES } from './encode.js';
import { isBuiltInName, registeredPrototype, storedName } from './registry.js';
import { ARRAY_TYPES, invalidModelFile, type Safetensors, type StoredArray } from './safetensors.js';

/**
 * Rebuilds a tree. All values come from the file. A `template` supplies only what a file cannot hold, the classes
 * and functions, and must have tensors of the same types in the same places.
 */
export function decodeTree(
  encoded: EncodedTree,
  arrays: Safetensors['arrays'],
  file: string,
  template: unknown,
): unknown {
  const hasTemplate = template !== undefined;
  const unusable = (problem: string): Error => invalidModelFile(file, problem);
  const mismatch = (path: Path | string, stored: string, given: string): Error =>
    new SurrofitError(
      'TREE_MISMATCH',
      `${file} does not fit the template at ${showPath(path)}: the file has ${stored}, the template ${given}.`,
    );

  function readArray(name: string): StoredArray & { values: InstanceType<(typeof ARRAY_TYPES)[StoredArray['dtype']]> } {
    const array = arrays.get(name);
    if (!array) throw unusable(`is damaged: it lacks the array ${quote(String(name))}.`);
    return { ...array, values: new ARRAY_TYPES[array.dtype](array.bytes.buffer as ArrayBuffer) };
  }

  function readTensor(name: string, like: unknown, path: Path): unknown {
    const { dtype: code, shape, values } = readArray(name);
    const dtype = (Object.keys(TENSOR_TYPES) as DType[]).find((type) => TENSOR_TYPES[type] === code);
    if (!dtype) throw unusable(`is damaged: the tensor ${quote(name)} has type ${code}.`);
    const array = { dtype, shape, values } as HostArray;
    if (hasTemplate && !(isTensor(like) && showType(like) === showType(array)))
      throw mismatch(path, describe(array), describe(like));
    return requireTensors(`${file} holds tensors, so loading it`).wrap(array);
  }

  function prototypeFor(name: string, like: unknown, path: Path): object {
    const registered = registeredPrototype(name);
    if (!hasTemplate) {
      if (registered) return registered;
      const subject = `holds the class ${quote(name)} at ${showPath(path)}`;
      if (isBuiltInName(name)) {
        requireTensors(`${file} ${subject}, so loading it`);
        throw unusable(`${subject}, which this release does not have. Upgrade surrofit to open it.`);
      }
      throw unusable(
        `${subject}. Call registerModule on that class first, or pass an instance: load(path, { template }).`,
      );
    }
    const prototype = isModule(like) ? (Object.getPrototypeOf(like) as object) : undefined;
    if (prototype && (prototype === registered || [storedName(prototype), prototype.constructor.name].includes(name)))
      return prototype;
    throw mismatch(path, `the class ${quote(name)}`, describe(like));
  }

  function walk(node: EncodedTree, like: unknown, path: Path): unknown {
    if (typeof node !== 'object' || node === null) return node;
    const kind = branchKind(like);
    const child = (key: unknown, value: EncodedTree): unknown =>
      walk(value, kind && childAt(like, kind, key), [...path, key]);
    if (Array.isArray(node)) return node.map((value, index) => child(index, value));
    if ('tensor' in node) return readTensor(node.tensor, like, path);
    if ('typedArray' in node) return readArray(node.typedArray).values;
    if ('number' in node) return Number(node.number);
    if ('undefined' in node) return undefined;
    if ('function' in node) {
      if (typeof like === 'function' && like.name === node.function) return like;
      if (hasTemplate) throw mismatch(path, `a function named ${quote(node.function)}`, describe(like));
      throw unusable(
        `refers to a function at ${showPath(path)}, and files hold no code. Pass a model that has it: load(path, { template }).`,
      );
    }
    if ('map' in node) {
      const keys = node.map.map(([key]) => walk(key, undefined, path));
      return new Map(keys.map((key, index) => [key, child(key, node.map[index][1])]));
    }
    const prototype = node.class === undefined ? Object.prototype : prototypeFor(node.class, like, path);
    const fields = node.object.map(([key, value]) => child(key, value));
    return buildBranch({ kind: 'object', prototype, keys: node.object.map(([key]) => key) }, fields);
  }

  const tree = walk(encoded, template, []);
  const [loaded, expected] = [tree, template].map((each) => new Set(leafPaths(flattenTensors(each)[1])));
  for (const path of expected) if (!loaded.has(path)) throw mismatch(path, 'no tensor', 'has one');
  return tree;
}
