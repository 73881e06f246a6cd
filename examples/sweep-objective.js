// One trial of sweep.js: trains a network, and gives it with its error on the validation rows.
import { fit, nn, optim } from 'surrofit';

export default async function objective({ widthSizes, rate, optimizer, momentum }, trial) {
  const [train, validationData] = trial.data;
  const network = new nn.MLP({ inSize: 2, outSize: 'scalar', widthSizes, key: trial.key });
  const { model, history } = await fit(network, train, {
    validationData,
    steps: 3000,
    optimizer: optimizer === 'sgd' ? optim.sgd(rate, { momentum }) : optim.adam(rate),
    callbacks: [trial.pruning({ every: 300 })],
    key: trial.key,
  });
  return { value: Math.sqrt(history.valLoss.at(-1)), model };
}
