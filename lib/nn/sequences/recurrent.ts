/** Recurrent layers, from `[..., steps, inSize]` to `[..., steps, hiddenSize]`. Their gates are side by side, in Flax's order. */
import { checkOnlyOptions } from '../../host/arguments.js';
import { SurrofitError } from '../../base/errors.js';
import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { scan } from '../../compile/scan.js';
import { registerModule } from '../../store/registry.js';
import type { TensorLike } from '../../array/arrays.js';
import { isTensor } from '../../array/tensors.js';
import { type KeyLike, toKey } from '../../array/key.js';
import { keepWhere, moveAxis } from '../../tensor/ops.js';
import { split } from '../../tensor/random.js';
import { range, sameShape, showShape, sizeOf } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { initializers } from '../initializers.js';
import { affine } from '../layers/linear.js';
import { comesFromMembers, markMembers } from '../ensembles/member-axis.js';
import { type CallContext, Module } from '../module.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { type Masked, maskOf, partsIn, sequenceOf } from './mask.js';
import { declareRole } from './routing.js';

export interface RecurrentOptions {
  inSize: number;
  hiddenSize: number;
  /** Whether a second cell goes backwards. Its outputs come after the first's, along the last axis. Default false. */
  bidirectional?: boolean;
  /** `'last'` gives only each cell's final output, with no axis of steps. Default `'sequence'`. */
  output?: 'sequence' | 'last';
  /** Default 0. */
  key?: KeyLike;
}

/** At a step of padding, the state stays and the output is 0. */
export interface RecurrentInput extends Masked {
  /** To start from, as `run` gave it. By default zeros. */
  state?: readonly Tensor[];
}

interface Cell {
  /** `[inSize, gates·hiddenSize]` */
  readonly inputWeight: Parameter;
  /** `[hiddenSize, gates·hiddenSize]` */
  readonly hiddenWeight: Parameter;
  readonly bias: Parameter;
  /** For a GRU: inside the reset gate's product. */
  readonly hiddenBias: Parameter | null;
}

export abstract class Recurrent extends Module {
  readonly cells: readonly Cell[];
  readonly hiddenSize: number;
  readonly inputSize: number;
  readonly output: 'sequence' | 'last';

  constructor(owner: string, options: RecurrentOptions, gates: number) {
    super();
    checkOptions(owner, options, ['inSize', 'hiddenSize', 'bidirectional', 'output', 'key']);
    const [inSize, size] = (['inSize', 'hiddenSize'] as const).map((name) =>
      checkInteger(`${owner}: ${name}`, options[name], 1),
    );
    const count = checkBoolean(`${owner}: bidirectional`, options.bidirectional ?? false) ? 2 : 1;
    this.cells = tidyTree(() =>
      split(toKey(owner, options.key ?? 0), count).map((key) => {
        const [inputWeight, hiddenWeight] = split(key).map((own, at) =>
          initializers.lecunNormal(own, [at === 0 ? inSize : size, gates * size]),
        );
        return {
          inputWeight,
          hiddenWeight,
          bias: tf.zeros([gates * size]),
          hiddenBias: gates === 3 ? tf.zeros([size]) : null,
        };
      }),
    );
    [this.hiddenSize, this.inputSize] = [size, inSize];
    this.output = options.output ?? 'sequence';
    this.validate();
  }

  override validate(): void {
    checkChoice(`${this.constructor.name}: output`, this.output, ['sequence', 'last']);
  }

  /** @internal The next state, which starts with the output, from the input's and the last output's parts of each gate. */
  protected abstract step(state: Tensor[], fromInput: Tensor[], fromHidden: Tensor[], cell: Cell): Tensor[];

  call(input: TensorLike | RecurrentInput, context?: CallContext): Tensor;
  /** @internal */
  call(input: TensorLike | RecurrentInput, context: CallContext | undefined, withState: true): [Tensor, Tensor[]];
  call(input: TensorLike | RecurrentInput, _?: CallContext, withState = false): unknown {
    return tidyTree(() => {
      const results = this.unrolled(partsIn<RecurrentInput>(this.constructor.name, input, ['state']));
      return withState ? results : results[0];
    });
  }

  /** The output, and the state to go on from: for each cell its last output, and for an LSTM then its memory. */
  run(input: TensorLike | RecurrentInput, context?: CallContext): [output: Tensor, state: Tensor[]] {
    return this.call(input, context, true);
  }

  private unrolled({ x, mask, state }: RecurrentInput): [Tensor, Tensor[]] {
    const [{ name }, size] = [this.constructor, this.hiddenSize];
    const input = sequenceOf(name, x, this.inputSize);
    const [batch, steps] = [input.shape.slice(0, -2), input.shape.at(-2)!];
    const rows = sizeOf(batch);
    const byStep = (values: Tensor): Tensor =>
      moveAxis(values.reshape([rows, steps, values.shape[batch.length + 1] ?? 1]), 1, 0);
    const isReal = mask === undefined ? null : byStep(maskOf('The mask', mask, [...batch, steps]));
    const real = isReal ? keepWhere(isReal, byStep(input)) : byStep(input);
    const parts = this.cells[0].hiddenBias ? 1 : 2;
    const start = state ?? range(parts * this.cells.length).map(() => tf.zeros([...batch, size]));
    if (
      start.length !== parts * this.cells.length ||
      !start.every((each) => isTensor(each) && sameShape(each.shape, [...batch, size]))
    )
      throw new SurrofitError(
        'SHAPE_MISMATCH',
        `The state of this ${name} is a list of ${parts * this.cells.length} of shape ${showShape([...batch, size])}, but is ${describe(state)}.`,
      );
    const runs = this.cells.map((cell, at) => {
      const gates = (cell.bias as Tensor).size / size;
      // The inputs' part is one product for all steps.
      const driven = affine([real], [cell.inputWeight], cell.bias, gates * size);
      const advance = (old: Tensor[], [drive, keeps]: [Tensor, Tensor | null]): [Tensor[], Tensor] => {
        const next = this.step(
          old,
          tf.split(drive, gates, 1),
          tf.split(tf.matMul(old[0], cell.hiddenWeight as Tensor), gates, 1),
          cell,
        );
        return keeps
          ? [next.map((each, part) => tf.where(keeps, each, old[part])), keepWhere(keeps, next[0])]
          : [next, next[0]];
      };
      const first = start.slice(at * parts, (at + 1) * parts).map((each) => each.reshape([rows, size]));
      return scan(advance, first, [driven, isReal], { reverse: at === 1 });
    });
    const outputs = runs.map(([[last], all]) =>
      this.output === 'last' ? last.reshape([...batch, size]) : moveAxis(all, 0, 1).reshape([...batch, steps, size]),
    );
    const output = tf.concat(outputs, -1);
    // A compiled loop hides where its results come from.
    if (comesFromMembers(input)) markMembers(output);
    return [output, runs.flatMap(([last]) => last.map((each) => each.reshape([...batch, size])))];
  }
}

/** The gates are reset, update and candidate (Cho et al., 2014). */
export class GRU extends Recurrent {
  constructor(options: RecurrentOptions) {
    super('GRU', options, 3);
    checkOnlyOptions(new.target, arguments);
  }

  /** @internal */
  protected step([last]: Tensor[], fromInput: Tensor[], fromHidden: Tensor[], { hiddenBias }: Cell): Tensor[] {
    const [reset, kept] = [0, 1].map((gate) => fromInput[gate].add(fromHidden[gate]).sigmoid());
    const candidate = fromInput[2].add(reset.mul(fromHidden[2].add(hiddenBias as Tensor))).tanh();
    return [candidate.add(kept.mul(last.sub(candidate)))];
  }
}

/** The gates are input, forget, candidate and output (Hochreiter and Schmidhuber, 1997). */
export class LSTM extends Recurrent {
  constructor(options: RecurrentOptions) {
    super('LSTM', options, 4);
    checkOnlyOptions(new.target, arguments);
  }

  /** @internal */
  protected step([, memory]: Tensor[], fromInput: Tensor[], fromHidden: Tensor[]): Tensor[] {
    const [input, forget, candidate, output] = fromInput.map((each, gate) => each.add(fromHidden[gate]));
    const next = forget.sigmoid().mul(memory).add(input.sigmoid().mul(candidate.tanh()));
    return [output.sigmoid().mul(next.tanh()), next];
  }
}

declareRole([Recurrent], { takes: ['mask'], mixes: () => true });
registerModule(GRU, 'surrofit.GRU');
registerModule(LSTM, 'surrofit.LSTM');
