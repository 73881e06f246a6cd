import * as ml from 'ml-matrix';
import { cholesky, det, fromMatrix, grad, jit, linalg, logDet, solve, tf, toMatrix, trace } from '../../lib/index.js';
import { expectClose, expectThrow, forAll, generator, type Generator, generators } from '../helpers.js';

const each = (batch: tf.Tensor) => tf.unstack(batch).map(toMatrix);

test('the namespace linalg holds the five public functions and nothing else', () => {
  expect({ ...linalg }).toEqual({ cholesky, det, logDet, solve, trace });
});

/** Well conditioned, with zeros and small values on the diagonal so that pivoting is needed. */
function matrices(g: Generator, n: number) {
  const shuffled = () =>
    tf
      .eye(n)
      .mul(n + 1)
      .gather(g.shuffled([...Array(n).keys()]));
  return tf.stack(
    [0, 1, 2].map(() =>
      g
        .tensor([n, n])
        .mul(g.tensor([n, n], 0, 2).floor())
        .add(shuffled().mul(g.pick([1, -1]))),
    ),
  );
}

describe.each([
  ['eager', (fn: any) => fn],
  ['compiled', jit],
])('%s', (_, wrap: any) => {
  test('values agree with ml-matrix', () => {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const n = g.int(1, 6);
        const [a, b] = [matrices(g, n), g.tensor([3, n, 2])];
        const spd = tf.matMul(a, a, false, true);
        const all = wrap((a: any, b: any, spd: any) => [
          trace(a),
          det(a),
          logDet(a),
          solve(a, b),
          solve(a, b.gather(0, 2)),
          cholesky(spd),
        ]);
        const solutions = each(a).map((m, index) => ml.solve(m, each(b)[index]));
        const dets = each(a).map((m) => ml.determinant(m));
        expectClose(
          all(a, b, spd),
          [
            each(a).map((m) => m.trace()),
            dets,
            dets.map(Math.log),
            fromMatrix(solutions),
            solutions.map((m) => m.getColumn(0)),
            fromMatrix(each(spd).map((m) => new ml.CholeskyDecomposition(m).lowerTriangularMatrix)),
          ],
          1e-4,
        );
        expect([all.engine ?? 'wasm', all.engineNotes ?? []]).toEqual(['wasm', []]);
      },
      15,
    );
  });

  test('derivatives have their closed forms', () => {
    forAll(
      generators,
      (seed) => {
        const g = generator(seed);
        const n = g.int(1, 5);
        const [a, b, v] = [matrices(g, n).gather(0), g.tensor([n]), g.tensor([n, n])];
        const spd = tf.matMul(a, a, false, true);
        const [inverse, spdInverse] = [a, spd].map((m) => fromMatrix(ml.inverse(toMatrix(m))));
        const slope = (fn: any, at: any) => wrap(grad(fn))(at);
        expectClose(slope(det, a).div(det(a)), inverse.transpose(), 1e-4);
        expectClose(slope(logDet, spd), spdInverse, 1e-4);
        expectClose(
          slope((m: any) => cholesky(m).mul(tf.eye(n)).sum(1).log().sum().mul(2), spd),
          spdInverse,
          1e-4,
        );
        expectClose(
          slope((m: any) => solve(m, b).sum(), a),
          tf.outerProduct(inverse.sum(0) as any, inverse.dot(b) as any).neg(),
          1e-4,
        );
        const curvature = slope((m: any) => grad(logDet)(m).mul(v).sum(), spd);
        expectClose(curvature, spdInverse.matMul(v).matMul(spdInverse).transpose().neg(), 1e-4, 1e-6);
      },
      8,
    );
  });

  test('a singular matrix gives no finite wrong number', () => {
    const large = tf.diag(tf.tensor([0, 1, 2, 3]));
    expectClose(wrap((a: any) => [det(a), logDet(a)])(large), [0, -Infinity]);
    expectClose(wrap(grad(det))(large).isNaN().all(), 1);
    expectClose(
      wrap(grad(det))(
        tf.tensor([
          [1, 2],
          [2, 4],
        ]),
      ),
      [
        [4, -2],
        [-2, 1],
      ],
    );
    expectClose(
      wrap(solve)(large, tf.ones([4]))
        .isFinite()
        .all(),
      0,
    );
    expectClose(
      wrap(cholesky)(
        tf.tensor([
          [1, 2],
          [2, 1],
        ]),
      ),
      [
        [1, 0],
        [2, NaN],
      ],
    );
  });
});

test('logDet holds where the determinant overflows, and batches broadcast', () => {
  expectClose(logDet(tf.eye(5).mul(1e20)), 100 * Math.LN10);
  expectClose(det(tf.diag(tf.tensor([1e20, 1e20, 1e-20, 1e-20]))), 1);
  expectThrow(() => solve(tf.ones([3, 2, 2]), tf.ones([4, 2])), 'SHAPE_MISMATCH', /broadcast/);
  expect(
    solve(
      new ml.Matrix([
        [0, 2],
        [4, 0],
      ]),
      [
        [[2], [8]],
        [[4], [4]],
      ],
    ).arraySync(),
  ).toEqual([
    [[2], [1]],
    [[1], [2]],
  ]);
});

test('errors name the shape', () => {
  expectThrow(() => det(tf.ones([2, 3])), 'SHAPE_MISMATCH', /det: the matrix must be square.*\[2, 3\]/);
  expectThrow(() => solve(tf.eye(2), [1, 2, 3]), 'SHAPE_MISMATCH', /vectors \[\.\.\., 2\]/);
  expectThrow(() => toMatrix(tf.ones([2, 2, 2])), 'SHAPE_MISMATCH', /unstack/);
});
