import type { Shape } from '../array/shape.js';
import { readTensor } from '../array/tensors.js';
import { invalidModel } from '../base/errors.js';
import { describe } from '../base/text.js';
import { isArrayOf } from '../base/typed-arrays.js';
import { flattenTensors } from '../tree/flatten.js';
import { joinPath, type Path, showPath, type Structure } from '../tree/structure.js';
import { storedName } from './registry.js';
import { METADATA, type Safetensors, type StoredArray } from './safetensors.js';

/** A tree as JSON. `docs/model-files.md` specifies it. */
export type EncodedTree =
  | null
  | boolean
  | number
  | string
  | EncodedTree[]
  | { tensor: string }
  | { typedArray: string }
  | { object: [string, EncodedTree][]; class?: string }
  | { map: [EncodedTree, EncodedTree][] }
  | { number: string }
  | { function: string }
  | { undefined: true };

export const TENSOR_TYPES = { float32: 'F32', int32: 'I32', bool: 'BOOL' } as const;

function typedArrayType(value: unknown): StoredArray['dtype'] | undefined {
  if (isArrayOf('Float64Array', value)) return 'F64';
  if (isArrayOf('Float32Array', value)) return 'F32';
  if (isArrayOf('Int32Array', value)) return 'I32';
  return isArrayOf('Uint8Array', value) ? 'U8' : undefined;
}

export function encodeTree(tree: unknown): { encoded: EncodedTree; arrays: Safetensors['arrays'] } {
  const [tensors, structure] = flattenTensors(tree);
  const arrays: Safetensors['arrays'] = new Map();
  let next = 0;

  function store(path: Path, dtype: StoredArray['dtype'], shape: Shape, values: ArrayBufferView): string {
    let name = joinPath(path) || 'value';
    while (arrays.has(name) || name === METADATA) name += '_';
    arrays.set(name, { dtype, shape, bytes: new Uint8Array(values.buffer, values.byteOffset, values.byteLength) });
    return name;
  }

  function encodeValue(value: unknown, path: Path): EncodedTree {
    if (value === null || typeof value === 'boolean' || typeof value === 'string') return value;
    if (value === undefined) return { undefined: true };
    if (Object.is(value, -0)) return { number: '-0' };
    if (typeof value === 'number') return Number.isFinite(value) ? value : { number: String(value) };
    if (typeof value === 'function') return { function: value.name };
    const dtype = typedArrayType(value);
    if (dtype) return { typedArray: store(path, dtype, [(value as Float64Array).length], value as Float64Array) };
    throw invalidModel(
      `Cannot save ${describe(value)} at ${showPath(path)}. Keep it as a tensor, a plain value, an array, an object, a Map or an nn.Module.`,
    );
  }

  function walk(node: Structure, path: Path): EncodedTree {
    if (node.kind === 'static') return encodeValue(node.value, path);
    if (node.kind === 'leaf') {
      const { dtype, shape, values } = readTensor(tensors[next++], `The tensor at ${showPath(path)}`);
      return { tensor: store(path, TENSOR_TYPES[dtype], shape, values) };
    }
    const children = node.children.map((child, index) => walk(child, [...path, node.keys[index]]));
    if (node.kind === 'array') return children;
    if (node.kind === 'map')
      return { map: children.map((child, index) => [encodeValue(node.keys[index], path), child]) };
    const object = children.map((child, index): [string, EncodedTree] => [node.keys[index] as string, child]);
    return node.kind === 'module' ? { class: storedName(node.prototype!), object } : { object };
  }

  return { encoded: walk(structure, []), arrays };
}
