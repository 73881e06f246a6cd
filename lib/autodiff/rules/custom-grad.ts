/**
 * `tf.customGrad`, with its forward code on the tape. The stock version runs that code off the tape, so that whatever it
 * saves is a constant to a second derivative, and whatever it closes over is a constant to the first.
 */
import { isTensor } from '../../array/tensors.js';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { type CustomCall, engine, type TapeEntry } from '../../tensor/engine.js';
import { withBuiltInGradients } from '../../tensor/kernels/registry.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { closureEntry } from '../closures.js';
import { asCustomForward } from '../host-reads.js';
import './stock-gradients.js';
import { detach, standIn } from '../tape.js';

/**
 * Operations whose custom gradient is wrong, incomplete or lets NaN through `where`, while differentiating their
 * forward code is right.
 */
const DIFFERENTIATED_DIRECTLY = new Set([
  'softmaxCrossEntropy__op',
  'fusedMatMul__op',
  'logSigmoid__op',
  'logSoftmax__op',
]);

const isDifferentiatedDirectly = (): boolean => DIFFERENTIATED_DIRECTLY.has(engine.state.activeScope?.name ?? '');

/** Stand-ins for `tensors`, which are disposed of with the tape. */
function keepWithTape(tensors: Tensor[]): Tensor[] {
  const saved = tensors.map(standIn);
  engine.state.activeTape!.push({ kernelName: 'keep', inputs: {}, outputs: [], saved, attrs: {} });
  return saved;
}

function recordCustomCall({ inputs, forwardFunc, backwardsFunc }: CustomCall): Tensor {
  const tape = engine.state.activeTape!;
  const start = tape.length;
  const args = Object.values(inputs);
  const saved: Tensor[] = [];
  const save = (tensors: Tensor[]): void => void saved.push(...keepWithTape(tensors));
  const { value } = asCustomForward(args, () => ({ value: forwardFunc(engine.backend, save) }));
  const output = detach(value);
  const isArgument = args.some(({ id }) => id === value.id);
  for (const tensor of saved) if (tensor.id === value.id && !isArgument) Object.assign(tensor, { id: output.id });

  const closure = closureEntry({ args, forward: tape.slice(start), value }, output);
  if (closure) tape.push(closure);
  const rule: TapeEntry['rule'] = (dy) => {
    try {
      return backwardsFunc(dy as Tensor, saved);
    } catch (cause) {
      if (!messageOf(cause).startsWith('The function f passed in customGrad(f)')) throw cause;
      throw new SurrofitError('NO_GRADIENT', messageOf(cause), { cause });
    }
  };
  tape.push({ kernelName: 'customGrad', inputs, outputs: [output], saved: [], attrs: {}, rule });
  return output;
}

// Every call of a custom gradient passes through here, also of one that was defined before surrofit was imported.
const stockRunKernelFunc = engine.runKernelFunc.bind(engine);
engine.runKernelFunc = (call) => {
  if (!('forwardFunc' in call) || !engine.isTapeOn()) return stockRunKernelFunc(call);
  if (isDifferentiatedDirectly()) return withBuiltInGradients(() => call.forwardFunc(engine.backend, () => {}));
  return tf.tidy(() => recordCustomCall(call));
};

// A gradFunc may close over its arguments, so it gets stand-ins that last as long as the tape.
const stockCustomGrad = engine.customGrad.bind(engine);
engine.customGrad = <T extends Tensor>(forward: Parameters<typeof tf.customGrad<T>>[0]) => {
  const stock = stockCustomGrad(forward);
  return (...args: Tensor[]): T => {
    const isRecorded = engine.isTapeOn() && args.every(isTensor) && !isDifferentiatedDirectly();
    return stock(...(isRecorded ? keepWithTape(args) : args));
  };
};
