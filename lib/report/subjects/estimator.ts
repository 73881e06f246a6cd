import { Classifier } from '../../surrogate/estimators/classifier.js';
import type { Regressor } from '../../surrogate/estimators/regressor.js';
import type { Content } from '../content.js';
import { classifierContent } from './classifier.js';
import { surrogateContent } from './surrogate.js';
import type { TestSet } from './test-set.js';

export function estimatorContent(
  model: Regressor | Classifier,
  test: TestSet | undefined,
  notices: readonly string[],
): Content {
  return model instanceof Classifier ? classifierContent(model, test, notices) : surrogateContent(model, test, notices);
}
