import { SurrofitError } from '../base/errors.js';
import { givenOptions, is } from '../base/options.js';
import { describe } from '../base/text.js';
import { checkArgumentCount } from '../host/arguments.js';
import { readBytes, toPath, writeAtomically } from '../host/files/access.js';
import { sha256 } from '../host/hash.js';
import { validateAll } from '../tree/validate.js';
import { decodeTree } from './decode.js';
import { type EncodedTree, encodeTree } from './encode.js';
import { invalidModelFile, pack, type Safetensors, unpack } from './safetensors.js';

export const FORMAT = 'surrofit';
const VERSION = '1';

export interface LoadOptions<T> {
  /** A tree like the stored one, which supplies its classes and functions. Its values are not used. */
  template?: T;
}

function checksum(structure: string, arrays: Safetensors['arrays']): string {
  const pieces = [...arrays.keys()].sort().flatMap((name) => {
    const { dtype, shape, bytes } = arrays.get(name)!;
    return [JSON.stringify([name, dtype, shape]), bytes];
  });
  return sha256(structure, pieces);
}

/** The content of a model file. */
export function toBytes(model: unknown): Uint8Array {
  const { encoded, arrays } = encodeTree(model);
  const structure = JSON.stringify(encoded);
  const metadata = { format: FORMAT, version: VERSION, structure, sha256: checksum(structure, arrays) };
  return pack({ metadata, arrays });
}

/** Writes a module, or any tree, as one safetensors file. The file is replaced whole or not at all. */
export async function save(model: unknown, path: string | URL): Promise<void> {
  checkArgumentCount('save', arguments, 2);
  const file = toPath('save: the second argument', path, ' The model comes first.');
  await writeAtomically(file, toBytes(model));
}

/** Checks the format, version and checksum of a model file, and then calls `use` with its content. */
export function readModelFile<T>(
  bytes: Uint8Array,
  file: string,
  use: (encoded: EncodedTree, arrays: Safetensors['arrays']) => T,
): T {
  const fail = (problem: string): Error => invalidModelFile(file, problem);
  const { metadata, readArrays } = unpack(bytes, file);
  const { format, version, structure } = metadata;
  if (format !== FORMAT) throw fail('is a safetensors file, but not a surrofit model: another program wrote it.');
  if (version !== VERSION) {
    throw fail(
      `has format version ${describe(version)}, and this release reads version ${VERSION}. Upgrade surrofit to open it.`,
    );
  }
  const arrays = readArrays();
  if (typeof structure !== 'string' || checksum(structure, arrays) !== metadata.sha256) {
    throw fail('is damaged: its content does not match its checksum. Copy or save it again.');
  }
  try {
    return use(JSON.parse(structure) as EncodedTree, arrays);
  } catch (error) {
    throw error instanceof SurrofitError ? error : fail('is damaged: its structure is malformed.');
  }
}

/** The tree in the content of a model file. `name` names the file in messages. */
export function fromBytes<T>(bytes: Uint8Array, name: string, template?: T): T {
  const tree = readModelFile(bytes, name, (encoded, arrays) => decodeTree(encoded, arrays, name, template) as T);
  validateAll(tree);
  return tree;
}

/** Reads what `save` wrote. It runs no code from the file, and no constructor. */
export async function load<T = unknown>(path: string | URL, options: LoadOptions<T> = {}): Promise<T> {
  const file = toPath('load: the first argument', path);
  const { template } = givenOptions('load', { template: is.checkedLater<T>() }, options);
  return fromBytes(await readBytes(file), file, template);
}

export interface ModelFileSummary {
  version: number;
  /** The class of the stored tree's root, or else `checkpoint` or `tree`. */
  kind: string;
  tensors: { name: string; dtype: string; shape: readonly number[] }[];
}

/** Describes a model file without rebuilding the model, so its classes need not be registered. */
export async function summarizeModelFile(file: string): Promise<ModelFileSummary> {
  return readModelFile(await readBytes(file), file, (encoded, arrays) => {
    const root = (encoded ?? {}) as { class?: string; object?: [string, EncodedTree][] };
    const isCheckpoint = root.object?.some(([key, value]) => key === 'kind' && value === 'checkpoint');
    const tensors = [...arrays].map(([name, { dtype, shape }]) => ({ name, dtype, shape }));
    return { version: Number(VERSION), kind: String(root.class ?? (isCheckpoint ? 'checkpoint' : 'tree')), tensors };
  });
}
