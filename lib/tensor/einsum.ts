import { sizeOf } from '../array/shape.js';
import { optionError } from '../base/checks.js';
import { type Tensor, tf } from './tf.js';

/** A tensor with a letter for each axis. */
interface Term {
  tensor: Tensor;
  letters: string[];
}

function sumOut({ tensor, letters }: Term, needed: string[]): Term {
  const axes = letters.flatMap((letter, axis) => (needed.includes(letter) ? [] : [axis]));
  if (axes.length === 0) return { tensor, letters };
  return { tensor: tf.sum(tensor, axes), letters: letters.filter((letter) => needed.includes(letter)) };
}

function lengths({ tensor, letters }: Term, wanted: string[]): number[] {
  return wanted.map((letter) => tensor.shape[letters.indexOf(letter)]);
}

/** The term with one axis for each group of letters. */
function arrange(term: Term, groups: string[][]): Tensor {
  const order = groups.flat().map((letter) => term.letters.indexOf(letter));
  const shape = groups.map((group) => sizeOf(lengths(term, group)));
  return tf.reshape(tf.transpose(term.tensor, order), shape);
}

/** The product of two terms as one batched matrix product, summed over the letters that are not `needed`. */
function contract(left: Term, right: Term, needed: string[]): Term {
  const a = sumOut(left, [...needed, ...right.letters]);
  const b = sumOut(right, [...needed, ...left.letters]);
  const shared = a.letters.filter((letter) => b.letters.includes(letter));
  const batch = shared.filter((letter) => needed.includes(letter));
  const inner = shared.filter((letter) => !needed.includes(letter));
  const [rows, columns] = [a, b].map(({ letters }) => letters.filter((letter) => !shared.includes(letter)));
  const product = tf.matMul(arrange(a, [batch, rows, inner]), arrange(b, [batch, inner, columns]));
  const shape = [...lengths(a, [...batch, ...rows]), ...lengths(b, columns)];
  return { tensor: tf.reshape(product, shape), letters: [...batch, ...rows, ...columns] };
}

/** `tf.einsum` in terms of transposes, sums and matrix products. */
export function einsum(equation: string, operands: Tensor[]): Tensor {
  const { allDims, idDims } = tf.backend_util.decodeEinsumEquation(equation, operands.length);
  tf.backend_util.checkEinsumDimSizes(allDims.length, idDims, operands);
  const output = [...equation.replace(/\s/g, '').split('->')[1]];
  if (new Set(output).size < output.length) {
    throw optionError(`einsum: the output of "${equation}" names an axis twice.`);
  }
  const terms = operands.map((tensor, index) => ({ tensor, letters: idDims[index].map((dim) => allDims[dim]) }));
  const product = terms.reduce((left, right, index) =>
    contract(left, right, [...output, ...terms.slice(index + 1).flatMap((term) => term.letters)]),
  );
  const groups = output.map((letter) => [letter]);
  return arrange(sumOut(product, output), groups);
}
