/** Recurrent layers, from `[..., steps, inSize]` to `[..., steps, hiddenSize]`. Their gates are side by side, in Flax's order. */
import type { TensorLike } from '../../array/arrays.js';
import { type Key, NULLABLE_KEY_OPTIONS } from '../../array/key.js';
import { range, sameShape, shapeMismatch, showShape, sizeOf } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { is, type OptionsOf, type SettingsOf } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { scan } from '../../compile/scan.js';
import { keepWhere, moveAxis } from '../../tensor/ops.js';
import { foldIn, split } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { tidyTree } from '../../tensor/trees/tidy.js';
import { comesFromMembers, markMembers } from '../ensembles/member-axis.js';
import { initializers } from '../initializers.js';
import { affine } from '../layers/linear.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { checkFields, constructorOptions } from '../options.js';
import type { Parameter } from '../wrappers/wrapper.js';
import { type Masked, maskOf, sequenceOf, sequenceParts } from './mask.js';
import { declareMaskPolicy } from './routing.js';

const RECURRENT_OPTIONS = {
  /** The length of the input at each step. */
  inSize: is.integer(1).required(),
  /** The length of a cell's state and output. */
  hiddenSize: is.integer(1).required(),
  /** Whether a second cell runs backwards. Its outputs follow the first cell's along the last axis. Default false. */
  bidirectional: is.boolean.orNull().default(false),
  /** `'last'` gives only each cell's final output, with no axis of steps. Default `'sequence'`. */
  output: is.oneOf(['sequence', 'last']).orNull().default('sequence'),
  ...NULLABLE_KEY_OPTIONS,
};

export type RecurrentOptions = OptionsOf<typeof RECURRENT_OPTIONS>;

/** At a step of padding, the state stays and the output is 0. */
export interface RecurrentInput extends Masked {
  /** The initial state, as `run` returned it. By default zeros. */
  state?: readonly Tensor[];
}

interface Cell {
  /** `[inSize, gates·hiddenSize]` */
  readonly inputWeight: Parameter;
  /** `[hiddenSize, gates·hiddenSize]` */
  readonly hiddenWeight: Parameter;
  readonly bias: Parameter;
  /** Only in a GRU: added to the candidate's hidden part before the reset gate multiplies that. */
  readonly hiddenBias: Parameter | null;
}

export abstract class Recurrent extends Module {
  readonly cells: readonly Cell[];
  readonly hiddenSize: number;
  readonly inputSize: number;
  readonly output: 'sequence' | 'last';

  constructor(settings: SettingsOf<typeof RECURRENT_OPTIONS>, gates: number) {
    super();
    const { inSize, hiddenSize, bidirectional, output, key } = settings;
    const makeCell = (cellKey: Key): Cell => ({
      inputWeight: initializers.lecunNormal(foldIn(cellKey, 0), [inSize, gates * hiddenSize]),
      hiddenWeight: initializers.lecunNormal(foldIn(cellKey, 1), [hiddenSize, gates * hiddenSize]),
      bias: tf.zeros([gates * hiddenSize]),
      hiddenBias: gates === 3 ? tf.zeros([hiddenSize]) : null,
    });
    this.cells = tidyTree(() => split(key, bidirectional ? 2 : 1).map(makeCell));
    this.hiddenSize = hiddenSize;
    this.inputSize = inSize;
    this.output = output;
  }

  override validate(): void {
    checkFields(this, RECURRENT_OPTIONS, ['output']);
  }

  /** @internal The next state, whose first tensor is the output. `fromInput` and `fromHidden` are the two terms of each gate. */
  protected abstract step(state: Tensor[], fromInput: Tensor[], fromHidden: Tensor[], cell: Cell): Tensor[];

  call(input: TensorLike | RecurrentInput, context?: CallContext): Tensor;
  /** @internal */
  call(input: TensorLike | RecurrentInput, context: CallContext | undefined, withState: true): [Tensor, Tensor[]];
  call(input: TensorLike | RecurrentInput, _?: CallContext, withState = false): unknown {
    return tidyTree(() => {
      const results = this.unrolled(sequenceParts<RecurrentInput>(this.constructor.name, input, ['state']));
      return withState ? results : results[0];
    });
  }

  /** The output, and the final state: for each cell its last output, followed in an LSTM by its memory. */
  run(input: TensorLike | RecurrentInput, context?: CallContext): [output: Tensor, state: Tensor[]] {
    return this.call(input, context, true);
  }

  private unrolled({ x, mask, state }: RecurrentInput): [Tensor, Tensor[]] {
    const { name } = this.constructor;
    const size = this.hiddenSize;
    const input = sequenceOf(name, x, this.inputSize);
    const batch = input.shape.slice(0, -2);
    const steps = input.shape.at(-2)!;
    const rows = sizeOf(batch);
    const byStep = (values: Tensor): Tensor =>
      moveAxis(values.reshape([rows, steps, values.shape[batch.length + 1] ?? 1]), 1, 0);
    const isReal = mask === undefined ? null : byStep(maskOf('The mask', mask, [...batch, steps]));
    const real = isReal ? keepWhere(isReal, byStep(input)) : byStep(input);
    const parts = this.cells[0].hiddenBias ? 1 : 2;
    const count = parts * this.cells.length;
    const shape = [...batch, size];
    const start = state ?? range(count).map(() => tf.zeros(shape));
    if (start.length !== count || !start.every((each) => isTensor(each) && sameShape(each.shape, shape)))
      throw shapeMismatch(
        `The state of this ${name} is a list of ${count} of shape ${showShape(shape)}, but is ${describe(state)}.`,
      );
    const runs = this.cells.map((cell, at) => {
      const gates = (cell.bias as Tensor).size / size;
      // The input's terms do not depend on the state, so one product computes them for all steps.
      const inputTerms = affine([real], [cell.inputWeight], cell.bias, gates * size);
      const advance = (old: Tensor[], [inputTerm, isRealStep]: [Tensor, Tensor | null]): [Tensor[], Tensor] => {
        const hiddenTerm = tf.matMul(old[0], cell.hiddenWeight as Tensor);
        const next = this.step(old, tf.split(inputTerm, gates, 1), tf.split(hiddenTerm, gates, 1), cell);
        return isRealStep
          ? [next.map((each, part) => tf.where(isRealStep, each, old[part])), keepWhere(isRealStep, next[0])]
          : [next, next[0]];
      };
      const first = start.slice(at * parts, (at + 1) * parts).map((each) => each.reshape([rows, size]));
      return scan(advance, first, [inputTerms, isReal], { reverse: at === 1 });
    });
    const outputs = runs.map(([[last], all]) =>
      this.output === 'last' ? last.reshape(shape) : moveAxis(all, 0, 1).reshape([...batch, steps, size]),
    );
    const output = tf.concat(outputs, -1);
    // The tracking of the member axis cannot see through a compiled loop.
    if (comesFromMembers(input)) markMembers(output);
    return [output, runs.flatMap(([last]) => last.map((each) => each.reshape(shape)))];
  }
}

/** A gated recurrent unit. The gates are reset, update and candidate (Cho et al., 2014). */
export class GRU extends Recurrent {
  constructor(options: RecurrentOptions) {
    super(constructorOptions(new.target, RECURRENT_OPTIONS, options, arguments), 3);
  }

  /** @internal */
  protected step([last]: Tensor[], fromInput: Tensor[], fromHidden: Tensor[], { hiddenBias }: Cell): Tensor[] {
    const reset = fromInput[0].add(fromHidden[0]).sigmoid();
    const update = fromInput[1].add(fromHidden[1]).sigmoid();
    const candidate = fromInput[2].add(reset.mul(fromHidden[2].add(hiddenBias as Tensor))).tanh();
    return [candidate.add(update.mul(last.sub(candidate)))];
  }
}

/** A long short-term memory. The gates are input, forget, candidate and output (Hochreiter and Schmidhuber, 1997). */
export class LSTM extends Recurrent {
  constructor(options: RecurrentOptions) {
    super(constructorOptions(new.target, RECURRENT_OPTIONS, options, arguments), 4);
  }

  /** @internal */
  protected step([, memory]: Tensor[], fromInput: Tensor[], fromHidden: Tensor[]): Tensor[] {
    const [input, forget, candidate, output] = fromInput.map((each, gate) => each.add(fromHidden[gate]));
    const next = forget.sigmoid().mul(memory).add(input.sigmoid().mul(candidate.tanh()));
    return [output.sigmoid().mul(next.tanh()), next];
  }
}

declareMaskPolicy([Recurrent], { takes: ['mask'], mixes: () => true });
registerBuiltIns({ GRU, LSTM });
