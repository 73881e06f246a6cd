/** Chooses the content of a report by the kind of its subject. */
import { invalidOption, isPlainObject, optionError } from '../../base/checks.js';
import { counted } from '../../base/text.js';
import { Calibration } from '../../calibrate/calibration.js';
import { History } from '../../fit/history.js';
import { weightsAndGroupsIn } from '../../surrogate/column-roles.js';
import { Classifier } from '../../surrogate/estimators/classifier.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { rowsToScore } from '../../surrogate/estimators/training-set.js';
import { Surrogate } from '../../surrogate/surrogate.js';
import { type CrossValidation, validationDetails } from '../../surrogate/validation/cross-validate.js';
import { Study } from '../../sweep/study.js';
import { toTable } from '../../table/forms.js';
import { originOf, Table } from '../../table/table.js';
import type { Content } from '../content.js';
import type { SubjectOptions } from '../options.js';
import { calibrationContent } from './calibration.js';
import { comparisonContent } from './comparison.js';
import { historyContent } from './history.js';
import { estimatorContent } from './surrogate.js';
import { sweepContent } from './sweep.js';
import type { Model, TestSet } from './test-set.js';

function testOf(model: Model, { test, weights, groups }: SubjectOptions, notices: string[]): TestSet {
  const { inputs, targets, encodings, targetEncodings } = model.state;
  const all = [...encodings, ...targetEncodings];
  const kinds = new Map(all.map((each) => [each.name, each.type === 'category' ? each.type : each.scale] as const));
  const table = toTable(test, 'The test data', [...inputs, ...targets, weights ?? [], groups ?? []].flat());
  const given = { table, inputs, targets, ...weightsAndGroupsIn(table, { weights, groups }) };
  const examples = rowsToScore(given, kinds, model.getParams().missing, notices);
  const source = test instanceof Table ? ` of ${originOf(table).source}` : '';
  return { ...examples, rows: `${counted(examples.table.rows, 'test row')}${source}`, isHeldOut: false };
}

export async function contentOf(owner: string, subject: unknown, options: SubjectOptions): Promise<Content> {
  const { test, chains, signal } = options;
  const misplaced = (problem: string): Error => optionError(`${owner}: ${problem}.`);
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
  const named = validationDetails.has(subject as CrossValidation) ? { 'The model': subject } : subject;
  const validations = isPlainObject(named) ? Object.entries(named) : [];
  if (validations.length > 0 && validations.every(([, each]) => validationDetails.has(each as CrossValidation)))
    return comparisonContent(validations as [string, CrossValidation][]);
  throw invalidOption(
    `${owner}: the first argument`,
    'a surrogate, a Regressor, a Classifier, a calibration, a study, a history, or results of crossValidate by name',
    subject,
  );
}
