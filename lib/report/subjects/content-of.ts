/** Chooses the content of a report by the kind of its subject. */
import { invalidOption, isPlainObject } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { Calibration } from '../../calibrate/calibration.js';
import { History } from '../../fit/history.js';
import { weightsAndGroupsIn } from '../../surrogate/column-roles.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { withoutUnusableRows } from '../../surrogate/estimators/training-set.js';
import { Surrogate } from '../../surrogate/surrogate.js';
import { type CrossValidation, validationDetails } from '../../surrogate/validation/cross-validate.js';
import { Study } from '../../sweep/study.js';
import { toTable } from '../../table/forms.js';
import { invalidData } from '../../table/limits.js';
import { originOf, Table } from '../../table/table.js';
import type { Content } from '../content.js';
import type { SubjectOptions } from '../options.js';
import { calibrationContent } from './calibration.js';
import { comparisonContent } from './comparison.js';
import { estimatorContent } from './estimator.js';
import { historyContent } from './history.js';
import { sweepContent } from './sweep.js';
import type { TestSet } from './test-set.js';

function testOf(
  model: Regressor | Classifier,
  { test: given, weights, groups }: SubjectOptions,
  notices: string[],
): TestSet {
  const { inputs, targets, encodings, targetEncodings } = model.state;
  const all = [...encodings, ...targetEncodings];
  const kinds = new Map(all.map((each) => [each.name, each.type === 'category' ? each.type : each.scale] as const));
  const table = toTable(given, 'The test data', [...inputs, ...targets, weights ?? [], groups ?? []].flat());
  const roles = weightsAndGroupsIn(table, { weights, groups });
  const examples = withoutUnusableRows({ table, inputs, targets, ...roles }, kinds, model.getParams().missing, notices);
  const { rows } = examples.table;
  if (rows === 0) throw invalidData(`${originOf(table).source} has no row to score on.`);
  const source = given instanceof Table ? ` of ${originOf(table).source}` : '';
  return { ...examples, rows: `${counted(rows, 'test row')}${source}`, isHeldOut: false };
}

export async function contentOf(owner: string, subject: unknown, options: SubjectOptions): Promise<Content> {
  const { test, chains, signal } = options;
  const misplaced = (problem: string): Error => new SurrofitError('INVALID_OPTION', `${owner}: ${problem}.`);
  if (test === undefined && (options.weights ?? options.groups) !== undefined)
    throw misplaced('weights and groups name columns of test, which is not given');
  const model: unknown = subject instanceof Surrogate ? subject.estimator : subject;
  const isEstimator = model instanceof Regressor || model instanceof Classifier;
  if (test !== undefined && !isEstimator) throw misplaced('only a surrogate or an estimator takes test');
  if (subject instanceof Calibration) return calibrationContent(subject, chains, signal);
  if (chains !== undefined) throw misplaced('only a calibration takes chains');
  if (isEstimator) {
    const notices = [...(subject instanceof Surrogate ? subject : model.state).notices];
    return estimatorContent(model as Regressor, test && testOf(model as Regressor, options, notices), notices);
  }
  if (subject instanceof Study) return sweepContent(subject as Study);
  if (subject instanceof History) return historyContent(subject);
  const validations = Object.entries(
    validationDetails.has(subject as CrossValidation)
      ? { 'The model': subject }
      : isPlainObject(subject)
        ? subject
        : {},
  );
  if (validations.length > 0 && validations.every(([, each]) => validationDetails.has(each as CrossValidation)))
    return comparisonContent(validations as [string, CrossValidation][]);
  throw invalidOption(
    `${owner}: the first argument`,
    'a surrogate, a Regressor, a Classifier, a calibration, a study, a history, or results of crossValidate by name',
    subject,
  );
}
