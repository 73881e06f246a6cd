// An objective that trains a network for so many steps, or that does nothing.
export default async function objective({ rate, steps }, { key }) {
  if (steps === 0) return Math.log(rate) ** 2;
  const { fit, nn, optim, random } = await import('surrofit');
  const x = random.uniform(0, [1000, 4], -2, 2);
  const network = new nn.MLP({ inSize: 4, outSize: 'scalar', widthSizes: [32, 32], key });
  const { history } = await fit(network, { x, y: x.sin().sum(1) }, { steps, optimizer: optim.adam(rate), key });
  return history.loss.at(-1);
}
