import { nn, tf, tree } from '../lib/index.js';

/** The module of a case in `fixtures/klax-*.json`, which klax computed in float64, with the case's parameters. */
export function fromGolden({ module, options, parameters }: any): any {
  const blank = new (nn as any)[module](options);
  expect(tree.paths(blank)).toEqual(Object.keys(parameters));
  const leaves = Object.values<any>(parameters).map((values) => tf.tensor(values));
  expect(leaves.map(({ shape }) => shape)).toEqual(tree.leaves(blank).map(({ shape }: any) => shape));
  return tree.unflatten(tree.flatten(blank)[1], leaves);
}
