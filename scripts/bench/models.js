// The workloads as a user of surrofit would write them.
import { gradient, nn, random, tf } from 'surrofit';

/** The same arithmetic as `nn.MLP`, from nothing but tf operations. */
class OwnNetwork extends nn.Module {
  constructor(sizes, key) {
    super();
    this.layers = random.split(key, sizes.length - 1).map((own, index) => ({
      weight: random.normal(own, sizes.slice(index, index + 2)).div(Math.sqrt(sizes[index])),
      bias: tf.zeros([sizes[index + 1]]),
    }));
  }

  call(x) {
    return this.layers.reduce((z, { weight, bias }, index) => (index ? z.softplus() : z).matMul(weight).add(bias), x);
  }
}

/** Uniform noise of variance 1. `random` would take many times the tensor's memory to draw it. */
export function noise(shape) {
  const values = new Float32Array(shape.reduce((a, b) => a * b));
  for (let index = 0; index < values.length; index++) values[index] = (Math.random() - 0.5) * Math.sqrt(12);
  return tf.tensor(values, shape);
}

/** The model, `rows` rows of simulated data, and the options of `fit`. */
export function setUp({ model, sizes, batchSize, activation }, rows, key = 0) {
  const [inSize, outSize] = [sizes[0], sizes.at(-1)];
  const network = { inSize, widthSizes: sizes.slice(1, -1), activation, key };
  const side = Math.sqrt(outSize);
  const [module, outShape, loss] = {
    mlp: () => [new nn.MLP({ ...network, outSize }), [outSize]],
    own: () => [new OwnNetwork(sizes, key), [outSize]],
    spd: () => [new nn.SPDMatrix({ ...network, shape: side }), [side, side]],
    convex: () => [
      new nn.FICNN({ ...network, outSize }),
      [inSize],
      (energy, { x, y }) => gradient(energy)(x).sub(y).square().mean(),
    ],
  }[model]();
  const data = { x: noise([rows, inSize]), y: noise([rows, ...outShape]) };
  return { model: module, data, options: { batchSize, key, device: 'wasm', ...(loss && { loss }) } };
}
