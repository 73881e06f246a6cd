import { type ConstantTable, type Dialect, writeSource } from '../../codegen/source/statements.js';
import { type ProgramField, type RowProgram, withOffsets } from '../../graph/symbolic/row-program.js';
import { erf } from '../../numeric/special/erf.js';
import { MISSING } from '../../table/cells/words.js';
import { canonicalLabel, canonicalLabels } from '../../table/encoding/encodings.js';
import { blockComment, commentText, heading, literal } from './text.js';

const JAVASCRIPT: Dialect = {
  constant: 'const',
  variable: 'let',
  counter: 'let',
  toIndex: (value) => `(${value} | 0)`,
  toFloat32: (value) => `Math.fround(${value})`,
  header: (name) => `function ${name}(w)`,
};

const ARRAYS = { int32: Int32Array, float32: Float32Array, float64: Float64Array };

function declareTable({ name, type, values }: ConstantTable): string {
  const text = Buffer.from(new ARRAYS[type](values).buffer).toString('base64');
  return `const ${name} = new ${ARRAYS[type].name}(decode('${text}'));`;
}

/** What the statements use of C's math.h. */
const MATH = `const { abs: fabs, sqrt, floor, ceil, trunc, exp, expm1, log, log1p, pow } = Math;
const { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh, asinh, acosh, atanh } = Math;
const [NAN, INFINITY] = [NaN, Infinity];
const fmod = (a, b) => a % b;
const rint = (x) => (fabs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));
const erf = ${erf.toString()};

function decode(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes.buffer;
}`;

const FIELDS = `function numberOf({ name, type, labels, meanings }, value) {
  if (value === null || Number.isNaN(value)) return NaN;
  if (type === 'category' && ['string', 'number', 'boolean'].includes(typeof value)) {
    const label = String(value).normalize('NFC').trim();
    if (!labels.includes(label) && ${String(MISSING)}.test(label)) return NaN;
    return labels.includes(label) ? labels.indexOf(label) : meanings.indexOf(isNaN(label) ? label.replace(/\\s+/g, ' ') : String(+label));
  }
  if (typeof value === 'number' || typeof value === 'boolean' || (type === 'date' && value instanceof Date)) return +value;
  throw new TypeError(\`The input "\${name}" must be a \${type}, but is \${typeof value === 'string' ? 'a string' : value}.\`);
}

function write(field, value, axis, at) {
  if (axis === field.shape.length) {
    work[at] = numberOf(field, value);
    return at + 1;
  }
  if (typeof value !== 'object' || value?.length !== field.shape[axis])
    throw new TypeError(\`The input "\${field.name}" must be an array of shape [\${field.shape.join(', ')}].\`);
  for (let i = 0; i < value.length; i++) at = write(field, value[i], axis + 1, at);
  return at;
}

function explanation(row) {
  load(row);
  const first = (isOdd) => INPUTS.find((field) => work.subarray(field.start, field.start + field.size).some((value) => isOdd(value, field)));
  const [culprit, fault] = [
    [first((value) => fabs(value) === Infinity), 'is infinite'],
    [first((value, { isPositive }) => isPositive && value <= 0), 'must be above 0'],
    [first((value, { isOptional }) => !isOptional && !IMPUTES && Number.isNaN(value)), 'is missing'],
  ].find(([field]) => field) ?? [];
  return culprit ? \`the input "\${culprit.name}" \${fault}\` : 'the inputs are outside its domain';
}

function read({ type, shape, labels }, at, row) {
  const next = () => {
    if (Number.isNaN(work[at])) throw new RangeError(\`The model has no result there: \${explanation(row)}.\`);
    return type === 'boolean' ? work[at++] !== 0 : work[at++];
  };
  const nested = (axis) => (axis < shape.length ? Array.from({ length: shape[axis] }, () => nested(axis + 1)) : next());
  return labels ? Object.fromEntries(labels.map((label) => [label, next()])) : nested(0);
}`;

function typeOf({ type, shape, labels }: ProgramField, isInput: boolean, isTabular: boolean): string {
  if (!isInput && labels) return `{ ${labels.map((label) => `${literal(label)}: number`).join('; ')} }`;
  if (!isInput) return type + '[]'.repeat(shape.length);
  if (!isTabular) return shape.reduce((inner) => `ArrayLike<${inner}>`, 'number');
  const choices = labels?.flatMap((label) => {
    const meaning = canonicalLabel(label);
    return /^(?:true|false|-?\d+(?:\.\d+)?)$/.test(meaning) ? [literal(label), meaning] : literal(label);
  });
  const others = { number: 'number', boolean: 'boolean | number', date: 'Date | number', category: '(string & {})' };
  return [...(choices ?? []), others[type], 'null'].join(' | ');
}

/** The module and its types. */
export function writeJs(program: RowProgram): [source: string, types: string] {
  const { inputs, outputs, isTabular } = program;
  const { tables, functions, outputStart, workSize } = writeSource(program, JAVASCRIPT);
  const isBare = !isTabular && inputs.length === 1 && inputs[0].name === 'input';
  const withMeanings = (field: ProgramField): object =>
    field.type === 'category' ? { ...field, meanings: canonicalLabels(field.labels!) } : field;
  const listed = (fields: readonly ProgramField[]): string =>
    withOffsets(fields)
      .map((field) => `  ${literal(withMeanings(field))},`)
      .join('\n');
  const members = (fields: readonly ProgramField[], isInput: boolean): string =>
    `{\n${fields.map((field) => `  ${literal(field.name)}${field.isOptional ? '?' : ''}: ${typeOf(field, isInput, isTabular)};`).join('\n')}\n}`;
  const comment = blockComment([heading(program), '', ...program.remarks.map(commentText)]);
  const source = `${comment}
const INPUTS = [
${listed(inputs)}
];
const OUTPUTS = [
${listed(outputs)}
];
const IMPUTES = ${outputs.some(({ name }) => name === 'imputed')};

export function predict(row) {
  load(row);
  run(work);
  return Object.fromEntries(OUTPUTS.map((field) => [field.name, read(field, ${outputStart} + field.start, row)]));
}

function load(row) {
  for (const field of INPUTS) {
    const value = ${isBare ? 'row' : 'row?.[field.name]'};
    if (value === undefined && !field.isOptional) throw new TypeError(\`The input "\${field.name}" is not given.\`);
    write(field, value ?? null, 0, field.start);
  }
}

${FIELDS}

${MATH}

const work = new Float64Array(${workSize});

${[...functions, ...tables.map(declareTable)].join('\n\n')}
`;
  const types = `${comment}
export type Input = ${isBare ? typeOf(inputs[0], true, false) : members(inputs, true)};

export type Prediction = ${members(outputs, false)};

/** It throws for inputs that the model cannot take. */
export function predict(row: Input): Prediction;
`;
  return [source, types];
}
