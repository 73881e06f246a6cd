import { elementBytes, type ElementType } from '../../graph/elements.js';
import { lanesFor, type Target } from '../target.js';
import {
  type Access,
  add,
  type HostFunctions,
  mul,
  type Operand,
  type Procedure,
  SCALAR,
  type Statement,
  toValue,
  type Value,
  type ValueType,
  type Variable,
} from './ir.js';

export interface Pointer {
  address: Value;
  dtype: ElementType;
}

/** `pointer`, moved on by `index` times `stride` elements. */
export function offsetBy({ address, dtype }: Pointer, index: Value, stride = 1): Pointer {
  return { address: add(address, mul(index, stride * elementBytes(dtype))), dtype };
}

/** Writes one procedure, statement by statement. */
export class Builder implements Procedure {
  readonly variables: Variable[] = [];
  readonly parameters: Variable[];
  readonly body: Statement[] = [];
  /** The lanes of each of its vectors. */
  readonly lanes: number;
  private block = this.body;

  /** `dtypes` are the types of the elements that it works on. */
  constructor(
    readonly target: Target,
    public label: string,
    parameterCount = 0,
    dtypes: readonly ElementType[] = ['int32'],
  ) {
    this.parameters = Array.from({ length: parameterCount }, () => this.declare());
    this.lanes = lanesFor(target, dtypes);
  }

  emit(statement: Statement): void {
    this.block.push(statement);
  }

  constant(value: number, dtype: ElementType): Value {
    return toValue(value, { dtype, lanes: this.lanes });
  }

  declare({ dtype, lanes }: ValueType = SCALAR): Variable {
    const variable: Variable = { op: 'variable', dtype, lanes, index: this.variables.length };
    this.variables.push(variable);
    return variable;
  }

  assign(variable: Variable, value: Operand): Variable {
    this.emit({ op: 'assign', variable, value: toValue(value, variable) });
    return variable;
  }

  /** A new variable that starts as `value`. */
  variable(value: Value): Variable {
    return this.assign(this.declare(value), value);
  }

  /** Evaluates `value` here, once, unless it is a variable already. */
  bind(value: Value): Value {
    return value.op === 'variable' ? value : this.variable(value);
  }

  /** Evaluates `value` on entry to the procedure, outside every loop. */
  hoist(value: Value): Value {
    const variable = this.declare(value);
    this.body.unshift({ op: 'assign', variable, value });
    return variable;
  }

  /** A vector whose first `count` lanes are the elements `offset`, `offset + stride`, … from `pointer`. */
  load(pointer: Pointer, offset: number, stride: number, count = this.lanes): Value {
    const op = stride === 0 ? 'broadcast' : 'load';
    let vector: Value | undefined;
    for (const access of this.accesses(pointer, offset, stride, stride === 0 ? 1 : count))
      vector = { op, dtype: pointer.dtype, lanes: this.lanes, access, operand: vector };
    return vector ?? this.constant(0, pointer.dtype);
  }

  /** The counterpart of `load`. */
  store(pointer: Pointer, offset: number, stride: number, count: number, vector: Value): void {
    const value = this.bind(toValue(vector, { dtype: pointer.dtype, lanes: this.lanes }));
    for (const access of this.accesses(pointer, offset, stride, count)) this.emit({ op: 'store', access, value });
  }

  call(callee: Procedure | keyof HostFunctions, ...operands: Operand[]): void {
    this.emit({ op: 'call', callee, operands: operands.map((operand) => toValue(operand)) });
  }

  when(condition: Value, body: () => void): void {
    this.emit({ op: 'if', condition, body: this.collect(body) });
  }

  doWhile(body: () => void, condition: Value): void {
    this.emit({ op: 'doWhile', condition, body: this.collect(body) });
  }

  repeat(count: number, body: () => void): void {
    if (count === 1) body();
    if (count <= 1) return;
    const left = this.variable(toValue(count));
    this.doWhile(() => {
      body();
      this.assign(left, add(left, -1));
    }, left);
  }

  /** Splits `count` elements into the runs of neighbours that the target can access at once. */
  private accesses({ address, dtype }: Pointer, offset: number, stride: number, count: number): Access[] {
    const runs: Access[] = [];
    for (let first = 0; first < count; first += runs.at(-1)!.count) {
      const adjacent = stride === 1 ? count - first : 1;
      const length = this.target.hasMaskedTails ? adjacent : 2 ** Math.floor(Math.log2(adjacent));
      runs.push({ address, offset: (offset + first * stride) * elementBytes(dtype), first, count: length });
    }
    return runs;
  }

  private collect(body: () => void): Statement[] {
    const outer = this.block;
    const inner = (this.block = []);
    body();
    this.block = outer;
    return inner;
  }
}
