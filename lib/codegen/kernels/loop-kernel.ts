import { totalFootprint } from '../../graph/block.js';
import { bytesOf, elementBytes } from '../../graph/elements.js';
import type { Node } from '../../graph/node.js';
import { Builder } from '../ir/builder.js';
import { add, mul, type Procedure, toValue, type Value } from '../ir/ir.js';
import type { Target } from '../target.js';
import { Cursor } from './loops.js';

/** The addresses that a loop works with. */
interface LoopAddresses {
  /** The loop's own inputs and packed result. */
  inputs: Value[];
  result: Value;
  /** The carry and rows that its body reads, and what that writes. */
  bodyInputs: Value[];
  bodyOutputs: Value[];
}

/** For so few words, calling out to `memmove` would take longer than the copy. */
const MAX_INLINE_WORDS = 256;

function copyWords(target: Target, length: number): Procedure {
  const ir = new Builder(target, 'copy', 2);
  const axis = { length, strides: [1, 1] };
  const cursor = new Cursor(ir, ['int32', 'int32'], [axis]);
  cursor.inBlocks(axis, ir.lanes, (count) =>
    ir.store(cursor.pointer(0), 0, 1, count, ir.load(cursor.pointer(1), 0, 1, count)),
  );
  return ir;
}

/** The procedure that runs `body` once for each row, moving the carry and the rows in and out. */
export function loopProcedure(
  target: Target,
  node: Node & { op: 'loop' },
  body: Procedure,
  addresses: LoopAddresses,
): Procedure {
  const { carried, scanned, length, reverse } = node;
  const { inputs, bodyInputs, bodyOutputs } = addresses;
  const { inputTypes, outputs } = node.body;
  const narrower = outputs.find(({ dtype }) => elementBytes(dtype) !== elementBytes(node.dtype));
  if (narrower) throw new Error(`there is no kernel for a loop that gives both ${node.dtype} and ${narrower.dtype}`);
  const ir = new Builder(target, 'loop');
  function copy(to: Value, from: Value, bytes: number): void {
    const words = bytes / elementBytes('int32');
    if (words > MAX_INLINE_WORDS) ir.emit({ op: 'copy', to, from, bytes });
    else ir.call(copyWords(target, words), to, from);
  }
  const inputBytes = inputTypes.slice(0, carried + scanned).map(bytesOf);
  const outputBytes = outputs.map(bytesOf);
  let end = 0;
  const results = outputBytes.map((bytes, index) => {
    const start = end;
    end += bytes * (index < carried ? 1 : length);
    return add(addresses.result, start);
  });

  inputBytes.slice(0, carried).forEach((bytes, index) => copy(bodyInputs[index], inputs[index], bytes));
  const row = ir.variable(toValue(reverse ? length - 1 : 0));
  const atRow = (start: Value, bytes: number): Value => add(start, mul(row, bytes));
  ir.repeat(length, () => {
    for (const [index, bytes] of inputBytes.entries())
      if (index >= carried) copy(bodyInputs[index], atRow(inputs[index], bytes), bytes);
    ir.call(body);
    for (const [index, bytes] of outputBytes.entries())
      if (index >= carried) copy(atRow(results[index], bytes), bodyOutputs[index], bytes);
    if (carried > 0) copy(bodyInputs[0], bodyOutputs[0], totalFootprint(inputTypes.slice(0, carried)));
    ir.assign(row, add(row, reverse ? -1 : 1));
  });
  inputBytes.slice(0, carried).forEach((bytes, index) => copy(results[index], bodyInputs[index], bytes));
  return ir;
}
