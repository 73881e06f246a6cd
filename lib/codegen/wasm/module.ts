import type { Procedure } from '../ir/ir.js';
import { type Code, flatten, IMPORTS, TYPES, unsigned } from './encoding.js';
import { Renderer } from './render.js';

const list = (items: readonly Code[]): Code[] => [unsigned(items.length), items];
const name = (text: string): Code => list([...Buffer.from(text)]);
const toBytes = (...code: Code[]): Buffer => Buffer.from(flatten(code));
const sized = (...parts: Buffer[]): Buffer =>
  Buffer.concat([toBytes(unsigned(parts.reduce((sum, { length }) => sum + length, 0))), ...parts]);
const section = (id: number, ...parts: Buffer[]): Buffer => Buffer.concat([toBytes(id), sized(...parts)]);

const SECTIONS = { custom: 0, types: 1, imports: 2, functions: 3, exports: 7, code: 10 };
const FUNCTION_NAMES = 1;
const MAX_PAGES = 65536;

/** The bytes of a module that imports its memory. Procedures that have the same code become one function. */
export function assemble(entries: Record<string, Procedure>, isShared: boolean, isFused: boolean): Uint8Array {
  const functions: { parameters: number[]; results: number[]; body: Buffer; label: string }[] = [];
  const byCode = new Map<string, number>();
  const byProcedure = new Map<Procedure, number>();

  function indexOf(procedure: Procedure): number {
    if (byProcedure.has(procedure)) return byProcedure.get(procedure)!;
    const body = Buffer.from(new Renderer(procedure, indexOf, isFused).render());
    const parameters = procedure.parameters.map(() => TYPES.i32);
    const key = `${parameters.length} ${body.toString('latin1')}`;
    if (!byCode.has(key))
      byCode.set(key, IMPORTS.length + functions.push({ parameters, results: [], body, label: procedure.label }) - 1);
    byProcedure.set(procedure, byCode.get(key)!);
    return byCode.get(key)!;
  }

  const exports = Object.entries(entries).map(([entry, procedure]) => [name(entry), 0, unsigned(indexOf(procedure))]);
  // Each function has a type of its own, with the same index.
  const types = [...IMPORTS, ...functions].map(({ parameters, results }) => [0x60, list(parameters), list(results)]);
  const indices = functions.map((_, index) => unsigned(IMPORTS.length + index));
  const imports = IMPORTS.map((entry, index) => [name('env'), name(entry.name), 0, unsigned(index)]);
  const memory = [name('env'), name('memory'), 0x02, isShared ? [0x03, 0, unsigned(MAX_PAGES)] : [0, 0]];
  const bodies = functions.map(({ body }) => sized(body));
  const labels = functions.map(({ label }, index) => [indices[index], name(label)]);
  return Buffer.concat([
    toBytes(0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0),
    section(SECTIONS.types, toBytes(list(types))),
    section(SECTIONS.imports, toBytes(list([...imports, memory]))),
    section(SECTIONS.functions, toBytes(list(indices))),
    section(SECTIONS.exports, toBytes(list(exports))),
    section(SECTIONS.code, toBytes(unsigned(bodies.length)), Buffer.concat(bodies)),
    section(SECTIONS.custom, toBytes(name('name')), section(FUNCTION_NAMES, toBytes(list(labels)))),
  ]);
}
