import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { SurrofitError } from '../base/errors.js';
import { readBytes, writeAtomically } from '../base/files.js';
import { checkOptions, invalidOption } from '../base/options.js';
import { describe } from '../base/text.js';
import { decode } from './decode.js';
import { encode, type Encoded } from './encode.js';
import { type Container, pack, unpack } from './safetensors.js';

const FORMAT = 'surrofit';
const VERSION = '1';

export interface LoadOptions<T> {
  /** A tree like the stored one, which supplies its classes and functions. Its values are not used. */
  template?: T;
}

function checksum(structure: string, arrays: Container['arrays']): string {
  const hash = createHash('sha256').update(structure);
  for (const name of [...arrays.keys()].sort()) {
    const { dtype, shape, bytes } = arrays.get(name)!;
    hash.update(JSON.stringify([name, dtype, shape])).update(bytes);
  }
  return hash.digest('hex');
}

function toPath(where: string, path: unknown, hint?: string): string {
  if (typeof path === 'string' && path !== '') return path;
  if ((path as Partial<URL> | undefined)?.protocol === 'file:') return fileURLToPath((path as URL).href);
  throw invalidOption(where, 'the path of a file', path, hint);
}

/** Writes a module, or any tree, as one safetensors file. The file is replaced whole or not at all. */
export async function save(model: unknown, path: string | URL): Promise<void> {
  const file = toPath('save: the second argument', path, ' The model comes first.');
  const { encoded, arrays } = encode(model);
  const structure = JSON.stringify(encoded);
  const metadata = { format: FORMAT, version: VERSION, structure, sha256: checksum(structure, arrays) };
  await writeAtomically(file, pack({ metadata, arrays }));
}

/** Reads what `save` wrote. It runs no code from the file, and no constructor. */
export async function load<T = unknown>(path: string | URL, options: LoadOptions<T> = {}): Promise<T> {
  const file = toPath('load: the first argument', path);
  checkOptions('load', options, ['template']);
  const fail = (problem: string): Error => new SurrofitError('INVALID_MODEL_FILE', `${file} ${problem}`);
  const { metadata, readArrays } = unpack(await readBytes(file), fail);
  const { format, version, structure, sha256 } = metadata;
  if (format !== FORMAT) throw fail('is a safetensors file, but not a surrofit model: another program wrote it.');
  if (version !== VERSION) {
    throw fail(
      `has format version ${describe(version)}, and this release reads version ${VERSION}. Upgrade surrofit to open it.`,
    );
  }
  const arrays = readArrays();
  if (typeof structure !== 'string' || checksum(structure, arrays) !== sha256) {
    throw fail('is damaged: its content does not match its checksum. Copy or save it again.');
  }
  try {
    return decode(JSON.parse(structure) as Encoded, arrays, file, options.template) as T;
  } catch (error) {
    throw error instanceof SurrofitError ? error : fail('is damaged: its structure is malformed.');
  }
}
