// A surrogate of two outputs whose scatter, and its correlation, depend on the input. The data is simulated: where a part
// lands after a drop, by the angle of the chute.
import { earlyStopping, fit, nn, optim, prob, random, splitData, tf } from 'surrofit';

function truthAt(angles) {
  const [cos, sin] = [angles.cos(), angles.sin()];
  const axes = tf.stack([tf.stack([cos, sin], -1).mul(0.5), tf.stack([sin.neg(), cos], -1).mul(0.15)], -1);
  return new prob.MultivariateNormal({ loc: tf.stack([cos, sin], -1), covariance: axes.matMul(axes, false, true) });
}

class Landing extends nn.Module {
  mean = new nn.MLP({ inSize: 'scalar', outSize: 2, widthSizes: [16], activation: 'tanh', key: 1 });
  // Starting near the identity keeps it away from singular matrices, which the likelihood cannot cross.
  covariance = new nn.SPDMatrix({
    ...{ inSize: 'scalar', shape: 2, widthSizes: [16], activation: 'tanh', epsilon: 1e-3, key: 2 },
    weightInit: nn.varianceScaling({ scale: 0.05 }),
    biasInit: (_, shape) => (shape[0] === 4 ? tf.eye(2).flatten() : tf.zeros(shape)),
  });

  call(x) {
    return new prob.MultivariateNormal({ loc: this.mean.call(x), covariance: this.covariance.call(x) });
  }
}

const x = random.uniform(0, [3000], -1.2, 1.2);
const [train, validationData, test] = splitData({ x, y: truthAt(x).sample(1) }, [70, 15, 15]);
const steps = 8000;
const { model, history } = await fit(new Landing(), train, {
  ...{ loss: prob.nll(), validationData, steps, batchSize: 64 },
  optimizer: optim.adam(optim.cosineDecay(0.01, { steps })),
  callbacks: [earlyStopping({ patience: 30 })],
});

const excess = truthAt(test.x).klDivergence(model.call(test.x)).mean().arraySync();
console.log(
  `Test loss above the least possible: ${excess.toFixed(4)} nats (${history.engine}, ${history.trainingTime.toFixed(1)} s)`,
);
for (const angle of [-0.8, 0, 0.8]) {
  const [learned, actual] = [model.call(angle), truthAt(tf.scalar(angle))].map((each) => {
    const [[xx, xy], [, yy]] = each.covariance().arraySync();
    return (xy / Math.sqrt(xx * yy)).toFixed(2);
  });
  console.log(`At ${angle} rad, the correlation is ${learned}, and truly ${actual}.`);
}
