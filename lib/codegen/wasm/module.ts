import type { FunctionWriter } from './function.js';
import { IMPORTS, type Signature } from './imports.js';
import { type Code, TYPES, unsigned, type ValueType } from './instructions.js';

function bytesOf(code: Code, bytes: number[] = []): number[] {
  if (typeof code === 'number') bytes.push(code);
  else for (const part of code) bytesOf(part, bytes);
  return bytes;
}

const list = (items: Code[]): Code => [unsigned(items.length), items];
const name = (text: string): Code => list([...Buffer.from(text)]);
const sized = (code: Code): Code => list(bytesOf(code));
const section = (id: number, items: Code[]): Code => [id, sized(list(items))];

/** Assembles a module that imports its memory. */
export class ModuleWriter {
  private readonly functions: { parameterCount: number; body: Code; label: string }[] = [];
  private readonly indices = new Map<string, number>();

  /** Adds a function, unless there is one with the same code, and gives its index. Profilers show `label`. */
  add(writer: FunctionWriter, label: string): number {
    const parameterCount = writer.parameters.length;
    const body = bytesOf(writer.finish());
    const key = `${parameterCount} ${Buffer.from(body).toString('latin1')}`;
    if (!this.indices.has(key))
      this.indices.set(key, IMPORTS.length + this.functions.push({ parameterCount, body, label }) - 1);
    return this.indices.get(key)!;
  }

  finish(entries: Record<string, number>, isShared: boolean): Uint8Array {
    const signatures: Signature[] = [
      ...IMPORTS,
      ...this.functions.map(({ parameterCount }) => ({
        parameters: new Array<ValueType>(parameterCount).fill('i32'),
        results: [],
      })),
    ];
    const types = (values: ValueType[]): Code => list(values.map((type) => TYPES[type]));
    const memory = [name('env'), name('memory'), 0x02, isShared ? [0x03, 0, unsigned(65536)] : [0x00, 0]];
    const labels = this.functions.map(({ label }, index) => [unsigned(IMPORTS.length + index), name(label)]);
    return Uint8Array.from(
      bytesOf([
        [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
        section(
          1,
          signatures.map(({ parameters, results }) => [0x60, types(parameters), types(results)]),
        ),
        section(2, [...IMPORTS.map((entry, index) => [name('env'), name(entry.name), 0x00, unsigned(index)]), memory]),
        section(
          3,
          this.functions.map((_, index) => unsigned(IMPORTS.length + index)),
        ),
        section(
          7,
          Object.entries(entries).map(([entry, index]) => [name(entry), 0x00, unsigned(index)]),
        ),
        section(
          10,
          this.functions.map(({ body }) => sized(body)),
        ),
        [0, sized([name('name'), section(1, labels)])],
      ]),
    );
  }
}
