import { type Code, control, i32, TYPES, unsigned, v128, type ValueType } from './instructions.js';

export interface Local {
  readonly get: Code;
  set(value: Code): Code;
}

function localAt(index: number): Local {
  const operand = unsigned(index);
  return { get: [0x20, operand], set: (value) => [value, 0x21, operand] };
}

/** Writes the body of one function, whose parameters are addresses and which returns nothing. */
export class FunctionWriter {
  readonly parameters: Local[];
  private readonly locals: ValueType[] = [];
  private readonly prologue: Code[] = [];
  private readonly constants = new Map<string, Code>();
  private statements: Code[] = [];

  constructor(parameterCount: number) {
    this.parameters = Array.from({ length: parameterCount }, (_, index) => localAt(index));
  }

  emit(statement: Code): void {
    this.statements.push(statement);
  }

  /** A variable, which is 0 on entry to the function. */
  local(type: ValueType, initial?: Code): Local {
    const local = localAt(this.parameters.length + this.locals.push(type) - 1);
    if (initial !== undefined) this.emit(local.set(initial));
    return local;
  }

  /** Evaluates a vector here, once, and gives the code that reads it back. */
  bind(value: Code): Code {
    return this.local('v128', value).get;
  }

  /** Like `bind`, but evaluates on entry to the function, outside every loop. */
  hoist(value: Code): Code {
    const local = this.local('v128');
    this.prologue.push(local.set(value));
    return local.get;
  }

  float(value: number): Code {
    return this.constant(new Float32Array(4).fill(value));
  }

  int(value: number): Code {
    return this.constant(new Int32Array(4).fill(value));
  }

  constant(lanes: Float32Array | Int32Array | Float64Array): Code {
    const key = new Int32Array(lanes.buffer).join();
    if (!this.constants.has(key)) this.constants.set(key, this.hoist(v128.const(lanes)));
    return this.constants.get(key)!;
  }

  repeat(count: number, body: () => void): void {
    if (count === 1) body();
    if (count <= 1) return;
    const left = this.local('i32', i32.const(count));
    this.emit(control.doWhile([this.collect(body), left.set(i32.add(left.get, i32.const(-1)))], left.get));
  }

  when(condition: Code, body: () => void): void {
    this.emit(control.when(condition, this.collect(body)));
  }

  finish(): Code {
    const declarations = this.locals.map((type) => [1, TYPES[type]]);
    return [unsigned(declarations.length), declarations, this.prologue, this.statements, 0x0b];
  }

  private collect(body: () => void): Code {
    const outer = this.statements;
    const inner = (this.statements = []);
    body();
    this.statements = outer;
    return inner;
  }
}
