/** Kernels whose addresses depend on the values of an index array. */
import { sizeOf } from '../../array/shape.js';
import { layoutOf, type Node } from '../../graph/node.js';
import { instruction } from './expressions.js';
import { FunctionWriter } from '../wasm/function.js';
import { importIndex } from '../wasm/imports.js';
import { type Code, control, i32 } from '../wasm/instructions.js';
import type { Kernel } from './kernel.js';
import { axesFor, Cursor, loadLanes, storeLanes } from './loops.js';

const times = (index: Code, stride: number): Code => i32.mul(index, i32.const(4 * stride));

export function gatherKernel(node: Node): Kernel {
  const operands = [...node.inputs, node].map(layoutOf);
  const [source, indices, target] = operands.map(({ strides }) => strides);
  const axes = axesFor(node.shape, [source.with(2, 0), [indices[0], 0, indices[1], 0], target]);
  const limit = i32.const(node.inputs[0].shape[2]);
  const w = new FunctionWriter(3);
  const cursor = new Cursor(w, axes);
  cursor.each(axes.slice(0, 3), () => {
    const index = w.local('i32', i32.load(0, cursor.address(1))).get;
    w.when(i32.geU(index, limit), () => w.emit(control.call(importIndex('badIndex'), index, limit)));
    cursor.inBlocks(axes[3], 4, (lanes) => {
      const values = w.bind(loadLanes(i32.add(cursor.address(0), times(index, source[2])), 0, source[3], lanes));
      w.emit(storeLanes(cursor.address(2), 0, 1, lanes, values));
    });
  });
  return { code: w, operands };
}

export function scatterKernel(node: Node): Kernel {
  const operands = [...node.inputs, node].map(layoutOf);
  const [count, width] = node.shape;
  const axes = axesFor(node.inputs[0].shape, [operands[0].strides, [1, 0], [0, 1]]);
  const w = new FunctionWriter(3);
  const cursor = new Cursor(w, axes);
  w.emit(control.zeroMemory(cursor.address(2), 4 * sizeOf(node.shape)));
  cursor.each([axes[0]], () => {
    const index = w.local('i32', i32.load(0, cursor.address(1))).get;
    w.when(i32.ltU(index, i32.const(count)), () =>
      cursor.inBlocks(axes[1], 4, (lanes) => {
        const address = i32.add(cursor.address(2), times(index, width));
        const row = loadLanes(cursor.address(0), 0, axes[1].strides[0], lanes);
        const sum = w.bind(instruction('add', node.dtype)(loadLanes(address, 0, 1, lanes), row));
        w.emit(storeLanes(address, 0, 1, lanes, sum));
      }),
    );
  });
  return { code: w, operands };
}

export function shuffleKernel(node: Node): Kernel {
  const w = new FunctionWriter(2);
  const [choices, result] = w.parameters.map(
    ({ get }) =>
      (index: Code) =>
        i32.add(get, times(index, 1)),
  );
  const position = w.local('i32');
  w.repeat(node.shape[0], () => {
    const chosen = w.local('i32', result(i32.load(0, choices(position.get)))).get;
    w.emit(i32.store(0, result(position.get), i32.load(0, chosen)));
    w.emit(i32.store(0, chosen, position.get));
    w.emit(position.set(i32.add(position.get, i32.const(1))));
  });
  return { code: w, operands: [...node.inputs, node].map(layoutOf) };
}
