/** The pages that `--report` writes. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { counted } from '../base/text.js';
import { writeAtomically } from '../host/files/access.js';
import { where } from '../numeric/points.js';
import { commandLine } from '../report/command.js';
import type { Content } from '../report/content.js';
import { pageOf } from '../report/page.js';
import { estimatorContent } from '../report/subjects/surrogate.js';
import { sweepContent } from '../report/subjects/sweep.js';
import type { Assessment } from '../surrogate/validation/assess.js';
import type { Tuning } from '../sweep/estimators/tuning.js';
import type { Study } from '../sweep/study.js';
import { originOf, type Table, unitIn } from '../table/table.js';
import { notify } from './output.js';
import { type Files, nameOf, pathsOf } from './tables.js';

export { calibrationContent } from '../report/subjects/calibration.js';
export { comparisonContent } from '../report/subjects/comparison.js';

/** The SHA-256 of a file, or `undefined` for a pipe, which cannot be read again. */
async function hashOfFile(path: string): Promise<string | undefined> {
  if (path === '-' || !(await stat(path).catch(() => undefined))?.isFile()) return undefined;
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash, { end: false });
  return hash.digest('hex');
}

/** The rows of `table` that came from the file at `index` among its files. */
function rowsFrom(table: Table, index: number): Table {
  const { partOfRow } = originOf(table);
  return partOfRow ? table.take(where(table.rows, (row) => partOfRow[row] === index)) : table;
}

/** Writes the page. `inputs` has all the files that the command has read, with the tables that were made of them. */
export async function saveReport(
  path: string,
  content: Content,
  inputs: [files: Files | undefined, table?: Table][],
): Promise<void> {
  const files: [string, string][] = [];
  const data: Content['data'] = [];
  for (const [given, table] of inputs) {
    for (const [index, file] of pathsOf(given).entries()) {
      const hash = await hashOfFile(file);
      if (hash) files.push([file, hash]);
      else if (table) data.push([file === '-' ? 'standard input' : file, rowsFrom(table, index)]);
    }
  }
  const notices = [...new Set([...content.notices, ...inputs.flatMap(([, table]) => table?.notices ?? [])])];
  const command = commandLine(['surrofit', ...process.argv.slice(2)]);
  await writeAtomically(path, await pageOf({ ...content, data, notices, settings: undefined }, { command, files }));
  notify(`Wrote the report to ${path}.`);
}

export function assessmentContent(
  { surrogate, tested, scored, rows, notices }: Assessment,
  testFile: Files | undefined,
): Content {
  const isHeldOut = testFile === undefined;
  const testRows = `${counted(rows.test, 'row')} ${isHeldOut ? 'held out' : `of ${nameOf(testFile)}`}`;
  const described = `${testRows} (it was fitted to ${counted(rows.training, isHeldOut ? 'other' : 'row')})`;
  const content = estimatorContent(tested.estimator, { ...scored, rows: described, isHeldOut }, notices);
  if (surrogate !== tested)
    content.verdict.push(
      'The saved model was then fitted again with those rows too. This page shows the one before that.',
    );
  return content;
}

const METRICS = { rmse: 'RMSE', mae: 'MAE', crps: 'CRPS', r2: 'R²', nll: 'NLL', accuracy: 'accuracy', f1: 'F1' };

/** The report on a sweep. `assessment` holds the best model's errors on the test file. */
export function tuningContent(study: Study, tuning?: Tuning, assessment?: Assessment, testFile?: Files): Content {
  if (!tuning) return sweepContent(study);
  const { table, targets } = tuning.setup.examples;
  const hasUnit = targets.length === 1 && ['rmse', 'mae', 'crps'].includes(tuning.metric);
  const content = sweepContent(study, {
    name: `${METRICS[tuning.metric]} of ${targets.join(', ')}`,
    unit: hasUnit ? unitIn(originOf(table).units, targets[0]) : undefined,
    rows: `${counted(table.rows, 'row')}, each held out in one of ${tuning.folds} folds`,
  });
  const best = assessment && assessmentContent(assessment, testFile);
  return {
    ...content,
    verdict: [
      ...content.verdict,
      ...(best?.verdict ?? ['The sweep has no test table, so the intervals of its best model have not been checked.']),
    ],
    sections: [...content.sections, ...(best?.sections ?? [])],
    notices: [...new Set([...tuning.notices, ...content.notices, ...(best?.notices ?? [])])],
  };
}
