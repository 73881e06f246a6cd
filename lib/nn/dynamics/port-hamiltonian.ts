import { gradient } from '../../autodiff/derivatives.js';
import { SurrofitError } from '../../base/errors.js';
import { checkOptions, invalidOption } from '../../base/checks.js';
import { describe } from '../../base/text.js';
import { registerModule } from '../../store/registry.js';
import { type TensorLike, toTensor } from '../../array/arrays.js';
import { isTensor } from '../../array/tensors.js';
import { asFloat } from '../../tensor/ops.js';
import { sameShape, showShape } from '../../array/shape.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix } from '../matrices/constant-matrices.js';
import { checkSameBatch, statesAndInputs } from '../inputs.js';
import { Matrix, OrthogonalMatrix, SkewSymmetricMatrix, SPDMatrix, SymmetricMatrix } from '../matrices/matrices.js';
import { comesFromMembers } from '../ensembles/member-axis.js';
import { type CallContext, Module } from '../module.js';

export interface PortHamiltonianOptions {
  /** H: the stored energy, one value for each state `[..., n]`. */
  hamiltonian: Module;
  /** J: skew-symmetric `[..., n, n]`. */
  interconnection: Module;
  /** R: positive semi-definite `[..., n, n]`. Without it, energy is conserved. */
  dissipation?: Module | null;
  /** G: `[..., n, m]`, for inputs `[..., m]`. */
  inputMatrix?: Module | null;
}

const SKEW = [SkewSymmetricMatrix, ConstantSkewSymmetricMatrix];
const DEFINITE = [SPDMatrix, ConstantSPDMatrix];
const MATRICES = [...SKEW, ...DEFINITE, Matrix, ConstantMatrix, SymmetricMatrix, OrthogonalMatrix];

/** A module of the user's own is taken at its word, but a built-in matrix must be of the `right` kind. */
function checkPart(option: string, part: unknown, right: readonly (typeof MATRICES)[number][] = MATRICES): Module {
  if (!(part instanceof Module)) throw invalidOption(`PortHamiltonian: ${option}`, 'a module', part);
  if (!MATRICES.some((kind) => part instanceof kind && !right.includes(kind))) return part;
  throw invalidOption(
    `PortHamiltonian: ${option}`,
    `${right.map(({ name }) => name).join(' or ')}, or a module of your own with that property`,
    part,
  );
}

/** The rate ẋ = (J(x) − R(x)) ∇H(x) + G(x) u. With no input, the energy H never grows: Ḣ = −∇Hᵀ R ∇H ≤ 0. */
export class PortHamiltonian extends Module {
  readonly hamiltonian: Module;
  readonly interconnection: Module;
  readonly dissipation: Module | null;
  readonly inputMatrix: Module | null;

  constructor(options: PortHamiltonianOptions) {
    super();
    checkOptions('PortHamiltonian', options, ['hamiltonian', 'interconnection', 'dissipation', 'inputMatrix']);
    this.hamiltonian = checkPart('hamiltonian', options.hamiltonian);
    this.interconnection = checkPart('interconnection', options.interconnection, SKEW);
    this.dissipation = options.dissipation ? checkPart('dissipation', options.dissipation, DEFINITE) : null;
    this.inputMatrix = options.inputMatrix ? checkPart('inputMatrix', options.inputMatrix) : null;
  }

  /** Takes the state `x` alone, for no input, or `{ x, u }`. */
  call(input: TensorLike | { x: TensorLike; u?: TensorLike }, context?: CallContext): Tensor {
    const given = statesAndInputs('PortHamiltonian', input, false);
    return tf.tidy(() => {
      const x = asFloat(toTensor(given.x, 'x'));
      const times = (option: keyof PortHamiltonianOptions, vector: Tensor): Tensor => {
        const [matrix, shape] = [this[option]?.call(x, context), [...x.shape, vector.shape.at(-1)!]];
        const memberAxes = Number(comesFromMembers(matrix) && (matrix as Tensor).rank > shape.length);
        if (isTensor(matrix) && sameShape(matrix.shape.slice(memberAxes), shape))
          return tf.sum(tf.mul(matrix, tf.expandDims(vector, -2)), -1);
        throw new SurrofitError(
          'SHAPE_MISMATCH',
          `PortHamiltonian: ${option} must give shape ${showShape(shape)} here, but gave ${describe(matrix)}.`,
        );
      };
      const slope = gradient<CallContext>(this.hamiltonian)(x, context);
      const conserving = times('interconnection', slope);
      const free = this.dissipation ? tf.sub(conserving, times('dissipation', slope)) : conserving;
      if (given.u === undefined) return free;
      if (!this.inputMatrix)
        throw new SurrofitError(
          'INVALID_DATA',
          'PortHamiltonian: inputs u need an inputMatrix, and this one has none.',
        );
      const u = asFloat(toTensor(given.u, 'u'));
      checkSameBatch('PortHamiltonian', x, u);
      return tf.add(free, times('inputMatrix', u));
    });
  }
}

registerModule(PortHamiltonian, 'surrofit.PortHamiltonian');
