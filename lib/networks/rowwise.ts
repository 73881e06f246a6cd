import { readTensor } from '../array/tensors.js';
import type { DeviceName } from '../base/names.js';
import { runSync } from '../host/time-slice.js';
import { predictJob } from '../nn/predict/predict.js';
import { programRunners } from '../nn/predict/runners.js';
import { type Points, slicePoints } from '../numeric/points.js';
import { oncePerState } from '../surrogate/learners/learner.js';
import type { Tensor } from '../tensor/tf.js';
import { flattenTensors, unflattenTree } from '../tree/flatten.js';
import { tensorOf } from './training.js';

/** One program serves any number of rows, so no bit of a result depends on how many there are. */
const CHUNK_ROWS = 32;

/** Compiles a function from a stored model and `[rows, width]` to `[rows, outputs]`, once for each model. */
export function rowwise<State extends object>(
  fn: (state: State, x: Tensor) => Tensor,
): (state: State, x: Points, device?: DeviceName) => Points {
  const runnerFor = oncePerState((state: State, width: number) => {
    const [tensors, structure] = flattenTensors(state);
    const flat = (all: Tensor[]): Tensor[] => [fn(unflattenTree(structure, all.slice(0, -1)) as State, all.at(-1)!)];
    const weights = tensors.map((tensor) => readTensor(tensor, 'A tensor of the model'));
    return programRunners(flat, weights, 'auto', new Set()).make([{ dtype: 'float32', shape: [CHUNK_ROWS, width] }]);
  });

  return (state, x, device = 'auto') => {
    if (device !== 'auto' && device !== 'wasm' && x.rows > 0) {
      const model = {
        state,
        call(this: { state: State }, input: Tensor): Tensor {
          return fn(this.state, input);
        },
      };
      const { output } = runSync(predictJob(model, tensorOf(x), device));
      return { rows: x.rows, width: output.shape[1]!, values: Float64Array.from(output.dataSync()) };
    }
    const runner = runnerFor(state, x.width);
    let result: Points = { rows: 0, width: 0, values: new Float64Array() };
    for (let start = 0; start < x.rows; start += CHUNK_ROWS) {
      const chunk = slicePoints(x, start, CHUNK_ROWS);
      runner.inputs[0].values.set(chunk.values);
      const [{ values, shape }] = runner.run();
      if (start === 0) result = { rows: x.rows, width: shape[1], values: new Float64Array(x.rows * shape[1]) };
      result.values.set(values.subarray(0, chunk.rows * result.width), start * result.width);
    }
    return result;
  };
}
