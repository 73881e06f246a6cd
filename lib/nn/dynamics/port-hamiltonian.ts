import type { TensorLike } from '../../array/arrays.js';
import { sameShape, shapeMismatch, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { gradient } from '../../autodiff/derivatives.js';
import { invalidOption } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { is, type Option, type OptionsOf, readOptions } from '../../base/options.js';
import { describe } from '../../base/text.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { comesFromMembers } from '../ensembles/member-axis.js';
import { checkSameBatch, stateAndInput, toFloats } from '../inputs.js';
import { ConstantMatrix, ConstantSkewSymmetricMatrix, ConstantSPDMatrix } from '../matrices/constant-matrices.js';
import { Matrix, OrthogonalMatrix, SkewSymmetricMatrix, SPDMatrix, SymmetricMatrix } from '../matrices/matrices.js';
import { type CallContext, Module, registerBuiltIns } from '../module.js';
import { moduleOption } from '../options.js';

const SKEW = [SkewSymmetricMatrix, ConstantSkewSymmetricMatrix];
const DEFINITE = [SPDMatrix, ConstantSPDMatrix];
const MATRICES = [...SKEW, ...DEFINITE, Matrix, ConstantMatrix, SymmetricMatrix, OrthogonalMatrix];

/** A module that outputs a matrix. A built-in one must be of an `allowed` class, and a user's own is trusted. */
const matrixOption = (allowed: readonly (typeof MATRICES)[number][]): Option<Module> =>
  moduleOption.and((where, part) => {
    const expected = `${allowed.map(({ name }) => name).join(' or ')}, or a module of your own with that property`;
    if (MATRICES.some((kind) => part instanceof kind && !allowed.includes(kind)))
      throw invalidOption(where, expected, part);
  });

/** Any falsy value leaves the module out, as in `isDamped && damping`. */
const optional = ({ check }: Option<Module>): Option<Module | null> =>
  is.checkedBy((where, part) => part && check(where, part));

const PORT_HAMILTONIAN_OPTIONS = {
  /** H: the stored energy, one value for each state `[..., n]`. */
  hamiltonian: moduleOption.required(),
  /** J: skew-symmetric `[..., n, n]`. */
  interconnection: matrixOption(SKEW).required(),
  /** R: positive semi-definite `[..., n, n]`. Without it, energy is conserved. */
  dissipation: optional(matrixOption(DEFINITE)),
  /** G: `[..., n, m]`, for inputs `[..., m]`. */
  inputMatrix: optional(moduleOption),
};

export type PortHamiltonianOptions = OptionsOf<typeof PORT_HAMILTONIAN_OPTIONS>;

/** The rate ẋ = (J(x) − R(x)) ∇H(x) + G(x) u. With no input, the energy H never grows: Ḣ = −∇Hᵀ R ∇H ≤ 0. */
export class PortHamiltonian extends Module {
  readonly hamiltonian: Module;
  readonly interconnection: Module;
  readonly dissipation: Module | null;
  readonly inputMatrix: Module | null;

  constructor(options: PortHamiltonianOptions) {
    super();
    const settings = readOptions('PortHamiltonian', PORT_HAMILTONIAN_OPTIONS, options);
    this.hamiltonian = settings.hamiltonian;
    this.interconnection = settings.interconnection;
    this.dissipation = settings.dissipation || null;
    this.inputMatrix = settings.inputMatrix || null;
  }

  /** Takes the state `x` alone, for no input, or `{ x, u }`. */
  call(input: TensorLike | { x: TensorLike; u?: TensorLike }, context?: CallContext): Tensor {
    const given = stateAndInput('PortHamiltonian', input, false);
    return tf.tidy(() => {
      const x = toFloats(given.x, 'x');
      const matrixTimes = (option: keyof PortHamiltonianOptions, vector: Tensor): Tensor => {
        const matrix = this[option]?.call(x, context);
        const shape = [...x.shape, vector.shape.at(-1)!];
        const memberAxes = Number(comesFromMembers(matrix) && (matrix as Tensor).rank > shape.length);
        if (isTensor(matrix) && sameShape(matrix.shape.slice(memberAxes), shape))
          return tf.sum(tf.mul(matrix, tf.expandDims(vector, -2)), -1);
        throw shapeMismatch(
          `PortHamiltonian: ${option} must give shape ${showShape(shape)} here, but gave ${describe(matrix)}.`,
        );
      };
      const energyGradient = gradient<CallContext>(this.hamiltonian)(x, context);
      const conserving = matrixTimes('interconnection', energyGradient);
      const unforced = this.dissipation ? tf.sub(conserving, matrixTimes('dissipation', energyGradient)) : conserving;
      if (given.u === undefined) return unforced;
      if (!this.inputMatrix)
        throw new SurrofitError(
          'INVALID_DATA',
          'PortHamiltonian: inputs u need an inputMatrix, and this one has none.',
        );
      const u = toFloats(given.u, 'u');
      checkSameBatch('PortHamiltonian', x, u);
      return tf.add(unforced, matrixTimes('inputMatrix', u));
    });
  }
}

registerBuiltIns({ PortHamiltonian });
