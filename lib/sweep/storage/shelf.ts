/** The models of the best trials: in memory, or as files beside a journal. */
import { writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { accessError } from '../../host/files/access.js';
import { retryWhileInUseSync, tryToRemove } from '../../host/files/retry.js';
import { fromBytes, read, toBytes } from '../../store/store.js';
import type { Outcome } from '../trial.js';
import { shortChecksum } from './journal-format.js';

type Kept = NonNullable<Outcome['model']>;

export class Shelf {
  /** One that is only in its file has the checksum of that, unless an older release wrote it. */
  private readonly models = new Map<number, Kept | { fileChecksum: unknown }>();

  constructor(private readonly journal: string | undefined) {}

  /** It gives the checksum of any file that it writes. That is whole before the journal names it, so it needs no temporary name. */
  put(number: number, model: Kept, notify: (notice: string) => void): string | undefined {
    let [stored, kept] = [model, model];
    try {
      if ('tree' in model) {
        stored = { bytes: toBytes(model.tree) };
        // A copy, for the objective may go on to change its own, as by fitting one estimator again.
        kept = { tree: fromBytes(stored.bytes, 'The model', model.tree) };
      }
    } catch (error) {
      if (this.journal) stored = { problem: messageOf(error) };
    }
    this.models.set(number, kept);
    if ('problem' in stored) notify(`The objective's model cannot be stored: ${stored.problem}`);
    if (!this.journal || !('bytes' in stored)) return undefined;
    const { bytes } = stored;
    try {
      retryWhileInUseSync(() => writeFileSync(this.fileOf(number), bytes, { flush: true }));
    } catch (cause) {
      throw accessError('write', this.fileOf(number), cause);
    }
    return shortChecksum(bytes);
  }

  /** For one that an earlier run has written. */
  remember(number: number, fileChecksum: unknown): void {
    this.models.set(number, { fileChecksum });
  }

  discard(number: number, hasFile: boolean): void {
    if (this.models.delete(number) && hasFile && this.journal) tryToRemove(this.fileOf(number));
  }

  async load<T>(number: number, template?: T): Promise<T> {
    const model = this.models.get(number);
    if (model && 'tree' in model) return model.tree as T;
    const name = model && 'fileChecksum' in model ? this.fileOf(number) : `The model of trial ${number}`;
    return fromBytes(await this.bytes(number), name, template);
  }

  /** The content of its model file. */
  async bytes(number: number): Promise<Uint8Array> {
    const model = this.models.get(number);
    if (model && 'fileChecksum' in model) return this.readFile(number, model.fileChecksum);
    if (model && !('problem' in model)) return 'bytes' in model ? model.bytes : toBytes(model.tree);
    const reason = model?.problem ?? 'One is kept if the objective returns { value, model }, for trials on the front.';
    throw new SurrofitError('INVALID_OPTION', `Trial ${number} has no model. ${reason}`);
  }

  /** A model file's own checksum shows that it is whole, and the journal's shows that it is this trial's. */
  private async readFile(number: number, checksum: unknown): Promise<Uint8Array> {
    const file = this.fileOf(number);
    const remedy = "Restore it from a copy, or fit a model again with the trial's params and key.";
    const bytes = await readFile(file).catch((cause: unknown) => {
      throw accessError('read', file, cause, ` It held the model of trial ${number}. ${remedy}`);
    });
    read(bytes, file, () => undefined);
    if (checksum === undefined || checksum === shortChecksum(bytes)) return bytes;
    throw new SurrofitError(
      'INVALID_MODEL_FILE',
      `${file} is not the model that trial ${number} returned: the file has been changed or replaced since. ${remedy}`,
    );
  }

  private fileOf(number: number): string {
    return `${this.journal}.${number}.safetensors`;
  }
}
