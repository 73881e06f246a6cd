/** The models of the best trials: in memory, or as files beside a journal. */
import { rmSync, writeFileSync } from 'node:fs';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { accessError, readBytes } from '../../base/files.js';
import { fromBytes, toBytes } from '../../store/store.js';
import type { Outcome } from '../trial.js';

type Kept = NonNullable<Outcome['model']>;

export class Shelf {
  /** `null` for one that is only in its file. */
  private readonly models = new Map<number, Kept | null>();

  constructor(private readonly journal: string | undefined) {}

  /** It tells whether a file was written. That is whole before the journal names it, so it needs no temporary name. */
  put(number: number, model: Kept, notify: (notice: string) => void): boolean {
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
    if (!this.journal || !('bytes' in stored)) return false;
    try {
      writeFileSync(this.fileOf(number), stored.bytes, { flush: true });
    } catch (cause) {
      throw accessError('write', this.fileOf(number), cause);
    }
    return true;
  }

  /** For one that an earlier run has written. */
  remember(number: number): void {
    this.models.set(number, null);
  }

  discard(number: number, hasFile: boolean): void {
    if (this.models.delete(number) && hasFile && this.journal) rmSync(this.fileOf(number), { force: true });
  }

  async load<T>(number: number, template?: T): Promise<T> {
    const model = this.models.get(number);
    if (model && 'tree' in model) return model.tree as T;
    return fromBytes(await this.bytes(number), model ? `The model of trial ${number}` : this.fileOf(number), template);
  }

  /** The content of its model file. */
  async bytes(number: number): Promise<Uint8Array> {
    const model = this.models.get(number);
    if (model === null) return readBytes(this.fileOf(number));
    if (model && !('problem' in model)) return 'bytes' in model ? model.bytes : toBytes(model.tree);
    const reason = model?.problem ?? 'One is kept if the objective returns { value, model }, for trials on the front.';
    throw new SurrofitError('INVALID_OPTION', `Trial ${number} has no model. ${reason}`);
  }

  private fileOf(number: number): string {
    return `${this.journal}.${number}.safetensors`;
  }
}
