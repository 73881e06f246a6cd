import fc from 'fast-check';
import { nn, tf, tree } from '../../lib/index.js';
import { expectThrow, forAll } from '../helpers.js';

const trees = fc.letrec((tie) => ({
  node: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(fc.integer(), fc.string(), fc.constant(null)),
    fc.array(tie('node'), { maxLength: 3 }),
    fc.dictionary(fc.oneof(fc.string(), fc.constant('__proto__')), tie('node'), { maxKeys: 3 }),
    fc.array(fc.tuple(fc.integer(), tie('node')), { maxLength: 3 }).map((entries) => new Map(entries)),
  ),
})).node;

test('unflatten undoes flatten, and map acts on the leaves in order', () => {
  forAll(
    trees,
    (value) => {
      const [leaves, structure] = tree.flatten(value);
      expect(tree.unflatten(structure, leaves)).toEqual(value);
      expect(tree.leaves(tree.map((a, b) => `${a}${b}`, value, value))).toEqual(leaves.map((leaf) => `${leaf}${leaf}`));
      expect(tree.paths(value).length).toBe(leaves.length);
    },
    200,
  );
});

test('keys are matched by name, and null is empty', () => {
  const sum = tree.map(
    (a, b) => a + b,
    { x: 1, y: [2, null], z: new Map([['k', 3]]) },
    { z: new Map([['k', 30]]), y: [20, null], x: 10 },
  );
  expect(sum).toEqual({ x: 11, y: [22, null], z: new Map([['k', 33]]) });
  expect(tree.paths(sum)).toEqual(['x', 'y.0', 'z.k']);
});

class Mixed extends nn.Module {
  scale = tf.scalar(2);
  shape = [3, 3];
  parts = [
    new nn.Linear({ inSize: 2, outSize: 3, useBias: false }),
    'label',
    { power: 2, offset: tf.zeros([3]) },
  ] as const;

  call(x: any) {
    return this.parts[0].call(x).add(this.parts[2].offset).mul(this.scale);
  }
}

test("a module's leaves are its tensors, in the order of its fields", () => {
  const model = new Mixed();
  expect(tree.paths(model)).toEqual(['scale', 'parts.0.weight', 'parts.2.offset']);
  const ones = tree.map(tf.onesLike, model);
  expect(ones).toBeInstanceOf(Mixed);
  expect([ones.shape, ones.parts[1], ones.parts[2].power]).toEqual([[3, 3], 'label', 2]);
  expect(ones.call([1, 2]).arraySync()).toEqual([4, 4, 4]);
  expect(model.scale.arraySync()).toBe(2);
});

test('a module mapped to other values keeps them as its leaves', () => {
  const model = new Mixed();
  const sizes = tree.map((x) => x.size, model);
  expect(tree.leaves(sizes)).toEqual([1, 6, 3]);
  expect(tree.leaves(tree.map((size: any, x) => size + x.rank, sizes, model))).toEqual([1, 8, 4]);
});

test('a prefix is spread over the subtrees below it', () => {
  expect(tree.broadcast({ a: 0, b: [null, 1] }, { a: [7, 8], b: [{ c: 9 }, 10] })).toEqual({
    a: [0, 0],
    b: [{ c: null }, 1],
  });
  expect(tree.leaves(tree.broadcast(true, new Mixed()))).toEqual([true, true, true]);
});

test('a shared subtree is no cycle, and a cycle is named', () => {
  const shared = [1];
  expect(tree.leaves([shared, shared])).toEqual([1, 1]);
  const loop: any = { a: { b: [1] } };
  loop.a.b.push(loop.a);
  expectThrow(() => tree.leaves(loop), 'TREE_CYCLE', /"a.b.1" refers back to "a"/);
});

test('a mismatch is named by its path', () => {
  const first = (a: unknown) => a;
  expectThrow(() => tree.map(first, { a: [1, 2] }, { a: [1] }), 'TREE_MISMATCH', /tree 2.*"a".*length 2/);
  expectThrow(() => tree.map(first, { alpha: 1 }, { alpah: 1 }), 'TREE_MISMATCH', /"alpah".*Did you mean "alpha"/);
  expectThrow(() => tree.broadcast({ a: [0, 0] }, { a: 1 }), 'TREE_MISMATCH', /at "a"/);
  expectThrow(() => tree.unflatten(tree.flatten([1, 2])[1], [1]), 'TREE_MISMATCH', /2 leaves, but 1/);
  const [a, b] = (['tanh', 'relu'] as const).map(
    (activation) => new nn.MLP({ inSize: 1, outSize: 1, widthSizes: [], activation }),
  );
  expectThrow(() => tree.map(first, a, b), 'TREE_MISMATCH', /"activation".*"tanh".*"relu"/);
});
