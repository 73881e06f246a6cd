/** The models of the best evaluations: in memory, or as files beside a journal. */
import { optionError } from '../../base/checks.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { accessError, readBytes } from '../../host/files/access.js';
import { writeDurably } from '../../host/files/journal-file.js';
import { tryToRemove } from '../../host/files/retry.js';
import { fromBytes, readModelFile, toBytes } from '../../store/store.js';
import { type Outcome, type Terms, titleOf } from '../evaluation.js';
import { shortChecksum } from './format.js';

type Model = NonNullable<Outcome['model']>;

export class ModelStore {
  /** By the number of the evaluation. A model that is only on disk has its file's checksum, if its journal has one. */
  private readonly models = new Map<number, Model | { fileChecksum: unknown }>();

  constructor(
    private readonly terms: Terms,
    private readonly journalPath?: string,
  ) {}

  /** Returns the checksum of any file written. Only whole files get into the journal, so none needs a temporary name. */
  put(number: number, model: Model, notify: (notice: string) => void): string | undefined {
    let serialized = model;
    let inMemory = model;
    try {
      if ('tree' in model) {
        serialized = { bytes: toBytes(model.tree) };
        // A copy, because the objective may go on to change its model, as by fitting one estimator again.
        inMemory = { tree: fromBytes(serialized.bytes, 'The model', model.tree) };
      }
    } catch (error) {
      if (this.journalPath) serialized = { problem: messageOf(error) };
    }
    this.models.set(number, inMemory);
    if ('problem' in serialized) notify(`The objective's model cannot be stored: ${serialized.problem}`);
    if (!this.journalPath || !('bytes' in serialized)) return undefined;
    writeDurably(this.fileOf(number), serialized.bytes);
    return shortChecksum(serialized.bytes);
  }

  /** For a model that an earlier run has written. */
  registerFile(number: number, fileChecksum: unknown): void {
    this.models.set(number, { fileChecksum });
  }

  discard(number: number, removesFile: boolean): void {
    if (this.models.delete(number) && removesFile && this.journalPath) tryToRemove(this.fileOf(number));
  }

  async load<T>(number: number, template?: T): Promise<T> {
    const model = this.models.get(number);
    if (model && 'tree' in model) return model.tree as T;
    const isOnDisk = model && 'fileChecksum' in model;
    const name = isOnDisk ? this.fileOf(number) : `The model of ${this.terms.evaluation} ${number}`;
    return fromBytes(await this.bytes(number), name, template);
  }

  /** The content of the model's file. */
  async bytes(number: number): Promise<Uint8Array> {
    const model = this.models.get(number);
    if (model && 'fileChecksum' in model) return this.readFile(number, model.fileChecksum);
    if (model && !('problem' in model)) return 'bytes' in model ? model.bytes : toBytes(model.tree);
    const { evaluation } = this.terms;
    const reason =
      model?.problem ?? `One is kept if the objective returns { value, model }, for ${evaluation}s on the front.`;
    throw optionError(`${titleOf(this.terms, number)} has no model. ${reason}`);
  }

  /** A model file's own checksum shows that it is whole, and the journal's shows that it belongs to this evaluation. */
  private async readFile(number: number, checksum: unknown): Promise<Uint8Array> {
    const { evaluation } = this.terms;
    const file = this.fileOf(number);
    const remedy = `Restore it from a copy, or fit a model again with the ${evaluation}'s params and key.`;
    const bytes = await readBytes(file).catch(({ cause }: Error) => {
      throw accessError('read', file, cause, ` It held the model of ${evaluation} ${number}. ${remedy}`);
    });
    readModelFile(bytes, file, () => undefined);
    if (checksum === undefined || checksum === shortChecksum(bytes)) return bytes;
    throw new SurrofitError(
      'INVALID_MODEL_FILE',
      `${file} is not the model that ${evaluation} ${number} returned: the file has been changed or replaced since. ${remedy}`,
    );
  }

  private fileOf(number: number): string {
    return `${this.journalPath}.${number}.safetensors`;
  }
}
