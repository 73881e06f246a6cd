import { sizeOf } from '../../array/shape.js';
import { totalFootprint } from '../../graph/block.js';
import type { Node } from '../../graph/node.js';
import { FunctionWriter } from '../wasm/function.js';
import { type Code, control, i32 } from '../wasm/instructions.js';
import { Cursor, loadLanes, storeLanes } from './loops.js';
import type { ModuleWriter } from '../wasm/module.js';

/** Where a loop finds things. */
export interface LoopPlaces {
  /** The loop's own inputs and packed result. */
  inputs: Code[];
  result: Code;
  /** The carry and rows that its body reads, and what that writes. */
  bodyInputs: number[];
  bodyOutputs: number[];
}

/** For so few elements, calling out to the engine's `memmove` would take longer than the copy. */
const MOST_INLINE = 256;

function copyKernel(size: number): FunctionWriter {
  const w = new FunctionWriter(2);
  const axis = { length: size, strides: [1, 1] };
  const cursor = new Cursor(w, [axis]);
  cursor.inBlocks(axis, 4, (lanes) =>
    w.emit(storeLanes(cursor.address(0), 0, 1, lanes, w.bind(loadLanes(cursor.address(1), 0, 1, lanes)))),
  );
  return w;
}

/** The function that runs the function `body` once for each row, moving the carry and the rows in and out. */
export function loopFunction(
  module: ModuleWriter,
  node: Extract<Node, { op: 'loop' }>,
  body: number,
  places: LoopPlaces,
): FunctionWriter {
  const { carried, scanned, length, reverse } = node;
  const w = new FunctionWriter(0);
  const copy = (to: Code, from: Code, size: number): void =>
    w.emit(
      size > MOST_INLINE
        ? control.copyMemory(to, from, 4 * size)
        : control.call(module.add(copyKernel(size), 'copy'), to, from),
    );
  const { inputs } = places;
  const [bodyInputs, bodyOutputs] = [places.bodyInputs, places.bodyOutputs].map((list) => list.map(i32.const));
  const inputSizes = node.body.inputTypes.slice(0, carried + scanned).map(({ shape }) => sizeOf(shape));
  const outputSizes = node.body.outputs.map(({ shape }) => sizeOf(shape));
  let end = 0;
  const results = outputSizes.map((size, index) => {
    const start = end;
    end += 4 * size * (index < carried ? 1 : length);
    return i32.add(places.result, i32.const(start));
  });

  inputSizes.slice(0, carried).forEach((size, index) => copy(bodyInputs[index], inputs[index], size));
  const row = w.local('i32', i32.const(reverse ? length - 1 : 0));
  const atRow = (start: Code, size: number): Code => i32.add(start, i32.mul(row.get, i32.const(4 * size)));
  w.repeat(length, () => {
    inputSizes.forEach((size, index) => index >= carried && copy(bodyInputs[index], atRow(inputs[index], size), size));
    w.emit(control.call(body));
    outputSizes.forEach(
      (size, index) => index >= carried && copy(atRow(results[index], size), bodyOutputs[index], size),
    );
    if (carried > 0) copy(bodyInputs[0], bodyOutputs[0], totalFootprint(node.body.inputTypes.slice(0, carried)) / 4);
    w.emit(row.set(i32.add(row.get, i32.const(reverse ? -1 : 1))));
  });
  inputSizes.slice(0, carried).forEach((size, index) => copy(results[index], bodyInputs[index], size));
  return w;
}
