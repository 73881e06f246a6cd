/** The rows that a surrogate or a classifier is tested on in a report. */
import { range } from '../../array/shape.js';
import { counted } from '../../base/text.js';
import { permutationImportance } from '../../surrogate/analysis/sensitivity.js';
import type { Classifier } from '../../surrogate/estimators/classifier.js';
import type { Regressor } from '../../surrogate/estimators/regressor.js';
import { distancesFrom } from '../../surrogate/estimators/support.js';
import type { Examples } from '../../surrogate/estimators/training-set.js';
import { encodeTable, imputationNotices, unitNotices } from '../../table/encoding/encode.js';
import { cautions, type Figure, type Sentence } from '../content.js';
import { thinned } from '../thinning.js';
import { barChart } from './charts.js';

export type Model = Regressor | Classifier;

export interface TestSet extends Examples {
  /** A description of the rows, worded to follow "on". */
  rows: string;
  /** Whether the rows are known to have had no part in training. */
  isHeldOut: boolean;
}

const MAX_SHUFFLED_ROWS = 500;
/** A row that is this share of the typical distance from a training row is a rounded copy of it. */
const COPY_DISTANCE = 2e-3;

export function cautionsFor({ state }: Model, { table, isHeldOut }: TestSet, outside: Uint8Array): Sentence[] {
  const { points, imputed } = encodeTable(state.encodings, table, false);
  const isCopy = (distance: number): boolean => distance <= COPY_DISTANCE * state.support.typical;
  const seen = isHeldOut ? 0 : distancesFrom(state.support, points).filter(isCopy).length;
  const far = outside.reduce((sum, flag) => sum + flag, 0);
  // The model keeps only some of its rows, so even a few matches can mean that all are its own.
  const isSuspect = seen >= Math.min(table.rows, state.support.landmarks.rows) / 20;
  return [
    ...cautions(
      ...unitNotices([...state.encodings, ...state.targetEncodings], table),
      isSuspect &&
        `At least ${seen} of these rows have the very inputs of a training row. Unless they are new measurements, these errors are smaller than those of new rows will be.`,
    ),
    ...(far > 0
      ? [`${counted(far, 'row lies', 'rows lie')} outside the range of the training rows, or far from all of them.`]
      : []),
    ...imputationNotices(state.encodings, imputed),
  ];
}

/** Permutation importances, for a `model` whose only target is `target`. */
export function importanceFigure(model: Model, { table }: TestSet, target: string, score: string): Figure {
  return {
    kind: 'importance',
    of: [target],
    title: 'Importance of the inputs',
    async chart() {
      const some = table.take(thinned(range(table.rows), [], MAX_SHUFFLED_ROWS));
      const all = await permutationImportance(model, some, some.select([target]), { repeats: 3 });
      return barChart(
        `Fall in ${score} when it is shuffled`,
        all.map(({ input, importance }) => [input, importance]),
        `On ${counted(some.rows, 'test row')}. Inputs that vary together can hide each other, or seem to matter too much.`,
      );
    },
  };
}

/** A copy that imputes missing values without a warning, since the report mentions them itself. */
export function imputingCopy<Kind extends Model>(model: Kind, changes: Partial<Kind['state']> = {}): Kind {
  const copy = model.clone().setParams({ missing: 'impute' });
  copy.state = { ...model.state, ...changes };
  return copy as Kind;
}
