// The same bounds hold on a processor that rounds a product before it adds.
import './math.test.js';

jest.mock('../../lib/codegen/wasm/features.js', () => ({ hasFusedMultiplyAdd: () => false }));
