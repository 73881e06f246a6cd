import { numberLiteral } from '../../codegen/source/expressions.js';
import { type ConstantTable, type Dialect, writeSource } from '../../codegen/source/statements.js';
import { type ProgramField, type RowProgram, totalSize, withOffsets } from '../../graph/symbolic/row-program.js';
import { blockComment, codingOf, commentText, heading, literal } from './text.js';

const C: Dialect = {
  constant: 'const double',
  variable: 'double',
  counter: 'long',
  toIndex: (value) => `(long)${value}`,
  toFloat32: (value) => `(float)${value}`,
  header: (name) => `static void ${name}(double *w)`,
};

/** In doubles: 256 KiB, as threads often have little more stack. */
const MAX_STACK_SIZE = 32_768;
const PER_LINE = 6;
const GREEK = `alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau
  upsilon phi chi psi omega`.split(/\s+/);

function declareTable({ name, type, values }: ConstantTable): string {
  const shown = (value: number): string => {
    if (type === 'int32') return String(value);
    const isShort = type === 'float32' && Number.isFinite(value);
    return numberLiteral(isShort ? Number(value.toPrecision(9)) : value).replace(/[()]/g, '') + (isShort ? 'f' : '');
  };
  const lines = [];
  for (let at = 0; at < values.length; at += PER_LINE)
    lines.push(`  ${Array.from(values.subarray(at, at + PER_LINE), shown).join(', ')},`);
  const types = { int32: 'int32_t', float32: 'float', float64: 'double' };
  return `static const ${types[type]} ${name}[${values.length}] = {\n${lines.join('\n')}\n};`;
}

/** An enum of the fields' positions. Its names differ, even if those of the fields differ only in what C does not allow. */
function declarePositions(prefix: string, fields: readonly ProgramField[]): string {
  const taken = new Set<string>();
  const lines = withOffsets(fields).map((field) => {
    const plain = field.name
      .normalize('NFKD')
      .replace(/[α-ω]/giu, (letter) => ` ${GREEK[letter.toLowerCase().charCodeAt(0) - 'α'.charCodeAt(0)] ?? ''} `)
      .toUpperCase()
      .match(/[A-Z\d]+/g)
      ?.join('_')
      .slice(0, 40);
    let name = plain ?? String(field.start);
    while (taken.has(name)) name += `_${field.start}`;
    taken.add(name);
    return `  ${prefix}_${name} = ${field.start}, /* ${[literal(field.name), codingOf(field)].filter(Boolean).join(': ')} */`;
  });
  return `enum {\n${lines.join('\n')}\n};`;
}

/** The source and its header. The source does not include the header, so either may be renamed. */
export function writeC(program: RowProgram, name: string): [source: string, header: string] {
  const { tables, functions, outputStart, workSize } = writeSource(program, C);
  const inputs = totalSize(program.inputs);
  const outputs = totalSize(program.outputs);
  const prefix = name.toUpperCase();
  const isStatic = workSize > MAX_STACK_SIZE;
  const plain = `int ${name}_predict(const double *inputs, double *outputs)`;
  const withWork = `int ${name}_predict_work(const double *inputs, double *outputs, double *work)`;
  const source = `${blockComment([heading(program), 'Its header says how to call it.'])}
#include <math.h>
#include <stdint.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "This file finds bad inputs by NaN. Compile it without -ffast-math and -ffinite-math-only."
#endif

#ifdef __cplusplus
extern "C" {
#endif
${plain};
${withWork};
#ifdef __cplusplus
}
#endif

${[...tables.map(declareTable), ...functions].join('\n\n')}

${withWork} {
  int status = 0;
  for (long i = 0; i < ${inputs}; i++) work[i] = inputs[i];
  run(work);
  for (long i = 0; i < ${outputs}; i++) {
    outputs[i] = work[${outputStart} + i];
    if (isnan(outputs[i])) status = 1;
  }
  return status;
}

${plain} {
  ${isStatic ? 'static ' : ''}double work[${workSize}];
  return ${name}_predict_work(inputs, outputs, work);
}
`;
  const fortran = `
  interface
    integer(c_int) function ${name}_predict(inputs, outputs) &
        bind(c, name="${name}_predict")
      use, intrinsic :: iso_c_binding, only: c_double, c_int
      real(c_double), intent(in) :: inputs(${inputs})
      real(c_double), intent(out) :: outputs(${outputs})
    end function
  end interface`;
  const about = [
    heading(program),
    '',
    ...program.remarks.map(commentText),
    '',
    `In Fortran, add 1 to each place in the arrays, but not to the code of a category. This declares it:${fortran}`,
  ];
  const header = `${blockComment(about.flatMap((text) => text.split('\n')))}
#ifndef ${prefix}_SURROFIT_H
#define ${prefix}_SURROFIT_H

/* The lengths of the arrays. */
enum { ${prefix}_INPUTS = ${inputs}, ${prefix}_OUTPUTS = ${outputs}, ${prefix}_WORK = ${workSize} };

/* Where each value is in them. */
${declarePositions(`${prefix}_IN`, program.inputs)}
${declarePositions(`${prefix}_OUT`, program.outputs)}

#ifdef __cplusplus
extern "C" {
#endif

/* It returns 0, or 1 if an output is NaN, as for inputs that the model cannot take.
   ${isStatic ? 'Its memory is static, so threads must call the function below instead.' : `It takes ${8 * workSize} bytes of stack, and threads may call it at once.`} */
${plain};

/* The same, in memory of the caller's. */
${withWork};

#ifdef __cplusplus
}
#endif
#endif
`;
  return [source, header];
}
