/** The kinds of regression model. Nothing else in the library tells one kind from another by its name. */
import { SurrofitError } from '../../base/errors.js';
import type { Declarations, OptionsOf } from '../../base/options.js';
import { quote } from '../../base/text.js';
import { networksMissing } from '../network-support.js';
import { boosting } from './boosting.js';
import { gp } from './gp.js';
import type { Learner } from './learner.js';
import { NETWORK_OPTIONS } from './networks.js';
import { polynomial } from './polynomial.js';

/** A new learner is added here. Model files know it by this name. */
const BUILT_IN = { gp, boosting, polynomial };

type OptionsByKind = { [Kind in keyof typeof BUILT_IN]: (typeof BUILT_IN)[Kind]['options'] } & typeof NETWORK_OPTIONS;
export type LearnerKind = keyof OptionsByKind;
export type ModelKind = 'auto' | LearnerKind;

/** The options of all learners together. A union of functions can only be called with the intersection of their parameters. */
type Consumers = { [Kind in LearnerKind]: (options: OptionsOf<OptionsByKind[Kind]>) => void }[LearnerKind];
export type LearnerOptions = Consumers extends (options: infer All) => void ? All : never;

const learners = new Map<string, Learner>(Object.entries(BUILT_IN));

/** All kinds, whether or not the networks are loaded. */
export const MODELS = ['auto', ...learners.keys(), ...Object.keys(NETWORK_OPTIONS)] as ModelKind[];

export function registerLearner(kind: string, learner: Learner): void {
  learners.set(kind, learner);
  if (!MODELS.includes(kind as ModelKind)) MODELS.push(kind as ModelKind);
}

export const isNetwork = (kind: unknown): kind is keyof typeof NETWORK_OPTIONS =>
  Object.hasOwn(NETWORK_OPTIONS, kind as string);

/** `subject` names what needs the learner, if that is more than the model itself. */
export function learnerOf(kind: string, subject?: string): Learner {
  const learner = learners.get(kind);
  if (learner) return learner;
  if (isNetwork(kind)) throw networksMissing(subject ?? `The model ${quote(kind)}`);
  throw new SurrofitError('INVALID_MODEL', `This release has no model of the kind ${quote(kind)}. Upgrade surrofit.`);
}

export const optionsOf = (kind: LearnerKind): Declarations =>
  isNetwork(kind) ? NETWORK_OPTIONS[kind] : learnerOf(kind).options;
