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

/** The model, `rows` rows of simulated data, and the options of `fit`. */
export function setUp({ model, sizes, batchSize }, rows, key = 0) {
  const [inSize, outSize] = [sizes[0], sizes.at(-1)];
  const network = { inSize, widthSizes: sizes.slice(1, -1), key };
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
  const data = { x: random.normal(0, [rows, inSize]), y: random.normal(1, [rows, ...outShape]) };
  return { model: module, data, options: { batchSize, key, ...(loss && { loss }) } };
}
