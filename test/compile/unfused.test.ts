// The same bounds hold on a processor that rounds a product before it adds.
import './math.test.js';

jest.mock('../../lib/codegen/wasm/features.js', () => {
  const { f32x4 } = jest.requireActual('../../lib/codegen/wasm/instructions.js');
  return { mulAdd: (a: any, b: any, c: any) => f32x4.add(f32x4.mul(a, b), c) };
});
