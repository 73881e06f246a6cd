import { fit, gradient, History, nn, optim, tf } from '../../lib/index.js';
import { expectClose, generator, numbers } from '../helpers.js';

// The slopes of W = 0.1·a + 0.0005·a² + 0.002·b, on inputs of the size of a rubber's invariants.
const x = generator(0).tensor([32, 2], 0, 1).square().mul([60, 400]).add(5);
const slopes = x.mul([0.001, 0]).add([0.1, 0.002]);
const loss = (energy: any, batch: any) => gradient(energy)(batch.x).sub(batch.slopes).square().mean();
/** The slopes of a plane are constant, so at best they are the means. */
const planeLoss = numbers(tf.moments(slopes, 0).variance.mean())[0];

const sizes = (key: number, widthSizes: number[]) => ({ inSize: 2, outSize: 'scalar', widthSizes, key }) as const;

test.each<[string, (key: number) => nn.Module]>([
  ['FICNN [4]', (key) => new nn.FICNN({ ...sizes(key, [4]), nonDecreasing: true })],
  ['FICNN [8]', (key) => new nn.FICNN({ ...sizes(key, [8]), nonDecreasing: true })],
  ['FICNN [6, 6]', (key) => new nn.FICNN({ ...sizes(key, [6, 6]), nonDecreasing: true })],
  ['FICNN, no passthrough', (key) => new nn.FICNN({ ...sizes(key, [4]), nonDecreasing: true, usePassthrough: false })],
  ['MonotonicMLP [4]', (key) => new nn.MonotonicMLP(sizes(key, [4]))],
])('on unscaled positive inputs, %s does not end as a plane', async (_, make) => {
  const planes = [];
  for (let key = 0; key < 16; key++) {
    const options = { loss, steps: 6000, optimizer: optim.adam(3e-3), history: new History({ logEvery: 6000 }) };
    const { history } = await fit(make(key), { x, slopes }, options);
    if (history.loss[1] > planeLoss / 2) planes.push(key);
  }
  expect(planes).toEqual([]);
});

test('a weightInit that is constant, or a function, is used as it is', () => {
  for (const weightInit of ['ones', (_: unknown, shape: number[]) => tf.ones(shape)] as const) {
    const { layers } = nn.finalize(new nn.FICNN({ ...sizes(0, [3]), nonDecreasing: true, weightInit }));
    expectClose(numbers([layers[0].weight, (layers[1] as nn.InputSplitLinear).weights[1]]), new Array(8).fill(1));
  }
});
