import { capture, nn, odeint, prob, random, tree } from '../../lib/index.js';
import { expectThrow, numbers } from '../helpers.js';

const sizes = { inSize: 2, outSize: 2 };
const network = { ...sizes, widthSizes: [3] };
const x = random.normal(0, [4, 2]);
const dropout = new nn.Dropout({ rate: 0.5 });
const linear = new nn.Linear(sizes);
const vae = new prob.VAE({ encoder: linear, decoder: new nn.Linear({ inSize: 1, outSize: 2 }), latentSize: 1 });

const RANDOM: Record<string, (options: any) => unknown> = {
  Linear: (options) => new nn.Linear({ ...sizes, ...options }),
  InputSplitLinear: (options) => new nn.InputSplitLinear({ inSizes: [2, 1], outSize: 2, ...options }),
  BatchEnsembleLinear: (options) => new nn.BatchEnsembleLinear({ ...sizes, size: 2, ...options }),
  PICNN: (options) => new nn.PICNN({ ...network, freeSize: 1, ...options }),
  MeanVariance: (options) => new nn.MeanVariance({ ...sizes, ...options }),
  SPDMatrix: (options) => new nn.SPDMatrix({ inSize: 2, shape: 2, widthSizes: [], ...options }),
  ConstantMatrix: (options) => new nn.ConstantMatrix({ shape: 2, ...options }),
  Conv: (options) => new nn.Conv({ ...sizes, kernelSize: [2], ...options }),
  ConvEncoder: (options) => new nn.ConvEncoder({ shape: [4, 1], outSize: 2, channels: [2], ...options }),
  Stencil: (options) => new nn.Stencil({ dimensions: 1, kernels: ['learned'], ...options }),
  Embedding: (options) => new nn.Embedding({ count: 3, outSize: 2, ...options }),
  GRU: (options) => new nn.GRU({ inSize: 2, hiddenSize: 2, ...options }),
  TransformerBlock: (options) => new nn.TransformerBlock({ size: 2, heads: 1, ...options }),
  PositionalEncoding: (options) => new nn.PositionalEncoding({ size: 2, length: 3, ...options }),
  Ensemble: (options) => new nn.Ensemble({ member: (key: any) => new nn.Linear({ ...sizes, key }), ...options }),
  toBatchEnsemble: (options) => nn.toBatchEnsemble(linear, { size: 2, ...options }),
  BayesianLinear: (options) => new prob.BayesianLinear({ ...sizes, ...options }),
  RealNVP: (options) => new prob.RealNVP({ size: 2, widthSizes: [2], ...options }),
  reconstruct: (options) => vae.reconstruct(x, options),
  capture: (options) => capture(dropout, x, { training: true, ...options }).output,
  odeint: (options) => odeint(dropout, x, [0, 1], { training: true, ...options }),
};

test.each(Object.entries(RANDOM))('%s takes seed as another name for key', (_, make) => {
  const values = (options: object) => tree.leaves(make(options)).flatMap(numbers);
  expect(values({ seed: 3 })).toEqual(values({ key: 3 }));
  expect(values({ seed: 4 })).not.toEqual(values({ key: 3 }));
  expectThrow(() => make({ key: 3, seed: 3 }), 'INVALID_OPTION', /seed is another name for key/);
});

test('without a key, reconstruct takes the mean and not the draw of key 0', () => {
  expect(numbers(vae.reconstruct(x))).toEqual(numbers(vae.decode(vae.encode(x).mean())));
  expect(numbers(vae.reconstruct(x))).not.toEqual(numbers(vae.reconstruct(x, { seed: 0 })));
});

test('a null that could be mistaken for the default of an inner layer is refused', () => {
  const unset = null as any;
  expectThrow(() => new nn.MaxPool({ kernelSize: [2], stride: unset }), 'INVALID_OPTION', /MaxPool: stride/);
  expectThrow(() => new nn.TransformerBlock({ size: 2, heads: 1, activation: unset }), 'INVALID_OPTION', /activation/);
  expectThrow(() => new prob.SplineFlow({ size: 2, activation: unset }), 'INVALID_OPTION', /SplineFlow: activation/);
});
