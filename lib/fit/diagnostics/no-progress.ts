/** Warns of a fit whose steps were too small to get anywhere, as happens with quantities far from 1. */
import type { HostArray } from '../../array/host-array.js';
import { range } from '../../array/shape.js';
import { counted } from '../../base/text.js';
import { warn } from '../../host/warnings.js';
import { leafPaths, showPath } from '../../tree/structure.js';
import { findLbfgs } from '../optim/lbfgs.js';
import type { FitRun } from '../run.js';
import { splitState, type StateParts } from '../state.js';
import { distance, MIN_GAIN, type ModelArrays, ProgressProbe, type Suspect } from './progress-probe.js';

/** A shorter fit is not expected to get anywhere. */
const MIN_STEPS = 10;
/** Below this loss, gradients come near the epsilon of adaptive optimizers. */
const TINY_LOSS = 1e-6;
const NEGLIGIBLE_LOSS = 1e-10;
/** A relative change that is within a few roundings of float32. */
const ROUNDING = 1e-6;
/** A parameter that is nearer than this to a better value is not stuck: its fit is only short, or its learning rate low. */
const LONG_MOVE = 100;
/** From this size on, float32 rounds away a step of the usual rate, 0.001. */
const HUGE = 2 ** 15;
/** Near the end of float32's range, a loss has too few digits to be compared. */
const MIN_LOSS = 1e-35;
/** A tensor up to this size may hold quantities of different units, so its elements are judged one by one. */
const FEW_ELEMENTS = 16;

/** The trained tensors, or single elements of small ones, that have moved by no more than `share` of their size. */
function findSuspects({ setup: { layout } }: FitRun, end: ModelArrays, share: number): Suspect[] {
  const start = splitState(layout, layout.initial).model;
  return layout.trained.flatMap((position, param) => {
    const hasStayed = (elements: number[]): boolean => {
      const part = { param, position, elements };
      return share === Infinity || distance(part, end, start) <= share * distance(part, start);
    };
    const all = range(end[position].values.length);
    const elements = (all.length > FEW_ELEMENTS ? [all] : all.map((element) => [element])).filter(hasStayed).flat();
    return elements.length > 0 ? [{ param, position, elements }] : [];
  });
}

const hasGained = (firstLoss: number, loss: number): boolean => loss < firstLoss - MIN_GAIN * Math.abs(firstLoss);

/** The elements of `suspects` that are huge. */
function hugeAmong(suspects: Suspect[], model: ModelArrays): Suspect[] {
  return suspects.flatMap((suspect) => {
    const elements = suspect.elements.filter((element) => Math.abs(model[suspect.position].values[element]) >= HUGE);
    return elements.length > 0 ? [{ ...suspect, elements }] : [];
  });
}

/** Whether the loss was too small for float32 from the start, on data whose squares are. */
function hasUnderflowed(run: FitRun, firstLoss: number): boolean {
  const isTiny = ({ values }: HostArray): boolean =>
    values.every((value) => Math.abs(value) < 1e-15) && values.some((value) => value !== 0);
  return Math.abs(firstLoss) < MIN_LOSS && run.datasets[0].leaves.some(({ array }) => isTiny(array));
}

/** The parameters that lower the loss by a long move, while all others stay. */
async function findStuck(
  run: FitRun,
  probe: ProgressProbe,
  end: StateParts<HostArray>,
  firstLoss: number,
): Promise<Suspect[]> {
  const { step } = run;
  const { layout } = run.setup;
  const { loss } = probe;
  const lbfgs = findLbfgs(layout.optState.structure);
  const unmoved = findSuspects(run, end.model, ROUNDING);
  if (lbfgs) {
    const paths = leafPaths(layout.params.structure);
    const suspects = unmoved.filter(({ param }) => lbfgs.gradient.has(paths[param]));
    return probe.alongGradient(suspects, ({ param }) => end.optState[lbfgs.gradient.get(paths[param])!]);
  }
  // A saturated neuron does not move either, and a network is sound without it. So values of ordinary size are judged
  // one by one only if the loss is negligible.
  const isNegligible = Math.abs(loss) < NEGLIGIBLE_LOSS;
  const large = unmoved.filter((suspect) => isNegligible || distance(suspect, end.model) >= LONG_MOVE);
  const rounded = await probe.alongUpdates(large, { horizon: step });
  if (rounded.length > 0) return rounded;
  const isTiny = Math.max(Math.abs(firstLoss), Math.abs(loss)) < TINY_LOSS;
  if (isTiny || Math.abs(loss - firstLoss) <= ROUNDING * Math.abs(loss)) {
    const all = findSuspects(run, end.model, Infinity);
    const dampedByEpsilon = await probe.alongUpdates(all, { horizon: Math.max(step, 1000), singly: isNegligible });
    if (dampedByEpsilon.length > 0) return dampedByEpsilon;
  }
  const slow = findSuspects(run, end.model, hasGained(firstLoss, loss) ? 0.01 : Infinity);
  const behind = await probe.alongUpdates(slow, { horizon: Math.max(10 * step, 1e4), minMove: LONG_MOVE });
  return behind.length > 0 ? behind : probe.alongSize(hugeAmong(slow, end.model));
}

/**
 * The huge parameters that stayed at their start while the others lowered the loss. The others then compensate, as
 * an exponent does for a modulus, so moving one parameter alone gains nothing. A loss near 0 shows that the start was right.
 */
function findLeftBehind(run: FitRun, probe: ProgressProbe, model: ModelArrays, firstLoss: number): Suspect[] {
  if (!hasGained(firstLoss, probe.loss) || Math.abs(probe.loss) < ROUNDING * Math.abs(firstLoss)) return [];
  return probe.influential(hugeAmong(findSuspects(run, model, ROUNDING), model));
}

function namesOf({ setup: { layout } }: FitRun, suspects: Suspect[]): string {
  const paths = leafPaths(layout.params.structure);
  const named = suspects.slice(0, 3).map(({ param }) => showPath(paths[param]));
  return named.join(', ') + (suspects.length > 3 ? ` and ${suspects.length - 3} more` : '');
}

/** Describes the stuck parameters and the evidence for them, if there are any. */
async function diagnose(run: FitRun, firstLoss: number): Promise<string | undefined> {
  const { trainer, step } = run;
  const { loss } = run.snapshot;
  if (Math.abs(loss) < MIN_LOSS) return undefined;
  const arrays = trainer.read();
  const end = splitState(run.setup.layout, arrays);
  const probe = new ProgressProbe(run, end, loss);
  try {
    const stuck = await findStuck(run, probe, end, firstLoss);
    if (stuck.length > 0)
      return `values at ${namesOf(run, stuck)} have hardly moved, although a longer move lowers the loss (${loss.toPrecision(3)}) by over a tenth`;
    const leftBehind = findLeftBehind(run, probe, end.model, firstLoss);
    if (leftBehind.length === 0) return undefined;
    return `values at ${namesOf(run, leftBehind)} have hardly moved, although the loss depends on them, so the other parameters may be making up for them`;
  } finally {
    trainer.restore(step, arrays);
  }
}

/** Warns if the fit, which has just ended, left parameters stuck, and tells whether it did. */
export async function warnOfNoProgress(run: FitRun, firstLoss: number): Promise<boolean> {
  if (run.step < MIN_STEPS) return false;
  if (hasUnderflowed(run, firstLoss)) {
    warn(
      'NO_PROGRESS',
      `fit: the loss was ${firstLoss.toPrecision(3)} from the start, because the squares of the data are too small for float32. Scale the data so that it is near 1.`,
    );
    return true;
  }
  const finding = await diagnose(run, firstLoss);
  if (!finding) return false;
  warn(
    'NO_PROGRESS',
    `fit: in ${counted(run.step, 'step')}, ${finding}. The optimizer's steps are far too small for them: a tiny gradient is outweighed by eps, ` +
      'and a large value rounds small steps away. Scale the data, the parameters and the loss so that each is near 1, train a large or small quantity as nn.Positive, or raise the learning rate.',
  );
  return true;
}
